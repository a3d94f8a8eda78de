"""The default planner's choice of how many two-qubit gates a setting may have."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from schedules.errors import InputError
from schedules.pauli.observable import ObservableSet
from schedules.pauli.strings import Paulis
from schedules.planner.budget import Budget
from schedules.planner.design import AutoDesign, OneSetting
from schedules.planner.search import EFFORTS, REFIT, Effort, Group, Search
from schedules.priors.model import Prior
from schedules.progress import Progress
from schedules.schedule import Design, Schedule
from schedules.synthesis import Synthesizer

# Settings grown on blocks of four qubits never need more two-qubit gates than this, for each qubit.
_BLOCK_GATES = 1.5


def auto_design(
    observables: ObservableSet,
    prior: Prior,
    budget: Budget,
    synthesize: Synthesizer,
    squared_error: Callable[[Design], float],
    start: Schedule | None,
    progress: Progress,
) -> Design:
    """Choose settings, their weights and their shares of the shots.

    Args:
        observables: At least one string.
        prior: What to assume of the state.
        budget: The options and the device.
        synthesize: Makes the settings' circuits, for the same device.
        squared_error: A design's predicted mean squared error. On a noisy device, the cap on gates is the one
            whose quick design has the least.
        start: A schedule for a nearby state. Its settings and circuits are kept, and searched on only briefly.
        progress: Told of each round.

    Returns:
        A design that gives an unbiased schedule for any number of shots from its `fewest_shots` on.

    Raises:
        InputError: For an option of the named methods, or if no design within `max_settings` is found.
    """
    options, qubits = budget.options, observables.qubits
    for name, plain in (
        ("extend", None),
        ("allocation", None),
        ("estimator", "deterministic"),
        ("rounds", None),
        ("pricing", None),
    ):
        if (value := getattr(options, name)) not in (None, plain):
            raise InputError(f"--groups auto chooses this itself, so --{name} {value} needs a named --groups")
    if observables.strings.shared_letters() is not None:
        return OneSetting(observables, prior, budget, synthesize)
    search, graph = Search(observables, prior, budget, progress), synthesize.graph
    cap = 0 if options.commutation == "qwc" else options.max_two_qubit_gates
    ample = int(_BLOCK_GATES * qubits)

    def design(cap: int | None, effort: Effort, known: Sequence[Group] = ()) -> AutoDesign:
        master = search.run(cap, graph.coupled, effort, known)
        return AutoDesign(observables, prior, budget, search, master, synthesize)

    if (
        start is not None
        and start.qubits == qubits
        and (known := _reusable(start, observables, synthesize, cap))
    ):
        if budget.layout.noisy:
            circuits = synthesize(observables.strings, [group.terms for group in known])
            cap = max(circuit.two_qubit_gates for circuit in circuits)
        return design(cap if graph.complete or cap is not None else ample, REFIT, known)
    effort = EFFORTS[options.effort]
    if budget.layout.noisy or not graph.complete:
        highest, groups = ample if cap is None else cap, list[Group]()
        try:
            if budget.layout.noisy:
                caps = _caps(highest, qubits if search.local else None)
                patience = 1 if search.local else 2
                highest, quick = _best_cap(
                    lambda tried: design(tried, EFFORTS["low"]), squared_error, caps, patience
                )
                groups = quick.groups
            return design(highest, effort, groups)
        except InputError:
            if cap is not None:
                raise
        # Settings that fit the device are too many for --max-settings; fewer, with longer circuits, may do.
        return design(None, effort)
    if cap is not None and cap <= qubits // 2:
        return design(cap, effort)
    # Free growth finds better settings than blocks allow, and on all-to-all couplings most of them are cheap.
    free = design(None, effort)
    cheap = [
        g
        for g, circuit in zip(free.groups, free.circuits, strict=True)
        if cap is None or circuit.two_qubit_gates <= cap
    ]
    return free if len(cheap) == len(free.groups) else design(cap, effort, cheap)


def _caps(highest: int, width: int | None) -> list[int]:
    """0, 1, 2, 4 and so on. On a local sum of `width` qubits only gates all across it matter: one for each pair."""
    between = [2**power for power in range(highest.bit_length())] if width is None else [width // 2]
    return sorted({0, highest, *(cap for cap in between if cap < highest)})


def _best_cap(
    design: Callable[[int], AutoDesign],
    squared_error: Callable[[Design], float],
    caps: Sequence[int],
    patience: int,
) -> tuple[int, AutoDesign]:
    """Try the rising `caps` until `patience` in a row have brought no gain."""
    tried: list[tuple[float, int, AutoDesign]] = []
    for cap in caps:
        try:
            candidate = design(cap)
        except InputError:  # too many settings under this cap; a higher one needs fewer
            if cap == caps[-1] and not tried:
                raise
            continue
        tried.append((squared_error(candidate), cap, candidate))
        if min(tried)[1] in [cap for _, cap, _ in tried[:-patience]] and np.isfinite(min(tried)[0]):
            break
    # Where the budget is too small for them all, the highest cap comes closest.
    return (min(tried) if np.isfinite(min(tried)[0]) else tried[-1])[1:]


def _reusable(
    start: Schedule, observables: ObservableSet, synthesize: Synthesizer, cap: int | None
) -> list[Group]:
    """The groups of an earlier schedule that still fit, as rows of today's strings. Their circuits are kept."""
    strings, groups = observables.strings, []
    earlier, rows = start.observables.strings, np.arange(len(strings))
    if earlier.keys().tobytes() != strings.keys().tobytes():
        rows = Paulis.concatenate([strings, earlier]).unique()[1][len(strings) :]
    for setting in start.settings:
        group, pairs = rows[setting.terms][rows[setting.terms] < len(strings)], setting.circuit.pairs
        if (
            len(group)
            and synthesize.graph.coupled[pairs[:, 0], pairs[:, 1]].all()
            and (cap is None or len(pairs) <= cap)
        ):
            synthesize.remember(strings[group], setting.circuit)
            groups.append(Group(group))
    return groups
