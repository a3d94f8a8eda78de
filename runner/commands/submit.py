"""`runner submit`."""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from jobs.billing.money import Quote
from jobs.results.overview import Status
from runner.api.campaign import Campaign, overview
from runner.commands.flags import (
    backend_flags,
    count,
    folder_argument,
    json_flag,
    sending_flags,
    state_flags,
    take_prices,
)
from runner.terminal import Bars, progress_bars, say
from runner.wording.advice import command_line
from runner.wording.digits import counted
from runner.wording.forecast import describe_plan
from runner.wording.quotes import describe_quote


@click.command("submit")
@folder_argument
@backend_flags
@state_flags
@click.option(
    "--shots", type=count, metavar="N", help="Shots to add to a finished campaign; before, its budget."
)
@click.option("--seed", type=int, metavar="S", help="Reproduces the shots of a simulator.")
@sending_flags
@json_flag
def command(folder: Path, yes: bool, as_json: bool, **flags: Any) -> None:
    """Send the jobs of the campaign in DIR (./campaign by default).

    Repeating it sends nothing twice: it takes up whatever was interrupted, failed or cancelled. A plan that
    was made for another device, or for none, is made again for this one while no shots are taken.
    """
    campaign, prices = Campaign.open(folder), take_prices(flags)
    before = overview(campaign)
    with progress_bars() as progress:
        quote = campaign.submit(confirm=yes or asker(progress), prices=prices, progress=progress, **flags)
    after = overview(campaign)
    if _outline(before) != _outline(after) and not after.adaptive and not before.shots:
        say(describe_plan(after) + "\n")
    if quote.jobs or as_json:
        print_quote(quote, as_json)
    say("This was a dry run: nothing was sent." if flags["dry_run"] else _outcome(quote, after, folder))


def asker(progress: Bars) -> Callable[[Quote], bool]:
    """Shows the quote and asks. With nobody there to answer, the answer is no."""

    def ask(quote: Quote) -> bool:
        progress.close()
        say(describe_quote(quote))
        print("Send this? [y/N] ", end="", file=sys.stderr, flush=True)
        answer = sys.stdin.readline() if sys.stdin else ""
        if not (answer and sys.stdin.isatty()):
            say("")
        return answer.strip().lower() in ("y", "yes")

    return ask


def print_quote(quote: Quote, as_json: bool) -> None:
    click.echo(json.dumps(asdict(quote)) if as_json else describe_quote(quote))


def _outcome(quote: Quote, status: Status, folder: Path) -> str:
    """What became of the quoted jobs, which are the campaign's latest, and what to type next."""
    collect = command_line("collect", folder, "--wait" if status.state == "running" else "")
    quoted = status.jobs[len(status.jobs) - quote.jobs :]
    unsent = [job for job in quoted if job.state != "cancelled" and not job.sent]
    if not unsent:
        return f"{'Sent' if quote.jobs else 'There is nothing more to send'}. Next: {collect}."
    if status.state == "running":
        return f"{counted(len(unsent), 'job')} can be sent only as earlier ones end: keep {collect} running."
    return f"{counted(len(unsent), 'job')} could not be sent. {unsent[0].message} Next: {collect}."


def _outline(status: Status) -> list[object]:
    """What changes when the campaign is planned again, but not when it is only packed."""
    return [(line.settings, line.prior, line.mitigation, line.saving) for line in status.rounds]
