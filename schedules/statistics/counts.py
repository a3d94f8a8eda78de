"""The outcomes of one circuit, with how often each came.

There is no method here but the sample mean: if outcome b came n_b times in N shots, the mean of f is
sum_b n_b f(b) / N. `randomized` puts other weights in place of n_b.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from schedules.pauli.bits import Floats, Ints, Words, pack, unique_rows, unpack


class Scatter(NamedTuple):
    """What groups of circuits show of some means, beyond what single shots do.

    Attributes:
        variances: (means,), as the draws of twirls within each job show them.
        freedom: Their degrees of freedom; 0 without two draws in a job.
        by_job: For each job, its share of the weight, and what it adds to each mean beyond that share of the whole.
    """

    variances: Floats
    freedom: int
    by_job: dict[int, tuple[float, Floats]]


@dataclass(frozen=True, eq=False)
class Counts:
    """Row i of `outcomes` is a packed bitstring over the logical qubits, seen `frequencies[i]` times."""

    qubits: int
    outcomes: Words
    frequencies: Ints

    @classmethod
    def from_bits(cls, bits: ArrayLike, frequencies: ArrayLike | None = None) -> Counts:
        """From a (rows, qubits) array whose column i is qubit i; each row counts once by default."""
        rows = pack(bits)
        given = np.ones(len(rows), np.int64) if frequencies is None else np.asarray(frequencies, np.int64)
        return cls.merge([cls(np.shape(bits)[1], rows, given)])

    @classmethod
    def merge(cls, parts: Sequence[Counts]) -> Counts:
        """All the shots of `parts`, of which there must be at least one, with each outcome listed once."""
        outcomes = np.vstack([part.outcomes for part in parts])
        first, inverse = unique_rows(outcomes)
        totals = np.bincount(inverse, np.concatenate([part.frequencies for part in parts]), len(first))
        seen = totals > 0
        return cls(parts[0].qubits, outcomes[first[seen]], totals[seen].astype(np.int64))

    @property
    def shots(self) -> int:
        return int(self.frequencies.sum())

    @property
    def weights(self) -> Floats:
        """Each outcome's weight in a mean. They add up to `shots`."""
        return self.frequencies.astype(float)

    @property
    def effective_shots(self) -> float:
        """One shot's variance over that of the weighted mean."""
        return self.shots

    def scatter(self, values: Floats) -> Scatter:
        """For each row of `values`, (rows, outcomes), its variance between twirls: of which there are none."""
        return Scatter(np.zeros(len(values)), 0, {})

    def flipped(self, flips: ArrayLike) -> Counts:
        """With the bit of each qubit in `flips`, one boolean a qubit, inverted: undoes a readout twirl."""
        return Counts(self.qubits, self.outcomes ^ pack(np.asarray(flips)[None]), self.frequencies)

    def to_dict(self) -> dict[str, int]:
        """Bitstrings, qubit 0 first, and their frequencies."""
        digits = unpack(self.outcomes, self.qubits).view(np.uint8) + np.uint8(ord("0"))
        return {row.tobytes().decode(): int(n) for row, n in zip(digits, self.frequencies, strict=True)}
