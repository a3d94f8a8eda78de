"""Print the tables of the survey that docs/paper.md is about: this project's figures beside the paper's.

The published figures are in paper_figures.csv, and the Hamiltonians in the folder named by
PAULI_RUNNER_SHARED.
"""

import csv
import itertools
from functools import cache
from pathlib import Path

import click
import numpy as np
from benchmark_inputs import DATA
from paper_clt import CONFIDENCE, PRECISION, sampled_errors, success_rates
from paper_molecule import TIME_LIMITS, Molecule

from schedules.options import shots_for
from schedules.priors.model import Prior

NAMES = {"h2": "H2", "h2_631g": "H2 6-31G", "lih": "LiH", "beh2": "BeH2", "h2o": "H2O", "nh3": "NH3"}
with Path(__file__).with_name("paper_figures.csv").open() as published:
    PUBLISHED = list(csv.DictReader(published))
VARIANCES = ("random", "uniform", "weighted")
MARGIN, REPEATS, SHUFFLES, SLOW_SHUFFLES = 1.1, 1000, 20, 6
SAMPLED = ("ogm", "ogm+horvitz-thompson", "c-lbcs", "fermionic-shadow", "basis-rotation")
SAMPLED_SHOTS, SAMPLED_REPEATS, FEW_SHOTS = 100, 2000, 1000
# A headline figure that ties move by more than the margin, so that its range is always shown.
TIE_SENSITIVE = ("weighted", "shadow-grouping+cliffordize+l2", "h2_631g")


@cache
def molecule(name: str) -> Molecule:
    return Molecule(DATA, name)


@cache
def ours(table: str, row: str, name: str, shuffle: int = 0) -> float:
    if table == "inputs":
        return molecule(name).fact(row)
    if table == "groups":
        return len(molecule(name).cover(row, shuffle))
    if table == "mixed":
        return molecule(name).design(row).variances_on(Prior.none())[0]
    if table == "best":
        least = min(ours(r["table"], r["method"], name) for r in rows("uniform", "weighted") if r[name])
        return least if row == "lowest variance" else shots_for(least, PRECISION, CONFIDENCE)
    return molecule(name).variance(row, shuffle, rounded=table == "weighted")


def rows(*tables: str) -> list[dict[str, str]]:
    return [row for row in PUBLISHED if row["table"] in tables]


def selected(prefixes: tuple[str, ...], *tables: str) -> list[dict[str, str]]:
    return [row for row in rows(*tables) if row["method"].startswith(prefixes)]


def side_by_side(table: str, names: list[str], prefixes: tuple[str, ...]) -> list[list[str]]:
    """Each cell is ours, then the paper's where it reads differently. Bold is over the margin."""

    def cell(row: dict[str, str], name: str) -> str:
        if not row[name]:
            return ""
        value = ours(table, row["method"], name)
        paper = type(value)(float(row[name]))
        shown = f"**{number(value)}**" if value > MARGIN * paper else number(value)
        return shown if shown == number(paper) else f"{shown} ({number(paper)})"

    body = [[label(row), *(cell(row, name) for name in names)] for row in selected(prefixes, table)]
    return [["", *(NAMES[name] for name in names)], *body]


def causes(names: list[str], prefixes: tuple[str, ...]) -> list[list[str]]:
    """Each figure over the margin, and its range when only ties change."""
    body = [["Method", "Molecule", "Paper", "Ours", "Ties shuffled", "Shuffles within 10%"]]
    for row, name in itertools.product(selected(prefixes, "groups", *VARIANCES), names):
        method, cell = row["method"], (row["table"], row["method"], name)
        if not row[name] or (ours(*cell) <= MARGIN * (paper := float(row[name])) and cell != TIE_SENSITIVE):
            continue
        groups = method.split("+")[0]
        count = SLOW_SHUFFLES if groups in ("ilp", "column-generation") else SHUFFLES
        values = [ours(*cell, shuffle) for shuffle in range(1, count + 1)]
        within = f"{sum(value <= MARGIN * paper for value in values)} of {count}"
        figures = (number(paper), number(ours(*cell)), spread(values), within)
        body.append([f"`{method}`", NAMES[name], *figures])
    return body


def clt(names: list[str], prefixes: tuple[str, ...]) -> list[list[str]]:
    """LiH under both estimators, and whatever else the paper tabulates."""
    body = [["Method", "Molecule", "Shots", "Error within 0.0016", "Paper", "Interval holds"]]
    for row in selected(prefixes, "clt"):
        for name in (name for name in names if row[name] or name == "lih"):
            shots, close, covered = success_rates(molecule(name), row["method"], REPEATS)
            rates = (f"{close:.1f}%", row[name] and f"{row[name]}%", f"{covered:.1f}%")
            body.append([f"`{row['method']}`", NAMES[name], number(shots), *rates])
    return body


def sampled(_names: list[str], prefixes: tuple[str, ...]) -> list[list[str]]:
    """The exact variance beside that of repeated estimates, each figure with its standard error."""
    body = [["Method", "Exact variance", "Sampled variance", "Mean error (Ha)"]]
    for method in (each for each in SAMPLED if each.startswith(prefixes)):
        exact, errors = sampled_errors(molecule("h2_631g"), method, SAMPLED_SHOTS, SAMPLED_REPEATS)
        squares, root = SAMPLED_SHOTS * errors**2, np.sqrt(len(errors))
        variance = f"{number(squares.mean())} ± {squares.std() / root:.2g}"
        body.append(
            [f"`{method}`", number(exact), variance, f"{errors.mean():.4f} ± {errors.std() / root:.4f}"]
        )
    return body


def few_shots(names: list[str], prefixes: tuple[str, ...]) -> list[list[str]]:
    """Root mean square errors at the budget for which ROGS's are published."""
    (published,) = rows("few-shots")
    names = [name for name in names if published[name]]
    body = [
        ["", *(NAMES[name] for name in names)],
        [published["method"], *(published[name] for name in names)],
    ]
    for method, with_reference in (("auto", True), ("auto", False), ("ogm", False)):
        if method.startswith(prefixes):
            errors = (f"{molecule(name).error(method, FEW_SHOTS, with_reference):.3f}" for name in names)
            body.append([f"`{method}`" + " with a reference" * with_reference, *errors])
    return body


def label(row: dict[str, str]) -> str:
    return (
        f"`{row['method'].removesuffix('+horvitz-thompson')}`" if " " not in row["method"] else row["method"]
    )


def spread(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(number(end(values)) for end in (min, max) if values))


def number(value: float) -> str:
    """Counts in full, and the rest to three figures."""
    if isinstance(value, int):
        return f"{value:,}"
    rounded = float(f"{value:.3g}")
    return f"{rounded:,.0f}" if rounded >= 100 else f"{rounded:#.3g}"


OTHERS = {"causes": causes, "sampled": sampled, "few-shots": few_shots, "clt": clt}
TABLES = ("inputs", "groups", *VARIANCES, "best", "mixed", "ground", *OTHERS)


@click.command(help=__doc__)
@click.option("--table", "tables", type=click.Choice(TABLES), multiple=True, help="Only this table.")
@click.option(
    "--molecule", "names", type=click.Choice(list(NAMES)), multiple=True, help="Only this molecule."
)
@click.option("--method", "prefixes", multiple=True, default=[""], help="Only the rows that begin like this.")
def main(tables: tuple[str, ...], names: tuple[str, ...], prefixes: tuple[str, ...]) -> None:
    if not (DATA / "paper").is_dir():
        raise click.UsageError(f"{DATA / 'paper'} is absent: set PAULI_RUNNER_SHARED")
    chosen = list(names or NAMES)
    click.echo(f"Time limits in seconds: {TIME_LIMITS}", err=True)
    for table in tables or TABLES:
        head, *body = (
            OTHERS[table](chosen, prefixes) if table in OTHERS else side_by_side(table, chosen, prefixes)
        )
        text = "".join(
            f"| {' | '.join(row)} |\n" for row in (head, ["---"] + ["--:"] * (len(head) - 1), *body)
        )
        click.echo(f"{table}\n\n{text}")


if __name__ == "__main__":
    main()
