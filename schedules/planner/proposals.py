"""New settings for the pool: a first cover of the strings, then settings of negative reduced cost."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Floats, Ints, Words
from schedules.pauli.jit import in_parallel, uniforms
from schedules.pauli.strings import Paulis
from schedules.planner.block_diagonal import Blocks
from schedules.planner.covariances import Table
from schedules.planner.exchange import exchange
from schedules.planner.gate_cap import GateCap, blocks_on_supports, is_local, split
from schedules.planner.master import Master
from schedules.planner.pool import Column, Pool
from schedules.planner.pricing import PricingProblem, Workspace, grow

# A new setting's score must be this many times the variance; less is within the solver's tolerance.
IMPROVING = 1.001
_NONE = np.zeros(0, np.int64)
_NO_BLOCKS = np.zeros((0, 4), np.int64)
# Strings x settings that may be spent on making a cover smaller.
_RECOLOURING_WORK = 3e7
# Turns without a smaller cover, when it is one setting too large.
_PATIENCE = 150
# The chance that a step of regrowth tries new blocks of qubits. They rule out most of the setting, so it is seldom.
_NEW_BLOCKS = 0.25


class _Start(NamedTuple):
    """Where a local search begins: a setting's `members`, of which `parent` add most to its score."""

    fixed: Ints
    members: Ints
    parent: Ints
    blocks: Ints
    state: Words


class _Found(NamedTuple):
    """Where a local search ends."""

    members: Ints
    blocks: Ints
    score: float


def can_exchange(strings: Paulis, cap: GateCap | int | None) -> bool:
    """Whether tabu search can serve: its moves know nothing of gates, and its strings are one word wide."""
    return cap is None and strings.x.shape[1] == 1


class HeuristicPricer:
    """Solves the pricing problem by randomised greedy growth, and by tabu search or regrowth from there."""

    # A round that finds no setting proves nothing.
    exact = False
    # Steps of the shares in a round. More gain less than the same time spent on new settings.
    steps = 4

    def __init__(self, strings: Paulis, table: Table, cap: GateCap | None, rng: np.random.Generator) -> None:
        self._strings, self._table, self._cap, self._rng = strings, table, cap, rng
        self._variances, self._local = table.variances(), threading.local()
        self._exchanges = can_exchange(strings, cap) and not table.whole

    def columns(self, groups: Sequence[Ints], blocks: Sequence[Ints | None]) -> list[Column]:
        """A column for each group of strings, with the blocks of qubits that it was grown on, if known."""
        return in_parallel(lambda each: Column.of(self._table, *each), zip(groups, blocks, strict=True))

    def pool(self, columns: Sequence[Column]) -> Pool:
        """The restricted master problem on these columns."""
        blocks = self._table.blocks
        return Pool(columns, blocks, Blocks.by_flips(self._strings) if self._table.whole else blocks)

    def cover(self, targets: Floats, most: int) -> list[Column]:
        """Sorted insertion by |coefficient| x standard deviation, each group then filled up.

        While there are more than `most` groups, strings are inserted again a group at a time in a new order
        of groups, which tends to need fewer. The smallest cover is returned even if it is still too large.
        """
        sizes = np.linalg.norm(targets, axis=0) * np.sqrt(self._variances)
        problem = self._pricing_problem(sizes[None] * np.sqrt(self._variances))
        best = groups = self._insert(problem, np.argsort(-sizes, kind="stable"))
        gained = 0
        for turn in range(min(200, int(_RECOLOURING_WORK / (len(sizes) * len(best))) + 1)):
            # The further off the goal, the less patience it deserves.
            if len(best) <= most or turn - gained > _PATIENCE / (len(best) - most):
                break
            shuffled = [groups[i] for i in self._rng.permutation(len(groups))]
            ordered = (groups[::-1], shuffled, sorted(shuffled, key=lambda group: -len(group[0])))[turn % 3]
            groups = self._insert(problem, np.concatenate([own for own, _, _ in ordered]))
            if len(groups) < len(best):
                best, gained = groups, turn
        return in_parallel(lambda group: self._column(*group[1:]), best)

    def propose(self, master: Master, count: int, steps: int, replacing: float) -> list[Column]:
        """Up to `count` new settings whose score beats the variance, each from a local search of `steps`.

        Half start from a setting of the pool. A share `replacing` of all keep the strings that depend on
        that setting, so that they can take its place.
        """
        problem, coverage = self._pricing_problem(master.prices), master.coverage()
        cumulative_scores = np.cumsum((master.prices**2).sum(axis=0) / self._variances)
        starts = [self._start(master, coverage, replacing) for _ in range(count)]

        def search(start: _Start) -> Column | None:
            members, blocks, score = self._improve(problem, cumulative_scores, start, steps)
            return self._column(members, blocks) if score > IMPROVING * master.variance else None

        fresh = {column.members.tobytes(): column for column in in_parallel(search, starts) if column}
        for column in master.pool.columns:
            fresh.pop(column.members.tobytes(), None)
        return list(fresh.values())

    def _improve(
        self, problem: PricingProblem, cumulative_scores: Floats, start: _Start, steps: int
    ) -> _Found:
        """Tabu search where it applies, and greedy regrowth elsewhere."""
        if self._exchanges:
            first = _Found(start.members, _NO_BLOCKS, 0.0)
            if not len(start.members):
                first = self._regrow(problem, cumulative_scores, start, 1)
            members, score = exchange(problem, first.members, start.fixed, start.state)
            if len(members):
                return _Found(members, _NO_BLOCKS, score) if score > first.score else first
        return self._regrow(problem, cumulative_scores, start, steps)

    def _regrow(
        self, problem: PricingProblem, cumulative_scores: Floats, start: _Start, steps: int
    ) -> _Found:
        """Local search among the settings that hold `start.fixed`. It finds no members if none held them all.

        A step draws one string by its own score, price^2 / variance, and puts it first. It keeps most of the best
        setting's decisive strings, at first the parent's, and regrows the rest.
        """
        best, decisive, state = _Found(_NONE, start.blocks, -1.0), start.parent, start.state
        for step in range(steps):
            newcomer = cumulative_scores.searchsorted(uniforms(state, 1) * cumulative_scores[-1])
            welcome = step or not len(start.parent) or uniforms(state, 1)[0] < 0.5
            draws = uniforms(state, 1 + len(decisive))
            kept = decisive[draws[1:] < 0.5 + 0.5 * draws[0]]
            forced, blocks = np.concatenate([start.fixed, newcomer if welcome else _NONE, kept]), best.blocks
            if self._cap is not None and (not len(blocks) or uniforms(state, 1)[0] < _NEW_BLOCKS):
                blocks = split(self._cap, problem.x, newcomer[0], state)
            noise, gate_penalty = uniforms(state, 2).tolist()
            members, deciding, score = grow(
                problem, self._space(), forced, self._cap, blocks, noise, gate_penalty, state
            )
            if score > best.score and set(start.fixed.tolist()).issubset(members.tolist()):
                best, decisive = _Found(members, blocks, score), deciding
        return best

    def _start(self, master: Master, coverage: Floats, replacing: float) -> _Start:
        kind = self._rng.random()
        if kind > max(0.5, replacing):
            return _Start(_NONE, _NONE, _NONE, _NO_BLOCKS, self._state())
        # Between by share, which would seldom improve a small setting, and evenly.
        chances = np.sqrt(master.shares)
        index = self._rng.choice(len(chances), p=chances / chances.sum())
        column, entries = master.pool.columns[index], slice(*master.pool.bounds[index : index + 2])
        use = (master.gradients[:, entries] * master.prices[:, column.members]).sum(axis=0)
        alone = master.shares[index] > 0.999 * coverage[column.members]
        fixed = column.members[alone] if kind < replacing else _NONE
        # Twice the qubits is enough strings to generate most settings.
        parent = column.members[np.argsort(-np.abs(use), kind="stable")[: self._strings.qubits * 2]]
        return _Start(
            fixed,
            column.members,
            parent,
            _NO_BLOCKS if column.blocks is None else column.blocks,
            self._state(),
        )

    def _insert(self, problem: PricingProblem, waiting: Ints) -> list[tuple[Ints, Ints, Ints]]:
        """First-fit groups, as (the strings that each is first to hold, all its members, its blocks)."""
        groups, covered = [], np.zeros(len(waiting), bool)
        while len(waiting):
            if self._cap is None:
                blocks = _NO_BLOCKS
            elif self._cap.gates > 0 and is_local(self._strings):
                blocks = blocks_on_supports(self._strings[waiting].letters() > 0, self._cap.coupled)
            else:
                blocks = split(self._cap, problem.x, waiting[0], self._state())
            members = grow(problem, self._space(), waiting, self._cap, blocks, 0.0, 0.0, self._state())[0]
            groups.append((members[~covered[members]], members, blocks))
            covered[members] = True
            waiting = waiting[~covered[waiting]]
        return groups

    def _column(self, members: Ints, blocks: Ints) -> Column:
        return Column.of(self._table, members, None if self._cap is None else blocks)

    def _pricing_problem(self, prices: Floats) -> PricingProblem:
        x, z, blocks = self._strings.x, self._strings.z, self._table.blocks
        return PricingProblem(
            x, z, self._table.values, blocks.rows, blocks.starts, blocks.stops, self._variances, prices
        )

    def _space(self) -> Workspace:
        if not hasattr(self._local, "space"):
            self._local.space = Workspace.of(self._table)
        return self._local.space

    def _state(self) -> Words:
        return self._rng.integers(0, 2**64, 1, dtype=np.uint64)
