"""What a circuit with a known value says of the extrapolation's error.

A control goes through the same calibration and fit as the real circuit, and should give 1. Clifford circuits
serve so in Kim et al., Nature 618, 500 (2023), and in Czarnik et al., Quantum 5, 592 (2021). Its miss m, with
variance v, measures a relative error that the model had given the variance s^2. If m^2 - v is larger, that takes
the place of s^2. The error's posterior mean square is then

    (b m)^2 + b v,   with b = s^2 / (s^2 + v):

what was measured where the control is precise, and what was assumed where it is not. A twin's error is only a sample
of what its circuit's may be. So the value is not corrected by it, and a twin that comes closer than those of the
other observables, or than the model expects, is met halfway.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from schedules.pauli.bits import Floats
from schedules.statistics.error_bars import Control

UNTRUSTED = "the noiseless value cannot be trusted: "
# The chance that a sound device fails any of a campaign's controls.
_FALSE_ALARMS = 0.004
# A control says little once its standard error is this many times the value's own, within these bounds.
_TOO_NOISY, _ALWAYS_USEFUL, _NEVER_USEFUL = 4.0, 0.02, 0.15


def allowance(misses: Floats, variances: Floats, assumed: Floats) -> Floats:
    """The root mean square relative error, given the controls' `misses` and the `assumed` standard deviations."""
    prior = np.maximum(assumed**2, misses**2 - variances)
    trust = prior / (prior + variances + 1e-300)
    squares = (trust * misses) ** 2 + trust * variances
    typical = assumed**2 * max(float(np.mean(squares / np.maximum(assumed**2, 1e-300))), 1)
    return np.sqrt(np.maximum(squares, (squares + typical) / 2))


def as_controls(values: Floats, variances: Floats, assumed: Floats, precisions: Floats) -> list[Control]:
    """One control for each value.

    Args:
        values: The controls' extrapolated values, which should be 1.
        variances: Their statistical variances.
        assumed: The standard deviation that the model gives each on a sound device.
        precisions: The relative standard error of the value that each one stands for.
    """
    errors = np.sqrt(variances)
    noisy = errors > np.clip(_TOO_NOISY * precisions, _ALWAYS_USEFUL, _NEVER_USEFUL)
    return list(map(Control, *(each.tolist() for each in (values, errors, np.hypot(errors, assumed), noisy))))


def failures(controls: Sequence[Control]) -> list[bool]:
    """Which of a campaign's controls miss by more than chance allows among so many (Bonferroni's bound)."""
    limit = ndtri(1 - _FALSE_ALARMS / (2 * max(len(controls), 1)))
    return [bool(abs(each.value - 1) > limit * each.tolerance) for each in controls]
