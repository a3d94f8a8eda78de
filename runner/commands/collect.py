"""`runner collect`."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from jobs.storage.folder import is_optimisation
from runner.api.campaign import Campaign
from runner.commands.flags import check_format, folder_argument, result_flags
from runner.terminal import progress_bars, say, write_csv
from runner.wording.advice import command_line, next_step
from runner.wording.outcome import csv_table, describe_result
from schedules.errors import InputError

if TYPE_CHECKING:
    from jobs.results.rows import Result

_EXIT_CODES = {"complete": 0, "running": 3}


@click.command("collect")
@folder_argument
@click.option("--wait", is_flag=True, help="Go on until nothing is pending, through any outage.")
@result_flags
def command(folder: Path, wait: bool, as_json: bool, as_csv: bool) -> None:
    """Gather the counts of the campaign in DIR (./campaign by default), and print the estimate.

    It also sends what the campaign still owes: retries of failed work, and the next adaptive round. The exit
    code is 3 while jobs are pending.
    """
    check_format(as_json, as_csv)
    if is_optimisation(folder):
        from runner.commands import on_optimisation

        if as_csv:
            raise InputError(
                f"for the values of an optimisation, run {command_line('export', folder, '--csv')}"
            )
        with progress_bars() as progress:
            on_optimisation.collect(folder, wait, progress)
        click.get_current_context().exit(_EXIT_CODES.get(on_optimisation.show(folder, as_json).state, 1))
    conclude(Campaign.open(folder).collect(wait=wait), folder, as_json, as_csv)


def conclude(result: Result, folder: Path, as_json: bool, as_csv: bool, told: Sequence[str] = ()) -> NoReturn:
    """Print the result, and the warnings not yet `told`, and exit with the code for the campaign's state."""
    if as_csv:
        write_csv(sys.stdout, *csv_table(result))
    else:
        click.echo(json.dumps(result.to_dict()) if as_json else describe_result(result, folder))
    for warning in result.warnings:
        if warning not in told:
            say(f"Warning: {warning}")
    if advice := next_step(result.state, folder):
        say(advice)
    click.get_current_context().exit(_EXIT_CODES.get(result.state, 1))
