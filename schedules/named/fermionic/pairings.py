"""The fermionic shadow (Zhao, Rubin and Miyake, arXiv:2010.16094): a random permutation of the Majorana operators.

Reading the occupations after it measures the products of a uniformly random pairing of the operators.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln

from schedules.named.fermionic.majoranas import Monomials
from schedules.pauli.bits import Floats, Ints, pack, popcounts


class Pairings:
    """The `Ensemble` of all (2 n - 1)!! pairings. One reads the strings whose operators pair among themselves.

    For a string of degree 2 k the chance is (2 k - 1)!! (2 n - 2 k - 1)!! / (2 n - 1)!! = C(n, k) / C(2 n, 2 k).
    """

    commutation = "fc"

    def __init__(self, monomials: Monomials) -> None:
        self._operators, self._degrees = 2 * monomials.modes, monomials.degrees
        self._sets = pack(monomials.factors)
        # Each string's operators, those of degree two listed twice.
        first = np.argsort(~monomials.factors, axis=1, kind="stable")
        self._factors = np.take_along_axis(first, np.arange(4) % self._degrees[:, None], axis=1)
        self.log_size = float(_log_pairings(np.array(self._operators)))
        self.chances = self._chance_of_splitting(self._degrees)

    def together(self, string: int, others: Ints) -> Floats:
        shared = popcounts(self._sets[others] & self._sets[string])
        both = self._chance_of_splitting(
            shared, self._degrees[others] - shared, self._degrees[string] - shared
        )
        return both / (self.chances[others] * self.chances[string])

    def draw(self, draws: int, rng: np.random.Generator) -> tuple[Sequence[Ints], Ints]:
        """Each pairing so far splits its draws evenly among the partners of its first unpaired operator."""
        partners, times = np.full((1, self._operators), -1, np.int16), np.array([draws])
        for choices in range(self._operators - 1, 0, -2):
            split = rng.multinomial(times, np.full(choices, 1 / choices))
            parents, chosen = np.nonzero(split)
            unpaired = np.nonzero(partners < 0)[1].reshape(len(partners), -1)
            first, second, rows = unpaired[parents, 0], unpaired[parents, 1 + chosen], np.arange(len(parents))
            partners, times = partners[parents], split[parents, chosen]
            partners[rows, first], partners[rows, second] = second, first
        return [self._read_by(pairing) for pairing in partners], times

    def _read_by(self, partners: np.ndarray) -> Ints:
        factors = self._factors
        rows = np.flatnonzero((partners[factors[:, :1]] == factors).any(axis=1))
        return rows[(np.sort(partners[factors[rows]]) == np.sort(factors[rows])).all(axis=1)]

    def _chance_of_splitting(self, *sizes: Ints) -> Floats:
        """That each of some disjoint sets of operators, of these even sizes, is paired within itself."""
        rest = self._operators - np.sum(sizes, axis=0)
        return np.exp(_log_pairings(np.array([*sizes, rest])).sum(axis=0) - self.log_size)


def _log_pairings(operators: Ints) -> Floats:
    """log (m - 1)!! = log m! / (2^(m/2) (m/2)!) for even m."""
    return gammaln(operators + 1) - gammaln(operators / 2 + 1) - operators / 2 * np.log(2)
