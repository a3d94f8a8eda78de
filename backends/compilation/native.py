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
    """Rotations by a quarter and a half turn; without `quarter`, the latter's gate turns by any angle.

    They are about X, or about the axis at `azimuth` from it. On a chip that has no `rz`, `finish` removes it.
    """

    quarter: tuple[str, Angles] | None
    half: tuple[str, Angles]
    has_rz: bool = True
    azimuth: float = 0.0

    def turn(self, angle: float) -> tuple[str, Angles]:
        """The pulse of any angle."""
        return self.half[0], (tidy(angle), *self.half[1][1:])


class Entangler(NamedTuple):
    """CZ is the one-qubit gates `before`, the native gate with `angles`, then `after`, on qubits 0 and 1.

    A gate of iSWAP's kind runs twice, with `between` in between.
    """

    angles: Angles = ()
    before: tuple[Op, ...] = ()
    after: tuple[Op, ...] = ()
    between: tuple[Op, ...] = ()


def _on(qubits: Sequence[int], *names: str) -> tuple[Op, ...]:
    return tuple(Op(name, (qubit,)) for name in names for qubit in qubits)


_H, _BOTH = Op("h", (1,)), (0, 1)
_ISWAP = Entangler((), _on([1], "sxdg"), _on([1], "sxdg") + _on(_BOTH, "s"), _on([0], "sxdg"))
PULSES = {
    "sx": Pulses(("sx", ()), ("x", ())),
    "rx": Pulses(("rx", (pi / 2,)), ("rx", (pi,))),
    "gpi": Pulses(("gpi2", (0.0,)), ("gpi", (0.0,)), has_rz=False),
    "r+rz": Pulses(None, ("r", (pi, 0.0))),
    "rx+rz": Pulses(None, ("rx", (pi,))),
    "ry+rz": Pulses(None, ("ry", (pi,)), azimuth=pi / 2),
    "r": Pulses(None, ("r", (pi, 0.0)), has_rz=False),
    "u": Pulses(None, ("u", (pi, -pi / 2, pi / 2)), has_rz=False),
    "rx+ry": Pulses(None, ("rx", (pi,)), has_rz=False),
}
# The first that a device has on the most couplers is used.
ENTANGLERS = {
    "cz": Entangler(),
    "ecr": Entangler((), (_H, Op("sdg", (0,)), Op("y", (0,)), Op("sx", (1,))), (_H,)),
    "cx": Entangler((), (_H,), (_H,)),
    "rzz": Entangler((pi / 2,), (), _on(_BOTH, "sdg")),
    "rxx": Entangler((pi / 2,), _on(_BOTH, "h"), _on(_BOTH, "h", "sdg")),
    "ryy": Entangler((pi / 2,), _on(_BOTH, "sx"), _on(_BOTH, "sxdg", "sdg")),
    "rzx": Entangler((pi / 2,), (_H,), (_H, *_on(_BOTH, "sdg"))),
    "cp": Entangler((pi,)),
    "cy": Entangler((), _on([1], "sxdg"), _on([1], "sx")),
    "iswap": _ISWAP,
    "xx_plus_yy": _ISWAP._replace(angles=(-pi, 0.0)),
}
# Those that are an RZZ between single-qubit gates at any angle.
ROTATIONS = ("rzz", "rxx", "ryy", "rzx")


def most_pulses(chip: Chip) -> int:
    """What any rotation can be spelled with: two quarter turns, or one pulse of any angle."""
    return 2 if PULSES[chip.pulses].quarter else 1


def pulse_names(chip: Chip) -> set[str]:
    """The single-qubit gates in which the chip's circuits are spelled, apart from `rz`."""
    quarter, half, *_ = PULSES[chip.pulses]
    return {"rx", "ry"} if chip.pulses == "rx+ry" else {half[0], (quarter or half)[0]}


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
        for gates in [entangler.before, entangler.between] if entangler.between else [entangler.before]:
            for gate in gates:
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
    _, before, after, _ = ENTANGLERS[entangler]
    first, second, third, fourth = (
        unitary_of(op for op in ops if op.qubits == (qubit,)) for ops in (before, after) for qubit in (0, 1)
    )
    return (first, second), (third, fourth)


def touching(ops: Sequence[Op], qubits: Iterable[int], chip: Chip) -> list[Op]:
    """With gates of no effect on those `qubits` that have none, since a provider may drop an idle qubit."""
    used, pulses = wires_of(op for op in ops if op.name != "barrier"), PULSES[chip.pulses]
    nothing: list[tuple[str, Angles]] = [("rz", (0.0,))]
    if not pulses.has_rz:
        nothing = [pulses.half] * 2 if pulses.quarter else [pulses.turn(0.0)]
    return [*(Op(name, (q,), angles) for q in qubits if q not in used for name, angles in nothing), *ops]


def euler_angles(unitary: Complexes) -> tuple[float, float, float]:
    """(before, polar, after), with which a 2 x 2 unitary is RZ(after) RX(polar) RZ(before) up to a phase."""
    (a, b), (c, d) = unitary.tolist()
    polar = 2 * atan2(abs(c), abs(a))
    after = phase(1j * c * a.conjugate()) if _ROUND_OFF < polar < pi - _ROUND_OFF else 0.0
    # Beside a pole the two angles are ill defined, but their sum or difference must be exact.
    before = phase(d * a.conjugate()) - after if polar < pi / 2 else phase(b * c.conjugate()) + after
    return before, polar, after


def rotation(unitary: Complexes, qubit: int, chip: Chip, *, least: int = 0) -> list[Op]:
    """A 2 x 2 unitary, up to a phase, as `rz` gates and the fewest of the chip's pulses, but at least `least`."""
    return [op for op in _rotation(unitary, qubit, chip, least) if op.name != "rz" or op.angles[0]]


def last_rotation(unitary: Complexes, qubit: int, chip: Chip) -> list[Op]:
    """The rotation before a twirled readout. Only its angles depend on `unitary`, and it has no last `rz`.

    A qubit relaxes during a pulse. With a pulse only where there is a flip, that would weigh on a calibration,
    which always flips to 1, more than on the state. With the same pulses either way it is one more readout error.
    """
    return _rotation(unitary, qubit, chip, 2)[:-1]


def _rotation(unitary: Complexes, qubit: int, chip: Chip, least: int) -> list[Op]:
    """From quarter turns, RX(t) = RZ(pi / 2) SX RZ(t + pi) SX RZ(pi / 2)."""
    (before, polar, after), pulses = euler_angles(unitary), PULSES[chip.pulses]
    steps: list[float | tuple[str, Angles]]
    if polar < _ROUND_OFF and not least:
        steps = [before]
    elif pulses.quarter is None:
        steps = [before + pulses.azimuth, pulses.turn(polar), after - pulses.azimuth]
    elif pi - polar < _ROUND_OFF and least < 2:
        steps = [before, pulses.half]
    elif abs(polar - pi / 2) < _ROUND_OFF and least < 2:
        steps = [before, pulses.quarter, after]
    else:
        steps = [before + pi / 2, pulses.quarter, polar + pi, pulses.quarter, after + pi / 2]
    gates = [step if isinstance(step, tuple) else ("rz", (tidy(step),)) for step in steps]
    return [Op(name, (qubit,), angles) for name, angles in gates]


def pulse_count(unitary: Complexes) -> int:
    """How many quarter and half turns `rotation` spends on a 2 x 2 unitary."""
    polar = 2 * atan2(abs(unitary[1, 0]), abs(unitary[0, 0]))
    return 0 if polar < _ROUND_OFF else 1 if min(abs(polar - pi / 2), pi - polar) < _ROUND_OFF else 2


def turns_over(unitary: Complexes) -> bool:
    """Whether a 2 x 2 unitary exchanges |0> and |1>."""
    return bool(abs(unitary[0, 0]) < _ROUND_OFF / 2)


def tidy(angle: float) -> float:
    """In [-pi, pi], and exactly on a quarter turn if only round-off parts it from one."""
    angle = remainder(angle, tau)
    nearest = round(angle / (pi / 2)) * (pi / 2)
    return nearest if abs(angle - nearest) < _ROUND_OFF else angle
