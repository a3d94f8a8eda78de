"""Weighted sums of a circuit's parities, taken from counts to zero noise by `model` and `series`, with their errors.

Three allowances of our own join those of `model`. Parity k adds A_k to a sum and reads n_k qubits, and errors e_k
that are mostly alike add up to S(e) = sqrt((sum_k e_k)^2 + sum_k e_k^2 / 4).

- The last pulses: `PULSE_ERROR` S(A n).
- Wrong starts: sqrt(sum_q (slope_q error_q)^2), by the delta method, over the qubits' rates in `preparation`. A
  setting that was not run with a qubit excited adds the mean rate times S(A n), in quadrature.
- Drift. Every job holds all gains, so most of it cancels, and the rest is in the scatter between jobs (`error_bars`).
  But rates that vary from job to job by u add u^2 g^2 / 2 to ln y at the gain g, which biases a sum by
  S(A) u^2 G / 2. At the second gain G, (u G)^2 is the relative variance between jobs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from schedules.pauli.bits import Floats, Ints, Words, popcounts, unpack
from schedules.schedule import Decay
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Tally
from schedules.statistics.moments import shot_sums
from schedules.statistics.noiseless.model import CLEARLY, Extrapolation, Model, extrapolate, spread_of
from schedules.statistics.noiseless.preparation import TYPICAL_RATE, PreparationErrors
from schedules.statistics.noiseless.rates import SPREAD, Rates, fit_rates
from schedules.statistics.noiseless.series import Series, Terms, tally_sums
from schedules.statistics.randomized import TwirledCounts

# The last pulses before a readout err a little differently in a calibration, by about this much for each qubit.
PULSE_ERROR = 2e-4


@dataclass(frozen=True, eq=False)
class Sums:
    """Extrapolated sums. `terms` are the settings' parities, which `fit` has one after another.

    `hidden` is as in `Rates`, and 0 for those that came with symmetries.
    """

    terms: list[Terms]
    fit: Extrapolation
    tally: Tally
    preparation_errors: Floats
    drift_errors: Floats
    hidden: Floats

    @property
    def values(self) -> Floats:
        return self.tally.values()

    @property
    def sizes(self) -> Floats:
        """(sums, parities): what each parity adds to each sum."""
        return np.hstack([terms.weights * terms.series.boosts for terms in self.terms]) * self.fit.means

    @property
    def masks(self) -> Words:
        return np.vstack([terms.series.damping.masks for terms in self.terms])

    @property
    def rates(self) -> Floats:
        return np.concatenate([terms.rates for terms in self.terms])

    def mean_rates(self) -> Floats:
        """Each sum's rate of decay, with its parities weighed by their sizes."""
        sizes = np.abs(self.sizes) + 1e-300
        return sizes @ self.rates / sizes.sum(axis=1)

    def unamplified_errors(self) -> Floats:
        """What the model allows for noise that the gains do not scale as they should."""
        return np.hypot(self.fit.gain_errors, PULSE_ERROR * spread_of(self.sizes * popcounts(self.masks)))

    def other_errors(self) -> Floats:
        others = self.fit.curvature_errors, self.fit.rate_errors, self.preparation_errors, self.drift_errors
        return np.linalg.norm(others, axis=0)


def with_fitted_rates(read: list[Terms], model: Model, spread: float = SPREAD) -> tuple[list[Terms], Rates]:
    """The terms with fitted rates in place of predicted ones, and the fit."""
    gains, predicted = read[0].series.gains, np.concatenate([terms.rates for terms in read])
    rates = fit_rates(gains, *_stacked(read), predicted, spread=spread, path_spreads=model.path_spreads)
    split = np.split(rates.values, _ends(read))
    return [replace(terms, rates=own) for terms, own in zip(read, split, strict=True)], rates


def _stacked(read: list[Terms]) -> tuple[Floats, Floats]:
    """The (gains, parities) means and variances of all the settings."""
    gains = len(read[0].series.gains)
    means = np.hstack([terms.series.means[:gains] for terms in read])
    return means, np.hstack([terms.series.variances[:gains] for terms in read])


def extrapolated_sums(
    read: list[Terms],
    fitted: Rates,
    counts: Sequence[Counts | None],
    model: Model,
    preparation: PreparationErrors | None,
    decay: Decay,
    *,
    bounded: bool = True,
) -> Sums:
    """`fitted` has the rates of the parities that are strings of the schedule. The others came with symmetries.

    Unless they are `bounded`, means may come out beyond +-1, as a control's must be free to.
    """
    rates, width = np.concatenate([terms.rates for terms in read]), len(read[0].weights)
    uppers, hidden, listed = rates.copy(), 0 * rates, np.concatenate([terms.strings for terms in read]) >= 0
    uppers[listed], hidden[listed] = fitted.uppers, fitted.hidden
    series, ends = [terms.series for terms in read], _ends(read)

    def variance_of(factors: Floats) -> Floats:
        uses = zip(series, np.split(factors, ends, axis=2), strict=True)
        return tally_sums(counts, width, uses).variances()

    fit = extrapolate(
        series[0].gains,
        *_stacked(read),
        fitted._replace(values=rates, uppers=uppers),
        np.hstack([terms.weights * terms.series.boosts for terms in read]),
        model,
        bounds=np.concatenate([_bounds(terms, counts, model) for terms in read]) if bounded else np.inf,
        variance_of=variance_of,
    )
    tally, preparation_errors = _without_wrong_starts(read, fit, counts, preparation, decay)
    return Sums(read, fit, tally, preparation_errors, _drift_errors(read, counts, fit), hidden)


def _ends(read: list[Terms]) -> Ints:
    """Where to split an array over all the parities into those of each setting."""
    return np.cumsum([len(terms.rates) for terms in read])[:-1]


def _without_wrong_starts(
    read: list[Terms],
    fit: Extrapolation,
    counts: Sequence[Counts | None],
    preparation: PreparationErrors | None,
    decay: Decay,
) -> tuple[Tally, Floats]:
    """The tally of the fitted sums with the errors of preparation removed, and the allowance for those."""
    width, ends = len(fit.values), _ends(read)
    uses, sensitivities, unmeasured = [], np.zeros((width, decay.wires)), np.zeros(width)
    pieces = np.split(fit.factors, ends, axis=2), np.split(fit.means, ends), np.split(fit.lost, ends)
    for terms, factors, means, lost in zip(read, *pieces, strict=True):
        series, weights, rates = terms.series, terms.weights * terms.series.boosts, terms.rates * ~lost
        uses.append((series, series.well_prepared(factors, weights, rates)))
        if series.preparation:
            sensitivities += _sensitivities(series, counts, weights * means, weights * np.exp(rates), decay)
        elif decay.gates:
            # Its strings are taken to begin on as many qubits as they end on, which may be wrong by as many.
            unmeasured += spread_of(weights * means * popcounts(series.damping.masks)) ** 2
    tally = tally_sums(counts, width, uses, preparation.influences(sensitivities) if preparation else ())
    shrunk = sensitivities**2 @ preparation.errors**2 if preparation else 0
    typical = preparation.rates.mean() if preparation else TYPICAL_RATE
    return tally, np.sqrt(shrunk + typical**2 * unmeasured)


def _bounds(terms: Terms, counts: Sequence[Counts | None], model: Model) -> Floats:
    """How large each mean may come out on a sound device, beyond its own shot noise and before its boost."""
    damping = terms.series.damping
    shots = min((seen.shots for part in damping.slopes if (seen := counts[part])), default=np.inf)
    of_calibration = (damping.inverses**2 - 1).clip(0) / shots
    errors = np.sqrt(of_calibration + (model.gain_error * terms.rates) ** 2 + TYPICAL_RATE**2)
    return (1 + CLEARLY * errors) / terms.series.boosts


def _sensitivities(
    series: Series, counts: Sequence[Counts | None], sizes: Floats, at_one: Floats, decay: Decay
) -> Floats:
    """(sums, wires): the slope of each sum in each qubit's rate of wrong starts.

    A larger rate leaves less of the calibration to the readout, and more to correct on the paths that begin there.
    """
    excited, masks = counts[series.parts[-1]], series.damping.masks
    assert isinstance(excited, TwirledCounts)
    sums = shot_sums(excited, masks, at_one * series.signs * series.damping.inverses)
    started = excited.excited[excited.circuits]
    shots = np.bincount(started, excited.frequencies, decay.wires)
    means = np.array([np.bincount(started, row * excited.frequencies, decay.wires) for row in sums])
    changes = ((at_one @ series.means[0])[:, None] - means / np.maximum(shots, 1)) / 2
    changes[:, shots == 0] = changes[:, shots > 0].mean(axis=1, keepdims=True)
    changes[:, : excited.qubits] -= sizes @ unpack(masks, excited.qubits)
    return changes


def _drift_errors(read: list[Terms], counts: Sequence[Counts | None], fit: Extrapolation) -> Floats:
    """The bias from drift, with u from the setting that shows it best."""
    sizes = np.hstack([terms.weights for terms in read]) * fit.means
    clearest = max(read, key=lambda terms: float(np.abs(terms.weights @ terms.series.means[1]).sum())).series
    seen, signal = counts[clearest.parts[1]], clearest.means[0]
    if not isinstance(seen, TwirledCounts) or not seen.jobs.any():
        return np.zeros(len(sizes))
    weights = signal * clearest.signs * clearest.damping.inverses
    [sums] = shot_sums(seen, clearest.damping.masks, weights[None])
    relative = seen.variance_between_jobs(sums) / max((signal @ clearest.means[1]) ** 2, 1e-300)
    return min(relative, 1.0) / (2 * clearest.gains[1]) * spread_of(sizes)
