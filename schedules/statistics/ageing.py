"""The error of a readout calibration that was taken a while before the shots that it corrects.

The model is ours. A qubit's chance of a wrong reading wanders as an Ornstein-Uhlenbeck process, of relative standard
deviation s and correlation time T. After a time t it differs from what was measured by the part

    d(t) = s sqrt(2 (1 - exp(-t / T))).

A new calibration of N shots, with a chance p of a wrong reading, would err by the part 1 / sqrt(N p). The old one is
used while d is below that and t < T, unless Pearson's chi-squared test tells the two apart.

If doubling qubit q's errors would move a value by b_q, and the old shots have the share h of the calibration, the
value's variance grows by h^2 d^2 (sum_q b_q^2 + (sum_q b_q)^2) / 2: qubits drift half alone and half together.
Where the calibration's jobs scatter by more, it grows by h^2 times the variance between them.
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
# Two batches are of different devices if chance makes them differ so much less often than this, which is
# small because a long optimisation makes the test at every step.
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
    chi_squared = ((wrong - share * both) ** 2 / (share * (1 - share) * (both + 1))).sum()
    return bool(chdtrc(len(wrong), chi_squared) < _CHANGED)


def with_age(estimate: Estimate, part: int, counts: TwirledCounts, seconds: float) -> Estimate:
    """The estimate with the error from the age of its calibration `part`, whose earlier jobs are numbered below 0."""
    [(_, masks, slopes)] = [influence for influence in estimate.influences if influence.part == part]
    reads = unpack(masks, counts.qubits)
    qubit_shares = reads / np.maximum(reads.sum(axis=1, keepdims=True), 1)
    by_qubit = slopes * (1 - parity_means(counts, masks)) @ qubit_shares
    assumed = drift_after(seconds) ** 2 * ((by_qubit**2).sum(axis=1) + by_qubit.sum(axis=1) ** 2) / 2
    shown = [counts.variance_between_jobs(row) for row in shot_sums(counts, masks, slopes)]
    added = counts.shares[counts.jobs < 0].sum() ** 2 * np.maximum(assumed, shown)
    contributions = estimate.contributions.copy()
    contributions[part] += added
    return replace(estimate, covariance=estimate.covariance + np.diag(added), contributions=contributions)
