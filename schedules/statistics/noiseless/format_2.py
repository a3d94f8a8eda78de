"""The extrapolation of campaigns that were planned in store format 2. It is frozen: they keep the values they gave.

It is the line of `model` through gains 1 and G, with each string's settings pooled. Some settings have a third
gain, which measures the bias as D, with variance v and covariance k with the value. If the bias should be about
s, then (s^2 - k) / (s^2 + v) of D is added. Preparation errors are taken for those of readout.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schedules.pauli.bits import Bools, Floats, popcounts
from schedules.pauli.conjugation import parities
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Estimate
from schedules.statistics.noiseless.rates import SCALES, Rates, fit_rates
from schedules.statistics.noiseless.series import Series, Terms, tally_sums
from schedules.statistics.noiseless.sums import PULSE_ERROR
from schedules.statistics.noiseless.symmetry import BROKEN, with_symmetries
from schedules.statistics.noiseless.zero_noise import FAINT, MISFIT, NO_DECAY

# Of the third gain's correction, this much may be wrong, from the terms beyond the quadratic.
_BEYOND_QUADRATIC = 0.3
# The allowance has to cover the circuits that bend most. The value is corrected for one that bends this much less.
_TYPICAL_BEND = 0.6
# A string is lost once decay has raised the standard error of its mean, which lies in [-1, 1], to this.
_LOST_ERROR = 0.5
_FAINT_RATE, _CURVATURE = 1.5, 0.035


def noiseless_estimate(schedule: Schedule, counts: Sequence[Counts | None], prepared: Estimate) -> Estimate:
    """The estimate without noise.

    Args:
        schedule: One with amplifications.
        counts: One for each of its parts, none missing.
        prepared: The estimate from gain 1 alone.
    """
    width, constants = len(schedule.observables), schedule.observables.constants
    fitted, fit, lost = _fitted(schedule, counts)

    def doubts(terms: Terms) -> Floats:
        return _curvatures(terms) ** 2 + _unamplified(terms, schedule) ** 2

    # A lost string is taken as measured at gain 1, and allowed to be anything.
    usable = [replace(each, weights=each.weights * ~lost[each.strings]) for each in fitted]
    extended, offsets, broken = zip(
        *(with_symmetries(schedule, counts, each, doubts) for each in usable), strict=True
    )
    usable = [_with_lost(each, whole, lost) for each, whole in zip(extended, fitted, strict=True)]
    linear = [_amounts(each, lost, 2) for each in usable]
    bends = [_amounts(each, lost, 3) - two for each, two in zip(usable, linear, strict=True)]
    series = [each.series for each in usable]

    both = (np.concatenate(each, axis=1) for each in zip(bends, linear, strict=True))
    tally = tally_sums(counts, 2 * width, zip(series, both, strict=True))
    measured, joint = tally.means.sum(axis=0)[:width], tally.total()[0]
    noise, shared = joint.diagonal()[:width], joint.diagonal(width)
    checked = [each for each in usable if len(each.series.gains) > 2]
    expected = _expected_bias(checked, schedule)
    unchecked = np.maximum(_expected_bias(usable, schedule) - expected, 0)
    # A bend beyond two standard errors widens the interval. It takes three to move the value, because following
    # one that is chance costs more than the whole bias.
    size = np.sqrt(np.maximum(expected**2, measured**2 - 4 * noise))
    certain = np.sqrt(np.maximum((_TYPICAL_BEND * expected) ** 2, measured**2 - 9 * noise))
    trust = (certain**2 - shared) / np.maximum(certain**2 + noise, 1e-300) * (noise > 0)

    blended = (two + trust[:, None] * bend for two, bend in zip(linear, bends, strict=True))
    tally = tally_sums(counts, width, zip(series, blended, strict=True))
    values = constants + sum(offsets) + tally.means.sum(axis=0)
    covariance, freedom, contributions = tally.total()

    coefficients = np.abs(schedule.observables.coefficients)
    means = _pooled([each.values.clip(-1, 1) for each in fitted], fitted, len(lost))
    gain = fitted[0].series.gains[1]
    # A rate that is off by a small d leaves an error of G d^2 / 2, and by a large one e^d - 1. The 90% quantile
    # is 1.3 standard deviations out.
    doubt = fit.uppers - fit.values
    growth = np.expm1(doubt) * np.minimum(gain * doubt / (2 * 1.3**2), 1)
    uneven = np.abs(_pooled([_unamplified(each, schedule) for each in fitted], fitted, len(lost))) * ~lost
    allowances = {
        "bend": np.hypot(1 - trust, _BEYOND_QUADRATIC * trust) * size + unchecked,
        "rates": coefficients @ (np.minimum(growth * np.abs(means), 0.5) * ~lost),
        # The strings err mostly alike, but their errors need not cancel where their values do.
        "gain": np.hypot(
            sum(each.weights @ _unamplified(each, schedule) for each in usable),
            np.linalg.norm(coefficients * uneven, axis=1) / 2,
        ),
        "lost": coefficients @ lost / 2,
    }
    systematic = np.sqrt(sum(each**2 for each in allowances.values()))

    signal = coefficients * np.abs(means)
    deep = signal @ fit.values > _FAINT_RATE * signal.sum(axis=1)
    otherwise = np.maximum(np.sqrt(covariance.diagonal()), size)
    unsure = (allowances["lost"] > otherwise / 2) | (allowances["rates"] > 2 * otherwise)
    shift = np.abs(values - prepared.values)
    misfit = (measured**2 > 16 * noise + 9 * expected**2) & (np.abs(measured) > 0.1 * shift)
    warnings = {
        FAINT: (deep | unsure).any(),
        MISFIT: misfit.any(),
        NO_DECAY: fit.scale_chances[SCALES < 0.1].sum() > 0.99,
        BROKEN: any(broken),
    }
    return replace(
        prepared,
        values=values,
        covariance=covariance,
        freedom=freedom,
        contributions=contributions,
        systematic_errors=systematic,
        by_gain=_by_gain(schedule, counts, fitted, prepared),
        warnings=tuple(warning for warning, applies in warnings.items() if applies),
    )


def _bends(terms: Terms) -> Floats:
    """The relative error of each string from a decay that is not quite exponential."""
    return _CURVATURE * np.sqrt(5 * terms.series.gains[1]) * terms.rates**2


def _curvatures(terms: Terms) -> Floats:
    return _bends(terms) * terms.values.clip(-1, 1)


def _unamplified(terms: Terms, schedule: Schedule) -> Floats:
    """The error of each string from noise that the gains do not scale as they should."""
    assert schedule.decay is not None
    gates = schedule.decay.gates + schedule.settings[terms.series.parts[0]].two_qubit_gates
    uneven = np.hypot(0.01, 0.15 / max(gates, 1) ** (2 / 3)) * terms.rates
    return (uneven + PULSE_ERROR * popcounts(terms.series.damping.masks)) * terms.values.clip(-1, 1)


def _fitted(schedule: Schedule, counts: Sequence[Counts | None]) -> tuple[list[Terms], Rates, Bools]:
    """Each setting's terms with their rates; the fit of each string's rate; and which strings are lost."""
    assert schedule.decay is not None
    strings, read = schedule.observables.strings, []
    for index, (setting, rates) in enumerate(zip(schedule.settings, schedule.decay.rates, strict=True)):
        if setting.weights.any():
            series = Series.read(schedule, counts, index, *parities(setting.circuit, strings[setting.terms]))
            read.append(Terms(series, setting.weights, rates, setting.terms))

    def pooled(rows: list[Floats], power: int = 1) -> Floats:
        return _pooled(rows, read, len(strings), power)

    means = np.array([pooled([each.series.means[row] for each in read]) for row in (0, 1)])
    noises = np.array([pooled([each.series.noises[row] for each in read], 2) for row in (0, 1)]) + 1e-30
    predicted, gain = pooled([each.rates for each in read]), read[0].series.gains[1]
    fit = fit_rates(np.array([1, gain]), means, noises, predicted)
    errors = np.sqrt(gain**2 * noises[0] * np.exp(2 * fit.values) + noises[1] * np.exp(2 * gain * fit.values))
    undamped = np.sqrt(gain**2 * noises[0] + noises[1])
    lost = (errors / (gain - 1) > _LOST_ERROR) & (errors > 3 * undamped)
    lost |= pooled([each.series.damping.faint.astype(float) for each in read]) > 0.5
    lost |= _has_vanished(means, noises, schedule.observables.magnitudes())
    scales = fit.values / np.maximum(predicted, 1e-300) * ~lost
    return [replace(each, rates=each.rates * scales[each.strings]) for each in read], fit, lost


def _has_vanished(means: Floats, noises: Floats, sizes: Floats) -> bool:
    """Whether there is a signal at gain 1 and none at the second, which leaves the noise without an upper bound.

    Both gains' `means`, (2, strings), are projected on the first's, with each string weighed by its size.
    """
    direction = sizes * means[0]
    first, second = direction @ means[0] - sizes @ noises[0], direction @ means[1]
    first_error, second_error = np.sqrt(noises @ direction**2) * [2, 1]
    return bool(second < 3 * second_error and first - second > 3 * np.hypot(first_error, second_error))


def _pooled(rows: list[Floats], read: Sequence[Terms], strings: int, power: int = 1) -> Floats:
    """For each string, the mean of `rows` over the settings that read it, by shots; its variance with `power` 2."""
    places = np.concatenate([each.strings for each in read])
    weights = np.concatenate([np.full(len(each.rates), 1 / each.series.noises[:2].mean()) for each in read])
    weights /= np.bincount(places, weights, strings)[places]
    return np.bincount(places, weights**power * np.concatenate(rows), strings).astype(float)


def _with_lost(terms: Terms, whole: Terms, lost: Bools) -> Terms:
    weights = terms.weights.copy()
    weights[:, : len(whole.strings)] += whole.weights * lost[whole.strings]
    return replace(terms, weights=weights)


def _amounts(terms: Terms, lost: Bools, gains: int) -> Floats:
    factors = terms.series.to_zero(terms.rates, gains)
    factors[:, lost[terms.strings] & (terms.strings >= 0)] = np.eye(len(factors), 1)
    return factors[:, None] * terms.weights


def _expected_bias(read: Sequence[Terms], schedule: Schedule) -> Floats:
    """The size of the two-gain bias before it is measured. Large means bend alike, and small ones at random."""
    width, strings = len(schedule.observables), len(schedule.observables.strings)
    alike, at_random, others = np.zeros((width, strings)), np.zeros((width, strings)), np.zeros(width)
    for each in read:
        own, amounts = each.strings >= 0, each.weights * _curvatures(each)
        alike[:, each.strings[own]] += amounts[:, own]
        # The paths of a mean near zero may still be as large as a fifth, and cancel.
        at_random[:, each.strings[own]] += (0.2 * each.weights * _bends(each))[:, own]
        others += np.abs(amounts[:, ~own]).sum(axis=1)
    return np.sqrt(np.abs(alike).sum(axis=1) ** 2 + (at_random**2).sum(axis=1) + others**2)


def _by_gain(
    schedule: Schedule, counts: Sequence[Counts | None], read: Sequence[Terms], prepared: Estimate
) -> dict[float, Floats]:
    """The values and variances at each gain. A setting that skipped the third is continued from the second."""
    found: dict[float, Floats] = {1: np.array([prepared.values, prepared.variances])}
    for row, gain in enumerate(
        max((each.series.gains for each in read), key=len)[1:].astype(int).tolist(), 1
    ):
        uses = []
        for each in read:
            factors, last = np.zeros_like(each.series.means), min(row, len(each.series.gains) - 1)
            factors[last] = np.exp(-each.rates * (gain - each.series.gains[last]))
            uses.append((each.series, factors[:, None] * each.weights))
        tally = tally_sums(counts, len(prepared.values), uses)
        found[gain] = np.array(
            [schedule.observables.constants + tally.means.sum(axis=0), tally.total()[0].diagonal()]
        )
    return found
