"""`runner run`."""

from pathlib import Path
from typing import Any

import click

from jobs.billing.money import check_amounts
from runner.api.campaign import overview
from runner.api.functions import open_or_plan
from runner.api.inputs import Sources
from runner.api.keywords import BackendKeywords, given
from runner.commands.collect import conclude
from runner.commands.flags import check_format, plan_flags, result_flags, sending_flags, take_prices
from runner.commands.submit import asker, print_quote
from runner.terminal import progress_bars, say
from runner.wording.forecast import describe_plan


@click.command("run")
@plan_flags
@sending_flags
@click.option("--wait/--no-wait", default=True, help="Wait for the jobs, which is the default.")
@result_flags
def command(
    observables: tuple[Path, ...], yes: bool, wait: bool, as_json: bool, as_csv: bool, **flags: Any
) -> None:
    """Plan, submit and collect, on aer unless another backend is named.

    Repeated with the same inputs and options, it takes up the campaign that is there. With --adaptive,
    --shots and --precision may be given together: it stops at whichever comes first.
    """
    check_format(as_json, as_csv)
    order = {name: flags.pop(name) for name in ("adaptive", "dry_run", "max_cost")}
    order |= {"prices": take_prices(flags), **given(flags, BackendKeywords)}
    order["shots"] = flags.pop("shots") if order["adaptive"] and flags["precision"] else None
    check_amounts(order["max_cost"], order["prices"])
    state = {name: flags.pop(name) for name in ("circuit", "state", "parameters")}
    sources, out = Sources(list(observables), **state), flags.pop("out")
    backend = flags.pop("backend") or "aer"
    with progress_bars() as progress:
        campaign = open_or_plan(sources, flags, backend=backend, out=out, progress=progress, will_run=True)
        status = overview(campaign)
        if status.state == "planned":
            say(describe_plan(status) + "\n")
        quote = campaign.submit(backend, confirm=yes or asker(progress), progress=progress, **order)
        result = None if order["dry_run"] else campaign.collect(wait=wait, progress=progress)
    if result is not None:
        conclude(result, Path(out), as_json, as_csv, status.warnings if status.state == "planned" else ())
    print_quote(quote, as_json)
    say("This was a dry run: nothing was sent.")
