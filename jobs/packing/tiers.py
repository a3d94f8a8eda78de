"""Unequal shots out of jobs that each carry one shot count.

Parts of similar size form a tier. A tier has one unit, the shot count of its jobs, and a part is listed as
many times as it needs units. A part that wants n shots and gets m wastes (n - m)^2 / m of them, to second
order. Dynamic programming finds the tiers with the least waste plus a penalty on each job, and the penalty is
lowered until the variance is close enough to the plan's.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from backends.protocol import Limits
from schedules.pauli.bits import Floats, Ints

TOLERANCE = 0.02
_UNLIMITED = 1 << 50
# A job is a nuisance even where it is free: it counts as at least this share of the shots.
NUISANCE = 0.003
# It is as much trouble as this many pieces.
_JOB_PIECES = 1000
# Pieces are split to spread them over the run while they keep these shots, and a tier stays this small.
_SPREAD_SHOTS, _SPREAD_PIECES = 128, 256
# That is worth this part of the shots.
_WORTH_SPREADING = 0.005


@dataclass(frozen=True, eq=False)
class Tier:
    """Part `parts[i]` gets `copies[i]` bundles. A bundle is one piece of `unit` shots, or a twirled pair."""

    parts: Ints
    copies: Ints
    unit: int


@dataclass(frozen=True)
class Bins:
    """A device's jobs, as bins for bundles of `bundle` pieces. One job costs as much as `job_shots` shots."""

    limits: Limits
    bundle: int
    job_shots: float

    @property
    def least(self) -> int:
        """The smallest unit."""
        alone = -(-self.limits.min_total_shots // (self.limits.max_circuits or _UNLIMITED))
        return self._up(max(self.limits.min_shots, alone))

    @property
    def most(self) -> int:
        return self._down(min(self.limits.max_shots or _UNLIMITED, self._total))

    def capacity(self, unit: Ints | int) -> Ints:
        """Pieces in a full job. Pairs stay together where a job holds more than one piece."""
        pieces = np.minimum(self.limits.max_circuits or _UNLIMITED, self._total // unit)
        return np.where(pieces >= self.bundle, pieces - pieces % self.bundle, pieces)

    def jobs(self, bundles: Ints | int, unit: Ints | int) -> Ints:
        return -(-bundles * self.bundle // self.capacity(unit))

    def tier_jobs(self, tier: Tier) -> int:
        return int(self.jobs(int(tier.copies.sum()), tier.unit))

    def pieces(self, *tiers: Tier) -> int:
        return self.bundle * sum(int(tier.copies.sum()) for tier in tiers)

    def shots(self, tiers: list[Tier]) -> int:
        return sum(self.pieces(tier) * tier.unit for tier in tiers)

    def unit_range(self, tier: Tier) -> tuple[int, int]:
        """The units that the tier may take without needing more jobs."""
        step = min(self.bundle, int(self.capacity(tier.unit)))
        steps, jobs = self.pieces(tier) // step, self.tier_jobs(tier)
        low = max(self.least, self._up(-(-self.limits.min_total_shots // (steps // jobs * step))))
        return low, max(low, min(self.most, self._down(self._total // (-(-steps // jobs) * step))))

    def excess(self, tiers: list[Tier], relative: Floats) -> float:
        """The part by which the tiers raise the variance. `relative` is as from `relative_variances`."""
        given = np.zeros(len(relative))
        for tier in tiers:
            given[tier.parts] = tier.copies * tier.unit * self.bundle
        return max(float((relative / given[:, None]).sum(axis=0).max()) - 1, 0)

    def cost(self, tiers: list[Tier], relative: Floats, budget: int) -> float:
        """Their `excess`, and their jobs and circuits as a part of `budget`."""
        trouble = sum(self.tier_jobs(tier) + self.pieces(tier) / _JOB_PIECES for tier in tiers)
        return self.excess(tiers, relative) + trouble * max(self.job_shots / budget, NUISANCE)

    @property
    def _total(self) -> int:
        return self.limits.max_total_shots or _UNLIMITED

    def _up(self, shots: int) -> int:
        return -self._down(-shots)

    def _down(self, shots: int) -> int:
        return shots - shots % self.limits.shot_multiple


def relative_variances(wanted: Ints, variances: Floats) -> Floats:
    """(parts, columns): one shot's variances, over the total that the `wanted` shots give.

    The prior may be wrong, so the allocation itself must be kept too: the last column stands for it.
    """
    columns = np.column_stack([variances, wanted.astype(float) ** 2])
    planned = (columns / wanted[:, None]).sum(axis=0)
    return columns[:, planned > 0] / planned[planned > 0]


def choose_tiers(
    wanted: Ints, variances: Floats, budget: int, bins: Bins, unit: int | None = None
) -> list[Tier]:
    """Tiers that give every part shots, and stay within `budget` if the device's minimum allows it.

    `variances` is (parts, observables), for one shot. No tier's unit is much above `unit`, if given.
    """
    search = _Search(wanted, variances, budget, bins, unit)
    best: tuple[tuple[float, ...], list[Tier]] | None = None
    # Rounding down leaves shots when the smallest parts must be raised to the device's minimum.
    for scale in (1.0, 0.97, 0.9, 0.75, 0.5, 0.2, 0.0):
        for tiers in search.candidates(scale):
            for candidate in [tiers] if unit else (tiers, [_spread(tier, bins) for tier in tiers]):
                fitted = _fitted(candidate, wanted, budget, bins)
                rank = search.rank(fitted, tiers)
                if best is None or rank < best[0]:
                    best = rank, fitted
        if best is not None and best[0][:2] == (0, 0):
            break
    assert best is not None
    return best[1]


class _Search:
    def __init__(self, wanted: Ints, variances: Floats, budget: int, bins: Bins, unit: int | None) -> None:
        self.wanted, self.budget, self.bins = wanted, budget, bins
        self.variances = relative_variances(wanted, variances)
        self.order = np.argsort(wanted, kind="stable")
        sizes = wanted[self.order]
        by_size = np.searchsorted(sizes, np.geomspace(sizes[0], sizes[-1], 24))
        by_rank = np.linspace(0, len(sizes), 25).astype(np.int64)
        self.cuts = np.unique(np.r_[by_size, by_rank])
        multiple = bins.limits.shot_multiple
        most = np.clip(-(-(unit or bins.most) // multiple) * multiple, bins.least, bins.most)
        top = np.clip(sizes[-1] / bins.bundle, bins.least, most)
        bottom = np.clip(sizes[0] / bins.bundle / 8, bins.least, top)
        grid = np.geomspace(bottom, top, 96 if len(sizes) > 24 else 256)
        full = (bins.limits.max_total_shots or 0) / (bins.limits.max_circuits or _UNLIMITED)
        units = np.rint(np.r_[grid, full] / multiple).astype(np.int64) * multiple
        self.units = np.unique(np.clip(units, bins.least, most))

    def candidates(self, scale: float) -> list[list[Tier]]:
        """The best tiers for each penalty, from few jobs to many."""
        bins, sizes, unit = self.bins, self.wanted[self.order], self.units[:, None]
        target = np.maximum(sizes * scale, 1.0)
        ideal = target / (unit * bins.bundle)
        copies = np.floor(0.5 + np.sqrt(0.25 + ideal**2)).astype(np.int64)
        given = copies * unit * bins.bundle
        sensitivities = self.variances[self.order].max(axis=1) / sizes**2 * sizes.sum()
        waste = self._spans(sensitivities * (target - given) ** 2 / given)
        bundles = self._spans(copies)
        jobs = bins.jobs(bundles, unit[:, :, None])
        trouble = jobs + bundles * bins.bundle / _JOB_PIECES
        too_small = bundles * bins.bundle * unit[:, :, None] < jobs * bins.limits.min_total_shots
        waste[too_small] += 10 * self.budget
        found = {}
        for penalty in self.budget * np.geomspace(0.3, 1e-6, 20):
            costs = waste + penalty * trouble
            choice, cost = costs.argmin(axis=0), costs.min(axis=0)
            spans = tuple((self.cuts[a], self.cuts[b], choice[a, b]) for a, b in _cheapest_path(cost))
            found[spans] = [
                Tier(self.order[start:end], copies[row, start:end], int(self.units[row]))
                for start, end, row in spans
            ]
        return list(found.values())

    def rank(self, tiers: list[Tier], unsplit: list[Tier]) -> tuple[float, ...]:
        """Less is better: shots over the budget, variance over the tolerance, then the cost of it all."""
        bins, extra = self.bins, self.bins.excess(tiers, self.variances)
        pieces, whole = bins.pieces(*tiers), bins.pieces(*unsplit)
        trouble = sum(map(bins.tier_jobs, tiers)) + whole / _JOB_PIECES
        cost = extra + trouble * max(bins.job_shots / self.budget, NUISANCE)
        if pieces > whole:
            cost -= _WORTH_SPREADING
        return max(bins.shots(tiers) - self.budget, 0), np.ceil(max(extra - TOLERANCE, 0) * 200), cost

    def _spans(self, values: np.ndarray) -> np.ndarray:
        """[unit, a, b] is the sum over the parts from cut a to cut b."""
        running = np.pad(values.cumsum(axis=1), ((0, 0), (1, 0)))[:, self.cuts]
        return running[:, None, :] - running[:, :, None]


def _cheapest_path(cost: Floats) -> list[tuple[int, int]]:
    total, previous = np.zeros(len(cost)), [0] * len(cost)
    for end in range(1, len(cost)):
        previous[end] = int(np.argmin(total[:end] + cost[:end, end]))
        total[end] = total[previous[end]] + cost[previous[end], end]
    spans, end = [], len(cost) - 1
    while end:
        spans.append((previous[end], end))
        end = previous[end]
    return spans


def _spread(tier: Tier, bins: Bins) -> Tier:
    """The tier in up to four times as many, smaller pieces, if they fit the same jobs."""
    for factor in (4, 2):
        finer = Tier(tier.parts, tier.copies * factor, tier.unit // factor)
        small = bins.pieces(finer) <= _SPREAD_PIECES
        allowed = small and finer.unit >= max(_SPREAD_SHOTS, bins.least)
        if allowed and bins.tier_jobs(finer) <= bins.tier_jobs(tier):
            return finer
    return tier


def _fitted(tiers: list[Tier], wanted: Ints, budget: int, bins: Bins) -> list[Tier]:
    """The same pieces, with the best units that use the budget and no more."""
    multiple = bins.limits.shot_multiple
    pieces = np.array([bins.pieces(tier) for tier in tiers])
    squares = [(wanted[tier.parts].astype(float) ** 2 / tier.copies).sum() for tier in tiers]
    ideal = np.sqrt(squares / (pieces * bins.bundle))
    low, high = np.array([bins.unit_range(tier) for tier in tiers]).T

    def units(scale: float) -> Ints:
        return np.clip((ideal * scale / multiple + 0.5).astype(np.int64) * multiple, low, high)

    under, over = 0.0, 2.0 * budget / wanted.sum()
    for _ in range(24):
        middle = (under + over) / 2
        under, over = (middle, over) if units(middle) @ pieces <= budget else (under, middle)
    chosen = units(under)
    for index in np.argsort(chosen / ideal):
        spare = max(budget - int(chosen @ pieces), 0) // (pieces[index] * multiple) * multiple
        chosen[index] = min(chosen[index] + spare, high[index])
    return [replace(tier, unit=int(unit)) for tier, unit in zip(tiers, chosen, strict=True)]
