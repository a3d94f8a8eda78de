"""Column generation: rounds that add settings of negative reduced cost, improve the shares, and prune."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from schedules.errors import InputError
from schedules.pauli.bits import Bools, Ints, fingerprints, runs
from schedules.pauli.observable import ObservableSet
from schedules.planner.block_diagonal import Blocks
from schedules.planner.budget import Budget
from schedules.planner.covariances import Table
from schedules.planner.enumeration import MOST_STRINGS, ExactPricer, maximal_groups
from schedules.planner.gate_cap import GateCap, is_local
from schedules.planner.master import Master
from schedules.planner.pool import Column, Pool
from schedules.planner.proposals import HeuristicPricer, can_exchange
from schedules.priors.model import Prior
from schedules.progress import Progress

# Up to this many strings, a table of all their covariances is affordable: 144 MB.
WHOLE = 6000
# More observables than this are searched for by as many random combinations of them.
_MOST_TARGETS = 6
# Covariances that the last, exact weighing may hold: four bytes each, twice over.
_MOST_EXACT_ENTRIES = 2e8
# Strings in one setting. A larger covariance matrix takes seconds to invert.
_LARGEST_EXACT = 3000
# A local sum's first few settings are nearly the best. It gets proposals in proportion to their number, up to this
# many, and its search ends when rounds gain less than the second, as a fraction of the variance.
_SETTINGS_FOR_FULL_EFFORT, _LEAST_LOCAL_GAIN = 30, 0.005
# Any other search ends when several rounds in a row gain less than this.
_LEAST_GAIN = 2e-4
# With so few strings every round is cheap, and those that leave covariances out only lead the search astray.
_FEW_STRINGS = 300
# After rounds by flip mask, a sum of this many strings gets all its rounds with every covariance too, and a longer
# sum fewer. They gain about 1% on molecules, and fewer than the second number do not repay building the table.
_STRINGS_FOR_ALL_ROUNDS, _FEWEST_ROUNDS = 500, 4


@dataclass(frozen=True)
class Effort:
    """How long to search.

    Attributes:
        rounds: Of column generation.
        cheap_rounds: Those that come first near a basis state, with the covariances within flip masks only.
        proposals: Local searches in a round; more for a large sum.
        steps: Times that a local search regrows its setting.
        synthesis: A factor on the time spent shortening circuits.
    """

    rounds: int
    cheap_rounds: int
    proposals: int
    steps: int
    synthesis: float


EFFORTS = {
    "low": Effort(5, 7, 30, 2, 0.25),
    "normal": Effort(16, 22, 40, 4, 1.0),
    "high": Effort(80, 160, 60, 10, 8.0),
}
# For settings that were chosen for a nearby state.
REFIT = Effort(2, 2, 16, 2, 0.25)


@dataclass(frozen=True, eq=False)
class Group:
    """The rows of the strings that a setting reads, and the (blocks, 4) qubits that it was grown on, if known."""

    terms: Ints
    blocks: Ints | None = None


class Search:
    """The search for one prior. It numbers the strings by flip mask: its string i is row `order[i]`."""

    def __init__(self, observables: ObservableSet, prior: Prior, budget: Budget, progress: Progress) -> None:
        self.order = runs(fingerprints(observables.strings.x))[0]
        self.strings, self._budget, self._progress = observables.strings[self.order], budget, progress
        self._prior, self.local, self._tables = prior, is_local(self.strings), dict[bool, Table]()
        self.scale = float(np.abs(observables.coefficients).max())
        self.coefficients = np.ascontiguousarray(observables.coefficients[:, self.order]) / self.scale
        if len(observables) > _MOST_TARGETS:
            mixing = self._rng.choice([-1.0, 1.0], (_MOST_TARGETS, len(observables))) * self._rng.uniform(
                0.9, 1.1, (_MOST_TARGETS, len(observables))
            )
            self._targets = mixing @ self.coefficients / np.sqrt(_MOST_TARGETS * len(observables))
        else:
            self._targets = self.coefficients / np.sqrt(len(observables))

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self._budget.options.seed or 0)

    def run(self, cap: int | None, coupled: Bools, effort: Effort, known: Sequence[Group] = ()) -> Master:
        """The best pool found.

        Args:
            cap: The most two-qubit gates for a setting; None for any commuting set.
            coupled: (qubits, qubits), the pairs that a gate may act on.
            effort: How long to search.
            known: Groups to begin with, which must be within the cap.

        Raises:
            InputError: If no cover of the strings is found within `max_settings`.
        """
        if len(self.strings) > WHOLE and can_exchange(self.strings, cap):
            # Pricing is most of a large sum's time, and a tabu search takes twice as long as regrowth.
            effort = replace(effort, proposals=effort.proposals // 2)
        (whole, rounds), *later = self._stages(cap, effort)
        pricer, columns = self._begin(self._table(whole), cap, coupled, known)
        most = max(self._budget.most_settings(), len(columns))
        first = Master(pricer.pool(columns), self._targets, np.ones(len(columns)))
        best = self._generate(pricer, first, most, rounds, effort)
        for whole, rounds in later:
            pricer = self._heuristic(self._table(whole), cap, coupled)
            columns = pricer.columns(
                [column.members for column in best.pool.columns], [None] * len(best.pool)
            )
            first = Master(pricer.pool(columns), self._targets, best.shares, best.prices)
            best = self._generate(pricer, first, most, rounds, effort)
        best = (best if whole else self._exact(best)).solve()
        best = self._pruned(best.improve_shares(pricer.steps + 2, self._floor(best)), most)
        return best.improve_shares(pricer.steps, self._floor(best))

    def groups(self, master: Master) -> list[Group]:
        """The pool's settings, in the observables' own numbering of the strings."""
        return [Group(self.order[column.members], column.blocks) for column in master.pool.columns]

    def _stages(self, cap: int | None, effort: Effort) -> list[tuple[bool, int]]:
        """For each stage of the search: whether it knows every covariance, and its rounds."""
        count, state = len(self.strings), self._prior.state
        if count > WHOLE:
            return [(False, effort.rounds)]
        if count <= MOST_STRINGS or self.local or not can_exchange(self.strings, cap):
            return [(True, effort.rounds)]
        if state is None or count <= _FEW_STRINGS:
            return [(True, effort.cheap_rounds)]
        if state.dominant() is None:
            return [(True, effort.rounds)]
        rounds = min(effort.rounds, effort.rounds * _STRINGS_FOR_ALL_ROUNDS // count)
        return [(False, effort.cheap_rounds), *([(True, rounds)] if rounds >= _FEWEST_ROUNDS else [])]

    def _table(self, whole: bool) -> Table:
        if whole not in self._tables:
            self._progress("Working out covariances", 0, 1)
            self._tables[whole] = Table.of(self._prior, self.strings, whole=whole)
            self._progress("Working out covariances", 1, 1)
        return self._tables[whole]

    def _generate(
        self, pricer: ExactPricer | HeuristicPricer, master: Master, most: int, rounds: int, effort: Effort
    ) -> Master:
        """Column generation. Returns the pool of at most `most` settings with the least cost that it came across."""
        master.solve().improve_shares(6, self._floor(master))
        best, idle = self._copy(master), 0
        # The settings that a sum needs grow about as the root of its strings; the efforts are set for 3,000.
        proposals = int(effort.proposals * max(1, len(self.strings) / 3000) ** 0.5)
        patience, least_gain = max(6, rounds // 8), _LEAST_GAIN
        if self.local:
            proposals = min(proposals, -(-proposals * len(master.pool) // _SETTINGS_FOR_FULL_EFFORT))
            patience, least_gain = max(1, rounds // 8), _LEAST_LOCAL_GAIN
        for done in range(rounds if len(master.pool) > 1 else 0):
            self._progress("Choosing settings", done, rounds)
            # A full pool has room only for settings that can take another's place.
            fresh = pricer.propose(master, proposals, effort.steps, 0.7 if len(master.pool) >= most else 0.1)
            if fresh:
                # Enough to show their worth within a few steps, too little to upset the other shares.
                master = master.joined(fresh, 0.3 / len(master.pool))
            elif pricer.exact:
                break
            master = self._pruned(master.improve_shares(pricer.steps, self._floor(master)), most)
            before = self._cost(best)
            if len(master.pool) <= most and self._cost(master) < before:
                best = self._copy(master)
            # Under a limit on settings, gains come seldom and in steps.
            hopeful = self._cost(best) < (1 - least_gain) * before or (fresh and len(master.pool) >= most)
            idle = 0 if hopeful else idle + 1
            if idle == patience:
                break
        self._progress("Choosing settings", rounds, rounds)
        return best

    def _begin(
        self, table: Table, cap: int | None, coupled: Bools, known: Sequence[Group]
    ) -> tuple[ExactPricer | HeuristicPricer, list[Column]]:
        """Who solves the pricing problem, and first settings that read every string."""
        pricer: ExactPricer | HeuristicPricer
        most = self._budget.most_settings()
        if (groups := maximal_groups(self.strings, cap, coupled)) is not None:
            pricer = ExactPricer(groups, table.dense(), self.strings.qubits if cap else 0)
            if len(columns := self._cover(pricer, known)) <= most:
                return pricer, columns
        pricer = self._heuristic(table, cap, coupled)
        columns = self._cover(pricer, known)
        if self.local and cap != 0 and not known:
            # Greedy growth with gates can miss the few settings that read such a sum with none.
            plain = self._cover(self._heuristic(table, 0, coupled), ())
            columns = (
                [*columns, *plain] if len(columns) + len(plain) <= most else min(columns, plain, key=len)
            )
        if len(columns) > (limit := self._budget.options.max_settings or len(columns)):
            raise InputError(
                f"--max-settings {limit:,} is too few: the smallest schedule found that reads every term has "
                f"{len(columns):,} settings"
            )
        return pricer, columns

    def _heuristic(self, table: Table, cap: int | None, coupled: Bools) -> HeuristicPricer:
        return HeuristicPricer(
            self.strings, table, None if cap is None else GateCap.of(cap, coupled), self._rng
        )

    def _cover(self, pricer: ExactPricer | HeuristicPricer, known: Sequence[Group]) -> list[Column]:
        most, place = self._budget.most_settings(), np.argsort(self.order)
        columns = pricer.columns([place[group.terms] for group in known], [group.blocks for group in known])
        covered = np.zeros(len(place), bool)
        covered[np.concatenate([place[:0], *(column.members for column in columns)])] = True
        if covered.all() and len(columns) <= most:
            return columns
        cover = pricer.cover(self._targets, most)
        return [*columns, *cover] if len(columns) + len(cover) <= most else cover

    def _pruned(self, master: Master, most: int) -> Master:
        while True:
            before = len(master.pool)
            master = master.pruned(self._budget.least_saving(self._unit_variance(master)), most)
            master.improve_shares(1, self._floor(master))
            if len(master.pool) <= most or len(master.pool) == before:
                return master

    def _exact(self, master: Master) -> Master:
        """The pool with the covariances between flip masks that its search left out."""
        entries = (np.diff(master.pool.bounds) ** 2).sum()
        largest = np.diff(master.pool.bounds).max()
        if self._prior.state is None or entries > _MOST_EXACT_ENTRIES or largest > _LARGEST_EXACT:
            return master
        columns: list[Column] = []
        for column in master.pool.columns:
            self._progress("Weighing settings", len(columns), len(master.pool))
            inverse = np.linalg.inv(self._prior.hedged_covariance(self.strings[column.members]))
            columns.append(Column(column.members, inverse.astype(np.float32).ravel(), column.blocks))
        self._progress("Weighing settings", len(columns), len(columns))
        pool = Pool(columns, Blocks(np.array([0, len(self.strings)])), master.pool.fine)
        return Master(pool, self._targets, master.shares, master.prices)

    def _unit_variance(self, master: Master) -> float:
        return master.variance * self.scale**2

    def _floor(self, master: Master) -> float:
        return self._budget.floor(self._unit_variance(master), len(master.pool))

    def _cost(self, master: Master) -> float:
        """Shots x variance, raised by what the circuits cost."""
        return master.variance * (
            1 + len(master.pool) * self._budget.least_saving(self._unit_variance(master))
        )

    def _copy(self, master: Master) -> Master:
        copy = Master(master.pool, self._targets, master.shares, master.prices)
        copy.variance = master.variance
        return copy
