"""A circuit's parities at each gain of the noise, and the statistics of sums over them.

A mean y of N shots has the variance (1 - (y N / (N + 2))^2) / N, by Laplace's rule of succession, so that none is
taken for certain. Both are corrected for readout as in `correction`.

The correction for wrong starts is ours. With E the expected number of them in a shot (`preparation`), and y' the
mean with one qubit started in |1>, they damp y by exp(-x), where x y = E (y - y') to first order. So a string's
noiseless mean a (`model`), at the fitted rate r, becomes

    a exp(X - c) + exp(r + X - c) ((E - X) y - E y'),   with X = E y (y - y') / (y^2 + 9 var(y)), within [0, 2 E].

X estimates x, but is drawn to 0 where y is within three standard errors of 0. The second term makes good its error,
and is linear in the counts. The c is the sum of the rates of the qubits read, which the calibration took for readout.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from schedules.pauli.bits import Floats, Ints, Words
from schedules.schedule import Schedule
from schedules.statistics.correction import Damping, add_calibrations, measure_damping
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Influence, Tally, unseen_variances
from schedules.statistics.moments import parity_means, weighted_moments
from schedules.statistics.noiseless.model import intercept
from schedules.statistics.noiseless.preparation import PreparationErrors


@dataclass(frozen=True, eq=False)
class Series:
    """Parities of one setting, or of its twin.

    Attributes:
        gains: Rising from 1.
        parts: The schedule's part for each gain; then, if there is one, that with a qubit excited at the start.
        damping: What the calibration on |0...0> shows: the errors of readout and of preparation.
        signs: (parities,), by which a parity is its string's outcome.
        means: (parts, parities), of the strings, divided by that damping.
        variances: (parts, parities), their variances.
        preparation: The qubits' chances to start in |1>. None unless a part was excited.
    """

    gains: Floats
    parts: list[int]
    damping: Damping
    signs: Ints
    means: Floats
    variances: Floats
    preparation: PreparationErrors | None

    @classmethod
    def read(
        cls,
        schedule: Schedule,
        counts: Sequence[Counts | None],
        setting: int,
        masks: Words,
        signs: Ints,
        preparation: PreparationErrors | None = None,
        *,
        twin: bool = False,
    ) -> Series:
        """The parities `masks`, (parities, words), of setting number `setting` or of its `twin`."""
        by_gain = schedule.probing("twin", setting) if twin else schedule.amplifying(setting)
        excited = schedule.probing("excited twin" if twin else "excited", setting) if preparation else {}
        parts = [*by_gain.values(), *excited.values()]
        seen = [part_counts for part in parts if (part_counts := counts[part]) is not None]
        damping = measure_damping(schedule, counts, setting, masks)
        means, variances = measured_means(seen, masks)
        scaled = means * signs * damping.inverses, variances * damping.inverses**2
        gains = np.array([*by_gain], float)
        return cls(gains, parts, damping, signs, *scaled, preparation if excited else None)

    def to_zero(self, rates: Floats, gains: int = 2) -> Floats:
        """(parts, parities): the factors on `means` that give each string's noiseless mean from the first `gains`."""
        factors, used = np.zeros((len(self.gains), len(rates))), self.gains[:gains]
        factors[: len(used)] = intercept(used, factors, len(used) - 1) * np.exp(np.outer(used, rates))
        return self.well_prepared(factors[:, None], np.ones((1, len(rates))), rates)[:, 0] * self.boosts

    @property
    def boosts(self) -> Floats:
        """(parities,): the factor by which removing preparation errors, and only those, changes each mean."""
        if self.preparation is None:
            return np.ones(len(self.signs))
        return np.exp(self._start_rates - self.preparation.rates_at_readout(self.damping.masks))

    def well_prepared(self, factors: Floats, coefficients: Floats, rates: Floats) -> Floats:
        """(parts, sums, parities) from the (gains, sums, parities) `factors` of an extrapolation of `coefficients`."""
        if self.preparation is None:
            return factors
        at_one, total = coefficients * np.exp(rates), self.preparation.total
        return np.array([factors[0] + at_one * (total - self._start_rates), *factors[1:], -at_one * total])

    @property
    def _start_rates(self) -> Floats:
        """Each parity's X."""
        assert self.preparation is not None
        first, excited = self.means[[0, -1]]
        change = first * (first - excited) / (first**2 + 9 * self.variances[0])
        return self.preparation.total * np.clip(change, 0, 2)


@dataclass(frozen=True, eq=False)
class Terms:
    """Parities with their part in the observables.

    Attributes:
        series: What was measured.
        weights: (observables, parities).
        rates: (parities,), as fitted: a mean falls as exp(-rate x gain).
        strings: (parities,), each one's row in the schedule's strings, or -1 if it has none.
    """

    series: Series
    weights: Floats
    rates: Floats
    strings: Ints

    @property
    def values(self) -> Floats:
        """Each string's mean, extrapolated from the first two gains."""
        return (self.series.to_zero(self.rates) * self.series.means).sum(axis=0)


def read_terms(
    schedule: Schedule, counts: Sequence[Counts | None], preparation: PreparationErrors | None = None
) -> list[Terms]:
    """The terms of each setting that has any weight, with their predicted rates."""
    assert schedule.decay is not None
    read = []
    for index, (setting, rates) in enumerate(zip(schedule.settings, schedule.decay.rates, strict=True)):
        if setting.weights.any():
            series = Series.read(schedule, counts, index, *schedule.parities(index), preparation)
            read.append(Terms(series, setting.weights, rates, setting.terms))
    return read


def measured_means(seen: Sequence[Counts], masks: Words) -> tuple[Floats, Floats]:
    """The (parts, parities) means and their variances."""
    means = np.array([parity_means(counts, masks) for counts in seen])
    shots = np.array([[counts.effective_shots] for counts in seen])
    return means, (1 - (means * shots / (shots + 2)) ** 2) / shots


def tally_sums(
    counts: Sequence[Counts | None],
    sums: int,
    uses: Iterable[tuple[Series, Floats]],
    influences: Iterable[Influence] = (),
) -> Tally:
    """The statistics of sums over settings, parts and parities of weight x mean.

    Args:
        counts: One for each part of the schedule.
        sums: How many there are.
        uses: For each setting, its series and its weights, (parts, sums, parities).
        influences: How the sums depend on calibrations, apart from the series' own dampings.
    """
    tally, influences = Tally(len(counts), sums), list(influences)
    for series, weights in uses:
        influences += series.damping.influences((weights * series.means[: len(weights), None]).sum(axis=0))
        for part, row in zip(series.parts, weights, strict=False):
            if (seen := counts[part]) is not None and row.any():
                own, shots = row * series.signs * series.damping.inverses, seen.effective_shots
                moments = weighted_moments(seen, series.damping.masks, own)
                tally.add(part, moments, shots, unseen_variances(own, moments.variances, shots))
    add_calibrations(tally, counts, influences)
    return tally
