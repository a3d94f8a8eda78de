"""What the designs of the named methods share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from schedules.description import PlanInfo
from schedules.errors import InputError
from schedules.options import PlanOptions
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.clifford import Clifford
from schedules.pauli.observable import ObservableSet
from schedules.pauli.strings import Paulis
from schedules.priors.model import Prior
from schedules.schedule import Schedule, Setting

Synthesize: TypeAlias = Callable[[Paulis, Sequence[Ints]], list[Clifford]]

# A known variance counts as at least this, so that nothing is starved on the prior's word alone.
_LEAST_VARIANCE = 1e-6


class NamedDesign(ABC):
    """A `Design` that can also be judged on a state other than its prior. `info` goes into its schedules."""

    def __init__(self, observables: ObservableSet, prior: Prior) -> None:
        self.observables, self.prior = observables, prior
        self.info = PlanInfo(automatic=False)

    @abstractmethod
    def variances_on(self, state: Prior) -> Floats:
        """Shots x variance for each observable on that state, when shots are plentiful."""

    @property
    @abstractmethod
    def unit_variances(self) -> Floats:
        """The same under the design's own prior."""

    @property
    def fewest_shots(self) -> int:
        """The smallest budget that `schedule` accepts."""
        return 1

    @abstractmethod
    def schedule(self, shots: int) -> Schedule:
        """A schedule of exactly `shots` shots."""

    def _setting(
        self, group: Ints, circuit: Clifford, shots: int, portions: Floats, draws: int = 0
    ) -> Setting:
        """The setting that carries the given portion of each of its strings' coefficients."""
        weights = self.observables.coefficients[:, group] * portions
        variances = np.zeros(len(weights))
        if len(group):
            variances = self.prior.variances(self.observables.strings[group], weights)
        return Setting(circuit, int(shots), group, weights, variances, int(draws))

    def _drawn_schedule(self, settings: Sequence[Setting], draw_variances: Floats) -> Schedule:
        """With a warning if the draw missed terms that matter, for counts cannot show their variance."""
        unread = np.ones(len(self.observables.strings), bool)
        unread[np.concatenate([setting.terms for setting in settings])] = False
        missed = (self.observables.coefficients[:, unread] ** 2).sum(axis=1)
        seen = sum((setting.weights**2).sum(axis=1) / setting.shots for setting in settings)
        warnings = list(self.info.warnings)
        if (missed > seen).any():
            warnings.append(
                f"the random settings miss {unread.sum():,} terms, so the error bar may be too small: "
                "allow more shots or settings, or use a deterministic method"
            )
        return Schedule(
            self.observables, tuple(settings), (), draw_variances, replace(self.info, warnings=warnings)
        )


def distinct_groups(groups: Sequence[Ints]) -> tuple[list[Ints], Ints]:
    """Each different group once, sorted within, and the place among them of each group given."""
    places: dict[bytes, int] = {}
    keys = (np.sort(group).astype(np.int64).tobytes() for group in groups)
    inverse = np.array([places.setdefault(key, len(places)) for key in keys])
    return [np.frombuffer(key, np.int64) for key in places], inverse


def hedged(variances: Floats, prior: Prior) -> Floats:
    """The prior's variances, in units of those on the maximally mixed state, shrunk toward 1."""
    return np.maximum((1 - prior.shrinkage) * variances + prior.shrinkage, _LEAST_VARIANCE)


def check_settings(options: PlanOptions, settings: int) -> None:
    """Refuse a method that makes more settings than the options allow."""
    if options.max_settings is not None and settings > options.max_settings:
        raise InputError(
            f"--groups {options.groups} makes {settings:,} settings, over --max-settings "
            f"{options.max_settings:,}: raise the cap, or use --groups auto, which plans within it"
        )


def check_gates(options: PlanOptions, gates: int) -> None:
    """Refuse a method whose largest circuit has more two-qubit gates than the options allow."""
    if (cap := options.max_two_qubit_gates) is not None and gates > cap:
        raise InputError(
            f"--groups {options.groups} needs {gates} two-qubit gates in one circuit, over the cap "
            f"--max-two-qubit-gates {cap}: use qubit-wise groups, or --groups auto, which obeys it"
        )
