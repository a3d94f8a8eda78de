"""Placing an order: its jobs are written, and the user is warned and asked before any is sent."""

from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakValueDictionary

from backends.protocol import Device
from jobs.billing.consent import changed_agreement, check_allowance
from jobs.billing.money import Quote, dollars
from jobs.execution.loop import is_running
from jobs.link import Link, stored_device
from jobs.results.overview import plan_warnings
from jobs.rounds.order import Order, quote_unsent, write_order
from jobs.storage.lifecycle import live_rounds
from jobs.storage.log import logger
from jobs.storage.records import Header
from jobs.storage.store import Store
from schedules.errors import InputError
from schedules.progress import Progress

# By id, the backend objects that have been said to lack prices: an optimiser makes hundreds of campaigns on one.
_UNPRICED: WeakValueDictionary[int, Any] = WeakValueDictionary()


def place_order(
    problem: Store,
    link: Link,
    device: Device,
    order: Order,
    confirm: bool | Callable[[Quote], bool] | None,
    progress: Progress,
    warned: set[str],
) -> Quote:
    """Write an order's jobs and get consent for them, inside the caller's transaction. None confirms a dry run."""
    store = problem.whole
    begun = bool(store.jobs())
    change = changed_agreement(store.campaign(), device) if begun else None
    written = write_order(store, link, device, order, progress)
    quote = quote_unsent(store, change)
    warn(problem, warned)
    jobs = store.jobs()
    try:
        check_allowance(device, [job for job in jobs if job.state == "written"], jobs)
    except InputError as error:
        if confirm is not None:
            raise
        logger.warning("Warning: %s.", error)
    if device.unpriced and not begun:
        _warn_of_unpriced(link, device, store.campaign().prices)
    if confirm is not None and (written or (change and is_running(store))):
        _get_consent(store.campaign(), quote, confirm)
    return quote


def is_paid(device: Device, prices: Mapping[str, float]) -> bool:
    """Whether real money may be spent, so that the work must be kept on disk."""
    return not device.local or (device.unpriced and any(prices.values()))


def warnings_of(store: Store) -> list[str]:
    """Those about the inputs and the plan."""
    return plan_warnings(store.campaign().warnings, live_rounds(store.rounds()))


def warn(store: Store, warned: set[str]) -> None:
    """Pass on those of its warnings that are not yet in `warned`, and add them to it."""
    for warning in warnings_of(store):
        if warning not in warned:
            logger.warning("Warning: %s", warning)
            warned.add(warning)


def _warn_of_unpriced(link: Link, device: Device, prices: Mapping[str, float]) -> None:
    newly_free = not prices and id(link.source) not in _UNPRICED
    if device.local and (any(prices.values()) or newly_free):
        logger.warning(
            "%s cannot retrieve a job. If this process ends while one runs, that job's shots are bought again.",
            device.name,
        )
    if newly_free:
        _UNPRICED[id(link.source)] = link.source
        logger.warning(
            "%s is taken to be free, so no cap binds it. If it is paid for, give its prices, as in "
            "prices={'per_job': 0.3, 'per_shot': 0.01}, and max_cost.",
            device.name,
        )


def _get_consent(header: Header, quote: Quote, confirm: bool | Callable[[Quote], bool]) -> None:
    """A remote device without a price may well have one, unless the user has said that it is free."""
    device = stored_device(header)
    if device.prices.free and (device.local or device.unpriced or header.prices) and not quote.change:
        return
    if not (confirm(quote) if callable(confirm) else confirm):
        reason = f"{quote.change}, so " if quote.change else ""
        work = f"{quote.shots:,} shots on {quote.backend}, for about {dollars(quote.cost)},"
        raise InputError(
            f"nothing was sent: {reason}{work if quote.jobs else 'any retries and later rounds'} need your "
            "confirmation (--yes, or confirm=True in Python)"
        )
