"""The result of a campaign whose terms are shared among several light cones: the sum of theirs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import NormalDist

from jobs.results.rows import Result, Row
from jobs.storage.reduction import Reduction


def summed(result: Result, cones: Sequence[Reduction]) -> Result:
    """One row for each of the user's points and observables, from a `result` that has one for each cone too.

    The cones have shots of their own, so their variances add. Their extrapolations err alike, so their
    systematic errors add as they are. A row has no value until every cone has one.
    """
    if len(cones) < 2:
        return result
    count, z = len(result.rows) // len(cones), NormalDist().inv_cdf((1 + result.confidence) / 2)
    return replace(
        result,
        rows=tuple(_row(result.rows[index::count], z) for index in range(count)),
        precision=result.precision and cones[0].precision,
        covariance=result.covariance.reshape(len(cones), -1, *result.covariance.shape[1:]).sum(axis=0),
    )


def _row(parts: Sequence[Row], z: float) -> Row:
    def column(name: str) -> list[float]:
        return [getattr(part, name) or 0.0 for part in parts]

    planned = Row(
        point=parts[0].point,
        parameters=parts[0].parameters,
        observable=parts[0].observable,
        shots=sum(part.shots for part in parts),
        predicted_std_error=math.hypot(*column("predicted_std_error")),
        predicted_bias=sum(column("predicted_bias")),
        truncation_bound=sum(column("truncation_bound")),
    )
    intervals = [part.confidence_interval for part in parts if part.confidence_interval]
    if len(intervals) < len(parts):
        return planned
    value, systematic = sum(column("value")), column("systematic_error")
    # Each half-width is its statistical and its systematic part in quadrature.
    squares = sum((high - low) ** 2 / 4 for low, high in intervals) - (z * math.hypot(*systematic)) ** 2
    width = math.sqrt(max(squares, 0) + (z * sum(systematic)) ** 2)
    # A cone that was not mitigated has its raw value as its value.
    raw = [(p.value, p.std_error) if p.raw_value is None else (p.raw_value, p.raw_std_error) for p in parts]
    mitigated = any(part.raw_value is not None for part in parts)
    at_gains = [{entry["gain"]: entry for entry in part.gains} for part in parts]
    return replace(
        planned,
        value=value,
        std_error=math.hypot(*column("std_error")),
        confidence_interval=(value - width, value + width),
        raw_value=sum(value or 0.0 for value, _ in raw) if mitigated else None,
        raw_std_error=math.hypot(*(error or 0.0 for _, error in raw)) if mitigated else None,
        prepared_value=sum(column("prepared_value")),
        systematic_error=sum(systematic),
        # Added shots are divided equally, so the cone that lacks most sets their number.
        more_shots=None if parts[0].more_shots is None else len(parts) * int(max(column("more_shots"))),
        rounds_agree=all(part.rounds_agree for part in parts),
        gains=tuple(
            {
                "gain": gain,
                "value": sum(cone[gain]["value"] for cone in at_gains),
                "std_error": math.hypot(*(cone[gain]["std_error"] for cone in at_gains)),
            }
            for gain in at_gains[0]
            if all(gain in cone for cone in at_gains)
        ),
    )
