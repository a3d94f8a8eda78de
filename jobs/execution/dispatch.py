"""One pass over a campaign: find jobs of unknown fate, gather counts, write what follows from them, and send it."""

from __future__ import annotations

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress

from backends.protocol import OutcomeUnknown, Refused, Unavailable
from jobs.billing.money import OverCap, may_start, unaccounted
from jobs.execution.preflight import Preflight
from jobs.execution.sender import Sender
from jobs.link import Link, stored_device
from jobs.rounds.adaptive import advance_point
from jobs.rounds.pilot import conclude_pilot
from jobs.rounds.relocation import relocate, renew_placement
from jobs.rounds.top_up import close_finished
from jobs.rounds.writer import Writer
from jobs.storage.lifecycle import jobs_by_round, live_rounds, may_retry, owed, ready_points, tied_work
from jobs.storage.log import log
from jobs.storage.records import Job, Point, Round
from jobs.storage.store import Store, StoreError
from schedules.errors import InputError, RunnerError
from schedules.progress import Progress

# A stage of a pass gives up after this many faults in a row, so that throttling is not made worse.
_FAULTS_IN_A_ROW = 3
# How long work that does not fit the cap waits for the provider's account of what earlier jobs cost.
_ACCOUNTING_SECONDS = 900.0
# While jobs are queued, the device is read this often. Calibrations come hours apart.
_WATCH_SECONDS = 300.0


class Pass:
    """Hold the campaign's lock while using one. `faults` counts each job's faults, across passes.

    Afterwards `trouble` is the latest passing fault and `refusal` the first lasting one, which befell the
    jobs in `refused`. `pause` is the wait that the provider asked for, and `due` the wait until more can
    be sent. Some jobs are `held_back` if they can be sent only once others have ended.
    """

    def __init__(self, store: Store, link: Link, faults: Counter[int], progress: Progress) -> None:
        self.store, self.link, self.faults, self.progress = store, link, faults, progress
        self.header, self.jobs = store.campaign(), store.jobs()
        self.device = stored_device(self.header)
        self.trouble: RunnerError | None = None
        self.refusal: RunnerError | None = None
        self.refused: set[int] = set()
        self.pause = 0.0
        self.due: float | None = None
        self.held_back = False
        self.sender = Sender(store, link, self.device, store.rounds(), self.header.created)
        self.preflight = Preflight(store, link, self.header)

    def in_state(self, *states: str) -> list[Job]:
        return [job for job in self.jobs if job.state in states]

    def reconcile(self) -> None:
        """Look for the jobs whose fate is unknown."""
        self._for_each_job(self.in_state("sending"), self._reconcile)

    def account(self) -> None:
        """Ask for the usage that is still unknown."""
        self._for_each_job(filter(unaccounted, self.jobs), self.sender.account, optional=True)

    def gather(self) -> None:
        """Store the counts of the jobs that have ended, and stop those that would run on broken qubits."""
        self.account()
        held = self.in_state("queued", "running")
        self._for_each_job(held, self.sender.check, "Collecting jobs")
        ended = [job for job in held if job.counts]
        stale = any(job.pending for job in held) and time.time() - self.link.described_at > _WATCH_SECONDS
        if (ended or stale) and not self.device.local and not self.trouble:
            # Counts can be collected from a device that is retired, or that the present account lacks.
            with suppress(Unavailable, Refused, InputError):
                self.preflight.read()
                self.preflight.warn_of_faults(self.sender.rounds, ended)
                self._abandon_unfit()

    def cancel(self) -> None:
        """The provider may refuse to cancel a job that has just ended; polling then shows that."""
        self._for_each_job(self.in_state("written"), self.sender.cancel)
        held = [job for job in self.in_state("queued", "running") if not job.cancel_sent]
        self._for_each_job(held, self.sender.cancel, "Cancelling jobs", optional=True)

    def follow_up(self) -> None:
        """Write retries of what failed, top-ups, and the next rounds of an adaptive campaign."""
        store, rounds = self.store, self.sender.rounds
        debts = list(filter(may_retry, owed(rounds, self.jobs)))
        points = [] if self._room_unknown() else ready_points(self.header, store.points(), rounds, self.jobs)
        points = close_finished(store, self.header, points, self.jobs)
        if not (debts or points) or not self._attempt(self.preflight.check_agreement):
            return
        for job in debts:
            with self._guarded(None):
                self._retry(job)
        if points:
            with self._guarded(None):
                self._advance(points)
        self._reload()

    def send(self) -> None:
        """Send the jobs that are written, after bringing their placement and time limits up to date."""
        self._conclude_pilots()
        resendable = ("sending",) if self.device.idempotent and not self.trouble else ()
        if not self.in_state("written", *resendable) or self._rate_limited():
            return
        if self._all_must_wait() or not self._attempt(self.preflight.check_agreement):
            return
        self._abandon_unfit()
        self._relocate_unfit()
        if not self._attempt(self._fit_budget) or self.held_back:
            return
        stage = "Simulating jobs" if self.device.local else "Sending jobs"
        self._for_each_job(self.in_state("written", *resendable), self._send, stage)

    def _send(self, job: Job) -> None:
        if (
            any(other.handle is None for other in self.jobs if other.id in self.refused)
            or self._rate_limited()
        ):
            return
        if self._awaits_pilot(job) or not may_start(job, self.jobs, self.header.max_cost, self.device.limits):
            self.held_back = True
        elif self.preflight.clear(self.sender.rounds, job, self.jobs):
            sent = [other for other in self.jobs if other.handle and other.sent]
            previous = max(sent, key=lambda other: other.sent or 0).handle if sent else None
            # An optimisation's next step follows too.
            more = bool(self.header.call) or any(
                other is not job and not self._awaits_pilot(other) for other in self.in_state("written")
            )
            self.sender.send(job, previous=previous, more=more)

    def _awaits_pilot(self, job: Job) -> bool:
        return not job.pilot and any(self.sender.rounds[number - 1].piloting for number in job.rounds)

    def _conclude_pilots(self) -> None:
        served = jobs_by_round(self.jobs)
        for round_ in live_rounds(self.sender.rounds):
            own = served[round_.id] if round_.piloting else []
            if own and not any(job.pilot and job.pending for job in own):
                conclude_pilot(self.store, round_, own, self.device)

    def _all_must_wait(self) -> bool:
        """Whether each unsent job waits for one at the provider to end, so that the device need not be read."""
        if self.in_state("sending") or not (held := self.in_state("queued", "running")):
            return False
        moving = {number for job in held if job.spoiled and job.cancel_sent for number in job.rounds}
        unsent = [
            job
            for job in self.in_state("written")
            if moving.isdisjoint(job.rounds) and not self._awaits_pilot(job)
        ]
        return not unsent or not may_start(unsent[0], self.jobs, self.header.max_cost, self.device.limits)

    def _rate_limited(self) -> bool:
        if not (rate := self.device.limits.jobs_per_minute):
            return False
        burst, now = max(int(rate), 1), time.time()
        window = 60 * burst / rate
        ages = sorted(now - job.sent for job in self.jobs if job.sent and 0 <= now - job.sent < window)
        if len(ages) >= burst:
            self._due_in(window - ages[burst - 1])
        return len(ages) >= burst

    def _reconcile(self, job: Job) -> None:
        wait = self.sender.reconcile(job)
        if job.state == "sending" and not self.device.idempotent:
            self._due_in(wait)

    def _fit_budget(self) -> None:
        """Work that no longer fits waits while room may come free, and is then left for the user to decide on."""
        try:
            self.preflight.fit_budget(self.jobs)
        except OverCap as error:
            self._reload()
            self.held_back = self._room_may_come()
            if not self.held_back:
                for job in self.in_state("written"):
                    self.sender.shelve(job, f"Not sent: {error}.")
                log(self.store, f"The remaining jobs are not sent: {error}.", logging.WARNING)

    def _unfit(self) -> list[tuple[list[Round], list[Job], list[str]]]:
        """Rounds whose pending jobs use something that has gone wrong, with those jobs and the faults."""
        rounds = self.sender.rounds
        tied = tied_work(rounds, self.jobs)
        return [(own, jobs, faults) for own, jobs in tied if (faults := self.preflight.faults(rounds, jobs))]

    def _abandon_unfit(self) -> None:
        for _, jobs, faults in self._unfit():
            for job in jobs:
                if job.handle and not (job.spoiled and job.cancel_sent):
                    with self._guarded(job):
                        self.sender.abandon(job, faults[0])

    def _relocate_unfit(self) -> None:
        for rounds, jobs, faults in self._unfit():
            if not self._room_unknown() and all(job.state == "written" for job in jobs):
                with self._guarded(None), self._writer(len(rounds)) as writer:
                    relocate(writer, rounds, faults, confirming=False)
                self._reload()

    def _advance(self, points: list[Point]) -> None:
        """The points share their next jobs. If those come out dearer than the cap allows, each is tried alone."""
        try:
            with self._writer(len(points)) as writer:
                placed = self.store.points()
                for point in points:
                    advance_point(writer, placed[point.id - 1], self.progress)
        except OverCap:
            if len(points) == 1:
                raise
            for point in points:
                self._advance([point])

    def _retry(self, job: Job) -> None:
        if job.timed_out and self.header.max_cost is None:
            reason = "it needs more time than was quoted, and there is no --max-cost to say how much"
            self._give_up(job, reason)
            return
        try:
            with self.store.transaction():
                writer = Writer(self.store, self.header, self.link)
                writer.repeat(job, job.attempt + 1)
                again = writer.finish()
        except OverCap as error:
            if not self._awaits_accounts() and not any(other.pending for other in writer.earlier):
                self._give_up(job, str(error))
        else:
            level = logging.DEBUG if job.spoiled else logging.INFO
            log(self.store, f"Job {again[0].id} tries again what job {job.id} left undone.", level)

    def _give_up(self, job: Job, reason: str) -> None:
        job.retryable = False
        job.message = f"{job.message.rstrip('.')}. Not tried again: {reason}.".lstrip(". ")
        self.store.save(job)
        log(self.store, f"Job {job.id} is not tried again: {reason}.", logging.WARNING)

    def _room_may_come(self) -> bool:
        sent = bool(self.in_state("sending", "queued", "running"))
        return self.header.max_cost is not None and (sent or self._awaits_accounts())

    def _room_unknown(self) -> bool:
        """Whether what is left under the cap depends on an account that the provider still owes."""
        return self.header.max_cost is not None and self._awaits_accounts()

    def _awaits_accounts(self) -> bool:
        """Whether a job is booked at its time limit, and the provider may yet say that it took less."""
        recent = [job for job in self.jobs if time.time() - (job.ended or 0) < _ACCOUNTING_SECONDS]
        return any(unaccounted(job) and job.max_seconds for job in recent)

    def _reload(self) -> None:
        self.header, self.jobs = self.store.campaign(), self.store.jobs()
        self.sender.rounds = self.store.rounds()

    def _due_in(self, seconds: float) -> None:
        self.due = seconds if self.due is None else min(self.due, seconds)

    @contextmanager
    def _writer(self, together: int) -> Iterator[Writer]:
        """For that many rounds on working qubits, all or nothing."""
        with self.store.transaction():
            header = self.store.campaign()
            if self.preflight.device is not None:
                renew_placement(self.store, header, self.link, self.preflight.device)
            yield (writer := Writer(self.store, header, self.link, together))
            writer.finish()

    def _attempt(self, action: Callable[[], None]) -> bool:
        with self._guarded(None):
            action()
            return True
        return False

    def _for_each_job(
        self, jobs: Iterable[Job], action: Callable[[Job], None], stage: str = "", optional: bool = False
    ) -> None:
        """Jobs that gave trouble before go last, so that none of them holds up the others."""
        ordered, in_a_row = sorted(jobs, key=lambda job: self.faults[job.id]), 0
        for job in ordered:
            before = self.faults[job.id]
            with self._guarded(job), suppress(Refused) if optional else nullcontext():
                action(job)
            in_a_row = in_a_row + 1 if self.faults[job.id] > before else 0
            if stage:
                self._show(stage)
            if in_a_row >= _FAULTS_IN_A_ROW or (in_a_row and self.pause):
                break

    def _show(self, stage: str) -> None:
        sending = stage == "Sending jobs"
        done = sum(job.state != "written" if sending else not job.pending for job in self.jobs)
        self.progress(stage, done, len(self.jobs))

    @contextmanager
    def _guarded(self, job: Job | None) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise
        except RunnerError as error:
            if isinstance(error, Unavailable | OutcomeUnknown):
                self.trouble, self.pause = error, max(self.pause, getattr(error, "retry_after", 0.0))
                self.faults[job.id if job else 0] += 1
            else:
                self.refusal = self.refusal or error
                self.refused.add(job.id if job else 0)
            log(self.store, f"Job {job.id}: {error}" if job else str(error))
