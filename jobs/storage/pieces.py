"""The circuits of one job."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from backends.protocol import CompiledExperiment, CompiledState, Piece
from schedules.mitigation.twirls import Twirl
from schedules.pauli.bits import Bools, Ints


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piece i runs part `parts[i]` of the schedule `shots[i]` times, with the readout flips `flips[i]`.

    `flips` is (pieces, qubits), and has no columns when readout is not twirled. `twirls` is (pieces, 3): each
    row is the piece's `Twirl`, or zeros. `excited` is as in `Piece`.
    """

    parts: Ints
    shots: Ints
    flips: Bools
    twirls: Ints
    excited: Ints

    def __len__(self) -> int:
        return len(self.parts)

    def __getitem__(self, rows: Ints | Bools | list[int] | slice) -> Pieces:
        return Pieces(*(column[rows] for column in vars(self).values()))

    def listed(self, state: CompiledState, experiments: Sequence[CompiledExperiment]) -> tuple[Piece, ...]:
        """As a backend takes them. `experiments` has one entry for each part of the schedule."""
        rows = zip(*(column.tolist() for column in vars(self).values()), strict=True)
        return tuple(
            Piece(state, experiments[part], shots, tuple(flips), Twirl(*twirl) if flips else None, excited)
            for part, shots, flips, twirl, excited in rows
        )


def shots_by_part(jobs: Sequence[Pieces], parts: int) -> list[int]:
    totals = [0] * parts
    for job in jobs:
        for part, shots in zip(job.parts.tolist(), job.shots.tolist(), strict=True):
            totals[part] += shots
    return totals
