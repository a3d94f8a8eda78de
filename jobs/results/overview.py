"""What the store says of a campaign. It asks no provider and needs no NumPy."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import TypeVar, get_args

from jobs.billing.money import charge, spent
from jobs.storage.lifecycle import campaign_state, live_rounds
from jobs.storage.log import timestamp
from jobs.storage.records import Job, JobState, Round, received
from jobs.storage.reduction import Reduction, cones_of, users_point
from jobs.storage.store import Store

Number = TypeVar("Number", int, float)


@dataclass(frozen=True, kw_only=True)
class RoundLine:
    """A round's plan. Each list has one entry for each observable."""

    point: int
    round: int
    method: str
    prior: str | None
    mitigation: str
    settings: int
    shots: int
    calibration_shots: int
    two_qubit_gates_mean: float
    two_qubit_gates_max: int
    saving: float | None
    predicted_values: list[float] | None
    predicted_std_errors: list[float]
    predicted_biases: list[float]
    truncation_bounds: list[float]
    gains: list[float]
    predicted_systematic_errors: list[float]
    pilot_shots: int
    control_shots: int


@dataclass(frozen=True, kw_only=True)
class JobLine:
    """A job as last seen. `point` and `round` are of the first of its `points`. Costs are in US dollars, times UTC."""

    job: int
    point: int
    points: list[int]
    round: int | None
    key: str
    provider_id: str | None
    state: str
    retry_of: int | None
    circuits: int
    planned_shots: int
    shots: int
    cost: float
    usage_seconds: float | None
    usage_shots: int | None
    sent: str | None
    ended: str | None
    message: str


@dataclass(frozen=True, kw_only=True)
class Status:
    """Its fields, and those of its lines, are the keys of `status --json`.

    `qubits` is the width of the user's problem. The `state_` figures are those of the state circuit as it
    will run, at the worst point of a sweep: None without a circuit, and the fidelity None without noise.
    `assumed` names the kinds of figure that the device does not list, for which typical ones stand in.
    `light_cones` is the number of state circuits among which the terms are shared; the rest sums over them.
    `noise_shift` is the furthest that the state circuit's noise should move a value, before any extrapolation.
    `predicted_value` is the noiseless value by classical means, or None where that is not known, and
    `predicted_value_error` how far it may be off. With several rows each is a list, in the order of the results.
    """

    state: str
    backend: str | None
    observables: list[str]
    parameters: list[str]
    points: int
    qubits: int
    terms: int
    light_cones: int
    state_qubits: int | None
    state_two_qubit_gates: int | None
    state_fidelity: float | None
    state_seconds: float | None
    assumed: list[str]
    noise_shift: float | None
    target: str
    predicted_value: list[float | None] | float | None
    predicted_value_error: list[float | None] | float | None
    precision: float | None
    confidence: float
    adaptive: bool
    planned_shots: int
    shots: int
    cost: float
    max_cost: float | None
    usage_seconds: float | None
    usage_shots: int | None
    job_states: dict[str, int]
    warnings: list[str]
    rounds: list[RoundLine]
    jobs: list[JobLine]


def status(store: Store) -> Status:
    """The campaign as of its last `collect`, in the user's qubits and points."""
    with store.transaction(write=False):
        header, points, rounds, jobs = store.campaign(), store.points(), store.rounds(), store.jobs()
        cones = cones_of(store, header)
    live = live_rounds(rounds)
    figures = [point.figures for point in points if point.figures]
    states = Counter(job.state for job in jobs)
    numbers = round_numbers(rounds)
    values, errors = _classical_values(live, len(header.names), cones)
    # The same round of each cone, by the user's point and the round's number.
    alike: dict[tuple[int, int], list[Round]] = {}
    for round_ in live:
        alike.setdefault((users_point(round_.point, cones), numbers[round_.id]), []).append(round_)
    shifts = [_sums([round_.summary.info.noise_shifts for round_ in same]) for same in alike.values()]
    return Status(
        state=campaign_state(header, points, rounds, jobs),
        backend=header.backend,
        observables=header.names,
        parameters=header.parameter_names,
        points=len(points) // max(len(cones), 1),
        qubits=(cones[0] if cones else live[0].summary).qubits,
        terms=sum(round_.summary.terms for round_ in next(iter(alike.values()))),
        light_cones=max(len(cones), 1),
        state_qubits=max((state.qubits for state in figures), default=None),
        state_two_qubit_gates=max((state.two_qubit_gates for state in figures), default=None),
        state_fidelity=min((state.fidelity for state in figures if state.fidelity is not None), default=None),
        state_seconds=max((state.seconds for state in figures if state.seconds), default=None),
        assumed=figures[0].assumed if figures else [],
        predicted_value=values if len(values) > 1 else values[0],
        predicted_value_error=errors if len(errors) > 1 else errors[0],
        noise_shift=max((shift for row in shifts for shift in row), key=abs, default=None),
        target=header.options.target,
        precision=header.options.precision and (cones[0] if cones else header.options).precision,
        confidence=header.options.confidence,
        adaptive=header.adaptive,
        planned_shots=sum(sum(round_.shots) for round_ in live),
        shots=received(jobs),
        cost=spent(jobs),
        max_cost=header.max_cost,
        usage_seconds=_total([job.usage_seconds for job in jobs]),
        usage_shots=_total([job.usage_shots for job in jobs]),
        job_states={state: states[state] for state in get_args(JobState) if states[state]},
        warnings=plan_warnings(header.warnings, live),
        rounds=[_round(same, *where) for where, same in alike.items()],
        jobs=[_job(job, rounds, cones, numbers) for job in jobs],
    )


def round_numbers(rounds: list[Round]) -> dict[int, int]:
    """From a round's id to its place among the rounds of its point, from 1."""
    seen: Counter[int] = Counter()
    numbers = {}
    for round_ in live_rounds(rounds):
        seen[round_.point] += 1
        numbers[round_.id] = seen[round_.point]
    return numbers


def plan_warnings(given: list[str], rounds: list[Round]) -> list[str]:
    """The warnings `given` about the inputs, then those of the rounds' plans, each once."""
    planned = [warning for round_ in rounds for warning in round_.summary.info.warnings]
    # Of warnings about light cones that differ only in their figures, one is enough.
    kinds: dict[str, str] = {}
    for warning in given + planned:
        kinds.setdefault(re.sub(r"\d[\d.e-]*", "", warning) if "light cones" in warning else warning, warning)
    return list(kinds.values())


def _classical_values(
    rounds: list[Round], observables: int, cones: list[Reduction]
) -> tuple[list[float | None], list[float | None]]:
    """From each point's first round: a later one may have been planned from the counts."""
    values: list[float | None] = []
    errors: list[float | None] = []
    for _, info in sorted({round_.point: round_.summary.info for round_ in reversed(rounds)}.items()):
        values += info.classical_values or [None] * observables
        errors += info.classical_errors or [None] * observables

    def over_cones(column: list[float | None]) -> list[float | None]:
        rows = len(column) // max(len(cones), 1)
        return [None if None in column[row::rows] else _total(column[row::rows]) for row in range(rows)]

    return over_cones(values), over_cones(errors)


def _round(cones: list[Round], point: int, number: int) -> RoundLine:
    """One round, summed over the light cones that have it."""
    summaries = [round_.summary for round_ in cones]
    infos, gates = (
        [summary.info for summary in summaries],
        [summary.compiled or summary for summary in summaries],
    )
    info, variances = infos[0], _sums([summary.predicted_variances for summary in summaries])
    predicted = [info.predicted_values for info in infos if info.predicted_values is not None]
    return RoundLine(
        point=point,
        round=number,
        method=info.method,
        prior=info.prior,
        mitigation=info.mitigation if summaries[0].calibrations else "none",
        settings=sum(summary.settings for summary in summaries),
        shots=sum(sum(round_.shots) for round_ in cones),
        calibration_shots=sum(summary.calibration_shots for summary in summaries),
        two_qubit_gates_mean=sum(counted.two_qubit_gates_mean for counted in gates) / len(gates),
        two_qubit_gates_max=max(counted.two_qubit_gates_max for counted in gates),
        saving=info.saving if len(cones) == 1 else None,
        predicted_values=_sums(predicted) if len(predicted) == len(cones) else None,
        predicted_std_errors=[math.sqrt(max(variance, 0)) for variance in variances],
        predicted_biases=_sums([summary.predicted_biases for summary in summaries]),
        truncation_bounds=_sums([summary.truncation_bounds for summary in summaries]),
        gains=sorted({gain for info in infos for gain in info.gains}),
        predicted_systematic_errors=_sums([info.predicted_systematic for info in infos]),
        pilot_shots=sum(summary.pilot_shots for summary in summaries),
        control_shots=sum(summary.control_shots for summary in summaries),
    )


def _sums(rows: list[list[float]]) -> list[float]:
    return [sum(column) for column in zip_longest(*rows, fillvalue=0.0)]


def _job(job: Job, rounds: list[Round], cones: list[Reduction], numbers: dict[int, int]) -> JobLine:
    points = [users_point(rounds[number - 1].point, cones) for number in job.rounds]
    return JobLine(
        job=job.id,
        point=points[0],
        points=sorted(set(points)),
        round=numbers.get(job.rounds[0]),
        key=job.key,
        provider_id=job.handle.get("id") if job.handle else None,
        state=job.state,
        retry_of=job.parent,
        circuits=job.circuits,
        planned_shots=job.shots,
        shots=job.received,
        cost=charge(job),
        usage_seconds=job.usage_seconds,
        usage_shots=job.usage_shots,
        sent=timestamp(job.sent) if job.sent else None,
        ended=timestamp(job.ended) if job.ended else None,
        message=job.message,
    )


def _total(reported: Sequence[Number | None]) -> Number | None:
    known = [figure for figure in reported if figure is not None]
    return sum(known) if known else None
