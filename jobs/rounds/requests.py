"""From the store's records to what a backend is handed."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from backends.protocol import Piece
from jobs.storage import codec
from jobs.storage.pieces import Pieces
from jobs.storage.records import Round
from jobs.storage.store import Store
from schedules.mitigation.twirls import Twirl


class Circuits:
    """Keeps the latest rounds' circuits decoded, since their jobs tend to come one after another."""

    def __init__(self, store: Store) -> None:
        self.state = lru_cache(256)(lambda digest: codec.decode_state(store.get(digest)))
        self.experiments = lru_cache(256)(lambda digest: codec.decode_experiments(store.get(digest)))

    def listed(self, pieces: Pieces, rounds: Sequence[Round]) -> tuple[Piece, ...]:
        """As a backend takes them. `rounds` are all the campaign's."""
        used = {number: rounds[number - 1] for number in set(pieces.rounds.tolist())}
        states = {number: self.state(round_.compiled_state) for number, round_ in used.items()}
        experiments = {number: self.experiments(round_.experiments) for number, round_ in used.items()}
        columns, listed = [column.tolist() for column in vars(pieces).values()], []
        for part, shots, flips, twirl, excited, number in zip(*columns, strict=True):
            state, experiment = states[number], experiments[number][part]
            flips = tuple(flips[: len(state.positions)])
            listed.append(Piece(state, experiment, shots, flips, Twirl(*twirl) if flips else None, excited))
        return tuple(listed)
