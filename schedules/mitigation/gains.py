"""Choosing the gains of an extrapolation, by the model that will estimate from them (`statistics.noiseless.model`).

From gains 1 and G, a mean that decays at the rate r is taken to gain 0 by the factors

    G e^r / (G - 1)   and   -e^(G r) / (G - 1).

A higher G makes both smaller until the signal fades, at about (G - 1) r = 1.3, but the bias from curvature grows
as G r^2. A third gain, 2 G - 1, can take out a part of that bias for more variance. The rule for choosing is ours.

A choice gives gain g the weight w_g: Richardson's for a line, or part of the way to those for a parabola. If one shot
of setting s has the standard deviation d_sg once the decay is divided out, then N shots under Neyman's allocation
leave the mean squared error

    (sum_g |w_g| sum_s d_sg)^2 / N + B^2,   with B^2 = C^2 (Q^2 + `CUBIC`^2 (Q + G)^2) + M^2 and Q = sum_g w_g g^2.

C is the model's error of curvature for Q = 1, and M the bias of fractional gains (`Model.mixtures`). The choice with
the least mean logarithm of this error over `_NOISE_FACTORS` is taken; B grows as a factor's square.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schedules.device.damping import gate_damping
from schedules.device.layout import Layout
from schedules.pauli.bits import Floats
from schedules.schedule import Decay, Schedule
from schedules.statistics.noiseless.model import CUBIC, HOPELESS_RATE, Model, intercept
from schedules.statistics.noiseless.rates import DECAYED
from schedules.statistics.noiseless.zero_noise import model_of

# A coarse grid will do, since the error is flat near its least. Deep circuits need the gains close to 1.
GAINS = (1.1, 1.2, 1.35, 1.5, 1.75, 2, 2.25, 2.5, 3, 3.5, 4, 5, 6, 7, 9)
# How far toward the parabola through three gains an estimate may be planned to go.
_TOWARD_PARABOLA = (0.5, 1.0)
# A third gain needs circuits of its own in every setting, so it must lower the squared error by this factor.
_WORTH_A_GAIN = 0.85
# The true noise over the expected, and its odds: too high a gain costs more than one that is too low.
_NOISE_FACTORS = ((0.7, 0.3), (1.0, 0.4), (1.5, 0.25), (2.5, 0.05))


class Weights(NamedTuple):
    """The gains, from 1 up, and the weight w_g of each one's mean once its decay is divided out."""

    gains: tuple[float, ...]
    weights: Floats


@dataclass(frozen=True, eq=False)
class NoisySchedule:
    """A calibrated schedule under the noise of all its gates.

    Attributes:
        schedule: With its readout calibration, for about the budget.
        rates: For each setting, the listed rate of each term: the state circuit's and the setting's own.
        means: (strings,), what each string is expected to be without noise.
        model: Of the extrapolation, for the settings' terms one after another.
        scale: The true rates over the listed ones, as far as it is known.
    """

    schedule: Schedule
    rates: tuple[Floats, ...]
    means: Floats
    model: Model
    scale: float

    @classmethod
    def of(
        cls, schedule: Schedule, layout: Layout, rates: Floats, means: Floats, decay: Decay, scale: float
    ) -> NoisySchedule:
        """`rates` is (strings,), for the state circuit alone."""
        strings = schedule.observables.strings
        own = []
        for setting in schedule.settings:
            damping = gate_damping(setting.circuit, strings[setting.terms], layout)
            own.append(rates[setting.terms] - np.log(damping))
        model = model_of(decay, np.concatenate([setting.terms for setting in schedule.settings]))
        return cls(schedule, tuple(own), means, model, scale)

    def sizes(self, setting: int) -> Floats:
        """(observables, terms): what each of a setting's terms is expected to add to each observable."""
        own = self.schedule.settings[setting]
        return own.weights * self.means[own.terms]

    def mean_rate(self) -> float:
        """The expected rate, with the terms weighed by their sizes."""
        _, sizes, rates = self._columns()
        return float(np.average(rates, weights=np.abs(sizes).sum(axis=0) + 1e-300))

    def variances(self, gains: Floats, factor: float = 1.0) -> Floats:
        """(settings, gains, observables): one shot's variance with the decay divided out, at `factor` times the noise.

        What further noise takes from the strings' means and correlations, it gives to each string's own variance.
        """
        found = []
        for setting, listed in zip(self.schedule.settings, self.rates, strict=True):
            squares = setting.weights.T**2 + 1e-300
            rates = np.minimum(factor * self.scale * listed, HOPELESS_RATE)
            exponents, total = np.minimum(np.outer(gains, rates), DECAYED), squares.sum(axis=0)
            kept = np.exp(2 * (rates - exponents)) @ squares / total
            of_a_shot = kept * setting.variances + (1 - kept) * total
            found.append(of_a_shot * (np.exp(2 * exponents) @ squares) / total)
        return np.array(found)

    def curvature_errors(self) -> tuple[Floats, Floats]:
        """For each observable: its error for each unit of sum w_g g^2, and for each of `Model.mixtures`."""
        coefficients, sizes, rates = self._columns()
        means = np.concatenate([self.means[setting.terms] for setting in self.schedule.settings])
        return self.model.curvature_errors(coefficients, means, rates**2), np.abs(sizes @ rates**2)

    def biases(self, chosen: Weights, errors: tuple[Floats, Floats] | None = None) -> Floats:
        """For each observable, the expected size of the error from curvature. `errors` saves working them out."""
        gains, (curved, mixed) = np.array(chosen.gains), errors or self.curvature_errors()
        # A line has sum w g^2 = -G, and a parabola 0. What it has removed leaves a cubic term.
        uncorrected = np.hypot(chosen.weights @ gains**2, CUBIC * (chosen.weights @ gains**2 + gains[1]))
        return np.hypot(curved * uncorrected, mixed * (chosen.weights @ self.model.mixtures(gains)))

    def _columns(self) -> tuple[Floats, Floats, Floats]:
        settings = self.schedule.settings
        rates = np.minimum(self.scale * np.concatenate(self.rates), HOPELESS_RATE)
        sizes = np.hstack([self.sizes(index) for index in range(len(settings))])
        return np.hstack([setting.weights for setting in settings]), sizes, rates


def best_weights(noisy: NoisySchedule, shots: int, highest: float) -> Weights:
    """The gains up to `highest`, which is at least the first of `GAINS`, with the least expected error."""
    choices = list(_choices(highest))
    gains = sorted({gain for choice in choices for gain in choice.gains})
    errors, curvature = np.zeros(len(choices)), noisy.curvature_errors()
    biases = np.array([(noisy.biases(choice, curvature) ** 2).sum() for choice in choices])
    for factor, odds in _NOISE_FACTORS:
        deviations = np.sqrt(noisy.variances(np.array(gains), factor).sum(axis=2)).sum(axis=0)
        spreads = dict(zip(gains, deviations, strict=True))
        totals = np.array([np.abs(weights) @ [spreads[gain] for gain in own] for own, weights in choices])
        errors += odds * np.log(totals**2 / shots + factor**4 * biases + 1e-300)
    errors -= np.log(_WORTH_A_GAIN) * np.array([len(choice.gains) > 2 for choice in choices])
    return choices[int(np.argmin(errors))]


def _choices(highest: float) -> Iterator[Weights]:
    for gain in GAINS[: bisect_right(GAINS, highest)]:
        gains = np.array([1, gain, 2 * gain - 1])
        line, parabola = (intercept(gains[: degree + 1], np.ones((1, 1)), degree)[:, 0] for degree in (1, 2))
        yield Weights((1, gain), line)
        for share in _TOWARD_PARABOLA if gains[2] <= highest else ():
            third = round(2 * gain - 1, 2)
            yield Weights((1, gain, third), (1 - share) * np.append(line, 0) + share * parabola)
