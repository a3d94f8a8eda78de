"""A circuit that the user compiled for the chip stays as it is."""

from __future__ import annotations

from math import pi, remainder, tau
from typing import NamedTuple

from qiskit import QuantumCircuit

from backends.circuits.gates import OBSERVED, Gate
from backends.circuits.wires import final_positions
from backends.compilation.chip import Chip
from backends.compilation.native import ENTANGLERS, PULSES, ROTATIONS, pulse_names
from backends.compilation.operations import Op, alike, matrix
from backends.compilation.placement.fences import fenced_gates, fitted, narrowed
from backends.compilation.placement.lowering import lower
from backends.compilation.placement.merging import merged_between

_PHASED = {"r", "gpi", "gpi2"}


class Placed(NamedTuple):
    """Native gates, and the qubit on which each logical qubit ends. If they are `kept`, they are the user's own."""

    ops: list[Op]
    positions: tuple[int, ...]
    kept: bool = False
    warnings: tuple[str, ...] = ()


def as_compiled(circuit: QuantumCircuit, chip: Chip, *, any_angle: bool = False) -> Placed | None:
    """The circuit where the user put it, or None if it was not compiled for this chip.

    With a layout, any gates that the chip lacks are respelled. Without one, only a circuit in native gates
    counts as compiled, and it must be as wide as the chip, or in IonQ's pulses, for which Qiskit makes no layout.
    """
    positions = tuple(final_positions(circuit))
    if OBSERVED in circuit.metadata or not chip.readout_errors.keys() >= set(positions):
        return None
    narrow = not circuit.layout and circuit.num_qubits < len(chip.readout_errors)
    if (narrow and chip.pulses != "gpi") or "reset" in circuit.count_ops():
        return None
    steps: list[Gate | Op] = []
    foreign = set()
    for step in fenced_gates(circuit, positions, chip.timing.tick):
        if not chip.readout_errors.keys() >= set(step.qubits):
            return None
        if isinstance(step, Op):
            steps.append(step)
        elif (op := _native(step, chip)) and (circuit.layout or _is_as_a_compiler_leaves_it(op, chip)):
            steps.append(op)
        elif (name := as_op(step).name) != "id":
            if not circuit.layout:
                return None
            foreign.add(name)
            steps += narrowed(step)
    if narrow and not any(step.name in pulse_names(chip) for step in steps if isinstance(step, Op)):
        return None
    pairs = (step.qubits for step in steps if isinstance(step, Gate) and len(step.qubits) == 2)
    if not all(chip.direction(*pair) in chip.couplers for pair in pairs):
        return None
    ops, warnings = fitted(lower(merged_between(steps), chip, any_angle=any_angle), chip)
    if foreign and chip.noisy:
        names = ", ".join(sorted(foreign))
        warning = f"the circuit keeps its qubits, but {chip.name} has no {names} there: those are respelled"
        warnings += (warning,)
    return Placed(ops, positions, True, warnings)


def as_op(gate: Gate) -> Op:
    """A standard gate under its own name."""
    assert gate.instruction is not None
    return Op(gate.instruction.name, gate.qubits, tuple(map(float, gate.instruction.params)))


def _native(gate: Gate, chip: Chip) -> Op | None:
    """The gate as it is, if the chip runs it so."""
    op, pulses = as_op(gate), PULSES[chip.pulses]
    if op.entangles and chip.direction(*op.qubits) not in chip.couplers:
        return None
    if chip.offered_error(op.name, op.qubits) is not None:
        return op
    if op.entangles:
        usual = (op.name, op.angles) == (chip.entangler, ENTANGLERS[chip.entangler].angles)
        return op if usual and op.qubits in chip.couplers else None
    if op.name == "rz":
        return op if pulses.has_rz or "ms" in chip.offered else None
    if op.name == "rx" and chip.pulses == "rx":
        return op if abs(op.angles[0]) in (pi / 2, pi) else None
    if op.name in pulse_names(chip):
        return op
    if op.name != "u":
        return None
    # A vendor's own pulse was expanded as it was read.
    polar, after, before = op.angles
    azimuth = remainder((after - before + pi) / 2, tau)
    guesses = (Op(name, op.qubits, (polar, azimuth)[name != "r" :]) for name in pulse_names(chip) & _PHASED)
    return next((guess for guess in guesses if alike(matrix(guess.name, guess.angles), gate.matrix)), None)


def _is_as_a_compiler_leaves_it(op: Op, chip: Chip) -> bool:
    """An uncompiled circuit may happen to be in gates that the chip offers, but at angles or on couplers that fail."""
    if not op.entangles or (op.name == chip.entangler and not op.angles):
        return True
    in_range = op.name not in ROTATIONS or 0 <= op.angles[0] <= pi / 2
    return in_range and op.qubits[1] in chip.neighbours[op.qubits[0]]
