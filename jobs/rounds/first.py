"""The first round of each point: its state placed on the device, and a schedule for it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from math import pi, remainder
from typing import Any

import numpy as np

from backends.circuits.preparation import Preparation
from backends.compilation.chip import Chip
from backends.compilation.compiler import ChipCompiler
from backends.compilation.operations import decode, wires_of
from backends.protocol import Backend, CompiledState
from jobs.billing.money import job_shots
from jobs.link import Link, stored_device
from jobs.results.loading import load_observables, load_schedule
from jobs.rounds.cones import reduce_problem
from jobs.storage import codec
from jobs.storage.lifecycle import live_rounds
from jobs.storage.records import Header, Point, Round, StateFigures, Summary
from jobs.storage.reduction import cones_of, observables_at
from jobs.storage.store import Store, digest_of
from schedules.device.layout import Layout
from schedules.errors import InputError
from schedules.options import PlanOptions
from schedules.progress import Progress, silent
from schedules.schedule import Schedule


@dataclass(frozen=True)
class Start:
    """Earlier work to build on: a schedule, and the compiled state that it was planned for."""

    schedule: Schedule
    state: CompiledState | None


def start_from(store: Store) -> Start:
    """The last round of a campaign."""
    last = live_rounds(store.rounds())[-1]
    return Start(load_schedule(store, last), _compiled(store, store.points()[last.point - 1]))


def plan_campaign(
    store: Store,
    header: Header,
    link: Link | None,
    progress: Progress,
    *,
    start: Start | None = None,
    like: CompiledState | None = None,
    blank: Preparation | None = None,
) -> None:
    """`place_states` and `plan_points`, for a store that holds only its inputs and its device."""
    if len(codec.decode_observables(store.get(header.observables)).strings):
        place_states(store, header, None if link is None else link.backend, blank, like)
    plan_points(store, header, progress, start)


def place_states(
    store: Store,
    header: Header,
    backend: Backend | None,
    blank: Preparation | None = None,
    like: CompiledState | None = None,
) -> None:
    """Cut each point's state circuit down to its light cone and compile it, all on the same qubits.

    Args:
        store: Its points get their circuits and figures. A round that was planned for another cut is marked
            as planned for no known layout.
        header: It may get a reduction, and the caller saves it.
        backend: None only cuts the circuits.
        blank: Stands in for a state that is not given yet.
        like: An earlier state on this device, whose qubits are taken if that is possible.

    Raises:
        InputError: If a circuit does not fit the device.
    """
    chip = backend.chip if isinstance(backend, ChipCompiler) else None
    planned_for = header.reduction
    preparations = reduce_problem(store, header, chip)
    if header.reduction != planned_for:
        for round_ in live_rounds(store.rounds()):
            store.save(replace(round_, layout="another cut"))
    points, limit = store.points(), None if backend is None else stored_device(header).qubits
    cones = max(len(cones_of(store, header)), 1)
    for same_cone in np.split(np.arange(len(points)), cones):
        like = like if cones == 1 else None
        # The circuit with the most gates, and the fewest angles that make a gate vanish, chooses the qubits.
        for index in sorted(same_cone, key=lambda i: _fullness(preparations[i], points[i]), reverse=True):
            point, given, state = points[index], preparations[index], None
            if backend is not None and (preparation := given or blank):
                if limit is not None and preparation.qubits > limit:
                    raise InputError(
                        f"the state has {preparation.qubits} qubits, but {header.backend} has only {limit}"
                    )
                state = compile_for(header, backend, preparation, like)
                like = like or state
                header.warnings = list(dict.fromkeys([*header.warnings, *state.warnings]))
                point.compiled_state = store.put(codec.encode_state(state))
            point.figures = state_figures(given, state, chip) if given and given.kind == "circuit" else None
            store.save(point)


def compile_for(
    header: Header, backend: Backend, preparation: Preparation, like: CompiledState | None
) -> CompiledState:
    """Compile one of the campaign's states, with only Clifford entanglers if its gates will be twirled."""
    amplified = header.options.target == "ideal" and stored_device(header).noisy
    twirled = header.options.target == "ideal" or bool(header.backend_options.get("gate_twirling"))
    preparation = replace(preparation, any_angle=not twirled, amplified=amplified)
    return backend.compile_state(preparation, seed=header.options.seed or 0, like=like)


def _fullness(preparation: Preparation | None, point: Point) -> tuple[int, int]:
    generic = sum(abs(remainder(angle, pi / 2)) > 1e-6 for angle in point.parameters)
    return len(preparation.data) if preparation else 0, generic


def state_figures(preparation: Preparation, state: CompiledState | None, chip: Chip | None) -> StateFigures:
    """Of the circuit as compiled for a `chip`; or else as it stands, with wider gates expanded."""
    if chip is None or state is None:
        from backends.circuits.gates import gates_of

        gates, wires = gates_of(preparation)
        return StateFigures(qubits=wires, two_qubit_gates=sum(len(gate.qubits) == 2 for gate in gates))
    return StateFigures(
        qubits=len(wires_of(decode(state.program)).union(state.positions)),
        two_qubit_gates=state.two_qubit_gates,
        fidelity=1 - state.layout.state_error if chip.noisy else None,
        seconds=chip.timing.duration(decode(state.program)) if chip.noisy else None,
        assumed=chip.assumptions if chip.noisy else [],
    )


def layout_of(store: Store, header: Header, point: Point) -> Layout | None:
    """What the planner should know of the device, from where the point's state circuit leaves its qubits.

    It includes the device's fee for a circuit and its fewest shots. None if there is no device, or it makes
    no difference to a plan.
    """
    if point.compiled_state is None:
        return None
    layout, device = codec.decode_state(store.get(point.compiled_state)).layout, stored_device(header)
    mitigation = header.options.mitigation
    pieces = 2 if mitigation != "none" and (layout.noisy or mitigation != "auto") else 1
    circuits = device.limits.max_circuits
    layout = replace(
        layout,
        setting_cost=pieces * job_shots(device.prices) / circuits if circuits else 0.0,
        min_shots=max(
            layout.min_shots, device.limits.min_shots * (1 if device.limits.mixed_shots else pieces)
        ),
    )
    return None if layout == Layout(layout.qubits) else layout


def layout_key(layout: Layout | None) -> str:
    """What `Round.layout` holds, to tell later whether the plan still suits the device."""
    return "" if layout is None else digest_of(repr(layout).encode())


def plan_points(store: Store, header: Header, progress: Progress, start: Start | None = None) -> None:
    """Give each point a planned round, in place of any that has no jobs.

    Args:
        store: Its points have been through `place_states`, and it gets the rounds.
        header: For the options and the device.
        progress: Called with (stage, done, total).
        start: Settings to begin from. Without it, later points build on the first.

    Raises:
        InputError: If the options admit no schedule.
    """
    from jobs.rounds.circuit_noise import noise_of
    from schedules.pipeline import plan_schedule

    points, cones = store.points(), len(cones_of(store, header))
    decoded = lru_cache(1)(lambda digest: codec.decode_observables(store.get(digest)))
    ids = {round_.point: round_.id for round_ in store.rounds() if not round_.withdrawn}
    for point in points:
        layout = layout_of(store, header, point)
        observables = decoded(observables_at(store, header, point.id))
        another_cone = cones > 1 and (point.id - 1) % (len(points) // cones) == 0
        usable = (
            start is not None and not another_cone and _edges(start.state) == _edges(_compiled(store, point))
        )
        schedule = plan_schedule(
            observables,
            options_for(header, point.id),
            state=proxy_of(store, header, point),
            layout=layout,
            noise=noise_of(store, header, point),
            start=start.schedule if start and usable else None,
            progress=progress if point.id == 1 else silent,
        )
        if not usable:
            start = Start(schedule, _compiled(store, point))
        if cones > 1:
            warnings = [f"in one of the {cones} light cones, {each}" for each in schedule.info.warnings]
            schedule = replace(schedule, info=replace(schedule.info, warnings=warnings))
        store.save(replace(new_round(store, point, schedule, layout), id=ids.get(point.id, 0)))
        if len(points) > 1:
            progress("Planning points", point.id, len(points))


def new_round(store: Store, point: Point, schedule: Schedule, layout: Layout | None) -> Round:
    """The record, not yet saved, of a `schedule` that was planned for `layout`. The schedule itself is stored."""
    return Round(
        point=point.id,
        schedule=store.put(codec.encode_schedule(schedule)),
        shots=[int(part.shots) for part in schedule.parts],
        summary=summarize(schedule),
        layout=layout_key(layout),
    )


def options_for(header: Header, draw: int, **changes: Any) -> PlanOptions:
    """The campaign's options. A schedule that is drawn at random is drawn anew for each `draw`, from 1."""
    options = replace(header.options, **changes)
    return replace(options, seed=header.seed + (draw - 1 << 32)) if options.drawn else options


def proxy_of(store: Store, header: Header, point: Point) -> Any:
    """The point's state as the planner sees it, if the prior may use it."""
    if point.preparation is None or header.options.prior not in ("auto", "circuit"):
        return None
    from backends.simulators.proxy import proxy_state

    observables = load_observables(store, header, point.id)
    return proxy_state(codec.decode_preparation(store.get(point.preparation)), observables)


def summarize(schedule: Schedule) -> Summary:
    """What `status` says of a schedule."""
    gates = [setting.two_qubit_gates for setting in schedule.settings]

    def shots(*kinds: str) -> int:
        return sum(int(each.shots) for each in schedule.probes if each.kind in kinds)

    return Summary(
        qubits=schedule.qubits,
        terms=schedule.info.terms or int(schedule.observables.coefficients.any(axis=0).sum()),
        settings=len(schedule.settings),
        calibrations=len(schedule.calibrations),
        calibration_shots=sum(int(each.shots) for each in schedule.calibrations) + shots("copy", "excited"),
        pilot_shots=shots("pilot"),
        control_shots=shots("twin", "excited twin"),
        two_qubit_gates_mean=sum(gates) / max(len(gates), 1),
        two_qubit_gates_max=max(gates, default=0),
        randomized=schedule.randomized,
        predicted_variances=schedule.predicted_variances().tolist(),
        info=schedule.info,
    )


def _compiled(store: Store, point: Point) -> CompiledState | None:
    return codec.decode_state(store.get(point.compiled_state)) if point.compiled_state else None


def _edges(state: CompiledState | None) -> object:
    return state and state.layout.edges
