"""`runner export`."""

import json
import sys
from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TextIO

import click

from jobs.storage import lock, store
from runner.api.campaign import Campaign
from runner.commands.flags import folder_argument
from runner.output import replacing
from runner.terminal import write_csv
from schedules.errors import InputError

_COUNT_KEYS = ("point", "round", "job", "kind", "index")
_TERM_KEYS = ("point", "observable", "pauli", "coefficient", "value", "std_error", "shots")


@click.command("export")
@folder_argument
@click.option("--counts", is_flag=True, help="Print the raw counts of every circuit instead.")
@click.option("--terms", is_flag=True, help="Print the measured value of every term instead.")
@click.option("--csv", "as_csv", is_flag=True, help="Print the counts or terms as CSV.")
@click.option("--point", type=int, metavar="N", help="Only this point of a sweep, from 1.")
@click.option("--round", "number", type=int, metavar="N", help="Only this round, from 1.")
@click.option(
    "--out",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    default="-",
    metavar="FILE",
    help="Write to this file, which is replaced only once all is written.  [default: standard output]",
)
def command(
    folder: Path, counts: bool, terms: bool, as_csv: bool, point: int | None, number: int | None, out: Path
) -> None:
    """Print the schedule of the campaign in DIR (./campaign by default) as JSON, on logical qubits.

    By default it is the latest round of the first point. Qubit 0 comes first in every label and bitstring.
    """
    if counts and terms:
        raise InputError("give --counts or --terms, not both")
    if as_csv and not (counts or terms):
        raise InputError("--csv needs --counts or --terms: the schedule is JSON only")
    campaign = Campaign.open(folder)
    if out.resolve().name in (store.FILE, store.LOG_FILE, lock.FILE):
        raise InputError(f"{out} is the name of a campaign's own file; give --out another name")
    with nullcontext(sys.stdout) if str(out) == "-" else replacing(out) as file:
        if not (counts or terms):
            campaign.export(file, point=1 if point is None else point, round=number)
            return
        records = (campaign.counts if counts else campaign.terms)(point=point, round=number)
        if as_csv:
            _write_table(file, records, terms)
        else:
            _write_json_list(file, records)


def _write_table(file: TextIO, records: Iterable[dict[str, Any]], terms: bool) -> None:
    if terms:
        write_csv(file, _TERM_KEYS, ([record[key] for key in _TERM_KEYS] for record in records))
    else:
        # The b keeps a spreadsheet from reading 0011 as the number 11.
        rows = (
            [*(record[key] for key in _COUNT_KEYS), f"b{bits}", seen]
            for record in records
            for bits, seen in record["counts"].items()
        )
        write_csv(file, (*_COUNT_KEYS, "bits", "count"), rows)


def _write_json_list(file: TextIO, records: Iterable[dict[str, Any]]) -> None:
    file.write("[")
    for index, record in enumerate(records):
        file.write(("," if index else "") + "\n" + json.dumps(record))
    file.write("\n]\n")
