"""A matrix-product state: the prior for a circuit too wide for a statevector.

quimb and Aer have no call for the covariances of many strings, and one product at a time is tens of times slower.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from schedules.pauli.bits import Complexes, Floats, Ints, Words, pack
from schedules.pauli.jit import anticommute, kernel, subroutine
from schedules.pauli.strings import Paulis
from schedules.priors.states.interface import State
from schedules.priors.states.sparse import MOST_BASIS_STATES, SparseState

# Work is the bond dimension cubed x the sites contracted, at about 3 ns each. A covariance matrix may take the
# first, or the second for each string where that is more, up to the third; the observables' own means, the last.
_LEAST_WORK, _WORK_PER_STRING, _MOST_WORK = 5e7, 2e5, 1e9
_MEANS_WORK = 3e8


class MatrixProductState(State):
    """A chain of tensors, one for each qubit.

    Args:
        tensors: Tensor i has the axes (left bond, qubit i, right bond).
        bond: If given, each bond is cut to its `bond` largest singular values.
        error: The probability that was lost in making the tensors.
        distance: How far they may be from the true state, in norm. By default the root of `error`.
    """

    def __init__(
        self,
        tensors: Sequence[Complexes],
        *,
        bond: int | None = None,
        error: float = 0.0,
        distance: float | None = None,
    ) -> None:
        self.qubits = len(tensors)
        self.tensors, lost = _right_canonical(tensors, bond)
        self.error = error + lost
        self._distance = (error**0.5 if distance is None else distance) + lost**0.5
        self._bonds = np.array([1, *(tensor.shape[2] for tensor in self.tensors)])
        widest = self._bonds.max()
        self._padded = np.zeros((self.qubits, 2, widest, widest), complex)
        self._left = np.zeros((self.qubits + 1, widest, widest), complex)
        self._left[0, 0, 0] = 1
        for site, tensor in enumerate(self.tensors):
            self._padded[site, :, : tensor.shape[0], : tensor.shape[2]] = tensor.transpose(1, 0, 2)
            self._left[site + 1] = sum(half.conj().T @ self._left[site] @ half for half in self._padded[site])

    def expectations(self, strings: Paulis) -> Floats:
        means = _expectations(self._padded, self._bonds, self._left, strings.letters(), *_spans(strings))
        return (strings.phases() * means).real

    def covariance(self, strings: Paulis) -> Floats:
        order = np.argsort(_spans(strings)[0], kind="stable")
        ordered, back = strings[order], np.argsort(order)
        chain = (self._padded, self._bonds, self._left)
        moments = _moments(
            *chain, ordered.x, ordered.z, ordered.phases(), ordered.letters(), *_spans(ordered)
        )
        means = self.expectations(strings)
        return moments[np.ix_(back, back)] - np.outer(means, means)

    def sums(self, strings: Paulis, weights: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        """A state that moves by d in norm moves the mean of a string by at most 2 d."""
        errors = 2 * self._distance * np.abs(weights).sum(axis=1)
        starts, stops = _spans(strings)
        work = np.cumsum(np.append(0, self._bonds[1:] ** 3))
        if (errors > tolerances).all() or (work[stops] - work[starts]).sum() > _MEANS_WORK:
            return np.zeros(len(weights)), np.full(len(weights), np.inf)
        return weights @ self.expectations(strings), errors

    def affordable(self, strings: Paulis) -> State:
        basis, amplitudes = self._likely
        if (np.abs(amplitudes) ** 2).sum() > 0.98:
            return SparseState.of_largest(self.qubits, basis, amplitudes * (1 - self.error / 2), len(basis))
        starts, stops = _spans(strings)
        overlaps = (np.searchsorted(np.sort(starts), stops) - np.searchsorted(np.sort(starts), starts)).sum()
        sites = 2 * len(strings) * self.qubits + min(overlaps, 2e7) * (stops - starts).mean()
        work = np.clip(_WORK_PER_STRING * len(strings), _LEAST_WORK, _MOST_WORK)
        return MatrixProductState(self.tensors, bond=max(2, int(np.cbrt(work / sites))), error=self.error)

    def dominant(self) -> Words | None:
        basis, amplitudes = self._likely
        return basis[:1] if abs(amplitudes[0]) ** 2 > 0.5 + 1e-9 else None

    @cached_property
    def _likely(self) -> tuple[Words, Complexes]:
        """The most probable basis states, by beam search, and their amplitudes, largest first.

        The search is given up, with one amplitude of 0, once its states hold less than half the probability.
        """
        bits, vectors = np.zeros((1, self.qubits), bool), np.ones((1, 1), complex)
        for site, tensor in enumerate(self.tensors):
            vectors = np.vstack([vectors @ tensor[:, 0], vectors @ tensor[:, 1]])
            bits = np.vstack([bits, bits])
            bits[len(bits) // 2 :, site] = True
            norms = np.linalg.norm(vectors, axis=1)
            kept = np.argsort(-norms, kind="stable")[: min(MOST_BASIS_STATES, max(1, (norms > 1e-9).sum()))]
            bits, vectors = bits[kept], vectors[kept]
            if norms[kept] @ norms[kept] < 0.5 - 1e-9:
                return pack(bits[:1]), np.zeros(1, complex)
        return pack(bits), vectors[:, 0]


def _right_canonical(tensors: Sequence[Complexes], bond: int | None) -> tuple[list[Complexes], float]:
    """The normalised chain, in which all that lies right of a site contracts to 1, and the weight cut."""
    chain, lost = [np.asarray(tensor, dtype=complex) for tensor in tensors], 0.0
    for site in range(len(chain) - 1):
        isometry, rest = np.linalg.qr(chain[site].reshape(-1, chain[site].shape[2]))
        chain[site] = isometry.reshape(len(chain[site]), 2, -1)
        chain[site + 1] = np.tensordot(rest / np.linalg.norm(rest), chain[site + 1], 1)
    for site in range(len(chain) - 1, 0, -1):
        left, values, right = np.linalg.svd(chain[site].reshape(len(chain[site]), -1), full_matrices=False)
        values /= np.linalg.norm(values)
        kept = min(bond or len(values), int((values > 1e-10).sum()))
        lost += float((values[kept:] ** 2).sum())
        chain[site] = right[:kept].reshape(kept, 2, -1)
        chain[site - 1] = chain[site - 1] @ (left[:, :kept] * values[:kept])
    chain[0] = chain[0] / np.linalg.norm(chain[0])
    return chain, lost


def _spans(strings: Paulis) -> tuple[Ints, Ints]:
    """Each string acts within sites [start, stop)."""
    acts = strings.letters() > 0
    return acts.argmax(axis=1), strings.qubits - acts[:, ::-1].argmax(axis=1)


@subroutine
def _absorb(environment: Complexes, halves: Complexes, rows: int, columns: int, letter: int) -> Complexes:
    """Carry an environment (bra, ket) across one site, on which X^x Z^z acts, for letter = x + 2 z."""
    out = np.zeros((columns, columns), np.complex128)
    row = np.empty(columns, np.complex128)
    for bit in range(2):
        ket, bra = halves[bit], halves[bit ^ (letter & 1)]
        sign = -1.0 if bit and letter & 2 else 1.0
        for i in range(rows):
            row[:] = 0
            for j in range(rows):
                for k in range(columns):
                    row[k] += environment[i, j] * ket[j, k]
            for j in range(columns):
                factor = sign * bra[i, j].conjugate()
                for k in range(columns):
                    out[j, k] += factor * row[k]
    return out


@subroutine
def _contract(
    tensors: Complexes, bonds: Ints, left: Complexes, letters: Ints, start: int, stop: int
) -> complex:
    """The mean of the product of X^x Z^z over sites [start, stop)."""
    environment = left[start].copy()
    for site in range(start, stop):
        environment = _absorb(environment, tensors[site], bonds[site], bonds[site + 1], letters[site])
    total = 0j
    for i in range(bonds[stop]):
        total += environment[i, i]
    return total


@kernel
def _expectations(
    tensors: Complexes, bonds: Ints, left: Complexes, letters: Ints, starts: Ints, stops: Ints
) -> Complexes:
    """The mean of X^x Z^z for each string."""
    means = np.empty(len(letters), np.complex128)
    for row in range(len(letters)):
        means[row] = _contract(tensors, bonds, left, letters[row], starts[row], stops[row])
    return means


@kernel
def _moments(
    tensors: Complexes,
    bonds: Ints,
    left: Complexes,
    x: Words,
    z: Words,
    phases: Complexes,
    letters: Ints,
    starts: Ints,
    stops: Ints,
) -> Floats:
    """Re <PQ> for strings sorted by start. Strings that do not overlap meet by their two environments."""
    count, widest = len(letters), tensors.shape[2]
    mirrored = tensors.transpose(0, 1, 3, 2).copy()
    rights = np.zeros((count, widest, widest), np.complex128)
    for row in range(count):
        environment = np.eye(widest, dtype=np.complex128)
        for site in range(stops[row] - 1, starts[row] - 1, -1):
            environment = _absorb(
                environment, mirrored[site], bonds[site + 1], bonds[site], letters[row, site]
            )
        for i in range(len(environment)):
            for j in range(len(environment)):
                rights[row, i, j] = environment[i, j]
    moments = np.eye(count)
    product = letters[0].copy()
    for row in range(count):
        environment, reached = left[starts[row]].copy(), starts[row]
        for other in range(row + 1, count):
            value = 0j
            if starts[other] >= stops[row]:
                for site in range(reached, starts[other]):
                    rows, columns = bonds[site], bonds[site + 1]
                    environment = _absorb(environment, tensors[site], rows, columns, letters[row, site])
                reached = starts[other]
                for i in range(bonds[reached]):
                    for j in range(bonds[reached]):
                        value += environment[i, j] * rights[other, i, j]
            elif not anticommute(x, z, row, other):
                stop, swaps = max(stops[row], stops[other]), 0
                for site in range(starts[row], stop):
                    product[site] = letters[row, site] ^ letters[other, site]
                    swaps += 1 if letters[row, site] & 2 and letters[other, site] & 1 else 0
                value = _contract(tensors, bonds, left, product, starts[row], stop) * (1 - 2 * (swaps & 1))
            moments[row, other] = moments[other, row] = (phases[row] * phases[other] * value).real
    return moments
