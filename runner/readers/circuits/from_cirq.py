"""Cirq's circuits. A LineQubit keeps its number, and other qubits follow in Cirq's sorted order."""

from math import pi
from typing import Any

import cirq
from qiskit import QuantumCircuit

from runner.readers import limits
from runner.readers.circuits.named_gates import LateGate, Steps, extend, matrix_gate, named_gate
from runner.readers.circuits.notes import noted
from runner.readers.circuits.symbols import Symbols
from runner.readers.names import count_numbered, name_of, numbering
from runner.readers.read_error import ReadError, parsing, quote

# Up to a global phase, G**t is the first gate at t = 1, and the second, with the angle pi t, at any t.
_POWERS = {
    cirq.XPowGate: ("x", "rx"),
    cirq.YPowGate: ("y", "ry"),
    cirq.ZPowGate: ("z", "rz"),
    cirq.HPowGate: ("h", None),
    cirq.CZPowGate: ("cz", "cp"),
    cirq.CXPowGate: ("cx", None),
    cirq.SwapPowGate: ("swap", None),
    cirq.ISwapPowGate: ("iswap", "xy"),
    cirq.XXPowGate: (None, "rxx"),
    cirq.YYPowGate: (None, "ryy"),
    cirq.ZZPowGate: (None, "rzz"),
    cirq.CCXPowGate: ("ccx", None),
    cirq.CCZPowGate: ("ccz", None),
}
# Up to this width Qiskit's synthesis from a matrix has the fewest two-qubit gates possible.
_BY_MATRIX = 2


def convert(source: Any) -> QuantumCircuit:
    """A `cirq.Circuit` or `FrozenCircuit` as Qiskit's, with its symbols as free parameters."""
    if not isinstance(source, cirq.AbstractCircuit):
        raise ReadError(f"expected a Cirq Circuit, found a {type(source).__name__}")
    limits.check(sum(map(len, source)), limits.GATES, "gates")
    qubits = sorted(source.all_qubits())
    for qubit in qubits:
        if qubit.dimension != 2:
            raise ReadError(f"{quote(qubit)} has {qubit.dimension} levels; only qubits are supported")
    if len(set(map(name_of, qubits))) < len(qubits):
        raise ReadError("two of the circuit's qubits have the same name")
    names = numbering(map(name_of, qubits))
    places = {name: place for place, name in enumerate(names)}
    builder = _Builder({qubit: places[name_of(qubit)] for qubit in qubits}, len(names))
    with parsing("as a Cirq circuit"):
        for operation in source.all_operations():
            builder.append(operation, 0)
    numbered = count_numbered(names)
    certain = numbered if 0 < numbered < len(names) else None
    return noted(builder.circuit, sdk="cirq", names=names, certain=certain, open_width=True, by_name=True)


class _Builder:
    def __init__(self, places: dict[Any, int], width: int) -> None:
        self.places, self.circuit, self.symbols = places, QuantumCircuit(width, width), Symbols()

    def append(self, operation: Any, depth: int) -> None:
        limits.check(depth, limits.NESTING, "nested gate definitions")
        limits.check(len(self.circuit.data), limits.GATES, "gates")
        operation = operation.untagged
        gate, qubits = operation.gate, [self.places[qubit] for qubit in operation.qubits]
        if cirq.control_keys(operation):
            raise ReadError(f"classical control ({quote(operation)}) is not supported in a state circuit")
        if not qubits or isinstance(gate, cirq.IdentityGate):
            return
        if isinstance(gate, cirq.WaitGate):
            self.circuit.delay(self.symbols.angle(gate.duration.total_nanos()), qubits, unit="ns")
        elif isinstance(gate, cirq.MeasurementGate | cirq.PauliMeasurementGate):
            self.circuit.measure(qubits, qubits)
        elif isinstance(gate, cirq.ResetChannel):
            self.circuit.reset(qubits)
        elif isinstance(gate, cirq.StatePreparationChannel):
            self.circuit.initialize(gate.state, qubits[::-1], normalize=True)
        elif steps := self.standard(gate, qubits):
            extend(self.circuit, steps)
        elif (parts := self.parts(operation)) is not None:
            for part in parts:
                self.append(part, depth + 1)
        else:
            extend(self.circuit, self.by_matrix(operation, qubits))

    def standard(self, gate: Any, qubits: list[int]) -> Steps:
        whole, rotation = next(
            (_POWERS[kind] for kind in type(gate).__mro__ if kind in _POWERS), (None, None)
        )
        if whole and gate.exponent == 1:
            return named_gate(whole, [], qubits)
        return named_gate(rotation, [pi * self.symbols.angle(gate.exponent)], qubits) if rotation else []

    def parts(self, operation: Any) -> list[Any] | None:
        """One level of Cirq's own decomposition; None where the matrix serves better, or there is none."""
        if isinstance(operation, cirq.CircuitOperation):
            if not cirq.is_parameterized(operation.repetitions):
                limits.check(abs(int(operation.repetitions)) * len(operation.circuit), limits.GATES, "gates")
            return list(operation.mapped_circuit().all_operations())
        if len(operation.qubits) <= _BY_MATRIX and cirq.has_unitary(operation):
            return None
        # A decomposition may lose a global phase, which a control would make a relative one.
        if isinstance(operation.gate, cirq.ControlledGate) and len(operation.qubits) <= 2 * _BY_MATRIX:
            return None
        parts = cirq.decompose_once(operation, None)
        return (
            parts if parts is None or all(q in self.places for part in parts for q in part.qubits) else None
        )

    def by_matrix(self, operation: Any, qubits: list[int]) -> Steps:
        limits.check(len(qubits), limits.MATRIX_QUBITS, "qubits in a gate that has only a matrix")
        free = sorted(cirq.parameter_names(operation))

        def build(values: list[float]) -> Any:
            matrix = cirq.unitary(
                cirq.resolve_parameters(operation, dict(zip(free, values, strict=True))), None
            )
            if matrix is None:
                raise ReadError(f"{quote(operation)} is noise or no gate; the state circuit must be unitary")
            return matrix_gate(matrix, qubits)[0][0]

        gate = LateGate(len(qubits), [self.symbols[name] for name in free], build) if free else build([])
        return [(gate, tuple(qubits[::-1]))]
