"""Zero-noise extrapolation as one statistical model, on plain arrays of gains, means and variances.

When all noise is multiplied by a gain g, the mean of string k is

    y_k(g) = a_k exp(-r_k g + kappa_k r_k^2 g^2) + shot noise.

Under twirled noise each Pauli path decays exponentially (Temme, Bravyi and Gambetta, Phys. Rev. Lett. 119, 180509,
2017; Endo, Benjamin and Li, Phys. Rev. X 8, 031027, 2018). A mean is a sum of paths (Cai, npj Quantum Inf. 7, 80,
2021). If their rates have the standard deviation v_k r_k, the second cumulant gives the curvature
kappa_k = v_k^2 / 2. `rates` fits the r_k, and `Model` says how far kappa_k may be from that.

The estimator is ours. With the fitted decay divided out, z(g) = y(g) exp(r g) is nearly constant. Let l_g be the
weights that give the intercept of a weighted least-squares line through z, and m_g those of z's weighted mean. Then

    a = exp(-kappa r^2 sum_g l_g g^2) sum_g w_g z(g),   with w_g = l_g + (m_g - l_g) u / (u + p).

Here u is the variance of the line's slope, and p = r^2 (spread^2 a^2 + v^2 (1 - a^2)) that of its prior, with the
spread of `rates`: a string too noisy to show a slope is not given one. Through two precise means and at their own
rate, sum_g w_g z(g) is the exponential through both. Unlike that, it is linear in the counts, finite where a mean is
near zero, and wrong only to second order in the rate. What it misses is the systematic error, from three causes:

- the curvature. If kappa is off by e, the value is off by a e r^2 sum_g l_g g^2. A third gain measures that, as the
  difference D between a parabola's intercept and the estimate. If D has the variance n and the model allows the
  bias a variance s^2, then b = s^2 / (s^2 + n) of D is added, and s^2 shrinks by (1 - b)^2 + (`CUBIC` b)^2;
- the gains' own size. If they add 1 + delta times the noise that they should, the value is off by a delta r;
- a rate that is off by d, which leaves the factor sum_g l_g exp(-d g), and a slope that its prior held back.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Bools, Floats
from schedules.statistics.noiseless.rates import QUANTILE, TYPICAL_PATH_SPREAD, Rates

# Once less than exp(-2) of a mean is left at gain 1, extrapolation is more model than measurement. Below exp(-3),
# no ordinary budget recovers it.
FAINT_RATE, HOPELESS_RATE = 2.0, 3.0
# The standard deviation of a mean of which nothing is known but that it lies in [-1, 1].
_UNKNOWN = 3**-0.5
# Counts contradict the model once they are this many standard deviations from it, which chance hardly brings
# even among hundreds of strings.
CLEARLY = 4.0
# A parabola in turn misses the cubic term, which is taken to be this part of the curvature's.
CUBIC = 0.2


@dataclass(frozen=True)
class Model:
    """The model's parameters. The defaults were chosen on the circuits of `scripts/workloads.py`, seeds below 100.

    Attributes:
        path_spreads: The v_k, for all strings or for each.
        shared_error: The part by which the curvature of all strings together may be off. This and the next two
            are standard deviations.
        own_error: Paths also interfere, the more so the smaller their sum. That adds to each a_k kappa_k an error of
            its own, which is this times v_k sqrt(1 - a_k^2).
        gain_error: The size of delta.
        layers: Among how many a fractional gain chooses those that it repeats. The mean over such choices is a
            mixture of exponentials, which is one more curvature.
    """

    path_spreads: Floats | float = TYPICAL_PATH_SPREAD
    shared_error: float = 0.8
    own_error: float = 0.25
    gain_error: float = 0.02
    layers: float = np.inf

    @property
    def curvatures(self) -> Floats | float:
        """The expected kappa_k."""
        return self.path_spreads**2 / 2

    def curvature_errors(self, coefficients: Floats, means: Floats, quadratics: Floats) -> Floats:
        """(sums,) standard deviations, where a kappa of 1 would add `quadratics` times each of `means`."""
        shared = self.shared_error * coefficients @ (quadratics * self.curvatures * means)
        own = (self.own_error * self.path_spreads * quadratics) ** 2 * (1 - means**2).clip(0)
        return np.sqrt(shared**2 + coefficients**2 @ own)

    def mixtures(self, gains: Floats) -> Floats:
        """What the choice of layers adds to ln y at each gain, over r^2, if their rates vary by half their mean."""
        chances = (gains - 1) / 2 % 1
        return chances * (1 - chances) / 2 / self.layers


def gain_error_of(gates: int) -> float:
    """The size of delta when a circuit of that many two-qubit gates is folded.

    Every second copy of a gate U damps U P U^-1 and not P, which no experiment can tell apart (Chen et al., Nat.
    Commun. 14, 52, 2023). That is about 8% of one gate's noise, and falls with their number to about 1%.
    """
    return float(np.hypot(0.01, 0.08 / np.sqrt(max(gates, 1))))


class Extrapolation(NamedTuple):
    """Weighted sums of strings at gain 0. Arrays are (sums,) unless stated; errors are standard deviations.

    Attributes:
        factors: (gains, sums, strings). The values are the sums of factor x mean.
        means: (strings,), each one's own noiseless mean, within [-1, 1].
        lost: (strings,), those that have decayed beyond recovery. They are taken as measured at the first gain.
        curvature_errors: From a decay that is not exponential.
        rate_errors: From the uncertainty of the rates, and from the lost strings.
        gain_errors: From the gains' own size, before any control has measured it.
        misfit: Whether the counts contradict the model: at a third gain, or by a mean beyond its bound.
    """

    values: Floats
    factors: Floats
    means: Floats
    lost: Bools
    curvature_errors: Floats
    rate_errors: Floats
    gain_errors: Floats
    misfit: Bools


def extrapolate(
    gains: Floats,
    means: Floats,
    variances: Floats,
    rates: Rates,
    coefficients: Floats,
    model: Model,
    *,
    bounds: Floats | float = 1.0,
    variance_of: Callable[[Floats], Floats] | None = None,
) -> Extrapolation:
    """Take sums of strings to zero noise.

    Args:
        gains: At least two, rising.
        means: (gains, strings), corrected for readout.
        variances: (gains, strings), of those means.
        rates: As from `fit_rates`.
        coefficients: (sums, strings).
        model: Its parameters.
        bounds: The largest size that each string's mean can have. One that is clearly beyond is brought back.
        variance_of: The variances of the sums that some `factors` give. By default the means are independent.
    """
    growth = np.exp(np.outer(gains, rates.values))
    flat_variances = variances * growth**2
    line = intercept(gains, flat_variances, 1)
    weights, slope_variances = _with_slope_prior(line, gains, means * growth, flat_variances, rates, model)
    errors = np.sqrt(((weights * growth) ** 2 * variances).sum(axis=0))
    lost = (rates.values > HOPELESS_RATE) & (errors > _UNKNOWN)
    fitted = rates.values * ~lost
    weights[:, lost], growth[:, lost] = np.eye(len(gains), 1), 1
    free = (weights * growth * means).sum(axis=0)
    excess = (np.abs(free) - bounds - CLEARLY * errors).clip(0)
    growth *= 1 - excess / np.maximum(np.abs(free), 1e-300)
    own = free.clip(-1, 1)

    quadratics = gains**2 @ line * fitted**2
    corrected = weights * growth * np.exp(-np.clip(model.curvatures * quadratics, -0.5, 0.5))
    factors = corrected[:, None] * coefficients
    allowed = model.curvature_errors(coefficients, own, quadratics) ** 2
    beyond = np.zeros(len(coefficients))
    if len(gains) > 2:
        parabola = np.where(lost, weights, intercept(gains, flat_variances, 2))
        difference = (parabola * growth - corrected)[:, None] * coefficients
        shares, allowed, beyond = _toward_parabola(difference, means, variances, allowed, variance_of)
        factors += shares[:, None] * difference
    mixture = coefficients @ (model.mixtures(gains) @ line * fitted**2 * own)

    held_back = gains @ weights * ~lost
    rate_errors = [
        spread_of(coefficients * _rate_shifts(line, gains, rates, own) * ~lost),
        np.sqrt(coefficients**2 @ (held_back**2 * slope_variances)),
        rates.scale_spread * coefficients @ (held_back * fitted * own),
        _UNKNOWN * np.abs(coefficients) @ lost,
    ]
    return Extrapolation(
        values=(factors * means[:, None]).sum(axis=(0, 2)),
        factors=factors,
        means=own,
        lost=lost,
        curvature_errors=np.sqrt(allowed + mixture**2 + beyond),
        rate_errors=np.linalg.norm(rate_errors, axis=0),
        gain_errors=model.gain_error * spread_of(coefficients * own * fitted),
        misfit=(beyond > 0) | (np.abs(coefficients) @ excess > np.sqrt(coefficients**2 @ errors**2)),
    )


def _toward_parabola(
    difference: Floats,
    means: Floats,
    variances: Floats,
    allowed: Floats,
    variance_of: Callable[[Floats], Floats] | None,
) -> tuple[Floats, Floats, Floats]:
    """For each sum: b, what is left of s^2 (`allowed`), and the excess of D^2 over chance. `difference` gives D."""
    noise = variance_of(difference) if variance_of else (difference**2 * variances[:, None]).sum(axis=(0, 2))
    shares = allowed / (allowed + noise + 1e-300)
    # A difference that is too large to be chance may not be curvature at all. It widens the interval only.
    beyond = (difference * means[:, None]).sum(axis=(0, 2)) ** 2 - CLEARLY**2 * (allowed + noise)
    return shares, allowed * ((1 - shares) ** 2 + (CUBIC * shares) ** 2), beyond.clip(0)


def _rate_shifts(line: Floats, gains: Floats, rates: Rates, means: Floats) -> Floats:
    """How far each noiseless mean moves with one standard deviation of its rate, in which it is quadratic."""
    kept = (line * np.exp(-np.outer(gains, rates.uppers - rates.values))).sum(axis=0)
    return (np.clip(means / np.maximum(kept, 1e-9), -1, 1) - means) / QUANTILE**2


def _with_slope_prior(
    line: Floats, gains: Floats, flattened: Floats, variances: Floats, rates: Rates, model: Model
) -> tuple[Floats, Floats]:
    """The (gains, strings) weights w, and p: the rate's own uncertainty, and paths that cancel in the mean."""
    of_mean = 1 / (1 / variances).sum(axis=0)
    level = of_mean / variances
    # The a^2 is two standard errors generous, so that a noisy mean is not taken for a small one.
    squares = np.minimum((level * flattened).sum(axis=0) ** 2 + 4 * of_mean, 1)
    prior = rates.values**2 * (rates.spread**2 * squares + model.path_spreads**2 * (1 - squares))
    of_slope = ((line - level) ** 2 * variances).sum(axis=0) / (gains @ level) ** 2
    return line + (level - line) * of_slope / (of_slope + prior), prior


def intercept(gains: Floats, variances: Floats, degree: int) -> Floats:
    """(gains, strings) weights that give a weighted least-squares polynomial's value at gain 0.

    With no more gains than the polynomial needs, they are Richardson's, whatever the `variances`.
    """
    powers = gains[:, None] ** np.arange(degree + 1)
    if len(gains) == degree + 1:
        return np.repeat(np.linalg.inv(powers)[:1].T, variances.shape[1], axis=1)
    roots = np.sqrt(variances.min(axis=0) / variances).T
    return (np.linalg.pinv(roots[:, :, None] * powers)[:, 0] * roots).T


def spread_of(errors: Floats) -> Floats:
    """The size of a sum of (sums, strings) errors that are mostly alike, but need not cancel where their signs do."""
    return np.hypot(errors.sum(axis=1), np.linalg.norm(errors, axis=1) / 2)
