"""Tabu search for a setting with a high score, among all commuting sets on up to 64 qubits.

A string's syndrome says which of the setting's generators it anticommutes with. One move takes in a string Q, drops
the members that anticommute with Q, and takes in every string that has Q's syndrome and commutes with Q. For a
fermionic sum this includes swapping partners between two pairs of Majorana operators. Sorting the strings by
syndrome rates all moves at once.

The score is taken as a sum over blocks B of strings with one flip mask, of prices_B . S_B^-1 prices_B for the
members in B. On a basis state that is exact. For tabu search, see Glover, ORSA J. Comput. 1, 190, 1989.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Bools, Floats, Ints, Words
from schedules.pauli.jit import GOLDEN, ONE, ZERO, kernel, popcount, subroutine, uniform
from schedules.planner.block_diagonal import gauss_jordan
from schedules.planner.covariances import Singles
from schedules.planner.pricing import PricingProblem

# Moves in one search. Longer searches end at the same few settings, and the pool gains more from variety.
_MOVES = 10
# A string that comes in stays for one move and up to this many more, so that the search does not turn back.
_TENURE = 2
# Moves that gain less than this part of the largest gain are not rated. Skipping more costs variance on molecules.
_WORTH_RATING = 0.05
# Gains are raised by a random part of up to this, so that searches from one setting differ.
_BLUR = 0.4
# Rating a block takes (its strings) x (its members)^2 steps, so a search ends where the members exceed this.
_MOST_IN_A_BLOCK = 48


class _Rating(NamedTuple):
    """For each string: whether it is a member, and by how much the score would change if it alone came or left.

    `totals` holds each block's part of the score, at the block's first string, and `stale` whether the block's
    members have changed since it was rated.
    """

    inside: Bools
    changes: Floats
    totals: Floats
    stale: Bools


def exchange(problem: PricingProblem, start: Ints, fixed: Ints, state: Words) -> tuple[Ints, float]:
    """Search from the setting `start`, never dropping its `fixed` members.

    Args:
        problem: Its strings are one word wide, and each block of its table has one flip mask.
        start: Rows of commuting strings.
        fixed: Some of `start`.
        state: The random generator's.

    Returns:
        The members and the score of the best setting after `start`; none and -1 if the search could make no move.
    """
    count = len(problem.x)
    changes = (problem.prices * problem.prices / problem.variances).sum(axis=0)
    rating = _Rating(np.zeros(count, bool), changes, np.zeros(count), np.zeros(count, bool))
    tabu_until = np.zeros(count, np.int64)
    tabu_until[fixed] = _MOVES + 1
    flat = problem._replace(x=problem.x.ravel(), z=problem.z.ravel())
    members, score = _search(flat, start, rating, tabu_until, state)
    return members.copy(), score


@kernel
def _search(
    problem: PricingProblem, arrivals: Ints, rating: _Rating, tabu_until: Ints, state: Words
) -> tuple[Ints, float]:
    """The problem's `x` and `z` are flat, a word for each string."""
    x, z, covariances, rows, starts, stops, variances, prices = problem
    inside, changes, totals, stale = rating
    syndromes, move_of = np.empty(len(x), np.uint64), np.empty(len(x), np.int64)
    best, highest, score = move_of[:0], -1.0, 0.0
    for step in range(_MOVES + 1):
        members = _admit(x, z, starts, arrivals, rating, syndromes)
        for j in range(len(x)):
            if stale[j]:
                stale[j], score = False, score - totals[j]
                if not _rate(covariances, rows, variances, prices, j, stops[j], rating):
                    return best, highest
                score += totals[j]
        if step and score > highest:
            best, highest = members, score
        if step == _MOVES:
            break
        leaders, gains = _sort_into_moves(x, z, syndromes, starts, changes, move_of)
        move = _best_move(x, z, members, starts, rating, tabu_until, step, leaders, gains, state)
        if move < 0:
            break
        leader = leaders[move]
        tabu_until[leader] = step + 2 + int(_TENURE * uniform(state))
        for j in members:
            if _odd(x[j], z[j], x[leader], z[leader]):
                inside[j], stale[starts[j]] = False, True
        arrivals, size = np.empty(len(x), np.int64), 1
        arrivals[0] = leader
        for j in range(len(x)):
            if move_of[j] == move and j != leader:
                arrivals[size], size = j, size + 1
        arrivals = arrivals[:size]
    return best, highest


@subroutine
def _odd(x: np.uint64, z: np.uint64, other_x: np.uint64, other_z: np.uint64) -> int:
    """1 if two strings anticommute, else 0."""
    return popcount((x & other_z) ^ (z & other_x)) & 1


@subroutine
def _admit(x: Words, z: Words, starts: Ints, arrivals: Ints, rating: _Rating, syndromes: Words) -> Ints:
    """Take in each arrival that commutes with those before it, then whatever else fits. Returns the members."""
    inside, changes, _, stale = rating
    members, free = np.empty(len(x), np.int64), np.empty(len(x), np.int64)
    while True:
        size = 0
        for j in arrivals:
            clash = 0
            for other in members[:size]:
                clash |= _odd(x[j], z[j], x[other], z[other])
            if not clash:
                members[size], size, inside[j], stale[starts[j]] = j, size + 1, True, True
        size = 0
        for j in range(len(x)):
            members[size] = j
            size += inside[j]
        _fill_syndromes(x, z, members[:size], syndromes)
        count = 0
        for j in range(len(x)):
            if syndromes[j] == ZERO and not inside[j]:
                free[count] = j
                if changes[j] > changes[free[0]]:
                    free[0], free[count] = j, free[0]
                count += 1
        if count == 0:
            return members[:size]
        arrivals = free[:count]


@subroutine
def _fill_syndromes(x: Words, z: Words, members: Ints, out: Words) -> None:
    """Bit i of a string's syndrome: whether it anticommutes with the i-th of the members' independent generators."""
    basis, rank = np.empty((64, 4), np.uint64), 0
    out[:] = ZERO
    for member in members:
        own_x, own_z = x[member], z[member]
        for i in range(rank):
            if (own_x & basis[i, 2]) | (own_z & basis[i, 3]):
                own_x, own_z = own_x ^ basis[i, 0], own_z ^ basis[i, 1]
        if own_x | own_z:
            # The generator, and its lowest bit as the pivot.
            basis[rank, 0], basis[rank, 1], basis[rank, 2] = own_x, own_z, own_x & ~(own_x - ONE)
            basis[rank, 3], rank = ZERO if own_x else own_z & ~(own_z - ONE), rank + 1
            for j in range(np.uint64(len(x))):  # unsigned indices let the loop vectorise
                out[j] = out[j] << ONE | np.uint64(_odd(x[j], z[j], own_x, own_z))


@subroutine
def _rate(
    values: Singles, rows: Ints, variances: Floats, prices: Floats, start: int, stop: int, rating: _Rating
) -> bool:
    """Bring one block's rating up to date; False if it has too many members.

    With M its members and w = S_MM^-1 prices_M, the block scores prices_M . w. Member i leaving loses
    w_i^2 / (S_MM^-1)_ii, and string j coming gains (price_j - S_jM w)^2 / (S_jj - S_jM S_MM^-1 S_Mj).
    """
    inside, changes, totals, _ = rating
    own, size = np.empty(_MOST_IN_A_BLOCK, np.int64), 0
    for j in range(start, stop):
        changes[j] = 0.0
        if inside[j]:
            if size == _MOST_IN_A_BLOCK:
                return False
            own[size], size = j, size + 1
    inverse, weights = np.empty(size * size), np.empty(size)
    for a in range(size):
        for b in range(size):
            inverse[a * size + b] = values[rows[own[a]] + own[b]]
    gauss_jordan(inverse, size)
    totals[start] = 0.0
    for row in range(len(prices)):
        for a in range(size):
            weight = 0.0
            for b in range(size):
                weight += inverse[a * size + b] * prices[row, own[b]]
            weights[a] = weight
            totals[start] += weight * prices[row, own[a]]
            changes[own[a]] += weight * weight / inverse[a * size + a]
        for j in range(start, stop):
            if not inside[j]:
                residual = prices[row, j]
                for a in range(size):
                    residual -= values[rows[own[a]] + j] * weights[a]
                changes[j] += residual * residual
    for j in range(start, stop):
        if not inside[j]:
            variance = variances[j]
            for a in range(size):
                part = 0.0
                for b in range(size):
                    part += inverse[a * size + b] * values[rows[j] + own[b]]
                variance -= part * values[rows[j] + own[a]]
            changes[j] /= max(variance, 1e-6)
    return True


@subroutine
def _sort_into_moves(
    x: Words, z: Words, syndromes: Words, starts: Ints, changes: Floats, move_of: Ints
) -> tuple[Ints, Floats]:
    """Write the move that takes each string in, -1 for a member. Returns each move's best string and its gain.

    The strings of one syndrome make two moves: those that commute with the first of them, and the others. Strings
    of one block mostly tell the same, so only the best of them counts toward the gain.
    """
    size, moves = 2, 0
    while size < 4 * len(x):
        size *= 2
    # An open-addressed hash table, from a syndrome to the first string that has it.
    firsts = np.empty(size, np.int32)
    firsts[:] = -1
    leaders = np.empty(2 * len(x), np.int64)
    counted = np.empty(2 * len(x), np.int64)
    gains = np.empty(2 * len(x))
    for j in range(len(x)):
        if syndromes[j] == ZERO:
            move_of[j] = -1
            continue
        slot = np.int64((syndromes[j] * GOLDEN) >> np.uint64(32)) & (size - 1)
        while firsts[slot] >= 0 and syndromes[firsts[slot]] != syndromes[j]:
            slot = (slot + 1) & (size - 1)
        first = firsts[slot]
        if first < 0:
            firsts[slot], move_of[j], leaders[moves + 1] = j, moves, -1
            leaders[moves], counted[moves], gains[moves] = j, j, changes[j]
            gains[moves + 1], moves = 0.0, moves + 2
            continue
        move = move_of[j] = move_of[first] + _odd(x[j], z[j], x[first], z[first])
        if leaders[move] < 0 or starts[counted[move]] != starts[j]:
            gains[move], counted[move] = gains[move] + changes[j], j
        elif changes[j] > changes[counted[move]]:
            gains[move], counted[move] = gains[move] + changes[j] - changes[counted[move]], j
        if leaders[move] < 0 or changes[j] > changes[leaders[move]]:
            leaders[move] = j
    return leaders[:moves], gains[:moves]


@subroutine
def _best_move(
    x: Words,
    z: Words,
    members: Ints,
    starts: Ints,
    rating: _Rating,
    tabu_until: Ints,
    step: int,
    leaders: Ints,
    gains: Floats,
    state: Words,
) -> int:
    """The move that gains most, less what the members that it drops were worth; -1 if none is allowed."""
    least, count = 0.0, 0
    for gain in gains:
        least = max(least, _WORTH_RATING * gain)
    moves, net = np.empty(len(gains), np.int64), np.empty(len(gains))
    own_x, own_z = np.empty(len(gains), np.uint64), np.empty(len(gains), np.uint64)
    for move in range(len(gains)):
        if gains[move] > least:
            moves[count], net[count] = move, gains[move] * (1 + _BLUR * uniform(state))
            own_x[count], own_z[count], count = x[leaders[move]], z[leaders[move]], count + 1
    emptied, counted = np.empty(count, np.int64), 0.0
    emptied[:] = 1
    for i in range(len(members)):
        j = members[i]
        loss, member_x, member_z = np.inf if tabu_until[j] > step else rating.changes[j], x[j], z[j]
        counted += rating.changes[j]
        for k in range(np.uint64(count)):  # unsigned indices let the loop vectorise
            dropped = _odd(own_x[k], own_z[k], member_x, member_z)
            net[k] -= loss if dropped else 0.0
            emptied[k] &= dropped
        if i + 1 == len(members) or starts[members[i + 1]] != starts[j]:
            # A move that drops all of a block's members loses the block's whole score.
            rest, counted = rating.totals[starts[j]] - counted, 0.0
            for k in range(np.uint64(count)):
                net[k] -= rest if emptied[k] else 0.0
                emptied[k] = 1
    best, highest = -1, -np.inf
    for k in range(count):
        if net[k] > highest:
            best, highest = moves[k], net[k]
    return best
