"""Exact synthesis for blocks of up to four qubits, from a table of all 2,295 ways to measure them.

A Pauli string on a block is a code of two bits a qubit, x + 2 z. A basis is the 16 codes that one circuit
measures. A move is the gate C(P, Q) on one of the six pairs: it leaves P on the first qubit and Q on the
second alone, and multiplies whatever anticommutes with one of them by the other. A shape says, one bit a
pair, which pairs are coupled; a smaller block is one whose spare qubits are coupled to nothing.
"""

from functools import cache
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Bools, Ints, pack, unpack
from schedules.pauli.jit import subroutine

BLOCK = 4
PAIRS = np.array(list(combinations(range(BLOCK), 2)))
MOVES = np.array([(a, p, b, q) for a, b in PAIRS for p, q in product((1, 2, 3), repeat=2)])
# The bases that measure any one string but the identity.
HOLDERS = 135
# The gates of a basis that a block's couplings cannot reach.
UNREACHABLE = 10_000


class Bases(NamedTuple):
    """The table.

    Attributes:
        codes: (bases, 16), what each basis measures.
        holds: (codes, bases), whether it measures a code.
        holders: (codes, 135), the bases that measure a code, in order. For the identity, only the first 135.
        after: (bases, moves), where a move leads.
        gates: (shapes, bases), the fewest moves to a basis that needs none.
    """

    codes: Ints
    holds: Bools
    holders: Ints
    after: Ints
    gates: Ints


@cache
def bases() -> Bases:
    """The table, built on first use and read-only."""
    every = np.arange(4**BLOCK)
    a, p, b, q = MOVES.T[:, :, None]
    on_a, on_b = (every >> 2 * a) & 3, (every >> 2 * b) & 3
    images = every ^ ((on_a > 0) & (on_a != p)) * (q << 2 * b) ^ ((on_b > 0) & (on_b != q)) * (p << 2 * a)
    letters = np.array(list(product((1, 2, 3), repeat=BLOCK))) << 2 * np.arange(BLOCK)
    unentangled = letters @ np.array(list(product((0, 1), repeat=BLOCK))).T
    codes, after = _explore(unentangled, images)
    holds = np.zeros((len(every), len(codes)), bool)
    holds[codes, np.arange(len(codes))[:, None]] = True
    holders = np.array([np.flatnonzero(row)[:HOLDERS] for row in holds])
    table = Bases(codes, holds, holders, after, _fewest_gates(after, len(unentangled)))
    for array in table:
        array.flags.writeable = False
    return table


def _explore(unentangled: Ints, images: Ints) -> tuple[Ints, Ints]:
    """Every basis that moves reach from the unentangled ones, breadth first, and where each move leads."""
    # A basis is known by the sum of random tags of its codes, whatever their order.
    tags: Ints = np.random.default_rng(0).integers(0, 2**58, size=(images.shape[1],))
    moved_tags = np.ascontiguousarray(tags[images].T)
    reached: list[Ints] = []
    codes, keys, done = unentangled, tags[unentangled].sum(axis=1), 0
    while done < len(codes):
        reached.append(moved_tags[codes[done:]].sum(axis=1))
        first = np.unique(np.append(keys, reached[-1]), return_index=True)[1]
        steps = np.sort(first[first >= len(keys)]) - len(keys)
        basis, move = steps // len(images), steps % len(images)
        new, done = images[move[:, None], codes[done + basis]], len(codes)
        codes, keys = np.vstack([codes, new]), np.append(keys, reached[-1][basis, move])
    order = np.argsort(keys)
    return codes, order[np.searchsorted(keys[order], np.vstack(reached))]


def _fewest_gates(after: Ints, unentangled: int) -> Ints:
    """Breadth-first search outward from the bases that need no gate, for all 64 shapes at once, a bit each."""
    shapes = np.arange(1 << len(PAIRS))
    allowed = pack((shapes >> (np.arange(after.shape[1]) // 9)[:, None]) & 1)[:, 0]
    gates = np.full((len(shapes), len(after)), UNREACHABLE)
    reached, fresh, depth = np.zeros(len(after), np.uint64), np.zeros(len(after), np.uint64), 0
    fresh[:unentangled] = ~np.uint64(0)
    while fresh.any():
        gates[unpack(fresh[:, None], len(shapes)).T] = depth
        reached |= fresh
        # Each move is its own inverse, so it leads to a basis from the one that it leads to.
        fresh, depth = np.bitwise_or.reduce(fresh[after] & allowed, axis=1) & ~reached, depth + 1
    return gates


@subroutine
def shape_of(block: Ints, coupled: Bools) -> int:
    """For a block of four qubit numbers, -1 for a spare one."""
    shape = 0
    for pair in range(len(PAIRS)):
        a, b = block[PAIRS[pair, 0]], block[PAIRS[pair, 1]]
        if a >= 0 and b >= 0 and coupled[a, b]:
            shape |= 1 << pair
    return shape
