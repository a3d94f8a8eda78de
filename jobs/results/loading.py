"""A campaign's schedules and counts, read back from the store."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from jobs.storage import codec
from jobs.storage.pieces import Pieces
from jobs.storage.records import Header, Job, Round
from jobs.storage.reduction import observables_at
from jobs.storage.store import Store
from schedules.pauli.observable import ObservableSet
from schedules.schedule import Schedule
from schedules.statistics.ageing import has_changed, with_age
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Estimate
from schedules.statistics.expectation import estimate, missing_parts
from schedules.statistics.randomized import TwirledCounts

# One circuit's counts, with its readout flips undone; and its planned shots, its twirl, its job and its excited qubit.
Reading: TypeAlias = tuple[Counts, list[int]]
Source: TypeAlias = tuple[int, int]


@dataclass
class _Kept:
    """Each round's estimate with what it was made from; and the latest round's jobs, which the next may share."""

    estimates: dict[int, tuple[list[str | None], Estimate | None]] = field(default_factory=dict)
    jobs: dict[int, dict[Source, list[Reading]]] = field(default_factory=dict)


_KEPT: WeakKeyDictionary[Store, _Kept] = WeakKeyDictionary()


def load_observables(store: Store, header: Header, point: int) -> ObservableSet:
    """The observables that the store's `point` measures, on the qubits that it runs."""
    return codec.decode_observables(store.get(observables_at(store, header, point)))


def load_schedule(store: Store, round_: Round) -> Schedule:
    """The round's schedule, with the shots that were packed into jobs."""
    return planned_schedule(store, round_).with_shots(round_.shots)


def planned_schedule(store: Store, round_: Round) -> Schedule:
    """The round's schedule, with the shots that were planned."""
    return codec.decode_schedule(store.get(round_.schedule))


def load_pieces(store: Store, job: Job) -> Pieces:
    return codec.decode_pieces(store.get(job.pieces), job.round)


def job_readings(store: Store, job: Job) -> list[tuple[Source, Reading]]:
    """Each piece that brought shots, with its round and part."""
    if job.counts is None:
        return []
    pieces = load_pieces(store, job)
    batch = np.full(len(pieces), job.id if job.drifts else 0)
    designs = np.column_stack([pieces.shots, pieces.twirls, batch, pieces.excited]).tolist()
    read = zip(pieces.sources, pieces.flips, codec.decode_counts(store.get(job.counts)), designs, strict=True)
    return [
        (source, (counts.flipped(flips[: counts.qubits]) if flips.any() else counts, design))
        for source, flips, counts, design in read
        if len(counts.frequencies)
    ]


def own_readings(store: Store, round_: Round, jobs: list[Job]) -> list[list[Reading]]:
    """For each part of the round, its circuits in those of `jobs` that serve the round."""
    kept = _KEPT.setdefault(store.whole, _Kept())
    own = [job for job in jobs if job.counts and round_.id in job.rounds]
    kept.jobs = {job.id: kept.jobs.get(job.id) or _by_source(store, job) for job in own}
    sources = map(round_.source, range(len(round_.shots)))
    return [[reading for job in kept.jobs.values() for reading in job.get(source, ())] for source in sources]


def round_counts(store: Store, round_: Round, jobs: list[Job]) -> list[Counts | None]:
    """All the shots of each part of the round's schedule, with those that it shares.

    An earlier step's calibration is among them, unless the round's own contradicts it.
    """
    found = own_readings(store, round_, jobs)
    if round_.earlier and (readout := found[round_.summary.settings]):
        counts, designs, _ = codec.decode_earlier(store.get(round_.earlier))
        if not has_changed(Counts.merge(counts), Counts.merge([piece for piece, _ in readout])):
            readout += zip(counts, designs.tolist(), strict=True)
    return [_joined(readings) if readings else None for readings in found]


def round_shots(round_: Round, jobs: list[Job]) -> int:
    """The shots that have come for a round, with its portion of any that it shares."""
    return round(sum(job.received * job.part_for([round_.id]) for job in jobs))


def round_estimate(store: Store, round_: Round, jobs: list[Job]) -> Estimate | None:
    """The round's estimate, or None while a part lacks counts. It is kept until more counts come."""
    own = [job for job in jobs if job.counts and round_.id in job.rounds]
    known = _KEPT.setdefault(store.whole, _Kept()).estimates
    key = [round_.schedule, *(job.counts for job in own)]
    if round_.id not in known or known[round_.id][0] != key:
        known[round_.id] = key, _estimate(store, round_, own)
    return known[round_.id][1]


def _estimate(store: Store, round_: Round, jobs: list[Job]) -> Estimate | None:
    schedule, counts = load_schedule(store, round_), round_counts(store, round_, jobs)
    if missing_parts(schedule, counts):
        return None
    found, part = estimate(schedule, counts), round_.summary.settings
    aged = round_.earlier and any(job.drifts for job in jobs)
    if aged and isinstance(readout := counts[part], TwirledCounts):
        age = max(job.ended or 0 for job in jobs) - codec.decode_earlier(store.get(round_.earlier))[2]
        found = with_age(found, part, readout, age)
    parts = [influence.part for influence in found.influences]
    calibrations = {part: seen for part in parts if (seen := counts[part])}
    return replace(found, shots=round_shots(round_, jobs), calibrations=calibrations)


def _by_source(store: Store, job: Job) -> dict[Source, list[Reading]]:
    grouped = defaultdict(list)
    for source, reading in job_readings(store, job):
        grouped[source].append(reading)
    return grouped


def _joined(pieces: list[Reading]) -> Counts:
    counts = [piece for piece, _ in pieces]
    planned, seeds, sizes, rows, jobs, excited = np.array([design for _, design in pieces]).T
    if sizes.any():
        return TwirledCounts.of(counts, planned, seeds, rows, jobs, excited)
    return Counts.merge(counts) if len(counts) > 1 else counts[0]
