"""`runner plan`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from runner.api.campaign import overview
from runner.api.functions import plan
from runner.commands.flags import json_flag, plan_flags
from runner.terminal import say
from runner.wording.advice import command_line
from runner.wording.forecast import describe_plan


@click.command("plan")
@plan_flags
@json_flag
def command(observables: tuple[Path, ...], as_json: bool, **flags: Any) -> None:
    """Find the schedule with the fewest shots, and keep it as a campaign.

    Several observables share their shots. A plan without a circuit can be inspected and exported, and
    `submit --circuit` supplies one later. A campaign that holds jobs is never overwritten.
    """
    status = overview(plan(list(observables), **flags))
    click.echo(json.dumps(asdict(status)) if as_json else describe_plan(status))
    lacking = [] if flags["backend"] else ["--backend NAME"]
    lacking += [] if flags["circuit"] or flags["state"] else ["--circuit FILE"]
    say(f"Next: {command_line('submit', flags['out'], ' '.join(lacking))}.")
