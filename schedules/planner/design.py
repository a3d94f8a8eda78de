"""From the best shares for a pool to schedules of whole shots."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise

import numpy as np

from schedules.pauli.bits import Floats
from schedules.pauli.observable import ObservableSet
from schedules.planner.budget import Budget
from schedules.planner.master import Master
from schedules.planner.search import Search
from schedules.priors.model import Prior
from schedules.schedule import Schedule, Setting
from schedules.statistics.allocation import whole_shots
from schedules.synthesis import Synthesizer


class OneSetting:
    """The `Design` for strings that commute qubit-wise. One setting reads them all, so there is nothing to choose."""

    def __init__(
        self, observables: ObservableSet, prior: Prior, budget: Budget, synthesize: Synthesizer
    ) -> None:
        self._observables, self._terms = observables, np.arange(len(observables.strings))
        (self._circuit,) = synthesize(observables.strings, [self._terms])
        self.unit_variances = prior.variances(observables.strings, observables.coefficients)
        self.fewest_shots = budget.layout.min_shots

    def schedule(self, shots: int) -> Schedule:
        setting = Setting(
            self._circuit, shots, self._terms, self._observables.coefficients, self.unit_variances
        )
        return Schedule(self._observables, (setting,))


class AutoDesign:
    """The default planner's `Design`. Weights are solved again for the shots as rounded."""

    def __init__(
        self,
        observables: ObservableSet,
        prior: Prior,
        budget: Budget,
        search: Search,
        master: Master,
        synthesize: Synthesizer,
    ) -> None:
        self._observables, self._prior, self._budget, self._search = observables, prior, budget, search
        self._pool, self._shares = master.pool, master.shares
        self._prices = (
            master.prices * np.sqrt(len(observables)) if len(master.prices) == len(observables) else None
        )
        self.groups = search.groups(master)
        self._terms = [group.terms for group in self.groups]
        self.circuits = synthesize(observables.strings, self._terms, [group.blocks for group in self.groups])
        self._schedules: dict[int, Schedule] = {}
        self.fewest_shots = len(self.groups) * budget.layout.min_shots

    @cached_property
    def unit_variances(self) -> Floats:
        return (1 / self._shares) @ np.array([variances for _, variances in self._weigh(self._shares)])

    def schedule(self, shots: int) -> Schedule:
        if shots not in self._schedules:
            self._schedules[shots] = self._rounded(shots)
        return self._schedules[shots]

    def _rounded(self, shots: int) -> Schedule:
        least = min(self._budget.least, shots // len(self.groups))
        above = np.maximum(self._shares * shots - least + 1, 1e-9)
        counts = least - 1 + whole_shots(above / above.sum(), shots - (least - 1) * len(self.groups))
        parts = zip(self.circuits, counts.tolist(), self._terms, self._weigh(counts / shots), strict=True)
        settings = [Setting(circuit, n, group, *weighed) for circuit, n, group, weighed in parts]
        return Schedule(self._observables, tuple(sorted(settings, key=lambda setting: -setting.shots)))

    def _weigh(self, shares: Floats) -> list[tuple[Floats, Floats]]:
        """Each setting's weights, and their variances under the prior."""
        pool, coefficients = self._pool, self._search.coefficients
        master = Master(pool, coefficients, shares, self._prices).solve(1e-7, 100)
        self._prices = master.prices
        # What the solver left over goes to each string's settings by their shots, so the sums are exact.
        missing = (coefficients - [pool.total(shares, row) for row in master.gradients]) / master.coverage()
        weights = (master.gradients + missing[:, pool.members]) * np.repeat(shares, np.diff(pool.bounds))
        split = [weights[:, start:stop] * self._search.scale for start, stop in pairwise(pool.bounds)]
        strings = self._observables.strings
        return [
            (own, self._prior.variances(strings[group], own))
            for own, group in zip(split, self._terms, strict=True)
        ]
