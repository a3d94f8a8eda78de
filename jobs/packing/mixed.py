"""One shot count for all the jobs of a round, so that each can hold a fair sample of every part.

A part gets a whole number of bundles, which wastes some shots, and fewer with a smaller unit. That is weighed
against the circuits and jobs that a smaller unit takes.
"""

from __future__ import annotations

import numpy as np

from jobs.packing.tiers import Bins, Tier, relative_variances
from schedules.pauli.bits import Floats, Ints
from schedules.statistics.allocation import whole_shots

# A unit near the wanted one that spends the budget exactly is worth this part of the variance.
_EXACT = 0.01
# Circuits are not billed, but take time to build and load. Each counts as this many shots.
_CIRCUIT_SHOTS = 0.1


def one_tier(
    wanted: Ints, variances: Floats, budget: int, bins: Bins, circuits: tuple[int, int], least: Ints
) -> Tier:
    """All the parts in one tier, within `budget` if the device's minimum allows it.

    Args:
        wanted: (parts,), shots.
        variances: (parts, observables), for one shot.
        budget: Shots.
        bins: The device's limits.
        circuits: About the fewest and the most that there should be, unless the parts or the limits need more.
        least: (parts,), the fewest bundles that each should have, if that is at most twice its share.
    """
    multiple, needed = bins.limits.shot_multiple, bins.bundle * len(wanted)
    top, bottom = (np.clip(budget // max(count, needed), bins.least, bins.most) for count in circuits)
    near = np.arange(max(int(0.8 * top), bottom), min(int(1.25 * top), top + 10_000, bins.most) + 1)
    exact = near[budget % (bins.bundle * near) == 0]
    spaced = np.geomspace(bottom, top, 32).round().astype(int)
    # A last job that is nearly empty costs a whole fee, so also try the units that just fill one job fewer, or as many.
    jobs = bins.jobs(np.maximum(budget // (bins.bundle * spaced), len(wanted)), spaced) - np.array([[0], [1]])
    filling = budget // (jobs.clip(1) * bins.capacity(spaced) + bins.bundle) + 1
    filling = filling[(filling >= bottom) & (filling <= min(2 * top, bins.most))]
    units = np.unique(np.r_[spaced, exact, filling] // multiple * multiple)
    relative = relative_variances(wanted, variances)

    def tier_of(unit: int) -> Tier:
        bundles = max(budget // (bins.bundle * unit), len(wanted))
        shares = wanted / wanted.sum() * bundles
        floors = np.where(least <= 2 * shares + 1, least, 1) - 1
        if floors.sum() > bundles - len(wanted):
            floors[:] = 0
        rest = np.maximum(shares - floors, 1e-9)
        copies = floors + whole_shots(rest / rest.sum(), bundles - floors.sum())
        return Tier(np.arange(len(wanted)), copies, unit)

    def rank(tier: Tier) -> tuple[int, float]:
        shots = bins.pieces(tier) * max(tier.unit, bins.unit_range(tier)[0])
        cost = bins.cost([tier], relative, budget) + _CIRCUIT_SHOTS * bins.bundle * tier.copies.sum() / budget
        bonus = _EXACT if shots == budget and tier.unit >= 0.8 * top else 0
        return max(shots - budget, 0), cost - bonus

    return min(map(tier_of, units.tolist()), key=rank)
