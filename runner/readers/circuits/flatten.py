"""Reduce any Qiskit circuit to the standard gates that prepare its state."""

import copy
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

from qiskit import QuantumCircuit, transpile
from qiskit.circuit import (
    Barrier,
    BoxOp,
    CircuitInstruction,
    ControlFlowOp,
    ForLoopOp,
    Gate,
    Instruction,
    ParameterExpression,
)
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import TranspilerError

from runner.readers import limits
from runner.readers.circuits.evolution import ONE_STEP, is_one_rough_step
from runner.readers.circuits.notes import noted, notes_of
from runner.readers.read_error import ReadError, quote

UNITARY_ONLY = "the state circuit must be unitary, apart from resets at its start and measurements at its end"
_EXPANDED = "gates, once definitions and loops are expanded"
# Beyond this a double cannot resolve a turn.
_LARGEST_ANGLE = 1e15


def flatten(circuit: QuantumCircuit) -> QuantumCircuit:
    """A new circuit in which every other gate is expanded, so that no later stage mistakes one by its name.

    A gate that has no definition until its parameters are bound stays as it is, and the notes say `late`:
    flatten the circuit again once it is bound.
    """
    limits.check(circuit.num_qubits, limits.QUBITS, "qubits")
    if not circuit.num_qubits:
        raise ReadError("the circuit has no qubits")
    limits.check(len(circuit.data), limits.GATES, _EXPANDED)
    notes, walk = notes_of(circuit), _Walk(circuit)
    if not (circuit.num_clbits or circuit.num_identifiers) and all(map(_is_plain, circuit.data)):
        flat = circuit.copy()
        flat.global_phase = 0
    else:
        limits.check(_size(circuit, {}, 0), limits.GATES, _EXPANDED)
        flat = QuantumCircuit(circuit.qubits, name=circuit.name)
        for register in circuit.qregs:
            flat.add_register(register)
        for stretch in circuit.iter_stretches():
            flat.add_stretch(stretch)
        flat._layout = circuit.layout
        for instruction in walk.gates():
            flat._append(instruction)
    if flat.num_parameters < circuit.num_parameters:
        # A parameter that no gate uses stays known to the circuit, so that values for it are still accepted.
        flat.global_phase = sum(0 * parameter for parameter in set(circuit.parameters) - set(flat.parameters))
    measured = [walk.index(qubit) for qubit in sorted(walk.measured, key=walk.measured.__getitem__)]
    warnings = list(dict.fromkeys([*notes.warnings, *[ONE_STEP] * walk.one_step]))
    return noted(flat, notes, measured=measured or notes.measured, late=walk.late, warnings=warnings)


def _is_plain(instruction: CircuitInstruction) -> bool:
    return instruction.is_standard_gate() and instruction.name != "global_phase" and _is_finite(instruction)


def _is_finite(instruction: CircuitInstruction) -> bool:
    return all(abs(angle) < _LARGEST_ANGLE for angle in instruction.params if isinstance(angle, float))


class _Walk:
    """One pass through a circuit, and what it met on the way."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.circuit = circuit
        # The classical bit of each qubit that has been measured.
        self.measured: dict[Any, int] = {}
        self.late = self.one_step = False

    def index(self, bit: Any) -> int:
        return self.circuit.find_bit(bit).index

    def gates(self) -> list[CircuitInstruction]:
        used: set[Any] = set()
        kept: list[CircuitInstruction] = []
        for instruction in self.expand(self.circuit, None, 0):
            name, qubits = instruction.name, instruction.qubits
            if name == "measure":
                self.measured[qubits[0]] = self.index(instruction.clbits[0])
            elif name == "reset":
                if qubits[0] in used:
                    qubit = self.index(qubits[0])
                    raise ReadError(f"qubit {qubit} is reset after a gate has acted on it; {UNITARY_ONLY}")
                self.measured.pop(qubits[0], None)
            elif qubits:
                if name not in ("barrier", "delay"):
                    self.check(instruction)
                    used.update(qubits if name != "id" else ())
                kept.append(instruction)
                limits.check(len(kept), limits.GATES, _EXPANDED)
        while kept and kept[-1].name == "barrier":
            kept.pop()
        return kept

    def check(self, gate: CircuitInstruction) -> None:
        for qubit in gate.qubits if self.measured and gate.name != "id" else ():
            if qubit in self.measured:
                cause = f"{gate.name} acts on qubit {self.index(qubit)} after its measurement"
                raise ReadError(f"{cause}; {UNITARY_ONLY}")
        if not _is_finite(gate):
            place = f"{gate.name} on qubit {self.index(gate.qubits[0])}"
            raise ReadError(f"{place} has an angle that is not finite, or beyond 1e15")

    def expand(
        self, circuit: QuantumCircuit, bits: Sequence[Any] | None, depth: int
    ) -> Iterator[CircuitInstruction]:
        """`bits` are the outermost circuit's qubits and classical bits that those of `circuit` stand for."""
        limits.check(depth, limits.NESTING, "nested gate definitions")
        places = bits and dict(zip([*circuit.qubits, *circuit.clbits], bits, strict=True))
        for instruction in circuit.data:
            if places:
                instruction = instruction.replace(
                    qubits=[places[q] for q in instruction.qubits],
                    clbits=[places[c] for c in instruction.clbits],
                )
            if instruction.is_standard_gate() or _is_leaf(operation := instruction.operation):
                yield instruction
                continue
            self.one_step = self.one_step or _hides_one_step(operation, depth)
            body, values = _body(operation)
            if body is None:
                self.late = True
                yield instruction
                continue
            counter = operation.params[1] if isinstance(operation, ForLoopOp) else None
            for value in values if instruction.qubits else ():
                bound = body if counter is None else body.assign_parameters({counter: value}, strict=False)
                yield from self.expand(bound, [*instruction.qubits, *instruction.clbits], depth + 1)


def _hides_one_step(operation: Any, depth: int, inside: bool = False) -> bool:
    """Also under a control or an annotation, whose definition no longer shows the evolution."""
    limits.check(depth, limits.NESTING, "nested gate definitions")
    base = getattr(operation, "base_op", None) or getattr(operation, "base_gate", None)
    if base is not None:
        return _hides_one_step(base, depth + 1, True)
    if is_one_rough_step(operation):
        return True
    parts = getattr(operation, "_definition", None) if inside else None
    others = (
        instruction.operation
        for instruction in (parts.data if parts else ())
        if not instruction.is_standard_gate()
    )
    return any(_hides_one_step(inner, depth + 1, True) for inner in others)


@cache
def _standard_classes() -> dict[str, type]:
    return {name: gate.base_class for name, gate in get_standard_gate_name_mapping().items()}


def _is_leaf(operation: Any) -> bool:
    standard = _standard_classes().get(operation.name)
    return isinstance(operation, Barrier) or getattr(operation, "base_class", type(operation)) is standard


def _body(operation: Any) -> tuple[QuantumCircuit | None, Sequence[Any]]:
    """What an operation stands for, or None until it is bound; and a loop's values, or else [None]."""
    if isinstance(operation, ForLoopOp):
        return operation.blocks[0], operation.params[0]
    if isinstance(operation, BoxOp):
        return operation.body, [None]
    if isinstance(operation, ControlFlowOp) or operation.name in ("break_loop", "continue_loop", "store"):
        raise ReadError(f"classical control ({operation.name}) is not supported; {UNITARY_ONLY}")
    angles = getattr(operation, "params", ())
    if not any(isinstance(angle, ParameterExpression) and angle.parameters for angle in angles):
        return _definition(operation), [None]
    try:
        # On a copy, because an attempt that fails may leave half a definition behind.
        return _definition(copy.copy(operation)), [None]
    except Exception:
        if type(operation) in (Gate, Instruction):
            raise
        # A gate's own code may raise anything on a free parameter. A real fault recurs once it is bound.
        return None, [None]


def _definition(operation: Any) -> QuantumCircuit:
    if getattr(operation, "definition", None) is not None:
        return operation.definition
    alone = QuantumCircuit(operation.num_qubits, operation.num_clbits)
    if operation.name.startswith("save_"):
        return alone
    undefined = ReadError(f"{quote(operation.name)} has no definition in terms of standard gates")
    if type(operation) in (Gate, Instruction):
        raise undefined
    if operation.name not in _standard_classes():
        whole = alone.copy()
        whole.append(operation, whole.qubits, whole.clbits)
        try:
            return _synthesized(whole)
        except TranspilerError:
            pass
    if not (isinstance(operation, Gate) and hasattr(operation, "__array__")):
        raise undefined
    alone.unitary(operation.to_matrix(), alone.qubits)
    return alone


def _synthesized(circuit: QuantumCircuit) -> QuantumCircuit:
    basis = ["u", "h", "s", "sdg", "x", "y", "z", "cx"]
    # In the middle of a circuit, no qubit may be borrowed as a clean ancilla.
    return transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)


def _size(circuit: QuantumCircuit, known: dict[tuple[str, int], int], depth: int) -> int:
    """About how many gates expansion gives, found without it: gates of one name are taken to be alike."""
    limits.check(depth, limits.NESTING, "nested gate definitions")
    total = 0
    for instruction in circuit.data:
        if instruction.is_standard_gate() or _is_leaf(operation := instruction.operation):
            total += 1
            continue
        kind = (operation.name, operation.num_qubits)
        if kind not in known or isinstance(operation, ControlFlowOp):
            body, values = _body(operation)
            size = 1 if body is None else max(_size(body, known, depth + 1), 1)
            known[kind] = len(values[: limits.GATES + 1]) * size
        total += known[kind]
    return total
