"""What `submit` does before it sends anything: bind the device, plan again if need be, and write jobs."""

from __future__ import annotations

import secrets
from dataclasses import dataclass, field, replace

from backends.protocol import Device
from jobs.billing.consent import changed_agreement, lasting_prices
from jobs.billing.money import (
    Quote,
    charge,
    cost_limit,
    estimated_seconds,
    is_tight,
    named_prices,
    reserve,
    spent,
)
from jobs.link import Link, remember_device, stored_device
from jobs.results.loading import planned_schedule
from jobs.results.overview import status
from jobs.rounds.adaptive import pilot
from jobs.rounds.first import layout_key, plan_points
from jobs.rounds.placement import place_states
from jobs.rounds.recent import RecentCalibrations
from jobs.rounds.relocation import Inspector, relocate, renew_placement
from jobs.rounds.top_up import redrawn
from jobs.rounds.writer import Writer, too_few
from jobs.storage.lifecycle import campaign_state, live_rounds, owed, rounds_at, tied_work
from jobs.storage.log import logger
from jobs.storage.pieces import total_shots
from jobs.storage.problems import problems_of
from jobs.storage.records import Header, Job, Point, Round
from jobs.storage.store import Store
from schedules.errors import InputError
from schedules.options import MOST_SHOTS
from schedules.progress import Progress

# On a device without a price, top-ups may take a point to this many times its planned shots.
_UNPRICED_GROWTH = 2
# Backend options that say where results go and who pays, and so may change while a campaign has jobs.
_DELIVERY_OPTIONS = ("s3_bucket", "reservation")


@dataclass(frozen=True, kw_only=True)
class Order:
    """What one `submit` asks for. `new_state` is the reason to plan again for a state that it supplied.

    `recent` has calibrations from the steps before, in an optimisation.
    """

    shots: int | None = None
    adaptive: bool = False
    seed: int | None = None
    max_cost: float | None = None
    prices: dict[str, float] = field(default_factory=dict)
    new_state: str | None = None
    recent: RecentCalibrations | None = None


def _has_begun(jobs: list[Job]) -> bool:
    """Whether shots have been taken, or may be as we speak."""
    return any(job.counts or (job.pending and job.state != "written") for job in jobs)


def write_order(store: Store, link: Link, device: Device, order: Order, progress: Progress) -> list[Job]:
    """Change the campaign as `order` asks, inside the caller's transaction, and return its new jobs.

    Args:
        store: Its header takes the device's account and prices as the agreed ones. So unless the user consents,
            the caller must roll the transaction back.
        link: To the device.
        device: As just described.
        order: What the user asks for.
        progress: Called with (stage, done, total).

    Raises:
        InputError: If the order does not suit the campaign, the device or the cap.
    """
    header, jobs = store.campaign(), store.jobs()
    moved = (header.backend, header.backend_options) != (device.name, link.options)
    other = moved or bool(order.shots or order.new_state) or (order.adaptive and not header.adaptive)
    # The step of an optimisation is never planned again: it was planned for its call.
    fresh = not jobs or (other and not _has_begun(jobs) and not header.call)
    if not fresh:
        _check_unchanged(header, device, link, order)
    changed = changed_agreement(header, device) is not None
    earlier_device, header.cancelled = header.device, False
    header.prices = lasting_prices(header, device) | order.prices
    header.max_cost = header.max_cost if order.max_cost is None else order.max_cost
    header.nonce = header.nonce or secrets.token_hex(16)
    remember_device(store, header, link, device)
    assert header.device is not None
    if fresh:
        same = not moved and (earlier_device or {}).get("snapshot") == header.device["snapshot"]
        if not header.call:
            _plan_for_device(store, header, link, order, same, progress)
        writer = _first_jobs(store, header, link, progress)
    else:
        # The snapshot stays the one that the points were placed for, until `renew_placement` has checked them.
        assert earlier_device is not None
        header.device["snapshot"] = earlier_device["snapshot"]
        if changed or order.prices or order.max_cost is not None:
            _reprice(store, header, order)
        writer = _further_jobs(store, header, link, device, order)
    store.save(header)
    written = writer.finish(order.recent)
    if not fresh:
        written += _relocated_jobs(store, header, link, device)
    if written:
        _warn_of_risks(device, written)
    return written


def quote_unsent(store: Store, change: str | None) -> Quote:
    """The quote for the jobs that wait to be sent. `change` is how the account or price differs from before."""
    header, jobs = store.campaign(), store.jobs()
    unsent, planned = [job for job in jobs if job.state == "written"], status(problems_of(store)[0])
    unbounded = any(job.prices["per_second"] and job.max_seconds is None for job in unsent)
    return Quote(
        backend=header.backend or "",
        jobs=len(unsent),
        circuits=sum(job.circuits for job in unsent),
        shots=sum(job.shots for job in unsent),
        seconds=sum(map(estimated_seconds, unsent), 0.0),
        cost=sum(map(charge, unsent), 0.0),
        spent=spent(jobs),
        max_cost=header.max_cost,
        adaptive=header.adaptive,
        max_shots=header.ceiling and header.ceiling * len(store.points()),
        top_up=header.top_up,
        state_qubits=planned.state_qubits,
        state_two_qubit_gates=planned.state_two_qubit_gates,
        state_fidelity=planned.state_fidelity,
        noise_shift=planned.noise_shift,
        target=header.options.target,
        cost_limit=None if unbounded else sum(map(cost_limit, unsent), 0.0),
        account=stored_device(header).account,
        change=change,
    )


def _warn_of_risks(device: Device, written: list[Job]) -> None:
    if device.status != "online":
        logger.warning("%s is %s, so the jobs may have to wait.", device.name, device.status)
    if any(map(is_tight, written)):
        logger.warning(
            "Warning: --max-cost leaves little room. A job that outruns its estimated time is stopped, "
            "and is paid for without bringing shots."
        )


def _check_unchanged(header: Header, device: Device, link: Link, order: Order) -> None:
    advice = "plan another campaign, with --out, for that"
    if header.backend != device.name:
        raise InputError(
            f"this campaign has jobs on {header.backend}, so it cannot use {device.name}: {advice}"
        )
    names = (header.backend_options.keys() | link.options.keys()).difference(_DELIVERY_OPTIONS)
    other_options = any(header.backend_options.get(name) != link.options.get(name) for name in names)
    asked = {
        "the backend's options": other_options,
        "the state": order.new_state,
        "the seed": order.seed not in (None, header.seed),
        "to adaptive rounds": order.adaptive and not header.adaptive,
    }
    if changes := [change for change in asked if asked[change]]:
        raise InputError(f"this campaign has jobs, so it is too late to change {changes[0]}: {advice}")


def _plan_for_device(
    store: Store, header: Header, link: Link, order: Order, same_device: bool, progress: Progress
) -> None:
    reason = order.new_state
    if store.jobs():
        _withdraw(store)
        reason = reason or "the earlier jobs brought no shots"
    header.seed = header.seed if order.seed is None else order.seed
    header.adaptive, header.added = header.adaptive or order.adaptive, order.shots
    if order.shots and header.adaptive and header.options.precision:
        header.ceiling = order.shots
    elif order.shots and order.shots != header.options.shots:
        header.options = replace(header.options, shots=order.shots, precision=None)
        reason = reason or f"the budget is now {order.shots:,} shots"
    if not any(round_.shots for round_ in store.rounds()):
        return
    if store.points()[0].preparation is None:
        raise InputError("this campaign was planned without a state: supply one with --circuit or --state")
    if not same_device or not all(point.compiled_state for point in store.points()):
        place_states(store, header, link.backend)
    planned = {round_.point: round_ for round_ in live_rounds(store.rounds())}
    outdated = (planned[point.id].layout != layout_key(store, header, point) for point in store.points())
    if not reason and any(outdated):
        reason = "the plan was not made for this device as it is now"
    if reason:
        method = header.options.groups
        automatic = store.rounds()[-1].summary.info.automatic
        kept = "" if automatic else f", keeping the method ({method})"
        logger.warning("Planning again for %s%s: %s.", header.backend, kept, reason)
        plan_points(store, header, progress)


def _withdraw(store: Store) -> None:
    for job in store.jobs():
        if job.pending:
            job.state, job.message = "cancelled", "withdrawn before it was sent"
            store.save(job)
    for round_ in store.rounds():
        round_.withdrawn = True
        store.save(round_)


def _first_jobs(store: Store, header: Header, link: Link, progress: Progress) -> Writer:
    rounds = [round_ for round_ in live_rounds(store.rounds()) if round_.shots]
    writer, points = Writer(store, header, link, len(rounds)), store.points()
    if header.adaptive and rounds:
        header.ceiling = _ceiling(header, rounds)
    elif rounds:
        header.top_up, header.ceiling = _top_ups(header, rounds)
    for done, round_ in enumerate(rounds):
        progress("Compiling", done, len(rounds))
        schedule = planned_schedule(store, round_)
        packed = pilot(writer, round_, schedule) if header.adaptive else None
        writer.start(points[round_.point - 1], round_, schedule, packed)
    progress("Compiling", len(rounds), len(rounds))
    return writer


def _ceiling(header: Header, rounds: list[Round]) -> int | None:
    """Adaptive work that costs money always has a bound: if the user gave none, the fixed plan's shots."""
    planned = max(sum(round_.shots) for round_ in rounds)
    if not header.options.precision:
        return header.options.shots or planned
    free = stored_device(header).prices.cost(planned) == 0
    return header.ceiling or (None if free or header.max_cost is not None else planned)


def _top_ups(header: Header, rounds: list[Round]) -> tuple[bool, int | None]:
    """Whether a missed precision may bring more shots without asking, and up to how many at a point.

    Paid shots beyond the quote need a cap. Unpriced ones may still cost money or use up an allowance, so only a
    simulator's are unbounded.
    """
    device, planned = stored_device(header), max(sum(round_.shots) for round_ in rounds)
    free = device.prices.cost(planned) == 0
    if not header.options.precision or (not free and header.max_cost is None):
        return False, None
    return True, _UNPRICED_GROWTH * planned if free and (device.unpriced or not device.local) else None


def _reprice(store: Store, header: Header, order: Order) -> None:
    """Apply the user's new prices to the account's jobs, and the new agreement to those that are not yet sent."""
    jobs, device = store.jobs(), stored_device(header)
    unsent = [job for job in jobs if job.state == "written"]
    for job in jobs:
        if job.account in (None, device.account):
            job.prices |= order.prices
    for job in unsent:
        job.prices |= named_prices(device.prices)
        job.account = device.account
    reserve(unsent, [job for job in jobs if job.state != "written"], header.max_cost, device.limits)
    for job in jobs:
        store.save(job)


def _relocated_jobs(store: Store, header: Header, link: Link, device: Device) -> list[Job]:
    """In place of unsent jobs on qubits that have gone wrong. A round with jobs at the provider must wait."""
    inspector, rounds, written = Inspector(store, device), store.rounds(), []
    for tied, pending in tied_work(rounds, store.jobs()):
        if all(job.state == "written" for job in pending) and (faults := inspector.faults(rounds, pending)):
            renew_placement(store, header, link, device)
            writer = Writer(store, header, link, len(tied))
            relocate(writer, tied, faults, confirming=True)
            written += writer.finish()
    return written


def _further_jobs(store: Store, header: Header, link: Link, device: Device, order: Order) -> Writer:
    """Add shots to a finished campaign, or take up again what failed or was cancelled."""
    writer, rounds, points = Writer(store, header, link), store.rounds(), store.points()
    finished = campaign_state(header, points, rounds, writer.earlier) == "complete"
    repeated = order.shots == header.added and (order.adaptive or not finished)
    if order.shots and not repeated:
        if not finished:
            raise InputError(
                "shots can be added only to a finished campaign: finish this one first, with "
                "`runner submit` and `runner collect --wait`"
            )
        header.added = order.shots
        renew_placement(store, header, link, device)
        for point in store.points():
            last = rounds_at(rounds, point.id)[-1]
            if last.shots:
                _add_shots(writer, point, last, order.shots)
        return writer
    for job in owed(rounds, writer.earlier):
        writer.repeat(job, 1)
    if order.max_cost is not None:
        for point in points:
            store.save(replace(point, closed=False))
    return writer


def _add_shots(writer: Writer, point: Point, last: Round, shots: int) -> None:
    """More shots of the same settings; or, where settings are drawn at random, a new draw."""
    if sum(last.shots) + shots > MOST_SHOTS:
        raise InputError(f"a campaign may have at most {MOST_SHOTS:,} shots")
    schedule = planned_schedule(writer.store, last)
    if schedule.randomized:
        round_, schedule, packed = redrawn(writer, point, last, shots)
        writer.start(point, round_, schedule, packed)
    else:
        writer.extend(last, schedule, packed := writer.pack_more(last, schedule, shots))
    if total_shots(packed) > shots:
        too_few(writer.header, total_shots(packed), shots)
