"""A state given by all its amplitudes."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from schedules.pauli.bits import Complexes, Floats, Ints, Words
from schedules.pauli.jit import kernel, popcount, subroutine
from schedules.pauli.strings import Paulis
from schedules.priors.states.interface import State
from schedules.priors.states.sparse import MOST_BASIS_STATES, SparseState
from schedules.statistics.walsh import one_basis_means

# Multiplications that one exact covariance matrix may take, a few seconds' worth, and the basis states sampled
# beyond that, which give each entry to about 1%.
_EXACT_WORK = 1e11
_SAMPLED_ROWS = 8192
# Strings x amplitudes: NumPy does the first before a kernel could be loaded, and the second takes a few seconds.
_NUMPY_WORK, _MEANS_WORK = 1e6, 2e9


class VectorState(State):
    """From (2^qubits,) `amplitudes`, which it normalises. Qubit 0 is the lowest bit of an amplitude's index.

    Means and variances are exact. A covariance matrix too large for that is summed over an importance
    sample of basis states, which keeps it positive semidefinite.
    """

    def __init__(self, amplitudes: Complexes | Floats) -> None:
        self.qubits = len(amplitudes).bit_length() - 1
        self.amplitudes = np.asarray(amplitudes, dtype=complex) / np.linalg.norm(amplitudes)
        self._support = np.flatnonzero(np.abs(self.amplitudes) > 1e-13)

    def expectations(self, strings: Paulis) -> Floats:
        """<X^x Z^z> = sum over basis states b of (-1)^(z.b) conj(a[b ^ x]) a[b]."""
        if (means := one_basis_means(self.amplitudes, strings)) is not None:
            return means
        (x, z, phases), kets = _unpacked(strings), self._support
        if len(strings) * len(kets) > _NUMPY_WORK:
            return _expectations(self.amplitudes, kets, x, z, phases)
        signs = 1.0 - 2.0 * (np.bitwise_count(z[:, None] & kets) & 1)
        return (phases * ((self.amplitudes[x[:, None] ^ kets].conj() * signs) @ self.amplitudes[kets])).real

    def sums(self, strings: Paulis, weights: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        if len(strings) * len(self._support) > _MEANS_WORK:
            return np.zeros(len(weights)), np.full(len(weights), np.inf)
        return super().sums(strings, weights, tolerances)

    def variances(self, strings: Paulis, weights: Floats) -> Floats:
        x, z, phases = _unpacked(strings)
        return np.array([_variance(self.amplitudes, self._support, x, z, phases * row) for row in weights])

    def covariance(self, strings: Paulis) -> Floats:
        """Re <d_P|d_Q>, for the deviations d_P = (P - <P>) |state>."""
        x, z, phases = _unpacked(strings)
        rows, scales = self._rows(np.unique(np.append(x, 0)), len(strings))
        means, total = self.expectations(strings), np.zeros((len(strings), len(strings)))
        for start in range(0, len(rows), 2048):
            chunk = slice(start, start + 2048)
            images = _deviations(self.amplitudes, rows[chunk], scales[chunk], x, z, phases, means)
            parts = images.view(np.float64)
            total += parts @ parts.T
        return total

    def affordable(self, strings: Paulis) -> State:
        if len(strings) > MOST_BASIS_STATES and strings.shared_letters() is not None:
            return self
        basis, amplitudes = self._support.astype(np.uint64)[:, None], self.amplitudes[self._support]
        if len(basis) <= MOST_BASIS_STATES:
            return SparseState(self.qubits, basis, amplitudes)
        slow = len(strings) ** 2 * len(self.amplitudes) > _EXACT_WORK
        if slow and np.sort(np.abs(amplitudes) ** 2)[-MOST_BASIS_STATES:].sum() > 0.999:
            return SparseState.of_largest(self.qubits, basis, amplitudes, MOST_BASIS_STATES)
        return self

    def dominant(self) -> Words | None:
        largest = np.argmax(np.abs(self.amplitudes))
        return np.array([[largest]], np.uint64) if abs(self.amplitudes[largest]) ** 2 > 0.5 + 1e-9 else None

    def _rows(self, flips: Ints, strings: int) -> tuple[Ints, Floats]:
        """Basis states to sum over, and the square root of each one's weight."""
        size = len(self.amplitudes)
        if size <= _SAMPLED_ROWS or (strings + 1000) ** 2 * size <= _EXACT_WORK:
            return np.arange(size), np.ones(size)
        rng = np.random.default_rng(0)
        drawn = np.searchsorted(self._cumulative, rng.random(_SAMPLED_ROWS) * self._cumulative[-1])
        rows, times = np.unique(drawn ^ rng.choice(flips, _SAMPLED_ROWS), return_counts=True)
        chances = sum(np.abs(self.amplitudes[rows ^ flip]) ** 2 for flip in flips) / len(flips)
        return rows, np.sqrt(times / (_SAMPLED_ROWS * chances))

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(np.abs(self.amplitudes) ** 2)


def _unpacked(strings: Paulis) -> tuple[Ints, Ints, Complexes]:
    """Each string as phase x X^x Z^z."""
    return strings.x[:, 0].astype(np.int64), strings.z[:, 0].astype(np.int64), strings.phases()


@subroutine
def _sign(overlap: int) -> float:
    return 1.0 - 2.0 * (popcount(np.uint64(overlap)) & 1)


@kernel
def _expectations(state: Complexes, support: Ints, x: Ints, z: Ints, phases: Complexes) -> Floats:
    means = np.empty(len(x))
    for row in range(len(x)):
        total = 0j
        for ket in support:
            total += state[ket ^ x[row]].conjugate() * state[ket] * _sign(ket & z[row])
        means[row] = (phases[row] * total).real
    return means


@kernel
def _variance(state: Complexes, support: Ints, x: Ints, z: Ints, weights: Complexes) -> float:
    image = np.zeros(len(state), np.complex128)
    for row in range(len(x)):
        for ket in support:
            image[ket ^ x[row]] += weights[row] * state[ket] * _sign(ket & z[row])
    mean = variance = 0.0
    for ket in support:
        mean += (state[ket].conjugate() * image[ket]).real
    for ket in range(len(state)):
        deviation = image[ket] - mean * state[ket]
        variance += deviation.real**2 + deviation.imag**2
    return variance


@kernel
def _deviations(
    state: Complexes, rows: Ints, scales: Floats, x: Ints, z: Ints, phases: Complexes, means: Floats
) -> Complexes:
    """The amplitudes of (P - <P>) |state> on the basis states `rows`, scaled."""
    out = np.empty((len(x), len(rows)), np.complex128)
    for string in range(len(x)):
        for column in range(len(rows)):
            ket = rows[column] ^ x[string]
            image = phases[string] * state[ket] * _sign(ket & z[string])
            out[string, column] = (image - means[string] * state[rows[column]]) * scales[column]
    return out
