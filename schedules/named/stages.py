"""The named methods: groups, their extension, an allocation and an estimator, each chosen freely."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from schedules.errors import InputError
from schedules.named.base import NamedDesign, Synthesize, check_gates, check_settings, distinct_groups, hedged
from schedules.named.fermionic.basis_rotation import RotatedDesign
from schedules.named.grouping.maximalize import maximalize
from schedules.named.grouping.methods import METHODS, Cover, Rotations, Shadow, Task
from schedules.named.random_bases import ShadowDesign
from schedules.named.spelling import method_name
from schedules.named.weighting import DeterministicDesign, HorvitzThompsonDesign
from schedules.options import PlanOptions
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.observable import ObservableSet
from schedules.priors.model import Prior
from schedules.progress import Progress, silent
from schedules.statistics.allocation import membership, norm_shares, optimal_shares

# An optimised allocation drops the groups that it starves; no string loses over this part of its shots.
_NEGLIGIBLE = 1e-3


def named_design(
    observables: ObservableSet,
    options: PlanOptions,
    prior: Prior,
    synthesize: Synthesize,
    progress: Progress = silent,
) -> NamedDesign:
    """The design of the method that `options` name.

    Args:
        observables: They must have at least one string.
        options: Any `groups` but "auto". What is left None takes the method's default.
        prior: For the predicted variances, and for the allocation "known-variance".
        synthesize: Makes a measurement circuit for each group.
        progress: Told of slow stages.

    Returns:
        A design whose `info` has `method`, `warnings` and, for an optimised allocation, `optimality_gap`.

    Raises:
        InputError: If the options do not go together, or the method cannot take these observables within them.
    """
    options = with_defaults(options)
    method = METHODS[options.groups]
    task = Task(observables.strings, observables.magnitudes(), str(options.commutation), options, progress)
    if options.allocation == "known-variance" and prior.state is None:
        raise InputError(
            "--allocation known-variance needs a state to take the variances from: give --circuit or "
            "--reference, and not --prior none"
        )
    design: NamedDesign
    if isinstance(method, Shadow):
        design = ShadowDesign(observables, options, prior, synthesize, method.ensemble(task))
    elif isinstance(method, Rotations):
        design = RotatedDesign(observables, options, prior)
    else:
        cover = method.groups(task)
        progress("grouping", 1, 1)
        design = design_from_groups(observables, options, prior, synthesize, cover)
    warnings = [*task.warnings, *design.info.warnings]
    design.info = replace(design.info, method=method_name(options), warnings=warnings)
    return design


def design_from_groups(
    observables: ObservableSet,
    options: PlanOptions,
    prior: Prior,
    synthesize: Synthesize,
    cover: Sequence[Ints],
) -> NamedDesign:
    """Extend a cover, share out the shots and choose the estimator, by options with their defaults filled."""
    groups, places = distinct_groups(cover)
    if options.extend != "none":
        commutation = "fc" if options.extend == "cliffordize" else str(options.commutation)
        groups, merged = distinct_groups(maximalize(observables.strings, groups, commutation))
        places = merged[places]
    shares, gap = _allocate(observables, str(options.allocation), prior, groups, np.bincount(places))
    groups, shares = [groups[index] for index in np.flatnonzero(shares)], shares[shares > 0]
    check_settings(options, len(groups))
    circuits = synthesize(observables.strings, groups)
    check_gates(options, max(circuit.two_qubit_gates for circuit in circuits))
    estimator = DeterministicDesign if options.estimator == "deterministic" else HorvitzThompsonDesign
    design = estimator(observables, prior, groups, circuits, shares, options.seed or 0)
    design.info = replace(design.info, optimality_gap=gap)
    return design


def with_defaults(options: PlanOptions) -> PlanOptions:
    """A named method's options, with its own defaults in place of None.

    Raises:
        InputError: If the choices make no sense together.
    """
    name, method = f"--groups {options.groups}", METHODS[options.groups]
    for option, owner in (("rounds", "shadow-grouping"), ("pricing", "column-generation")):
        if getattr(options, option) is not None and options.groups != owner:
            raise InputError(f"--{option} belongs to --groups {owner}, not to {name}")
    if isinstance(method, Rotations):
        _allow_only(
            options,
            "reads each fragment after an orbital rotation",
            "--groups fermionic-shadow and auto have Clifford circuits",
            commutation=(),
            extend=("none",),
            estimator=("deterministic",),
            mitigation=("auto", "none", "readout"),
            target=("prepared",),
            truncate=(0,),
        )
        return replace(
            options, extend="none", allocation=options.allocation or "l2", estimator="deterministic"
        )
    qubit_wise = options.extend == "cliffordize" or options.max_two_qubit_gates == 0
    commutation = options.commutation or ("qwc" if qubit_wise else method.commutations[0])
    if commutation not in method.commutations and commutation == "fc":
        advice = ": add --extend cliffordize instead" if isinstance(method, Cover) else ""
        raise InputError(f"{name} measures each qubit on its own, so --commutation fc does not apply{advice}")
    if isinstance(method, Shadow):
        _allow_only(
            options,
            "draws each basis at random",
            "--groups derandomized-shadow and shadow-grouping take every option",
            commutation=method.commutations,
            extend=("none",),
            allocation=(),
            estimator=("horvitz-thompson",),
        )
        return replace(
            options, commutation=method.commutations[0], extend="none", estimator="horvitz-thompson"
        )
    if options.allocation == "known-variance" and options.estimator == "horvitz-thompson":
        raise InputError(
            "--allocation known-variance does not suit --estimator horvitz-thompson, to whose variance even "
            "a certain outcome adds: use --allocation optimal"
        )
    return replace(
        options,
        commutation=commutation,
        extend=options.extend or "none",
        allocation=options.allocation or method.allocation,
        estimator=options.estimator or "deterministic",
    )


def _allow_only(options: PlanOptions, reason: str, advice: str, **allowed: tuple[object, ...]) -> None:
    for option, values in allowed.items():
        if (value := getattr(options, option)) not in (None, *values):
            raise InputError(
                f"--groups {options.groups} {reason}, so --{option} {value} does not apply: {advice}"
            )


def _allocate(
    observables: ObservableSet, allocation: str, prior: Prior, groups: Sequence[Ints], repeats: Ints
) -> tuple[Floats, float | None]:
    """Each group's share, zero if it is not worth running, and the certificate of an optimised allocation."""
    if allocation == "uniform":
        return repeats / repeats.sum(), None
    members, magnitudes = membership(groups, len(observables.strings)), observables.magnitudes()
    if allocation in ("l1", "l2"):
        return norm_shares(members, magnitudes, int(allocation[1])), None
    costs = magnitudes**2
    if allocation == "known-variance":
        costs = costs * hedged(1 - prior.expectations(observables.strings) ** 2, prior)
    shares, gap = optimal_shares(members, costs)
    mean_shares = (shares @ members) / members.sum(axis=0)
    needed = shares > _NEGLIGIBLE * np.minimum.reduceat(mean_shares[members.indices], members.indptr[:-1])
    return shares * needed, gap
