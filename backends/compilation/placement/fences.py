"""A circuit's barriers and delays: read with their units, and fitted to a chip."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Duration
from qiskit.circuit.classical import expr

from backends.circuits.gates import Gate, read_gates
from backends.circuits.wires import on_wires, operations
from backends.compilation.chip import Chip
from backends.compilation.operations import FENCES, SECONDS, Op, wires_of
from backends.compilation.timing import Timing
from schedules.errors import InputError

# A length as a sum: the coefficient of each unit and each stretch. A plain number has the key None.
_Length = dict[Any, float]


def fenced_gates(circuit: QuantumCircuit, measured: Sequence[int], tick: float) -> Iterator[Gate | Op]:
    """A circuit's gates, and its barriers and delays on the wires that have a gate or are `measured`.

    A standard gate keeps its instruction and may be of any width. A delay that holds stretches comes as the
    operation `stretch`, whose angles are seconds and then the coefficient of each stretch.
    """
    listed = list(operations(circuit))
    used = {wire for gate, on in listed if gate.name not in FENCES for wire in on}.union(measured)
    stretches = list(circuit.iter_stretches())
    for (gate, on), instruction in zip(listed, circuit.data, strict=True):
        if gate.name == "barrier" and (held := tuple(wire for wire in on if wire in used)):
            yield Op("barrier", held)
        elif gate.name == "delay" and on[0] in used:
            length = _length(gate.duration) if gate.unit == "expr" else {gate.unit: gate.duration}
            yield _delay(length, on[0], stretches, tick)
        elif instruction.is_standard_gate() and on:
            yield Gate(tuple(on), instruction.matrix, instruction)
        elif gate.name not in FENCES:
            yield from _expanded(gate, on)


def narrowed(gate: Gate) -> list[Gate]:
    """A gate as gates on one or two qubits."""
    wide = gate.instruction if len(gate.qubits) > 2 else None
    return [gate] if wide is None else _expanded(wide.operation, gate.qubits)


def _expanded(operation: Any, on: Sequence[int]) -> list[Gate]:
    gates, _ = read_gates(on_wires([(operation, list(on))], on))
    return [gate._replace(qubits=tuple(on[wire] for wire in gate.qubits)) for gate in gates]


def fitted(ops: list[Op], chip: Chip) -> tuple[list[Op], tuple[str, ...]]:
    """The circuit with each stretch given its length and without what the chip lacks, and warnings about both."""
    names, warnings = {op.name for op in ops}, []
    if names & {"delay", "stretch"} and "delay" not in chip.offered:
        ops = [op for op in ops if op.name not in ("delay", "stretch")]
        warnings.append(f"{chip.name} has no delay, so the circuit's delays are dropped")
    elif "stretch" in names:
        ops = _stretched(ops, chip.timing)
        if {"pulse", "gate"}.intersection(chip.timing.assumed):
            warnings.append(
                f"{chip.name} lists no durations, so each delay with a stretch rests on assumed ones"
            )
    if "barrier" in names and not chip.timing.barriers:
        ops = [op for op in ops if op.name != "barrier"]
        warnings.append(f"{chip.name} has no barrier: no gate is moved across one, but no qubit waits at one")
    return ops, tuple(warnings) * chip.noisy


def _length(node: expr.Expr) -> _Length:
    if isinstance(node, expr.Stretch):
        return {node: 1.0}
    if isinstance(node, expr.Value):
        value = node.value
        return {value.unit(): value.value()} if isinstance(value, Duration) else {None: value}
    if isinstance(node, expr.Cast):
        return _length(node.operand)
    if isinstance(node, expr.Binary):
        left, right, operator = _length(node.left), _length(node.right), node.op.name
        if operator in ("ADD", "SUB"):
            sign = 1 if operator == "ADD" else -1
            return {key: left.get(key, 0) + sign * right.get(key, 0) for key in left | right}
        if operator == "MUL" and None in left:
            left, right = right, left
        if None in right and (operator == "MUL" or (operator == "DIV" and right[None])):
            factor = right[None] if operator == "MUL" else 1 / right[None]
            return {key: factor * size for key, size in left.items()}
    raise InputError("a delay's length must be a sum of durations and stretches, each times a number")


def _delay(length: _Length, qubit: int, stretches: list[expr.Stretch], tick: float) -> Op:
    (unit, size), *others = length.items()
    if not others and unit == "dt":
        return Op("delay", (qubit,), (max(round(size), 0),))
    if not others and unit in SECONDS:
        return Op("delay", (qubit,), (max(float(size), 0.0), SECONDS[unit]))
    if length.get("dt") and not tick:
        raise InputError("a delay adds a length in dt to another, but the device does not say how long dt is")
    seconds = sum(length.get(name, 0) * scale for name, scale in (*SECONDS.items(), ("dt", tick)))
    return Op("stretch", (qubit,), (seconds, *(length.get(stretch, 0.0) for stretch in stretches)))


def _stretched(ops: list[Op], timing: Timing) -> list[Op]:
    """Each stretch is as long as it can be without delaying a barrier, a two-qubit gate or the readout."""
    clocks: dict[int, float] = defaultdict(float)
    # On each qubit, the sum of the stretched delays since it last met another.
    open_: dict[int, np.ndarray] = {}
    longest = np.full(next(len(op.angles) for op in ops if op.name == "stretch") - 1, inf)
    for op in [*ops, Op("barrier", tuple(wires_of(ops)))]:
        if op.name == "stretch":
            open_[op.qubits[0]] = open_.get(op.qubits[0], 0) + np.array(op.angles)
            continue
        meeting = op.qubits if len(op.qubits) > 1 or op.name == "barrier" else ()
        sums = {qubit: open_.pop(qubit) for qubit in meeting if qubit in open_}
        start = max(clocks[qubit] + max(sums.get(qubit, [0])[0], 0) for qubit in op.qubits)
        for qubit, (fixed, *parts) in sums.items():
            if sum(parts) > 0:
                room = (start - clocks[qubit] - fixed) / sum(parts)
                longest = np.where(np.array(parts) > 0, np.minimum(longest, room), longest)
        clocks.update(dict.fromkeys(op.qubits, start + timing.seconds(op)))
    lengths = np.append(1, np.where(longest < inf, longest, 0))

    def delay(op: Op) -> Op:
        seconds = max(float(lengths @ op.angles), 0.0)
        return Op("delay", op.qubits, (round(seconds / timing.tick),) if timing.tick else (seconds, 1.0))

    return [delay(op) if op.name == "stretch" else op for op in ops]
