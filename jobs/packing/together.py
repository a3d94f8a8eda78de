"""Several rounds in the same jobs. A job is then a shuffled sample of all of them, and pays one fee."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from backends.protocol import Device
from jobs.packing.split import LOCAL_PIECES, Twirling, pack
from jobs.storage.pieces import Pieces, joined
from jobs.storage.records import Round
from schedules.pauli.bits import Ints
from schedules.schedule import Schedule

# Rounds are packed together up to this many parts and shots, whose counts are later in memory together.
_MOST_PARTS, _MOST_SHOTS = 5000, 50_000_000
# Circuits are given a device's good number of shots unless that raises the variance by more than this factor.
_PRICE_OF_GOOD_SHOTS = 1.25


@dataclass(frozen=True, eq=False)
class Work:
    """The shots that a round wants for each part of its schedule, and its `budget` for all of them."""

    round: Round
    schedule: Schedule
    wanted: Ints
    budget: int


def shots_by_part(schedule: Schedule) -> Ints:
    return np.array([part.shots for part in schedule.parts])


def cohorts(works: Sequence[Work]) -> Iterator[list[Work]]:
    """The works in sets that can share jobs: those whose circuits are twirled alike."""
    alike = defaultdict(list)
    for work in works:
        alike[work.schedule.twirled, bool(work.schedule.decay)].append(work)
    for same in alike.values():
        sizes = np.cumsum([max(len(work.wanted) / _MOST_PARTS, work.budget / _MOST_SHOTS) for work in same])
        numbers = np.ceil(sizes / sizes[-1] * np.ceil(sizes[-1]) - 1e-9)
        for number in np.unique(numbers):
            yield [same[index] for index in np.flatnonzero(numbers == number)]


def pack_cohort(works: Sequence[Work], device: Device, rng: np.random.Generator) -> list[Pieces]:
    """Jobs that give each part about its wanted shots, within the sum of the budgets if the device allows.

    The shots of a shared part run as those of the round that it is borrowed from.
    """
    wanted: Counter[tuple[int, int]] = Counter()
    for work in works:
        for part, shots in enumerate(work.wanted.tolist()):
            wanted[work.round.source(part)] += shots
    if not device.limits.mixed_shots:
        return _packed(works, wanted, sum(work.budget for work in works), device, rng)
    # A simulator is quickest with one state after another.
    jobs: list[list[Pieces]] = []
    most = min(LOCAL_PIECES, device.limits.max_circuits or LOCAL_PIECES)
    for work in works:
        own = {source: wanted.pop(source, 0) for source in map(work.round.source, range(len(work.wanted)))}
        for pieces in _packed([work], own, work.budget, device, rng):
            if jobs and sum(map(len, jobs[-1])) + len(pieces) <= most:
                jobs[-1].append(pieces)
            else:
                jobs.append([pieces])
    return list(map(joined, jobs))


def _packed(
    works: Sequence[Work],
    wanted: dict[tuple[int, int], int],
    budget: int,
    device: Device,
    rng: np.random.Generator,
) -> list[Pieces]:
    """`wanted` goes by (round, part). Of several rounds, each one's least precise observable stands for it."""
    sources, shots = np.array([*wanted]), np.array([*wanted.values()])
    places, excited = {source: place for place, source in enumerate(wanted)}, dict[int, int]()
    columns, users = np.zeros((len(shots), len(works))), np.zeros((len(shots), len(works)), bool)
    for column, used, work in zip(columns.T, users.T, works, strict=True):
        own, schedule = [places[work.round.source(part)] for part in range(len(work.wanted))], work.schedule
        variances = np.array([part.variances for part in schedule.parts])
        column[own] = variances[:, schedule.predicted_variances().argmax()] * shots[own] / work.wanted.clip(1)
        used[own] = True
        excited |= {own[part]: schedule.decay.wires for part in schedule.excited_parts if schedule.decay}
    twirling = Twirling(
        qubits=max(work.schedule.qubits for work in works) if works[0].schedule.twirled else 0,
        gates=bool(works[0].schedule.decay),
        excited=excited,
        owners=np.where(users.sum(axis=1) == 1, 1 + users.argmax(axis=1), 0) if len(works) > 1 else None,
    )

    def with_least(least: int) -> tuple[list[Pieces], float, int]:
        """The jobs, a figure to which their variance is proportional, and their shots."""
        coarser = replace(device, limits=replace(device.limits, min_shots=least))
        jobs = pack(shots, columns if len(works) > 1 else variances, budget, coarser, twirling, rng)
        given = sum((np.bincount(job.parts, job.shots, len(shots)) for job in jobs), np.zeros(len(shots)))
        return jobs, float((shots.astype(float) ** 2 / given.clip(1)).sum()), int(given.sum())

    (jobs, variance, _), least = with_least(device.limits.min_shots), device.limits.good_shots
    while any(job.shots.min() < least for job in jobs):
        other, larger, total = with_least(least)
        if larger <= _PRICE_OF_GOOD_SHOTS * variance and total <= budget:
            jobs = other
            break
        least //= 2
    return [replace(job, rounds=sources[job.parts, 0], parts=sources[job.parts, 1]) for job in jobs]


def portions(works: Sequence[Work], jobs: Sequence[Pieces]) -> tuple[list[dict[int, int]], list[Ints]]:
    """Return (each job's shots by the id of the round that they serve, each work's shots by part).

    The shots of a shared part are dealt out evenly among the rounds that wanted it.
    """
    users = defaultdict(list)
    given = [np.zeros(len(work.wanted), np.int64) for work in works]
    for work, own in zip(works, given, strict=True):
        for part in np.flatnonzero(work.wanted).tolist():
            users[work.round.source(part)].append((work.round.id, own, part))
    taken: Counter[tuple[int, int]] = Counter()
    by_job = []
    for job in jobs:
        served: Counter[int] = Counter()
        for source, shots in job.shots_by_source().items():
            taken[source] += shots
            for place, (number, own, part) in enumerate(users[source], 1):
                total = (taken[source] + len(users[source]) - place) // len(users[source])
                served[number] += total - int(own[part])
                own[part] = total
        by_job.append(dict(sorted(served.items())))
    return by_job, given
