"""Planning a round: the first of each point, and any that is later planned as the first was."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from backends.circuits.preparation import Preparation
from backends.protocol import CompiledState
from jobs.billing.money import job_shots
from jobs.link import Link, stored_device
from jobs.results.loading import load_observables, load_schedule, planned_schedule
from jobs.rounds.circuit_noise import noise_of
from jobs.rounds.placement import place_states
from jobs.storage import codec
from jobs.storage.lifecycle import live_rounds
from jobs.storage.problems import problem_at
from jobs.storage.records import Header, Point, Round, Summary
from jobs.storage.reduction import cones_of, observables_at
from jobs.storage.store import Store, digest_of
from schedules.device.layout import Layout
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
    fee = pieces * job_shots(device.prices) / circuits if circuits else 0.0
    fewest = device.limits.min_shots * (1 if device.limits.mixed_shots else pieces)
    layout = replace(layout, setting_cost=fee, min_shots=max(layout.min_shots, fewest))
    return None if layout == Layout(layout.qubits) else layout


def layout_key(store: Store, header: Header, point: Point) -> str:
    """What `Round.layout` holds, to tell later whether the plan still suits the device."""
    layout = layout_of(store, header, point)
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
    from schedules.pipeline import plan_schedule

    points, cones = store.points(), len(cones_of(store, header))
    decoded = lru_cache(1)(lambda digest: codec.decode_observables(store.get(digest)))
    ids = {round_.point: round_.id for round_ in store.rounds() if not round_.withdrawn}
    for point in points:
        observables = decoded(observables_at(store, header, point.id))
        another_cone = cones > 1 and (point.id - 1) % (len(points) // cones) == 0
        state = _compiled(store, point)
        usable = start is not None and not another_cone and _edges(start.state) == _edges(state)
        schedule = plan_schedule(
            observables,
            options_for(header, point.id),
            state=_proxy_of(store, header, point),
            layout=layout_of(store, header, point),
            noise=noise_of(store, header, point),
            start=start.schedule if start and usable else None,
            progress=progress if point.id == 1 else silent,
        )
        if not usable:
            start = Start(schedule, state)
        if cones > 1:
            warnings = [f"in one of the {cones} light cones, {warning}" for warning in schedule.info.warnings]
            schedule = replace(schedule, info=replace(schedule.info, warnings=warnings))
        store.save(replace(new_round(store, header, point, schedule), id=ids.get(point.id, 0)))
        if len(points) > 1:
            progress("Planning points", point.id, len(points))


def plan_round(store: Store, header: Header, point: Point, shots: int) -> tuple[Round, Schedule]:
    """A further round of `shots` shots for the point as it is now placed. It has its id, but is not yet saved."""
    from schedules.pipeline import plan_schedule

    problem, draw = problem_at(store, header, point.id), store.next_id(Round)
    latest = [round_ for round_ in store.rounds() if round_.point == point.id][-1]
    decay = planned_schedule(store, latest).decay
    schedule = plan_schedule(
        load_observables(store, header, point.id),
        options_for(problem, draw, shots=shots, precision=None),
        state=_proxy_of(store, header, point),
        layout=layout_of(store, header, point),
        noise=noise_of(store, header, point, decay.scale if decay else None),
    )
    return new_round(store, header, point, schedule), schedule


def new_round(store: Store, header: Header, point: Point, schedule: Schedule) -> Round:
    """The record of a `schedule` for the point as it is now placed. It has the next id, but is not yet saved."""
    return Round(
        id=store.next_id(Round),
        point=point.id,
        schedule=store.put(codec.encode_schedule(schedule)),
        shots=[int(part.shots) for part in schedule.parts],
        summary=summarize(schedule),
        layout=layout_key(store, header, point),
    )


def options_for(header: Header, draw: int, **changes: Any) -> PlanOptions:
    """The campaign's options. A schedule that is drawn at random is drawn anew for each `draw`, from 1."""
    options = replace(header.options, **changes)
    return replace(options, seed=header.seed + (draw - 1 << 32)) if options.drawn else options


def _proxy_of(store: Store, header: Header, point: Point) -> Any:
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
        return sum(int(probe.shots) for probe in schedule.probes if probe.kind in kinds)

    return Summary(
        qubits=schedule.qubits,
        terms=schedule.info.terms or int(schedule.observables.coefficients.any(axis=0).sum()),
        settings=len(schedule.settings),
        calibrations=len(schedule.calibrations),
        calibration_shots=sum(int(part.shots) for part in schedule.calibrations) + shots("copy", "excited"),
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
