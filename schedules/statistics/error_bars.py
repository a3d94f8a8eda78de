"""An estimate with its error bar: how the variances of its parts add up, and how rounds combine.

The variance of a sum over independent parts p has three terms. The last two are the method-of-moments estimates of
a random-effects analysis of variance. Lowering each by one standard deviation of what chance would show is ours.

- Shot noise: sum_p v_p, with v_p one shot's sample variance over the part's effective shots. It is at least any
  setting's floor for outcomes that it has not shown, by the rule of three (`unseen_variances`).
- Twirls: if the scatter between a part's draws gives the variance t_p with n_p degrees of freedom (`randomized`),
  max(0, sum_p (t_p - v_p) - sqrt(sum_p 2 v_p^2 / n_p)).
- Drift: if job j of J has the share h_pj of part p, and adds e_j to the sum beyond its shares of the parts' means,
  max(0, sum_j e_j^2 - E (1 + sqrt(2 / (J - 1)))) J / (J - 1). Here E = sum_p (1 - sum_j h_pj^2) v_p, with the
  twirls' term in v_p. What drift does to a setting and to its calibration cancels in e_j, as it does in the estimate.

With the Welch-Satterthwaite degrees of freedom of these terms, and Student's and the normal quantiles t and z, the
interval's half-width is sqrt(t^2 variance + z^2 systematic^2). Rounds of weights w_i, which add up to 1, have the
value sum_i w_i value_i, the variance sum_i w_i^2 variance_i, and the systematic error sum_i w_i systematic_i.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from schedules.pauli.bits import Floats, Words
from schedules.statistics.counts import Counts
from schedules.statistics.moments import Moments

# An outcome that n shots never showed may still have a chance of 3/n, at 95%. Half of that is one standard
# error, so the interval reaches it.
UNSEEN_EVENTS = 1.5
# Balanced twirls seldom add much. So the scatter of two or three draws, which is large by chance far more often
# than for cause, counts as having this many degrees of freedom: Student's factor for one would be 12.7.
_LEAST_FREEDOM = 4


class Influence(NamedTuple):
    """How sums depend on one calibration: by `slopes`, (sums, parities), on the means of its parities `masks`."""

    part: int
    masks: Words
    slopes: Floats


class Control(NamedTuple):
    """The mitigated value of a circuit that should give 1.

    On a sound device its miss has the standard deviation `tolerance`: `std_error`, and what the model allows.
    It is `too_noisy` if it could not show an error that would matter.
    """

    value: float
    std_error: float
    tolerance: float
    too_noisy: bool


@dataclass(frozen=True, eq=False)
class Estimate:
    """Each array has one entry for each observable, in its units.

    Attributes:
        values: The estimates.
        covariance: (observables, observables), statistical only.
        freedom: The effective degrees of freedom of each variance.
        systematic_errors: The allowance for an extrapolation's own error, as one standard deviation.
        raw_values: Without any mitigation.
        raw_variances: Their variances.
        contributions: (parts, observables), what each part of the schedule adds to the variance.
        shots: All that came.
        by_gain: Before an extrapolation, the values and their variances at each gain of the noise.
        warnings: Sentences for the user.
        controls: One for each observable, or none.
        noise_scale: How many times faster the means decayed than predicted, if they were extrapolated.
        influences: Those of the calibrations on `values`.
        calibrations: Their counts, by part.
    """

    values: Floats
    covariance: Floats
    freedom: Floats
    systematic_errors: Floats
    raw_values: Floats
    raw_variances: Floats
    contributions: Floats
    shots: int
    by_gain: dict[float, Floats] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    controls: tuple[Control, ...] = ()
    noise_scale: float | None = None
    influences: tuple[Influence, ...] = ()
    calibrations: dict[int, Counts] = field(default_factory=dict)

    @property
    def variances(self) -> Floats:
        return self.covariance.diagonal()

    @property
    def prepared_values(self) -> Floats:
        """The values on the state as the device made it."""
        return self.by_gain[1][0] if self.by_gain else self.values

    def statistical_widths(self, confidence: float) -> Floats:
        """Half-widths of Student's interval, which is the normal one when shots are plentiful."""
        return stdtrit(self.freedom, (1 + confidence) / 2) * np.sqrt(self.variances)

    def systematic_widths(self, confidence: float) -> Floats:
        return ndtri((1 + confidence) / 2) * self.systematic_errors

    def half_widths(self, confidence: float) -> Floats:
        """The statistical and the systematic width, in quadrature."""
        return np.hypot(self.statistical_widths(confidence), self.systematic_widths(confidence))


class Tally:
    """The means and variances of sums over independent parts, each a mean over its own shots."""

    def __init__(self, parts: int, sums: int) -> None:
        self.means, self.contributions = np.zeros((parts, sums)), np.zeros((parts, sums))
        self.freedom = np.ones((parts, sums))
        self._scatter, self._scatter_freedom = np.zeros((parts, sums)), np.zeros((parts, 1))
        self._unseen, self._covariance = np.zeros((parts, sums)), np.zeros((sums, sums))
        self._by_job: dict[int, Floats] = defaultdict(lambda: np.zeros(sums))
        # The part of each part's variance that shows between jobs.
        self._between_jobs = np.zeros(parts)
        self.influences: tuple[Influence, ...] = ()

    def add(self, part: int, moments: Moments, shots: float, unseen: Floats | float = 0.0) -> None:
        """`shots` are the effective ones. `unseen` is the floor that `unseen_variances` gives."""
        self.means[part], self.freedom[part] = moments.means, moments.freedom
        self.contributions[part] = moments.variances / shots
        self._scatter[part], self._scatter_freedom[part] = moments.scatter[:2]
        if len(jobs := moments.scatter.by_job) > 1:
            self._between_jobs[part] = 1 - sum(share**2 for share, _ in jobs.values())
            for job, (_, excess) in jobs.items():
                self._by_job[job] += excess
        self._covariance += moments.covariance / shots
        self._unseen[part] = unseen

    def values(self) -> Floats:
        return self.means.sum(axis=0)

    def variances(self) -> Floats:
        return self.total()[0].diagonal()

    def total(self) -> tuple[Floats, Floats, Floats]:
        """Return (covariance, degrees of freedom, each part's contribution), shaped as in `Estimate`."""
        shot_noise, sums = self.contributions.copy(), np.arange(self.means.shape[1])
        if len(shot_noise):
            shortfall = np.maximum(self._unseen.max(axis=0) - shot_noise.sum(axis=0), 0)
            shot_noise[self._unseen.argmax(axis=0), sums] += shortfall
        twirls = self._twirls(shot_noise)
        drift = self._drift(shot_noise + twirls)
        between_draws = np.maximum(self._scatter_freedom, np.full_like(twirls, _LEAST_FREEDOM))
        between_jobs = np.full((1, len(sums)), max(len(self._by_job) - 1, _LEAST_FREEDOM))
        freedom = effective_freedom(
            np.vstack([shot_noise, twirls, drift.sum(axis=0)]),
            np.vstack([self.freedom, between_draws, between_jobs]),
        )
        contributions = shot_noise + twirls + drift
        # What was added to a sum's variance is taken to keep the correlations that its shots show.
        seen = np.sqrt(self._covariance.diagonal())
        scales = np.sqrt(contributions.sum(axis=0)) / np.where(seen > 0, seen, np.inf)
        covariance = self._covariance * np.outer(scales, scales)
        covariance[sums, sums] = contributions.sum(axis=0)
        return covariance, freedom, contributions

    def _twirls(self, shot_noise: Floats) -> Floats:
        """What the scatter between draws adds to each part, shared out in proportion to their own excesses."""
        excess = (self._scatter - shot_noise) * (self._scatter_freedom > 0)
        freedom = np.where(self._scatter_freedom, self._scatter_freedom, np.inf)
        added = np.maximum(excess.sum(axis=0) - np.sqrt((2 * shot_noise**2 / freedom).sum(axis=0)), 0)
        positive = np.maximum(excess, 0)
        return positive * (added / np.maximum(positive.sum(axis=0), 1e-300))

    def _drift(self, variances: Floats) -> Floats:
        """What the scatter between jobs adds to the parts' `variances`, shared out in proportion to them."""
        if (freedom := len(self._by_job) - 1) < 1:
            return np.zeros_like(variances)
        shown = self._between_jobs[:, None] * variances
        expected = shown.sum(axis=0) * (1 + np.sqrt(2 / freedom))
        excess = np.maximum(sum(added**2 for added in self._by_job.values()) - expected, 0) * (
            1 + 1 / freedom
        )
        return excess * shown / np.maximum(shown.sum(axis=0), 1e-300)


def unseen_variances(weights: Floats, variances: Floats, shots: float) -> Floats:
    """The least variance that a setting leaves in the estimate, given outcomes that it may not have shown.

    It is 4 (w^2 - v) min(1.5 / N, 1/2)^2, for the largest weight w, one shot's variance v and N shots. The sum can
    jump by 2 w even where it seems certain. The floor fades out as v grows to w^2: such jumps are then common.

    Args:
        weights: (observables, strings).
        variances: (observables,), of one shot's weighted sum.
        shots: The setting's.
    """
    room = np.abs(weights).max(axis=1, initial=0.0) ** 2 - variances
    return 4 * np.maximum(room, 0) * min(UNSEEN_EVENTS / shots, 0.5) ** 2


def statistical_goal(precision: float, systematic: float) -> float:
    """The statistical half-width that meets `precision` beside a `systematic` one, in quadrature.

    It stops at half the precision, where further shots would hardly narrow the interval.
    """
    return max(precision**2 - systematic**2, precision**2 / 4) ** 0.5


def effective_freedom(variances: Floats, freedom: Floats) -> Floats:
    """Welch and Satterthwaite's degrees of freedom for a sum along axis 0: (sum of v)^2 / sum of v^2 / nu."""
    total = variances.sum(axis=0)
    fractions = variances / np.where(total > 0, total, 1.0)
    return 1 / np.maximum((fractions**2 / freedom).sum(axis=0), 1e-12)


def combine(estimates: Sequence[Estimate], shares: Sequence[float]) -> Estimate:
    """The mean of rounds, weighted by `shares`. It is unbiased if no round's counts had a say in its share.

    The rounds' extrapolations err alike, so their systematic errors are averaged and do not shrink.
    """
    weights = np.array(shares, dtype=float) / sum(shares)

    def mean(arrays: Sequence[Floats], power: int = 1) -> Floats:
        return np.tensordot(weights**power, np.array(arrays), 1)

    def at_gain(gain: float) -> Floats:
        values, variances = zip(*(round_.by_gain[gain] for round_ in estimates), strict=True)
        return np.array([mean(values), mean(variances, 2)])

    variances = weights[:, None] ** 2 * np.array([round_.variances for round_ in estimates])
    gains = [gain for gain in estimates[0].by_gain if all(gain in round_.by_gain for round_ in estimates)]
    return Estimate(
        values=mean([round_.values for round_ in estimates]),
        covariance=mean([round_.covariance for round_ in estimates], 2),
        freedom=effective_freedom(variances, np.array([round_.freedom for round_ in estimates])),
        systematic_errors=mean([round_.systematic_errors for round_ in estimates]),
        raw_values=mean([round_.raw_values for round_ in estimates]),
        raw_variances=mean([round_.raw_variances for round_ in estimates], 2),
        contributions=np.vstack([w**2 * e.contributions for w, e in zip(weights, estimates, strict=True)]),
        shots=sum(round_.shots for round_ in estimates),
        by_gain={gain: at_gain(gain) for gain in gains},
        warnings=tuple(dict.fromkeys(warning for round_ in estimates for warning in round_.warnings)),
        controls=_pooled_controls(estimates, weights),
        noise_scale=estimates[-1].noise_scale,
    )


def _pooled_controls(estimates: Sequence[Estimate], weights: Floats) -> tuple[Control, ...]:
    """Each observable's controls, weighed as their rounds are."""
    shares = weights[[bool(round_.controls) for round_ in estimates]]
    shares, pooled = shares / shares.sum(), []
    for rounds in zip(*(round_.controls for round_ in estimates if round_.controls), strict=True):
        values, errors, tolerances, noisy = np.array(rounds).T
        error = float(np.linalg.norm(shares * errors))
        tolerance = float(np.hypot(error, shares @ np.sqrt((tolerances**2 - errors**2).clip(0))))
        pooled.append(Control(float(shares @ values), error, tolerance, bool(noisy.all())))
    return tuple(pooled)
