"""`runner report`."""

import os
from pathlib import Path

import click

from jobs.storage.folder import is_optimisation
from jobs.storage.problems import open_problem
from runner.commands.flags import folder_argument
from runner.output import replacing
from runner.report.frame import DOCTYPE
from schedules.errors import InputError


@click.command("report")
@folder_argument
@click.option(
    "--out",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    metavar="FILE",
    help="Where to write the page, or - for standard output.  [default: DIR/report.html]",
)
@click.option(
    "--point",
    type=int,
    metavar="N",
    help="The point of a sweep to examine, from 1.  [default: one whose control failed, or the deepest]",
)
@click.option("--axis", metavar="NAME", help="The parameter to plot a sweep against, or a name for --values.")
@click.option(
    "--values", metavar="LIST|FILE", help="That quantity at each point or each circuit, as in 0,0.1,0.2."
)
def command(folder: Path, out: Path | None, point: int | None, axis: str | None, values: str | None) -> None:
    """Write the campaign in DIR (./campaign by default) as one HTML page, and print the page's path.

    It reads only the store, so it shows what the last `collect` gathered. Of an estimator's folder, it shows the
    value against the step.
    """
    # One of several campaigns that share jobs has no folder of its own.
    default = folder / "report.html" if folder.is_dir() else folder.parent / f"report-{folder.name}.html"
    _check_replaceable(target := out or default)
    page = _page(folder, point, axis, None if values is None else _read_values(values, axis))
    if str(target) == "-":
        click.echo(page.encode(errors="replace"), nl=False)
    else:
        with replacing(target) as file:
            file.write(page)
        click.echo(target)


def _check_replaceable(target: Path) -> None:
    if target.is_file() and target.suffix.lower() not in (".html", ".htm"):
        with target.open("rb") as file:
            if file.read(len(DOCTYPE)) not in (b"", DOCTYPE.encode()):
                raise InputError(f"{target} exists and is not a report; give --out another name")


def _page(folder: Path, point: int | None, axis: str | None, values: list[float] | None) -> str:
    if not is_optimisation(folder):
        from runner.report.page import render

        return render(open_problem(folder), point, axis, values)
    from jobs.optimisation.history import history
    from runner.report.optimisation import render_history

    if (point, axis) != (None, None):
        raise InputError(f"--point and --axis need one step of the optimisation, such as {folder / '000001'}")
    return render_history(history(folder), folder.resolve().name)


def _read_values(text: str, name: str | None) -> list[float]:
    from runner.readers.parameters import read_label

    if not (name and name.strip()):
        raise InputError("--values needs --axis NAME, to say what they are")
    cells = text.strip("[] ").replace(",", " ").split()
    return read_label(cells if len(cells) > 1 and not os.path.lexists(text) else text, name)
