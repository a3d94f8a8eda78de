"""Keeping a growing setting cheap on the device.

The qubits are split into connected blocks of up to four, and the setting's strings must commute on each
block. Each block keeps the list of bases that still hold all its strings, so the exact number of gates that
one more string would add is a table look-up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Bools, Ints, Words
from schedules.pauli.jit import bit, kernel, subroutine, uniform
from schedules.pauli.strings import Paulis
from schedules.synthesis.blocks import BLOCK, HOLDERS, UNREACHABLE, Bases, bases, shape_of

# Added to a random key in [0, 1). Flipped qubits then mostly come first, but not always, so that splits vary.
_FLIPPED_FIRST = 0.7
# On fewer qubits the general search is quick, and its random blocks find what there is to find.
_LATTICE_FROM = 16


def is_local(strings: Paulis) -> bool:
    """Whether this is a wide sum of short strings, such as a spin model's energy. A few settings read it all."""
    return strings.qubits >= _LATTICE_FROM and strings.support_sizes().mean() <= BLOCK


class GateCap(NamedTuple):
    """At most `gates` two-qubit gates between `coupled` qubits."""

    gates: int
    coupled: Bools
    table: Bases

    @classmethod
    def of(cls, cap: int, coupled: Bools) -> GateCap:
        """For a cap, and the (qubits, qubits) pairs that a gate may act on."""
        return cls(min(cap, UNREACHABLE - 1), coupled, bases())


class BlockBases(NamedTuple):
    """For each block: its shape, the first `counts` of `feasible` bases, and the gates it needs with each code."""

    shapes: Ints
    feasible: Ints
    counts: Ints
    gates: Ints


@kernel
def split(cap: GateCap, x: Words, hint: int, state: Words) -> Ints:
    """Random connected blocks, as rows padded with -1, which tend to keep together the qubits `hint` flips."""
    qubits = len(cap.coupled)
    blocks, free, count = np.full((qubits, BLOCK), -1), np.ones(qubits, np.bool_), 0
    keys = np.empty(qubits)
    for q in range(qubits):
        keys[q] = uniform(state) + _FLIPPED_FIRST * bit(x, hint, q)
    for _ in range(qubits):
        for slot in range(BLOCK if cap.gates else 1):
            pick = -1
            for q in range(qubits):
                if free[q] and (pick < 0 or keys[q] > keys[pick]):
                    touches = slot == 0
                    for other in range(slot):
                        touches |= cap.coupled[q, blocks[count, other]]
                    pick = q if touches else pick
            if pick < 0:
                break
            blocks[count, slot], free[pick] = pick, False
        if blocks[count, 0] < 0:
            break
        count += 1
    return blocks[:count].copy()


def blocks_on_supports(supports: Bools, coupled: Bools) -> Ints:
    """Blocks that are the supports of strings, as rows padded with -1. Every other qubit is a block of its own.

    Random blocks seldom line up across a wide device, as they must to read every other bond of a spin chain.

    Args:
        supports: (strings, qubits), the most important string first. Each that is connected, fits a block and
            overlaps none before it becomes a block.
        coupled: (qubits, qubits).
    """
    sizes, free, blocks = supports.sum(axis=1), set(range(len(coupled))), []
    for support in supports[(sizes > 1) & (sizes <= BLOCK)]:
        qubits = np.flatnonzero(support).tolist()
        if not free.issuperset(qubits):
            continue
        links = coupled[np.ix_(qubits, qubits)]
        if links.any(axis=1).all() and links.sum() >= 2 * (len(qubits) - 1):
            blocks.append(qubits)
            free.difference_update(qubits)
    blocks += [[qubit] for qubit in sorted(free)]
    return np.array([block + [-1] * (BLOCK - len(block)) for block in blocks])


@subroutine
def all_bases(cap: GateCap, blocks: Ints) -> BlockBases:
    """For an empty setting. A count of -1 stands for every basis."""
    shapes = np.array([shape_of(block, cap.coupled) for block in blocks])
    feasible = np.empty((len(blocks), HOLDERS), np.int64)
    return BlockBases(shapes, feasible, np.full(len(blocks), -1), np.zeros((len(blocks), 4**BLOCK), np.int64))


@subroutine
def code_on(blocks: Ints, block: int, x: Words, z: Words, row: int) -> int:
    """A string's letters on one block, two bits a qubit."""
    code = 0
    for slot in range(BLOCK):
        q = blocks[block, slot]
        if q >= 0:
            code |= (bit(x, row, q) + 2 * bit(z, row, q)) << 2 * slot
    return code


@subroutine
def narrow(cap: GateCap, left: BlockBases, block: int, code: int, change: Ints) -> bool:
    """Require `code` of a block. If that rules a basis out, write how each code's gates change and return True."""
    if code == 0:
        return False
    feasible, holds, gates = left.feasible[block], cap.table.holds[code], cap.table.gates[left.shapes[block]]
    before, count = left.counts[block], 0
    for i in range(HOLDERS if before < 0 else before):
        basis = cap.table.holders[code, i] if before < 0 else feasible[i]
        if holds[basis] and gates[basis] <= cap.gates:
            feasible[count] = basis
            count += 1
    left.counts[block] = count
    if count == before:
        return False
    change[:] = UNREACHABLE
    for basis in feasible[:count]:
        for held in cap.table.codes[basis]:
            change[held] = min(change[held], gates[basis])
    for held in range(len(change)):
        change[held], left.gates[block, held] = change[held] - left.gates[block, held], change[held]
    return True
