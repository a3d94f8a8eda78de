"""What is checked before each job is sent: the agreed account and price, the qubits, the allowance and the cap."""

from __future__ import annotations

from collections.abc import Sequence

from backends.protocol import Device
from jobs.billing.consent import changed_agreement, check_allowance
from jobs.billing.money import OverCap, estimated_seconds, named_prices, reserve
from jobs.billing.timing import learn
from jobs.link import Link, stored_device
from jobs.rounds.relocation import Inspector
from jobs.storage.log import log
from jobs.storage.records import Header, Job, Round
from jobs.storage.store import Store
from schedules.errors import InputError


class Preflight:
    """Serves one pass. `device` is its latest reading of a remote device, and None for a local one."""

    def __init__(self, store: Store, link: Link, header: Header) -> None:
        self._store, self._link, self._header = store, link, header
        self._agreed = stored_device(header)
        self.device: Device | None = None
        self._inspector: Inspector | None = None
        self._unused = False

    def read(self) -> None:
        """Describe the device afresh."""
        device = self._link.read()
        if device.noisy and (self.device is None or device.snapshot != self.device.snapshot):
            self._inspector = Inspector(self._store, device)
        self.device, self._unused = device, True

    def check_agreement(self) -> None:
        """Read the device, unless no job has been sent since this pass last did.

        Raises:
            InputError: If its account or price is not what the user agreed to.
        """
        if self._agreed.local:
            return
        if not self._unused:
            self.read()
        assert self.device is not None
        if change := changed_agreement(self._header, self.device):
            raise InputError(
                f"nothing more is sent to {self.device.name}, because {change}. `runner submit` shows the new "
                "quote and asks for your consent."
            )

    def faults(self, rounds: Sequence[Round], jobs: Sequence[Job]) -> list[str]:
        """What has gone wrong with the qubits and couplers that some jobs use, at the latest reading."""
        return self._inspector.faults(rounds, jobs) if self._inspector else []

    def clear(self, rounds: Sequence[Round], job: Job, jobs: Sequence[Job]) -> bool:
        """Whether `job` may be sent at this moment. If so, it is given the present account and prices.

        Raises:
            InputError: If the account or price has changed, or the allowance is used up.
        """
        self.check_agreement()
        if self.device is None:
            return True
        if self.faults(rounds, [job]):
            return False
        prices = job.prices | named_prices(self.device.prices) | self._header.prices
        if job.state == "written":
            check_allowance(self.device, [job], jobs)
            job.prices, job.account = prices, self.device.account
        elif prices != job.prices:
            # Its fate is unknown. Were it sent again now, nobody could tell at which price it was taken.
            return False
        self._unused = False
        return True

    def fit_budget(self, jobs: Sequence[Job]) -> None:
        """Bring the estimates and time limits of the unsent jobs up to what the others have shown, and save them.

        Raises:
            OverCap: If they no longer fit under the cap; or without one, within the limits that were quoted.
        """
        unsent, cap = [job for job in jobs if job.state == "written"], self._header.max_cost
        if self._agreed.local and self._agreed.prices.free:
            return
        slowdown = learn(jobs, self._header.pace)
        for job in unsent:
            # An earlier attempt to send it may have met a lower price, which need not last.
            job.prices |= named_prices(self._agreed.prices)
            if job.formula:
                job.prices |= slowdown.times(*job.formula)
        if cap is not None:
            reserve(unsent, [job for job in jobs if job.state != "written"], cap, self._agreed.limits)
        elif any(job.max_seconds and job.max_seconds < estimated_seconds(job) for job in unsent):
            raise OverCap("the device is so slow that they would outrun the time limits that were quoted")
        with self._store.transaction():
            for job in unsent:
                self._store.save(job)

    def warn_of_faults(self, rounds: Sequence[Round], collected: Sequence[Job]) -> None:
        """Add a lasting warning for jobs that were just collected from qubits that have since gone wrong."""
        for job in collected:
            if faults := self.faults(rounds, [job]):
                warning = (
                    f"shots were collected after the device had changed: {faults[0]}. If they were taken after "
                    "that change, which the provider's console shows, the estimate is wrong"
                )
                header = self._store.campaign()
                if warning not in header.warnings:
                    header.warnings.append(warning)
                    self._store.save(header)
                    log(self._store, f"Job {job.id}: {warning}.")
