"""The prior's covariances, in the form that the planner's kernels read."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from schedules.pauli.bits import Floats
from schedules.pauli.strings import Paulis
from schedules.planner.block_diagonal import Blocks
from schedules.priors.model import Prior

Singles = NDArray[np.float32]


class Table(NamedTuple):
    """Covariances within blocks. Those between blocks are taken as zero."""

    blocks: Blocks
    values: Singles

    @classmethod
    def of(cls, prior: Prior, strings: Paulis, *, whole: bool) -> Table:
        """The hedged covariances of strings that are sorted by flip mask.

        With `whole`, all are one block, and otherwise each flip mask is. Without a proxy state each string is.
        """
        if prior.state is None:
            return cls(Blocks(np.arange(len(strings) + 1)), np.ones(len(strings), np.float32))
        blocks = Blocks(np.array([0, len(strings)])) if whole else Blocks.by_flips(strings)
        values = np.empty(blocks.size, np.float32)
        for start, stop in pairwise(blocks.bounds):
            first = blocks.rows[start] + start
            values[first : first + (stop - start) ** 2] = prior.hedged_covariance(strings[start:stop]).ravel()
        return cls(blocks, values)

    @property
    def whole(self) -> bool:
        """Whether all the strings are one block."""
        return len(self.blocks.bounds) == 2

    def dense(self) -> Floats:
        """The (strings, strings) matrix. For small sums only."""
        starts, stops, rows = self.blocks.starts, self.blocks.stops, self.blocks.rows
        columns = np.arange(len(rows))
        inside = (starts[:, None] <= columns) & (columns < stops[:, None])
        return np.where(inside, self.values.take(rows[:, None] + columns, mode="clip"), 0.0).astype(float)

    def variances(self) -> Floats:
        """The diagonal, (strings,)."""
        return self.values[self.blocks.rows + np.arange(len(self.blocks.rows))].astype(float)
