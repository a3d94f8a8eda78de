"""IBM's batch mode, in which jobs queue once and only their own device time is billed.

A session would be billed by the clock, so none is opened, and one that the caller has open is not joined.
"""

from __future__ import annotations

from contextlib import suppress

from qiskit_ibm_runtime import IBMBackend

from backends.ibm.internals import client_of, instance_of
from backends.ibm.transport import calling
from backends.protocol import Refused, Unavailable


class Batches:
    """The batch that the next job joins. A batch has a limited life, so each holds only jobs sent together."""

    def __init__(self, backend: IBMBackend) -> None:
        self._backend, self._client = backend, client_of(backend)
        self._latest: str | None = None

    def choose(self, earlier: str | None, more: bool) -> str | None:
        """The id of the batch for a job, or None for job mode.

        Args:
            earlier: The batch of the job before it, which is joined while it takes jobs.
            more: Whether other jobs follow, without which a new batch would gain nothing.
        """
        known = dict.fromkeys(filter(None, (self._latest, earlier)))
        self._latest = next(filter(self.is_open, known), None)
        if self._latest is None and more:
            with suppress(Refused), calling(self._client, "open a batch"):
                name, instance = self._backend.name, instance_of(self._backend)
                self._latest = self._client.create_session(name, instance, None, "batch")["id"]
        return self._latest

    def is_open(self, batch: str) -> bool:
        with suppress(Refused), calling(self._client, "read a batch"):
            details = self._client.session_details(batch)
            closed = "closed" in str(details.get("state")) or details.get("accepting_jobs") is False
            return details.get("mode") == "batch" and not closed
        return False

    def close(self, batch: str) -> None:
        """Let its jobs run, and take no more. One that stays open costs nothing and expires."""
        self._latest = None
        with suppress(Refused, Unavailable), calling(self._client, "close a batch"):
            self._client.close_session(batch)
