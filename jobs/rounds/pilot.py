"""The end of a round's pilot: its other jobs keep their keys, circuits and shots, and only their gains change."""

from __future__ import annotations

import math
from dataclasses import replace

from backends.protocol import Device
from jobs.results.loading import planned_schedule, round_counts
from jobs.storage import codec
from jobs.storage.log import log
from jobs.storage.records import Job, Round
from jobs.storage.store import Store
from schedules.mitigation.pilot import after_pilot, with_gains


def conclude_pilot(store: Store, round_: Round, jobs: list[Job], device: Device) -> None:
    """Choose the gains from the pilot's counts, and release the round's other `jobs`, none of which has been sent."""
    planned = planned_schedule(store, round_)
    # A higher gain makes longer circuits, which must not pass the quote or the size of a request.
    room = min((device.limits.max_bytes or math.inf) / max(job.size, 1) for job in jobs)
    highest = planned.info.gains[-1] * (1 if device.prices.per_second else 0.9 * room)
    if (lender := round_.source(planned.pilot_parts[0])[0]) == round_.id:
        schedule = after_pilot(planned, round_counts(store, round_, jobs), highest)
    else:
        # Rounds that share a pilot share their control too, and so their gains.
        first = planned_schedule(store, store.rounds()[lender - 1])
        schedule = with_gains(planned, first.info.gains[1], first.decay.scale if first.decay else 1)
    before = codec.decode_experiments(store.get(round_.experiments))
    compiled = [replace(old, gain=new.gain) for old, new in zip(before, schedule.experiments(), strict=True)]
    with store.transaction():
        round_.schedule = store.put(codec.encode_schedule(schedule))
        round_.experiments = store.put(codec.encode_experiments(compiled))
        round_.summary, round_.piloting = replace(round_.summary, info=schedule.info), False
        store.save(round_)
    gains = ", ".join(f"{gain:g}" for gain in schedule.info.gains)
    log(store, f"After its pilot, point {round_.point} runs at the gains {gains}.")
