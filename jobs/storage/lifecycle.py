"""Where a campaign stands, judged from its records alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, TypeAlias

from jobs.storage.records import Header, Job, Point, Round

# Work that has failed this often has a lasting cause, which the user should see.
MOST_ATTEMPTS = 4
CampaignState: TypeAlias = Literal["planned", "running", "complete", "cancelled", "failed"]


def live_rounds(rounds: Sequence[Round]) -> list[Round]:
    """Those that count towards the result."""
    return [round_ for round_ in rounds if not round_.withdrawn]


def rounds_at(rounds: Sequence[Round], point: int) -> list[Round]:
    """The live rounds of one point."""
    return [round_ for round_ in live_rounds(rounds) if round_.point == point]


def owed(rounds: list[Round], jobs: list[Job]) -> list[Job]:
    """Jobs that ended with pieces missing, which no later job has taken up."""
    parents = {job.parent for job in jobs}
    replaced = {round_.id for round_ in rounds if round_.withdrawn or round_.superseded}
    lacking = [job for job in jobs if job.missing and not job.pilot]
    return [job for job in lacking if job.id not in parents and not replaced.issuperset(job.rounds)]


def lost_shots(point: Point, rounds: list[Round], jobs: list[Job]) -> int:
    """The shots that were paid for at a point and count in none of its rounds. They use up its ceiling too."""
    own = {round_.id for round_ in rounds if round_.point == point.id}
    withdrawn = {number for number in own if rounds[number - 1].withdrawn}
    return round(
        sum(job.discarded * job.part_for(own) + job.received * job.part_for(withdrawn) for job in jobs)
    )


def jobs_by_round(jobs: list[Job]) -> dict[int, list[Job]]:
    """From each round's id to the jobs that serve it, of which there may be none."""
    served = defaultdict(list)
    for job in jobs:
        for number in job.rounds:
            served[number].append(job)
    return served


def tied_work(rounds: list[Round], jobs: list[Job]) -> list[tuple[list[Round], list[Job]]]:
    """The pending jobs in sets, each with the rounds that it serves. No unfinished job serves two sets."""
    sets: list[set[int]] = []
    for job in [job for job in jobs if job.pending] + owed(rounds, jobs):
        met = [tied for tied in sets if not tied.isdisjoint(job.rounds)]
        sets = [tied for tied in sets if tied not in met] + [set(job.rounds).union(*met)]
    return [
        ([rounds[number - 1] for number in sorted(tied)], pending)
        for tied in sets
        if (pending := [job for job in jobs if job.pending and job.round in tied])
    ]


def may_retry(job: Job) -> bool:
    """Whether the work that a job left undone is tried again without asking."""
    return job.retryable and job.state != "cancelled" and job.attempt < MOST_ATTEMPTS


def ready_points(header: Header, points: list[Point], rounds: list[Round], jobs: list[Job]) -> list[Point]:
    """The points that have all their counts, and may need another round or a top-up."""
    if not (header.adaptive or header.top_up) or header.cancelled:
        return []
    unfinished = [job for job in jobs if job.pending] + owed(rounds, jobs)
    busy = {rounds[number - 1].point for job in unfinished for number in job.rounds}
    begun = {round_.point for round_ in live_rounds(rounds) if round_.experiments}
    return [point for point in points if point.id in begun - busy and not point.closed]


def campaign_state(
    header: Header, points: list[Point], rounds: list[Round], jobs: list[Job]
) -> CampaignState:
    """From all the campaign's records. It is `running` as long as `collect` has anything to do."""
    live = [round_ for round_ in live_rounds(rounds) if round_.shots]
    if any(round_.experiments is None for round_ in live):
        return "planned"
    debts = owed(rounds, jobs)
    if any(job.pending for job in jobs) or ready_points(header, points, rounds, jobs):
        return "running"
    if header.cancelled and (debts or (header.adaptive and not all(point.closed for point in points))):
        return "cancelled"
    if debts:
        return "running" if any(map(may_retry, debts)) else "failed"
    return "complete"
