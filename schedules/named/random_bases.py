"""Classical shadows: the Horvitz-Thompson estimator over measurements drawn from an `Ensemble`.

Each draw weighs the strings P that it reads by c_P / pi_P, where pi_P is the chance of reading P.
"""

from functools import cached_property
from statistics import NormalDist

import numpy as np

from schedules.errors import InputError
from schedules.named.base import NamedDesign, Synthesize, check_gates, distinct_groups
from schedules.named.ensembles import Ensemble
from schedules.named.grouping.graph import ConflictGraph
from schedules.options import PlanOptions
from schedules.pauli.bits import Floats, Ints, popcounts
from schedules.pauli.observable import ObservableSet
from schedules.pauli.strings import Paulis
from schedules.priors.model import Prior
from schedules.schedule import Schedule
from schedules.statistics.allocation import whole_shots

# Every basis is a circuit to compile and pay for. Past this many, each is repeated instead.
DEFAULT_BASES = 10_000
# A prediction counts the covariances among this many of the largest terms only.
_PREDICTED_TERMS = 700
# A string read more rarely than this is out of reach of any budget.
_RAREST = 1e-100


class ShadowDesign(NamedDesign):
    """One shot for each drawn basis, or equally many where that would be too many settings."""

    def __init__(
        self,
        observables: ObservableSet,
        options: PlanOptions,
        prior: Prior,
        synthesize: Synthesize,
        ensemble: Ensemble,
    ) -> None:
        super().__init__(observables, prior)
        self._options, self._synthesize, self._ensemble = options, synthesize, ensemble
        self._chances, self.seed = ensemble.chances, options.seed or 0
        if self._chances.min() < _RAREST:
            raise InputError(
                f"random bases would almost never read a term on {observables.strings.support_sizes().max()} "
                "qubits: use --groups auto or shadow-grouping"
            )
        cap = options.max_settings or DEFAULT_BASES
        self._most_draws = None if ensemble.log_size <= np.log(cap + 0.5) else cap

    def variances_on(self, state: Prior) -> Floats:
        """With a new basis for every shot."""
        return np.sum(self._variance_parts(state, len(self._chances)), axis=0)

    @property
    def unit_variances(self) -> Floats:
        """Repeated shots leave the draw's variance as it is, so this is for the budget in the options."""
        (within, between), cap, options = self._predicted, self._most_draws, self._options
        if cap is None or options.precision is None:
            shots = options.shots or 1
            return within + between * shots / self._draws(shots)
        target = (options.precision / NormalDist().inv_cdf((1 + options.confidence) / 2)) ** 2
        if (within + between).max() <= cap * target:
            return within + between
        if between.max() >= cap * target:
            raise InputError(
                f"--precision {options.precision:g} needs over {between.max() / target:,.0f} random bases, "
                f"and the limit is {cap:,}: raise --max-settings, or use --groups auto or shadow-grouping"
            )
        # Half a shot short of a whole number of repeats, because the budget is rounded up.
        return (cap * np.ceil(within / (cap * target - between)).clip(1) - 0.5) * target

    def schedule(self, shots: int) -> Schedule:
        strings, total = self.observables.strings, self._draws(shots)
        read, times = self._ensemble.draw(total, np.random.default_rng(self.seed))
        groups, inverse = distinct_groups(read)
        draws = np.bincount(inverse, times).astype(np.int64)
        given = draws if total == shots else whole_shots(draws / total, shots)
        circuits = self._synthesize(strings, groups)
        check_gates(self._options, max(circuit.two_qubit_gates for circuit in circuits))
        settings = [
            self._setting(group, circuit, n, drawn / total / self._chances[group], drawn)
            for group, circuit, n, drawn in zip(groups, circuits, given, draws, strict=True)
        ]
        return self._drawn_schedule(settings, self._predicted[1] / total)

    def _draws(self, shots: int) -> int:
        return shots if self._most_draws is None else shots // -(-shots // self._most_draws)

    @cached_property
    def _predicted(self) -> tuple[Floats, Floats]:
        return self._variance_parts(self.prior, _PREDICTED_TERMS)

    def _variance_parts(self, state: Prior, paired: int) -> tuple[Floats, Floats]:
        """The variance of one shot given its basis, and that of a basis's mean.

        The second moment is the sum of c_P c_Q <PQ> pi_PQ / (pi_P pi_Q), where pi_PQ is the chance of reading
        both. Beyond the `paired` largest terms, strings count as uncorrelated and independently read.
        """
        strings, coefficients = self.observables.strings, self.observables.coefficients
        means = state.expectations(strings)
        within = coefficients**2 @ ((1 - means**2) / self._chances)
        between = coefficients**2 @ (means**2 * (1 / self._chances - 1))
        largest = np.argsort(-self.observables.magnitudes(), kind="stable")[: paired if state.state else 0]
        graph = ConflictGraph(strings[largest], self._ensemble.commutation)
        for place, string in enumerate(largest):
            fitting = graph.members(graph.everything() & ~graph.conflicts(place))
            others, earlier = largest[fitting[fitting < place]], largest[:place]
            products, signs = _products(strings[others], strings[[string]])
            joint, apart = signs * state.expectations(products), means[others] * means[string]
            # A molecule's symmetries make both vanish for most pairs.
            counted = (joint != 0) | (apart != 0)
            others, joint, apart = others[counted], joint[counted], apart[counted]
            both, twice = self._ensemble.together(string, others), 2 * coefficients[:, string]
            within += twice * (coefficients[:, others] @ (both * (joint - apart)))
            between += twice * (coefficients[:, others] @ (both * apart))
            between -= twice * means[string] * (coefficients[:, earlier] @ means[earlier])
        return np.maximum(within, 0.0), np.maximum(between, 0.0)


def _products(firsts: Paulis, second: Paulis) -> tuple[Paulis, Ints]:
    """(strings, signs) such that P Q = sign x string, for each P of `firsts` and a Q that commutes with it."""
    products = Paulis(firsts.qubits, firsts.x ^ second.x, firsts.z ^ second.z)
    # A string is i^(x.z) X^x Z^z, and each Z of P gives -1 as it passes an X of Q.
    own = [popcounts(factor.x & factor.z) for factor in (firsts, second, products)]
    return products, 1 - (own[0] + own[1] - own[2] + 2 * popcounts(firsts.z & second.x)) % 4
