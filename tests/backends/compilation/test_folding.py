"""Twirled and amplified circuits, against Qiskit's operators."""

from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator, Statevector

from backends.compilation.amplify.folding import Folder, runs_in_step
from backends.compilation.amplify.layering import into_layers
from backends.compilation.amplify.twin import twin_of
from backends.compilation.chip import Chip
from backends.compilation.native import spell
from backends.compilation.operations import Op, qiskit_gate
from backends.compilation.paths import trace_paths
from backends.compilation.timing import TRAPPED_IONS, TUNABLE_COUPLERS
from schedules.mitigation.twirls import Twirl
from schedules.pauli.strings import Paulis
from schedules.schedule import Parities

QUBITS = range(4)
LINE = {(0, 1): 0.01, (2, 1): 0.01, (2, 3): 0.01}
STYLES = [("sx", "cz"), ("sx", "ecr"), ("sx", "cx"), ("r", "cz"), ("gpi", "rzz"), ("r+rz", "rxx")]
TIMING = replace(TUNABLE_COUPLERS, barriers=True, tick=1e-9)


def chip_of(pulses="sx", entangler="cz", timing=TIMING):
    return Chip(
        "line",
        pulses,
        entangler,
        dict.fromkeys(QUBITS, 0.01),
        dict.fromkeys(QUBITS, 2e-4),
        LINE,
        timing=timing,
    )


def staircase(chip, clifford=False):
    """Qubit 0 waits in the middle, and is done long before the end."""
    rng, ops = np.random.default_rng(1), []
    for pair in [(0, 1), (1, 2), (2, 3), (1, 2), (0, 1), (1, 2), (2, 3), (2, 3), (1, 2)]:
        ops += [
            Op("h", pair[:1]) if clifford else Op("u", pair[:1], tuple(rng.random(3))),
            Op("h", pair[1:]),
            Op("cz", pair),
        ]
    return spell([*ops, Op("h", (0,)) if clifford else Op("ry", (0,), (0.4,))], chip)


def circuit_of(ops):
    circuit = QuantumCircuit(len(QUBITS))
    for name, on, angles in ops:
        if name not in ("delay", "barrier"):
            circuit.append(qiskit_gate(name, angles), on)
    return circuit


def folder(ops, chip, in_step=True):
    return Folder(into_layers(ops, (), QUBITS, chip, in_step=in_step), chip)


def twirls(ops, chip, gain, draws=4):
    made = folder(ops, chip)
    return [made.twirled(gain, Twirl(seed, 16, row), {}) for seed in range(draws) for row in range(16)]


def pulses_in(ops):
    return [op.name for op in ops if len(op.qubits) == 1 and op.name not in ("rz", "delay")]


@pytest.mark.parametrize("in_step", [True, False])
@pytest.mark.parametrize("gain", [1, 1.6, 3, 4.5])
@pytest.mark.parametrize("style", STYLES, ids="-".join)
def test_a_twirled_circuit_is_the_same_circuit_with_its_flips_and_its_excited_qubit(style, gain, in_step):
    ops = staircase(chip := chip_of(*style))
    for row in range(2):
        twirled = folder(ops, chip, in_step).twirled(gain, Twirl(7, 4, row), {0: True, 1: False}, excited=2)
        assert Operator(circuit_of(twirled)).equiv(circuit_of([Op("x", (2,)), *ops, Op("x", (0,))]))
        assert {op.name for op in twirled} <= {op.name for op in ops} | {"x", "gpi", "rz", "barrier"}


@pytest.mark.parametrize("clifford", [False, True])
@pytest.mark.parametrize("gain", [1.5, 3])
@pytest.mark.parametrize("style", STYLES[:4], ids="-".join)
def test_a_gain_multiplies_the_gates_the_pulses_and_every_qubits_wait(style, gain, clifford):
    """All but the last pulses, which calibration measures."""
    chip = chip_of(*style)
    last = 2 if style[0] == "sx" else 1

    def amounts(gain):
        rows = []
        for ops in twirls(staircase(chip, clifford), chip, gain):
            waits = np.zeros(len(QUBITS))
            for step in chip.timing.steps(ops, QUBITS):
                waits[list(step.ops[0].qubits)] += step.waits
            seconds = chip.timing.duration(ops) - last * chip.timing.typical["pulse"]
            rows.append([sum(op.entangles for op in ops), len(pulses_in(ops)) - 4 * last, seconds, *waits])
        return np.mean(rows, axis=0)

    once, amplified = amounts(1), amounts(gain)
    assert amplified[:3] == pytest.approx(gain * once[:3], rel=0.025)
    # A qubit's first pulse may come late in its layer, and until then it rests. In a repeat it waits.
    assert amplified[3:] == pytest.approx(
        gain * once[3:], abs=max(gain - 1, 1) * 2 * chip.timing.typical["pulse"]
    )


def test_a_waiting_qubit_is_upside_down_half_the_time_in_every_draw():
    chip = chip_of()
    ops = spell([Op("cz", (0, 1)), *[Op("cz", (1, 2)), Op("cz", (2, 3))] * 3, Op("cz", (0, 1))], chip)
    waits = []
    for twirled in twirls(ops, chip, 1, draws=1):
        ends = [place for place, op in enumerate(twirled) if op.name == "barrier"]
        waits.append([sum(op == Op("x", (0,)) for op in twirled[:end]) % 2 for end in ends[1:-1]])
    assert np.mean(waits, axis=0).tolist() == [0.5] * 5


def test_a_circuit_runs_in_step_only_where_that_is_less_noisy():
    ops = staircase(chip_of())
    assert runs_in_step(ops, QUBITS, chip_of())
    assert not runs_in_step(ops, QUBITS, chip_of(timing=replace(TIMING, barriers=False)))
    lasting = replace(TRAPPED_IONS, barriers=True).with_figures(t2={(): 50.0})
    assert not runs_in_step(ops, QUBITS, chip_of(timing=lasting))
    assert not runs_in_step([*ops, Op("delay", (0,), (16,))], QUBITS, chip_of())


def test_what_the_user_timed_keeps_its_pulses_and_is_stretched():
    chip = chip_of()
    echo = [Op("delay", (0,), (16,)), Op("x", (0,)), Op("delay", (0,), (16,)), Op("barrier", (0, 1))]
    drive = [Op("sx", (3,)), Op("rz", (3,), (0.3,))] * 5
    ops = [*staircase(chip), *echo, *drive, *staircase(chip)]
    for row in range(4):
        once, thrice = (folder(ops, chip, False).twirled(gain, Twirl(1, 4, row), {}) for gain in (1, 3))
        assert all(Operator(circuit_of(each)).equiv(circuit_of(ops)) for each in (once, thrice))
        first, second = (place for place, op in enumerate(thrice) if op == Op("delay", (0,), (48,)))
        assert pulses_in(thrice[first:second]) == ["x"] * 3
    assert [len(pulses_in(folder(drive, chip).twirled(g, Twirl(1, 2, 0), {}))) - 8 for g in (1, 3)] == [5, 15]


def test_a_rotation_of_any_angle_is_twirled_and_folded_as_it_is():
    chip = chip_of()
    ops = [Op("sx", (0,)), Op("rzz", (0, 1), (0.3,)), Op("sx", (1,)), Op("rzz", (2, 1), (1.1,))]
    for twirled in twirls(ops, chip, 3, draws=1):
        assert Operator(circuit_of(twirled)).equiv(circuit_of(ops))
        assert [op.angles for op in twirled if op.entangles] == [(0.3,)] * 3 + [(1.1,)] * 3


@pytest.mark.parametrize("style", STYLES, ids="-".join)
def test_a_twin_has_the_same_gates_and_noise_and_ends_in_zeros(style):
    chip, strings = chip_of(*style), Paulis.from_labels(["ZIII", "IZZI", "IIIZ"])
    for ops, tolerance in ((staircase(chip, clifford=True), 0.05), (staircase(chip), 0.4)):
        twin = twin_of(ops, QUBITS, Parities(strings[1:2], np.ones(1)), chip)
        assert [op for op in twin if op.entangles] == [op for op in ops if op.entangles]
        assert Statevector(circuit_of(twin)).probabilities()[0] == pytest.approx(1)
        real, like = (trace_paths(each, QUBITS, chip, strings[1:2]) for each in (ops, twin))
        assert (like.rates, like.spreads) == (
            pytest.approx(real.rates, rel=tolerance),
            pytest.approx(0, abs=1e-6),
        )
