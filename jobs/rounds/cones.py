"""Putting the reduced problem in the place of the user's, and back. The caller saves the header."""

from __future__ import annotations

from dataclasses import replace
from statistics import median
from typing import TYPE_CHECKING

from backends.circuits.preparation import Preparation
from jobs.storage import codec
from jobs.storage.records import Header, Point
from jobs.storage.reduction import Reduction, cones_of, put_cones, shots_per_cone
from jobs.storage.store import Store
from schedules.errors import InputError
from schedules.options import DEFAULT_SHOTS, PlanOptions, shots_for
from schedules.pauli.observable import ObservableSet

if TYPE_CHECKING:
    from backends.circuits.absorption import Noise
    from backends.circuits.cutting import Cut
    from backends.compilation.chip import Chip


def reduce_problem(store: Store, header: Header, chip: Chip | None) -> list[Preparation | None]:
    """Cut the campaign's state circuits down to what its observables depend on, starting from the user's own.

    Terms that were once shared among several cones stay so, because their points cannot be taken back.

    Args:
        store: Its points get the reduced circuits, and there may be more points afterwards.
        header: It gets the reduced observables and options, and the record of the reduction.
        chip: The device, unless there is none or it is an ideal simulator. A circuit that was compiled for
            it stays as it is.

    Returns:
        The state to prepare at each of the store's points; None where there is none yet.

    Raises:
        InputError: If the reference is not as wide as the problem.
    """
    earlier = cones_of(store, header)
    restore_problem(store, header)
    points, options = store.points()[: len(earlier[0].preparations) if earlier else None], header.options
    given = [codec.decode_preparation(store.get(p.preparation)) if p.preparation else None for p in points]
    circuits = [state for state in given if state and state.kind == "circuit"]
    observables = codec.decode_observables(store.get(header.observables))
    shared = len(earlier) > 1
    # A symmetry that the user names may hold only for the whole circuit, as a fermionic encoding does.
    if len(circuits) < len(given) or not len(observables.strings) or options.symmetry or options.fermionic:
        return given
    if chip and not shared and _compiled_for(chip, circuits):
        return given
    groups = [cone.terms for cone in earlier] if shared else _groups(circuits, observables, options, chip)
    cuts = [_cut(circuits, observables, terms, options, chip, first=terms is groups[0]) for terms in groups]
    if not all(cuts):
        return given
    if chip and chip.noisy:
        from backends.compilation.placement import lost_by_cutting

        header.warnings = list(dict.fromkeys(header.warnings + lost_by_cutting(circuits[0].circuit(), chip)))
    if options.reference is not None and len(options.reference) != observables.qubits:
        raise InputError(
            f"--reference has {len(options.reference)} bits, but there are {observables.qubits} qubits"
        )
    cones = [
        Reduction(
            qubits=observables.qubits,
            kept=cut.kept,
            absorbed=cut.absorbed.gates.tolist(),
            terms=terms,
            reduced=store.put(codec.encode_observables(cut.observables)),
            observables=header.observables,
            reference=options.reference,
            precision=earlier[0].precision if shared else options.precision,
            preparations=[point.preparation for point in points],
        )
        for cut, terms in zip(filter(None, cuts), groups, strict=True)
    ]
    header.reduction, header.observables = put_cones(store, cones), cones[0].reduced
    header.options = _options_for(cones, options if shared else _divided(options, len(cones)))
    if not shared:
        header.ceiling, header.added = (shots_per_cone(n, len(cones)) for n in (header.ceiling, header.added))
    preparations = [preparation for cut in filter(None, cuts) for preparation in cut.preparations]
    for index, preparation in enumerate(preparations):
        blob = store.put(codec.encode_preparation(preparation))
        store.save(Point(id=index + 1, parameters=points[index % len(points)].parameters, preparation=blob))
    return [*preparations]


def restore_problem(store: Store, header: Header) -> None:
    """Give the header, and the user's own points, back what `reduce_problem` took from them."""
    if cones := cones_of(store, header):
        cone = cones[0]
        header.observables, header.reduction = cone.observables, None
        header.options = replace(header.options, reference=cone.reference)
        for point, preparation in zip(store.points(), cone.preparations, strict=False):
            point.preparation = preparation
            store.save(point)


def _compiled_for(chip: Chip, circuits: list[Preparation]) -> bool:
    from backends.compilation.placement import stays_whole

    return any(stays_whole(state.circuit(), chip) for state in circuits)


def _groups(
    circuits: list[Preparation], observables: ObservableSet, options: PlanOptions, chip: Chip | None
) -> list[list[int] | None]:
    """The rows of the strings that each cone measures; [None] for one cone that measures all."""
    from backends.circuits.sharing import USUAL_WIDTH, TermCones

    if chip is None:
        return [None]
    connected = len(chip.components[0])
    if observables.qubits <= min(connected, USUAL_WIDTH if chip.has_dead_couplers else connected):
        return [None]
    cones = TermCones(max(circuits, key=lambda circuit: len(circuit.data)), observables)
    if not cones.fit(qubits=len(chip.neighbours), connected=connected):
        groups = cones.groups(connected)
        return [*groups] if len(groups) > 1 else [None]
    from backends.compilation.placement import detour_factor

    wide = cones.needs.any(axis=0).sum() > USUAL_WIDTH and len(observables.strings) > 1
    if wide and (detours := detour_factor(cones.gates, cones.wires, chip)) > 1:
        groups, noise = cones.groups(connected), _noise(chip, options, observables)
        if cones.squared_error(noise, cones=len(groups)) < cones.squared_error(noise, detours=detours):
            return [*groups] if len(groups) > 1 else [None]
    return [None]


def _cut(
    circuits: list[Preparation],
    observables: ObservableSet,
    terms: list[int] | None,
    options: PlanOptions,
    chip: Chip | None,
    *,
    first: bool,
) -> Cut | None:
    """Of several cones, the `first` carries the constants."""
    from backends.circuits.cutting import cut_down

    if terms is not None:
        constants = observables.constants * (1 if first else 0)
        observables = ObservableSet(observables.strings[terms], observables.coefficients[:, terms], constants)
    noisy = chip is not None and chip.noisy
    # A reference describes the state after the gates that would be absorbed.
    absorbing = noisy and options.target == "ideal" and options.prior != "reference"
    return cut_down(
        circuits,
        observables,
        # A named coupling map goes by the user's numbers; a noisy device brings a map of its own.
        keep_qubits=terms is None and options.coupling != "all" and not noisy,
        always=terms is not None or (chip is not None and observables.qubits > len(chip.components[0])),
        noise=_noise(chip, options, observables) if chip and absorbing else None,
    )


def _divided(options: PlanOptions, cones: int) -> PlanOptions:
    """Equal parts of the budgets. Variances add, so each cone gets the precision over sqrt(cones)."""
    if cones == 1:
        return options
    return replace(
        options,
        shots=None if options.precision else shots_per_cone(options.shots or DEFAULT_SHOTS, cones),
        precision=options.precision and options.precision / cones**0.5,
        truncate=options.truncate / cones,
        max_settings=options.max_settings and max(options.max_settings // cones, 1),
        prior="auto" if options.prior == "reference" else options.prior,
        coupling="all",
    )


def _options_for(cones: list[Reduction], options: PlanOptions) -> PlanOptions:
    """With the reference on the reduced qubits, where it still means something."""
    if not options.reference or len(cones) > 1 or cones[0].absorbed:
        return replace(options, reference=None)
    return replace(options, reference="".join(options.reference[qubit] for qubit in cones[0].kept))


def _noise(chip: Chip, options: PlanOptions, observables: ObservableSet) -> Noise:
    from backends.circuits.absorption import Noise

    variance = float((observables.coefficients**2).sum(axis=1).max())
    for_precision = options.precision and shots_for(variance, options.precision, options.confidence)
    return Noise(
        gate_error=median(chip.couplers.values() or [0.0]),
        readout_error=median(chip.readout_errors.values()),
        shots=options.shots or for_precision or DEFAULT_SHOTS,
    )
