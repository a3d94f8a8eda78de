"""Quotes, prices and the state of jobs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from backends.protocol import Device
from jobs.billing.money import Quote, dollars, rates
from jobs.results.overview import JobLine, Status
from runner.terminal import facts, table
from runner.wording.digits import counted, duration
from runner.wording.forecast import describe_circuit, describe_noise

if TYPE_CHECKING:
    from jobs.execution.cancellation import Cancellation

_JOBS_SHOWN = 20


def describe_quote(quote: Quote) -> str:
    """One fact on each line, as shown before the user is asked."""
    bounds = [f"{quote.max_shots:,} shots"] if quote.max_shots else []
    bounds += [] if quote.max_cost is None else [dollars(quote.max_cost)]
    within = ", without asking again" + (f", up to {' or '.join(bounds)} in all" if bounds else "")
    circuit = describe_circuit(quote.state_qubits, quote.state_two_qubit_gates, quote.state_fidelity)
    return facts(
        [
            ("Backend", quote.backend),
            ("Account", quote.account),
            ("Changed", quote.change),
            ("State circuit", circuit if quote.state_fidelity is not None else None),
            ("Its noise", describe_noise(quote.noise_shift, quote.target)),
            ("Jobs", f"{quote.jobs:,}, with {counted(quote.circuits, 'circuit')}"),
            ("Shots", f"{quote.shots:,}"),
            ("Device time", f"about {duration(quote.seconds)}" if quote.seconds else None),
            ("Price", _price(quote)),
            ("Spent before", dollars(quote.spent) if quote.spent else None),
            ("Cap", None if quote.max_cost is None else dollars(quote.max_cost)),
            ("Adaptive", f"more rounds will follow{within}" if quote.adaptive else None),
            ("Top-ups", f"more shots follow if the precision is missed{within}" if quote.top_up else None),
        ]
    )


def _price(quote: Quote) -> str:
    if quote.cost_limit is None:
        bound = "only --max-cost bounds it" if quote.max_cost is None else "one job may pass the cap"
        return f"about {dollars(quote.cost)}, or more if the jobs run long: {bound}"
    if not quote.cost:
        return dollars(0)
    most = f", and at most {dollars(quote.cost_limit)}" if quote.cost_limit > quote.cost + 0.005 else ""
    return f"about {dollars(quote.cost)}{most}"


def describe_prices(device: Device) -> str:
    """The device's rates, for the list of backends."""
    return rates(device.prices) or ("free" if device.local else "unknown")


def describe_cancellation(outcome: Cancellation) -> str:
    """What stopped, what had ended, and what may still be billed."""
    if not outcome.pending:
        return "No job is pending."
    lines = [f"Stopped {outcome.stopped:,} of {counted(outcome.pending, 'pending job')}."]
    if outcome.ended:
        lines.append(f"{counted(outcome.ended, 'job')} had already ended.")
    if outcome.billed:
        lines.append(f"What ran before that is booked at {dollars(outcome.billed)}.")
    if outcome.running:
        bound = "up to" if outcome.bounded else "an estimated"
        unconfirmed = "may run yet, as the provider has not confirmed the stop"
        reason = "could not be stopped" if outcome.problem else unconfirmed
        lines.append(
            f"{counted(outcome.running, 'job')} {reason}: {bound} {dollars(outcome.at_stake)} may still be billed."
        )
    return " ".join(lines)


def describe_jobs(status: Status) -> str:
    """The campaign's state, usage and cost, and a table of its jobs."""
    jobs, usage = status.jobs, usage_figures(status)
    summary = facts(
        [
            ("State", status.state),
            ("Jobs", ", ".join(f"{number:,} {state}" for state, number in status.job_states.items())),
            ("Shots taken", f"{status.shots:,} of {status.planned_shots:,}" if jobs else None),
            ("Usage", f"{' and '.join(usage)}, as the provider reports it" if usage else None),
            ("Cost", describe_cost(status.cost, status.max_cost)),
        ]
    )
    if not jobs:
        return summary
    shown = jobs_to_show(status, _JOBS_SHOWN)
    rows = [
        (job.job, job.state, f"{job.planned_shots:,}", dollars(job.cost), job.provider_id, job.message)
        for job in shown
    ]
    hidden = len(jobs) - len(shown)
    rest = f"\n... and {hidden:,} more; `runner status --json` lists them all" if hidden else ""
    return f"{summary}\n\n{table(('job', 'state', 'shots', 'cost', 'id at the provider', ''), rows)}{rest}"


def describe_cost(cost: float, max_cost: float | None) -> str | None:
    if max_cost is not None:
        return f"{dollars(cost)}, under a cap of {dollars(max_cost)}"
    return dollars(cost) if cost else None


def usage_figures(status: Status) -> list[str]:
    """The time and the shots, as far as the provider has reported them."""
    seconds, shots = status.usage_seconds, status.usage_shots
    figures = [] if seconds is None else [duration(seconds)]
    return figures if shots is None else [*figures, counted(shots, "shot")]


def jobs_to_show(status: Status, most: int) -> list[JobLine]:
    """In order. Where not all fit, those that need attention are kept before those that are done."""
    return sorted(sorted(status.jobs, key=lambda job: job.state == "done")[:most], key=lambda job: job.job)
