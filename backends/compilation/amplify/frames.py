"""Twirling frames: the random gates that stand between the state that a circuit describes and the one it runs.

A frame is X^x S^s on one qubit, numbered x + 2 s. A new one is drawn before each two-qubit gate and merged into
the single-qubit gates there, which makes the noise a Pauli channel (randomised compiling: Wallman and Emerson,
Phys. Rev. A 94, 052325, 2016). The quarter turns S cost no pulse, and make that channel the same for X and Y,
which a CZ exchanges. Samplomatic does the Pauli part, but only for IBM's gates and with two pulses a frame.
"""

from __future__ import annotations

from functools import lru_cache
from math import pi

import numpy as np

from backends.compilation.amplify.layering import Run
from backends.compilation.chip import Chip
from backends.compilation.native import rotation
from backends.compilation.operations import Op, matrix, unitary_of
from schedules.errors import RunnerError

_FRAMES = np.array([np.diag([1, 1j**s])[:: 1 - 2 * x] for s in range(4) for x in range(2)])
# A draw's six bits, from the lowest: the S, Z and X parts of the frames of a gate's two qubits.
_DRAWN = [
    tuple((draw >> 4 + side & 1) + 4 * (draw >> 2 + side & 1) + 2 * (draw >> side & 1) for side in (0, 1))
    for draw in range(64)
]
_PAIRS = np.array([np.kron(_FRAMES[second], _FRAMES[first]) for first, second in _DRAWN])
# The gates whose last angle changes sign when an X is moved through them.
_AZIMUTHAL = ("rz", "r", "gpi", "gpi2")


@lru_cache(maxsize=4096)
def passages(name: str, angles: tuple[float, ...], *, inverse: bool) -> list[tuple[int, ...]]:
    """For each draw, the two frames before a gate U and the two after it, with which it acts as U or as U^-1.

    A draw that the gate would not turn into frames has its lowest bits changed. A Clifford gate takes every
    Pauli. A rotation such as RZZ takes the half that commute with it, and the other half invert it.

    Raises:
        RunnerError: If no frames pass the gate.
    """
    gate = matrix(name, angles)
    images = gate @ _PAIRS @ (gate if inverse else gate.conj().T)
    overlaps = np.abs(images.reshape(64, -1) @ _PAIRS.reshape(64, -1).conj().T)
    passes, after = (overlaps.max(axis=1) > 4 - 1e-11).tolist(), overlaps.argmax(axis=1)
    if not any(passes):
        raise RunnerError(f"--target ideal cannot twirl {name}{angles}: give the circuit uncompiled")
    taken = [next(draw ^ change for change in range(64) if passes[draw ^ change]) for draw in range(64)]
    return [(*_DRAWN[draw], *_DRAWN[after[draw]]) for draw in taken]


class Spellings(dict[tuple[int, int], list[Op]]):
    """The native gates of one qubit's run between any two frames, each worked out when it is first needed."""

    def __init__(self, run: Run, qubit: int, chip: Chip) -> None:
        self._unitary, self._least, self._qubit, self._chip = (
            unitary_of(run.gates),
            int(run.pulses),
            qubit,
            chip,
        )

    def __missing__(self, frames: tuple[int, int]) -> list[Op]:
        unitary = _FRAMES[frames[1]] @ self._unitary @ _FRAMES[frames[0]].conj().T
        self[frames] = rotation(unitary, self._qubit, self._chip, least=self._least)
        return self[frames]


def folded_in_place(run: Run, qubit: int, frame: int, pairs: int) -> list[Op]:
    """A run that is kept as written, with each pulse undone and redone `pairs` times, and its delays stretched.

    The frame's S part is undone first. Its X part passes through the run, and is the frame afterwards.
    """
    flipped, turns, half_turn = frame & 1, frame >> 1, Op("rz", (qubit,), (pi,))
    ops = [Op("rz", (qubit,), ((1 if flipped else -1) * turns * pi / 2,))] if turns else []
    for name, _, angles in run.gates:
        op = Op(name, (qubit,), (*angles[:-1], -angles[-1]) if flipped and name in _AZIMUTHAL else angles)
        if name == "delay":
            ops.append(op._replace(angles=((1 + 2 * pairs) * angles[0],)))
        else:
            ops += [op] + [half_turn, op, half_turn, op] * (pairs if name != "rz" else 0)
    return ops
