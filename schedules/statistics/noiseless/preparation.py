"""Telling the errors of preparation from those of readout.

A qubit that starts in |1> with chance e damps by s = 1 - 2 e every Pauli path that *begins* on it. A calibration
on |0...0> sees s and the readout's damping as one, and so charges s to the qubits on which a string *ends*. The two
differ wherever a string's weight changes through the circuit (Chen et al., arXiv:2505.22629).

A CX copies the control's wrong bit to the target, which a wrong reading cannot do (Yu and Wei, arXiv:2310.18881).
For the control c and the target t, with each parity divided by its calibration, at the gain g

    L(g) = ln(<Z_c> <Z_t> / <Z_c Z_t>) = 2 ln s_c - g x (the CX's own errors).

So gains 1 and G estimate the rate -ln s_c as x_c = (L(G) - G L(1)) / (2 (G - 1)), with a variance v_c by the delta
method. That misjudges a gate's noise just as the state circuit's extrapolation does, so the two errors cancel. Each
x_c is then shrunk toward their weighted mean M, to M + (x_c - M) T / (T + v_c), where T is the variance between qubits
by the method of moments (Efron and Morris, J. Am. Stat. Assoc. 70, 311, 1975). `series` applies the rates.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from schedules.pauli.bits import Floats, Ints, Words, pack, unpack
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Influence
from schedules.statistics.moments import parity_means, weighted_moments
from schedules.statistics.randomized import TwirledCounts

# A typical -ln s, for a plan and for strings on which it is not measured: 0.3% of starts are wrong.
TYPICAL_RATE = 0.006
# Qubits of one chip are taken to differ by at least this part of their mean; and they, and chips, by at most this.
# The first keeps noisy estimates from being pooled outright, and the second a broken qubit from ending all pooling.
_LEAST_SPREAD, _WIDEST = 0.4, 0.05
# A few dozen rare events give a poor variance. So pairs share their median one, unless theirs is this many times it.
_OUTLIER = 3.0
# The part of a CX's own errors that its repeats do not repeat (see `model.gain_error_of`), seen on three parities.
_UNREPEATED = 0.25
_SIGNS = np.array([1.0, 1.0, -1.0])


@dataclass(frozen=True, eq=False)
class PreparationErrors:
    """The rate -ln s of each qubit of the state circuit: the logical ones, then any that routing passed through.

    Attributes:
        rates: (wires,).
        qubits: How many are logical.
        errors: (wires,), the standard deviation that shrinking, and the CX's errors, leave in each.
        shrinkage: (wires, pairs), from each pair's own estimate to `rates`.
        slopes: For each part, its parities and the (pairs, parities) slopes of those estimates in their means.
    """

    rates: Floats
    qubits: int
    errors: Floats
    shrinkage: Floats
    slopes: list[Influence]

    @property
    def total(self) -> float:
        """The expected number of wrong starts in a shot."""
        return float(self.rates.sum()) / 2

    def rates_at_readout(self, masks: Words) -> Floats:
        """The part of each parity's calibrated damping that came from preparation, as a rate."""
        return unpack(masks, self.qubits) @ self.rates[: self.qubits]

    def influences(self, sensitivities: Floats) -> list[Influence]:
        """Of the calibrations on sums that change by `sensitivities`, (sums, wires), with each qubit's rate."""
        return [part._replace(slopes=sensitivities @ self.shrinkage @ part.slopes) for part in self.slopes]

    def weighed(self, counts: Counts | None) -> Counts | None:
        """An excited part, with each circuit weighed by the chance that its qubit starts wrong by itself."""
        if not isinstance(counts, TwirledCounts):
            return counts
        times = np.bincount(counts.excited, minlength=len(self.rates))
        shares = np.maximum(self.rates, 1e-6)[counts.excited] / times[counts.excited]
        # With every qubit tried, their differences are no part of the error. Otherwise each circuit is a draw.
        draws = np.arange(len(shares)) * (not times.all())
        return replace(counts, shares=shares / shares.sum(), draws=draws, jobs=0 * draws)


def measure_preparation(schedule: Schedule, counts: Sequence[Counts | None]) -> PreparationErrors | None:
    """From the schedule's copy circuits; None if it has none."""
    assert schedule.decay is not None
    copies, readout = schedule.decay.copies, len(schedule.settings)
    if not copies:
        return None
    starts = np.cumsum([0, *map(len, copies)])
    estimates, variances, slopes = np.zeros(starts[-1]), np.zeros(starts[-1]), []
    of_gates = np.zeros(starts[-1])
    for index, pairs in enumerate(copies):
        own = slice(starts[index], starts[index + 1])
        control, target = np.eye(schedule.qubits, dtype=bool)[pairs.T]
        masks = pack(np.stack([control, target, control | target], axis=1).reshape(-1, schedule.qubits))
        (_, once), (gain, amplified) = schedule.probing("copy", index).items()
        weights = {once: -gain / (gain - 1) / 2, amplified: 1 / (gain - 1) / 2, readout: 1 / 2}
        for part, weight in weights.items():
            seen = counts[part]
            assert seen is not None
            means = np.maximum(parity_means(seen, masks), 1e-3).reshape(-1, 3)
            estimates[own] += weight * np.log(means) @ _SIGNS
            of_gates[own] += {once: 1, amplified: -1}.get(part, 0) * np.log(means) @ _SIGNS / (gain - 1) / 2
            rows = np.zeros((len(estimates), len(masks)))
            rows[own] = np.kron(np.eye(len(pairs)), _SIGNS) * weight / means.ravel()
            variances[own] += _pair_variances(seen, masks, rows[own], weight)
            slopes.append(Influence(part, masks, rows))

    rates, shrinkage, errors = _shrunk(estimates, variances, np.vstack(copies)[:, 0], schedule.decay.wires)
    errors = np.hypot(errors, _UNREPEATED * np.median(of_gates))
    return PreparationErrors(rates, schedule.qubits, errors, shrinkage, slopes)


def _pair_variances(seen: Counts, masks: Words, slopes: Floats, weight: float) -> Floats:
    """What one part adds to the variance of each pair's estimate, in which its L has that `weight`."""
    of_a_shot = weighted_moments(seen, masks, slopes).variances
    # At least that of one shot in which both bits are wrong, which moves L by 4.
    typical = max(np.median(of_a_shot), 16 * weight**2 / seen.shots)
    return np.where(of_a_shot > _OUTLIER * typical, of_a_shot, typical) / seen.effective_shots


def _shrunk(
    estimates: Floats, variances: Floats, controls: Ints, wires: int
) -> tuple[Floats, Floats, Floats]:
    """The `rates`, `shrinkage` and `errors` of `PreparationErrors`, from the estimates for the qubits `controls`."""
    mean = np.average(estimates, weights=1 / variances)
    # The qubits' true variance, less one standard error of that figure.
    excess = np.average((estimates - mean) ** 2 - variances, weights=variances**-2)
    excess -= (variances**-2 / 2).sum() ** -0.5
    spread = np.clip(excess, (_LEAST_SPREAD * np.clip(mean, TYPICAL_RATE / 4, _WIDEST)) ** 2, _WIDEST**2)
    own_shares = np.zeros((wires, len(estimates)))
    own_shares[controls, np.arange(len(estimates))] = spread / (spread + variances)
    # The mean of all is in turn drawn toward the typical rate, which matters only if the copies show nothing.
    precisions, pooled = 1 / (spread + variances), 1 - own_shares.sum(axis=1)
    of_mean = precisions / (precisions.sum() + _WIDEST**-2)
    shrinkage, assumed = own_shares + np.outer(pooled, of_mean), pooled * (1 - of_mean.sum())
    rates = shrinkage @ estimates + assumed * TYPICAL_RATE
    return rates, shrinkage, np.hypot(pooled * np.sqrt(spread), assumed * _WIDEST)
