"""What jobs cost, and the cap on a whole campaign. All sums are in US dollars."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields

from backends.protocol import Limits, Prices
from jobs.storage.records import Job
from schedules.errors import InputError

# A job billed by time may run this many times its estimate before the provider stops it, under a cap and without
# one. A job that is stopped is paid for and brings nothing, but under a cap its limit is room that retries lack.
_OVERRUN, _UNCAPPED_OVERRUN = 3.0, 5.0
# It should be allowed at least this many times its estimate, which is how far IBM's formula may fall short.
LEEWAY = 1.25
_ROUND_OFF = 1e-9
PRICE_NAMES = tuple(field.name for field in fields(Prices) if field.name.startswith("per_"))


class OverCap(InputError):
    """Work that does not fit under the cap. It `needed` that many US dollars."""

    def __init__(self, message: str, needed: float = 0.0) -> None:
        super().__init__(message)
        self.needed = needed


@dataclass(frozen=True)
class Quote:
    """The work that one `Campaign.submit` sends, with its estimated device time and its price.

    `submit` returns it, and shows it to a `confirm` function before anything is sent. Sums are in US dollars.

    Attributes:
        backend: The device's name.
        jobs: How many jobs wait to be sent.
        circuits: The circuits in all of them.
        shots: The shots in all of them.
        seconds: Their estimated device time, where the provider bills for it; otherwise 0.
        cost: Their estimated price.
        spent: What the campaign's earlier jobs cost, or are expected to.
        max_cost: The cap on the whole campaign, if it has one.
        adaptive: Whether rounds will follow this work without another confirmation.
        max_shots: The most shots that the campaign may come to without another confirmation, if it adds any.
        top_up: Whether shots will be added without another confirmation, if the precision is missed.
        state_qubits: The qubits of the state circuit as compiled; the most in a sweep.
        state_two_qubit_gates: Its two-qubit gates; the most in a sweep.
        state_fidelity: The predicted chance that none of its gates fails. None without a noisy device.
        noise_shift: About how far its noise should move a value, unless `target` is "ideal".
        target: "prepared" or "ideal": the value on the state that the device makes, or without its noise.
        cost_limit: The most that these jobs can cost, given their time limits. None on a simulator that bills by
            the minute, whose jobs take no time limit.
        account: Who is billed: an IBM instance or an AWS account number.
        change: How the account or the price differs from what was agreed before, if it does.

    Example:
        >>> import runner
        >>> campaign = runner.plan("examples/h2.txt", "examples/h2.qasm", shots=1000)
        >>> quote = campaign.submit("aer", dry_run=True, prices={"per_shot": 0.01})
        >>> quote.shots, quote.cost
        (1000, 10.0)
    """

    backend: str
    jobs: int
    circuits: int
    shots: int
    seconds: float
    cost: float
    spent: float
    max_cost: float | None
    adaptive: bool
    max_shots: int | None
    top_up: bool = False
    state_qubits: int | None = None
    state_two_qubit_gates: int | None = None
    state_fidelity: float | None = None
    noise_shift: float | None = None
    target: str = "prepared"
    cost_limit: float | None = None
    account: str | None = None
    change: str | None = None


def charge(job: Job) -> float:
    """What the job is booked at.

    That is its estimate while it is pending, and then the provider's account of its usage. While that is
    unknown, the job counts as having run to its time limit.
    """
    if job.waived or (job.handle is None and not job.pending and not job.lost):
        return 0.0
    prices = Prices(**job.prices)
    shots = job.shots if job.usage_shots is None else max(job.usage_shots, job.received)
    seconds = job.usage_seconds
    if seconds is None:
        seconds = prices.seconds(shots) if job.pending or job.max_seconds is None else job.max_seconds
    return prices.per_job + prices.per_shot * shots + prices.per_second * seconds


def quoted_cost(job: Job) -> float:
    """The job's price by the provider's own formula, before any other job had shown how slow the device is."""
    times = dict(zip(("job_seconds", "shot_seconds"), job.formula or (), strict=False))
    return Prices(**job.prices | times).cost(job.shots)


def spent(jobs: Iterable[Job]) -> float:
    """What the jobs are booked at, less those that are yet to be sent. Of a `Problem`'s jobs, its own part."""
    return sum((charge(job) * job.part_for(job.rounds) for job in jobs if job.state != "written"), 0.0)


def cost_limit(job: Job) -> float:
    """The most that the job can cost; or its estimate, if it is billed by time and has no time limit."""
    prices = Prices(**job.prices)
    if job.pending and job.max_seconds is not None:
        return prices.per_job + prices.per_shot * job.shots + prices.per_second * job.max_seconds
    if job.state == "done" and job.usage_shots is not None:
        # Braket does not say whether it bills the shots that a finished task fell short of.
        return charge(job) + prices.per_shot * max(job.shots - max(job.usage_shots, job.received), 0)
    return charge(job)


def unaccounted(job: Job) -> bool:
    """Whether the job is billed by time and has ended, and the provider has yet to say how long it took."""
    settled = job.waived or job.lost or job.usage_seconds is not None or job.usage_units is not None
    return not job.pending and bool(job.handle and job.prices["per_second"]) and not settled


def headroom(jobs: Iterable[Job], max_cost: float | None) -> float:
    """What is left under the cap if each of `jobs` costs the most that it can. Infinite without a cap."""
    return math.inf if max_cost is None else max_cost - sum(map(cost_limit, jobs))


def reserve(unsent: Sequence[Job], others: Sequence[Job], max_cost: float | None, limits: Limits) -> None:
    """Give time limits to the unsent jobs that are billed by time, such that all fit under the cap.

    Each limit is its estimate, rounded up, times min(3, room / estimates); without a cap, times 5.

    Args:
        unsent: Their `max_seconds` are set, and the caller saves them.
        others: The rest of the campaign's jobs.
        max_cost: The cap, or None.
        limits: The device's.

    Raises:
        OverCap: If even the estimates do not fit.
    """
    timed = [job for job in unsent if job.prices["per_second"] and limits.stoppable]
    for job in unsent:
        job.max_seconds = None
    for job in timed:
        job.max_seconds = max(1, math.ceil(estimated_seconds(job)))
    room, needed = headroom(others, max_cost) + _ROUND_OFF, sum(map(cost_limit, unsent))
    if unsent and max_cost is not None and needed > room:
        held = f", on top of {dollars(max_cost - room)} spent or reserved," if max_cost - room > 0.005 else ""
        raise OverCap(f"{dollars(needed)} of work{held} would exceed --max-cost {dollars(max_cost)}", needed)
    time_cost = sum(job.prices["per_second"] * (job.max_seconds or 0) for job in timed)
    for job in timed:
        overrun = _UNCAPPED_OVERRUN if max_cost is None else min(_OVERRUN, 1 + (room - needed) / time_cost)
        job.max_seconds = math.floor(min((job.max_seconds or 1) * overrun, limits.max_seconds or math.inf))


def may_start(job: Job, jobs: Sequence[Job], max_cost: float | None, limits: Limits) -> bool:
    """Whether a job that is billed by time, and cannot be stopped, may be sent now.

    It may if its estimate fits under the cap even though those at the provider all run as long as the device
    allows. So the bill can pass the cap only by what the last of them takes beyond its estimate.
    """
    if max_cost is None or limits.stoppable or not job.prices["per_second"]:
        return True
    sent = [other for other in jobs if other.state != "written" and other is not job]
    seconds = sum(other.longest or limits.max_seconds or math.inf for other in sent if other.pending)
    at_stake = job.prices["per_second"] * seconds
    return at_stake + cost_limit(job) <= headroom(sent, max_cost) + _ROUND_OFF


def estimated_seconds(job: Job) -> float:
    """The device time that the job is expected to take."""
    return Prices(**job.prices).seconds(job.shots)


def is_tight(job: Job) -> bool:
    """Whether the job's time limit leaves less than the leeway that its estimate needs."""
    return job.max_seconds is not None and job.max_seconds < LEEWAY * estimated_seconds(job)


def job_shots(prices: Prices) -> float:
    """How many shots cost as much as one more job; at most 10,000, for devices whose shots are free."""
    fee, shot = prices.cost(0), prices.per_shot + prices.per_second * prices.shot_seconds
    return min(fee / shot if shot else math.inf, 10_000.0) if fee else 0.0


def check_amounts(max_cost: float | None, prices: Mapping[str, float]) -> None:
    """Raises `InputError` unless the cap and the prices, named as in `PRICE_NAMES`, are finite and not negative."""
    if unknown := [name for name in prices if name not in PRICE_NAMES]:
        raise InputError(f"unknown price {unknown[0]!r}: expected {', '.join(PRICE_NAMES)}")
    amounts = {"max_cost": max_cost or 0.0} | {f"price_{name}": price for name, price in prices.items()}
    for name, amount in amounts.items():
        if not 0 <= amount < math.inf:
            raise InputError(f"--{name.replace('_', '-')} must be zero or more US dollars, found {amount!r}")


def named_prices(prices: Prices) -> dict[str, float]:
    """By `PRICE_NAMES`, without the times."""
    return {name: getattr(prices, name) for name in PRICE_NAMES}


def dollars(amount: float) -> str:
    return f"${amount:,.2f}"


def rates(prices: Prices) -> str:
    """Such as "$0.30 a job + $0.00145 a shot"; empty if the device is free."""
    listed = {"a job": prices.per_job, "a shot": prices.per_shot, "a minute": 60 * prices.per_second}
    return " + ".join(
        f"{dollars(rate) if rate >= 0.1 else f'${rate:g}'} {unit}" for unit, rate in listed.items() if rate
    )
