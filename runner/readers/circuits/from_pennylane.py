"""PennyLane's tapes, operators, and QNodes that take no arguments."""

from typing import Any

import pennylane as qml
from qiskit import QuantumCircuit

from runner.readers import limits
from runner.readers.circuits.notes import noted
from runner.readers.circuits.qnode import tape_of
from runner.readers.names import count_numbered, numbering, wire_name
from runner.readers.read_error import ReadError, parsing, quote

_NAMES = {"PauliX": "x", "PauliY": "y", "PauliZ": "z", "Hadamard": "h", "CNOT": "cx", "Toffoli": "ccx"}
_NAMES |= {"PhaseShift": "p", "IsingXX": "rxx", "IsingYY": "ryy", "IsingZZ": "rzz", "U3": "u"}
_NAMES |= {name: name.lower() for name in ("S", "T", "SX", "RX", "RY", "RZ", "CY", "CZ", "SWAP")}
_NO_EFFECT = ("Identity", "GlobalPhase", "Barrier", "Snapshot", "WireCut")


def convert(source: Any) -> QuantumCircuit:
    """The operations as Qiskit's. A numbered wire keeps its number, and named wires follow."""
    wires, warnings = [], list[str]()
    if isinstance(source, qml.QNode):
        wires = list(source.device.wires or [])
        source, warnings = tape_of(source)
    elif isinstance(source, qml.operation.Operator):
        source = qml.tape.QuantumScript([source])
    if not isinstance(source, qml.tape.QuantumScript):
        raise ReadError(f"expected a PennyLane tape or QNode, found a {type(source).__name__}")
    limits.check(len(source.operations), limits.GATES, "gates")
    names = numbering(map(wire_name, [*wires, *source.wires]))
    places = {name: place for place, name in enumerate(names)}
    circuit = QuantumCircuit(len(names))
    with parsing("as a PennyLane circuit"):
        for operation in source.operations:
            _append(circuit, operation, places, 0)
    # Only a device gives named wires an order: a tape's is the accident of which gate comes first.
    ordered = count_numbered(names) == len(names) or names == list(map(wire_name, wires))
    certain = None if ordered else count_numbered(names)
    return noted(
        circuit, sdk="pennylane", names=names, certain=certain, open_width=not wires, warnings=warnings
    )


def _append(circuit: QuantumCircuit, operation: Any, places: dict[str, int], depth: int) -> None:
    limits.check(depth, limits.NESTING, "nested gate definitions")
    limits.check(len(circuit.data), limits.GATES, "gates")
    for wire in map(wire_name, operation.wires):
        if wire not in places:
            raise ReadError(
                f"{quote(operation.name)} borrows the wire {quote(wire)}; list it among the device's"
            )
    name, qubits = operation.name, [places[wire_name(wire)] for wire in operation.wires]
    if name.startswith(("MidMeasure", "Conditional")) or isinstance(operation, qml.operation.Channel):
        raise ReadError(f"{quote(name)} is not a gate; the state circuit must be unitary")
    if operation.batch_size:
        raise ReadError(f"{quote(name)} holds a batch of angles; give one circuit at a time")
    if name in _NAMES:
        getattr(circuit, _NAMES[name])(*map(float, operation.parameters), *qubits)
    elif name == "Barrier" and not operation.only_visual:
        circuit.barrier(*qubits)
    elif name in _NO_EFFECT:
        return
    elif operation.has_decomposition:
        with qml.QueuingManager.stop_recording():
            parts = operation.decomposition()
        for part in parts:
            _append(circuit, part, places, depth + 1)
    else:
        circuit.unitary(operation.matrix(), qubits[::-1])
