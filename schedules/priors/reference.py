"""A proxy state from a reference bitstring and the observable's own couplings, and checks on the reference."""

from __future__ import annotations

import numpy as np

from schedules.pauli.bits import (
    Complexes,
    Floats,
    Ints,
    Words,
    fingerprints,
    pack,
    popcounts,
    runs,
    unique_rows,
    unpack,
)
from schedules.pauli.jit import ZERO, kernel, popcount
from schedules.pauli.observable import Observable
from schedules.priors.states import SparseState

# Couplings of basis states that one widening step may evaluate.
_COUPLINGS = 100_000
# Up to this many pairs of an element and a term, NumPy takes about a millisecond and no kernel is needed.
_WITHOUT_KERNEL = 100_000


class Couplings:
    """The observable as a matrix between basis states, a flip mask at a time.

    <b ^ x|H|b> is the sum, over the terms c i^(x.z) X^x Z^z with flip mask x, of c i^(x.z) (-1)^(z.b). `flips` holds
    the distinct masks as (flips, words). A `basis` is (states, words) of packed bitstrings.
    """

    def __init__(self, observable: Observable) -> None:
        strings, self.qubits = observable.strings, observable.qubits
        keys = fingerprints(strings.x)
        order, self._bounds = runs(keys)
        self.flips, self._keys = strings.x[order[self._bounds[:-1]]], keys[order[self._bounds[:-1]]]
        self._z, self._values = strings.z[order], (strings.phases() * observable.coefficients)[order]

    def diagonal(self, basis: Words) -> Floats:
        """<b|H|b> without the constant, (states,)."""
        if self._keys[0]:
            return np.zeros(len(basis))
        return self._elements(basis, np.arange(len(basis)), np.zeros(len(basis), np.int64)).real

    def images(self, basis: Words) -> tuple[Words, Complexes]:
        """Every b ^ flip as (states x flips, words), and <b ^ flip|H|b> as (states, flips)."""
        kets, flips = np.divmod(np.arange(len(basis) * len(self.flips)), len(self.flips))
        return basis[kets] ^ self.flips[flips], self._elements(basis, kets, flips).reshape(len(basis), -1)

    def lowest(self, basis: Words) -> tuple[float, Complexes]:
        """The lowest eigenpair within the span of `basis`: the value without the constant, and (states,)."""
        from scipy.linalg import eigh

        keys = fingerprints(basis)
        bras, kets = np.tril_indices(len(basis))
        wanted = keys[bras] ^ keys[kets]
        flips = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        linked = self._keys[flips] == wanted
        matrix = np.zeros((len(basis), len(basis)), complex)
        matrix[bras[linked], kets[linked]] = self._elements(basis, kets[linked], flips[linked])
        values, vectors = eigh(matrix if matrix.imag.any() else matrix.real, subset_by_index=(0, 0))
        return float(values[0]), vectors[:, 0].astype(complex)

    def _elements(self, basis: Words, kets: Ints, flips: Ints) -> Complexes:
        """<b ^ flip|H|b> for each pair of a row of `basis` in `kets` and a flip mask in `flips`."""
        if len(kets) * len(self._z) <= _WITHOUT_KERNEL:
            terms = np.arange(len(self._z))
            own = (self._bounds[flips, None] <= terms) & (terms < self._bounds[flips + 1, None])
            return (own * (1 - 2 * (popcounts(basis[kets, None] & self._z) & 1))) @ self._values
        out = np.empty(len(kets), complex)
        _fill_elements(self._bounds, self._z, self._values, np.ascontiguousarray(basis), kets, flips, out)
        return out


def widen(observable: Observable, reference: Words, size: int) -> SparseState:
    """The lowest state among `size` basis states near the reference: selected configuration interaction.

    Each of two steps keeps the basis states with the largest amplitudes. That of a new one, b, is estimated from the
    state so far and its energy E as f / sqrt(f^2 + (<b|H|b> - E)^2), with f = |<b|H|state>|. Where f is small,
    that is the criterion of CIPSI (Huron, Malrieu and Rancurel, J. Chem. Phys. 58, 5745, 1973).

    Args:
        observable: The energy H.
        reference: (1, words).
        size: The most basis states.

    Returns:
        The state, whose first basis state is the reference.
    """
    couplings = Couplings(observable)
    basis, amplitudes = reference, np.ones(1, complex)
    energy, scale = float(couplings.diagonal(reference)[0]), np.abs(observable.coefficients).max()
    for _ in range(2):
        sources = np.argsort(-np.abs(amplitudes), kind="stable")[: max(1, _COUPLINGS // len(couplings.flips))]
        images, elements = couplings.images(basis[sources])
        pushes = np.concatenate([np.zeros(len(basis)), (elements * amplitudes[sources, None]).ravel()])
        candidates = np.vstack([basis, images])
        first, inverse = unique_rows(candidates)
        force = np.hypot(np.bincount(inverse, pushes.real), np.bincount(inverse, pushes.imag))
        new = len(basis) + np.flatnonzero(force[len(basis) :] > 1e-10 * scale)
        if not len(new):
            break
        gaps = np.abs(couplings.diagonal(candidates[first[new]]) - energy)
        sizes = np.concatenate([np.abs(amplitudes), force[new] / np.hypot(gaps, force[new])])
        sizes[0] = np.inf  # the reference stays, and stays first
        rows = first[np.concatenate([np.arange(len(basis)), new])]
        basis = candidates[rows[np.argsort(-sizes, kind="stable")[:size]]]
        energy, amplitudes = couplings.lowest(basis)
    return SparseState(observable.qubits, basis, amplitudes)


def lower_bitstring(observable: Observable, bits: Words, *, single_flips: bool) -> tuple[Words, float] | None:
    """A basis state near `bits` on which the observable is clearly lower, and by how much.

    Near is a few steps along the observable's couplings, and `single_flips` if allowed, from `bits` or from `bits` in
    another qubit order. A diagonal observable has no couplings, so every bitstring is a fair state for it.

    Args:
        observable: The energy.
        bits: (1, words).
        single_flips: Whether a step may flip any one qubit, and so change the number of particles.

    Returns:
        The bitstring, (1, words), and the gain; None unless that exceeds every coupling out of `bits`.
    """
    couplings = Couplings(observable)
    flips = couplings.flips[couplings.flips.any(axis=1)]
    if not len(flips):
        return None
    row, qubits = unpack(bits, observable.qubits)[0], observable.qubits
    halves = np.concatenate([np.arange(0, qubits, 2), np.arange(1, qubits, 2)])
    nearby = np.vstack([bits, pack([row[::-1], row[halves], row[np.argsort(halves)]])])
    flips = np.vstack([np.zeros_like(bits), pack(np.eye(qubits)[: qubits * single_flips]), flips])
    best = bits
    for _ in range(4):
        nearby = np.vstack([nearby[:4], best ^ flips])
        values = couplings.diagonal(nearby)
        if values.min() >= values[4]:
            break
        best = nearby[[values.argmin()]]
    gain = float(values[0] - values.min())
    elements = couplings.images(bits)[1][0, couplings.flips.any(axis=1)]
    clear = gain > max(np.abs(elements).max(), 1e-6 * np.abs(observable.coefficients).max())
    return (best, gain) if clear else None


@kernel
def _fill_elements(
    bounds: Ints, z: Words, values: Complexes, basis: Words, kets: Ints, flips: Ints, out: Complexes
) -> None:
    for i in range(len(kets)):
        total = 0j
        for term in range(bounds[flips[i]], bounds[flips[i] + 1]):
            overlap = ZERO
            for word in range(z.shape[1]):
                overlap ^= z[term, word] & basis[kets[i], word]
            total += values[term] * (1.0 - 2.0 * (popcount(overlap) & 1))
        out[i] = total
