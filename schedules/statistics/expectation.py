"""From a schedule and its counts to an estimate with an error bar.

If setting s gives string k the weight w_sk, and its shots give that string the mean y_sk, an observable with the
constant c has the value

    c + sum_s m_s,   with m_s = sum_k w_sk y_sk / f_sk,

where f_sk is the damping that `correction` measures, or 1. That is the stratified sample mean. Each shot's sum over
k is formed before its variance is taken (`moments`), so covariances count; `error_bars` adds up the settings.

If the settings were D random draws, of which d_s gave s, the weights hold the inverse chances (Horvitz and
Thompson's estimator). The variance is then that over draws: with M = sum_s m_s, and v_s the variance of m_s,

    sum_s d_s ((D m_s / d_s - M)^2 + (d_s - 1) (D / d_s)^2 v_s) / (D (D - 1)).

Jorgensen et al., "Variance reduction methods in the estimation of Pauli sums", compare the two estimators. A schedule
with gains goes on to `noiseless`. `counts` has one entry for each of the schedule's parts, None where no shot has come.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from schedules.errors import RunnerError
from schedules.pauli.bits import Floats, Ints, Words
from schedules.pauli.conjugation import parities
from schedules.pauli.jit import in_parallel
from schedules.schedule import Schedule, Setting
from schedules.statistics.correction import add_calibrations, measure_damping
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import UNSEEN_EVENTS, Estimate, Tally, unseen_variances
from schedules.statistics.moments import Moments, parity_means, weighted_moments
from schedules.statistics.randomized import TwirledCounts

# With fewer shots than this, a circuit's own noise hides what its lost partner would have cancelled.
_SHOTS_TO_SHOW_FLIPS = 8
# Outcomes x strings below which handing settings to threads takes longer than reading them.
_WORTH_THREADS = 1_000_000
_UNPAIRED = (
    "a circuit's partner with the opposite readout flips has no counts, so readout errors do not cancel: "
    "the value may be off by several error bars until the missing circuits have run"
)
_FAINT = (
    "the calibration cannot tell the readout of some terms from noise, so the error bar includes their whole "
    "weight: allow more shots"
)


@dataclass(frozen=True)
class _Reading:
    """A setting that has data. `part` is its place in the schedule, and `means` are its strings'."""

    part: int
    setting: Setting
    counts: Counts
    masks: Words
    signs: Ints
    means: Floats


def missing_parts(schedule: Schedule, counts: Sequence[Counts | None]) -> list[int]:
    """The parts that carry weight and have no shot yet. While there is one, no unbiased value exists."""
    idle = {part for part, setting in enumerate(schedule.settings) if not setting.weights.any()}
    optional = ("pilot", "twin", "excited twin")
    idle.update(part for part, probe in schedule.numbered_probes if probe.kind in optional)
    return [part for part, seen in enumerate(counts) if part not in idle and (seen is None or not seen.shots)]


def estimate(schedule: Schedule, counts: Sequence[Counts | None]) -> Estimate:
    """The observables' values, corrected by the schedule's calibrations and extrapolated by its gains.

    Args:
        schedule: What was run.
        counts: One for each of its parts, with any readout flips undone.

    Raises:
        RunnerError: If `missing_parts` lists any.
    """
    if missing := missing_parts(schedule, counts):
        raise RunnerError(f"{len(missing)} of {len(counts)} circuits have no counts, so there is no estimate")
    readings, constants = _read(schedule, counts), schedule.observables.constants
    tally = _sum_up(schedule, readings, [reading.setting.weights for reading in readings])
    raw_values, (covariance, freedom, contributions) = constants + tally.values(), tally.total()
    raw_variances, warnings = covariance.diagonal(), [_UNPAIRED] * any(map(_is_unpaired, counts))
    if schedule.calibrations:
        tally, lost = _corrected(schedule, counts, readings)
        warnings += [_FAINT] * bool((2 * lost > tally.contributions.sum(axis=0)).any())
        covariance, freedom, contributions = tally.total()
    found = Estimate(
        values=constants + tally.values(),
        covariance=covariance,
        freedom=freedom,
        systematic_errors=np.zeros(len(constants)),
        raw_values=raw_values,
        raw_variances=raw_variances,
        contributions=contributions,
        shots=sum(seen.shots for seen in counts if seen is not None),
        influences=tally.influences,
    )
    if schedule.decay:
        from schedules.statistics.noiseless import format_2, zero_noise

        method = zero_noise if schedule.decay.layers else format_2
        found = method.noiseless_estimate(schedule, counts, found)
    return replace(found, warnings=(*warnings, *found.warnings))


def term_values(schedule: Schedule, counts: Sequence[Counts | None]) -> tuple[Floats, Floats, Ints]:
    """Each string's mean over all shots that read it (NaN without any), its standard error, and those shots.

    The means are as measured, without mitigation.
    """
    sums, shots = _pool(schedule, _read(schedule, counts))
    with np.errstate(divide="ignore", invalid="ignore"):
        means = sums / shots
        errors = np.sqrt(np.maximum(1 - means**2, 0) / np.maximum(shots - 1, 1))
        return means, np.maximum(errors, np.minimum(2 * UNSEEN_EVENTS / shots, 1.0)), shots


def _is_unpaired(counts: Counts | None) -> bool:
    return isinstance(counts, TwirledCounts) and not counts.balanced and counts.shots >= _SHOTS_TO_SHOW_FLIPS


def _read(schedule: Schedule, counts: Sequence[Counts | None]) -> list[_Reading]:
    def read(item: tuple[int, Counts]) -> _Reading:
        part, seen = item
        setting = schedule.settings[part]
        masks, signs = parities(setting.circuit, schedule.observables.strings[setting.terms])
        return _Reading(part, setting, seen, masks, signs, signs * parity_means(seen, masks))

    settings = enumerate(counts[: len(schedule.settings)])
    items = [(part, seen) for part, seen in settings if seen is not None and seen.shots]
    work = sum(len(seen.outcomes) * len(schedule.settings[part].terms) for part, seen in items)
    return in_parallel(read, items) if work > _WORTH_THREADS else list(map(read, items))


def _pool(schedule: Schedule, readings: Sequence[_Reading]) -> tuple[Floats, Ints]:
    sums = np.zeros(len(schedule.observables.strings))
    shots = np.zeros(len(sums), np.int64)
    for reading in readings:
        sums[reading.setting.terms] += reading.means * reading.counts.shots
        shots[reading.setting.terms] += reading.counts.shots
    return sums, shots


def _corrected(
    schedule: Schedule, counts: Sequence[Counts | None], readings: Sequence[_Reading]
) -> tuple[Tally, Floats]:
    """The tally with each weight divided by its damping, and the variance in it from faint calibrations."""
    weights, influences, unknown = [], [], np.zeros_like(schedule.observables.coefficients)
    for reading in readings:
        damping = measure_damping(schedule, counts, reading.part, reading.masks)
        weights.append(reading.setting.weights * damping.inverses)
        influences += damping.influences(weights[-1] * reading.means)
        # A string that is faint in several settings is unknown in all of them at once.
        unknown[:, reading.setting.terms] += reading.setting.weights * damping.faint
    tally, lost = _sum_up(schedule, readings, weights), (unknown**2).sum(axis=1)
    add_calibrations(tally, counts, influences)
    tally.contributions[len(schedule.settings)] += lost
    return tally, lost


def _sum_up(schedule: Schedule, readings: Sequence[_Reading], weights: Sequence[Floats]) -> Tally:
    def moments_of(index: int) -> Moments:
        reading = readings[index]
        return weighted_moments(reading.counts, reading.masks, weights[index] * reading.signs)

    tally, (sums, pooled) = Tally(len(schedule.parts), len(schedule.observables)), _pool(schedule, readings)
    draws = sum(setting.draws for setting in schedule.settings) if schedule.randomized else 0
    total = sum((own @ reading.means for reading, own in zip(readings, weights, strict=True)), np.zeros(1))
    work = sum(len(reading.counts.outcomes) * len(reading.masks) for reading in readings)
    # A few settings at a time, because each brings a covariance matrix of the observables.
    step = max(2, _WORTH_THREADS // len(schedule.observables) ** 2)
    for start in range(0, len(readings), step):
        chunk = range(start, min(start + step, len(readings)))
        found = in_parallel(moments_of, chunk) if work > _WORTH_THREADS else map(moments_of, chunk)
        for index, moments in zip(chunk, found, strict=True):
            reading, own = readings[index], weights[index]
            if reading.counts.shots == 1 and not schedule.randomized:
                # No sample variance: take the distance from what the other settings saw, which errs high.
                terms = reading.setting.terms
                elsewhere = (sums[terms] - reading.means) / np.maximum(pooled[terms] - 1, 1)
                apart = moments.means - own @ elsewhere
                moments = moments._replace(variances=apart**2, covariance=np.outer(apart, apart))
            shots = reading.counts.effective_shots
            unseen = unseen_variances(own, moments.variances, shots)
            if draws:
                moments = _with_the_draw(moments, shots, reading.setting.draws, draws, total)
            tally.add(reading.part, moments, shots, unseen)
    return tally


def _with_the_draw(moments: Moments, shots: float, own: int, draws: int, total: Floats) -> Moments:
    """Horvitz-Thompson: the estimate is a mean over independent `draws`, so take the variance over draws.

    This setting was `own` of them, and `total` is the sum of all the settings' means.
    """
    if draws < 2:
        covariance, freedom = np.outer(moments.means, moments.means), 1.0
    else:
        scale = draws / max(own, 1)
        apart = moments.means * scale - total
        within = moments.covariance * scale**2 * (max(own, 1) - 1) / shots
        covariance = own * (np.outer(apart, apart) + within) / (draws * (draws - 1))
        freedom = max(own * (1 - 1 / draws), 0.5)
    return moments._replace(
        variances=shots * covariance.diagonal(),
        covariance=shots * covariance,
        freedom=np.full(len(total), freedom),
    )
