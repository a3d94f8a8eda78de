"""What the planner assumes about the state. A wrong prior costs variance, never bias."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schedules.pauli.bits import Floats, Ints
from schedules.pauli.strings import Paulis
from schedules.priors.states import State
from schedules.priors.states.interface import summed_variances
from schedules.statistics.walsh import one_basis_variances

# The largest covariance matrix to keep, which takes 100 MB.
_MOST_REMEMBERED = 3500
# Temporary arrays of this size stay in the processor's cache.
_PAIRS_AT_A_TIME = 30_000


@dataclass(frozen=True, eq=False)
class Prior:
    """The proxy `state`, or without one the maximally mixed state.

    On a noisy device each qubit is depolarised, which multiplies a string's mean by `damping` for each
    qubit that it acts on. Predictions are for that state. Planning hedges against it being wrong: it mixes
    in a share `alternative_share` of the covariance on `alternative`, and a share `shrinkage` of the identity
    matrix.
    """

    name: str
    state: State | None = None
    damping: float = 1.0
    shrinkage: float = 0.0
    alternative: State | None = None
    alternative_share: float = 0.0
    warnings: tuple[str, ...] = ()

    @classmethod
    def none(cls) -> Prior:
        return cls("none")

    def expectations(self, strings: Paulis) -> Floats:
        """The mean of each string's outcome, (strings,)."""
        if self.state is None:
            return np.zeros(len(strings))
        if self.damping == 1:
            return self.state.expectations(strings)
        return self.damping ** strings.support_sizes() * self._means(self.state, strings)

    def covariance(self, strings: Paulis) -> Floats:
        """A new (strings, strings) array: the covariance of two strings' outcomes, where they commute."""
        if self.state is None:
            return np.eye(len(strings))
        if self.damping == 1:
            return self.state.covariance(strings)
        known = self._known.get("covariance")
        if known is not None and (rows := known.rows(strings)) is not None:
            return known.values[rows[:, None], rows]
        covariance = self._damped(self.state, strings)
        if (0 if known is None else len(known.keys)) < len(strings) <= _MOST_REMEMBERED:
            self._known["covariance"] = _Known.of(strings, covariance.copy())
        return covariance

    def variances(self, strings: Paulis, weights: Floats) -> Floats:
        """The variance of one shot's weighted sum of commuting strings: w . covariance . w.

        Args:
            strings: What one setting reads.
            weights: (observables, strings).

        Returns:
            (observables,), in the square of the weights' unit.
        """
        if self.state is None:
            return (weights**2).sum(axis=1)
        if (variances := one_basis_variances(self.expectations, strings, weights)) is not None:
            return variances
        if self.damping == 1:
            return self.state.variances(strings, weights)
        return summed_variances(self.covariance, strings, weights)

    def hedged_covariance(self, strings: Paulis) -> Floats:
        """What planning uses, (strings, strings): (1 - shrinkage) ((1 - a) S + a S') + shrinkage I.

        S is `covariance`, S' that on `alternative`, and a the `alternative_share`.
        """
        covariance = self.covariance(strings)
        if self.alternative is None:
            covariance *= 1 - self.shrinkage
        else:
            other = self._damped(self.alternative, strings)
            other *= (1 - self.shrinkage) * self.alternative_share
            covariance *= (1 - self.shrinkage) * (1 - self.alternative_share)
            covariance += other
        covariance.flat[:: len(strings) + 1] += self.shrinkage
        return covariance

    @cached_property
    def _known(self) -> dict[str, _Known]:
        """Under noise every trial design asks about its settings again, so the largest answers are kept."""
        return {}

    def _means(self, state: State, strings: Paulis) -> Floats:
        known = self._known.get("means") if state is self.state else None
        if known is not None and (rows := known.rows(strings)) is not None:
            return known.values[rows]
        means = state.expectations(strings)
        if state is self.state and (0 if known is None else len(known.keys)) < len(strings):
            self._known["means"] = _Known.of(strings, means.copy())
        return means

    def _damped(self, state: State, strings: Paulis) -> Floats:
        """d^|PQ| <PQ> - d^|P| <P> d^|Q| <Q>, for the damping d and the number of qubits |P| that P acts on."""
        covariance = state.covariance(strings)
        if self.damping == 1:
            return covariance
        powers, means = self.damping ** np.arange(strings.qubits + 1), self._means(state, strings)
        damped = powers[strings.support_sizes()] * means
        step = max(1, _PAIRS_AT_A_TIME // max(len(strings), 1))
        for start in range(0, len(strings), step):
            rows, sizes = slice(start, start + step), np.zeros(1, np.int64)
            for x, z in zip(strings.x.T, strings.z.T, strict=True):
                sizes = sizes + np.bitwise_count((x[rows, None] ^ x) | (z[rows, None] ^ z))
            moments = covariance[rows] + means[rows, None] * means
            covariance[rows] = powers[sizes] * moments - damped[rows, None] * damped
        return covariance


@dataclass(frozen=True)
class _Known:
    """`values` for a list of strings, whose sorted `keys` are its rows `order`."""

    keys: np.ndarray
    order: Ints
    values: Floats

    @classmethod
    def of(cls, strings: Paulis, values: Floats) -> _Known:
        order = np.argsort(keys := strings.keys())
        return cls(keys[order], order, values)

    def rows(self, strings: Paulis) -> Ints | None:
        """Where the strings are in the list; None if any is not."""
        places = np.minimum(np.searchsorted(self.keys, keys := strings.keys()), len(self.keys) - 1)
        return self.order[places] if self.keys[places].tobytes() == keys.tobytes() else None
