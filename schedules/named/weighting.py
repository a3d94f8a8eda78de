"""The deterministic and the Horvitz-Thompson estimator, on groups with shares pi_G.

pi_P is the sum of the shares of the groups that read the string P. Both estimators are as in Jorgensen, Barfknecht,
Ettenhuber and Zinner, "Variance reduction methods in the estimation of Pauli sums".
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from schedules.errors import InputError
from schedules.named.base import NamedDesign
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.clifford import Clifford
from schedules.pauli.observable import ObservableSet
from schedules.priors.model import Prior
from schedules.schedule import Schedule
from schedules.statistics.allocation import membership, whole_shots


class GroupedDesign(NamedDesign):
    """Groups that cover the strings, each with a circuit and a positive share."""

    def __init__(
        self,
        observables: ObservableSet,
        prior: Prior,
        groups: Sequence[Ints],
        circuits: Sequence[Clifford],
        shares: Floats,
        seed: int = 0,
    ) -> None:
        super().__init__(observables, prior)
        self.groups, self.circuits, self.shares, self.seed = groups, circuits, shares / shares.sum(), seed
        self._members = membership(groups, len(observables.strings))
        self._chances = self.shares @ self._members

    @cached_property
    def unit_variances(self) -> Floats:
        return self.variances_on(self.prior)

    def variances_on(self, state: Prior) -> Floats:
        """The sum over groups of pi_G Var(sum over G of c_P P / pi_P)."""
        strings, scaled = self.observables.strings, self.observables.coefficients / self._chances
        return self.shares @ np.array([state.variances(strings[g], scaled[:, g]) for g in self.groups])


class DeterministicDesign(GroupedDesign):
    """A group gets M_G shots, near its share, and weighs P by c_P M_G / M_P."""

    @property
    def fewest_shots(self) -> int:
        return len(self.groups)

    def schedule(self, shots: int) -> Schedule:
        if shots < len(self.groups):
            raise InputError(
                f"{shots:,} shots are fewer than the {len(self.groups):,} settings that this method needs: "
                "raise --shots, or use --groups auto or --estimator horvitz-thompson"
            )
        given = whole_shots(self.shares, shots)
        reads = given @ self._members
        parts = zip(self.groups, self.circuits, given, strict=True)
        settings = tuple(self._setting(group, circuit, n, n / reads[group]) for group, circuit, n in parts)
        return Schedule(self.observables, settings, info=self.info)


class HorvitzThompsonDesign(GroupedDesign):
    """Each of M shots draws its group by the shares; M_G draws weigh P by c_P M_G / (M pi_P)."""

    def variances_on(self, state: Prior) -> Floats:
        return super().variances_on(state) + self._draw_variances(state)

    def schedule(self, shots: int) -> Schedule:
        draws = np.random.default_rng(self.seed).multinomial(shots, self.shares)
        settings = [
            self._setting(group, circuit, n, n / shots / self._chances[group], draws=n)
            for group, circuit, n in zip(self.groups, self.circuits, draws, strict=True)
            if n
        ]
        return self._drawn_schedule(settings, self._draw_variances(self.prior) / shots)

    def _draw_variances(self, state: Prior) -> Floats:
        """The variance, over one draw, of the drawn group's mean."""
        terms = self.observables.coefficients * state.expectations(self.observables.strings)
        return self.shares @ (self._members @ (terms / self._chances).T - terms.sum(axis=1)) ** 2
