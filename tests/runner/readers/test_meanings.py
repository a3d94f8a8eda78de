"""What an SDK's circuit says beyond its gates."""

import cirq
import pennylane as qml
import pytest
import stim
from pytket import Circuit
from pytket.architecture import Architecture
from pytket.passes import DefaultMappingPass

from runner.readers import read_circuit
from tests.runner.readers.samples import read_value, read_values


def test_cirq_s_wait_is_a_delay():
    qubit = cirq.LineQubit(0)
    _, wait = read_circuit(cirq.Circuit(cirq.X(qubit), cirq.wait(qubit, micros=1.5, picos=500))).data
    assert (wait.name, wait.operation.duration, wait.operation.unit) == ("delay", 1500.5, "ns")


def test_pennylane_s_barrier_holds_unless_it_is_only_drawn():
    gates = [qml.X(0), qml.Barrier(0), qml.X(0), qml.Barrier(0, only_visual=True), qml.X(0)]
    assert [each.name for each in read_circuit(qml.tape.QuantumScript(gates)).data] == [
        "x",
        "barrier",
        "x",
        "x",
    ]


def test_stim_s_reset_may_name_a_qubit_twice():
    assert read_value({"X0": 1}, stim.Circuit("RX 0\nRX 0")) == pytest.approx(1)


def test_a_circuit_that_pytket_placed_gets_a_warning():
    circuit = Circuit(3).X(0).CX(0, 2).CX(0, 1)
    assert not read_values({"Z0": 1}, circuit)[1]
    DefaultMappingPass(Architecture([(0, 1), (1, 2)])).apply(circuit)
    assert "node[k]" in read_values({"Z0": 1}, circuit)[1][0]
    assert not read_values({"Z0": 1}, circuit, observable_qubits="physical")[1]
