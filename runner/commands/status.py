"""`runner status`."""

import json
from dataclasses import asdict
from pathlib import Path

import click

from jobs.storage.folder import is_optimisation
from runner.api.campaign import Campaign, overview
from runner.commands.flags import folder_argument, json_flag
from runner.terminal import say
from runner.wording.forecast import describe_plan
from runner.wording.quotes import describe_jobs


@click.command("status")
@folder_argument
@json_flag
def command(folder: Path, as_json: bool) -> None:
    """Show the plan, the jobs and the usage of the campaign in DIR (./campaign by default).

    It reads only the store, so the provider's figures are those of the last `collect`. Of an estimator's
    folder, it shows the totals and the value at each step.
    """
    if is_optimisation(folder):
        from runner.commands.on_optimisation import show

        show(folder, as_json)
        return
    status = overview(Campaign.open(folder))
    click.echo(
        json.dumps(asdict(status)) if as_json else f"{describe_plan(status)}\n\n{describe_jobs(status)}"
    )
    for warning in status.warnings:
        say(f"Warning: {warning}")
