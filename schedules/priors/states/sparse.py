"""A state with few basis states in it, of any width."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Complexes, Floats, Ints, Words, fingerprints, popcounts, runs
from schedules.pauli.jit import GOLDEN, ZERO, anticommute, in_parallel, kernel, popcount, subroutine
from schedules.pauli.strings import Paulis
from schedules.priors.states.interface import State

# The table of pairs grows with the square of this.
MOST_BASIS_STATES = 1500
# NumPy takes under a millisecond for this many amplitudes of all the P |state> together.
_FEW_QUBITS, _FEW_AMPLITUDES = 10, 20_000
# Strings. A smaller covariance matrix takes a few milliseconds at most.
_WORTH_THREADS = 500


class _Pairs(NamedTuple):
    """All pairs of basis states, in runs that differ by one flip mask.

    `slots` is an open-addressed hash table from a mask's fingerprint, in `keys`, to its run in `bounds`.
    `kets` is (words, pairs); `products` is the real and the imaginary part of 2 conj(bra) ket.
    """

    slots: Ints
    keys: Words
    bounds: Ints
    kets: Words
    products: Floats


class SparseState(State):
    """The normalised sum of amplitudes x packed basis states.

    <X^x Z^z> is the sum over basis states b of conj(amplitude of b ^ x) (-1)^(z.b) (amplitude of b).

    Args:
        qubits: The width.
        basis: (states, words), distinct.
        amplitudes: (states,).
        error: The probability that was lost, if this approximates another state.
    """

    def __init__(self, qubits: int, basis: Words, amplitudes: Complexes | Floats, error: float = 0.0) -> None:
        self.qubits, self.basis, self.error = qubits, basis, error
        self.amplitudes = amplitudes.astype(complex) / np.linalg.norm(amplitudes)

    @classmethod
    def of_one(cls, qubits: int, bits: Words) -> SparseState:
        """The basis state `bits`, (1, words)."""
        return cls(qubits, bits, np.ones(1))

    @classmethod
    def of_largest(cls, qubits: int, basis: Words, amplitudes: Complexes | Floats, most: int) -> SparseState:
        """The `most` largest of some amplitudes of a normalised state."""
        kept = np.argsort(-np.abs(amplitudes), kind="stable")[:most]
        return cls(qubits, basis[kept], amplitudes[kept], max(0.0, 1 - np.linalg.norm(amplitudes[kept]) ** 2))

    def expectations(self, strings: Paulis) -> Floats:
        if self._small(strings):
            return self._images(strings)[1]
        means = np.zeros(len(strings))
        _fill_means(self._pairs, fingerprints(strings.x), strings.z, popcounts(strings.x & strings.z), means)
        return means

    def covariance(self, strings: Paulis) -> Floats:
        if self._small(strings):
            images, means = self._images(strings)
            return images @ images.T - means[:, None] * means
        shared = (
            self._pairs,
            fingerprints(strings.x),
            strings.x,
            strings.z,
            popcounts(strings.x & strings.z),
        )
        means, out = self.expectations(strings), np.empty((len(strings), len(strings)))
        if len(strings) < _WORTH_THREADS:
            _fill_covariance(*shared, means, out, 0, 1)
        else:
            in_parallel(lambda first: _fill_covariance(*shared, means, out, first, 8), range(8))
        return out

    def dominant(self) -> Words | None:
        largest = np.argmax(np.abs(self.amplitudes))
        return self.basis[[largest]] if abs(self.amplitudes[largest]) ** 2 > 0.5 + 1e-9 else None

    def _small(self, strings: Paulis) -> bool:
        """Whether plain NumPy will do, without the table of pairs or a kernel."""
        return self.qubits <= _FEW_QUBITS and len(strings) << self.qubits <= _FEW_AMPLITUDES

    def _images(self, strings: Paulis) -> tuple[Floats, Floats]:
        """Each P |state> as a row of real and imaginary parts, and each <P>."""
        vector = np.zeros(1 << self.qubits, complex)
        vector[self.basis[:, 0]] = self.amplitudes
        kets = strings.x ^ np.arange(len(vector), dtype=np.uint64)
        signs = 1.0 - 2.0 * (np.bitwise_count(kets & strings.z) & 1)
        images = (vector[kets] * signs * strings.phases()[:, None]).view(float)
        return images, images @ vector.view(float)

    @cached_property
    def _pairs(self) -> _Pairs:
        kets, bras = np.triu_indices(len(self.basis))
        keys = fingerprints(self.basis)
        flips = keys[kets] ^ keys[bras]
        order, bounds = runs(flips)
        kets, bras = kets[order], bras[order]
        products = self.amplitudes[bras].conj() * self.amplitudes[kets] * np.where(kets == bras, 1, 2)
        distinct = flips[order[bounds[:-1]]]
        slots = np.full(4 << len(distinct).bit_length(), -1)
        _fill_hash_table(distinct, slots)
        columns = np.ascontiguousarray(self.basis[kets].T)
        return _Pairs(slots, distinct, bounds, columns, np.array([products.real, products.imag]))


@subroutine
def _first_slot(key: np.uint64, slots: int) -> int:
    return int(np.int64((key * GOLDEN) >> np.uint64(32))) & (slots - 1)


@kernel
def _fill_hash_table(keys: Words, slots: Ints) -> None:
    for run in range(len(keys)):
        slot = _first_slot(keys[run], len(slots))
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        slots[slot] = run


@subroutine
def _find_run(slots: Ints, keys: Words, key: np.uint64) -> int:
    slot = _first_slot(key, len(slots))
    while slots[slot] >= 0 and keys[slots[slot]] != key:
        slot = (slot + 1) & (len(slots) - 1)
    return slots[slot]


@subroutine
def _signed_sum(kets: Words, products: Floats, start: int, stop: int, z: Words, phase: int) -> float:
    """<i^phase X^x Z^z>, from the run of pairs that x connects."""
    total, part = 0.0, phase & 1
    if len(z) == 1:
        mask = z[0]
        for pair in range(np.uint64(start), np.uint64(stop)):  # unsigned indices let the loop vectorise
            total += -products[part, pair] if popcount(kets[0, pair] & mask) & 1 else products[part, pair]
    else:
        for pair in range(start, stop):
            overlap = ZERO
            for word in range(len(z)):
                overlap ^= kets[word, pair] & z[word]
            total += -products[part, pair] if popcount(overlap) & 1 else products[part, pair]
    return -total if (phase + 1) & 2 else total


@kernel
def _fill_means(pairs: _Pairs, flips: Words, z: Words, phases: Ints, means: Floats) -> None:
    slots, keys, bounds, kets, products = pairs
    for row in range(len(flips)):
        run = _find_run(slots, keys, flips[row])
        if run >= 0:
            means[row] = _signed_sum(kets, products, bounds[run], bounds[run + 1], z[row], phases[row])


@kernel
def _fill_covariance(
    pairs: _Pairs,
    flips: Words,
    x: Words,
    z: Words,
    phases: Ints,
    means: Floats,
    out: Floats,
    first: int,
    step: int,
) -> None:
    slots, keys, bounds, kets, products = pairs
    mask = np.empty(z.shape[1], np.uint64)
    for row in range(first, len(flips), step):
        for column in range(row + 1):
            value = -means[row] * means[column]
            run = -1 if anticommute(x, z, row, column) else _find_run(slots, keys, flips[row] ^ flips[column])
            if run >= 0:
                phase = phases[row] + phases[column]
                for word in range(len(mask)):
                    mask[word] = z[row, word] ^ z[column, word]
                    phase += 2 * popcount(z[row, word] & x[column, word])
                value += _signed_sum(kets, products, bounds[run], bounds[run + 1], mask, phase)
            out[row, column] = out[column, row] = value
