"""The extrapolation of campaigns that were planned in store format 2. It is frozen: they keep the values they gave.

It is an earlier form of `model`, which has the papers. A string's rate r is fitted to all its settings pooled, and its
means y at gains 1 and G give a = (G y(1) e^r - y(G) e^(G r)) / (G - 1). Curvature should bias that by
`_CURVATURE` sqrt(5 G) r^2 a. Some settings have a third gain, whose parabola measures a sum's bias as D, with variance
v and covariance k with the value. If the bias should be about s, then (s^2 - k) / (s^2 + v) of D is added.

The systematic error adds in quadrature what is left of that bias, the error from the rates, half the weight of the
lost strings, and a (r hypot(0.01, 0.15 / n^(2/3)) + `PULSE_ERROR` x qubits read) for the gains' size on n two-qubit
gates. Preparation errors are taken for those of readout.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Bools, Floats, popcounts
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Estimate, Tally
from schedules.statistics.noiseless.rates import Rates, fit_rates
from schedules.statistics.noiseless.series import Terms, read_terms, tally_sums
from schedules.statistics.noiseless.sums import PULSE_ERROR
from schedules.statistics.noiseless.symmetry import BROKEN, with_symmetries
from schedules.statistics.noiseless.zero_noise import FAINT, MISFIT, NO_DECAY, values_by_gain

# Of the third gain's correction, this much may be wrong, from the terms beyond the quadratic.
_BEYOND_QUADRATIC = 0.3
# The allowance has to cover the circuits of most curvature. The value is corrected for this part of theirs.
_TYPICAL_PART = 0.6
# A string is lost once decay has raised the standard error of its mean, which lies in [-1, 1], to this.
_LOST_ERROR = 0.5
# In place of `model.FAINT_RATE` and of a curvature for each string, as these campaigns were planned with.
_FAINT_RATE, _CURVATURE = 1.5, 0.035


class _Bias(NamedTuple):
    """Each sum's bias from curvature: its likely size, what is left of it, and |D| where nothing explains that."""

    size: Floats
    left: Floats
    unexplained: Floats


def noiseless_estimate(schedule: Schedule, counts: Sequence[Counts | None], prepared: Estimate) -> Estimate:
    """The estimate without noise.

    Args:
        schedule: One with amplifications.
        counts: One for each of its parts, none missing.
        prepared: The estimate from gain 1 alone.
    """
    fitted, fit, lost = _fitted(schedule, counts)

    def allowed(terms: Terms) -> Floats:
        return _biases(terms) ** 2 + _unamplified(terms, schedule) ** 2

    # A lost string is taken as measured at gain 1, and allowed to be anything.
    usable = [replace(terms, weights=terms.weights * ~lost[terms.strings]) for terms in fitted]
    symmetrised = [with_symmetries(schedule, counts, terms, allowed) for terms in usable]
    extended, offsets, broken = zip(*symmetrised, strict=True)
    usable = [_with_lost(terms, whole, lost) for terms, whole in zip(extended, fitted, strict=True)]
    tally, bias = _with_third_gain(schedule, counts, usable, lost)
    values = schedule.observables.constants + sum(offsets) + tally.values()
    covariance, freedom, contributions = tally.total()

    coefficients = np.abs(schedule.observables.coefficients)
    means = _pooled([terms.values.clip(-1, 1) for terms in fitted], fitted, len(lost))
    gain = fitted[0].series.gains[1]
    # A rate that is off by a small d leaves an error of G d^2 / 2, and by a large one e^d - 1. The 90% quantile
    # is 1.3 standard deviations out.
    rate_error = fit.uppers - fit.values
    growth = np.expm1(rate_error) * np.minimum(gain * rate_error / (2 * 1.3**2), 1)
    uneven = np.abs(_pooled([_unamplified(terms, schedule) for terms in fitted], fitted, len(lost))) * ~lost
    allowances = {
        "curvature": bias.left,
        "rates": coefficients @ (np.minimum(growth * np.abs(means), 0.5) * ~lost),
        # The strings err mostly alike, but their errors need not cancel where their values do.
        "gain": np.hypot(
            sum(terms.weights @ _unamplified(terms, schedule) for terms in usable),
            np.linalg.norm(coefficients * uneven, axis=1) / 2,
        ),
        "lost": coefficients @ lost / 2,
    }
    systematic = np.sqrt(sum(error**2 for error in allowances.values()))

    signal = coefficients * np.abs(means)
    deep = signal @ fit.values > _FAINT_RATE * signal.sum(axis=1)
    otherwise = np.maximum(np.sqrt(covariance.diagonal()), bias.size)
    unsure = (allowances["lost"] > otherwise / 2) | (allowances["rates"] > 2 * otherwise)
    shift = np.abs(values - prepared.values)
    warnings = {
        FAINT: (deep | unsure).any(),
        MISFIT: (bias.unexplained > 0.1 * shift).any(),
        NO_DECAY: fit.hardly_decays,
        BROKEN: any(broken),
    }
    return replace(
        prepared,
        values=values,
        covariance=covariance,
        freedom=freedom,
        contributions=contributions,
        systematic_errors=systematic,
        by_gain=values_by_gain(schedule, counts, fitted, prepared),
        warnings=tuple(warning for warning, applies in warnings.items() if applies),
    )


def _with_third_gain(
    schedule: Schedule, counts: Sequence[Counts | None], read: list[Terms], lost: Bools
) -> tuple[Tally, _Bias]:
    """The sums from two gains, with their part of D added."""
    width, series = len(schedule.observables), [terms.series for terms in read]
    linear = [_amounts(terms, lost, 2) for terms in read]
    differences = [_amounts(terms, lost, 3) - two for terms, two in zip(read, linear, strict=True)]
    both = (np.concatenate(pair, axis=1) for pair in zip(differences, linear, strict=True))
    tally = tally_sums(counts, 2 * width, zip(series, both, strict=True))
    measured, joint = tally.values()[:width], tally.total()[0]
    noise, shared = joint.diagonal()[:width], joint.diagonal(width)
    expected = _expected_bias([terms for terms in read if len(terms.series.gains) > 2], schedule)
    unchecked = np.maximum(_expected_bias(read, schedule) - expected, 0)
    # A bias beyond two standard errors widens the interval. It takes three to move the value, because following
    # one that is chance costs more than the whole bias.
    size = np.sqrt(np.maximum(expected**2, measured**2 - 4 * noise))
    certain = np.sqrt(np.maximum((_TYPICAL_PART * expected) ** 2, measured**2 - 9 * noise))
    shrinkage = (certain**2 - shared) / np.maximum(certain**2 + noise, 1e-300) * (noise > 0)
    blended = (two + shrinkage[:, None] * third for two, third in zip(linear, differences, strict=True))
    left = np.hypot(1 - shrinkage, _BEYOND_QUADRATIC * shrinkage) * size + unchecked
    unexplained = np.abs(measured) * (measured**2 > 16 * noise + 9 * expected**2)
    return tally_sums(counts, width, zip(series, blended, strict=True)), _Bias(size, left, unexplained)


def _relative_biases(terms: Terms) -> Floats:
    """The relative error of each string from a decay that is not quite exponential."""
    return _CURVATURE * np.sqrt(5 * terms.series.gains[1]) * terms.rates**2


def _biases(terms: Terms) -> Floats:
    return _relative_biases(terms) * terms.values.clip(-1, 1)


def _unamplified(terms: Terms, schedule: Schedule) -> Floats:
    """The error of each string from noise that the gains do not scale as they should."""
    assert schedule.decay is not None
    gates = schedule.decay.gates + schedule.settings[terms.series.parts[0]].two_qubit_gates
    uneven = np.hypot(0.01, 0.15 / max(gates, 1) ** (2 / 3)) * terms.rates
    return (uneven + PULSE_ERROR * popcounts(terms.series.damping.masks)) * terms.values.clip(-1, 1)


def _fitted(schedule: Schedule, counts: Sequence[Counts | None]) -> tuple[list[Terms], Rates, Bools]:
    """Each setting's terms with their rates; the fit of each string's rate; and which strings are lost."""
    strings, read = schedule.observables.strings, read_terms(schedule, counts)

    def pooled(rows: list[Floats], power: int = 1) -> Floats:
        return _pooled(rows, read, len(strings), power)

    means = np.array([pooled([terms.series.means[row] for terms in read]) for row in (0, 1)])
    variances = (
        np.array([pooled([terms.series.variances[row] for terms in read], 2) for row in (0, 1)]) + 1e-30
    )
    predicted, gain = pooled([terms.rates for terms in read]), read[0].series.gains[1]
    fit = fit_rates(np.array([1, gain]), means, variances, predicted)
    errors = np.sqrt(
        gain**2 * variances[0] * np.exp(2 * fit.values) + variances[1] * np.exp(2 * gain * fit.values)
    )
    undamped = np.sqrt(gain**2 * variances[0] + variances[1])
    lost = (errors / (gain - 1) > _LOST_ERROR) & (errors > 3 * undamped)
    lost |= pooled([terms.series.damping.faint.astype(float) for terms in read]) > 0.5
    lost |= _has_vanished(means, variances, schedule.observables.magnitudes())
    scales = fit.values / np.maximum(predicted, 1e-300) * ~lost
    return [replace(terms, rates=terms.rates * scales[terms.strings]) for terms in read], fit, lost


def _has_vanished(means: Floats, variances: Floats, sizes: Floats) -> bool:
    """Whether there is a signal at gain 1 and none at the second, which leaves the noise without an upper bound.

    Both gains' `means`, (2, strings), are projected on the first's, with each string weighed by its size.
    """
    direction = sizes * means[0]
    first, second = direction @ means[0] - sizes @ variances[0], direction @ means[1]
    first_error, second_error = np.sqrt(variances @ direction**2) * [2, 1]
    return bool(second < 3 * second_error and first - second > 3 * np.hypot(first_error, second_error))


def _pooled(rows: list[Floats], read: Sequence[Terms], strings: int, power: int = 1) -> Floats:
    """For each string, the mean of `rows` over the settings that read it, by shots; its variance with `power` 2."""
    places = np.concatenate([terms.strings for terms in read])
    precisions = [1 / terms.series.variances[:2].mean() for terms in read]
    weights = np.repeat(precisions, [len(terms.rates) for terms in read])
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
    """The size of the two-gain bias before it is measured. Large means curve alike, and small ones at random."""
    width, strings = len(schedule.observables), len(schedule.observables.strings)
    alike, at_random, others = np.zeros((width, strings)), np.zeros((width, strings)), np.zeros(width)
    for terms in read:
        own, amounts = terms.strings >= 0, terms.weights * _biases(terms)
        alike[:, terms.strings[own]] += amounts[:, own]
        # The paths of a mean near zero may still be as large as a fifth, and cancel.
        at_random[:, terms.strings[own]] += (0.2 * terms.weights * _relative_biases(terms))[:, own]
        others += np.abs(amounts[:, ~own]).sum(axis=1)
    return np.sqrt(np.abs(alike).sum(axis=1) ** 2 + (at_random**2).sum(axis=1) + others**2)
