"""Moving a campaign's remaining work when a recalibration has taken away qubits or couplers that it uses.

Shots on different qubits have different readout errors, so the rest becomes a round of its own, with its own
calibration. The old round still counts if each of its settings and calibrations has shots. It is then worth

    N^2 / sum_i (planned_i^2 / received_i)

of its N planned shots, and the two rounds divide its share by their worth. No outcome has a say in that.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations, groupby

import numpy as np

from backends.compilation.error_figures import new_faults
from backends.compilation.operations import decode
from backends.protocol import CompiledState, Device, Refused
from jobs.link import Link, put_snapshot
from jobs.results.loading import load_pieces, load_schedule, planned_schedule, round_counts
from jobs.rounds.first import new_round, plan_round, summarize
from jobs.rounds.placement import compile_for, state_figures
from jobs.rounds.requests import Circuits
from jobs.rounds.writer import Writer, resized
from jobs.storage import codec
from jobs.storage.lifecycle import live_rounds, lost_shots, rounds_at
from jobs.storage.log import log
from jobs.storage.pieces import Pieces, total_shots
from jobs.storage.records import Header, Job, Point, Round
from jobs.storage.store import Store
from schedules.errors import InputError
from schedules.schedule import Schedule
from schedules.statistics.expectation import missing_parts

# A round that must be run afresh may shrink to this part of its shots, to stay within what the user agreed to.
# Its error bar then grows by 41%; anything worse is for the user to decide.
_LEAST_PART = 0.5
# Where the old round counts, a smaller part of its shots than this is not worth a new calibration.
_WORTH_A_ROUND = 0.05


class Inspector:
    """Compares the device as just described with what each round was compiled for."""

    def __init__(self, store: Store, device: Device) -> None:
        self._store, self._now, self._circuits = store, device.snapshot, Circuits(store)
        self._changed = cache(self._changed_snapshot)

    def faults(self, rounds: Sequence[Round], jobs: Sequence[Job]) -> list[str]:
        """What has gone wrong with the qubits and couplers that `jobs` use. `rounds` are all the campaign's."""
        store, circuits, faults = self._store, self._circuits, []
        if not any(self._changed(rounds[number - 1].device) for job in jobs for number in job.rounds):
            return []
        sources = {source for job in jobs for source in load_pieces(store, job).sources}
        for number, own in groupby(sorted(sources), key=lambda source: source[0]):
            round_ = rounds[number - 1]
            if before := self._changed(round_.device):
                used = _used(circuits.state(round_.compiled_state))
                experiments = circuits.experiments(round_.experiments)
                used.update(op.qubits for _, part in own for op in decode(experiments[part].program))
                faults += new_faults(used, before, self._now)
        return list(dict.fromkeys(faults))

    def _changed_snapshot(self, digest: str | None) -> dict[str, object] | None:
        """The earlier snapshot, if anything on the whole device has gone wrong since."""
        before = json.loads(self._store.get(digest)) if digest else {}
        if before == self._now:
            return None
        everything: list[tuple[int, ...]] = [(int(qubit),) for qubit in before.get("readout_errors", ())]
        everything += [(a, b) for a, b, _ in before.get("couplers", ())]
        return before if new_faults(everything, before, self._now) else None


def renew_placement(store: Store, header: Header, link: Link, device: Device) -> None:
    """Make sure that rounds which start from now on are placed on working qubits.

    Args:
        store: If the qubits of a point's state, or any coupler between them, have gone wrong, all points are
            placed anew. They keep their cut of the circuit, which the stored counts refer to.
        header: It takes the new snapshot, and is saved.
        link: Its backend has just described `device`.
        device: As it is now.

    Raises:
        Refused: If the state no longer fits the working part of the device.
    """
    assert header.device is not None
    if (snapshot := put_snapshot(store, device)) == header.device["snapshot"]:
        return
    before = json.loads(store.get(header.device["snapshot"]))
    used: set[tuple[int, ...]] = set()
    for point in store.points() if "couplers" in before else ():
        state = codec.decode_state(store.get(point.compiled_state))
        used.update(_used(state), combinations(state.positions, 2))
    if faults := new_faults(used, before, device.snapshot):
        try:
            _place_points(store, header, link, before, device)
        except InputError as error:
            raise Refused(
                f"on {device.name}, {_listed(faults)}, and the state cannot be placed elsewhere ({error}): wait "
                "until the device is recalibrated, or plan a campaign for another"
            ) from error
        log(store, f"On {device.name}, {_listed(faults)}. The state is placed anew.", logging.WARNING)
    header.device["snapshot"] = snapshot
    store.save(header)


def relocate(writer: Writer, rounds: Sequence[Round], faults: Sequence[str], *, confirming: bool) -> None:
    """Replace each round's unsent and missing work by a new round, on the qubits that `renew_placement` chose.

    Args:
        writer: It gets the new jobs, and the caller finishes it.
        rounds: None of their jobs may be at the provider.
        faults: What is wrong with their placement, for the user.
        confirming: Whether the user will be asked about the new jobs. If not, shots that no longer count are
            bought again only under a cap.

    Raises:
        InputError: If the work needs the user's consent, or a higher cap.
    """
    live = [round_ for round_ in live_rounds(rounds) if not round_.superseded]
    moved = [
        _move(writer, round_, faults, len(live) - place, confirming) for place, round_ in enumerate(live)
    ]
    kept, lost, added = map(sum, zip(*moved, strict=True))
    said = [f"{'A round' if len(live) == 1 else f'{len(live):,} rounds'} cannot go on: {_listed(faults)}."]
    if kept:
        said.append(f"The {kept:,} shots taken still count.")
    if lost:
        said.append(f"The {lost:,} shots taken no longer count.")
    if added:
        said.append(f"{added:,} shots are placed anew, with their own calibration.")
    else:
        said.append("The rest is too little to move.")
    log(writer.store, " ".join(said), logging.WARNING)


def _move(
    writer: Writer, round_: Round, faults: Sequence[str], left: int, confirming: bool
) -> tuple[int, int, int]:
    """Return the shots that (still count, no longer count, are added). `left` rounds share the room under the cap."""
    store, header = writer.store, writer.header
    point, planned, share = store.points()[round_.point - 1], sum(round_.shots), round_.share
    jobs = [job for job in writer.earlier if round_.id in job.rounds]
    taken = round(sum((job.received + job.discarded) * job.part_for([round_.id]) for job in jobs))
    agreed = max(planned - taken, 0) + _spare_shots(writer, point)
    worth = _end_round(writer, round_, jobs)
    if worth:
        shots, least = max(planned - taken, 0), _WORTH_A_ROUND * planned
    else:
        least = _LEAST_PART * planned
        again = confirming or (header.max_cost is not None and (header.options.precision or agreed < least))
        shots = planned if again else min(planned, agreed)
        if shots < least:
            raise InputError(
                f"on {header.backend}, {_listed(faults)}. The {taken:,} shots that were paid for give no estimate "
                "alone, so the work must be bought again: `runner submit` shows the price and asks"
            )
    added, room, optional = 0, writer.room() / left, bool(worth)
    if shots >= least and (new := _new_round(writer, point, round_, shots, least, room, optional=optional)):
        fresh, schedule, packed = new
        added = total_shots(packed)
        fresh.share, fresh.final = share * added / (worth + added), round_.final
        writer.start(point, fresh, schedule, packed)
    round_.share = share * worth / (worth + added) if worth else share
    store.save(round_)
    return (taken, 0, added) if worth else (0, taken, added)


def _place_points(
    store: Store, header: Header, link: Link, before: dict[str, object], device: Device
) -> None:
    like, backend = None, link.backend
    for point in store.points():
        preparation = codec.decode_preparation(store.get(point.preparation))
        like = like if like and len(like.positions) == preparation.qubits else None
        state = compile_for(header, backend, preparation, like)
        if dead := new_faults(_used(state), before, device.snapshot, only_dead=True):
            raise InputError(f"wherever it fits, {dead[0]}")
        like = like or state
        point.compiled_state = store.put(codec.encode_state(state))
        point.figures = state_figures(preparation, state, getattr(backend, "chip", None))
        store.save(point)


def _end_round(writer: Writer, round_: Round, jobs: list[Job]) -> float:
    """Drop the round's unsent jobs, and return its worth in shots. An adaptive pilot or trial is always run anew."""
    store = writer.store
    for job in jobs:
        if job.pending:
            job.state, job.message = "cancelled", "placed anew before it was sent"
            store.save(job)
    schedule, counts = load_schedule(store, round_), round_counts(store, round_, jobs)
    if not round_.final or missing_parts(schedule, counts):
        round_.withdrawn = True
        return 0.0
    planned = np.array(round_.shots, float)
    taken = [part.shots if part else 0 for part in counts]
    round_.superseded, round_.shots = True, np.clip(taken, 1, round_.shots).tolist()
    round_.summary = replace(summarize(schedule.with_shots(round_.shots)), compiled=round_.summary.compiled)
    return float(planned.sum() ** 2 / (planned**2 / round_.shots).sum())


def _new_round(
    writer: Writer, point: Point, old: Round, shots: int, least: float, room: float, *, optional: bool
) -> tuple[Round, Schedule, list[Pieces]] | None:
    """With as many of `shots` as fit in `room` dollars, down to `least`. None if an `optional` one needs more shots."""
    store, header = writer.store, writer.header
    if header.adaptive and old.id != rounds_at(store.rounds(), point.id)[0].id:
        # It was planned from counts, which tell more than the prior does.
        schedule = planned_schedule(store, old)
        round_ = new_round(store, header, point, schedule)
    else:
        try:
            round_, schedule = plan_round(store, header, point, shots)
        except InputError:
            if optional:
                return None
            raise
    whole = writer.pack(round_, schedule, resized(schedule, shots, 1), shots)
    if optional and total_shots(whole) > shots:
        return None
    packed = whole
    while not writer.fits(packed, room):
        shots = int(0.9 * shots)
        if shots < max(least, _LEAST_PART * total_shots(whole)) or schedule.randomized:
            # Finishing the writer then says what the whole would cost.
            return round_, schedule, whole
        packed = writer.pack(round_, schedule, resized(schedule, shots, 1), shots)
    return round_, schedule, packed


def _spare_shots(writer: Writer, point: Point) -> int:
    """Those under the campaign's ceiling that no round of the point has been given."""
    rounds = writer.store.rounds()
    given = sum(sum(round_.shots) for round_ in rounds_at(rounds, point.id))
    return max((writer.header.ceiling or 0) - given - lost_shots(point, rounds, writer.earlier), 0)


def _used(state: CompiledState) -> set[tuple[int, ...]]:
    gates = {op.qubits for op in decode(state.program) if op.name not in ("barrier", "delay")}
    return gates | {(qubit,) for on in (*gates, state.positions) for qubit in on}


def _listed(faults: Sequence[str]) -> str:
    return faults[0] + (f" (and {len(faults) - 1} more)" if len(faults) > 1 else "")
