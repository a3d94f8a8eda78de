"""The page of an optimisation: its values against the step, and what it has used."""

from collections import defaultdict

import numpy as np

from jobs.billing.money import dollars
from jobs.optimisation.history import History
from runner.primitive.messages import distinct
from runner.report.curves import Series, interval_plot
from runner.report.frame import document
from runner.report.markup import Markup, folded, listing, note, notices, section, table, tag, tiles
from runner.wording.digits import counted, duration
from runner.wording.history import step_rows

# Charts of further observables are folded away, up to this many.
_MOST_OPEN, _MOST_CHARTS = 2, 24


def render_history(found: History, name: str) -> str:
    """`name` is the folder's."""
    headings, rows = step_rows(found)
    cap = "" if found.max_cost is None else f" of {dollars(found.max_cost)}"
    totals = [
        ("Steps", f"{found.steps:,}"),
        ("Jobs", f"{found.jobs:,}"),
        ("Shots", f"{found.shots:,}"),
        ("Device time", duration(found.seconds) if found.seconds else None),
        ("Cost", dollars(found.cost) + cap if found.cost or cap else None),
    ]
    used = "US dollars" if found.cost else "Shots"
    so_far = np.cumsum([step.cost if found.cost else step.shots for step in found.history])
    usage = interval_plot("Step", used, np.arange(1, len(so_far) + 1), [Series(used, so_far, kind="exact")])
    steps = table(
        [*map(str.capitalize, headings[:-1]), "Note"],
        [[*row[:-1], row[-1] or None] for row in rows],
        ("State", "Note"),
    )
    return document(
        name,
        found.state,
        [f"an optimisation of {counted(found.steps, 'step')}", found.backend],
        notices(distinct(warning for step in found.history for warning in step.warnings)),
        section("Values", tiles(totals), *_value_charts(found)),
        section(
            f"{used} so far",
            usage.html(kind="wide"),
            listing("Every step", len(rows), steps),
            note(
                "For one step in depth, name its folder, as in ",
                tag("code", f"runner report {name}/{found.history[-1].folder}"),
                ".",
            ),
        ),
    )


def _value_charts(found: History) -> list[Markup]:
    """One for each observable, those that were asked for most often first. A step of several points shows them all."""
    columns = defaultdict(list)
    for step in found.history:
        for entry in step.values:
            high = entry["confidence_interval"] and entry["confidence_interval"][1]
            columns[entry["observable"]].append((step.step, entry["value"], high, entry["prepared_value"]))
    charts = []
    for number in sorted(columns, key=lambda number: -len(columns[number]))[:_MOST_CHARTS]:
        steps, values, highs, prepared = np.array(columns[number], float).T
        series = [Series("Estimate, with its 95% interval", values, highs - values)]
        if not np.allclose(values, prepared, equal_nan=True):
            series.append(Series("Before extrapolation", prepared, kind="prepared"))
        label = f"Observable {number}" if len(columns) > 1 else "Value"
        plot = interval_plot("Step", label, steps, series, joined=len(set(steps)) == len(steps))
        charts.append(plot.html(kind="wide"))
    shown, rest = charts[:_MOST_OPEN], charts[_MOST_OPEN:]
    return [*shown, folded("Further observables", *rest)] if rest else shown
