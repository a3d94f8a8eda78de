"""A campaign's schedules and counts, read back from the store."""

from __future__ import annotations

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from jobs.storage.codec import decode_counts, decode_observables, decode_pieces, decode_schedule
from jobs.storage.records import Header, Job, Round
from jobs.storage.reduction import observables_at
from jobs.storage.store import Store
from schedules.pauli.observable import ObservableSet
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Estimate
from schedules.statistics.randomized import TwirledCounts

_ESTIMATES: WeakKeyDictionary[Store, dict[int, tuple[list[str | None], Estimate | None]]] = (
    WeakKeyDictionary()
)


def load_observables(store: Store, header: Header, point: int) -> ObservableSet:
    """The observables that the store's `point` measures, on the qubits that it runs."""
    return decode_observables(store.get(observables_at(store, header, point)))


def load_schedule(store: Store, round_: Round) -> Schedule:
    """The round's schedule, with the shots that were packed into jobs."""
    return decode_schedule(store.get(round_.schedule)).with_shots(round_.shots)


def job_counts(store: Store, job: Job) -> list[tuple[int, Counts]]:
    """(part of the schedule, counts) for each piece that brought shots, with the readout flips undone."""
    return [(part, counts) for part, counts, _ in _read(store, job)]


def round_counts(store: Store, round_: Round, jobs: list[Job] | None = None) -> list[Counts | None]:
    """All the shots of each part of the round's schedule. `jobs`, if given, saves reading them again."""
    found: list[list[tuple[Counts, list[int]]]] = [[] for _ in round_.shots]
    for job in store.jobs() if jobs is None else jobs:
        for part, counts, design in _read(store, job) if job.round == round_.id else ():
            found[part].append((counts, design))
    return [_joined(each) if each else None for each in found]


def round_estimate(store: Store, round_: Round, jobs: list[Job]) -> Estimate | None:
    """The round's estimate, or None while a part lacks counts. It is kept until more counts come."""
    from schedules.statistics.expectation import estimate, missing_parts

    own = [job for job in jobs if job.round == round_.id]
    known, key = _ESTIMATES.setdefault(store, {}), [round_.schedule, *(job.counts for job in own)]
    if round_.id not in known or known[round_.id][0] != key:
        schedule, counts = load_schedule(store, round_), round_counts(store, round_, own)
        known[round_.id] = key, None if missing_parts(schedule, counts) else estimate(schedule, counts)
    return known[round_.id][1]


def _read(store: Store, job: Job) -> Iterator[tuple[int, Counts, list[int]]]:
    """Each piece's part, its counts, and its planned shots, twirl, job and excited qubit."""
    if job.counts is None:
        return
    pieces = decode_pieces(store.get(job.pieces))
    designs = np.column_stack(
        [pieces.shots, pieces.twirls, np.full(len(pieces), job.id * job.drifts), pieces.excited]
    ).tolist()
    read = zip(
        pieces.parts.tolist(), pieces.flips, decode_counts(store.get(job.counts)), designs, strict=True
    )
    for part, flips, counts, design in read:
        if len(counts.frequencies):
            yield part, counts.flipped(flips) if flips.any() else counts, design


def _joined(pieces: list[tuple[Counts, list[int]]]) -> Counts:
    counts = [each for each, _ in pieces]
    planned, seeds, sizes, rows, jobs, excited = np.array([design for _, design in pieces]).T
    if sizes.any():
        return TwirledCounts.of(counts, planned, seeds, rows, jobs, excited)
    return Counts.merge(counts) if len(counts) > 1 else counts[0]
