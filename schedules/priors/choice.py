"""The best prior that a circuit, a reference bitstring or earlier counts offer, and warnings about it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schedules.device.damping import qubit_damping
from schedules.device.layout import Layout
from schedules.errors import InputError
from schedules.options import PlanOptions
from schedules.pauli.bits import Words, pack, popcounts, unpack
from schedules.pauli.observable import Observable, ObservableSet
from schedules.priors.model import Prior
from schedules.priors.reference import lower_bitstring, widen
from schedules.priors.states import SparseState, State
from schedules.priors.states.empirical import CountedState
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts

# Even exact covariances are shrunk this far toward the identity, so that no outcome is planned as impossible.
_SHRINKAGE = 5e-4
# For sampled covariances, and a reference that looks wrong: enough that no weight leans on a near cancellation.
_MORE_SHRINKAGE = 0.01
# More would throw away what even a rough proxy knows.
_MOST_SHRINKAGE = 0.1
# Below this weight in the widened state, two steps of widening are unlikely to have found the ground state.
_WEAK_REFERENCE = 0.3
# A bitstring explains the counts if its squared misfit, beyond shot noise, is under this part of the squared means.
_GOOD_FIT = 0.02
# Shots that give a mean to 0.05. Strings with more count no more in that misfit, or a few would decide it.
_WELL_MEASURED = 400
# Basis states in a widened reference. The work grows with their square.
_BASIS_STATES = {"low": 300, "normal": 500, "high": 1500}


def choose_prior(
    observables: ObservableSet, options: PlanOptions, state: State | None, layout: Layout
) -> Prior:
    """The prior that `options.prior` asks for; for "auto", the state's, else the reference's, else none.

    Args:
        observables: The first that is not constant is taken for the energy that a reference nearly minimises.
        options: Its `prior`, `reference` and `effort` are read.
        state: A classical description of what the circuit prepares, if there is one.
        layout: On a noisy one, the prior is depolarised.

    Raises:
        InputError: If the prior asked for lacks its input, or the reference has the wrong length.
    """
    reference = _reference(options, observables.qubits)
    if options.prior == "circuit" and state is None:
        raise InputError("--prior circuit needs a state: give --circuit")
    if options.prior == "reference" and reference is None:
        raise InputError("--prior reference needs --reference, a basis state near the prepared one")
    if options.prior == "none" or not len(observables.strings) or (state is None and reference is None):
        return Prior.none()
    energy = next(
        observable for observable in map(observables.__getitem__, range(len(observables))) if len(observable)
    )
    if state is not None and options.prior != "reference":
        prior = _from_state(state.affordable(observables.strings), energy, reference)
    else:
        assert reference is not None
        prior = _from_reference(energy, reference, options.effort)
    if not layout.noisy:
        return prior
    return replace(prior, name=f"{prior.name}, with the device's noise", damping=qubit_damping(layout))


def prior_from_counts(
    observables: ObservableSet,
    options: PlanOptions,
    rounds: Sequence[tuple[Schedule, Sequence[Counts | None]]],
    layout: Layout,
) -> Prior:
    """The counts' own covariances, unless the likeliest bitstring, widened, explains the counts.

    A widened bitstring has no sampling noise, and knows pairs of strings that no setting has read together.

    Args:
        observables: Those that the rounds measured.
        options: Its `effort` is read.
        rounds: Each earlier schedule, with the counts of each of its parts, or None where there are none.
        layout: The device.
    """
    strings = observables.strings
    if not len(strings):
        return Prior.none()
    counted = CountedState(strings, rounds)
    bits = "".join(map(str, _likeliest_bits(observables, counted)))
    widened = choose_prior(observables, replace(options, prior="reference", reference=bits), None, layout)
    noise = (1 - counted.means**2) / (counted.shots + 1)
    importance = np.minimum(counted.shots, _WELL_MEASURED) + 1e-9
    misfit = np.average((widened.expectations(strings) - counted.means) ** 2 - noise, weights=importance)
    if misfit < _GOOD_FIT * np.average(counted.means**2, weights=importance):
        name = f"the bitstring {bits} that the counts show, widened"
        return replace(widened, name=name, shrinkage=_SHRINKAGE + max(float(misfit), 0.0), warnings=())
    return Prior("the counts of earlier rounds", counted, shrinkage=_MORE_SHRINKAGE)


def _reference(options: PlanOptions, qubits: int) -> Words | None:
    if options.reference is None:
        return None
    if len(options.reference) != qubits:
        raise InputError(f"--reference has {len(options.reference)} bits, but there are {qubits} qubits")
    return pack([[bit == "1" for bit in options.reference]])


def _from_state(state: State, energy: Observable, reference: Words | None) -> Prior:
    warnings, dominant = [], state.dominant()
    if dominant is not None and reference is not None and (dominant != reference).any():
        warnings.append(
            f"the state is mostly {_spell(dominant, energy)}, not the reference {_spell(reference, energy)}: "
            "check the order of the qubits"
        )
    lower = (
        dominant is not None
        and _is_fermionic(energy)
        and lower_bitstring(energy, dominant, single_flips=False)
    )
    if dominant is not None and lower:
        warnings.append(
            f"the state is mostly {_spell(dominant, energy)}, but the observable is {lower[1]:.3g} lower on "
            f"{_spell(lower[0], energy)}: if a low energy is the aim, check that both use one qubit and spin order"
        )
    name = "the state itself, simulated " + ("exactly" if state.error < 1e-9 else "approximately")
    return Prior(
        name, state, shrinkage=min(_SHRINKAGE + state.error, _MOST_SHRINKAGE), warnings=tuple(warnings)
    )


def _is_fermionic(energy: Observable) -> bool:
    """Whether it has a spin order to get wrong. A spin model has none, and a quench may start in any bitstring.

    A mapped hop or double excitation has a term with two Y on three or more qubits, as few spin models do.
    """
    strings = energy.strings
    return bool(((popcounts(strings.x & strings.z) >= 2) & (strings.support_sizes() >= 3)).any())


def _from_reference(energy: Observable, reference: Words, effort: str) -> Prior:
    widened, spelt = widen(energy, reference, _BASIS_STATES[effort]), _spell(reference, energy)
    overlap, warnings = abs(widened.amplitudes[0]) ** 2, []
    if lower := lower_bitstring(energy, reference, single_flips=True):
        warnings.append(
            f"the reference {spelt} looks wrong: the observable is {lower[1]:.3g} lower on "
            f"{_spell(lower[0], energy)} (qubit 0 first). A wrong reference costs shots, but adds no bias"
        )
    elif overlap < _WEAK_REFERENCE:
        warnings.append(
            f"the reference {spelt} is only {overlap:.0%} of the lowest state near it, so the predicted error "
            "is rough: give the circuit, or submit with --adaptive"
        )
    # The less of the reference is left in the widened state, the less either can be trusted.
    lost = float(1 - overlap)
    return Prior(
        f"the reference {spelt}, widened to {len(widened.basis)} basis states",
        widened,
        shrinkage=_SHRINKAGE + _MOST_SHRINKAGE * lost**3 + (_MORE_SHRINKAGE if lower else 0.0),
        alternative=SparseState.of_one(energy.qubits, reference) if lost > 0.1 else None,
        alternative_share=0.5 * lost**2,
        warnings=tuple(warnings),
    )


def _likeliest_bits(observables: ObservableSet, counted: CountedState) -> list[int]:
    """The bitstring that agrees with the signs of the Z strings' means, the surest first; a free bit is 0."""
    strings, solved = observables.strings, dict[int, tuple[int, bool]]()
    diagonal = np.flatnonzero(~strings.x.any(axis=1))
    for row in diagonal[np.argsort(-np.abs(counted.means[diagonal]), kind="stable")]:
        mask, odd = int.from_bytes(strings.z[row].tobytes(), "little"), bool(counted.means[row] < 0)
        while mask.bit_length() in solved:
            other, other_odd = solved[mask.bit_length()]
            mask, odd = mask ^ other, odd ^ other_odd
        if mask:
            solved[mask.bit_length()] = mask, odd
    bits = 0
    for length, (mask, odd) in sorted(solved.items()):
        bits |= (((mask & bits).bit_count() & 1) ^ odd) << (length - 1)
    return [(bits >> qubit) & 1 for qubit in range(strings.qubits)]


def _spell(bits: Words, observable: Observable) -> str:
    return "".join("01"[int(bit)] for bit in unpack(bits, observable.qubits)[0])
