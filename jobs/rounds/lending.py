"""Which parts the new rounds of a cohort borrow from one another, and from an optimisation's earlier steps."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from backends.compilation.operations import decode
from jobs.packing.together import Work, shots_by_part
from jobs.rounds.recent import RecentCalibrations
from jobs.storage import codec
from jobs.storage.records import Header, Round
from jobs.storage.reduction import cone_number
from jobs.storage.store import Store
from schedules.mitigation.sharing import shareable, with_shared_parts


def share_parts(
    store: Store,
    header: Header,
    works: Sequence[Work],
    recent: RecentCalibrations | None,
    *,
    for_precision: bool,
) -> list[Work]:
    """The works with the shots that each pays for. Their rounds get `borrowed`, `earlier` and the changed schedule."""
    if len(works) < (1 if recent else 2) or not works[0].schedule.twirled:
        return list(works)
    schedules = [work.schedule.with_shots(work.wanted.clip(1).tolist()) for work in works]
    places = [_place_of(store, header, work.round, bool(work.schedule.decay)) for work in works]
    kinds = [shareable(schedule, *place) for schedule, place in zip(schedules, places, strict=True)]
    lenders: dict[Hashable, list[int]] = {}
    earlier: dict[Hashable, int] = {}
    wanted = defaultdict(list)
    for work, schedule, own in zip(works, schedules, kinds, strict=True):
        for part, kind in own.items():
            wanted[kind].append(schedule.parts[part].shots)
            if lenders.setdefault(kind, [work.round.id, part])[0] != work.round.id:
                work.round.borrowed[str(part)] = lenders[kind]
    for work, own in zip(works, kinds, strict=True):
        # An extrapolation calibrates afresh, so that drift cancels in it.
        if recent and not work.schedule.decay:
            readout = own[len(work.schedule.settings)]
            shots = float(np.linalg.norm(wanted[readout]))
            work.round.earlier, earlier[readout] = recent.lend(store, work.round, shots)
    shared = with_shared_parts(schedules, kinds, earlier, for_precision=for_precision)
    for work, schedule in zip(works, shared, strict=True):
        work.round.schedule = store.put(codec.encode_schedule(schedule))
    return [
        Work(work.round, schedule, shots_by_part(schedule), schedule.shots)
        for work, schedule in zip(works, shared, strict=True)
    ]


def _place_of(store: Store, header: Header, round_: Round, amplified: bool) -> tuple[Hashable, Hashable]:
    """The `qubits` and `gates` of `shareable`. Light cones share nothing, since their variances are simply added."""
    state = codec.decode_state(store.get(round_.compiled_state))
    ops = decode(state.program) if amplified and state.program.startswith(b"[") else ()
    gates = tuple(op if op.name == "delay" else op[:2] for op in ops if op.name != "rz")
    return (state.positions, state.in_step, cone_number(store, header, round_.point)), gates
