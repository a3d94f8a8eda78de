"""Undoing the damping that calibration circuits measured, and the uncertainty that this adds.

Twirled readout multiplies a parity's mean by a factor r, which shots on |0...0> measure directly, crosstalk included
(van den Berg, Minev and Temme, Phys. Rev. A 105, 032620, 2022). A measurement circuit multiplies it by a factor g.
Undone and redone on |0...0>, it shows r g^2, so r g is the geometric mean of the two calibrations; that step is ours.

A factor f from N shots has the relative variance u = (1 / f^2 - 1) / (N - 1). With p = 1 for one calibration and
1/2 for two, the parity is multiplied, for each of them, by

    f^-p / (1 + p (p + 1) u / 2),

where the divisor removes the bias of f^-p to second order. By the delta method, a sum to which that parity adds A
changes with f at the slope -p A / f. The calibration adds to the sum's variance that of its own shots' mean of
sum(slope x parity). As in Fieller's interval for a ratio, slopes are widened by 1 / sqrt(1 - min(4 u, 1/2)).
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from schedules.pauli.bits import Bools, Floats, Words, unique_rows
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Influence, Tally
from schedules.statistics.moments import parity_means, weighted_moments

# A factor within this many standard errors of zero could as well be zero.
_FAINT = 3.0


@dataclass(frozen=True, eq=False)
class Damping:
    """What the calibrations say of one setting's parities. Each array has one entry for each of `masks`.

    Attributes:
        masks: The bits of each parity.
        inverses: The factor that undoes the damping.
        faint: Where the damping cannot be told from zero, so that the string's mean could be anything.
        slopes: For each calibration's part, -d ln(inverse) / d(its measured factor).
    """

    masks: Words
    inverses: Floats
    faint: Bools
    slopes: dict[int, Floats]

    def influences(self, amounts: Floats) -> list[Influence]:
        """Of the calibrations on sums to which the corrected parities add `amounts`, (sums, parities)."""
        return [Influence(part, self.masks, -amounts * slopes) for part, slopes in self.slopes.items()]


def measure_damping(
    schedule: Schedule, counts: Sequence[Counts | None], setting: int, masks: Words
) -> Damping:
    """The damping of `masks`, (parities, words), after setting number `setting`. It is 1 without calibrations."""
    listed = enumerate(schedule.calibrations, len(schedule.settings))
    parts = [part for part, calibration in listed if calibration.setting in (None, setting)]
    inverses, faint, slopes = np.ones(len(masks)), np.zeros(len(masks), bool), {}
    for part in parts:
        seen, power = counts[part], 1 / len(parts)
        assert seen is not None
        factors, floor = parity_means(seen, masks), min(_FAINT / np.sqrt(seen.effective_shots), 0.5)
        faint |= factors < floor
        factors = np.maximum(factors, floor)
        relative = (1 / factors**2 - 1).clip(0) / max(seen.effective_shots - 1, 1)
        inverses /= factors**power * (1 + power * (power + 1) / 2 * relative)
        # A factor that came out high would make the error bar small too.
        slopes[part] = power / factors / np.sqrt(1 - np.minimum(4 * relative, 0.5))
    return Damping(masks, inverses, faint, slopes)


def add_calibrations(tally: Tally, counts: Sequence[Counts | None], influences: Iterable[Influence]) -> None:
    """Add to `tally` the variance that comes from the calibrations, to first order. Their means stay zero in it."""
    by_part: dict[int, list[Influence]] = defaultdict(list)
    for influence in influences:
        by_part[influence.part].append(influence)
    for part, listed in by_part.items():
        masks = np.vstack([influence.masks for influence in listed])
        slopes = np.hstack([influence.slopes for influence in listed])
        first, inverse = unique_rows(masks)
        merged = np.array([np.bincount(inverse, row, len(first)) for row in slopes], float)
        seen = counts[part]
        assert seen is not None
        moments = weighted_moments(seen, masks[first], merged)
        tally.add(part, moments._replace(means=np.zeros(len(merged))), seen.effective_shots)
        tally.influences += (Influence(part, masks[first], merged),)
