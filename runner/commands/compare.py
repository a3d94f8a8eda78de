"""`runner compare`."""

import json
import sys
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from runner.commands.flags import check_format, count, plan_flags, reader_flags, result_flags
from runner.terminal import facts, plain, progress_bars, say, table, write_csv
from schedules.options import CHOICES, PlanOptions

if TYPE_CHECKING:
    from runner.side_by_side import Comparison

DEFAULT_METHODS = (
    "auto",
    "shadow-grouping+cliffordize+l2",
    "shadow-grouping",
    "sorted-insertion+fc+maximalize+l2",
    "ldf+fc+maximalize+uniform",
    "derandomized-shadow",
    "ldf+qwc+uniform",
    "lbcs",
    "classical-shadow",
    "single+l1+horvitz-thompson",
)
_AS_IN_PLAN = (
    "circuit confidence prior reference effort coupling max_settings max_two_qubit_gates truncate time_limit"
)
_STATES = {"ground": "the ground state", "mixed": "the maximally mixed state"}
_COLUMNS = {
    "method": ("method", ""),
    "variance": ("variance", "#.4g"),
    "bias": ("bias", ".3g"),
    "shots_to_precision": ("shots needed", ","),
    "settings": ("settings", ","),
    "two_qubit_gates_mean": ("2q mean", ".1f"),
    "two_qubit_gates_max": ("2q max", ","),
    "planning_seconds": ("seconds", ".2f"),
}


def _flags_of_plan() -> list[click.Parameter]:
    holder: Any = click.Command("plan")
    return [flag for flag in plan_flags(holder).params if flag.name in _AS_IN_PLAN.split()][::-1]


@click.command("compare", params=_flags_of_plan())
@click.argument("observable", type=click.Path(path_type=Path))
@click.option(
    "--method", "-m", "methods", metavar="METHOD", multiple=True, help="Repeat it, or list with commas."
)
@click.option(
    "--state", metavar="ground|mixed|FILE", help="Instead of --circuit; the ground state by default."
)
@click.option(
    "--precision", type=float, metavar="EPS", default=0.0016, help="The half-width; 0.0016 by default."
)
@click.option(
    "--shots", type=count, metavar="N", default="1e6", help="The budget to plan for; 1e6 by default."
)
@click.option("--seed", type=int, metavar="S", help="For the methods that search at random.")
@reader_flags
@result_flags
def command(
    observable: Path, methods: tuple[str, ...], precision: float, as_json: bool, as_csv: bool, **flags: Any
) -> None:
    """Put planning methods side by side, with their exact variance on a state. Nothing is run or stored.

    A METHOD is the values of plan's --groups, --commutation, --extend, --allocation, --estimator, --pricing
    and --rounds, joined by plus signs. Without --method, ten common ones are compared, and `all` stands
    for every value of --groups.

    \b
    runner compare lih.txt -m auto -m ldf+qwc+uniform -m shadow-grouping+cliffordize+l2
    """
    from runner.side_by_side import compare

    check_format(as_json, as_csv)
    given = {name: value for name, value in flags.items() if value is not None}
    planning = [field.name for field in fields(PlanOptions) if field.name in given]
    options = PlanOptions(**{name: given.pop(name) for name in planning})
    given |= {"mapping": options.mapping, "spin_order": options.spin_order}  # the readers need them too
    replace(options, shots=None, precision=precision)  # refuses a precision that is not positive
    listed = [name for text in methods for name in text.split(",")] or DEFAULT_METHODS
    names = [name for method in listed for name in (CHOICES["groups"] if method == "all" else [method])]
    circuit, state = given.pop("circuit", None), given.pop("state", None)
    with progress_bars() as progress:
        found = compare(
            observable,
            circuit=circuit,
            state=state,
            methods=names,
            options=options,
            precision=precision,
            reader_options=given,
            progress=progress,
        )
    _print(found, as_json, as_csv)


def _print(found: "Comparison", as_json: bool, as_csv: bool) -> None:
    for warning in found.warnings:
        say(f"Warning: {warning}")
    for row in found.methods:
        for remark in [*row.warnings, *filter(None, [row.error])]:
            say(f"Warning: {row.method}: {remark}")
    if as_json:
        click.echo(json.dumps(asdict(found)))
    elif as_csv:
        header = [*_COLUMNS, "prior", "error"]
        write_csv(sys.stdout, header, ([getattr(row, key) for key in header] for row in found.methods))
    else:
        click.echo(_describe(found))


def _describe(found: "Comparison") -> str:
    rows = found.methods
    keys = [key for key in _COLUMNS if key != "bias" or any(row.bias for row in rows)]
    cells = [[_cell(getattr(row, key), _COLUMNS[key][1]) for key in keys] for row in rows]
    head = facts(
        [
            ("Observable", f"{found.observable}: {found.terms:,} terms on {found.qubits} qubits"),
            ("State", f"{_STATES.get(found.state, found.state)}, value {found.value:.9g}"),
            ("Variance", f"shots x variance, without noise, of a plan for {found.shots:,} shots"),
            ("Shots needed", f"for +/- {found.precision:g} at {100 * found.confidence:g}% confidence"),
        ]
    )
    priors = [f"The prior of {row.method} is {row.prior}." for row in rows if row.prior]
    parts = [head, table([_COLUMNS[key][0] for key in keys], cells), "\n".join(priors)]
    return plain("\n\n".join(filter(None, parts)))


def _cell(value: object, style: str) -> str | None:
    return None if value is None else format(value, style).removesuffix(".")
