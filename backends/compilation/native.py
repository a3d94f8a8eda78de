"""Spelling one-qubit gates and CZ in a chip's native gates."""

from __future__ import annotations

from cmath import phase
from collections.abc import Iterable, Sequence
from functools import cache
from math import atan2, pi, remainder, tau
from typing import NamedTuple

from backends.compilation.chip import Chip
from backends.compilation.operations import Op, matrix, unitary_of, wires_of
from schedules.pauli.bits import Complexes

Angles = tuple[float, ...]
# An angle this close to a quarter turn, in radians, is one but for round-off.
_ROUND_OFF = 1e-10


class Pulses(NamedTuple):
    """Rotations about X by a quarter and a half turn; without `quarter`, `r` turns by any angle.

    A chip that has no `rz` gets each one folded into the phases of the pulses after it.
    """

    quarter: tuple[str, Angles] | None
    half: tuple[str, Angles]
    has_rz: bool = True


class Entangler(NamedTuple):
    """CZ is the one-qubit gates `before`, the native gate with `angles`, then `after`, on qubits 0 and 1."""

    angles: Angles = ()
    before: tuple[Op, ...] = ()
    after: tuple[Op, ...] = ()


def _on_both(*names: str) -> tuple[Op, ...]:
    return tuple(Op(name, (qubit,)) for name in names for qubit in (0, 1))


_H = Op("h", (1,))
PULSES = {
    "sx": Pulses(("sx", ()), ("x", ())),
    "rx": Pulses(("rx", (pi / 2,)), ("rx", (pi,))),
    "r+rz": Pulses(None, ("r", (pi, 0.0))),
    "r": Pulses(None, ("r", (pi, 0.0)), has_rz=False),
    "gpi": Pulses(("gpi2", (0.0,)), ("gpi", (0.0,)), has_rz=False),
}
ENTANGLERS = {
    "cz": Entangler(),
    "ecr": Entangler((), (_H, Op("sdg", (0,)), Op("y", (0,)), Op("sx", (1,))), (_H,)),
    "cx": Entangler((), (_H,), (_H,)),
    "rzz": Entangler((pi / 2,), (), _on_both("sdg")),
    "rxx": Entangler((pi / 2,), _on_both("h"), _on_both("h", "sdg")),
}


def spell(ops: Iterable[Op], chip: Chip) -> list[Op]:
    """Native gates for one-qubit gates and CZs on coupled qubits; each run on a qubit becomes one rotation.

    The result holds `rz` on every chip, so that spelled circuits can be joined; `finish` removes it.
    """
    entangler = ENTANGLERS[chip.entangler]
    pending: dict[int, Complexes] = {}
    native: list[Op] = []

    def rotate(op: Op, qubit: int) -> None:
        turn = matrix(op.name, op.angles)
        pending[qubit] = turn @ pending[qubit] if qubit in pending else turn

    def flush(qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if qubit in pending:
                native.extend(rotation(pending.pop(qubit), qubit, chip))

    for op in ops:
        if not op.entangles:
            rotate(op, op.qubits[0])
            continue
        pair = chip.direction(*op.qubits)
        for gate in entangler.before:
            rotate(gate, pair[gate.qubits[0]])
        flush(pair)
        native.append(Op(chip.entangler, pair, entangler.angles))
        for gate in entangler.after:
            rotate(gate, pair[gate.qubits[0]])
    flush(sorted(pending))
    return native


@cache
def wraps(entangler: str) -> tuple[tuple[Complexes, Complexes], tuple[Complexes, Complexes]]:
    """The matrices on each qubit, before and after, that make a CZ of a native gate."""
    _, before, after = ENTANGLERS[entangler]
    first, second, third, fourth = (
        unitary_of(op for op in ops if op.qubits == (qubit,)) for ops in (before, after) for qubit in (0, 1)
    )
    return (first, second), (third, fourth)


def flip_or_not(qubit: int, flipped: bool, chip: Chip) -> list[Op]:
    """A readout flip for a circuit that is not twirled: two quarter turns that add up or cancel.

    A qubit relaxes during a pulse. With a pulse only where there is a flip, that would weigh on a calibration,
    which always flips to 1, more than on the state. With the same pulses either way it is one more readout error.
    """
    name, angles = PULSES[chip.pulses].quarter or ("r", (pi / 2, 0.0))
    pulse = Op(name, (qubit,), angles)
    return [pulse, Op("rz", (qubit,), (0.0 if flipped else pi,)), pulse]


def finish(ops: Iterable[Op], chip: Chip) -> list[Op]:
    """The gates to send for a whole circuit, after which every qubit is only measured."""
    if PULSES[chip.pulses].has_rz:
        return list(ops)
    frames: dict[int, float] = {}
    folded = []
    for op in ops:
        frame = frames.get(op.qubits[0], 0.0)
        if op.name == "rz":
            frames[op.qubits[0]] = frame + op.angles[0]
        elif op.entangles or op.name in ("barrier", "delay"):
            folded.append(op)
        else:
            folded.append(op._replace(angles=(*op.angles[:-1], _tidy(op.angles[-1] - frame) % tau)))
    return folded


def touching(ops: Sequence[Op], qubits: Iterable[int], chip: Chip) -> list[Op]:
    """With gates of no effect on those `qubits` that have none, since a provider may drop an idle qubit."""
    used, pulses = wires_of(op for op in ops if op.name != "barrier"), PULSES[chip.pulses]
    nothing: list[tuple[str, Angles]] = [("rz", (0.0,))]
    if not pulses.has_rz:
        nothing = [pulses.half] * 2 if pulses.quarter else [("r", (0.0, 0.0))]
    return [*(Op(name, (q,), angles) for q in qubits if q not in used for name, angles in nothing), *ops]


def rotation(unitary: Complexes, qubit: int, chip: Chip, *, least: int = 0) -> list[Op]:
    """A 2 x 2 unitary, up to a phase, as `rz` gates and the fewest of the chip's pulses, but at least `least`.

    Any is RZ(after) RX(polar) RZ(before), and RX(t) = RZ(pi / 2) SX RZ(t + pi) SX RZ(pi / 2).
    """
    (a, b), (c, d) = unitary.tolist()
    polar, pulses = 2 * atan2(abs(c), abs(a)), PULSES[chip.pulses]
    after = phase(1j * c * a.conjugate()) if _ROUND_OFF < polar < pi - _ROUND_OFF else 0.0
    # Beside a pole the two angles are ill defined, but their sum or difference must be exact.
    before = phase(d * a.conjugate()) - after if polar < pi / 2 else phase(b * c.conjugate()) + after
    steps: list[float | tuple[str, Angles]]
    if polar < _ROUND_OFF and not least:
        steps = [before]
    elif pi - polar < _ROUND_OFF and least < 2:
        steps = [before, pulses.half]
    elif pulses.quarter is None:
        steps = [before, ("r", (_tidy(polar), 0.0)), after]
    elif abs(polar - pi / 2) < _ROUND_OFF and least < 2:
        steps = [before, pulses.quarter, after]
    else:
        steps = [before + pi / 2, pulses.quarter, polar + pi, pulses.quarter, after + pi / 2]
    gates = [step if isinstance(step, tuple) else ("rz", (_tidy(step),)) for step in steps]
    return [Op(name, (qubit,), angles) for name, angles in gates if name != "rz" or angles[0]]


def pulse_count(unitary: Complexes) -> int:
    """How many quarter and half turns `rotation` spends on a 2 x 2 unitary."""
    polar = 2 * atan2(abs(unitary[1, 0]), abs(unitary[0, 0]))
    return 0 if polar < _ROUND_OFF else 1 if min(abs(polar - pi / 2), pi - polar) < _ROUND_OFF else 2


def turns_over(unitary: Complexes) -> bool:
    """Whether a 2 x 2 unitary exchanges |0> and |1>."""
    return bool(abs(unitary[0, 0]) < _ROUND_OFF / 2)


def _tidy(angle: float) -> float:
    """In [-pi, pi], and exactly on a quarter turn if only round-off parts it from one."""
    angle = remainder(angle, tau)
    nearest = round(angle / (pi / 2)) * (pi / 2)
    return nearest if abs(angle - nearest) < _ROUND_OFF else angle
