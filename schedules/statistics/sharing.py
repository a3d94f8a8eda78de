"""The covariance of estimates that share a calibration, by the delta method.

To first order, a calibration of N shots moves estimate i by the mean over those shots of s_i, the sum of slope x
parity (see `correction`). So estimates i and j covary by cov(s_i, s_j) / N, summed over the calibrations that both
use. If estimate i has added shots of its own, to make N_i, then s_i counts for N / N_i.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Floats, Words
from schedules.statistics.counts import Counts
from schedules.statistics.moments import shot_sums


class Use(NamedTuple):
    """Values number `first` and on depend by `slopes`, (values, parities), on the parities `masks` of `counts`."""

    calibration: Hashable
    counts: Counts
    first: int
    masks: Words
    slopes: Floats


def joint_covariance(blocks: Iterable[Floats], uses: Iterable[Use]) -> Floats:
    """The covariance of all the values, from that of each estimate's own, in `blocks`, and from what they share."""
    from scipy.linalg import block_diag

    blocks, users = list(blocks), defaultdict(list)
    for use in uses:
        users[use.calibration].append(use)
    between = np.zeros((sum(map(len, blocks)),) * 2)
    for same in users.values():
        if len(same) == 1:
            continue
        # Shots that were added for some estimates only are no part of what all share.
        counts = min((use.counts for use in same), key=lambda seen: seen.shots)
        rows = np.concatenate([use.first + np.arange(len(use.slopes)) for use in same])
        sums = np.vstack([shot_sums(counts, u.masks, u.slopes) * counts.shots / u.counts.shots for u in same])
        sums -= (sums @ counts.weights / counts.shots)[:, None]
        shared = (sums * counts.weights) @ sums.T / counts.shots / counts.effective_shots
        np.add.at(between, np.ix_(rows, rows), shared)
    within = block_diag(*(np.ones_like(block, bool) for block in blocks))
    return np.where(within, block_diag(*blocks), between)
