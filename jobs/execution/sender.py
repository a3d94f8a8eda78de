"""One job's journey to the provider and back, exactly once.

A job is marked `sending`, durably, before it is sent. If the answer never comes, only the provider's own
list can move it on: the job is adopted if it is there, and sent again only once it must have been listed.
"""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from backends.protocol import (
    Device,
    Handle,
    JobStatus,
    OutcomeUnknown,
    Prices,
    Refused,
    Request,
    Unavailable,
    UnknownJob,
)
from jobs.billing.money import estimated_seconds
from jobs.link import Link
from jobs.results.loading import load_pieces
from jobs.rounds.requests import Circuits
from jobs.storage import codec
from jobs.storage.log import log
from jobs.storage.records import Job, Round
from jobs.storage.store import Store
from schedules.errors import RunnerError
from schedules.statistics.counts import Counts

# No request takes longer than this to arrive, counted from when its job was marked `sending`.
_LONGEST_SEND = 3600.0


class Sender:
    """Its methods raise `Unavailable`, `Refused` or `OutcomeUnknown`, and leave the store true even so."""

    def __init__(self, store: Store, link: Link, device: Device, rounds: list[Round], since: float) -> None:
        self.store, self.link, self.device, self.rounds, self.since = store, link, device, rounds, since
        self._circuits = Circuits(store)

    def send(self, job: Job, *, previous: Handle | None = None, more: bool = False) -> None:
        """Send a job that the provider does not have, or that it would refuse to take twice.

        `previous` and `more` are as in `Request`.
        """
        backend, request = self.link.backend, replace(self._request(job), previous=previous, more=more)
        if self.device.local:
            self._run_locally(job, request)
            return
        if not self.device.idempotent and self._adopt(job):
            return
        before = job.state, job.sent
        job.state, job.sent, job.doubted = "sending", time.time(), None
        self.store.save(job)
        try:
            handle = backend.submit(request)
        except (Unavailable, Refused) as error:
            (job.state, job.sent), job.message = before, str(error)
            self.store.save(job)
            raise
        except OutcomeUnknown as error:
            job.doubted, job.message = time.time(), str(error)
            self.store.save(job)
            raise
        self._accept(job, handle, "was sent")

    def reconcile(self, job: Job) -> float:
        """Look for a job of unknown fate. Returns the seconds until its absence would prove it lost."""
        if self.device.local or not self.device.searchable:
            known = f" as {job.handle.get('id')}" if job.handle else ""
            self._write_off(job, f"Its run{known} was interrupted, and may have been billed.")
            return 0.0
        if job.doubted is None:
            job.doubted = time.time()
            self.store.save(job)
        wait = min(job.doubted, (job.sent or 0) + _LONGEST_SEND) + self.device.listing_delay - time.time()
        if handle := self.link.remote.find(job.key, job.created, job.account):
            self._accept(job, handle, "was found at the provider")
        elif wait <= 0:
            job.state, job.doubted = "written", None
            self.store.save(job)
            log(self.store, f"Job {job.id} never reached the provider.", logging.INFO)
        return wait

    def check(self, job: Job) -> None:
        """Poll a job that the provider has, and store its counts if it has ended."""
        assert job.handle is not None
        try:
            status = self.link.backend.poll(job.handle)
        except UnknownJob as error:
            too_soon = time.time() < (job.sent or 0) + self.device.listing_delay
            if too_soon or self.link.remote.find(job.key, job.created, job.account):
                raise Unavailable(f"the provider does not show the job {job.handle.get('id')} yet") from error
            self._write_off(job, f"{error}.")
            return
        if status.state not in ("queued", "running"):
            self._settle(job, status, self._request(job))
        elif (job.state, job.message) != (status.state, status.message):
            job.state, job.message = status.state, status.message
            self.store.save(job)
            log(self.store, f"Job {job.id} is {job.state}. {job.message}")

    def account(self, job: Job) -> None:
        """Ask again for the usage of a job that has ended."""
        assert job.handle is not None
        try:
            _note_usage(job, self.link.backend.poll(job.handle))
        except UnknownJob:
            job.lost = True
        self.store.save(job)

    def cancel(self, job: Job) -> None:
        """Drop an unsent job, or tell the provider to stop one."""
        if job.handle is None:
            job.state, job.ended, job.missing = "cancelled", time.time(), list(range(job.circuits))
        else:
            try:
                self.link.backend.cancel(job.handle)
            except Refused as refusal:
                job.cancel_refusal = str(refusal)
                self.store.save(job)
                raise
        job.cancel_sent, job.cancel_refusal = True, ""
        self.store.save(job)
        log(self.store, f"Job {job.id} was told to stop.")

    def abandon(self, job: Job, fault: str) -> None:
        """Stop a job that is queued for qubits that have gone wrong. If it runs even so, its shots are not used."""
        if not job.spoiled:
            job.spoiled = fault
            self.store.save(job)
            log(self.store, f"Job {job.id} is withdrawn from the queue: {fault}.", logging.WARNING)
        with suppress(Refused):
            self.cancel(job)
        job.cancel_sent = True
        self.store.save(job)

    def shelve(self, job: Job, message: str) -> None:
        """Leave an unsent job's work for the next `submit`, which quotes it again."""
        if self.device.local or not self._adopt(job):
            job.state, job.ended, job.missing = "failed", time.time(), list(range(job.circuits))
            job.retryable, job.message = False, message
            self.store.save(job)

    def _run_locally(self, job: Job, request: Request) -> None:
        """A paid run cannot be found again, so it is marked first, and counts as billed if it does not return."""
        backend, job.sent = self.link.backend, time.time()
        if request.paid:
            job.state = "sending"
            self.store.save(job)
        try:
            job.handle = dict(backend.submit(request))
            if request.paid:
                self.store.save(job)
            while (status := backend.poll(job.handle)).state in ("queued", "running"):
                time.sleep(0.05)
            if not request.paid and job.prices["per_second"]:
                # A rehearsal is billed the time that the device would have taken.
                status = replace(status, seconds=estimated_seconds(job))
            self._settle(job, status, request)
        except BaseException as error:
            if request.paid:
                again = "may have been billed, but its counts were not stored: going on buys its shots again."
                log(self.store, f"Job {job.id} {again}", logging.WARNING)
            if request.paid and job.handle is None and isinstance(error, Refused):
                job.retryable = False
                self._write_off(job, f"{error}.")
            raise

    def _adopt(self, job: Job) -> bool:
        """A copy of this campaign may have sent the job already."""
        if handle := self.link.backend.find(job.key, self.since):
            self._accept(job, handle, "was already with the provider")
        return bool(handle)

    def _write_off(self, job: Job, message: str) -> None:
        job.state, job.lost, job.ended, job.missing = "failed", True, time.time(), list(range(job.circuits))
        job.message = f"{message} It is booked at the most that it can have cost."
        self.store.save(job)
        log(self.store, f"Job {job.id} is lost. {job.message}", logging.WARNING)

    def _accept(self, job: Job, handle: Handle, how: str) -> None:
        log(self.store, f"Job {job.id} ({job.key}, {job.shots:,} shots) {how}: {handle.get('id')}")
        job.state, job.handle, job.message, job.doubted = "queued", dict(handle), "", None
        self.store.save(job)

    def _settle(self, job: Job, status: JobStatus, request: Request) -> None:
        """Counts are stored in the transaction that ends the job, so each shot is counted exactly once."""
        if job.spoiled:
            job.discarded = status.shots or (job.shots if status.state == "done" else 0)
            reason = f"It was withdrawn: {job.spoiled}."
            status = replace(status, state="failed", message=reason, retryable=True)
        counts = self._fetch(job, request)
        job.state, job.message, job.retryable = status.state, status.message, status.retryable
        job.ended, job.received = time.time(), sum(piece.shots for piece in counts)
        job.timed_out, job.waived = status.timed_out, status.waived and not job.received
        _note_usage(job, status)
        job.missing = [index for index, piece in enumerate(counts) if not piece.shots]
        with self.store.transaction():
            job.counts = self.store.put(codec.encode_counts(counts)) if job.received else None
            self.store.save(job)
        level = logging.WARNING if job.missing and not job.cancel_sent else logging.DEBUG
        outcome = {"done": "is done", "failed": "failed"}.get(job.state, "was cancelled")
        message = f"Job {job.id} {outcome}, with {job.received:,} of {job.shots:,} shots. {job.message}"
        log(self.store, message.strip(), level)

    def _fetch(self, job: Job, request: Request) -> list[Counts]:
        """Each piece's counts, which are empty if it brought no shots."""
        assert job.handle is not None
        widths = [len(piece.state.positions) for piece in request.pieces]
        fetched = [None] * job.circuits if job.spoiled else self.link.backend.fetch(job.handle, request)
        pairs = list(zip(fetched, widths, strict=False))
        if len(fetched) != job.circuits or any(counts and counts.qubits != width for counts, width in pairs):
            raise RunnerError(
                f"the results of job {job.id} ({job.handle.get('id')}) do not match its circuits"
            )
        return [counts or Counts.from_bits(np.zeros((0, width))) for counts, width in pairs]

    def _request(self, job: Job) -> Request:
        """The same whenever it is rebuilt. A simulator is not paid, whatever prices it rehearses."""
        pieces = self._circuits.listed(load_pieces(self.store, job), self.rounds)
        paid = not Prices(**job.prices).free and (self.device.unpriced or not self.device.local)
        return Request(job.key, job.created, pieces, job.seed, job.max_seconds, paid)


def _note_usage(job: Job, status: JobStatus) -> None:
    job.usage_seconds, job.usage_shots, job.usage_units = status.seconds, status.shots, status.units
    if status.seconds is None and status.units is not None and job.prices["per_second"]:
        note = f"It used {status.units:g} resource units, of unknown length, and is booked at its time limit."
        job.message = f"{job.message} {note}".strip()
