"""From stored counts to the result."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np

from jobs.billing.money import spent
from jobs.results.loading import load_schedule, round_counts, round_estimate, round_shots
from jobs.results.overview import plan_warnings
from jobs.results.rows import Result, Row
from jobs.results.summing import summed
from jobs.results.verdicts import judged
from jobs.storage.lifecycle import campaign_state, jobs_by_round, live_rounds, owed
from jobs.storage.records import Header, Job, Point, Round, received
from jobs.storage.reduction import cones_of, users_point
from jobs.storage.store import Store
from schedules.options import MOST_SHOTS, PlanOptions
from schedules.pauli.bits import Floats, Ints
from schedules.progress import Progress, silent
from schedules.schedule import Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.error_bars import Estimate, combine, statistical_goal
from schedules.statistics.expectation import missing_parts
from schedules.statistics.sharing import Use

# Two rounds disagree when they are further apart than chance puts them three times in a thousand.
_AGREEMENT = 0.997


def result(store: Store, progress: Progress = silent) -> Result:
    with store.transaction(write=False):
        header, points, rounds, jobs = store.campaign(), store.points(), store.rounds(), store.jobs()
    state = campaign_state(header, points, rounds, jobs)
    jobs_of, rounds_of, uses = jobs_by_round(jobs), defaultdict(list), []
    for round_ in live_rounds(rounds):
        rounds_of[round_.point].append(round_)
    cones, rows, missing, at_points, found_controls = cones_of(store, header), [], [], [], []
    covariance = np.full((len(points), len(header.names), len(header.names)), np.nan)
    users_points = users_point(len(points), cones)
    for point in points:
        progress("Estimating", point.id - 1, len(points))
        own, number = rounds_of[point.id], users_point(point.id, cones)
        measured, lacking = _measured(store, header, own, jobs_of)
        missing += [f"point {number}: {lack}" if users_points > 1 else lack for lack in lacking]
        shots = sum(round_shots(round_, jobs_of[round_.id]) for round_ in own)
        planned = _planned_rows(header, point, number, [round_ for round_, _ in measured] or own, shots)
        if not measured:
            rows += planned
        else:
            total = combined(measured)
            rows += _with_values(planned, measured, total, header.options)
            covariance[point.id - 1] = total.covariance
            uses += _uses(measured, (number - 1) * len(header.names))
            at_points += [(warning, number) for warning in total.warnings]
            named = zip(header.names, total.controls, strict=False)
            found_controls += [(number, name, control) for name, control in named]
    progress("Estimating", len(points), len(points))
    missing += [_debt(job) for job in owed(rounds, jobs) if job.state != "cancelled"]
    controls, verdicts = judged(found_controls)
    of_each_cone = Result(
        rows=tuple(rows),
        state=state,
        backend=header.backend,
        confidence=header.options.confidence,
        precision=header.options.precision,
        shots=received(jobs),
        cost=spent(jobs),
        pending_jobs=sum(job.pending for job in jobs),
        missing=tuple(dict.fromkeys(missing)),
        warnings=(
            *plan_warnings(header.warnings, live_rounds(rounds)),
            *_at_points(at_points, users_points),
            *verdicts,
            *dict.fromkeys(_warnings(rows, jobs, users_points)),
        ),
        target=header.options.target,
        controls=controls,
        covariance=covariance,
        _uses=tuple(uses),
    )
    return summed(of_each_cone, cones)


def combined(measured: list[tuple[Round, Estimate]]) -> Estimate:
    """The estimate of a point from those of its rounds."""
    return combine([estimate for _, estimate in measured], [round_.share for round_, _ in measured])


def _measured(
    store: Store, header: Header, rounds: list[Round], jobs_of: dict[int, list[Job]]
) -> tuple[list[tuple[Round, Estimate]], list[str]]:
    """Return (those of a point's rounds that have an estimate, what each of the others lacks)."""
    measured, lacking = [], []
    for number, round_ in enumerate(rounds, 1):
        if estimate := round_estimate(store, round_, jobs_of[round_.id]):
            measured.append((round_, estimate))
        else:
            lack = _lacking(load_schedule(store, round_), round_counts(store, round_, jobs_of[round_.id]))
            lacking.append(f"round {number}: {lack}" if header.adaptive else lack)
    return measured, lacking


def _uses(measured: list[tuple[Round, Estimate]], first: int) -> list[Use]:
    """How a point's values, which begin with number `first`, depend on calibrations that others may share."""
    shares = sum(round_.share for round_, _ in measured)
    return [
        Use(round_.source(part), found.calibrations[part], first, masks, slopes * round_.share / shares)
        for round_, found in measured
        for part, masks, slopes in found.influences
    ]


def _shares(rounds: list[Round]) -> Floats:
    return np.array([round_.share for round_ in rounds]) / sum(round_.share for round_ in rounds)


def _planned_rows(header: Header, point: Point, number: int, used: list[Round], shots: int) -> list[Row]:
    """A point's rows, under the user's `number` for it, with what the rounds that are `used` predict."""
    shares = _shares(used)
    predicted = np.sqrt(shares**2 @ np.array([round_.summary.predicted_variances for round_ in used]))
    bias = shares @ np.array([round_.summary.predicted_biases for round_ in used])
    bound = shares @ np.array([round_.summary.truncation_bounds for round_ in used])
    return [
        Row(
            point=number,
            parameters=dict(zip(header.parameter_names, point.parameters, strict=True)),
            observable=name,
            shots=shots,
            predicted_std_error=float(predicted[index]),
            predicted_bias=float(bias[index]),
            truncation_bound=float(bound[index]),
        )
        for index, name in enumerate(header.names)
    ]


def _with_values(
    planned: list[Row], measured: list[tuple[Round, Estimate]], total: Estimate, options: PlanOptions
) -> list[Row]:
    rows, estimates = list(planned), [estimate for _, estimate in measured]
    shares = _shares([round_ for round_, _ in measured])
    widths, agree = total.half_widths(options.confidence), _agree(estimates)
    more = shots_lacking(total, options, estimates[-1].shots / shares[-1])
    mitigated = any(round_.summary.calibrations for round_, _ in measured)
    for index, row in enumerate(rows):
        value, width = float(total.values[index]), float(widths[index])
        rows[index] = replace(
            row,
            value=value,
            std_error=math.sqrt(total.variances[index]),
            confidence_interval=(value - width, value + width),
            prepared_value=float(total.prepared_values[index]),
            systematic_error=float(total.systematic_errors[index]),
            gains=tuple(
                {"gain": gain, "value": float(values[index]), "std_error": math.sqrt(variances[index])}
                for gain, (values, variances) in total.by_gain.items()
            ),
            raw_value=float(total.raw_values[index]) if mitigated else None,
            raw_std_error=math.sqrt(total.raw_variances[index]) if mitigated else None,
            more_shots=None if more is None else int(more[index]),
            rounds_agree=bool(agree[index]),
            rounds=tuple(
                {
                    "share": float(share),
                    "shots": estimate.shots,
                    "value": float(estimate.values[index]),
                    "std_error": math.sqrt(estimate.variances[index]),
                }
                for share, estimate in zip(shares, estimates, strict=True)
            ),
        )
    return rows


def shots_lacking(total: Estimate, options: PlanOptions, worth: float) -> Ints | None:
    """For each observable, about how many more shots would meet the precision; None without a precision.

    It is zero also where only the systematic error stands in the way. The margin makes it likely that one
    addition is enough, although the error bar is itself an estimate.

    Args:
        total: The estimate from all the rounds of a point.
        options: For the precision and its confidence.
        worth: What the data are worth in shots of the last round, which is the one that gets more.
    """
    if options.precision is None:
        return None
    goals = [
        statistical_goal(options.precision, systematic)
        for systematic in total.systematic_widths(options.confidence)
    ]
    short = worth * (np.minimum(total.statistical_widths(options.confidence) / goals, 1e9) ** 2 - 1).clip(0)
    wanted = short + (short > 0) * (0.02 * (worth + short) + 5 * np.sqrt(short))
    return np.ceil(np.minimum(wanted, MOST_SHOTS)).astype(np.int64)


def _agree(estimates: list[Estimate]) -> np.ndarray:
    agree = np.ones(len(estimates[0].values), bool)
    for first, second in combinations(estimates, 2):
        allowed = np.hypot(first.statistical_widths(_AGREEMENT), second.statistical_widths(_AGREEMENT))
        # Rounds at different gains have different systematic errors.
        allowed += first.systematic_widths(_AGREEMENT) + second.systematic_widths(_AGREEMENT)
        agree &= np.abs(first.values - second.values) <= allowed + 1e-12 * np.abs(first.values)
    return agree


def _lacking(schedule: Schedule, counts: list[Counts | None]) -> str:
    ends = np.cumsum([len(schedule.settings), len(schedule.calibrations), len(schedule.amplifications)])
    kinds = np.bincount(np.searchsorted(ends, missing_parts(schedule, counts), "right"), minlength=4).tolist()
    names = (
        f"{ends[0]:,} settings",
        "the calibrations",
        "the amplified circuits",
        "the circuits that probe preparation",
    )
    lacks = [f"{number:,} of {name}" for number, name in zip(kinds, names, strict=True) if number]
    return f"no counts yet for {' and '.join(lacks)}"


def _at_points(warnings: list[tuple[str, int]], points: int) -> list[str]:
    """Each warning once, with the points of a sweep that it concerns."""
    where = defaultdict(list)
    for warning, point in dict.fromkeys(warnings):
        where[warning].append(str(point))
    if points == 1:
        return list(where)
    return [
        f"at point{'s' if len(at) > 1 else ''} {', '.join(at[:10])}{', ...' if len(at) > 10 else ''}, {warning}"
        for warning, at in where.items()
    ]


def _debt(job: Job) -> str:
    undone = f"{len(job.missing):,} of {job.circuits:,} circuits undone"
    return f"job {job.id} left {undone}. {job.message}".strip()


def _warnings(rows: list[Row], jobs: list[Job], points: int) -> list[str]:
    warnings = [
        f"the rounds of {row.observable}{f' at point {row.point}' if points > 1 else ''} disagree beyond their "
        "error bars: the device may have drifted, so the error bar may be too small"
        for row in rows
        if not row.rounds_agree
    ]
    short = sum(max(job.shots - job.received, 0) for job in jobs if job.state == "done" and not job.missing)
    if short:
        warnings.append(f"the provider returned {short:,} fewer shots than asked; those that came are used")
    return warnings
