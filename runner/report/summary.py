"""The top of the page: the estimates, and whatever qualifies them."""

import numpy as np

from jobs.billing.money import dollars
from jobs.results.rows import Result, Row
from runner.output import parameter_headings
from runner.report.charts import controls_chart, sweep_chart
from runner.report.markup import Markup, join, note, section, table, tag
from runner.wording.digits import half_width, percent, small, to_error
from runner.wording.outcome import describe_controls, missed_intervals

MOST_OBSERVABLES = 6
_MOST_ROWS, _MOST_NOTICES, _MOST_PARAMETERS = 500, 10, 4
_UNFINISHED = {
    "planned": "Nothing has been submitted yet, so this page shows only the plan.",
    "running": "The campaign is still running. This page shows what was last collected.",
    "cancelled": "The campaign was cancelled before all its shots were taken.",
    "failed": "Some of the campaign's work failed and is no longer being tried.",
}


def measured(value: float | None, error: float | None) -> str | None:
    return None if value is None else f"{to_error(value, error or 0)} ± {to_error(error or 0, error or 0)}"


def notices(result: Result) -> Markup | None:
    listed = [each[:1].upper() + each[1:] for each in (*result.missing, *result.warnings)]
    if len(listed) > _MOST_NOTICES:
        listed[_MOST_NOTICES:] = [f"And {len(listed) - _MOST_NOTICES:,} more."]
    items = [tag("li", each) for each in (_UNFINISHED.get(result.state), *listed) if each]
    return tag("ul", items, kind="notices") if items else None


def estimates(result: Result) -> Markup:
    rows = result.rows
    shown = _headline(rows[0], result) if len(rows) == 1 else join(_sweeps(result), _table(result))
    return section(
        "Estimate" + "s" * (len(rows) > 1), shown, _tiles(result), _caveats(rows), _controls(result)
    )


def _controls(result: Result) -> Markup | None:
    if not result.controls:
        return None
    values, errors = np.array([[each["value"], each["std_error"]] for each in result.controls]).T
    failed = np.array([each["verdict"] == "failed" for each in result.controls])
    chart = controls_chart(values, half_width(1.0, result.confidence) * errors, failed)
    explanation = note(
        "A control has the circuit's own two-qubit gates and timing, but a value that is known to be 1. It ran in the ",
        "same jobs and went through the same mitigation, and what it misses by sizes the systematic error. ",
        f"Bars are {percent(result.confidence)} intervals.",
    )
    verdict = tag(
        "p", tag("b", "Controls: "), (describe_controls(result.controls) or "").replace("+/-", "±"), "."
    )
    return tag("div", tag("figure", chart), tag("div", verdict, explanation), kind="columns")


def _interval(row: Row) -> str | None:
    ends = row.confidence_interval
    return ends and " to ".join(to_error(end, row.std_error or 0) for end in ends)


def _headline(row: Row, result: Result) -> Markup:
    if row.value is None:
        return join(
            tag("p", "No estimate yet", kind="headline"),
            note("A value is unbiased only once every setting has counts."),
        )
    so_far = "" if result.complete else " so far"
    return join(
        tag("p", measured(row.value, row.std_error), kind="headline"),
        note(
            f"The estimate{so_far} and its standard error. ",
            f"{percent(result.confidence)} interval: ",
            tag("b", _interval(row)),
        ),
    )


def _tiles(result: Result) -> Markup:
    first = result.rows[0]
    extrapolated = len(result.rows) == 1 and first.gains
    tiles = [
        ("Shots", f"{result.shots:,}"),
        ("Cost", dollars(result.cost)),
        ("Predicted error", small(first.predicted_std_error) if len(result.rows) == 1 else None),
        ("Systematic error", small(first.systematic_error or 0) if extrapolated else None),
        (
            "Before extrapolation",
            measured(first.gains[0]["value"], first.gains[0]["std_error"]) if extrapolated else None,
        ),
        (
            "Without mitigation",
            measured(first.raw_value, first.raw_std_error) if len(result.rows) == 1 else None,
        ),
    ]
    if result.precision is not None:
        more = max(row.more_shots or 0 for row in result.rows)
        verdict = (
            f"needs {more:,} more shots{' a point' * (result.rows[-1].point > 1)}"
            if more
            else "missed"
            if missed_intervals(result)
            else "met"
        )
        tiles.append(
            (
                f"Target ± {result.precision:g} at {percent(result.confidence)}",
                verdict if result.complete else "open",
            )
        )
    return tag(
        "div",
        [tag("div", tag("span", name), tag("b", value)) for name, value in tiles if value],
        kind="tiles",
    )


def _caveats(rows: tuple[Row, ...]) -> list[Markup]:
    bias, bound = max(abs(row.predicted_bias) for row in rows), max(row.truncation_bound for row in rows)
    sentences = [
        "Mitigation corrects the measurement only: noise in the state preparation is not removed."
        * any(row.raw_value is not None and not row.gains for row in rows),
        "Extrapolated to zero noise. The interval includes the systematic error; the standard error does not."
        * any(row.gains for row in rows),
        f"Noise in the measurement is predicted to add up to {bias:.2g} of bias." * bool(bias),
        f"Truncation adds at most {bound:.3g} of bias, beyond the error bar." * bool(bound),
    ]
    return [note(" ".join(filter(None, sentences)))] if any(sentences) else []


def _table(result: Result) -> Markup:
    names = list(result.rows[0].parameters)
    shown = names if len(names) <= _MOST_PARAMETERS else []
    interval = f"{percent(result.confidence)} interval"
    fixed = ["Observable", "Estimate", interval, "Predicted error", "Without mitigation", "Shots"]
    header = ["Point", *parameter_headings(shown, ["Point", *fixed]), *fixed]
    rows = [
        [
            row.point if names else None,
            *(f"{row.parameters[name]:.6g}" for name in shown),
            row.observable,
            measured(row.value, row.std_error) or "none yet",
            _interval(row),
            small(row.predicted_std_error),
            measured(row.raw_value, row.raw_std_error),
            f"{row.shots:,}",
        ]
        for row in result.rows[:_MOST_ROWS]
    ]
    hidden = len(result.rows) - len(rows)
    return join(
        table(header, rows, text=["Observable"]),
        note(
            "Each estimate has its standard error. ",
            "The observables of one point share their shots, so their errors are correlated. "
            * (result.values.shape[1] > 1),
            f"{hidden:,} more rows are printed by runner collect --csv." if hidden else None,
        ),
    )


def _sweeps(result: Result) -> Markup | None:
    points, count = result.values.shape
    if points == 1:
        return None
    figures = []
    for index in range(min(count, MOST_OBSERVABLES)):
        rows = result.rows[index::count]
        varying = [name for name in rows[0].parameters if len({row.parameters[name] for row in rows}) > 1]
        name = varying[0] if len(varying) == 1 else None
        places = [row.parameters[name] if name else row.point for row in rows]
        widths = np.array([np.ptp(row.confidence_interval or np.nan) / 2 for row in rows])
        if not np.isnan(widths).all():
            label = {None: "Point", "circuit": "Circuit"}.get(name, "Parameter")
            chart = sweep_chart(label, places, result.values[:, index], widths, count == 1)
            caption = f"{rows[0].observable} against {name or 'the point'}, with {percent(result.confidence)} intervals"
            figures.append(tag("figure", chart, tag("figcaption", caption)))
    return tag("div", figures, kind="columns") if figures else None
