"""The restricted master problem: the best shares of the shots for a pool of settings, and which to keep.

It minimises V(pi) = sum over targets c of c . A(pi)^-1 c, for shares pi >= 0 that add up to 1; see `pool`. V is
convex, and dV / d pi_G is minus G's score. So V - score_G is G's reduced cost, which is zero at the optimum
wherever pi_G > 0. The shares follow the multiplicative algorithm of Silvey, Titterington and Torsney (1978).
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from schedules.pauli.bits import Bools, Floats
from schedules.planner.pool import Column, Pool

# A step multiplies each share by (score / V)^power. One half is sure to lower V, and 1 can oscillate for ever.
_POWER = 0.75
# A larger ratio means a string that is hardly read, whose score falls as soon as it is. A full step would overshoot.
_LARGEST_RATIO = 16
# V is stationary at the best shares, so a smaller relative change of them gains next to nothing.
_CONVERGED = 3e-3
# Savings are reckoned for one setting at a time. So a second setting that reads a string may go in the same call
# only if this part of the string's shots remains.
_SHOTS_TO_REMAIN = 0.3


class Master:
    """A pool and its shares, with the dual prices that follow from them.

    Attributes:
        targets: (observables, strings), the coefficients c.
        shares: (settings,).
        prices: (observables, strings), the dual prices A^-1 c.
        gradients: (observables, entries of `pool.members`), each setting's S_G^-1 prices: its weights / its share.
        scores: (settings,).
        variance: V, shots x variance summed over the targets; infinite before `solve`.
    """

    def __init__(self, pool: Pool, targets: Floats, shares: Floats, prices: Floats | None = None) -> None:
        self.pool, self.targets, self.shares = pool, targets, shares / shares.sum()
        self.prices = np.zeros_like(targets) if prices is None else prices.copy()
        self.gradients = np.array([pool.gradients(row) for row in self.prices])
        self.scores, self.variance = np.zeros(len(pool)), np.inf

    def solve(self, tolerance: float = 1e-3, steps: int = 30, *, refresh: bool = True) -> Master:
        """Bring prices, scores and variance up to date with the shares; `refresh` the preconditioner too.

        V is taken as 2 c . prices - prices . A prices, whose error is of second order in that of the prices.
        """
        if refresh:
            self.pool.precondition(self.shares)
        self.scores = np.zeros(len(self.pool))
        for target, prices, gradients in zip(self.targets, self.prices, self.gradients, strict=True):
            self.pool.solve(self.shares, target, prices, gradients, tolerance, steps)
            self.scores += self.pool.scores(prices, gradients)
        self.variance = float(2 * np.vdot(self.targets, self.prices) - self.shares @ self.scores)
        return self

    def improve_shares(self, steps: int, floor: float) -> Master:
        """Take up to `steps` of the multiplicative algorithm for optimal design, with no share below `floor`."""
        for left in reversed(range(steps)):
            ratios = np.maximum(self.scores, 0) / (self.shares @ self.scores)
            shares = self.shares * np.minimum(ratios, _LARGEST_RATIO) ** _POWER
            shares = np.maximum(shares / shares.sum(), floor)
            shares /= shares.sum()
            if np.abs(shares / self.shares - 1).max() < _CONVERGED:
                break
            self.shares = shares
            self.solve(refresh=left % 2 == 0)
        return self

    def joined(self, columns: Sequence[Column], share: float) -> Master:
        """With more settings, which start with `share` each."""
        shares = np.append(self.shares, np.full(len(columns), share))
        pool = self.pool.with_columns([*self.pool.columns, *columns])
        return Master(pool, self.targets, shares, self.prices).solve()

    def pruned(self, least_saving: float, most: int) -> Master:
        """Without settings that save less than this fraction of V, nor those that save least of over `most`.

        G saves the variance of passing its weights to the other settings, less what its shots would gain there:
        loss_G + pi_G (score_G - V). One call drops only settings that do not stand in for each other, so more
        than `most` may remain.
        """
        readers = np.bincount(self.pool.members)[self.pool.members]
        if (np.minimum.reduceat(readers, self.pool.bounds[:-1]) == 1).all():
            return self  # each is the only one to read some string
        passed_on = sum(self.pool.losses(self.shares, row) for row in self.gradients)
        savings = (passed_on + self.shares * (self.scores - self.variance)) / self.variance
        coverage = self.coverage()
        left, kept, excess = coverage.copy(), np.ones(len(self.pool), bool), len(self.pool) - most
        for rank, index in enumerate(np.argsort(savings, kind="stable")):
            # Far down the order, a later call with new savings will find a better one to drop.
            too_far = rank >= 2 * (len(kept) - most) and not kept.all()
            if savings[index] > least_saving and (excess <= 0 or too_far):
                break
            members = self.pool.columns[index].members
            needed = np.where(left[members] == coverage[members], 1e-9, _SHOTS_TO_REMAIN) * coverage[members]
            if (left[members] - self.shares[index] > needed).all():
                left[members] -= self.shares[index]
                kept[index], excess = False, excess - 1
        return self if kept.all() else self._keeping(kept)

    def coverage(self) -> Floats:
        """The share of all the shots that reads each string, (strings,)."""
        return self.pool.total(self.shares, np.ones(len(self.pool.members)))

    def _keeping(self, kept: Bools) -> Master:
        pool = self.pool.with_columns([self.pool.columns[index] for index in np.flatnonzero(kept)])
        return Master(pool, self.targets, self.shares[kept], self.prices).solve()
