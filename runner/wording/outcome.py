"""A result as lines, a table or CSV."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jobs.billing.money import dollars
from runner.output import parameter_headings
from runner.terminal import facts, table
from runner.wording.advice import command_line
from runner.wording.digits import counted, measured, percent, plural, small, to_error

if TYPE_CHECKING:
    from jobs.results.rows import Result, Row

_MISSING_SHOWN, _PARAMETERS_SHOWN = 8, 4
_NOT_REMOVED = "corrects the measurement only; --target ideal also removes the state circuit's noise"
_CSV_FIELDS = (
    "raw_value",
    "raw_std_error",
    "shots",
    "predicted_std_error",
    "predicted_bias",
    "truncation_bound",
    "more_shots",
    "rounds_agree",
    "prepared_value",
    "systematic_error",
)


def describe_result(result: Result, folder: Path) -> str:
    rows, hidden = result.rows, len(result.missing) - _MISSING_SHOWN
    spent = f", for {dollars(result.cost)}" if result.cost else ""
    bias, bound = max(abs(row.predicted_bias) for row in rows), max(row.truncation_bound for row in rows)
    biased = f"up to {bias:.2g}" if len(rows) > 1 else f"{bias:.2g}"
    common = [
        ("Mitigation", _mitigation(rows)),
        (plural("Control", len(result.controls)), describe_controls(result.controls)),
        ("Predicted bias", f"{biased} from noise in the measurement" if bias else None),
        ("Truncation", f"{bound:.3g} of bias at most, beyond the error bar" if bound else None),
        ("Shots", f"{result.shots:,}{f' on {result.backend}' if result.backend else ''}{spent}"),
        ("Target", _target(result, folder)),
        ("Pending", counted(result.pending_jobs, "job") if result.pending_jobs else None),
        *(("Missing", lack) for lack in result.missing[:_MISSING_SHOWN]),
        ("Missing", f"... and {hidden:,} more" if hidden > 0 else None),
    ]
    if len(rows) > 1:
        return f"{_table(result)}\n\n{facts(common)}"
    return facts([*_lines(rows[0], result), *common])


def describe_controls(controls: Sequence[Mapping[str, Any]]) -> str | None:
    """One line: how many held, and the one that is furthest from its value."""
    if not controls:
        return None
    worst = max(
        controls,
        key=lambda control: (control["verdict"] == "failed", abs(control["value"] - control["expected"])),
    )
    found = f"{measured(worst['value'], worst['std_error'])} for {worst['expected']:g}"
    words = {"held": "held", "failed": "FAILED", "too noisy": "too noisy to tell"}
    if len(controls) == 1:
        return f"{words[worst['verdict']]}: a circuit of known value, mitigated alike, gave {found}"
    tally = Counter(control["verdict"] for control in controls)
    listed = ", ".join(f"{tally[verdict]:,} {word}" for verdict, word in words.items() if tally[verdict])
    return f"{listed}; the furthest gave {found}"


def missed_intervals(result: Result) -> list[tuple[float, float]]:
    """Those that are wider than the precision asked for."""
    intervals = [row.confidence_interval for row in result.rows if row.confidence_interval]
    return [(low, high) for low, high in intervals if high - low > 2 * (result.precision or math.inf)]


def csv_table(result: Result) -> tuple[list[str], list[list[object]]]:
    fixed = ["observable", "value", "std_error", "low", "high", *_CSV_FIELDS]
    header = ["point", *parameter_headings(result.rows[0].parameters, ["point", *fixed]), *fixed]
    rows: list[list[object]] = [
        [
            row.point,
            *row.parameters.values(),
            row.observable,
            row.value,
            row.std_error,
            *(row.confidence_interval or (None, None)),
            *(getattr(row, name) for name in _CSV_FIELDS),
        ]
        for row in result.rows
    ]
    return header, rows


def _lines(row: Row, result: Result) -> list[tuple[str, str]]:
    if row.value is None or row.std_error is None or row.confidence_interval is None:
        return [("Estimate", "none yet: a value is unbiased only once every setting has counts")]
    low, high = (to_error(end, row.std_error) for end in row.confidence_interval)
    rounds = [(f"Round {number}", _round(round_)) for number, round_ in enumerate(row.rounds, 1)]
    title = "Estimate" if result.complete else "Estimate so far"
    lines = [
        (title, f"{measured(row.value, row.std_error)} (standard error)"),
        (f"{percent(result.confidence)} interval", f"{low} to {high}"),
        ("Error", f"{small(row.std_error)} achieved, {small(row.predicted_std_error)} predicted"),
    ]
    if row.gains:
        systematic = small(row.systematic_error or 0)
        lines.append(("Systematic", f"{systematic}, from the extrapolation; the interval includes it"))
    if len(rounds) > 1:
        lines += rounds
    if row.gains:
        prepared = measured(row.gains[0]["value"], row.gains[0]["std_error"])
        lines.append(("Prepared", f"{prepared}, before extrapolation"))
    if row.raw_value is not None:
        lines.append(("Raw", f"{measured(row.raw_value, row.raw_std_error)}, unmitigated"))
    return lines


def _mitigation(rows: Sequence[Row]) -> str | None:
    if gains := sorted({entry["gain"] for row in rows for entry in row.gains}):
        return f"readout corrected, and extrapolated to zero noise from gains {', '.join(map(str, gains))}"
    return _NOT_REMOVED if any(row.raw_value is not None for row in rows) else None


def _round(round_: dict[str, float]) -> str:
    value = measured(round_["value"], round_["std_error"])
    return f"{value}, from {round_['shots']:,} shots, with share {round_['share']:.3f}"


def _table(result: Result) -> str:
    rows = result.rows
    names = list(rows[0].parameters)
    shown = names if len(names) <= _PARAMETERS_SHOWN else []
    cells: list[tuple[str, Sequence[object]]] = [
        *([("point", [row.point for row in rows])] if names else []),
        ("observable", [row.observable for row in rows]),
        ("estimate", [_digits(row.value, row.std_error) for row in rows]),
        ("std error", [_digits(row.std_error, row.std_error) for row in rows]),
        ("predicted", [_digits(row.predicted_std_error, row.predicted_std_error) for row in rows]),
    ]
    for end, name in enumerate(("from", "to")):
        ends = [
            row.confidence_interval and _digits(row.confidence_interval[end], row.std_error) for row in rows
        ]
        cells.append((f"{percent(result.confidence)} {name}", ends))
    if any(row.gains for row in rows):
        cells.append(("systematic", [_digits(row.systematic_error, row.std_error) for row in rows]))
        cells.append(("prepared", [_digits(row.prepared_value, row.std_error) for row in rows]))
    if any(row.raw_value is not None for row in rows):
        cells.append(("raw", [_digits(row.raw_value, row.raw_std_error) for row in rows]))
    headings = zip(parameter_headings(shown, [name for name, _ in cells]), shown, strict=True)
    cells[1:1] = [(heading, [f"{row.parameters[name]:.6g}" for row in rows]) for heading, name in headings]
    return table([name for name, _ in cells], zip(*(column for _, column in cells), strict=True))


def _digits(value: float | None, error: float | None) -> str | None:
    return None if value is None else to_error(value, error or 0)


def _target(result: Result, folder: Path) -> str | None:
    if result.precision is None or not result.complete:
        return None
    goal = f"+/- {result.precision:g} at {percent(result.confidence)}"
    more = max(row.more_shots or 0 for row in result.rows)
    if not (missed := missed_intervals(result)):
        return f"{goal}: met"
    excess = max(high - low for low, high in missed) / (2 * result.precision) - 1
    by = f"{math.ceil(100 * excess):,}%"
    several = f" in {len(missed):,} of {len(result.rows):,} rows, by up to {by}"
    where = several if len(result.rows) > 1 else f" by {by}"
    if not more:
        return f"{goal}: missed{where}, because of the systematic error, which more shots would hardly reduce"
    per_point = " at each point" if result.rows[-1].point > 1 else ""
    advice = command_line("submit", folder, f"--shots {more}")
    return f"{goal}: missed{where}; it needs about {more:,} more shots{per_point} ({advice})"
