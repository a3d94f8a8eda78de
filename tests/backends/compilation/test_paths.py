from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix, Kraus, Pauli
from qiskit.transpiler import InstructionDurations, PassManager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDelay
from qiskit_aer.noise import depolarizing_error

from backends.compilation.chip import Chip
from backends.compilation.operations import Op, qiskit_gate
from backends.compilation.paths import trace_paths
from backends.compilation.timing import TUNABLE_COUPLERS, Timing
from schedules.pauli.strings import Paulis

ERRORS = {(0, 1): 0.01, (1, 2): 0.03}
CHIP = Chip("line", "sx", "cx", dict.fromkeys(range(3), 0.01), {}, ERRORS)
GHZ = [Op("h", (0,)), Op("cx", (0, 1)), Op("cx", (1, 2)), Op("s", (2,))]
TIMING = TUNABLE_COUPLERS.with_figures(
    pulse={(): 30e-9}, gate={(0, 1): 200e-9, (1, 2): 500e-9}, t1={(0,): 50e-6}, t2={(0,): 20e-6}
)


def test_the_rates_of_a_clifford_circuit_are_those_of_a_density_matrix():
    state = DensityMatrix(QuantumCircuit(3))
    for op in GHZ:
        state = state.evolve(qiskit_gate(op.name), op.qubits)
        if op.entangles:
            state = state.evolve(Kraus(depolarizing_error(4 / 3 * ERRORS[op.qubits], 2)), op.qubits)
    labels = ["ZZI", "IZZ", "XXY"]
    exact = [-np.log(abs(state.expectation_value(Pauli(label[::-1])))) for label in labels]
    paths = trace_paths(GHZ, (0, 1, 2), CHIP, Paulis.from_labels(labels))
    assert paths.rates == pytest.approx(exact, rel=0.03)
    assert paths.starts.round(9).tolist() == [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
    assert paths.spreads == pytest.approx(0, abs=1e-6)


def test_a_waiting_qubit_loses_a_z_by_t1_and_an_x_by_t2():
    """Qubit 0 waits for the second gate and the last pulse, and qubit 1 for that pulse."""
    strings = Paulis.from_labels(["ZZI", "XXY"])
    timed, timeless = (
        trace_paths(GHZ, (0, 1, 2), chip, strings) for chip in (replace(CHIP, timing=TIMING), CHIP)
    )
    waited = 530e-9 + 30e-9
    assert timed.rates - timeless.rates == pytest.approx([waited / 50e-6, waited / 20e-6])


def test_durations_and_waits_are_those_of_qiskits_scheduler():
    rng, circuit, ops = np.random.default_rng(0), QuantumCircuit(3), []
    for _ in range(40):
        name, qubit = rng.choice(["sx", "sx", "cx", "rz", "barrier", "delay"]), int(rng.integers(2))
        ops.append(
            Op(name, (qubit, qubit + 1)[: 1 + (name in ("cx", "barrier"))], (70,) * (name in ("rz", "delay")))
        )
        getattr(circuit, name)(*ops[-1].angles, *ops[-1].qubits)
    lengths = [("sx", None, 30), ("rz", None, 0), ("cx", (0, 1), 200), ("cx", (1, 2), 500)]
    durations = InstructionDurations(lengths, dt=1e-9)
    padded = PassManager([ALAPScheduleAnalysis(durations), PadDelay(durations=durations)]).run(circuit)
    timing, waits, begun = replace(TIMING, tick=1e-9), np.zeros((2, 3)), set()
    for step in padded.data:
        on = [padded.find_bit(qubit).index for qubit in step.qubits]
        begun.update(on if step.name in ("sx", "cx") else ())
        waits[0, on] += step.params[0] * 1e-9 if step.name == "delay" and on[0] in begun else 0
    for step in timing.steps(ops, range(3)):
        waits[1, list(step.ops[0].qubits)] += step.waits
    assert waits[1] == pytest.approx(waits[0])
    assert waits.min() > 0
    assert timing.duration(ops) == pytest.approx(
        1e-9 * max(padded.op_start_times) + timing.seconds(ops[-1]), abs=5e-7
    )


def test_what_a_device_does_not_list_is_assumed_and_survives_the_store():
    assert (TUNABLE_COUPLERS.assumptions, TIMING.assumptions) == (["durations", "T1", "T2"], [])
    assert Timing.from_json(TIMING.to_json()) == TIMING
    chip = replace(CHIP, timing=TIMING)
    assert Chip.from_snapshot("line", chip.snapshot()) == chip
