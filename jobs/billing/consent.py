"""Consent belongs to an account, a device and a price: those in the campaign's header, which only `submit` changes."""

from __future__ import annotations

from collections.abc import Sequence

from backends.protocol import Device, Prices
from jobs.billing.money import PRICE_NAMES, estimated_seconds, rates
from jobs.storage.records import Header, Job
from schedules.errors import InputError


def changed_agreement(header: Header, device: Device) -> str | None:
    """How `device`, as just described, differs from what the user agreed to. A lower price is no difference."""
    if header.device is None or header.backend != device.name:
        return None
    changes = []
    if _other_account(header, device):
        changes.append(f"the account is now {device.account}, not {header.device['account']}")
    if _raised(header, device):
        agreed = rates(Prices(**header.device["prices"])) or "free"
        changes.append(f"the price is now {rates(device.prices)}, where it was {agreed}")
    return ", and ".join(changes) or None


def lasting_prices(header: Header, device: Device) -> dict[str, float]:
    """The prices that the user gave earlier, less those that were meant for another account, device or price."""
    if header.device is None or header.backend != device.name or _other_account(header, device):
        return {}
    return {name: price for name, price in header.prices.items() if name not in _raised(header, device)}


def check_allowance(device: Device, unsent: Sequence[Job], jobs: Sequence[Job]) -> None:
    """Check that the account has device time left for some jobs, after those that are in its queue.

    Args:
        device: As just described.
        unsent: The jobs to send.
        jobs: All the campaign's jobs.

    Raises:
        InputError: If it has not.
    """
    if device.allowance is None or not unsent:
        return
    held = [job for job in jobs if job.pending and job.state != "written" and job.account == device.account]
    left = max(device.allowance - sum(map(estimated_seconds, held)), 0)
    if (needed := sum(map(estimated_seconds, unsent))) > left:
        raise InputError(
            f"this work needs about {needed:,.0f} s of {device.name}, but the instance's allowance has {left:,.0f} s "
            "left: raise its limit, wait for it to be renewed, use another instance, or ask for fewer shots"
        )


def _other_account(header: Header, device: Device) -> bool:
    """An account that is not known, as in a store of format 1, is judged by its price alone."""
    agreed = (header.device or {}).get("account")
    return bool(agreed and device.account and agreed != device.account)


def _raised(header: Header, device: Device) -> list[str]:
    assert header.device is not None
    return [name for name in PRICE_NAMES if getattr(device.prices, name) > header.device["prices"][name]]
