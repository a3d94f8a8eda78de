"""The state of a circuit of any width, known through Pauli propagation of the strings that are asked about.

With P(t) = U^-1 P U as a sum of strings, P(t)|0...0> is a short vector v_P of amplitudes. Its first entry is <P>,
and the rest give the covariances, Re <v_P|v_Q>, which therefore form a positive semidefinite matrix.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from schedules.pauli.bits import Floats, Ints, Words, fingerprints, popcounts
from schedules.pauli.strings import Paulis
from schedules.priors.states.clifford_frame import RotationCircuit, packed
from schedules.priors.states.interface import State
from schedules.priors.states.propagation import Propagator, Sum

# Budgets, in the propagator's units of about 10 ns: for the prior, and for the observables' values.
_PRIOR_WORK, _VALUE_WORK = 2.5e7, 1e8
# However many strings share a budget, each may be tested against every rotation this many times.
_LEAST_WORK_PER_ROTATION = 10
# Thresholds fall by 4 from run to run, which takes two to four times the work. The first keeps one string or two.
_THRESHOLDS = 0.5 / 4.0 ** np.arange(12)
_WORK_GROWTH = 2
# A string that has kept all but this much of its squared norm is known well enough to plan with.
_SMALL_LOSS = 0.003
# Up to this many strings, their whole covariance matrix is kept.
_MOST_TABULATED = 2000
# The error of a value is this many standard errors, from a few runs of each string: 8 if it carries over a 16th of
# a sum's squared weights, and else 4. With 7 degrees of freedom, Student's t exceeds it once in 190 times.
_STANDARD_ERRORS = 4.0
_FEW_STRINGS, _RUNS_OF_FEW, _RUNS_OF_MANY = 16, 8, 4
# Values are refined until their errors are this share of the tolerance, if the budget lasts.
_AIM = 1 / 3


class PropagatedState(State):
    """Each call propagates its strings within a fixed budget. `affordable` does so once, for many calls."""

    def __init__(self, circuit: RotationCircuit) -> None:
        self.qubits, self._circuit = circuit.qubits, circuit
        self._propagator = Propagator(circuit)
        self.error = 1.0  # unknown, until strings have been propagated

    def expectations(self, strings: Paulis) -> Floats:
        return self.affordable(strings).expectations(strings)

    def covariance(self, strings: Paulis) -> Floats:
        return self.affordable(strings).covariance(strings)

    def affordable(self, strings: Paulis) -> State:
        rows, keys, signs = self._pulled_back(strings)
        allowance = max(
            _PRIOR_WORK / max(len(strings), 1), _LEAST_WORK_PER_ROTATION * len(self._circuit.angles)
        )
        sums = [self._truncated(row, key, allowance) for row, key in zip(rows, keys, strict=True)]
        return _Tabulated(strings, sums, signs)

    def sums(self, strings: Paulis, weights: Floats, tolerances: Floats) -> tuple[Floats, Floats]:
        """From unbiased runs with random rounding, at ever lower thresholds. Their spread gives the errors."""
        rows, keys, signs = self._pulled_back(strings)
        sizes = np.abs(weights)
        # A string's share of the budget is its largest share of a sum.
        shares = (sizes / np.maximum(sizes.sum(axis=1, keepdims=True), 1e-300)).max(axis=0)
        allowances = _VALUE_WORK * shares / max(shares.sum(), 1e-300)
        large = (_FEW_STRINGS * sizes**2 > (sizes**2).sum(axis=1, keepdims=True)).any(axis=0)
        runs = np.where(large, _RUNS_OF_FEW, _RUNS_OF_MANY)
        refiners = list(map(self._refined_means, rows, keys, allowances, runs))
        means, variances = np.zeros(len(rows)), np.zeros(len(rows))
        unknown, errors = np.zeros(len(weights)), np.full(len(weights), np.inf)
        for level in range(len(_THRESHOLDS)):
            unfinished = (errors > _AIM * tolerances) & (unknown <= tolerances)
            for row in np.flatnonzero(sizes[unfinished].any(axis=0)):
                if (found := next(refiners[row], None)) is not None:
                    means[row], variances[row] = found
                elif level == 0:
                    unknown += sizes[:, row]  # the mean of a string lies within +-1
                    if (unknown > tolerances).all():
                        return np.zeros(len(weights)), np.full(len(weights), np.inf)
            errors = unknown + _STANDARD_ERRORS * np.sqrt(weights**2 @ variances)
        return weights @ (signs * means.clip(-1, 1)), errors

    def _pulled_back(self, strings: Paulis) -> tuple[Words, Words, Floats]:
        rows, signs = packed(self._circuit.pull_back(strings), self.qubits)
        return rows, fingerprints(rows), signs

    def _truncated(self, row: Words, key: np.uint64, allowance: float) -> Sum:
        """The finest sum that the allowance pays for; an empty one if it pays for none."""
        propagator, best = self._propagator, Sum(np.empty((0, len(row)), np.uint64), np.empty(0), False)
        end = propagator.work + allowance
        for threshold in _THRESHOLDS:
            start = propagator.work
            if (found := propagator.truncated(row, key, threshold, end - start)) is None:
                break
            best, spent = found, propagator.work - start
            if best.values @ best.values > 1 - _SMALL_LOSS or _WORK_GROWTH * spent > end - propagator.work:
                break
        return best

    def _refined_means(
        self, row: Words, key: np.uint64, allowance: float, runs: int
    ) -> Iterator[tuple[float, float]]:
        """(mean, its variance) at one threshold after another, until it is exact or the allowance is spent."""
        propagator, seeds = self._propagator, np.random.default_rng(int(key))
        # Random rounding keeps 1 / threshold strings at the least, so coarser thresholds tell nothing.
        for threshold in _THRESHOLDS[2:]:
            start, means = propagator.work, []
            for seed in seeds.integers(1, 2**62, runs).tolist():
                found = propagator.sampled(row, key, threshold, allowance - (propagator.work - start), seed)
                if found is None:
                    return
                if found.exact:
                    yield found.mean, 0.0
                    return
                means.append(found.mean)
            spent = propagator.work - start
            # Runs may all agree by chance, so the variance has a floor: that of one run off by the threshold.
            yield float(np.mean(means)), float(np.var(means, ddof=1) / runs + (threshold / runs) ** 2)
            if _WORK_GROWTH * spent > (allowance := allowance - spent):
                return


class _Tabulated(State):
    """Means and covariances of given strings, and the means of their products in pairs. Any other has mean 0.

    What truncation took from a string's norm counts as variance that it shares with no other string.
    """

    def __init__(self, strings: Paulis, sums: list[Sum], signs: Floats) -> None:
        self.qubits, self._strings = strings.qubits, strings
        self._keys = _keys(strings)
        self._order = np.argsort(self._keys)
        self._means = (signs * [evolved.mean for evolved in sums]).clip(-1, 1)
        self._variances = 1 - self._means**2
        kept = np.array([evolved.values @ evolved.values for evolved in sums]).clip(max=1)
        self.error = float((1 - kept).sum() / max(len(sums), 1))
        vectors = _amplitudes(sums, signs, strings.x.shape[1])
        norms = np.maximum(vectors.multiply(vectors).sum(axis=1), 1e-300)
        self._vectors = sparse.diags_array(np.sqrt(np.minimum(norms, self._variances) / norms)) @ vectors

    def expectations(self, strings: Paulis) -> Floats:
        keys = _keys(strings)
        places = self._places(keys)
        means = np.where(places >= 0, self._means[places], 0.0)
        for row in np.flatnonzero(places < 0):
            means[row] = self._product_mean(keys[row])
        return means

    def covariance(self, strings: Paulis) -> Floats:
        places = self._places(_keys(strings))
        known = places >= 0
        covariance = self._overlaps(places) * np.outer(known, known)
        np.fill_diagonal(covariance, np.where(known, self._variances[places], 1.0))
        return covariance

    def _places(self, keys: Words) -> Ints:
        """Where each string stands among the tabulated ones, or -1."""
        places = self._order[np.searchsorted(self._keys, keys, sorter=self._order) % len(self._order)]
        return np.where(self._keys[places] == keys, places, -1)

    def _overlaps(self, places: Ints) -> Floats:
        if len(self._keys) <= _MOST_TABULATED:
            return self._table[np.ix_(places, places)]
        vectors = self._vectors[places]
        return (vectors @ vectors.T).toarray()

    @cached_property
    def _table(self) -> Floats:
        return (self._vectors @ self._vectors.T).toarray()

    def _product_mean(self, key: np.uint64) -> float:
        """<PQ> = Cov(P, Q) + <P><Q>, for tabulated P and Q that agree wherever both act."""
        if not key:
            return 1.0
        x, z, partners = self._strings.x, self._strings.z, self._places(self._keys ^ key)
        for first in np.flatnonzero(partners >= 0):
            second = partners[first]
            if not ((x[first] & z[second]) ^ (z[first] & x[second])).any():
                overlap = self._overlaps(np.array([first, second]))[0, 1]
                return float(overlap + self._means[first] * self._means[second])
        return 0.0


def _keys(strings: Paulis) -> Words:
    return fingerprints(np.hstack([strings.x, strings.z]))


def _amplitudes(sums: list[Sum], signs: Floats, words: int) -> sparse.csr_array:
    """Row P is v_P without its first entry, with real and imaginary parts in columns of their own.

    A string with y letters Y takes |0...0> to i^y |x>.
    """
    rows = np.vstack([np.empty((0, 2 * words), np.uint64), *(evolved.rows for evolved in sums)])
    owners = np.repeat(np.arange(len(sums)), [len(evolved.values) for evolved in sums])
    x, ys = rows[:, :words], popcounts(rows[:, :words] & rows[:, words:])
    values = (
        np.concatenate([[], *(evolved.values for evolved in sums)])
        * signs[owners]
        * (1 - (ys & 2))
        * x.any(axis=1)
    )
    states, columns = np.unique(fingerprints(x), return_inverse=True)
    return sparse.csr_array((values, (owners, 2 * columns + (ys & 1))), (len(sums), 2 * len(states) + 1))
