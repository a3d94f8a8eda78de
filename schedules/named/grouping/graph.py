"""Which strings conflict, answered a row at a time, so that no terms x terms matrix is ever held.

A set of strings is a row of bits. For each qubit and letter, a table holds the set of strings that have
another letter there. A string conflicts with the union of its letters' sets under qubit-wise commutation,
and with their parity under full commutation.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from schedules.pauli.bits import Floats, Ints, Words, pack, unpack
from schedules.pauli.jit import ONE, ZERO, in_parallel, kernel, popcount, subroutine
from schedules.pauli.strings import Paulis

# Words of the table that `degrees` works on at a time, so that they stay in the processor's cache.
_TILE = 256
_NO_SEEDS = np.zeros(0, np.int64)
_NO_WEIGHTS = np.zeros(0)


class ConflictGraph:
    """Strings are joined when they cannot share a setting, under `commutation` "qwc" or "fc"."""

    def __init__(self, strings: Paulis, commutation: str) -> None:
        letters = strings.letters()
        by_qubit = np.ascontiguousarray(letters.T)
        others = [pack((by_qubit != 0) & (by_qubit != letter)) for letter in (1, 2, 3)]
        self.size = len(strings)
        self._table = np.vstack(others)
        self._everything = pack(np.ones((1, self.size), bool))[0]
        places = np.flatnonzero(letters)
        factors = (letters.ravel()[places].astype(np.int64) - 1) * strings.qubits + places % strings.qubits
        starts = np.concatenate([[0], np.cumsum(strings.support_sizes())])
        self._strings = (starts, factors, commutation == "fc")

    def everything(self) -> Words:
        """A new set of all the strings."""
        return self._everything.copy()

    def members(self, chosen: Words) -> Ints:
        """The strings of a set, in order."""
        return np.flatnonzero(unpack(chosen[None], self.size)[0])

    def conflicts(self, string: int) -> Words:
        """The set of strings that conflict with this one."""
        starts, factors, full = self._strings
        join = np.bitwise_xor if full else np.bitwise_or
        return join.reduce(self._table[factors[starts[string] : starts[string + 1]]])

    def degrees(self, of: Ints | None = None, among: Words | None = None) -> Ints:
        """For each string in `of`, how many strings of the set `among` it conflicts with. None is all."""
        rows = np.arange(self.size) if of is None else of
        counted = self._everything if among is None else among

        def tile(first: int) -> Ints:
            words = slice(first, first + _TILE)
            return _degrees(np.ascontiguousarray(self._table[:, words]), *self._strings, rows, counted[words])

        tiles = range(0, len(counted), _TILE)
        return tile(0) if len(tiles) == 1 else np.sum(in_parallel(tile, tiles), axis=0)

    def take_group(self, pool: Words, *, seeds: Ints = _NO_SEEDS, weights: Floats = _NO_WEIGHTS) -> Ints:
        """Grow a group from `seeds` until no string of `pool` fits, and remove its members from `pool`.

        Each step adds the first string that fits, or the heaviest if there are `weights`.
        """
        return _take_group(self._table, *self._strings, pool, seeds, weights)

    def first_fit(self) -> Iterator[Ints]:
        """The partition made by putting each string in turn into the first group that it fits."""
        pool = self.everything()
        while len(group := self.take_group(pool)):
            yield group


def first_fit(strings: Paulis, commutation: str, order: Ints) -> list[Ints]:
    """Put each string, in the given order, into the first group that it fits."""
    return [order[group] for group in ConflictGraph(strings[order], commutation).first_fit()]


def degree_order(strings: Paulis, commutation: str) -> Ints:
    """The strings with the most conflicts first; ties keep their order."""
    return np.argsort(-ConflictGraph(strings, commutation).degrees(), kind="stable")


@subroutine
def _conflicts(
    table: Words, starts: Ints, factors: Ints, full: bool, string: int, skip: int, row: Words
) -> None:
    """Fill `row` with the string's conflicts, from word `skip` of the table on."""
    row[:] = ZERO
    for factor in factors[starts[string] : starts[string + 1]]:
        others = table[factor, skip:]
        if full:
            for word in range(len(row)):
                row[word] ^= others[word]
        else:
            for word in range(len(row)):
                row[word] |= others[word]


@kernel
def _degrees(table: Words, starts: Ints, factors: Ints, full: bool, strings: Ints, among: Words) -> Ints:
    degrees = np.empty(len(strings), np.int64)
    row = np.empty(len(among), np.uint64)
    for place in range(len(strings)):
        _conflicts(table, starts, factors, full, strings[place], 0, row)
        total = 0
        for word in range(len(row)):
            total += popcount(row[word] & among[word])
        degrees[place] = total
    return degrees


@kernel
def _take_group(
    table: Words, starts: Ints, factors: Ints, full: bool, pool: Words, seeds: Ints, weights: Floats
) -> Ints:
    fitting, row = pool.copy(), np.empty(len(pool), np.uint64)
    group = np.empty(64 * len(pool), np.int64)
    applied = np.zeros(len(table), np.bool_)
    size = skip = 0
    while True:
        while skip < len(pool) and fitting[skip] == ZERO:
            skip += 1
        if size < len(seeds):
            string = seeds[size]
        elif skip == len(pool):
            return group[:size].copy()
        else:
            string = 64 * skip + popcount(~fitting[skip] & (fitting[skip] - ONE))
            for word in range(skip, len(pool) if len(weights) else 0):
                bits = fitting[word]
                while bits != ZERO:
                    other = 64 * word + popcount(~bits & (bits - ONE))
                    if weights[other] > weights[string]:
                        string = other
                    bits &= bits - ONE
        group[size] = string
        size += 1
        pool[string >> 6] &= ~(ONE << np.uint64(string & 63))
        fitting[string >> 6] &= pool[string >> 6]
        # Qubit-wise, a string whose letters are all in the group already rules out nothing new.
        news = full
        for factor in factors[starts[string] : starts[string + 1]]:
            news |= not applied[factor]
            applied[factor] = True
        if news:
            rest = fitting[skip:]
            _conflicts(table, starts, factors, full, string, skip, row[: len(rest)])
            for word in range(len(rest)):
                rest[word] &= ~row[word]
