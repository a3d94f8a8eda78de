"""The noiseless values of a schedule, from its counts.

1. Copy circuits tell preparation from readout errors (`preparation`).
2. Each string's rate of decay is fitted (`rates`), and symmetries take out some variance (`symmetry`).
3. The sums are taken to gain 0 (`model`).
4. The Clifford twin goes the same way, and its miss sizes the systematic error (`controls`).

Every step is linear in the counts once the rates are fitted, and the fit matters only to second order. No
simulated value enters: the predicted noise sets where the fit of the rates begins, and the curvature to expect.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schedules.pauli.bits import Bools, Floats, Ints, Words, unique_rows
from schedules.pauli.conjugation import parities
from schedules.schedule import Decay, Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Control, Estimate
from schedules.statistics.noiseless.controls import UNTRUSTED, allowance, as_controls
from schedules.statistics.noiseless.model import (
    FAINT_RATE,
    Model,
    gain_error_of,
    spread_of,
)
from schedules.statistics.noiseless.preparation import PreparationErrors, measure_preparation
from schedules.statistics.noiseless.rates import SCALES
from schedules.statistics.noiseless.series import Series, Terms, tally_sums
from schedules.statistics.noiseless.sums import PULSE_ERROR, Sums, extrapolated_sums, with_fitted_rates
from schedules.statistics.noiseless.symmetry import BROKEN, with_symmetries

# A twin's rates are predicted only roughly, as those of the real strings.
TWIN_SPREAD = 0.6
_TWIN_PARITIES = 256
FAINT = UNTRUSTED + (
    "too little signal is left when the noise is amplified, and the interval was widened for that. "
    "Use a shorter circuit, a better device or more shots"
)
MISFIT = UNTRUSTED + "the values do not decay with the noise as an exponential from within their range would"
NO_DECAY = (
    "amplifying the noise changed the values far less than the calibration data predict. If the backend "
    "optimises repeated gates away, the value still holds their noise"
)


def model_of(decay: Decay, strings: Ints) -> Model:
    """The model for some rows of a schedule's strings. Row -1 stands for a typical one."""
    spreads = np.append(decay.spreads, decay.spreads.mean())[strings]
    return Model(spreads, gain_error=gain_error_of(decay.gates), layers=decay.layers)


def noiseless_estimate(schedule: Schedule, counts: Sequence[Counts | None], prepared: Estimate) -> Estimate:
    """The estimate without noise.

    Args:
        schedule: One with amplifications.
        counts: One for each of its parts. Only a pilot's or a twin's may be missing.
        prepared: The estimate from gain 1 alone.
    """
    assert schedule.decay is not None
    decay, preparation, counts = schedule.decay, measure_preparation(schedule, counts), list(counts)
    if preparation:
        for part in schedule.excited_parts:
            counts[part] = preparation.weighed(counts[part])
    read = []
    for index, (setting, predicted) in enumerate(zip(schedule.settings, decay.rates, strict=True)):
        if setting.weights.any():
            masks, signs = parities(setting.circuit, schedule.observables.strings[setting.terms])
            series = Series.read(schedule, counts, index, masks, signs, preparation)
            read.append(Terms(series, setting.weights, predicted, setting.terms))
    read, rates = with_fitted_rates(read, model_of(decay, np.concatenate([each.strings for each in read])))

    def doubts(terms: Terms) -> Floats:
        model, values = model_of(decay, terms.strings), terms.values.clip(-1, 1)
        curved = model.curvature_errors(np.eye(len(values)), values, terms.series.gains[1] * terms.rates**2)
        return curved**2 + (model.gain_error * terms.rates * values) ** 2 + PULSE_ERROR**2

    extended, offsets, broken = zip(
        *(with_symmetries(schedule, counts, each, doubts) for each in read), strict=True
    )
    model = model_of(decay, np.concatenate([each.strings for each in extended]))
    sums = extrapolated_sums(list(extended), rates, counts, model, preparation, decay)
    covariance, freedom, contributions = sums.tally.total()
    errors = np.sqrt(covariance.diagonal())
    unamplified, judged = _controlled(schedule, counts, sums, errors, model, preparation)
    # A string whose readout cannot be told from noise could be anything.
    unreadable = np.sum([np.abs(each.weights) @ each.series.damping.faint for each in read], axis=0) / 2
    warnings = {
        FAINT: _is_faint(sums, errors, unreadable),
        MISFIT: sums.fit.misfit,
        NO_DECAY: rates.scale_chances[SCALES < 0.1].sum() > 0.99,
        BROKEN: broken,
    }
    return replace(
        prepared,
        values=schedule.observables.constants + sum(offsets) + sums.values,
        covariance=covariance,
        freedom=freedom,
        contributions=contributions,
        systematic_errors=np.sqrt(sums.other_errors() ** 2 + unamplified**2 + unreadable**2),
        by_gain=_by_gain(schedule, counts, read, prepared),
        warnings=tuple(warning for warning, applies in warnings.items() if np.any(applies)),
        controls=tuple(judged),
        noise_scale=rates.scale,
        influences=sums.tally.influences,
    )


def _is_faint(sums: Sums, errors: Floats, unreadable: Floats) -> Bools:
    """Whether each sum has decayed too far, or owes most of its error to strings that have."""
    weights, rates = np.abs(np.hstack([each.weights for each in sums.terms])), sums.mean_rates()
    unknown, known = np.hypot(sums.fit.rate_errors, unreadable), np.hypot(errors, sums.fit.curvature_errors)
    # An interval that spans half of all that the value could be says nothing, however it came about.
    swamped = (np.hypot(unknown, known) > weights.sum(axis=1) / 4) & (rates > 1)
    # Where much has decayed and the counts do not show how much, the value rests on the listed errors.
    guessed = unknown > np.where(rates > 0.5, 1, 2) * known
    # Strings go by their weights here: one that has faded comes out too small, and would hide its own part.
    faded = weights @ (sums.hidden > FAINT_RATE) > weights.sum(axis=1) / 4
    return (rates > FAINT_RATE) | faded | swamped | guessed | (weights @ sums.fit.lost > known)


def _controlled(
    schedule: Schedule,
    counts: Sequence[Counts | None],
    real: Sums,
    errors: Floats,
    model: Model,
    preparation: PreparationErrors | None,
) -> tuple[Floats, list[Control]]:
    """The error from noise that the gains missed, as the twin measures it; and each observable's control.

    An observable's control is the mean of its parities on the twin, weighed by what they add to it.
    """
    twins = [(part, probe) for part, probe in schedule.numbered_probes if probe.kind.endswith("twin")]
    if not twins or any(counts[part] is None for part, _ in twins):
        return real.unamplified_errors(), []
    assert schedule.decay is not None
    masks, shares, predicted = _twin_parities(real)
    series = Series.read(
        schedule, counts, twins[0][1].subject, masks, np.ones(len(masks), int), preparation, twin=True
    )
    clifford, terms = (
        replace(model, path_spreads=0.0),
        Terms(series, shares, predicted, np.arange(len(masks))),
    )
    read, rates = with_fitted_rates([terms], clifford, TWIN_SPREAD)
    twin = extrapolated_sums(read, rates, counts, clifford, preparation, schedule.decay, bounded=False)
    variances = twin.tally.total()[0].diagonal() + twin.other_errors() ** 2
    # An error of the gains grows with the decay, so a twin that decays less than the real circuit shows less of it.
    reach = np.maximum(spread_of(real.sizes), 1e-300)
    stretch = np.clip(real.mean_rates() / np.maximum(twin.mean_rates(), 1e-300), 1, 3)
    assumed = real.unamplified_errors() / reach / stretch
    judged = as_controls(
        twin.values, variances, np.maximum(assumed, twin.unamplified_errors()), errors / reach
    )
    return reach * stretch * allowance(twin.values - 1, variances, assumed), judged


def _twin_parities(real: Sums) -> tuple[Words, Floats, Floats]:
    """The parities that add most to the sums, their (sums, parities) shares of each, and the real ones' rates."""
    first, inverse = unique_rows(real.masks)
    sizes = np.array([np.bincount(inverse, row) for row in np.abs(real.sizes)]) * real.masks[first].any(
        axis=1
    )
    sizes /= sizes.sum(axis=1, keepdims=True) + 1e-300
    chosen: Ints = np.argsort(-sizes.max(axis=0), kind="stable")[:_TWIN_PARITIES]
    shares = sizes[:, chosen] + 1e-12
    rates = np.maximum(real.rates[first[chosen]], real.mean_rates().mean() / 2)
    return real.masks[first[chosen]], shares / shares.sum(axis=1, keepdims=True), rates


def _by_gain(
    schedule: Schedule, counts: Sequence[Counts | None], read: Sequence[Terms], prepared: Estimate
) -> dict[float, Floats]:
    """The values and their variances at each gain, corrected as those of `--target prepared` are."""
    found: dict[float, Floats] = {1: np.array([prepared.values, prepared.variances])}
    gains = [*schedule.amplifying(read[0].series.parts[0])]
    for row, gain in enumerate(gains[1:], 1):
        uses = [(each.series, np.eye(len(gains))[row, :, None, None] * each.weights) for each in read]
        tally = tally_sums(counts, len(prepared.values), uses)
        values = schedule.observables.constants + tally.means.sum(axis=0)
        found[gain] = np.array([values, tally.total()[0].diagonal()])
    return found
