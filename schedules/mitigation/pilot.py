"""Choosing the gains again, once a pilot has shown how noisy the device is. The rule is ours.

The plan chose its second gain G for the further decay that it brings, (G - 1) r, with the rate r at s times the
listed one. The pilot measures that scale as s' (`statistics.noiseless.rates`). To keep the decay, the new gain G' is
the one of `GAINS` for which G' - 1 is nearest, as a ratio, to (G - 1) s / s'. A third gain moves to 2 G' - 1. The
pilot's counts enter no estimate, so the choice cannot bias one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schedules.mitigation.gains import GAINS
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.noiseless.rates import fit_rates
from schedules.statistics.noiseless.series import measured_means

# Fractional gains below this many layers would repeat too uneven a part of the circuit, unless no odd one suits.
_FEW_LAYERS = 8


def after_pilot(schedule: Schedule, counts: Sequence[Counts | None], highest: float) -> Schedule:
    """The schedule with gains for the noise that its pilot met, up to `highest`; as it is if the pilot is lacking."""
    seen = [pilot for part in schedule.pilot_parts if (pilot := counts[part]) is not None]
    if len(seen) < 2 or schedule.decay is None:
        return schedule
    decay, planned, index = schedule.decay, schedule.info.gains, schedule.probes[-1].subject
    masks = schedule.parities(index)[0]
    scale = fit_rates(np.array(planned[:2]), *measured_means(seen, masks), decay.rates[index]).scale
    steps = len(planned) - 1
    wanted = (planned[1] - 1) * decay.scale / scale
    ceiling = max(min(highest, decay.highest_gain), planned[-1])
    usable = [gain for gain in GAINS if 1 + steps * (gain - 1) <= ceiling]
    if decay.layers < _FEW_LAYERS and wanted > 1:
        usable = [gain for gain in usable if gain % 2 == 1] or usable
    second = min(usable, key=lambda gain: abs(np.log((gain - 1) / wanted)))
    return with_gains(schedule, second, scale)


def with_gains(schedule: Schedule, second: float, scale: float) -> Schedule:
    """With evenly spaced gains 1, `second`, ..., for noise that is `scale` times the listed."""
    assert schedule.decay is not None
    decay, planned = schedule.decay, schedule.info.gains
    moved = {gain: round(1 + step * (second - 1), 2) if step else 1 for step, gain in enumerate(planned)}
    return replace(
        schedule,
        amplifications=tuple(replace(part, gain=moved[part.gain]) for part in schedule.amplifications),
        probes=tuple(replace(p, gain=moved[p.gain]) if p.kind == "twin" else p for p in schedule.probes),
        decay=replace(decay, scale=scale),
        info=replace(schedule.info, gains=list(moved.values())),
    )
