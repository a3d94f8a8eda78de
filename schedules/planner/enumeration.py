"""Exact pricing for a small sum: list every maximal group, and solve with dense matrices.

Nothing here is random or compiled, so a small problem neither waits for Numba nor depends on the seed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np

from schedules.pauli.bits import Bools, Floats, Ints, pack, unpack
from schedules.pauli.strings import Paulis
from schedules.planner.master import Master
from schedules.planner.pool import Column, Pool
from schedules.planner.proposals import IMPROVING
from schedules.synthesis.blocks import BLOCK, PAIRS, bases

# A group is one word of bits, and all groups' inverse covariances take at most 8 x 400 x 64^2 bytes, or 13 MB.
MOST_STRINGS, _MOST_GROUPS = 64, 400


def maximal_groups(strings: Paulis, cap: int | None, coupled: Bools) -> Bools | None:
    """Every group that can be read with at most `cap` gates, and lies in no larger one.

    Returns:
        A (groups, strings) array of who is in each. None if there are too many, or if the cap is one that only
        a search can apply: above zero, on more than four qubits.
    """
    if len(strings) > MOST_STRINGS or (cap and strings.qubits > BLOCK):
        return None
    pairs = (bool(b < strings.qubits and coupled[a, b]) for a, b in (PAIRS.tolist() if cap else ()))
    shape = sum(linked << place for place, linked in enumerate(pairs))
    return _maximal_groups(strings.letters().tobytes(), strings.qubits, cap, shape)


class DensePool(Pool):
    """A `Pool` that forms A and inverts it. Each column's `inverse` is (strings, strings), zero outside it."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns, sizes = list(columns), [len(column.members) for column in columns]
        self.members, self.bounds = np.concatenate([c.members for c in columns]), np.cumsum([0, *sizes])
        self._owners = np.repeat(np.arange(len(columns)), sizes)
        self._inverses: Floats = np.array([column.inverse for column in columns], float)

    def with_columns(self, columns: Sequence[Column]) -> Pool:
        return DensePool(columns)

    def gradients(self, prices: Floats) -> Floats:
        return (self._inverses @ prices)[self._owners, self.members]

    def precondition(self, shares: Floats) -> None:
        """A direct solver needs none."""

    def solve(
        self, shares: Floats, target: Floats, prices: Floats, gradients: Floats, tolerance: float, steps: int
    ) -> None:
        prices[:] = np.linalg.solve(self._inverses.T @ shares, target)
        gradients[:] = self.gradients(prices)

    def losses(self, shares: Floats, gradients: Floats) -> Floats:
        weights = np.zeros(self._inverses.shape[:2])
        weights[self._owners, self.members] = shares[self._owners] * gradients
        whole = self._inverses.T @ shares
        # The ridge keeps the loss finite, and very large, where no other setting reads a string.
        others = whole + 1e-9 * np.diag(whole.diagonal()) - shares[:, None, None] * self._inverses
        return (weights * np.linalg.solve(others, weights[..., None])[..., 0]).sum(axis=1)


class ExactPricer:
    """Takes the place of `HeuristicPricer`, given all the `groups` and the (strings, strings) `covariance`.

    Under a cap on gates, the groups' circuits were counted on one block of `block_qubits` qubits; otherwise that is 0.
    """

    # A round that finds no setting proves that there is none.
    exact = True
    # Steps of the shares in a round. They are cheap here, and the rounds are few.
    steps = 24

    def __init__(self, groups: Bools, covariance: Floats, block_qubits: int) -> None:
        self._blocks = (
            np.array([[q if q < block_qubits else -1 for q in range(BLOCK)]]) if block_qubits else None
        )
        self._groups, self._covariance = groups, covariance
        self._inverses = self._inverted(groups)

    def columns(self, groups: Sequence[Ints], blocks: Sequence[Ints | None]) -> list[Column]:
        """A column for each group of strings."""
        inside = np.zeros((len(groups), len(self._covariance)), bool)
        for row, group in zip(inside, groups, strict=True):
            row[group] = True
        return [
            Column(*pair, self._blocks)
            for pair in zip(map(np.flatnonzero, inside), self._inverted(inside), strict=True)
        ]

    def pool(self, columns: Sequence[Column]) -> Pool:
        """The restricted master problem on these columns."""
        return DensePool(columns)

    def cover(self, targets: Floats, most: int) -> list[Column]:
        """Greedy set cover: each next group has the largest sum of c^2 x variance over strings not yet read."""
        sizes = np.maximum((targets**2).sum(axis=0) * self._covariance.diagonal(), 1e-30)
        chosen = []
        while sizes.any():
            chosen.append(int(np.argmax((self._groups @ sizes).astype(np.float32))))
            sizes[self._groups[chosen[-1]]] = 0
        return [self._column(index) for index in chosen]

    def propose(self, master: Master, count: int, steps: int, replacing: float) -> list[Column]:
        """Of the settings outside the pool whose score beats the variance, the best few."""
        scores = ((self._inverses @ master.prices.T) * master.prices.T).sum(axis=(1, 2))
        # Single precision makes ties of scores that differ only by rounding.
        order = np.argsort(-scores.astype(np.float32), kind="stable")
        inside = {column.members.tobytes() for column in master.pool.columns}
        better = (self._column(index) for index in order[scores[order] > IMPROVING * master.variance])
        return list(islice((column for column in better if column.members.tobytes() not in inside), count))

    def _column(self, index: int) -> Column:
        return Column(np.flatnonzero(self._groups[index]), self._inverses[index], self._blocks)

    def _inverted(self, groups: Bools) -> Floats:
        inside = groups[:, :, None] & groups[:, None, :]
        return np.linalg.inv(np.where(inside, self._covariance, np.eye(len(self._covariance)))) * inside


@lru_cache(maxsize=32)
def _maximal_groups(letter_bytes: bytes, qubits: int, cap: int | None, shape: int) -> Bools | None:
    letters = np.frombuffer(letter_bytes, np.uint8).reshape(-1, qubits)
    if cap:
        table, codes = bases(), letters @ (1 << 2 * np.arange(qubits))
        masks = np.unique(pack(table.holds[codes][:, table.gates[shape] <= cap].T))
        masks = masks[((masks[:, None] & ~masks) == 0).sum(axis=1) == 1]
    else:
        clashes = ((letters[:, None] != letters) & (letters[:, None] > 0) & (letters > 0)).sum(axis=2)
        fits = ((clashes if cap == 0 else clashes % 2) == 0) & ~np.eye(len(letters), dtype=bool)
        cliques = _cliques(pack(fits)[:, 0].tolist(), 0, (1 << len(letters)) - 1, 0)
        masks = np.array(list(islice(cliques, _MOST_GROUPS + 1)), np.uint64)
    return unpack(masks[:, None], len(letters)) if len(masks) <= _MOST_GROUPS else None


def _cliques(fits: list[int], chosen: int, candidates: int, excluded: int) -> Iterator[int]:
    """Bron and Kerbosch's search with pivots (Commun. ACM 16, 575, 1973), on sets of strings as bits."""
    if not candidates | excluded:
        yield chosen
        return
    pivots = (fit for string, fit in enumerate(fits) if (candidates | excluded) >> string & 1)
    branches = candidates & ~max(pivots, key=lambda fit: (fit & candidates).bit_count())
    for string, fit in enumerate(fits):
        if branches >> string & 1:
            yield from _cliques(fits, chosen | 1 << string, candidates & fit, excluded & fit)
            candidates, excluded = candidates ^ 1 << string, excluded | 1 << string
