"""The circuits of one job."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schedules.pauli.bits import Bools, Ints


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piece i runs part `parts[i]` of round `rounds[i]` `shots[i]` times, with the readout flips `flips[i]`.

    `flips` has a column for each qubit of the widest round, and none when readout is not twirled. `twirls` is
    (pieces, 3): each row is the piece's `Twirl`, or zeros. `excited` is as in `Piece`.
    """

    parts: Ints
    shots: Ints
    flips: Bools
    twirls: Ints
    excited: Ints
    rounds: Ints

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, rows: Ints | Bools | list[int] | slice) -> Pieces:
        return Pieces(*(column[rows] for column in vars(self).values()))

    @property
    def sources(self) -> list[tuple[int, int]]:
        """Each piece's round and part."""
        return list(zip(self.rounds.tolist(), self.parts.tolist(), strict=True))

    def shots_by_source(self) -> Counter[tuple[int, int]]:
        totals: Counter[tuple[int, int]] = Counter()
        for source, shots in zip(self.sources, self.shots.tolist(), strict=True):
            totals[source] += shots
        return totals


def joined(jobs: Sequence[Pieces]) -> Pieces:
    """The pieces of several jobs as one."""
    width = max(job.flips.shape[1] for job in jobs)
    flips = [np.hstack([job.flips, np.zeros((len(job), width - job.flips.shape[1]), bool)]) for job in jobs]
    columns = {name: [vars(job)[name] for job in jobs] for name in vars(jobs[0])} | {"flips": flips}
    return Pieces(*map(np.concatenate, columns.values()))


def total_shots(jobs: Sequence[Pieces]) -> int:
    """The shots of all the jobs."""
    return sum(int(job.shots.sum()) for job in jobs)
