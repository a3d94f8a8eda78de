"""Which qubit an observable means, and which parameter a value does."""

import csv

import cirq
import numpy as np
import pennylane as qml
import pytest
from braket import circuits as braket
from pytket import Circuit, Qubit
from pytket.pauli import Pauli, QubitPauliString
from pytket.qasm import circuit_to_qasm_str
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import Gate, Parameter, ParameterVector
from qiskit.circuit.library import HamiltonianGate, PauliEvolutionGate
from qiskit.quantum_info import Operator, PauliList, SparseObservable, SparsePauliOp, Statevector
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import CouplingMap

import runner
from runner.api import inputs
from schedules.errors import InputError
from tests.runner.readers.samples import read_value, read_values
from tests.runner.shell import run, run_json

ANGLES = [0.4, 1.3, 2.2]
Z = np.cos(ANGLES)
SUM, VALUE = SparsePauliOp(["IIZ", "IZI", "ZII"], [1, 2, 4]), Z @ [1, 2, 4]
QASM3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


def tilted(angles=ANGLES):
    circuit = QuantumCircuit(len(angles))
    for qubit, angle in enumerate(angles):
        circuit.ry(angle, qubit)
    return circuit


def tape(*wires):
    return qml.tape.QuantumScript([qml.RY(angle, wire) for angle, wire in zip(ANGLES, wires, strict=False)])


def moment(*qubits):
    return cirq.Circuit(cirq.ry(angle).on(qubit) for angle, qubit in zip(ANGLES, qubits, strict=False))


def compiled(width, places):
    options = {"basis_gates": ["rz", "sx", "cx"], "initial_layout": places}
    return transpile(tilted(), coupling_map=CouplingMap.from_line(width), **options)


def test_a_layout_that_fills_the_device_is_never_guessed():
    circuit = compiled(3, [2, 0, 1])
    with pytest.raises(InputError, match=r"fills the device.*--observable-qubits"):
        read_value(SUM, circuit)
    assert read_value(SUM, circuit, observable_qubits="logical") == pytest.approx(VALUE)
    laid_out = SUM.apply_layout(circuit.layout)
    assert read_value(laid_out, circuit, observable_qubits="physical") == pytest.approx(VALUE)
    assert read_value(SparsePauliOp(["IIZ", "IZI", "ZII"]), circuit) == pytest.approx(Z.sum())


def test_a_laid_out_observable_in_a_form_without_a_width(save):
    assert read_value(save("1 [Z4] + 2 [Z1] + 4 [Z3]"), compiled(7, [4, 1, 3])) == pytest.approx(VALUE)
    spare = save("1 [Z0 Z1]")
    assert read_value(spare, compiled(7, [4, 1, 3]), observable_qubits="physical") == pytest.approx(Z[1])


def test_numbers_against_names_need_the_list_of_names(save):
    named = tape("b", "c", "a")
    with pytest.raises(InputError, match=r"which of the circuit's .* is qubit 0.*--qubit-names"):
        read_value(SUM, named)
    assert read_value(SUM, named, qubit_names="c, a,b") == pytest.approx(Z @ [4, 1, 2])
    grid = cirq.GridQubit.rect(1, 3)
    operator = cirq.Z(grid[2]) + 2 * cirq.Z(grid[0])
    for circuit, state in ((tilted(), None), (None, "ground"), (None, None)):
        with pytest.raises(InputError, match=r"no circuit has qubits so named.*--qubit-names"):
            inputs.read_states(inputs.read_observables(operator, {}), circuit, state, None)
    for names in ("q(0, 2),q(0,0)", [grid[2], grid[0]]):
        assert read_value(operator, tilted(), qubit_names=names) == pytest.approx(Z[0] + 2 * Z[1])
    with pytest.raises(
        InputError, match=r"acts on 'q\(0,2\)', 'q\(0,0\)', but the circuit's qubits are 'q\(0\)'"
    ):
        read_value(operator, moment(*cirq.LineQubit.range(3)))


def test_a_pytket_register_before_q():
    circuit = Circuit(2).Ry(ANGLES[0] / np.pi, 0).Ry(ANGLES[1] / np.pi, 1)
    circuit.Ry(ANGLES[2] / np.pi, circuit.add_q_register("anc", 1)[0])
    assert read_value(SparsePauliOp("IZ"), circuit) == pytest.approx(Z[0])
    with pytest.raises(InputError, match="is qubit 2"):
        read_value(SUM, circuit)
    assert read_value(SUM, circuit, qubit_names="anc[0],q[0],q[1]") == pytest.approx(Z @ [2, 4, 1])
    assert "declared before q" in read_values(SparsePauliOp("IZ"), circuit_to_qasm_str(circuit))[1][0]
    with pytest.raises(InputError, match="--qubit-names needs the --circuit"):
        runner.plan(SUM, qubit_names="anc[0],q[0],q[1]")
    with pytest.raises(InputError, match=r"acts on 'q\[2\]', but"):
        read_value(QubitPauliString(Qubit(2), Pauli.Z), circuit)


def test_cirq_renumbers_its_qubits_in_openqasm(save):
    path = save(moment(cirq.LineQubit(0), cirq.LineQubit(2)).to_qasm())
    assert read_value(cirq.Z(cirq.LineQubit(1)) + 2 * cirq.Z(cirq.LineQubit(2)), path) == pytest.approx(
        1 + 2 * Z[1]
    )
    with pytest.raises(InputError, match="is qubit 1"):
        read_value(SparsePauliOp("ZI"), path)
    assert read_value(SUM, path, qubit_names="q(0),q(1),q(2)") == pytest.approx(Z[0] + 2 + 4 * Z[1])


def test_a_qubit_that_the_circuit_never_mentions_is_idle_and_warns():
    for observable, circuit in (
        (SparsePauliOp("ZIZ"), braket.Circuit().ry(0, ANGLES[0])),
        (qml.Z("a") @ qml.Z(1), tape("a", 0)),
    ):
        values, [warning] = read_values(observable, circuit)
        assert values == pytest.approx(Z[0])
        assert "never mentions" in warning
    with pytest.raises(InputError, match="acts on 3 qubits, but the state has only 2"):
        read_value(SparsePauliOp("ZIZ"), tilted(ANGLES[:2]))


def test_values_without_names_follow_the_order_that_the_source_means(save):
    values = np.arange(12) ** 2 / 20
    for angles, warns in (
        (ParameterVector("w", 12), False),
        ([Parameter(f"w_{k}") for k in range(12)], True),
    ):
        circuit = QuantumCircuit(3)
        for index, angle in enumerate(angles):
            circuit.ry(angle, index % 3)
        for source in (circuit, save(qasm3.dumps(circuit))):
            found, warnings = read_values(SUM, source, values)
            assert found == pytest.approx(
                Statevector(circuit.assign_parameters(values)).expectation_value(SUM)
            )
            assert ["follow Qiskit's order" in each for each in warnings] == [True] * warns
    exported = save(qasm3.dumps(tilted(vector := ParameterVector("θ", 3))))
    assert read_value(SUM, exported, {vector: ANGLES}) == pytest.approx(VALUE)


def test_a_file_whose_inputs_are_not_in_alphabetical_order_needs_names(save):
    path = save(QASM3 + "input float theta;\ninput float phi;\nqubit[3] q;\nry(theta) q[0];\nry(phi) q[1];")
    with pytest.raises(InputError, match=r"file's order .'theta', 'phi'.*header row"):
        read_value(SUM, path, ANGLES[:2])
    assert read_value(SUM, path, save("theta,phi\n0.4,1.3", "values")) == pytest.approx(Z[0] + 2 * Z[1] + 4)


@pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")
def test_only_an_evolution_that_nobody_chose_a_formula_for_warns():
    def warned(gate):
        circuit = QuantumCircuit(3)
        circuit.append(gate, range(gate.num_qubits))
        return any("one first-order Trotter step" in each for each in read_values(SUM, circuit)[1])

    field = SparsePauliOp(["XX", "IZ"])
    rough, wrapped = PauliEvolutionGate(field, 1), QuantumCircuit(2)
    wrapped.append(rough, [1, 0])
    hidden = [wrapped.to_gate(), wrapped.to_gate().control(1, annotated=False), rough.control(1)]
    others = [
        PauliEvolutionGate([field[0], field[1]]),
        PauliEvolutionGate(SparseObservable("00") + SparseObservable("XX")),
    ]
    assert all(map(warned, [rough, *hidden, *others]))
    assert not warned(PauliEvolutionGate(SparsePauliOp(["XX", "ZZ"]), 1))
    assert not warned(PauliEvolutionGate(field, 1, synthesis=SuzukiTrotter(reps=3)))


def test_gates_that_are_defined_only_once_bound_or_only_by_a_matrix():
    class Turn(Gate):
        def __array__(self, dtype=None, copy=None):
            half = float(self.params[0]) / 2
            return np.array([[np.cos(half), -np.sin(half)], [np.sin(half), np.cos(half)]], dtype)

    time, circuit = Parameter("time"), QuantumCircuit(3)
    circuit.append(HamiltonianGate(SparsePauliOp("Y", 0.5), time), [0])
    circuit.append(Turn("x", 1, [2 * time]), [2])
    times = np.array([0.3, 1.1])
    assert read_values(SUM, circuit, times)[0].ravel() == pytest.approx(
        np.cos(times) + 2 + 4 * np.cos(2 * times)
    )


def test_lists_of_strings_are_several_observables():
    assert read_values(PauliList(["IIZ", "-ZII"]), tilted())[0][0] == pytest.approx([Z[0], -Z[2]])
    assert read_values(["IIZ", "-ZII"], tilted(), qubit_order="left")[0][0] == pytest.approx([Z[2], -Z[0]])


def test_a_list_of_circuits_keeps_each_name_on_one_qubit():
    found, _ = read_values(qml.Z("a") + 2 * qml.Z("b"), [tape("a"), tape("b", "c", "a"), tape("a", "b")])
    assert found.ravel() == pytest.approx([Z[0] + 2, Z[2] + 2 * Z[0], Z[0] + 2 * Z[1]])
    assert read_values(SUM, (braket.Circuit().x(0), tilted()))[0].ravel() == pytest.approx([5, VALUE])
    each_its_own = [tilted(), compiled(5, [3, 0, 1]), compiled(4, [1, 3, 2])]
    assert read_values(SUM, each_its_own)[0].ravel() == pytest.approx([VALUE] * 3)


def test_a_list_of_circuits_is_run_at_every_row_of_parameters():
    a, b = Parameter("a"), Parameter("b")
    circuits = [tilted([0, b, 0]), tilted([a, b, 0])]
    result = runner.estimate(SUM, circuits, parameters={"a": np.pi, "b": [0, np.pi]}, shots=100, seed=1)
    assert result.values.ravel() == pytest.approx([7, 3, 5, 1])
    assert [(row.point, row.parameters["circuit"]) for row in result.rows] == [(1, 1), (2, 1), (3, 2), (4, 2)]


@pytest.mark.parametrize(
    ("observable", "circuits", "cause"),
    [
        (SUM, [], "list of circuits is empty"),
        (SUM, [tilted(), 5], "circuit 2: expected a path"),
        (SUM, [tilted(), tilted([1, 2])], "has only 2"),
        (
            SUM.apply_layout([3, 0, 1], 5),
            [compiled(5, [3, 0, 1]), compiled(5, [0, 1, 3])],
            "different qubits",
        ),
    ],
)
def test_lists_of_circuits_that_do_not_fit(observable, circuits, cause):
    with pytest.raises(InputError, match=cause):
        read_values(observable, circuits)


def test_repeating_the_flag_sweeps_over_circuits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sum.txt").write_text("1 [Z0] + 2 [Z1] + 4 [Z2]")
    for step in (1, 2, 3):
        qasm2.dump(tilted(step * np.array(ANGLES)), tmp_path / f"step{step}.qasm")
    flags = " ".join(f"--circuit step{step}.qasm" for step in (1, 2, 3))
    found = run_json(f"run sum.txt {flags} --precision 0.05 --seed 1 --json")
    assert found["value"] == pytest.approx(
        [np.cos(step * np.array(ANGLES)) @ [1, 2, 4] for step in (1, 2, 3)], abs=0.1
    )
    assert [row["circuit"] for row in csv.DictReader(run("collect --csv").stdout.splitlines())] == [
        "1",
        "2",
        "3",
    ]
    run("plan sum.txt --out bare")
    assert "give them to plan or run" in run(f"submit bare --backend aer {flags}", code=2).stderr


def test_a_parameter_that_the_exporter_renamed_answers_to_its_own_name():
    text = qasm3.dumps(tilted([Parameter("t"), Parameter("x"), 0]))
    assert "t_0" in text
    found = read_values(SUM, text, {"t": [0, np.pi], "x": ANGLES[1]})[0]
    assert found.ravel() == pytest.approx(np.array([1, -1]) + 2 * Z[1] + 4)


def test_a_file_s_text_may_stand_for_the_file():
    result = runner.estimate("2 [Z0] + 1 [Z2]", qasm2.dumps(tilted([np.pi, 0, 0])), shots=100)
    assert result.value == pytest.approx(-1)
    with pytest.raises(InputError, match="cannot read the file"):
        runner.estimate("terms X(old).txt", tilted())


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_no_sdk_s_terms_are_lost_for_being_small(unit):
    qubit, pauli_z = cirq.LineQubit(1), np.diag([unit, -unit])
    for observable in (
        unit * qml.Z(1) + 0 * qml.X(0),
        qml.Hamiltonian([unit], [qml.Z(1)]),
        qml.Hermitian(pauli_z, 1) @ qml.I(0),
        cirq.PauliSum.wrap(unit * cirq.Z(qubit)),
        braket.observables.Hermitian(pauli_z, targets=[1]),
        Operator(SparsePauliOp("ZI", unit)),
    ):
        assert read_value(observable, tilted()) / unit == pytest.approx(Z[1])


def test_a_front_that_has_yet_to_reach_a_site_is_no_sign_of_renumbering():
    early, late = QuantumCircuit(4), QuantumCircuit(4)
    early.x(3)
    late.x([1, 2, 3])
    sites = {f"site {qubit}": {f"Z{qubit}": 1} for qubit in range(4)}
    result = runner.estimate(sites, [early, late], shots=100)
    assert result.values.tolist() == [[1, 1, 1, -1], [1, -1, -1, -1]]
    assert not result.warnings
