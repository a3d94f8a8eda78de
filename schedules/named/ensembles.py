"""Distributions over measurements that are too many to list, from which a classical shadow draws."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from schedules.pauli.bits import Floats, Ints, pack
from schedules.pauli.strings import Paulis

# The logarithm of a chance of zero: finite, so that it can stand in a product of matrices.
_NEVER = -1e4


class Ensemble(Protocol):
    """A random measurement of given strings. It reads P with chance pi_P, and both P and Q with pi_PQ."""

    @property
    def commutation(self) -> str:
        """How strings that are read together commute: "qwc" or "fc"."""

    @property
    def chances(self) -> Floats:
        """pi_P for each string."""

    @property
    def log_size(self) -> float:
        """The logarithm of the number of different measurements, or of an upper bound on it."""

    def together(self, string: int, others: Ints) -> Floats:
        """pi_PQ / (pi_P pi_Q) for the string P and each Q of `others`, all of which commute with it."""

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Sequence[Ints], Ints]:
        """The strings that each drawn measurement reads, and how many of the `draws` gave it."""


class ProductBases:
    """A mixture of distributions that each choose the qubits' letters independently.

    Component k is taken with chance r_k, and measures qubit q in letter l with chance b_kql. So
    pi_P = sum over k of r_k x the product of b_kql over the letters of P.

    Args:
        strings: Those to be read.
        odds: b, as (components, qubits, 4), with the letters numbered as in `Paulis.letters`.
        ratios: r, as (components,). The default suits a single component.
    """

    commutation = "qwc"

    def __init__(self, strings: Paulis, odds: Floats, ratios: Floats | None = None) -> None:
        self._strings, self._letters, self._odds = strings, strings.letters(), odds
        self._ratios = np.ones(1) if ratios is None else ratios
        self._logs = np.log(odds, out=np.full(odds.shape, _NEVER), where=odds > 0)
        self._log_chances = self._log_chances_of(self._letters)
        self.chances = np.exp(self._log_chances)
        choices = odds > 0
        self.log_size = float(
            min(
                logsumexp(np.log(choices.sum(axis=2)).sum(axis=1)),
                np.log(choices.any(axis=0).sum(axis=1)).sum(),
            )
        )

    def together(self, string: int, others: Ints) -> Floats:
        both = self._log_chances_of(self._letters[others] | self._letters[string])
        return np.exp(both - self._log_chances[others] - self._log_chances[string])

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Sequence[Ints], Ints]:
        drawn = [
            _draw_bases(odds, times, rng)
            for odds, times in zip(self._odds, rng.multinomial(draws, self._ratios), strict=True)
            if times
        ]
        bases, strings = np.vstack([rows for rows, _ in drawn]), self._strings
        support = strings.x | strings.z
        read = [
            np.flatnonzero(~(((strings.x ^ x) | (strings.z ^ z)) & support).any(axis=1))
            for x, z in zip(pack(bases & 1), pack(bases & 2), strict=True)
        ]
        return read, np.concatenate([times for _, times in drawn])

    def _log_chances_of(self, letters: np.ndarray) -> Floats:
        logs = np.log(self._ratios) + sum(
            (letters == letter) @ self._logs[:, :, letter].T for letter in (1, 2, 3)
        )
        largest = logs.max(axis=1, keepdims=True)
        return largest[:, 0] + np.log(np.exp(logs - largest).sum(axis=1))


def _draw_bases(odds: Floats, draws: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The distinct bases, as rows of letters, and how often each was drawn."""
    bases, times = np.zeros((1, len(odds)), np.uint8), np.array([draws])
    for qubit, chances in enumerate(odds):
        possible = np.flatnonzero(chances)
        split = rng.multinomial(times, chances[possible])
        parents, choices = np.nonzero(split)
        bases, times = bases[parents], split[parents, choices]
        bases[:, qubit] = possible[choices]
    return bases.astype(np.int64), times
