"""An optimisation's totals and latest steps."""

from __future__ import annotations

from typing import TYPE_CHECKING

from jobs.billing.money import dollars
from runner.terminal import facts, table
from runner.wording.digits import counted, duration, small, to_error
from runner.wording.quotes import describe_cost

if TYPE_CHECKING:
    from jobs.optimisation.history import History, Step

_STEPS_SHOWN = 15


def step_rows(found: History) -> tuple[list[str], list[list[object]]]:
    """Return (headings, a row for each step). Shots and cost are running totals."""
    rows, shots, cost = list[list[object]](), 0, 0.0
    for step in found.history:
        shots, cost = shots + step.shots, cost + step.cost
        branch = "" if step.follows == (step.step - 1 or None) else f"after step {step.follows or 0}"
        rows.append([step.step, step.state, *_values(step), f"{shots:,}", dollars(cost), branch])
    return ["step", "state", "value", "95% +/-", "shots so far", "cost so far", ""], rows


def describe_history(found: History) -> str:
    headings, rows = step_rows(found)
    hidden = len(rows) - _STEPS_SHOWN
    earlier = f"\n... after {hidden:,} earlier ones; `runner export` lists them all" if hidden > 0 else ""
    totals = [
        ("Optimisation", f"{counted(found.steps, 'step')} on {found.backend}; the latest is {found.state}"),
        ("Jobs", f"{found.jobs:,}, with {counted(found.circuits, 'circuit')}"),
        ("Shots", f"{found.shots:,}"),
        ("Device time", duration(found.seconds) if found.seconds else None),
        ("Cost", describe_cost(found.cost, found.max_cost)),
    ]
    return f"{facts(totals)}\n\n{table(headings, rows[-_STEPS_SHOWN:])}{earlier}"


def _values(step: Step) -> tuple[str | None, str | None]:
    known = [entry for entry in step.values if entry["value"] is not None]
    if not known:
        return None, None
    error = max(entry["std_error"] for entry in known)
    ends = dict.fromkeys(to_error(pick(entry["value"] for entry in known), error) for pick in (min, max))
    width = max(entry["confidence_interval"][1] - entry["value"] for entry in known)
    return " to ".join(ends) + (f" ({len(known):,})" if len(step.values) > 1 else ""), small(width)
