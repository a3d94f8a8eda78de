"""How fast each string's mean decays with the gain of the noise.

From means y_1 and y_G at gains 1 and G, a small mean's own rate, ln(y_1 / y_G) / (G - 1), is mostly shot noise. So
the rates get a hierarchical prior (Gelman et al., Bayesian Data Analysis, 3rd edition, chapter 5), of our choosing:

    r_k = predicted_k x scale_k,   ln scale_k ~ N(ln scale, spread^2),   ln scale ~ ln `TYPICAL_SCALE` + t_2 / 2.

The common scale says how much noisier the device is than predicted. Student's t_2 lets the data move it by any
factor. String k has the profile likelihood exp(-X / 2), where X is the least over a of

    sum_g (y_g - a exp(-r_k g))^2 / (variance_g + e_g^2),   with e_g = `_CANCELLATION` v_k (g - 1) R exp(-R g).

Here v_k is as in `model`, and R = predicted_k x scale, with the scale of a first pass. The posterior is summed on the
grid `SCALES`, and a fitted rate is exp of the posterior mean of ln r_k.
"""

from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Floats

# From a device that is all but noiseless to one that is 300 times worse than it says. Steps of 4% are fine
# enough, because an extrapolation errs only to second order in its rate.
SCALES = np.geomspace(0.01, 300, 260)
# Calibration data flatter a device: gates are benchmarked alone, and drift afterwards.
TYPICAL_SCALE = 1.3
# The true errors of single gates differ by about a third from those listed.
SPREAD = 0.35
# A rate's upper bound is its 90% quantile, which is this many standard deviations out.
QUANTILE = 1.28
# A mean is a sum of Pauli paths that may cancel, so that a small one need not decay like any of them. Its
# distance from the exponential is about this times the spread of the paths' rates, times the decay of a mean of 1.
_CANCELLATION = 0.12
# The standard deviation of a string's paths' rates, over their mean, that is typical of spin chains.
TYPICAL_PATH_SPREAD = 1 / 6
# Below this spread, a string's paths decay as one.
_ONE_PATH = 0.02
# Beyond this exponent nothing is left of a mean, and nothing more should overflow.
DECAYED = 30.0


class Rates(NamedTuple):
    """The posterior: each string's rate and its 90% quantile, and the chance of each of `SCALES` for the device.

    `spread` is that of the prior. `hidden` is the rate that a string may have had near gain 0. Of several paths, the
    fast ones can be gone by gain 1 and leave a slow rate to be fitted, so for such a string it is the prior's quantile.
    """

    values: Floats
    uppers: Floats
    scale_chances: Floats
    spread: float
    hidden: Floats

    @property
    def scale(self) -> float:
        """How many times noisier the device is than predicted."""
        return float(np.exp(self.scale_chances @ np.log(SCALES)))

    @property
    def hardly_decays(self) -> bool:
        """Whether it is all but certain that the noise grew by under a tenth of what was predicted."""
        return bool(self.scale_chances[SCALES < 0.1].sum() > 0.99)

    @property
    def scale_spread(self) -> float:
        """The standard deviation of its logarithm."""
        return float(np.sqrt(self.scale_chances @ np.log(SCALES / self.scale) ** 2))


def fit_rates(
    gains: Floats,
    means: Floats,
    variances: Floats,
    predicted: Floats,
    *,
    spread: float = SPREAD,
    path_spreads: Floats | float = TYPICAL_PATH_SPREAD,
) -> Rates:
    """Fit the rates of many strings together.

    Args:
        gains: At least two, rising from 1.
        means: (gains, strings).
        variances: (gains, strings), of those means.
        predicted: (strings,), the rates that the calibration data suggest.
        spread: By how much a string's scale differs from the others', as a logarithm.
        path_spreads: As in `Model`.
    """
    logs = np.log(SCALES)
    prior = (1 + (logs - np.log(TYPICAL_SCALE)) ** 2 / 0.5) ** -1.5
    near = np.exp(-((logs[:, None] - logs) ** 2) / (2 * spread**2))
    near /= near.sum(axis=1, keepdims=True)
    fastest, column = DECAYED / gains[-1], gains[:, None]
    decays = np.exp(-(column[:, None] - 1) * np.minimum(np.outer(predicted, SCALES), fastest))
    scale = TYPICAL_SCALE
    for _ in range(2):
        typical = np.minimum(predicted * scale, fastest)
        misfits = (_CANCELLATION * path_spreads * (column - 1) * typical * np.exp(-column * typical)) ** 2
        weights = 1 / (variances + misfits)[:, :, None]
        best = (weights * decays * means[:, :, None]).sum(axis=0) / (weights * decays**2).sum(axis=0)
        squares = (weights * (means[:, :, None] - best * decays) ** 2).sum(axis=0)
        # The floor keeps a string that no exponential fits from vetoing the others.
        likelihoods = np.exp((squares.min(axis=1, keepdims=True) - squares) / 2) + 1e-12
        evidence = likelihoods @ near.T
        total = np.log(prior) + np.log(evidence).sum(axis=0)
        chances = np.exp(total - total.max())
        chances /= chances.sum()
        scale = float(np.exp(chances @ logs))
    posterior = likelihoods * ((chances / evidence) @ near)
    # Where the higher gain shows nothing, the rate has only a lower bound; the logarithm's mean stays near it.
    fitted = np.minimum(predicted * np.exp(posterior @ logs), fastest)
    upper = SCALES[(posterior.cumsum(axis=1) < 0.9).sum(axis=1)]
    uppers = np.clip(predicted * upper, fitted, DECAYED)
    of_prior = predicted * scale * np.exp(QUANTILE * spread) * (path_spreads > _ONE_PATH)
    return Rates(fitted, uppers, chances, spread, np.maximum(uppers, of_prior))
