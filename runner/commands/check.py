"""`runner check`."""

import json
import re
import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

import click

from jobs.billing.money import Quote, check_amounts, dollars
from jobs.results.rows import Result
from jobs.storage.versions import versions
from runner.api.campaign import Campaign
from runner.api.keywords import BackendKeywords, given
from runner.checkup.trials import plan_trials
from runner.checkup.verdicts import Verdict, verdicts
from runner.commands.flags import backend_flags, json_flag, paying_flags, take_prices
from runner.commands.submit import asker, print_quote
from runner.output import replacing
from runner.terminal import Bars, progress_bars, say, table
from runner.wording.quotes import describe_quote
from schedules.errors import InputError

_WORDS = {True: "ok", False: "FAILED", None: "-"}


@click.command("check")
@backend_flags
@paying_flags
@click.option("--seed", type=int, metavar="S", help="Reproduces the twirls, and the shots of a simulator.")
@click.option(
    "--out", metavar="DIR", help="For its campaigns and check.json; a new one in ./campaigns by default."
)
@json_flag
def command(
    backend: str | None, max_cost: float | None, yes: bool, dry_run: bool, as_json: bool, **flags: Any
) -> None:
    """Run small circuits with known answers on a device, and say what is wrong with it.

    It tries the order of the qubits, signs, the readout's correction, whether amplified gates really run, an
    extrapolated value, and the quote against the bill. A paid device needs --max-cost. The exit code is 0 if all
    hold. Repeated with the same --out, it takes up the check that is there.
    """
    if backend is None:
        raise InputError("name the device to check with --backend")
    prices = take_prices(flags)
    check_amounts(max_cost, prices)
    name = f"check-{re.sub(r'[^A-Za-z0-9_]+', '-', backend)[-40:]}-{time.strftime('%Y%m%d-%H%M%S')}"
    folder = Path(flags["out"] or Path("campaigns", name)).expanduser()
    with progress_bars() as progress:
        campaigns = plan_trials(folder, backend, {"seed": flags["seed"], **given(flags, BackendKeywords)})
        quotes = {name: campaign.submit(dry_run=True, prices=prices) for name, campaign in campaigns.items()}
        total = _total(list(quotes.values()), max_cost)
        if dry_run:
            print_quote(total, as_json)
            return
        _submit(campaigns, quotes, total, prices, yes, progress)
        say(f"Waiting for the jobs. If this is interrupted, go on with --out {folder}")
        results = {
            name: campaign.collect(wait=True, progress=progress) for name, campaign in campaigns.items()
        }
    found = list(verdicts(campaigns, results))
    record = _record(total.backend, found, campaigns, results)
    with replacing(folder / "check.json") as file:
        json.dump(record, file, indent=1)
    click.echo(json.dumps(record) if as_json else _described(found))
    say(f"Wrote {folder / 'check.json'}, which holds no credential and can go into a bug report.")
    click.get_current_context().exit(0 if record["holds"] else 1)


def _submit(
    campaigns: Mapping[str, Campaign],
    quotes: Mapping[str, Quote],
    total: Quote,
    prices: Mapping[str, float],
    yes: bool,
    progress: Bars,
) -> None:
    """The user is asked once, about the `total`. The campaigns share the cap in proportion to their quotes."""
    cap = total.max_cost
    if total.cost and (cap or 0) < (needed := total.cost + total.spent):
        say(describe_quote(total))
        raise InputError(
            f"nothing was sent: the check needs a --max-cost of at least {dollars(needed + 0.005)}"
        )
    if yes and total.cost:
        say(describe_quote(total))
    agreed = cache(lambda: yes or asker(progress)(total))
    for name, campaign in campaigns.items():
        share = quotes[name].cost / total.cost * (cap - total.spent) if cap and total.cost else 0
        own_cap = quotes[name].spent + share if share else None
        campaign.submit(max_cost=own_cap, confirm=lambda _: agreed(), prices=prices, progress=progress)


def _total(quotes: list[Quote], max_cost: float | None) -> Quote:
    sums: dict[str, Any] = {
        name: sum(getattr(quote, name) for quote in quotes)
        for name in ("jobs", "circuits", "shots", "seconds", "cost", "spent")
    }
    limits = [quote.cost_limit for quote in quotes if quote.cost_limit is not None]
    most = min(sum(limits), max_cost or sum(limits)) if len(limits) == len(quotes) else None
    return replace(
        quotes[0], **sums, max_cost=max_cost, cost_limit=most, state_fidelity=None, noise_shift=None
    )


def _described(found: list[Verdict]) -> str:
    failed = [verdict for verdict in found if verdict.holds is False]
    causes = [f"{verdict.check}: the likely cause is that {verdict.cause}." for verdict in failed]
    rows = [[verdict.check, _WORDS[verdict.holds], verdict.found] for verdict in found]
    return "\n\n".join([table(["check", "verdict", "found"], rows), "\n".join(causes) or "All checks hold."])


def _record(
    backend: str, found: list[Verdict], campaigns: Mapping[str, Campaign], results: Mapping[str, Result]
) -> dict[str, Any]:
    """Nothing in it names the account."""
    usage = ("state", "circuits", "planned_shots", "shots", "cost", "usage_seconds", "usage_shots")
    return {
        "backend": backend,
        "holds": all(verdict.holds for verdict in found),
        "checks": [
            asdict(verdict) | {"cause": verdict.cause if verdict.holds is False else None}
            for verdict in found
        ],
        "versions": versions(),
        "campaigns": {
            name: {
                "results": [asdict(row) for row in results[name].rows],
                "jobs": [{key: job[key] for key in usage} for job in campaign.status()["jobs"]],
                "counts": list(campaign.counts()),
            }
            for name, campaign in campaigns.items()
        },
    }
