"""Balanced randomisations, for readout flips and gate twirls alike.

The twirls are those of van den Berg, Minev and Temme (Phys. Rev. A 105, 032620, 2022) and of Wallman and Emerson
(Phys. Rev. A 94, 052325, 2016); balancing them is ours. An error that a twirl should remove enters each circuit with
a sign (-1)^(some of the twirl's bits). Independent twirls cancel it only as 1 / sqrt(circuits). So circuits come in
draws of 2^k. With the row r and each column as k bits, the twirl's bit j is

    offset_j + column_j . r   (mod 2),

with random offsets. That is a random coset of a linear code, or an orthogonal array. The sum of any bits
whose columns do not add up to zero is 1 in exactly half the rows, so its error cancels within the draw. Every
row alone is still uniformly random, so what is left has mean zero, and shows as scatter between draws.
"""

from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Bools, Ints

# Sixteen rows give a two-qubit gate each of its 16 twirls once, and 8 qubits' flips strength 3.
_FULL_DRAW = 16
# The scatter between draws is measured, so a part gets this many before its draws outgrow the above, and at
# most this many of the largest.
_DRAWS = 8
# A circuit should have this many shots where the budget allows: loading one takes as long as tens of shots.
FEWEST_SHOTS = 32
# More circuits than this in a round take long to build and send, and cancel little more.
MOST_CIRCUITS = 1000


class Twirl(NamedTuple):
    """Row `row` of the draw `seed`, which has `size` rows."""

    seed: int
    size: int
    row: int


def pairs_wanted(shots: Ints, qubits: int, *, gates: bool) -> Ints:
    """For each part of a schedule, the pairs of circuits to divide its shots among: a power of two.

    Shot noise falls as 1 / sqrt(shots), so the balance must improve with them: about sqrt(shots) / 2 circuits.

    Args:
        shots: (parts,), the shots of each.
        qubits: How many are read.
        gates: Whether gates are twirled too.
    """
    most = _DRAWS * _largest_draw(qubits, gates)
    circuits = np.minimum(np.sqrt(shots) / 2, shots / FEWEST_SHOTS).clip(2, most)
    pairs = 2 ** np.floor(np.log2(circuits / 2)).astype(np.int64)
    while 2 * pairs.sum() > MOST_CIRCUITS and pairs.max() > 1:
        pairs[np.argmax(np.where(pairs > 1, pairs / np.sqrt(np.maximum(shots, 1)), 0))] //= 2
    return pairs


def draw_twirls(pairs: int, qubits: int, rng: np.random.Generator, *, gates: bool) -> list[Twirl]:
    """The 2 x `pairs` twirls of one part, in at least two draws if there are two pairs."""
    size = max(min(pairs, _FULL_DRAW), pairs * 2 // _DRAWS, 2)
    size = min(1 << size.bit_length() - 1, _largest_draw(qubits, gates))
    twirls: list[Twirl] = []
    while left := 2 * pairs - len(twirls):
        size, seed = min(size, 1 << left.bit_length() - 1), int(rng.integers(1, 2**62))
        twirls += [Twirl(seed, size, row) for row in range(size)]
    return twirls


def readout_flips(seed: int, size: int, qubits: int) -> Bools:
    """(size, qubits): the qubits that each row of a draw flips before it reads them.

    Asymmetric readout adds to a parity one term for each subset of its qubits, of order (asymmetry)^(subset's
    size). Every column is odd, so rows 2i and 2i + 1 are complements and all odd orders cancel. Columns differ
    as far as the rows allow, which cancels the second order on up to size / 2 qubits.
    """
    rng, half = np.random.default_rng([seed, 0]), size // 2
    # Zero and the powers of two come first: as odd columns they are independent, so few qubits lose every order.
    columns = sorted(range(half), key=lambda column: column.bit_count() > 1)
    return _bits(2 * rng.permutation(np.resize(columns, qubits)) + 1, size, rng)


def gate_twirls(seed: int, size: int, gates: int) -> Ints:
    """(size, gates): six bits for each gate in each row of a draw, as `frames` reads them.

    A gate's columns are independent as far as the rows allow. Those of the X parts, the highest bits, come
    first, because they cancel the Z and ZZ rotations that are a CZ's usual coherent errors.
    """
    rng, rows = np.random.default_rng([seed, 1]), np.arange(gates)[:, None]
    columns, span = rng.integers(1, size, (gates, 6)), np.zeros((gates, 1), np.int64)
    for place in range(min(size.bit_length() - 1, 4)):
        keys = rng.random((gates, size))
        keys[rows, span] = -1
        columns[:, place] = keys.argmax(axis=1)
        span = np.hstack([span, span ^ columns[:, [place]]])
    return np.packbits(_bits(columns, size, rng), axis=2)[:, :, 0] >> 2


def echo_flips(seed: int, size: int, waits: int) -> Bools:
    """(size, waits): whether a qubit is upside down during each wait, which it is in half the rows of a draw."""
    rng = np.random.default_rng([seed, 2])
    return _bits(rng.integers(1, size, waits), size, rng)


def folded_pairs(twirl: Twirl, layers: int, gain: float) -> list[int]:
    """How often each layer is undone and redone in one circuit: (gain - 1) / 2 times, rounded at random.

    Layers and rows have evenly spaced places on a circle, in random orders, and their sum decides the rounding.
    An even spacing in time would fall on one kind of layer in a periodic circuit.
    """
    rng = np.random.default_rng([twirl.seed, 3])
    places = (rng.permutation(layers) + rng.random()) / max(layers, 1)
    places += rng.permutation(twirl.size)[twirl.row] / twirl.size
    return np.floor((gain - 1) / 2 + places % 1).astype(int).tolist()


def _bits(columns: Ints, size: int, rng: np.random.Generator) -> Bools:
    products = np.bitwise_count(np.bitwise_and.outer(np.arange(size), columns))
    return (products + rng.integers(2, size=columns.shape)) % 2 == 1


def _largest_draw(qubits: int, gates: bool) -> int:
    """The rows beyond which a draw cancels nothing more that matters: for flips, those that give strength 3."""
    flips = 1 << (2 * qubits - 1).bit_length()
    return max(flips, _FULL_DRAW if gates else 2)
