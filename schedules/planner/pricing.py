"""The pricing problem, solved greedily: growing a setting with a high score, string by string.

For dual prices p, a setting G scores p_G . S_G^-1 p_G. Adding string j raises that by r_j^2 / v_j, with the residual
price r_j = p_j - S_jG S_G^-1 p_G and the residual variance v_j = S_jj - S_jG S_G^-1 S_Gj. A Cholesky factor of S_G,
extended by one column a step, keeps both for every candidate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Floats, Ints, Words
from schedules.pauli.jit import anticommute, kernel, subroutine, uniform
from schedules.planner.covariances import Singles, Table
from schedules.planner.gate_cap import GateCap, all_bases, code_on, narrow

# Beyond this many strings of one block, further ones are scored as if they did not covary with each other.
_DEEPEST = 400
# The chance that a step of regrowth tries new blocks of qubits. They rule out most of the setting, so it is seldom.
_NEW_BLOCKS = 0.25


class PricingProblem(NamedTuple):
    """What the search for a setting reads.

    `x` and `z` are (strings, words), and the dual `prices` (observables, strings). `covariances` are the values of
    a `Table`, whose layout is `rows`, `starts` and `stops`, and whose diagonal is `variances`.
    """

    x: Words
    z: Words
    covariances: Singles
    rows: Ints
    starts: Ints
    stops: Ints
    variances: Floats
    prices: Floats


class Workspace(NamedTuple):
    """One thread's Cholesky factor: string i has the row factor[rows[i] : rows[i + 1]]."""

    factor: Singles
    rows: Ints

    @classmethod
    def of(cls, table: Table) -> Workspace:
        rows = np.append(0, np.cumsum(np.minimum(table.blocks.stops - table.blocks.starts, _DEEPEST)))
        return cls(np.empty(rows[-1], np.float32), rows)


@kernel
def grow(
    problem: PricingProblem,
    space: Workspace,
    forced: Ints,
    cap: GateCap | None,
    blocks: Ints,
    randomised: bool,
    state: Words,
) -> tuple[Ints, Ints, float]:
    """Take each of `forced` that fits, then the best string while one fits.

    Without a `cap` any commuting string fits, and Numba compiles none of the cap's branches. With one, a string must
    commute on each of the `blocks` of qubits. If `randomised`, a noise and a gate penalty are drawn from [0, 1). Each
    string's gain is blurred by a factor of up to 1 + noise, and divided by 1 + penalty x the gates it adds.

    Returns:
        The members, those of them that ruled other strings out, and the score.
    """
    x, z, covariances, table_rows, starts, stops, own_variances, prices = problem
    noise, gate_penalty = (uniform(state), uniform(state)) if randomised else (0.0, 0.0)
    residuals, variances = np.empty(prices.shape), np.empty(len(x))
    factor, rows, count = space.factor, space.rows, len(x)
    blur, gains, alive = np.empty(count), np.empty(count), np.empty(count, np.bool_)
    candidates = np.empty(count, np.int64)
    members = np.empty(count, np.int64)
    decisive = np.empty(count, np.int64)
    depths, gates = np.empty(count, np.int64), np.empty(count, np.int64)
    size = decided = next_forced = best = 0
    for j in range(count):
        for observable in range(len(prices)):
            residuals[observable, j] = prices[observable, j]
        variances[j] = own_variances[j]
        candidates[j], alive[j], blur[j] = j, True, 1 + noise * uniform(state)
        depths[j], gates[j], gains[j] = 0, 0, blur[j] * _gain(residuals, variances, j)
        best = j if gains[j] > gains[best] else best
    if cap is not None:
        left, change = all_bases(cap, blocks), np.empty(256, np.int64)
    score = 0.0
    while count:
        while next_forced < len(forced) and not alive[forced[next_forced]]:
            next_forced += 1
        chosen = forced[next_forced] if next_forced < len(forced) else best
        members[size], alive[chosen], size = chosen, False, size + 1
        score += _gain(residuals, variances, chosen)
        if cap is not None:
            for block in range(len(blocks)):
                if narrow(cap, left, block, code_on(blocks, block, x, z, chosen), change):
                    for j in candidates[:count]:
                        gates[j] += change[code_on(blocks, block, x, z, j)]
        start, stop, own = starts[chosen], stops[chosen], np.uint64(rows[chosen])
        depth, scale = depths[start], 1 / np.sqrt(variances[chosen])
        if depth == rows[chosen + 1] - rows[chosen]:
            stop = start
        else:
            depths[start] += 1
        kept, highest, spent = 0, -1.0, gates[chosen]
        for place in range(count):
            j = candidates[place]
            if j == chosen or (anticommute(x, z, j, chosen) if cap is None else gates[j] > cap.gates):
                alive[j] = False
                continue
            candidates[kept], kept = j, kept + 1
            if start <= j < stop:
                other, known = np.uint64(rows[j]), np.float32(0)
                for t in range(np.uint64(depth)):  # unsigned indices let the loop vectorise
                    known += factor[own + t] * factor[other + t]
                entry = (covariances[table_rows[chosen] + j] - known) * scale
                factor[rows[j] + depth] = entry
                variances[j] = max(variances[j] - entry * entry, 1e-6)
                for observable in range(len(residuals)):
                    residuals[observable, j] -= entry * scale * residuals[observable, chosen]
                gains[j] = blur[j] * _gain(residuals, variances, j)
            if gains[j] > highest:
                gain = gains[j] / (1 + gate_penalty * (gates[j] - spent))
                if gain > highest:
                    best, highest = j, gain
        if kept < count - 1:
            decisive[decided], decided = chosen, decided + 1
        count = kept
    return members[:size], decisive[:decided], score


@kernel
def perturb(
    cumulative_scores: Floats,
    fixed: Ints,
    decisive: Ints,
    newcomer_sure: bool,
    blocks_open: bool,
    state: Words,
) -> tuple[Ints, int, bool]:
    """A step of local search: the strings to force on `grow`, a newcomer, and whether to try new blocks of qubits.

    After `fixed` comes the newcomer, which is drawn by its own score, but only half the time unless `newcomer_sure`.
    Most of the `decisive` strings follow. New blocks are tried only if `blocks_open`.
    """
    forced, count = np.empty(len(fixed) + 1 + len(decisive), np.int64), len(fixed)
    for place in range(count):
        forced[place] = fixed[place]
    newcomer, drawn = 0, uniform(state) * cumulative_scores[-1]
    while cumulative_scores[newcomer] < drawn:
        newcomer += 1
    if newcomer_sure or uniform(state) < 0.5:
        forced[count], count = newcomer, count + 1
    keep = 0.5 + 0.5 * uniform(state)
    for string in decisive:
        if uniform(state) < keep:
            forced[count], count = string, count + 1
    return forced[:count], newcomer, blocks_open and uniform(state) < _NEW_BLOCKS


@subroutine
def _gain(residuals: Floats, variances: Floats, string: int) -> float:
    total = 0.0
    for observable in range(len(residuals)):
        total += residuals[observable, string] * residuals[observable, string]
    return total / variances[string]
