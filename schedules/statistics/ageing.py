"""The error of a readout calibration that was taken a while before the shots that it corrects.

A qubit's chance of a wrong reading is taken to wander as an Ornstein-Uhlenbeck process, so that after a time t it
differs from what was measured by the part

    d(t) = s sqrt(2 (1 - exp(-t / T))).

A calibration of N shots, of which a part p read a qubit wrongly, is itself uncertain by the part 1 / sqrt(N p). So it
is worth using while d is below that, up to t = T. Where its batches
scatter by more than d, that scatter takes d's place.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from schedules.pauli.bits import Floats, unpack
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Estimate
from schedules.statistics.moments import parity_means, shot_sums
from schedules.statistics.randomized import TwirledCounts

# s and T. Published readout errors move by about a quarter between daily calibrations. How soon is not published,
# so all of that is taken to happen within half an hour.
_WANDER, _MEMORY_SECONDS = 0.25, 1800.0
# Two batches are of different devices if chance makes them differ so much less often than this.
_CHANGED = 0.002


def drift_after(seconds: Floats | float) -> Floats:
    """d(t)."""
    return _WANDER * np.sqrt(-2 * np.expm1(-np.maximum(seconds, 0) / _MEMORY_SECONDS))


def wrong_readings(counts: Counts) -> Floats:
    """(qubits,): how often each read 1 in a calibration."""
    return counts.frequencies @ unpack(counts.outcomes, counts.qubits).astype(float)


def is_recent(seconds: float, calibration: Counts, shots: float) -> bool:
    """Whether, at that age, it has drifted by less than a new calibration of that many `shots` would err."""
    chance = wrong_readings(calibration).mean() / calibration.shots
    return bool(seconds < _MEMORY_SECONDS and drift_after(seconds) ** 2 * shots * chance <= 1)


def has_changed(old: Counts, new: Counts) -> bool:
    """Whether two calibrations disagree, by Pearson's test on each qubit's wrong readings."""
    wrong, share = wrong_readings(new), new.shots / (old.shots + new.shots)
    both = wrong + wrong_readings(old)
    return bool(
        chdtrc(len(wrong), ((wrong - share * both) ** 2 / (share * (1 - share) * (both + 1))).sum())
        < _CHANGED
    )


def with_age(estimate: Estimate, part: int, counts: TwirledCounts, seconds: float) -> Estimate:
    """The estimate with the error from its calibration's age. That is `part`, whose earlier jobs are numbered below 0.

    Qubits are taken to drift half by themselves, and half together.
    """
    [(_, masks, slopes)] = [each for each in estimate.influences if each.part == part]
    reads = unpack(masks, counts.qubits)
    # What each value would change by if one qubit's errors doubled.
    by_qubit = (
        slopes * (1 - parity_means(counts, masks)) @ (reads / np.maximum(reads.sum(axis=1, keepdims=True), 1))
    )
    assumed = drift_after(seconds) ** 2 * ((by_qubit**2).sum(axis=1) + by_qubit.sum(axis=1) ** 2) / 2
    shown = [counts.variance_between_jobs(row) for row in shot_sums(counts, masks, slopes)]
    added = counts.shares[counts.jobs < 0].sum() ** 2 * np.maximum(assumed, shown)
    contributions = estimate.contributions.copy()
    contributions[part] += added
    return replace(estimate, covariance=estimate.covariance + np.diag(added), contributions=contributions)
