"""The counts of a part that ran as several twirled circuits.

Circuit c, with n_c shots and the mean y_c, has the share h_c, in proportion to the shots that were planned for it.
Of two partners with opposite flips, the larger is cut down to the smaller, which keeps them balanced. The mean is
sum_c h_c y_c, and is worth 1 / sum_c (h_c^2 / n_c) shots (Kish's effective sample size).

Draws of twirls are the clusters of a sample that is stratified by job. If draw d has the share w_d and the mean y_d,
and its job W_d and Y_d, the textbook between-cluster estimate of the mean's variance, shot noise included, is

    sum_d w_d^2 (y_d - Y_d)^2 / (1 - sum_d w_d^2 / W_d),   with (draws - jobs) degrees of freedom.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from schedules.pauli.bits import Floats, Ints
from schedules.statistics.counts import Counts, Scatter


@dataclass(frozen=True, eq=False)
class TwirledCounts(Counts):
    """The circuits' counts one after another, flips undone. Each circuit weighs by design, whatever came.

    Attributes:
        circuits: (outcomes,), the circuit that each row of `outcomes` came from.
        shares: (circuits,), each one's weight in the part's mean. They add up to 1.
        draws: (circuits,), each one's draw, from 0. Draws are independent of each other.
        balanced: False if every circuit has lost its partner, the one with the opposite flips.
        jobs: (circuits,), each one's job, where the device may drift between jobs; else 0.
        excited: (circuits,), the qubit that each one started in |1>, or -1.
    """

    circuits: Ints
    shares: Floats
    draws: Ints
    balanced: bool
    jobs: Ints
    excited: Ints

    @classmethod
    def of(
        cls, counts: Sequence[Counts], planned: Ints, seeds: Ints, rows: Ints, jobs: Ints, excited: Ints
    ) -> TwirledCounts:
        """From the circuits that brought shots. One whose partner did not is left out, if any pair is whole.

        Args:
            counts: Each circuit's, with at least one shot.
            planned: The shots that each was to have.
            seeds: The draw of each.
            rows: Its row in that draw. Rows 2i and 2i + 1 have opposite flips.
            jobs: As the attribute.
            excited: As the attribute.
        """
        pairs = np.unique(np.column_stack([seeds, rows // 2]), axis=0, return_inverse=True)[1]
        sides = np.bincount(2 * pairs + rows % 2, planned, 2 * pairs.max() + 2).reshape(-1, 2)
        shares = planned * sides.min(axis=1)[pairs] / sides[pairs, rows % 2]
        balanced = bool(shares.any())
        shares = shares if balanced else planned.astype(float)
        used = np.flatnonzero(shares).tolist()
        return cls(
            counts[0].qubits,
            np.vstack([counts[circuit].outcomes for circuit in used]),
            np.concatenate([counts[circuit].frequencies for circuit in used]),
            np.repeat(np.arange(len(used)), [len(counts[circuit].frequencies) for circuit in used]),
            shares[used] / shares.sum(),
            np.unique(seeds[used], return_inverse=True)[1],
            balanced,
            jobs[used],
            excited[used],
        )

    @cached_property
    def weights(self) -> Floats:
        return self.frequencies * (self.shots * self.shares / self._received)[self.circuits]

    @cached_property
    def effective_shots(self) -> float:
        return float(1 / (self.shares**2 / self._received).sum())

    def scatter(self, values: Floats) -> Scatter:
        """For each row of `values`, (rows, outcomes), its mean's variance between draws; and each job's part."""
        weights, draws = np.bincount(self.draws, self.shares), self.draws[self.circuits]
        sums = np.array([np.bincount(draws, row * self.weights) for row in values]) / self.shots
        jobs, job_of = np.unique(self.jobs[np.unique(self.draws, return_index=True)[1]], return_inverse=True)
        job_weights = np.bincount(job_of, weights)
        job_sums = np.array([np.bincount(job_of, row) for row in sums])
        excesses = job_sums - job_weights * sums.sum(axis=1, keepdims=True)
        by_job = dict(zip(jobs.tolist(), zip(job_weights.tolist(), excesses.T, strict=True), strict=True))
        within = weights / job_weights[job_of]
        squares = ((sums - within * job_sums[:, job_of]) ** 2).sum(axis=1)
        return Scatter(squares / max(1 - weights @ within, 1e-9), len(weights) - len(jobs), by_job)

    def variance_between_jobs(self, values: Floats) -> float:
        """That of the jobs' own means of `values`, (outcomes,), less what shot noise explains."""
        jobs = np.unique(self.jobs, return_inverse=True)[1][self.circuits]
        shots = np.bincount(jobs, self.frequencies)
        deviations = values - values @ self.frequencies / self.shots
        between = (np.bincount(jobs, deviations * self.frequencies) ** 2 / shots).sum()
        within = (len(shots) - 1) * deviations**2 @ self.frequencies / self.shots
        return max(float(between - within), 0.0) / self.shots

    @cached_property
    def _received(self) -> Floats:
        return np.bincount(self.circuits, self.frequencies).astype(float)
