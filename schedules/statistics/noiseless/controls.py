"""What a circuit with a known value says of the extrapolation's error.

A control goes through the same calibration and fit as the real circuit, and should give 1. Clifford circuits
serve so in Kim et al., Nature 618, 500 (2023), and in Czarnik et al., Quantum 5, 592 (2021); the rule here is ours.
The control's miss m, with variance v, measures a relative error that the model had given the variance s^2. Under a
normal prior of variance p = max(s^2, m^2 - v), that error's posterior mean square is

    q = (b m)^2 + b v,   with the shrinkage b = p / (p + v):

what was measured where the control is precise, and what was assumed where it is not. A twin's error is only a sample
of what its circuit's may be. So the value is not corrected by it, and a twin that comes closer than is typical is met
halfway: the allowance is sqrt(max(q, (q + t) / 2)), with t = s^2 max(1, the observables' mean of q / s^2).

A control fails if |m| > z sqrt(v + s^2), with z the normal quantile for `_FALSE_ALARMS` by Bonferroni's bound.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from schedules.pauli.bits import Floats
from schedules.statistics.error_bars import Control

UNTRUSTED = "the noiseless value cannot be trusted: "
# The chance that a sound device fails any of a campaign's controls: about that of three standard deviations.
_FALSE_ALARMS = 0.004
# A control says little once its standard error is this many times the value's own, within these bounds:
# an error of 2% still shows any gross fault, and one of 15% hardly any.
_TOO_NOISY, _ALWAYS_USEFUL, _NEVER_USEFUL = 4.0, 0.02, 0.15


def allowance(misses: Floats, variances: Floats, assumed: Floats) -> Floats:
    """The root mean square relative error, given the controls' `misses` and the `assumed` standard deviations."""
    prior = np.maximum(assumed**2, misses**2 - variances)
    shrinkage = prior / (prior + variances + 1e-300)
    squares = (shrinkage * misses) ** 2 + shrinkage * variances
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
    return list(
        map(Control, *(column.tolist() for column in (values, errors, np.hypot(errors, assumed), noisy)))
    )


def failures(controls: Sequence[Control]) -> list[bool]:
    """Which of a campaign's controls miss by more than chance allows among so many (Bonferroni's bound)."""
    limit = ndtri(1 - _FALSE_ALARMS / (2 * max(len(controls), 1)))
    return [bool(abs(control.value - 1) > limit * control.tolerance) for control in controls]
