"""`runner report`."""

from pathlib import Path

import click

from jobs.storage.store import Store
from runner.commands.flags import folder_argument
from runner.output import replacing
from schedules.errors import InputError


@click.command("report")
@folder_argument
@click.option(
    "--out",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    metavar="FILE",
    help="Where to write the page, or - for standard output.  [default: DIR/report.html]",
)
@click.option("--point", type=int, default=1, metavar="N", help="The point of a sweep to examine, from 1.")
def command(folder: Path, out: Path | None, point: int) -> None:
    """Write the campaign in DIR (./campaign by default) as one HTML page, and print the page's path.

    It reads only the store, so it shows what the last `collect` gathered.
    """
    from runner.report.page import DOCTYPE, render

    store, target = Store.open(folder), out or folder / "report.html"
    if target.is_file() and target.suffix.lower() not in (".html", ".htm"):
        with target.open("rb") as file:
            if file.read(len(DOCTYPE)) not in (b"", DOCTYPE.encode()):
                raise InputError(f"{target} exists and is not a report; give --out another name")
    page = render(store, point)
    if str(target) == "-":
        click.echo(page.encode(errors="replace"), nl=False)
    else:
        with replacing(target) as file:
            file.write(page)
        click.echo(target)
