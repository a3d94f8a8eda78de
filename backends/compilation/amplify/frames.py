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
from backends.compilation.native import euler_angles, rotation, tidy
from backends.compilation.operations import Op, matrix, qiskit_gate, unitary_of
from schedules.errors import InputError

_FRAMES = np.array([np.diag([1, 1j**s])[:: 1 - 2 * x] for s in range(4) for x in range(2)])
# A draw's six bits, from the lowest: the S, Z and X parts of the frames of a gate's two qubits.
_DRAWN = [
    tuple((draw >> 4 + side & 1) + 4 * (draw >> 2 + side & 1) + 2 * (draw >> side & 1) for side in (0, 1))
    for draw in range(64)
]
_PAIRS = np.array([np.kron(_FRAMES[second], _FRAMES[first]) for first, second in _DRAWN])


def framed(op: Op, *, inverse: bool) -> tuple[Op, list[tuple[int, ...]]]:
    """A gate, and for each draw two frames before it and two after, with which it acts as `op` or as its inverse.

    The gate is `op` itself, unless only other angles can invert it.

    Raises:
        InputError: If nothing can.
    """
    if passages := _passages(op.name, op.angles, inverse):
        return op, passages
    gate = qiskit_gate(op.name, op.angles)
    if gate.inverse().name != gate.name:
        raise InputError(f"--target ideal cannot amplify the noise of {gate.name}: decompose it")
    return framed(op._replace(angles=tuple(gate.inverse().params)), inverse=False)


@lru_cache(maxsize=4096)
def _passages(name: str, angles: tuple[float, ...], inverse: bool) -> list[tuple[int, ...]]:
    """Empty if no frames pass.

    A draw that the gate would not turn into frames has its lowest bits changed. A Clifford gate takes every
    Pauli. A rotation such as RZZ takes the half that commute with it, and the other half invert it.
    """
    gate = matrix(name, angles)
    images = gate @ _PAIRS @ (gate if inverse else gate.conj().T)
    overlaps = np.abs(images.reshape(64, -1) @ _PAIRS.reshape(64, -1).conj().T)
    passes, after = (overlaps.max(axis=1) > 4 - 1e-11).tolist(), overlaps.argmax(axis=1)
    if not any(passes):
        return []
    taken = [next(draw ^ change for change in range(64) if passes[draw ^ change]) for draw in range(64)]
    return [(*_DRAWN[draw], *_DRAWN[after[draw]]) for draw in taken]


class Spellings(dict[tuple[int, int], list[Op]]):
    """The native gates of one qubit's run between any two frames, each worked out when it is first needed."""

    def __init__(self, run: Run, qubit: int, chip: Chip) -> None:
        self._unitary, self._least = unitary_of(run.gates), int(run.pulses)
        self._qubit, self._chip = qubit, chip

    def __missing__(self, frames: tuple[int, int]) -> list[Op]:
        unitary = _FRAMES[frames[1]] @ self._unitary @ _FRAMES[frames[0]].conj().T
        self[frames] = rotation(unitary, self._qubit, self._chip, least=self._least)
        return self[frames]


def folded_in_place(run: Run, qubit: int, frame: int, pairs: int) -> list[Op]:
    """A run that is kept as written, with each pulse undone and redone `pairs` times, and its delays stretched.

    The frame's S part is undone first. Its X part passes through the run, and is the frame afterwards. Any
    single-qubit gate is its own inverse, and its own image under X, between suitable Z rotations.
    """
    flipped, turns = frame & 1, frame >> 1

    def rz(angle: float) -> list[Op]:
        return [Op("rz", (qubit,), (angle,))] if (angle := tidy(angle)) else []

    ops = rz((1 if flipped else -1) * turns * pi / 2)
    for name, _, angles in run.gates:
        op = Op(name, (qubit,), angles)
        if name == "rz":
            ops += rz(-angles[0] if flipped else angles[0])
        elif name == "delay":
            ops.append(op._replace(angles=((1 + 2 * pairs) * angles[0], *angles[1:])))
        else:
            before, _, after = euler_angles(matrix(name, angles))
            undoing = rz(pi - before - after)
            folded = [op, *[*undoing, op, *undoing, op] * pairs]
            ops += [*rz(-2 * before), *folded, *rz(-2 * after)] if flipped else folded
    return ops
