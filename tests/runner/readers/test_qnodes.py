"""A transformed QNode gives its own value or a refusal."""

from functools import partial

import pennylane as qml
import pytest

from schedules.errors import InputError
from tests.runner.readers.samples import read_value, read_values

LINE = [(0, 1), (1, 3), (3, 2)]


def node(observable, measure=qml.expval):
    def circuit():
        for wire, angle in enumerate((0.4, 1.3, 2.2)):
            qml.Rot(0.3, angle, 0.7, wire)
        qml.CNOT([0, 1])
        qml.CRY(0.9, [0, 2])
        qml.SWAP([1, 2])
        qml.RX(0.5, 1)
        return measure(observable)

    return qml.QNode(circuit, qml.device("default.qubit", wires=4))


def custom(gates=(), measure=lambda measurement: measurement, finish=lambda results: results[0]):
    def change(tape):
        changed = tape.copy(
            operations=[*tape.operations, *gates], measurements=list(map(measure, tape.measurements))
        )
        return [changed], finish

    return qml.transform(change)


route = partial(qml.transforms.transpile, coupling_map=LINE)
extrapolate = partial(
    qml.noise.mitigate_with_zne,
    scale_factors=[1, 3],
    folding=qml.noise.fold_global,
    extrapolate=qml.noise.richardson_extrapolate,
)
KEPT = {
    "routed": route,
    "routed and compiled": lambda node: qml.compile(route(node)),
    "routed and extrapolated": lambda node: extrapolate(route(node)),
    "extrapolated": extrapolate,
    "diagonalized": qml.transforms.diagonalize_measurements,
    "split": qml.transforms.split_non_commuting,
    "without swaps": qml.transforms.undo_swaps,
    "over-rotated": partial(qml.noise.insert, op=qml.RX, op_args=0.2),
    "a gate more": custom([qml.RY(0.6, 2)]),
}
REFUSED = {
    "result scaled": custom(finish=lambda results: 2 * qml.math.array(results)[0]),
    "observable negated": custom(measure=lambda each: qml.expval(-each.obs)),
    "basis turned": lambda node: qml.compile(qml.transforms.diagonalize_measurements(node)),
    "folded, then over-rotated": lambda node: KEPT["over-rotated"](extrapolate(node)),
    "gradient": qml.gradients.param_shift,
    "wires swapped": partial(qml.map_wires, wire_map={0: 2, 2: 0}),
    "wire moved": partial(qml.map_wires, wire_map={2: 3}),
    "device": lambda node: qml.QNode(node.func, qml.noise.insert(node.device, qml.RX, 0.2)),
}


@pytest.mark.parametrize("name", KEPT)
def test_a_transformed_qnode_gives_its_own_value(name):
    for observable in (qml.Z(2), qml.X(1), qml.Y(0)):
        own = KEPT[name](node(observable))()
        assert read_value(observable, KEPT[name](node(observable))) == pytest.approx(own)
        assert read_value(observable, KEPT[name](node(qml.Z(0)))) == pytest.approx(own)


def test_routing_is_undone_whatever_the_qnode_returns():
    observable = qml.X(1) @ qml.Z(2) + 2 * qml.Z(3)
    for measure in (lambda _: qml.state(), lambda _: qml.probs()):
        [[value]], warnings = read_values(observable, route(node(None, measure)))
        assert value == pytest.approx(node(observable)())
        assert "move wires" in warnings[0]


def test_a_deferred_measurement_still_collapses_its_wire():
    def circuit(observable):
        qml.RY(0.9, 0)
        qml.cond(qml.measure(0), qml.RY)(0.7, 1)
        return qml.expval(observable)

    device, observable = qml.device("default.qubit"), qml.X(0) + qml.Z(1)
    deferred = qml.defer_measurements(qml.QNode(lambda: circuit(qml.Z(1)), device))
    assert read_value(observable, deferred) == pytest.approx(qml.QNode(circuit, device)(observable))


def test_a_dropped_extrapolation_is_mentioned():
    assert "--target ideal" in read_values(qml.Z(0), extrapolate(node(qml.Z(0))))[1][0]


def test_wires_that_are_given_names_keep_them():
    named = qml.map_wires(qml.QNode(node(qml.X(2)).func, qml.device("default.qubit")), dict(enumerate("abc")))
    assert read_value(qml.X("c"), named) == pytest.approx(named())


@pytest.mark.parametrize("name", REFUSED)
def test_a_transform_that_no_one_circuit_stands_for_is_refused(name):
    with pytest.raises(InputError, match=r"no one circuit|before map_wires or after|device has a transform"):
        read_value(qml.X(2), REFUSED[name](node(qml.X(2))))


def test_a_fault_in_the_qnode_s_function_is_named():
    with pytest.raises(InputError, match=r"not valid as a QNode: .*wires"):
        read_value(qml.Z(0), node(None, lambda _: qml.RX(0.1)))
