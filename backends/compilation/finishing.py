"""Taking `rz` out of the circuits of a chip that has no such gate.

Mostly it only shifts the phases of the later pulses (virtual Z: McKay et al., Phys. Rev. A 96, 022330, 2017). Where
pulses have no phase, or a two-qubit gate would not let it pass, each pulse is chosen anew so that what it leaves
undone does pass. That takes a pulse fewer than the exact rotation, which is what Qiskit's compiler spells.
"""

from __future__ import annotations

from cmath import phase
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from math import atan2, hypot, pi, tau

import numpy as np

from backends.compilation.chip import Chip
from backends.compilation.native import ENTANGLERS, PULSES, euler_angles, pulse_names, tidy
from backends.compilation.operations import FENCES, Op, matrix, unitary_of
from schedules.pauli.bits import Complexes

_ROUND_OFF = 1e-10
_ISWAPS = {(name, gate.angles) for name, gate in ENTANGLERS.items() if gate.between}


def finish(ops: Sequence[Op], chip: Chip) -> list[Op]:
    """The gates to send for a whole circuit, after which every qubit is only measured."""
    if PULSES[chip.pulses].has_rz:
        return list(ops)
    if chip.pulses in ("r", "gpi") and (shifted := _with_shifted_phases(ops, chip)) is not None:
        return shifted
    return [op for op in with_rz_last(ops, chip) if op.name != "rz"]


def with_rz_last(ops: Sequence[Op], chip: Chip) -> list[Op]:
    """The same unitary on a chip with `r`, `u`, or `rx` and `ry`, with no `rz` but after a qubit's last gate.

    A circuit that has no `rz` stays as it is.
    """
    waiting: dict[int, list[Op]] = defaultdict(list)
    done: list[Op] = []

    def settle(qubit: int, axis: str | None) -> None:
        """Emit the qubit's waiting gates, which hold at most one pulse, but for a rotation about `axis`."""
        gates = waiting[qubit]
        if len(gates) == 1 and gates[0].qubits and gates[0].name != "rz":
            done.append(gates.pop())
        elif gates:
            pulsed = any(op.qubits and op.name != "rz" for op in gates)
            pulses, left = _split(tuple((op.name, op.angles) for op in gates), axis, chip.pulses, pulsed)
            done.extend(Op(name, (qubit,), angles) for name, angles in pulses)
            # What is left over is no gate of the circuit, and is told from those by having no qubits.
            waiting[qubit] = [Op(f"r{axis}", (), (left,))] if left else []

    for op in ops:
        if len(op.qubits) > 1 or op.name in FENCES:
            axes = ["z"] * len(op.qubits) if op.name in FENCES else _axes(op.name, op.angles)
            for qubit, axis in zip(op.qubits, axes, strict=True):
                settle(qubit, axis)
            done.append(op)
            continue
        (qubit,) = op.qubits
        if op.name != "rz" and any(gate.qubits and gate.name != "rz" for gate in waiting[qubit]):
            settle(qubit, "z")
        waiting[qubit].append(op)
    for qubit in sorted(waiting):
        settle(qubit, "z")
    return done + [op._replace(qubits=(qubit,)) for qubit in sorted(waiting) for op in waiting[qubit]]


def _with_shifted_phases(ops: Sequence[Op], chip: Chip) -> list[Op] | None:
    """None if some gate would not let a Z rotation pass."""
    frames: dict[int, float] = defaultdict(float)
    pulses, shifted = pulse_names(chip), []
    for op in ops:
        name, on, angles = op
        if name == "rz":
            frames[on[0]] += angles[0]
            continue
        if name in pulses:
            if frame := frames[on[0]]:
                op = Op(name, on, (*angles[:-1], tidy(angles[-1] - frame) % tau))
        elif name == "rxx" and "ms" in chip.offered:
            op = Op("ms", on, (*(tidy(-frames[qubit]) % tau for qubit in on), *angles))
        elif (name, angles) in _ISWAPS:
            frames[on[0]], frames[on[1]] = frames[on[1]], frames[on[0]]
        elif name not in FENCES and set(_axes(name, angles)) != {"z"}:
            return None
        shifted.append(op)
    return shifted


@lru_cache(maxsize=4096)
def _axes(name: str, angles: tuple[float, ...]) -> list[str | None]:
    """For each of a gate's qubits, "z" or "x" if rotations about that axis commute with the gate."""
    gate = matrix(name, angles)

    def commutes(axis: str, qubit: int) -> bool:
        pauli = np.kron(np.kron(np.eye(len(gate) >> qubit + 1), matrix(axis)), np.eye(1 << qubit))
        return np.abs(pauli @ gate - gate @ pauli).max() < _ROUND_OFF

    qubits = range(len(gate).bit_length() - 1)
    return [next((axis for axis in "zx" if commutes(axis, qubit)), None) for qubit in qubits]


@lru_cache(maxsize=1 << 14)
def _split(
    gates: tuple[tuple[str, tuple[float, ...]], ...], axis: str | None, kind: str, pulsed: bool
) -> tuple[list[tuple[str, tuple[float, ...]]], float]:
    """Pulses, and the angle about `axis` that must follow them, which together make `gates`.

    If the gates are `pulsed`, so is the result: a gain of the noise counts on pulses that turn by nothing.
    """
    unitary = unitary_of(Op(name, (0,), angles) for name, angles in gates)
    if kind == "u":
        before, polar, after = euler_angles(unitary)
        if not pulsed and axis == "z" and polar < _ROUND_OFF:
            return [], tidy(before)
        return [("u", (tidy(polar), tidy(after - pi / 2), tidy(before + pi / 2)))], 0.0
    about = axis or "x"
    pulses = _one_r(unitary, about) if kind == "r" else _rx_and_ry(unitary, about)
    pulses = [pulse for pulse in pulses if pulse[1][0]]
    rest = unitary @ unitary_of(Op(name, (0,), angles) for name, angles in pulses).conj().T
    basis = matrix("h" if about == "x" else "id")
    rest = basis @ rest @ basis
    left = tidy(phase(rest[1, 1] / rest[0, 0]))
    if about == "x" and ((left and not axis) or (pulsed and not pulses)):
        return [*pulses, PULSES[kind].turn(left)], 0.0
    return pulses or [PULSES[kind].turn(0.0)] * pulsed, left


def _one_r(unitary: Complexes, axis: str) -> list[tuple[str, tuple[float, ...]]]:
    """In SU(2), a rotation about an axis in the XY plane is one with a real diagonal."""
    unitary = unitary / np.sqrt(np.linalg.det(unitary))
    turned = 1j * matrix(axis) @ unitary
    pulse = unitary
    if abs(unitary[0, 0].imag) > _ROUND_OFF:
        half = atan2(-unitary[0, 0].imag, turned[0, 0].imag)
        pulse = np.cos(half) * unitary + np.sin(half) * turned
    cosine, sine = pulse[0, 0].real, 1j * pulse[1, 0]
    angle = tidy(2 * atan2(abs(sine), abs(cosine)))
    return [("r", (angle, tidy(phase(-sine if cosine < 0 else sine)) % tau))]


def _rx_and_ry(unitary: Complexes, axis: str) -> list[tuple[str, tuple[float, ...]]]:
    """RX turns the direction that `unitary` takes to `axis` into the XZ plane, and RY the rest of the way."""
    direction = unitary.conj().T @ matrix(axis) @ unitary
    x, y, z = direction[1, 0].real, direction[1, 0].imag, direction[0, 0].real
    choices = []
    for sign in (1, -1):
        height = sign * hypot(y, z)
        first = atan2(sign * y, sign * z) if abs(height) > _ROUND_OFF else 0.0
        choices.append((tidy(first), tidy(atan2(-x, height) if axis == "z" else atan2(height, x))))
    first, second = min(choices, key=np.count_nonzero)
    return [("rx", (first,)), ("ry", (second,))]
