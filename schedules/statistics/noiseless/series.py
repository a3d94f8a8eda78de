"""A circuit's parities at each gain of the noise, and the statistics of sums over them."""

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
        noises: (parts, parities), their variances.
        preparation: The qubits' chances to start in |1>. None unless a part was excited.
    """

    gains: Floats
    parts: list[int]
    damping: Damping
    signs: Ints
    means: Floats
    noises: Floats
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
        seen = [each for part in parts if (each := counts[part]) is not None]
        damping = measure_damping(schedule, counts, setting, masks)
        means, noises = measured_means(seen, masks)
        scaled = means * signs * damping.inverses, noises * damping.inverses**2
        return cls(
            np.array([*by_gain], float), parts, damping, signs, *scaled, preparation if excited else None
        )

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
        """(parts, sums, parities) from the (gains, sums, parities) `factors` of an extrapolation of `coefficients`.

        Preparation errors damp a mean y by exp(-x), and x y = E (y - y_excited) with E their sum. `boosts` holds
        an estimate of x, and the terms added here make good its error to first order.
        """
        if self.preparation is None:
            return factors
        at_one, total = coefficients * np.exp(rates), self.preparation.total
        return np.array([factors[0] + at_one * (total - self._start_rates), *factors[1:], -at_one * total])

    @property
    def _start_rates(self) -> Floats:
        """The x above, drawn toward 0 where y is too small to show it."""
        assert self.preparation is not None
        first, excited = self.means[[0, -1]]
        return self.preparation.total * np.clip(
            first * (first - excited) / (first**2 + 9 * self.noises[0]), 0, 2
        )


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


def measured_means(seen: Sequence[Counts], masks: Words) -> tuple[Floats, Floats]:
    """The (parts, parities) means and their variances.

    The variances are as if one more shot had shown each outcome, so that no mean is taken for certain.
    """
    means, shots = (
        np.array([parity_means(each, masks) for each in seen]),
        [[each.effective_shots] for each in seen],
    )
    return means, (1 - (means * shots / np.add(shots, 2)) ** 2) / shots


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
