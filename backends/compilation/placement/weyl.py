"""A two-qubit gate as exp(i (a XX + b YY + c ZZ)) between single-qubit gates, and 2 x 2 algebra.

That is the KAK or Weyl decomposition (Kraus and Cirac, arXiv:quant-ph/0011050), which Qiskit computes.
"""

from __future__ import annotations

from cmath import exp, sqrt
from functools import lru_cache
from math import cos, hypot, pi, sin
from typing import NamedTuple

import numpy as np
from qiskit.synthesis import TwoQubitWeylDecomposition

from schedules.pauli.bits import Complexes

# Angles closer than this, in radians, are equal: files often give pi / 2 to eight digits.
CLOSE = 1e-7
HADAMARD = np.array([[1, 1], [1, -1]], complex) / np.sqrt(2)
CZ = np.diag([1, 1, 1, -1]).astype(complex)
SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]


class Weyl(NamedTuple):
    """pi / 4 >= a >= b >= |c|. `before` and `after` have a 2 x 2 matrix for each of the gate's qubits."""

    a: float
    b: float
    c: float
    before: tuple[Complexes, Complexes]
    after: tuple[Complexes, Complexes]

    @property
    def controlled(self) -> bool:
        """Whether it is a rotation about one Pauli string, as CZ, RZZ and controlled rotations are."""
        return self.b < CLOSE

    @property
    def swaps(self) -> bool:
        """Whether it is a swap times such a rotation."""
        return self.b > pi / 4 - CLOSE

    @property
    def cz_count(self) -> int:
        """The fewest CZs that make it."""
        return _cz_count(self.a, self.b, abs(self.c))

    @property
    def cz_count_with_swap(self) -> int:
        """The fewest CZs that make it and a swap of its qubits."""
        return _cz_count(pi / 4 - abs(self.c), pi / 4 - self.b, pi / 4 - self.a)


def weyl(unitary: Complexes) -> Weyl:
    """Decompose a 4 x 4 unitary whose first qubit is its lowest index bit, up to a phase."""
    return _weyl(unitary.tobytes())


def factors(local: Complexes) -> tuple[Complexes, Complexes]:
    """The single-qubit unitaries, first qubit first, whose tensor product is `local` up to a phase."""
    row, column = divmod(int(np.abs(local).argmax()), 4)
    entries = local.reshape(2, 2, 2, 2)
    return unitarised(entries[row >> 1, :, column >> 1, :]), unitarised(entries[:, row & 1, :, column & 1])


def unitarised(matrix: Complexes) -> Complexes:
    """The nearest matrix in SU(2) to a multiple of a unitary, so that round-off cannot build up."""
    (a, b), (c, d) = matrix.tolist()
    scale = sqrt(a * d - b * c)
    top, bottom = a / scale + (d / scale).conjugate(), c / scale - (b / scale).conjugate()
    return np.array([[top, -bottom.conjugate()], [bottom, top.conjugate()]]) / hypot(abs(top), abs(bottom))


def rx(angle: float) -> Complexes:
    return np.array([[cos(angle / 2), -1j * sin(angle / 2)], [-1j * sin(angle / 2), cos(angle / 2)]])


def ry(angle: float) -> Complexes:
    return np.array([[cos(angle / 2), -sin(angle / 2)], [sin(angle / 2), cos(angle / 2)]], complex)


def rz(angle: float) -> Complexes:
    return np.array([[exp(-0.5j * angle), 0], [0, exp(0.5j * angle)]])


def _cz_count(a: float, b: float, c: float) -> int:
    if b < CLOSE and not CLOSE < a < pi / 4 - CLOSE:
        return int(a > CLOSE)
    return 2 if c < CLOSE else 3


@lru_cache(maxsize=4096)
def _weyl(unitary: bytes) -> Weyl:
    found = TwoQubitWeylDecomposition(np.frombuffer(unitary, complex).reshape(4, 4).copy(), fidelity=None)
    return Weyl(found.a, found.b, found.c, (found.K2r, found.K2l), (found.K1r, found.K1l))
