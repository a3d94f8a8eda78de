"""What the folder says of an optimisation. It asks no provider, and can be read while the optimisation runs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jobs.optimisation.answers import estimated_answer, stored_answer
from jobs.optimisation.ledger import Ledger
from jobs.storage.log import timestamp
from jobs.storage.problems import problems_of
from jobs.storage.reduction import cones_of
from jobs.storage.store import Store
from schedules.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Step:
    """One call. It `follows` the step of that number, or none; an optimisation that changed its course has branches.

    Each of `values` has a `point`, an `observable`, its `value`, `std_error` and `confidence_interval`, and the
    `prepared_value` and `systematic_error`. Observables are numbered from 1 as they first came.
    """

    step: int
    folder: str
    follows: int | None
    created: str
    state: str
    jobs: int
    shots: int
    cost: float
    values: list[dict[str, Any]]
    warnings: list[str]


@dataclass(frozen=True, kw_only=True)
class History:
    """Its fields are the keys of `status --json` for an optimisation. `state` is that of the latest step."""

    state: str
    backend: str | None
    steps: int
    jobs: int
    circuits: int
    shots: int
    seconds: float
    cost: float
    max_cost: float | None
    history: list[Step]


def totals(ledger: Ledger) -> dict[str, Any]:
    """The steps, jobs, circuits, shots, seconds and US dollars so far."""
    counted = {name: round(ledger.sums[name]) for name in ("steps", "jobs", "circuits", "shots")}
    return counted | {name: round(float(ledger.sums[name]), 9) for name in ("seconds", "cost")}


def step_names(ledger: Ledger) -> list[str]:
    """In the order in which they were made. Those of store format 2 are named by their time, and come first."""
    return sorted(
        ledger.entries,
        key=lambda name: (name.isdecimal(), name.isdecimal() or ledger.entries[name].created, name),
    )


def history(folder: Path) -> History:
    """Of the optimisation in `folder`."""
    ledger = Ledger.read(folder)
    steps, numbers, observables = [], dict[str, int](), dict[tuple[str, int], int]()
    for number, name in enumerate(step_names(ledger), 1):
        entry, store = ledger.entries[name], Store.open(folder / name)
        answer = stored_answer(store) or estimated_answer(store)
        values = [
            _value(point, observables.setdefault(observable, len(observables) + 1), row)
            for (point, observable), row in zip(_labels(store), answer.table.tolist(), strict=True)
        ]
        warnings = [warning for problem in answer.problems for warning in problem["warnings"]]
        steps.append(
            Step(
                step=number,
                folder=name,
                follows=numbers.get(entry.call.after) if entry.call else number - 1 or None,
                created=timestamp(entry.created),
                state=entry.state,
                jobs=int(entry.figures["jobs"]),
                shots=int(entry.figures["shots"]),
                cost=entry.figures["cost"],
                values=values,
                warnings=list(dict.fromkeys(warnings)),
            )
        )
        if entry.call:
            numbers[entry.call.identity] = number
    if not steps:
        raise InputError(f"no step of the optimisation in {folder} has been written yet")
    cap = entry.call.max_cost if entry.call else None
    return History(state=entry.state, backend=entry.backend, **totals(ledger), max_cost=cap, history=steps)


def _labels(store: Store) -> Iterator[tuple[int, tuple[str, int]]]:
    """For each value: its point, counted through all the problems; and what identifies its observable."""
    point = 0
    for problem in problems_of(store):
        header = problem.campaign()
        cones = cones_of(problem, header)
        observables = (cones[0] if cones else header).observables
        for _ in cones[0].preparations if cones else problem.points():
            point += 1
            yield from ((point, (observables, index)) for index in range(len(header.names)))


def _value(point: int, observable: int, row: list[float]) -> dict[str, Any]:
    value, error, low, high, prepared, systematic = (None if math.isnan(cell) else cell for cell in row)
    return {
        "point": point,
        "observable": observable,
        "value": value,
        "std_error": error,
        "confidence_interval": None if value is None else [low, high],
        "prepared_value": prepared,
        "systematic_error": systematic,
    }
