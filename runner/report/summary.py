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
from runner.wording import digits
from runner.wording.digits import counted, half_width, percent, plural, small, to_error
from runner.wording.outcome import describe_controls, missed_intervals
from schedules.statistics.noiseless.controls import UNTRUSTED

MOST_PARAMETERS = 4
_MOST_ROWS = 2000
_CORRECTED = "Mitigation corrects the measurement only: noise in the state preparation is not removed."
_EXTRAPOLATED = (
    "Extrapolated to zero noise. The interval includes the systematic error; the standard error does not."
)
_CORRELATED = "The observables of one point share their shots, so their errors are correlated. "
_UNFINISHED = {
    "planned": "Nothing has been submitted yet, so this page shows only the plan.",
    "running": "The campaign is still running. This page shows what was last collected.",
    "cancelled": "The campaign was cancelled before all its shots were taken.",
    "failed": "Some of the campaign's work failed and is no longer being tried.",
}


def measured(value: float | None, error: float | None) -> str | None:
    return None if value is None else digits.measured(value, error, "±")


def qualifications(result: Result) -> Markup | None:
    warnings = sorted(result.warnings, key=lambda warning: UNTRUSTED not in warning)
    return notices([_UNFINISHED.get(result.state), *warnings, *result.missing])


def estimates(result: Result, readings: Readings, columns: Columns, charts: Markup | None) -> Markup:
    """The first section. With several rows it has their `charts`, and a table with the points' `columns`."""
    rows = result.rows
    shown = _headline(rows[0], result) if len(rows) == 1 else join(charts, _table(result, readings, columns))
    return section(plural("Estimate", len(rows)), shown, _tiles(result), _caveats(rows), _controls(result))


def _controls(result: Result) -> Markup | None:
    if not result.controls:
        return None
    values, errors = np.array([[control["value"], control["std_error"]] for control in result.controls]).T
    failed = np.array([control["verdict"] == "failed" for control in result.controls])
    chart = controls_chart(values, half_width(1.0, result.confidence) * errors, failed)
    explanation = note(
        "A control has the circuit's own two-qubit gates and timing, but a value that is known to be 1. It ran in the ",
        "same jobs and went through the same mitigation, and what it misses by sizes the systematic error. ",
        f"Bars are {percent(result.confidence)} intervals.",
    )
    tally = (describe_controls(result.controls) or "").replace("+/-", "±")
    verdict = tag("p", tag("b", "Controls: "), tally, ".")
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
    figures: list[tuple[str, str | None]] = [("Shots", f"{result.shots:,}"), ("Cost", dollars(result.cost))]
    if len(result.rows) == 1:
        figures += [
            ("Predicted error", small(first.predicted_std_error)),
            ("Systematic error", small(first.systematic_error or 0) if first.gains else None),
            ("Before extrapolation", _prepared(first)),
            ("Without mitigation", measured(first.raw_value, first.raw_std_error)),
        ]
    if result.precision is not None:
        figures.append((f"Target ± {result.precision:g} at {percent(result.confidence)}", _target(result)))
    return tiles(figures)


def _target(result: Result) -> str:
    if not result.complete:
        return "open"
    if more := max(row.more_shots or 0 for row in result.rows):
        return f"needs {more:,} more shots{' a point' if result.rows[-1].point > 1 else ''}"
    return "missed" if missed_intervals(result) else "met"


def _caveats(rows: tuple[Row, ...]) -> Markup | None:
    bias, bound = max(abs(row.predicted_bias) for row in rows), max(row.truncation_bound for row in rows)
    applies = {
        _CORRECTED: any(row.raw_value is not None and not row.gains for row in rows),
        _EXTRAPOLATED: any(row.gains for row in rows),
        f"Noise in the measurement is predicted to add up to {bias:.2g} of bias.": bias,
        f"Truncation adds at most {bound:.3g} of bias, beyond the error bar.": bound,
    }
    sentences = [sentence for sentence in applies if applies[sentence]]
    return note(" ".join(sentences)) if sentences else None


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
            tag("span", "failed", kind="state failed") if failed else None
            for failed in readings.failed.flat[: len(rows)]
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
            _CORRELATED if count > 1 else None,
            f"{hidden:,} more rows are printed by runner collect --csv." if hidden else None,
        ),
    )


def _prepared(row: Row) -> str | None:
    return measured(row.gains[0]["value"], row.gains[0]["std_error"]) if row.gains else None
