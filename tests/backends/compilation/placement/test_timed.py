"""Barriers and delays, from the circuit that the user gives to the one that the device gets."""

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Duration, Parameter
from qiskit.circuit.classical import expr
from qiskit.quantum_info import SparsePauliOp
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import runner
from tests.standins.vendor import TICK, Vendor, line, listed, target_of


def sent(circuit, observable=None, delay=True, **options):
    """The longest circuit that the device got, and the result."""
    device = Vendor(target_of("rz sx x cz", 4, line(4), listed, delay))
    options |= {"backend": device, "shots": 500, "seed": 1, "mitigation": "none"}
    result = runner.estimate(observable or {"Z0": 1}, circuit, **options)
    return max(device.circuits, key=len), result


def delays(circuit):
    return [(step.operation.duration, step.operation.unit) for step in circuit.data if step.name == "delay"]


def test_delays_keep_their_units_and_fractions():
    circuit, wait = QuantumCircuit(1), Parameter("wait")
    circuit.x(0)
    circuit.delay(1.5, 0, "us")
    circuit.delay(160, 0)
    circuit.delay(wait, 0, "ns")
    circuit.delay(expr.mul(Duration.ms(0.25), 2), 0)
    assert delays(sent(circuit, parameters=[[20.5]])[0]) == [
        (1.5, "us"),
        (160, "dt"),
        (20.5, "ns"),
        (0.5, "ms"),
    ]


@pytest.mark.parametrize(
    "circuit",
    [
        cirq.Circuit(cirq.X(cirq.q(0)), cirq.wait(cirq.q(0), nanos=20.5)),
        'OPENQASM 3.0; include "stdgates.inc"; qubit[1] q; x q[0]; delay[20.5ns] q[0];',
    ],
    ids=["cirq", "qasm"],
)
def test_a_wait_from_another_format_runs(circuit):
    assert delays(sent(circuit)[0]) == [(20.5, "ns")]
    assert runner.estimate({"Z0": 1}, circuit, shots=100).value == -1


def test_a_stretch_fills_the_time_until_its_barrier():
    circuit = QuantumCircuit(2)
    gap = circuit.add_stretch("gap")
    circuit.delay(2, 1, "us")
    for length in (gap, expr.mul(gap, 2)):
        circuit.delay(length, 0)
        circuit.x(0)
    circuit.delay(expr.sub(gap, Duration.dt(20)), 0)
    circuit.barrier()
    circuit.x(1)
    ticks = (2e-6 - 2 * 40e-9 + 20 * TICK) / 4 / TICK
    found = sorted(length for length, unit in delays(sent(circuit, {"Z0 Z1": 1})[0]) if unit == "dt")
    assert found == pytest.approx([ticks - 20, ticks, 2 * ticks], abs=0.5)


def test_no_gate_cancels_across_a_barrier_even_where_swaps_are_needed():
    circuit = QuantumCircuit(3)
    circuit.ry(0.8, 0)
    for pair in [(0, 1), (0, 1), (1, 2), (1, 2), (0, 2)]:
        circuit.cx(*pair)
        circuit.barrier()
    circuit.x(2)
    as_sent, result = sent(circuit, {"Z2": 1})
    stages = " ".join(step.name for step in as_sent.data).split("barrier")
    assert len(stages) == 6 and all("cz" in stage for stage in stages[:5])
    assert result.value == pytest.approx(-np.cos(0.8), abs=4 * result.std_error)


def test_what_has_to_be_dropped_is_named(caplog):
    circuit = QuantumCircuit(30)
    circuit.x(range(30))
    circuit.barrier()
    circuit.x(0)
    assert "drops its barriers" in " ".join(sent(circuit)[1].warnings)
    short = QuantumCircuit(1)
    short.delay(160, 0)
    as_sent, result = sent(short, delay=False)
    assert not delays(as_sent) and "delays are dropped" in " ".join(result.warnings)


def test_a_qubit_of_a_snapshot_relaxes_during_a_delay():
    circuit = QuantumCircuit(5)
    circuit.x(3)
    circuit.delay(100, 3, "us")
    result = runner.estimate(SparsePauliOp("IZIII"), circuit, backend="fake_manila", shots=20_000, seed=1)
    survival = np.exp(-100e-6 / FakeManilaV2().target.qubit_properties[3].t1)
    assert result.value == pytest.approx(1 - 2 * survival, abs=4 * result.std_error)
