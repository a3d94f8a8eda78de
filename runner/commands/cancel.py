"""`runner cancel`."""

from pathlib import Path

import click

from jobs.storage.folder import is_optimisation
from runner.api.campaign import Campaign, stop
from runner.commands.flags import folder_argument
from runner.terminal import progress_bars, say
from runner.wording.advice import command_line
from runner.wording.quotes import describe_cancellation
from schedules.errors import RunnerError


@click.command("cancel")
@folder_argument
def command(folder: Path) -> None:
    """Stop the pending jobs of the campaign in DIR (./campaign by default).

    Shots that are already taken are kept. Nothing more is sent until the next `submit`. The exit code is 1 if
    the provider refused to stop a job, and 3 if it has yet to confirm that it did. On an estimator's folder, it
    also stops the estimators that are running there.
    """
    with progress_bars() as progress:
        if steps := is_optimisation(folder):
            from runner.commands.on_optimisation import cancel

            outcome = cancel(folder, progress)
        else:
            outcome = stop(Campaign.open(folder), progress)
    click.echo(describe_cancellation(outcome))
    if steps:
        say("An estimator that is running on this folder sends no further step. A new one takes up the rest.")
    elif outcome.pending:
        collect, submit = command_line("collect", folder, "--wait"), command_line("submit", folder)
        say(f"{collect} gathers what they finished, and {submit} takes up the rest.")
    if outcome.problem:
        raise RunnerError(outcome.problem)
    click.get_current_context().exit(3 if outcome.running else 0)
