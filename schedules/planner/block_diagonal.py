"""Block-diagonal matrices, whose square blocks lie one after another in a flat array."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from schedules.pauli.bits import Floats, Ints, fingerprints
from schedules.pauli.jit import in_parallel, kernel, subroutine
from schedules.pauli.strings import Paulis

# Inverting a block takes its size cubed, so longer runs are cut.
_LARGEST_BLOCK = 1500
# Beyond this size, LAPACK's blocking makes up for its overhead.
_LARGEST_BY_HAND = 200
# Matrix entries. A product with fewer is over before a second thread has woken.
_WORTH_A_THREAD = 300_000


class Blocks:
    """The layout of a matrix in which block b spans the indices [bounds[b], bounds[b + 1]).

    Index i lies in the block [starts[i], stops[i]). Entry (i, j) is at rows[i] + j of a flat array of `size`.
    """

    def __init__(self, bounds: Ints) -> None:
        self.bounds, self._sizes = bounds, bounds[1:] - bounds[:-1]
        widths = self._sizes.repeat(self._sizes)
        self.rows, self.size = widths.cumsum() - widths - bounds[:-1].repeat(self._sizes), int(widths.sum())

    @classmethod
    def by_flips(cls, strings: Paulis) -> Blocks:
        """Runs of strings that flip the same qubits. On a basis state, no others covary.

        Long runs are cut, and cut shorter where there are many.
        """
        keys = fingerprints(strings.x)
        first = np.append(True, keys[1:] != keys[:-1])
        place = np.arange(len(keys)) - np.maximum.accumulate(np.where(first, np.arange(len(keys)), 0))
        largest = _LARGEST_BLOCK if (place >= _LARGEST_BLOCK // 6).sum() < 3000 else _LARGEST_BLOCK // 6
        return cls(np.append(np.flatnonzero(place % largest == 0), len(keys)))

    @cached_property
    def starts(self) -> Ints:
        return self.bounds[:-1].repeat(self._sizes)

    @cached_property
    def stops(self) -> Ints:
        return self.bounds[1:].repeat(self._sizes)

    def restricted(self, indices: Ints, cuts: Ints | list[int]) -> Blocks:
        """The layout of the submatrices on indices[cuts[k] : cuts[k + 1]], each of which is a sorted list."""
        blocks, first = self.starts[indices], np.zeros(len(indices) + 1, bool)
        first[1:-1] = blocks[1:] != blocks[:-1]
        first[cuts] = True
        return Blocks(first.nonzero()[0])

    def submatrix(self, values: np.ndarray, indices: Ints) -> tuple[Blocks, Floats]:
        """The layout and the entries of a matrix's rows and columns at some sorted indices."""
        layout = self.restricted(indices, [0, len(indices)])
        entries = np.empty(layout.size)
        _gather(values, self.rows, indices, layout.bounds, entries)
        return layout, entries

    def times(self, values: np.ndarray, vector: Floats) -> Floats:
        """The product of a matrix in this layout and a vector."""
        out = np.empty(len(vector))
        parts = self._halves if self.size > _WORTH_A_THREAD else [self.bounds]
        in_parallel(lambda bounds: _multiply(values, self.rows, bounds, vector, out), parts)
        return out

    def invert(self, values: Floats) -> Floats:
        """Invert a positive definite matrix in this layout in place, and return it."""
        _invert_small(values, self.rows, self.bounds)
        for block in (self._sizes > _LARGEST_BY_HAND).nonzero()[0]:
            start, size = self.bounds[block], self._sizes[block]
            matrix = values[self.rows[start] + start :][: size * size].reshape(size, size)
            matrix[:] = np.linalg.inv(matrix)
        return values

    @cached_property
    def _halves(self) -> list[Ints]:
        """The bounds in two parts, with about as many entries each."""
        middle = np.searchsorted(np.cumsum(self._sizes**2), self.size / 2)
        return [self.bounds[: middle + 1], self.bounds[middle:]]


@subroutine
def gauss_jordan(entries: Floats, size: int) -> None:
    """Invert in place the positive definite (size, size) matrix that the flat `entries` begin with."""
    width = np.uint64(size)  # unsigned indices let the loops vectorise
    for pivot in range(width):
        source = pivot * width
        scale, entries[source + pivot] = 1 / max(entries[source + pivot], 1e-300), 1.0
        for column in range(width):
            entries[source + column] *= scale
        for row in range(width):
            if row != pivot:
                target = row * width
                factor, entries[target + pivot] = entries[target + pivot], 0.0
                for column in range(width):
                    entries[target + column] -= factor * entries[source + column]


@kernel
def _invert_small(values: Floats, rows: Ints, bounds: Ints) -> None:
    for block in range(len(bounds) - 1):
        start, size = bounds[block], bounds[block + 1] - bounds[block]
        if size <= _LARGEST_BY_HAND:
            gauss_jordan(values[rows[start] + start :], size)


@kernel
def _gather(values: np.ndarray, rows: Ints, indices: Ints, bounds: Ints, out: Floats) -> None:
    filled = 0
    for block in range(len(bounds) - 1):
        for i in range(bounds[block], bounds[block + 1]):
            for j in range(bounds[block], bounds[block + 1]):
                out[filled] = values[rows[indices[i]] + indices[j]]
                filled += 1


@kernel
def _multiply(values: np.ndarray, rows: Ints, bounds: Ints, vector: Floats, out: Floats) -> None:
    for block in range(len(bounds) - 1):
        start, stop = bounds[block], bounds[block + 1]
        for i in range(start, stop):
            total, first = 0.0, np.uint64(rows[i] + start)
            for j in range(np.uint64(stop - start)):  # unsigned indices let the loop vectorise
                total += values[first + j] * vector[np.uint64(start) + j]
            out[i] = total
