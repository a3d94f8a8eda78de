"""pytket's circuits, whose angles are in half-turns and whose wires may end on other qubits."""

import json
import math
from typing import Any

from pytket import Circuit, OpType
from pytket.passes import AutoRebase, DecomposeBoxes
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping

from runner.readers import limits
from runner.readers.circuits.notes import noted
from runner.readers.circuits.symbols import Symbols
from runner.readers.names import count_numbered, name_of, numbering
from runner.readers.read_error import ReadError, parsing, quote

_ALIKE = "X Y Z H S Sdg T Tdg SX SXdg Rx Ry Rz U3 CX CY CZ SWAP CCX ECR Measure Reset".split()  # noqa: SIM905
_NAMES = {getattr(OpType, name): name.lower() for name in _ALIKE}
_NAMES |= {OpType.ZZPhase: "rzz", OpType.XXPhase: "rxx", OpType.YYPhase: "ryy", OpType.PhasedX: "r"}


def read_tket_json(text: str) -> QuantumCircuit:
    """The circuit that `json.dumps(circuit.to_dict())` wrote."""
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise ReadError(f"not valid JSON: {error.msg}", error.lineno) from None
    except ValueError:
        raise ReadError("not valid JSON: a number is too long") from None
    if not isinstance(data, dict) or "commands" not in data:
        raise ReadError("expected a pytket circuit, as Circuit.to_dict() gives it, with the key 'commands'")
    with parsing("pytket JSON"):
        limits.check(len(data["qubits"]), limits.QUBITS, "qubits")
        return convert(Circuit.from_dict(data))


def convert(source: Any) -> QuantumCircuit:
    """A `pytket.Circuit` as Qiskit's. Its symbols become free parameters, still in half-turns."""
    if not isinstance(source, Circuit):
        raise ReadError(f"expected a pytket Circuit, found a {type(source).__name__}")
    limits.check(source.n_qubits, limits.QUBITS, "qubits")
    limits.check(source.n_gates, limits.GATES, "gates")
    source, free = source.copy(), source.free_symbols()
    with parsing("as a pytket circuit"):
        DecomposeBoxes().apply(source)
        AutoRebase(set(_NAMES)).apply(source)
    names, certain = _names(source.qubits)
    places = {name: place for place, name in enumerate(names)}
    # All wires start in |0>, so each can run from the start on the qubit where it is meant to end.
    wires = {start: places[name_of(end)] for start, end in source.implicit_qubit_permutation().items()}
    bits = {bit: index for index, bit in enumerate(source.bits)}
    circuit = QuantumCircuit(len(names), len(bits))
    symbols, gates = Symbols(), get_standard_gate_name_mapping()
    for command in source.get_commands():
        kind, qubits = command.op.type, [wires[qubit] for qubit in command.qubits]
        if kind == OpType.Barrier:
            circuit.barrier(qubits)
        elif kind in _NAMES:
            angles = [math.pi * symbols.angle(angle) for angle in command.op.params]
            circuit.append(gates[_NAMES[kind]].base_class(*angles), qubits, [bits[b] for b in command.bits])
        elif kind not in (OpType.Phase, OpType.noop):
            raise ReadError(f"{quote(command)} is not a gate; classical control is not supported")
    unused = {symbol.name for symbol in free} - {parameter.name for parameter in circuit.parameters}
    circuit.global_phase = sum(0 * symbols[name] for name in sorted(unused))
    return noted(circuit, sdk="pytket", names=names, certain=certain, by_name=True)


def _names(qubits: list[Any]) -> tuple[list[str], int | None]:
    """Each qubit's name, and `Notes.certain`, from the qubits in pytket's sorted order.

    The register q keeps its indices, gaps included, as does any register that is the only one. The other
    qubits follow it. pytket's own statevector has them all sorted, which may be another order.
    """
    ordered = list(map(name_of, qubits))
    if len({qubit.reg_name for qubit in qubits}) == 1 and all(len(qubit.index) == 1 for qubit in qubits):
        by_index = {str(qubit.index[0]): name for qubit, name in zip(qubits, ordered, strict=True)}
        return [by_index.get(index, "") for index in numbering(by_index)], None
    names = numbering(ordered)
    return names, None if names == ordered else count_numbered(names)
