"""The top of the page: the estimates, and whatever qualifies them."""

import numpy as np

from jobs.billing.money import dollars
from jobs.results.rows import Result, Row
from runner.output import parameter_headings
from runner.report.axis import Columns, shifts
from runner.report.charts import controls_chart
from runner.report.markup import Markup, join, listing, note, notices, section, table, tag, tiles
from runner.report.readings import Readings
from runner.report.series import FEWEST_IN_PROFILE
from runner.wording.digits import counted, half_width, percent, small, to_error
from runner.wording.outcome import describe_controls, missed_intervals
from schedules.statistics.noiseless.controls import UNTRUSTED

MOST_PARAMETERS = 4
_MOST_ROWS = 2000
_UNFINISHED = {
    "planned": "Nothing has been submitted yet, so this page shows only the plan.",
    "running": "The campaign is still running. This page shows what was last collected.",
    "cancelled": "The campaign was cancelled before all its shots were taken.",
    "failed": "Some of the campaign's work failed and is no longer being tried.",
}


def measured(value: float | None, error: float | None) -> str | None:
    return None if value is None else f"{to_error(value, error or 0)} ± {to_error(error or 0, error or 0)}"


def qualifications(result: Result) -> Markup | None:
    warnings = sorted(result.warnings, key=lambda warning: UNTRUSTED not in warning)
    return notices([_UNFINISHED.get(result.state), *warnings, *result.missing])


def estimates(result: Result, readings: Readings, columns: Columns, charts: Markup | None) -> Markup:
    """The first section. With several rows it has their `charts`, and a table with the points' `columns`."""
    rows = result.rows
    shown = _headline(rows[0], result) if len(rows) == 1 else join(charts, _table(result, readings, columns))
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
    return tag("div", tag("figure", chart), tag("div", verdict, explanation), kind="columns controls")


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
    figures = [
        ("Shots", f"{result.shots:,}"),
        ("Cost", dollars(result.cost)),
        ("Predicted error", small(first.predicted_std_error) if len(result.rows) == 1 else None),
        ("Systematic error", small(first.systematic_error or 0) if extrapolated else None),
        ("Before extrapolation", _prepared(first) if extrapolated else None),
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
        figures.append(
            (
                f"Target ± {result.precision:g} at {percent(result.confidence)}",
                verdict if result.complete else "open",
            )
        )
    return tiles(figures)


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


def _table(result: Result, readings: Readings, columns: Columns) -> Markup:
    points, count = readings.failed.shape
    shown, moves = columns if len(columns) <= MOST_PARAMETERS else {}, shifts(columns)
    rows, exact = result.rows[:_MOST_ROWS], readings.exact
    known = np.ravel(exact.values) if exact else np.full(len(rows), np.nan)
    cells: dict[str, list[object]] = {
        "Point": [row.point if columns else None for row in rows],
        "Row": [
            place + 1 if points == 1 and count >= FEWEST_IN_PROFILE else None for place in range(len(rows))
        ],
        "Shift": [moves and moves[row.point - 1] for row in rows],
        "Observable": [row.observable for row in rows],
        "Estimate": [measured(row.value, row.std_error) or "none yet" for row in rows],
        f"{percent(result.confidence)} interval": [_interval(row) for row in rows],
        "Predicted error": [small(row.predicted_std_error) for row in rows],
        "Before extrapolation": [_prepared(row) for row in rows],
        "Without mitigation": [measured(row.raw_value, row.raw_std_error) for row in rows],
        exact.label if exact else "Exact": [
            None
            if np.isnan(value)
            else to_error(round(value, 12) + 0.0, row.std_error or row.predicted_std_error)
            for row, value in zip(rows, known, strict=False)
        ],
        "Control": [
            tag("span", "failed", kind="state failed") if each else None
            for each in readings.failed.flat[: len(rows)]
        ],
        "Shots": [f"{row.shots:,}" for row in rows],
    }
    listed = [*cells.items()]
    listed[1:1] = [
        (heading, [f"{column[row.point - 1]:.6g}" for row in rows])
        for heading, column in zip(parameter_headings(shown, cells), shown.values(), strict=True)
    ]
    header, contents = zip(*listed, strict=True)
    hidden = len(result.rows) - len(rows)
    return listing(
        f"Show the table of {counted(len(rows), 'estimate')}",
        len(rows),
        table(header, zip(*contents, strict=True), text=["Shift", "Observable", "Control"]),
        note(
            "Each estimate has its standard error. ",
            "The observables of one point share their shots, so their errors are correlated. " * (count > 1),
            f"{hidden:,} more rows are printed by runner collect --csv." if hidden else None,
        ),
    )


def _prepared(row: Row) -> str | None:
    return measured(row.gains[0]["value"], row.gains[0]["std_error"]) if row.gains else None
