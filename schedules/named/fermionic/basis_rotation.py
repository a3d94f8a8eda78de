"""The schedule of basis rotation grouping: one setting for each fragment."""

from dataclasses import replace

import numpy as np

from schedules.errors import InputError
from schedules.named.base import NamedDesign, check_gates, check_settings, hedged
from schedules.named.fermionic.factorization import Fragment, fragments, load_openfermion
from schedules.named.fermionic.integrals import molecular_integrals
from schedules.options import PlanOptions
from schedules.pauli.bits import Floats
from schedules.pauli.clifford import Clifford
from schedules.pauli.observable import ObservableSet
from schedules.pauli.rotation import Rotation
from schedules.pauli.strings import Paulis
from schedules.priors.model import Prior
from schedules.priors.states import SparseState, VectorState
from schedules.schedule import Schedule, Setting
from schedules.statistics.allocation import whole_shots

# A rotation spreads a state over all its amplitudes, which take 64 MB at this width.
MOST_ROTATED_QUBITS = 22
# What the fragments leave out is round-off below this part of the sum of |coefficients|.
_ROUND_OFF = 1e-9


class RotatedDesign(NamedDesign):
    """The fragments of each observable in turn, with shots by `options.allocation`.

    Every setting has its own rows in the schedule's strings, since Z after one rotation is not Z after another.

    Raises:
        InputError: If an observable is not a molecule's, or the fragments exceed a cap in the options.
    """

    def __init__(self, observables: ObservableSet, options: PlanOptions, prior: Prior) -> None:
        super().__init__(observables, prior)
        load_openfermion()
        decoder, spin_order, integrals = molecular_integrals(observables, options)
        made = [fragments(molecule, decoder, spin_order, observables.qubits) for molecule in integrals]
        self._fragments: list[Fragment] = [fragment for found, _ in made for fragment in found]
        self._owners = np.repeat(np.eye(len(made)), [len(found) for found, _ in made], axis=0)
        check_settings(options, len(self._fragments))
        check_gates(options, max(fragment.rotation.two_qubit_gates for fragment in self._fragments))
        lost = np.array([bound for _, bound in made])
        lost[lost < _ROUND_OFF * np.abs(observables.coefficients).sum(axis=1)] = 0
        self.info = replace(self.info, truncation_bound=lost.tolist(), terms=len(observables.strings))
        if not can_rotate(prior):
            reason = f"a state is rotated only as amplitudes, on at most {MOST_ROTATED_QUBITS} qubits"
            if options.allocation == "known-variance":
                raise InputError(f"--allocation known-variance does not apply, because {reason}")
            warning = f"the predicted error is for the maximally mixed state, because {reason}"
            self.prior, self.info = Prior.none(), replace(self.info, warnings=[warning])
        self._variances = self._fragment_variances(self.prior)
        self.shares = self._shares(str(options.allocation))

    def variances_on(self, state: Prior) -> Floats:
        return self._fragment_variances(state) / self.shares @ self._owners

    @property
    def unit_variances(self) -> Floats:
        return self._variances / self.shares @ self._owners

    @property
    def fewest_shots(self) -> int:
        return len(self._fragments)

    def schedule(self, shots: int) -> Schedule:
        if shots < self.fewest_shots:
            raise InputError(
                f"{shots:,} shots are fewer than the {self.fewest_shots:,} fragments: raise --shots"
            )
        nothing, settings, start = Clifford.from_gates(self.observables.qubits), [], 0
        given = whole_shots(self.shares, shots).tolist()
        for fragment, owner, variance, n in zip(
            self._fragments, self._owners, self._variances, given, strict=True
        ):
            terms, weights = start + np.arange(len(fragment.strings)), np.outer(owner, fragment.coefficients)
            settings.append(Setting(nothing, n, terms, weights, owner * variance, rotation=fragment.rotation))
            start += len(terms)
        read = ObservableSet(
            Paulis.concatenate([fragment.strings for fragment in self._fragments]),
            np.hstack([setting.weights for setting in settings]),
            self.observables.constants,
        )
        return Schedule(read, tuple(settings), info=self.info)

    def _fragment_variances(self, state: Prior) -> Floats:
        return np.array(
            [
                rotated(state, f.rotation).variances(f.strings, f.coefficients[None])[0]
                for f in self._fragments
            ]
        )

    def _shares(self, allocation: str) -> Floats:
        """In proportion to a norm of each fragment's coefficients, or to its standard deviation."""
        power = 1 if allocation == "l1" else 2
        sizes = np.array([np.linalg.norm(fragment.coefficients, power) for fragment in self._fragments])
        if allocation == "uniform":
            sizes = np.ones(len(sizes))
        elif allocation == "known-variance":
            sizes = np.sqrt(hedged(self._variances / sizes**2, self.prior)) * sizes
        return sizes / sizes.sum()


def can_rotate(prior: Prior) -> bool:
    """Whether `rotated` takes this prior."""
    state = prior.state
    return state is None or (
        isinstance(state, VectorState | SparseState) and state.qubits <= MOST_ROTATED_QUBITS
    )


def rotated(prior: Prior, rotation: Rotation | None) -> Prior:
    """The prior after a setting's rotation, if it has one.

    Raises:
        InputError: If the prior's state is too wide, or is not given by its amplitudes.
    """
    state = prior.state
    if rotation is None or state is None:
        return prior
    if not can_rotate(prior):
        raise InputError(
            f"the variance after an orbital rotation needs a pure state on at most {MOST_ROTATED_QUBITS} qubits"
        )
    if isinstance(state, SparseState):
        amplitudes = np.zeros(1 << state.qubits, complex)
        amplitudes[state.basis[:, 0]] = state.amplitudes
    else:
        assert isinstance(state, VectorState)
        amplitudes = state.amplitudes
    return Prior(prior.name, VectorState(rotation.apply(amplitudes)), prior.damping, prior.shrinkage)
