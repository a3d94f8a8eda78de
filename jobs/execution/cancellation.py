"""Stopping a campaign, and finding out what really stopped."""

from __future__ import annotations

from dataclasses import dataclass

from jobs.billing.money import charge, cost_limit
from jobs.execution.loop import LOCK_PATIENCE, drive, is_running
from jobs.link import Link
from jobs.storage.lock import locked
from jobs.storage.log import log
from jobs.storage.store import Store, StoreError
from schedules.errors import RunnerError
from schedules.progress import Progress


@dataclass(frozen=True, kw_only=True)
class Cancellation:
    """What became of the `pending` jobs: they `stopped`, had `ended` by themselves, or are still `running`.

    The first two kinds cost `billed` US dollars, and the last may cost `at_stake`, or more if their time is not
    `bounded`. `problem` is why the provider would not stop a job, or could not be asked.
    """

    pending: int = 0
    stopped: int = 0
    ended: int = 0
    running: int = 0
    billed: float = 0.0
    at_stake: float = 0.0
    bounded: bool = True
    problem: str | None = None


def cancel_campaign(store: Store, link: Link, progress: Progress) -> Cancellation:
    """Mark the campaign as cancelled, tell its provider to stop each job, and wait a little for it to do so."""
    with locked(store.folder, LOCK_PATIENCE), store.transaction():
        store.verify()
        if not is_running(store):
            return Cancellation()
        header, pending = store.campaign(), [job for job in store.jobs() if job.pending]
        header.cancelled = True
        store.save(header)
        for job in pending:
            job.cancel_sent, job.cancel_refusal = False, ""
            store.save(job)
    log(store, "The campaign was cancelled.")
    problem = None
    try:
        drive(store, link, "cancelled", progress)
    except StoreError:
        raise
    except RunnerError as error:
        problem = str(error).splitlines()[0]
    numbers = {job.id for job in pending}
    jobs = [job for job in store.jobs() if job.id in numbers]
    running = [job for job in jobs if job.pending]
    stopped = sum(job.state == "cancelled" for job in jobs)
    return Cancellation(
        pending=len(jobs),
        stopped=stopped,
        ended=len(jobs) - stopped - len(running),
        running=len(running),
        billed=sum(charge(job) for job in jobs if not job.pending),
        at_stake=sum(map(cost_limit, running)),
        bounded=all(job.max_seconds or not job.prices["per_second"] for job in running),
        problem=next((job.cancel_refusal for job in running if job.cancel_refusal), problem),
    )
