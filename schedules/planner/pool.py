"""The candidate settings, and the best unbiased weights for given shares of the shots.

With S_G the prior covariance of setting G's strings and pi_G its share, let A be the sum of pi_G S_G^-1 and
the dual prices be A^-1 c. (Twice these are the Lagrange multipliers of the condition that each string's weights
add up to its coefficient c.) Then the best weights are pi_G S_G^-1 prices, shots x variance is c . prices, and
G's score, prices . S_G^-1 prices, is how fast that falls as G's share grows. A is never formed: conjugate
gradients solve for the prices, preconditioned by A's blocks of one flip mask.

For splitting a coefficient among overlapping groups by their covariances, see Yen and others, arXiv:2201.01471.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schedules.pauli.bits import Floats, Ints
from schedules.pauli.jit import kernel
from schedules.planner.block_diagonal import Blocks, gauss_jordan
from schedules.planner.covariances import Singles, Table

# In a longer run, a column's own part is too slow to take out. Its loss then errs low.
_LONGEST_LEFT_OUT = 100


@dataclass(frozen=True, eq=False)
class Column:
    """A candidate setting. `inverse` holds the inverse covariance of each run of `members` in one block.

    `blocks` are the blocks of qubits on which it was grown to fit a device, if it was.
    """

    members: Ints
    inverse: np.ndarray
    blocks: Ints | None = None

    @classmethod
    def of(cls, table: Table, members: Ints, blocks: Ints | None = None) -> Column:
        members = np.sort(members)
        layout, covariance = table.blocks.submatrix(table.values, members)
        return cls(members, layout.invert(covariance).astype(np.float32), blocks)


class Pool:
    """The columns of the restricted master problem. `members[bounds[g] : bounds[g + 1]]` are column g's strings.

    `blocks` is the partition that the columns' inverses follow; `fine`, the preconditioner's, refines it.
    """

    def __init__(self, columns: Sequence[Column], blocks: Blocks, fine: Blocks) -> None:
        self.columns, self.blocks, self.fine = list(columns), blocks, fine
        self.members = np.concatenate([column.members for column in columns])
        self.bounds = np.cumsum([0, *(len(column.members) for column in columns)])
        # All the columns' inverses make one block-diagonal matrix, whose indices are those of `members`.
        self._inverses = np.concatenate([column.inverse for column in columns])
        self._layout = blocks.restricted(self.members, self.bounds)
        fine_layout = self._layout if fine is blocks else fine.restricted(self.members, self.bounds)
        self._runs = (self._inverses, self._layout.rows, fine_layout.bounds, self.members, fine.rows)
        self._preconditioner = np.empty(0)

    def __len__(self) -> int:
        return len(self.columns)

    def with_columns(self, columns: Sequence[Column]) -> Pool:
        return Pool(columns, self.blocks, self.fine)

    def gradients(self, prices: Floats) -> Floats:
        """S_G^-1 prices for every column, side by side like `members`."""
        return self._layout.times(self._inverses, prices[self.members])

    def total(self, shares: Floats, entries: Floats) -> Floats:
        """For each string, the sum of share x entry over the columns that hold it."""
        return np.asarray(np.bincount(self.members, self._spread(shares) * entries), float)

    def scores(self, prices: Floats, gradients: Floats) -> Floats:
        """prices . S_G^-1 prices for each column."""
        return np.add.reduceat(prices[self.members] * gradients, self.bounds[:-1])

    def precondition(self, shares: Floats) -> None:
        """Prepare `solve` and `losses` for these shares."""
        self._preconditioner = np.zeros(self.fine.size)
        _add_runs(*self._runs, self._spread(shares), self._preconditioner)
        self.fine.invert(self._preconditioner)

    def solve(
        self, shares: Floats, target: Floats, prices: Floats, gradients: Floats, tolerance: float, steps: int
    ) -> None:
        """Improve `prices` and their `gradients` in place, until c . prices is within about `tolerance`."""
        residual = target - self.total(shares, gradients)
        direction, previous = np.zeros(len(target)), 1.0
        for step in range(steps):
            smoothed = self.fine.times(self._preconditioner, residual)
            size = float(residual @ smoothed)
            if not size > (tolerance if step else 1e-14) * abs(target @ prices):
                break
            direction = smoothed + (size / previous) * direction
            change = self.gradients(direction)
            image = self.total(shares, change)
            length = size / float(direction @ image)
            prices += length * direction
            gradients += length * change
            residual -= length * image
            previous = size

    def losses(self, shares: Floats, gradients: Floats) -> Floats:
        """For each column, about w . (A without it)^-1 w: the variance of passing its weights w to the others."""
        losses, scratch = np.zeros(len(self.members)), np.empty(np.diff(self.fine.bounds).max() ** 2)
        _run_losses(*self._runs, self._preconditioner, self._spread(shares), gradients, scratch, losses)
        return np.add.reduceat(losses, self.bounds[:-1])

    def _spread(self, shares: Floats) -> Floats:
        """Each column's share, once for each of its members."""
        return shares.repeat(self.bounds[1:] - self.bounds[:-1])


@kernel
def _add_runs(
    inverses: Singles, rows: Ints, runs: Ints, members: Ints, fine_rows: Ints, shares: Floats, out: Floats
) -> None:
    """Add up A's fine blocks. Each of the `runs` of members lies in one column and one fine block."""
    for run in range(len(runs) - 1):
        for i in range(runs[run], runs[run + 1]):
            share, source, target = shares[i], rows[i], fine_rows[members[i]]
            for j in range(runs[run], runs[run + 1]):
                out[target + members[j]] += share * inverses[source + j]


@kernel
def _run_losses(
    inverses: Singles,
    rows: Ints,
    runs: Ints,
    members: Ints,
    fine_rows: Ints,
    solved: Floats,
    shares: Floats,
    gradients: Floats,
    others: Floats,
    out: Floats,
) -> None:
    """Write each run's loss at its first member. `solved` holds the inverses of A's fine blocks."""
    for run in range(len(runs) - 1):
        start, size, share = runs[run], runs[run + 1] - runs[run], shares[runs[run]]
        # What the whole pool knows of these strings, less what this column adds.
        for i in range(size):
            for j in range(size):
                others[i * size + j] = solved[fine_rows[members[start + i]] + members[start + j]]
        if size <= _LONGEST_LEFT_OUT:
            gauss_jordan(others, size)
            for i in range(size):
                others[i * size + i] *= 1 + 1e-6
                for j in range(size):
                    others[i * size + j] -= share * inverses[rows[start + i] + start + j]
            gauss_jordan(others, size)
        for i in range(size):
            for j in range(size):
                out[start] += (
                    share * share * gradients[start + i] * others[i * size + j] * gradients[start + j]
                )
