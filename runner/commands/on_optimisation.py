"""What the commands do with the folder of an optimisation."""

from __future__ import annotations

import json
import time
from collections.abc import Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import click

from jobs.execution.cancellation import Cancellation
from jobs.optimisation.history import History, history, step_names
from jobs.optimisation.ledger import Ledger
from jobs.storage.log import timestamp
from jobs.storage.problems import problems_of
from jobs.storage.store import Store
from runner.api.campaign import Campaign, stop
from runner.primitive.messages import distinct
from runner.terminal import say
from runner.wording.history import describe_history
from schedules.progress import Progress

VALUE_KEYS = (
    "step",
    "follows",
    "state",
    "point",
    "observable",
    "value",
    "std_error",
    "low",
    "high",
    "prepared_value",
    "systematic_error",
    "shots",
    "cost",
)


def show(folder: Path, as_json: bool) -> History:
    """Print its totals and steps, and each of its warnings once."""
    found = history(folder)
    click.echo(json.dumps(asdict(found)) if as_json else describe_history(found))
    for warning in distinct(warning for step in found.history for warning in step.warnings):
        say(f"Warning: {warning}")
    return found


def collect(folder: Path, wait: bool, progress: Progress) -> None:
    """Gather the counts of the steps that are in flight."""
    for store in Ledger.read(folder).open_steps():
        Campaign(problems_of(store)[0]).collect(wait=wait, progress=progress)


def cancel(folder: Path, progress: Progress) -> Cancellation:
    """Stop the steps that are in flight, and any estimator that is running on the folder."""
    Ledger(folder).note_cancellation(timestamp(time.time()))
    outcomes = [stop(Campaign(store), progress) for store in Ledger.read(folder).open_steps()]
    counted = [field.name for field in fields(Cancellation) if field.name not in ("bounded", "problem")]
    return Cancellation(
        **{name: sum(getattr(outcome, name) for outcome in outcomes) for name in counted},
        bounded=all(outcome.bounded for outcome in outcomes),
        problem=next((outcome.problem for outcome in outcomes if outcome.problem), None),
    )


def value_records(folder: Path) -> Iterator[dict[str, Any]]:
    """One for each value of each step, with `VALUE_KEYS`. Shots and cost are the whole step's."""
    for step in history(folder).history:
        for value in step.values:
            low, high = value["confidence_interval"] or (None, None)
            record = vars(step) | value | {"low": low, "high": high}
            yield {key: record[key] for key in VALUE_KEYS}


def campaign_records(folder: Path, *, counts: bool) -> Iterator[dict[str, Any]]:
    """The counts or the terms of every step, with its number and that of the pub's campaign within it."""
    for step, name in enumerate(step_names(Ledger.read(folder)), 1):
        for number, problem in enumerate(problems_of(Store.open(folder / name)), 1):
            records = Campaign(problem).counts() if counts else Campaign(problem).terms()
            yield from ({"step": step, "campaign": number} | record for record in records)
