"""Passes, repeated with backoff. The lock is held during a pass and never while waiting."""

from __future__ import annotations

import logging
import random
import time
from collections import Counter
from typing import Literal

from backends.protocol import Refused
from jobs.billing.money import OverCap, unaccounted
from jobs.execution.dispatch import Pass
from jobs.link import Link
from jobs.storage.lifecycle import campaign_state
from jobs.storage.lock import Busy, locked
from jobs.storage.log import log
from jobs.storage.store import Store
from schedules.errors import InputError, RunnerError
from schedules.progress import Progress, silent

# Seconds between passes: short for a simulator that answers at once, and growing for a queue of hours.
FIRST_WAIT, LONGEST_WAIT, GROWTH = 0.2, 60.0, 1.5
# How long `submit` and `cancel` bear with an unavailable provider, and how long they wait for the lock.
PATIENCE, LOCK_PATIENCE = 45.0, 600.0
# How long a command waits for what usually takes the provider a few seconds: to run a simulator's task, to
# confirm a cancellation, or to account for a job.
_SHORT_PATIENCE = 20.0


def is_running(store: Store) -> bool:
    """Whether jobs are pending, or retries or rounds are still to be written."""
    with store.transaction(write=False):
        return campaign_state(store.campaign(), store.points(), store.rounds(), store.jobs()) == "running"


def settle(store: Store, link: Link, progress: Progress, *, wait: bool) -> None:
    """Gather counts and send what follows from them, once or to the end; and then ask for any usage that is due."""
    drive(store, link, "ended" if wait else "once", progress)
    if any(map(unaccounted, store.jobs())) and not is_running(store):
        _refresh_usage(store, link, wait=wait)


def gather(store: Store, link: Link) -> None:
    """Store the counts and usage of the jobs that have ended, and send nothing."""
    with locked(store.folder, 0):
        pass_ = Pass(store, link, Counter(), silent)
        pass_.reconcile()
        pass_.gather()


def _refresh_usage(store: Store, link: Link, *, wait: bool) -> None:
    """Ask for the usage that the provider had not yet accounted for. The estimate does not depend on it.

    With `wait`, jobs that ended a moment ago are given a little time.
    """
    pause = FIRST_WAIT
    while True:
        try:
            with locked(store.folder, 0):
                Pass(store, link, Counter(), silent).account()
        except RunnerError as error:
            log(store, f"The usage could not be brought up to date: {error}")
        late = [job for job in store.jobs() if unaccounted(job) and job.max_seconds]
        if not (wait and any(time.time() - (job.ended or 0) < _SHORT_PATIENCE for job in late)):
            break
        time.sleep(pause := 2 * pause)
    if late:
        unknown = f"The provider has not yet said how long {len(late):,} of the jobs took."
        effect = "Until a later `collect` learns that, the cost counts them at their time limits."
        log(store, f"{unknown} {effect}", logging.WARNING)


def drive(
    store: Store, link: Link, until: Literal["once", "sent", "cancelled", "ended"], progress: Progress
) -> None:
    """Move the campaign on.

    Args:
        store: The campaign.
        link: To its device.
        until: After one pass; once all that can be sent is sent; once all is told to stop; or at its end.
        progress: Called with (stage, done, total).

    Raises:
        RunnerError: If the provider refuses, the user must decide something, or (unless `until` is "ended") the
            provider stays out of reach. The campaign can be taken up again.
    """
    faults: Counter[int] = Counter()
    wait, advanced, patience, marks, told = FIRST_WAIT, time.monotonic(), PATIENCE, None, ""
    while is_running(store):
        try:
            with locked(store.folder, 1.0 if until in ("once", "ended") else LOCK_PATIENCE):
                pass_ = _make_pass(store, link, faults, until == "sent", progress)
        except Busy:
            if until in ("sent", "cancelled"):
                raise
            told = _tell(store, told, "Another runner is at work on this campaign.")
            if until == "once":
                return
            pass_ = None
        if pass_ is not None:
            if _is_over(pass_, until):
                return
            previous, marks = marks, [(job.handle is None, job.pending) for job in pass_.jobs]
            if marks != previous:
                wait, advanced, patience = FIRST_WAIT, time.monotonic(), PATIENCE
                if pass_.device.local:
                    continue
            trouble = str(pass_.trouble or pass_.refusal or "")
            if _only_waiting(pass_, until) and time.monotonic() - advanced > _SHORT_PATIENCE:
                return
            if pass_.due is not None:
                patience = PATIENCE + 3 * max(pass_.device.listing_delay, 60)
            if trouble and until != "ended" and time.monotonic() - advanced > patience:
                raise RunnerError(f"{trouble}\n{_ADVICE[until]}")
            told = _tell(store, told, _waiting_message(pass_, trouble))
        time.sleep(_pause(wait, pass_))
        # An optimisation's next step should reach IBM's batch within the minute for which that stays at the device.
        hurried = until != "ended" or (pass_ and pass_.header.call)
        wait = min(wait * GROWTH, 10.0 if hurried else LONGEST_WAIT)


_ADVICE = {
    "sent": "Some jobs are written down but not sent. `runner collect --wait` sends them when it can, and "
    "`runner cancel` drops them.",
    "cancelled": "Some jobs could not be cancelled yet: run `runner cancel` again.",
}


def _pause(wait: float, pass_: Pass | None) -> float:
    """About `wait` seconds; fewer if more can be sent sooner, but no fewer than the provider asked for."""
    due = pass_.due if pass_ and pass_.due is not None else LONGEST_WAIT
    asked = min(pass_.pause, 3600) if pass_ else 0
    return max(min(wait * random.uniform(0.8, 1.2), due), asked, 0)


def _make_pass(store: Store, link: Link, faults: Counter[int], only_send: bool, progress: Progress) -> Pass:
    pass_ = Pass(store, link, faults, progress)
    pass_.reconcile()
    if pass_.header.cancelled:
        pass_.cancel()
        pass_.gather()
        return pass_
    if pass_.device.local or not only_send:
        pass_.gather()
        pass_.follow_up()
    elif pass_.in_state("written"):
        # What the first jobs cost decides whether the others may go.
        pass_.gather()
    pass_.send()
    return pass_


def _is_over(pass_: Pass, until: str) -> bool:
    """A refusal ends the loop; but one that waits for results first sees those out that can still come."""
    held = pass_.in_state("queued", "running")
    if pass_.refusal is not None:
        if until == "ended" and any(job.id not in pass_.refused for job in held):
            return False
        advice = "put that right and repeat the command, or `runner cancel`"
        if isinstance(pass_.refusal, OverCap):
            advice = "raise the cap with `runner submit --max-cost`, or `runner cancel`"
        kind = InputError if isinstance(pass_.refusal, InputError) else Refused
        raise kind(f"{pass_.refusal}\nThe shots that have come are kept: {advice}.")
    if until == "once" and pass_.trouble is not None:
        message = f"{pass_.header.backend} could not be asked about every job: {pass_.trouble}"
        log(pass_.store, message, logging.WARNING)
    if pass_.device.local or until == "ended":
        return not is_running(pass_.store)
    unsent = pass_.in_state("written", "sending")
    if until == "cancelled":
        return not unsent and all(job.cancel_refusal for job in held)
    return until == "once" or not unsent


def _only_waiting(pass_: Pass, until: str) -> bool:
    """Whether the command has done all it can, and the rest is up to jobs that the provider holds."""
    if pass_.trouble or pass_.in_state("sending"):
        return False
    return until == "cancelled" or (until == "sent" and pass_.due is None)


def _waiting_message(pass_: Pass, trouble: str) -> str:
    if pass_.in_state("sending"):
        return f"A job's fate is unknown. Asking {pass_.header.backend} about it before it is sent again."
    if trouble:
        return f"{trouble.rstrip('.')}. Trying again, with longer and longer pauses."
    if pass_.due is not None:
        return f"{pass_.header.backend} takes only a few jobs a minute: waiting to send more."
    return ""


def _tell(store: Store, told: str, message: str) -> str:
    if message and message != told:
        log(store, message, logging.INFO)
    return message or told
