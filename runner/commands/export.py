"""`runner export`."""

import json
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, TextIO

import click

from jobs.storage import lock, store
from jobs.storage.folder import is_optimisation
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
    Of an estimator's folder, it prints each step's values instead.
    """
    if counts and terms:
        raise InputError("give --counts or --terms, not both")
    if out.resolve().name in (store.FILE, store.LOG_FILE, lock.FILE):
        raise InputError(f"{out} is the name of a campaign's own file; give --out another name")
    keys: tuple[str, ...] = _COUNT_KEYS if counts else _TERM_KEYS
    if is_optimisation(folder):
        from runner.commands.on_optimisation import VALUE_KEYS, campaign_records, value_records

        if (point, number) != (None, None):
            raise InputError(
                f"--point and --round need one step of the optimisation, such as {folder / '000001'}"
            )
        keys = ("step", "campaign", *keys) if counts or terms else VALUE_KEYS
        records = campaign_records(folder, counts=counts) if counts or terms else value_records(folder)
    elif counts or terms:
        campaign = Campaign.open(folder)
        records = (campaign.counts if counts else campaign.terms)(point=point, round=number)
    elif as_csv:
        raise InputError("--csv needs --counts or --terms: the schedule is JSON only")
    else:
        campaign = Campaign.open(folder)
        with _opened(out) as file:
            campaign.export(file, point=1 if point is None else point, round=number)
        return
    with _opened(out) as file:
        if as_csv:
            _write_table(file, records, keys, counts)
        else:
            _write_json_list(file, records)


def _opened(out: Path) -> AbstractContextManager[TextIO]:
    return nullcontext(sys.stdout) if str(out) == "-" else replacing(out)


def _write_table(
    file: TextIO, records: Iterable[dict[str, Any]], keys: tuple[str, ...], counts: bool
) -> None:
    if counts:
        # The b keeps a spreadsheet from reading 0011 as the number 11.
        rows = (
            [*(record[key] for key in keys), f"b{bits}", seen]
            for record in records
            for bits, seen in record["counts"].items()
        )
        write_csv(file, (*keys, "bits", "count"), rows)
    else:
        write_csv(file, keys, ([record[key] for key in keys] for record in records))


def _write_json_list(file: TextIO, records: Iterable[dict[str, Any]]) -> None:
    file.write("[")
    for index, record in enumerate(records):
        file.write(("," if index else "") + "\n" + json.dumps(record))
    file.write("\n]\n")
