"""Calibrations and controls that several schedules share, as the points of a sweep can.

A part that P schedules each wanted n_i shots of runs once, with N = sqrt(sum n_i^2). That is Neyman's allocation
for the sum of their variances, and each pays for N / P. What this saves goes to a schedule's other parts, or, if it
was planned for a precision, lets those shrink by the factor

    v_own / (v_own + sum of v_i (1 - n_i / N)),

where v_own is their variance and the sum is over its shared parts, each of variance v_i as it was planned.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from schedules.schedule import Schedule
from schedules.statistics.allocation import whole_shots

# Shots from an earlier campaign count this much, for their age. They replace all but this part of the new ones,
# which show whether the device has changed.
_EARLIER_WORTH, _ALWAYS_NEW = 0.5, 0.25
# Settings keep this part of their shots, which may have been planned against rare outcomes and not for a variance.
_LEAST_KEPT = 0.5


def shareable(schedule: Schedule, qubits: Hashable, gates: Hashable) -> dict[int, Hashable]:
    """For each part that does not depend on the state's angles, what it is. Equal ones can be shared.

    Args:
        schedule: Any.
        qubits: Identifies the device's qubits that are read.
        gates: Identifies the state circuit but for its angles.
    """

    def circuit(setting: int | None) -> bytes | None:
        return None if setting is None else schedule.settings[setting].circuit.gates.tobytes()

    kinds: dict[Hashable, int] = {}
    for part, calibration in enumerate(schedule.calibrations, len(schedule.settings)):
        kinds.setdefault((qubits, circuit(calibration.setting), bool(schedule.decay)), part)
    ahead = tuple(schedule.info.gains), bool(schedule.pilot_parts)
    for part, probe in schedule.numbered_probes:
        if probe.kind == "copy" and schedule.decay:
            kinds[qubits, schedule.decay.copies[probe.subject].tobytes(), probe.kind, probe.gain] = part
        elif probe.kind != "excited":
            kinds[qubits, gates, circuit(probe.subject), ahead, probe.kind, probe.gain] = part
    return {part: kind for kind, part in kinds.items()}


def with_shared_parts(
    schedules: Sequence[Schedule],
    kinds: Sequence[Mapping[int, Hashable]],
    earlier: Mapping[Hashable, int],
    *,
    for_precision: bool,
) -> list[Schedule]:
    """Each schedule with the shots that it pays for. A shared part's variance per shot is lowered to match.

    Args:
        schedules: As they were planned.
        kinds: For each, what `shareable` returns.
        earlier: The shots of some kinds that an earlier campaign took.
        for_precision: Whether the variance is to stay, or else the shots.
    """
    planned = defaultdict(list)
    for schedule, own in zip(schedules, kinds, strict=True):
        for part, kind in own.items():
            planned[kind].append(schedule.parts[part].shots)
    pools = {}
    for kind, shots in planned.items():
        wanted, old = math.hypot(*shots), _EARLIER_WORTH * earlier.get(kind, 0)
        if len(shots) > 1 or old:
            new = max(wanted - old, _ALWAYS_NEW * wanted)
            pools[kind] = new / len(shots), new + old
    return [
        _sharing(schedule, {part: pools[kind] for part, kind in own.items() if kind in pools}, for_precision)
        for schedule, own in zip(schedules, kinds, strict=True)
    ]


def _sharing(schedule: Schedule, pools: Mapping[int, tuple[float, float]], for_precision: bool) -> Schedule:
    """`pools` has, for each shared part, the shots that this schedule pays for and those that it gets."""
    if not pools:
        return schedule
    parts = list(schedule.parts)
    shots, own = np.array([part.shots for part in parts]), np.isin(range(len(parts)), [*pools], invert=True)
    variances = np.array([part.variances for part in parts]) / shots[:, None]
    saved = sum(variances[part] * (1 - shots[part] / pooled) for part, (_, pooled) in pools.items())
    for part, (paid, pooled) in pools.items():
        shots[part] = min(math.ceil(paid), shots[part])
        parts[part] = replace(parts[part], variances=parts[part].variances * shots[part] / pooled)
    if not for_precision:
        spare = schedule.shots - shots.sum()
        shots[own] += whole_shots(shots[own] / shots[own].sum(), spare + own.sum()) - 1
    elif not schedule.randomized:
        of_own = variances[own].sum(axis=0) + 1e-300
        shots[own] = np.ceil(shots[own] * max((of_own / (of_own + saved)).max(), _LEAST_KEPT))
    return schedule.with_parts(parts).with_shots(shots.tolist())
