"""From the store's records to what a backend is handed."""

from __future__ import annotations

from functools import lru_cache

from backends.protocol import Prices, Request
from jobs.storage import codec
from jobs.storage.pieces import Pieces
from jobs.storage.records import Job, Round
from jobs.storage.store import Store


class Requests:
    """Keeps the latest round's circuits decoded, since its jobs tend to come one after another."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._state = lru_cache(1)(lambda digest: codec.decode_state(store.get(digest)))
        self._experiments = lru_cache(1)(lambda digest: codec.decode_experiments(store.get(digest)))

    def of_job(self, round_: Round, job: Job) -> Request:
        """The request for a job of that round, the same whenever it is rebuilt."""
        request = self.of_pieces(round_, codec.decode_pieces(self._store.get(job.pieces)))
        return Request(
            job.key, job.created, request.pieces, job.seed, job.max_seconds, not Prices(**job.prices).free
        )

    def of_pieces(self, round_: Round, pieces: Pieces) -> Request:
        """A request to be measured and never sent."""
        return Request(
            "",
            0.0,
            pieces.listed(self._state(round_.compiled_state), self._experiments(round_.experiments)),
            0,
        )
