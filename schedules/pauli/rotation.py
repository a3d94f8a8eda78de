"""Orbital rotations: the one part of a measurement circuit that is not Clifford."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from schedules.pauli.bits import Complexes, Floats, Ints
from schedules.pauli.clifford import Clifford


@dataclass(frozen=True, eq=False)
class Rotation:
    """CX gates that leave one mode's occupation on each qubit, then Givens rotations between neighbours.

    Attributes:
        decoder: (gates, 2), the control and target of each CX. It is empty for Jordan-Wigner.
        modes: (rotations,). Rotation g acts on the qubits q = `modes[g]` and q + 1.
        angles: (rotations,), in radians. With u and v the amplitudes of a particle on q and on q + 1, the
            angle t makes them u cos t - v sin t and u sin t + v cos t.
    """

    decoder: Ints
    modes: Ints
    angles: Floats

    @classmethod
    def from_lists(cls, lists: list[Any]) -> Rotation:
        """The inverse of `to_lists`."""
        decoder, modes, angles = lists
        return cls(
            np.array(decoder, np.int64).reshape(-1, 2), np.array(modes, np.int64), np.array(angles, float)
        )

    def to_lists(self) -> list[Any]:
        """As JSON values."""
        return [self.decoder.tolist(), self.modes.tolist(), self.angles.tolist()]

    def __iter__(self) -> Iterator[tuple[str, tuple[int, ...], tuple[float, ...]]]:
        """(name, qubits, angles) of each gate in time order. The gates are h, ry and cz."""
        for control, target in self.decoder.tolist():
            yield from (("h", (target,), ()), ("cz", (control, target), ()), ("h", (target,), ()))
        for q, angle in zip(self.modes.tolist(), self.angles.tolist(), strict=True):
            # These take Y_q to -Y_q X_q+1 and Y_q+1 to -X_q Y_q+1, whose difference generates the rotation.
            frame: list[Any] = [("h", (q,), ()), ("h", (q + 1,), ()), ("cz", (q, q + 1), ())]
            yield from (*frame, ("ry", (q,), (angle,)), ("ry", (q + 1,), (-angle,)), *frame[::-1])

    @property
    def two_qubit_gates(self) -> int:
        return len(self.decoder) + 2 * len(self.modes)

    def to_qasm(self) -> str:
        """The gates as OpenQASM 2 statements on a register q."""
        return "".join(
            f" {name}{''.join(f'({angle:.16e})' for angle in angles)} {','.join(f'q[{q}]' for q in on)};"
            for name, on, angles in self
        )

    def entanglers(self, qubits: int) -> Clifford:
        """Only the two-qubit gates, for a model of their noise."""
        return Clifford.from_gates(qubits, ((name, on) for name, on, _ in self if name == "cz"))

    def apply(self, amplitudes: Complexes) -> Complexes:
        """The rotated copy of 2^qubits amplitudes, in which qubit 0 is the lowest bit of the index."""
        state, index = np.array(amplitudes, complex), np.arange(len(amplitudes))
        for control, target in self.decoder.tolist():
            state = state[index ^ ((index >> control & 1) << target)]
        for q, cos, sin in zip(self.modes.tolist(), np.cos(self.angles), np.sin(self.angles), strict=True):
            pair = state.reshape(-1, 4, 1 << q)
            pair[:, 1], pair[:, 2] = cos * pair[:, 1] - sin * pair[:, 2], sin * pair[:, 1] + cos * pair[:, 2]
        return state
