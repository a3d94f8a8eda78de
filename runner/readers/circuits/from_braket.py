"""Braket's circuits, whose qubits keep their numbers."""

from typing import Any

from braket.circuits import Circuit, Gate, Noise, gates
from qiskit import QuantumCircuit

from runner.readers import limits
from runner.readers.circuits.named_gates import Steps, controlled, extend, matrix_gate, named_gate, power
from runner.readers.circuits.notes import noted
from runner.readers.circuits.symbols import Symbols
from runner.readers.read_error import ReadError, parsing, quote


def convert(source: Any) -> QuantumCircuit:
    """A `braket.circuits.Circuit` as Qiskit's. Its result types are dropped."""
    if not isinstance(source, Circuit):
        raise ReadError(f"expected a Braket Circuit, found a {type(source).__name__}")
    width = max(map(int, source.qubits), default=-1) + 1
    limits.check(width, limits.QUBITS, "qubits")
    limits.check(len(source.moments), limits.GATES, "gates")
    circuit, symbols = QuantumCircuit(width, width), Symbols()
    with parsing("as a Braket circuit"):
        for instruction in source.instructions:
            operator, qubits = instruction.operator, [int(qubit) for qubit in instruction.target]
            if isinstance(operator, Noise):
                raise ReadError(f"{operator.name} is noise, which no device can be told to apply")
            if operator.name == "Measure":
                circuit.measure(qubits, qubits)
            elif operator.name == "Reset":
                circuit.reset(qubits)
            elif operator.name == "Barrier":
                circuit.barrier(*qubits)
            elif "VerbatimBox" not in operator.name:
                steps = power(_steps(operator, qubits, symbols), instruction.power)
                controls = [int(qubit) for qubit in instruction.control]
                extend(circuit, controlled(steps, controls, instruction.control_state.as_tuple))
    return noted(circuit, open_width=True, by_name=True)


def _steps(operator: Any, qubits: list[int], symbols: Symbols) -> Steps:
    if not isinstance(operator, Gate) or isinstance(operator, gates.PulseGate):
        raise ReadError(f"{quote(operator.name)} is not a gate with a known matrix")
    if isinstance(operator, gates.Unitary) or type(operator).__module__ != gates.__name__:
        return matrix_gate(operator.to_matrix(), qubits)
    angles = [
        getattr(parameter, "expression", parameter) for parameter in getattr(operator, "parameters", ())
    ]
    return named_gate(operator.name.lower(), [symbols.angle(angle) for angle in angles], qubits)
