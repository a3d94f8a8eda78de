"""Zero-noise extrapolation of a schedule's counts (Temme, Bravyi and Gambetta, Phys. Rev. Lett. 119, 180509, 2017).

1. Copy circuits tell preparation from readout errors (`preparation`).
2. Each string's rate of decay is fitted (`rates`), and symmetries take out some variance (`symmetry`).
3. The sums are taken to gain 0 (`model`).
4. The Clifford twin goes the same way, and its miss sizes the systematic error (`controls`).

Every step is linear in the counts once the rates are fitted, and the fit matters only to second order. No
simulated value enters: the predicted noise sets where the fit of the rates begins, and the curvature to expect.

The systematic error adds in quadrature the allowances of `model` and `sums`, and half the weight of any string whose
readout is lost in noise. A twin replaces those for the gains' size and the last pulses, together U, by A c x. Here A
is the sum's size, S(A) in `sums`; c is its mean rate over the twin's, within [1, 3]; and x is the allowance of
`controls` for s = U / (A c).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from schedules.pauli.bits import Bools, Floats, Ints, Words, unique_rows
from schedules.schedule import Decay, Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Control, Estimate
from schedules.statistics.noiseless.controls import UNTRUSTED, allowance, as_controls
from schedules.statistics.noiseless.model import FAINT_RATE, Model, gain_error_of, spread_of
from schedules.statistics.noiseless.preparation import PreparationErrors, measure_preparation
from schedules.statistics.noiseless.series import Series, Terms, read_terms, tally_sums
from schedules.statistics.noiseless.sums import PULSE_ERROR, Sums, extrapolated_sums, with_fitted_rates
from schedules.statistics.noiseless.symmetry import BROKEN, with_symmetries

# A twin's rates are predicted only roughly, as those of the real strings.
TWIN_SPREAD = 0.6
# Only a twin's largest parities are fitted, which bounds the time for a sum of thousands.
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
    read = read_terms(schedule, counts, preparation)
    read, rates = with_fitted_rates(read, model_of(decay, np.concatenate([terms.strings for terms in read])))

    def allowed(terms: Terms) -> Floats:
        model, values = model_of(decay, terms.strings), terms.values.clip(-1, 1)
        curved = model.curvature_errors(np.eye(len(values)), values, terms.series.gains[1] * terms.rates**2)
        return curved**2 + (model.gain_error * terms.rates * values) ** 2 + PULSE_ERROR**2

    symmetrised = [with_symmetries(schedule, counts, terms, allowed) for terms in read]
    extended, offsets, broken = zip(*symmetrised, strict=True)
    model = model_of(decay, np.concatenate([terms.strings for terms in extended]))
    sums = extrapolated_sums(list(extended), rates, counts, model, preparation, decay)
    covariance, freedom, contributions = sums.tally.total()
    errors = np.sqrt(covariance.diagonal())
    unamplified, judged = _controlled(schedule, counts, sums, errors, model, preparation)
    # A string whose readout cannot be told from noise could be anything.
    unreadable = np.sum([np.abs(terms.weights) @ terms.series.damping.faint for terms in read], axis=0) / 2
    warnings: dict[str, ArrayLike] = {
        FAINT: _is_faint(sums, errors, unreadable),
        MISFIT: sums.fit.misfit,
        NO_DECAY: rates.hardly_decays,
        BROKEN: broken,
    }
    return replace(
        prepared,
        values=schedule.observables.constants + sum(offsets) + sums.values,
        covariance=covariance,
        freedom=freedom,
        contributions=contributions,
        systematic_errors=np.sqrt(sums.other_errors() ** 2 + unamplified**2 + unreadable**2),
        by_gain=values_by_gain(schedule, counts, read, prepared),
        warnings=tuple(warning for warning, applies in warnings.items() if np.any(applies)),
        controls=tuple(judged),
        noise_scale=rates.scale,
        influences=sums.tally.influences,
    )


def _is_faint(sums: Sums, errors: Floats, unreadable: Floats) -> Bools:
    """Whether each sum has decayed too far, or owes most of its error to strings that have."""
    weights, rates = np.abs(np.hstack([terms.weights for terms in sums.terms])), sums.mean_rates()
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
    setting, signs = twins[0][1].subject, np.ones(len(masks), int)
    series = Series.read(schedule, counts, setting, masks, signs, preparation, twin=True)
    terms = Terms(series, shares, predicted, np.arange(len(masks)))
    clifford = replace(model, path_spreads=0.0)
    read, rates = with_fitted_rates([terms], clifford, TWIN_SPREAD)
    twin = extrapolated_sums(read, rates, counts, clifford, preparation, schedule.decay, bounded=False)
    variances = twin.tally.variances() + twin.other_errors() ** 2
    # An error of the gains grows with the decay, so a twin that decays less than the real circuit shows less of it.
    sizes = np.maximum(spread_of(real.sizes), 1e-300)
    rate_ratios = np.clip(real.mean_rates() / np.maximum(twin.mean_rates(), 1e-300), 1, 3)
    assumed = real.unamplified_errors() / sizes / rate_ratios
    tolerated = np.maximum(assumed, twin.unamplified_errors())
    judged = as_controls(twin.values, variances, tolerated, errors / sizes)
    return sizes * rate_ratios * allowance(twin.values - 1, variances, assumed), judged


def _twin_parities(real: Sums) -> tuple[Words, Floats, Floats]:
    """The parities that add most to the sums, their (sums, parities) shares of each, and the real ones' rates."""
    first, inverse = unique_rows(real.masks)
    sizes = np.array([np.bincount(inverse, row) for row in np.abs(real.sizes)], float)
    sizes *= real.masks[first].any(axis=1)
    sizes /= sizes.sum(axis=1, keepdims=True) + 1e-300
    chosen: Ints = np.argsort(-sizes.max(axis=0), kind="stable")[:_TWIN_PARITIES]
    shares = sizes[:, chosen] + 1e-12
    rates = np.maximum(real.rates[first[chosen]], real.mean_rates().mean() / 2)
    return real.masks[first[chosen]], shares / shares.sum(axis=1, keepdims=True), rates


def values_by_gain(
    schedule: Schedule, counts: Sequence[Counts | None], read: Sequence[Terms], prepared: Estimate
) -> dict[float, Floats]:
    """The values and their variances at each gain, corrected as those of `--target prepared` are.

    In store format 2 a setting may have skipped the third gain, and is then continued from the second.
    """
    found: dict[float, Floats] = {1: np.array([prepared.values, prepared.variances])}
    fullest = max((terms.series for terms in read), key=lambda series: len(series.gains))
    for row, gain in enumerate([*schedule.amplifying(fullest.parts[0])][1:], 1):
        uses = []
        for terms in read:
            factors, last = np.zeros_like(terms.series.means), min(row, len(terms.series.gains) - 1)
            factors[last] = np.exp(-terms.rates * (gain - terms.series.gains[last]))
            uses.append((terms.series, factors[:, None] * terms.weights))
        tally = tally_sums(counts, len(prepared.values), uses)
        found[gain] = np.array([schedule.observables.constants + tally.values(), tally.variances()])
    return found
