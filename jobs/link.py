"""A campaign's line to its backend, and what the store remembers of the device."""

from __future__ import annotations

import json
import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property
from numbers import Integral
from typing import Any, cast

from backends.protocol import Backend, Device, Limits, Prices, RemoteBackend, Unavailable
from backends.registry import open_backend
from jobs.storage.log import logger
from jobs.storage.records import Digest, Header
from jobs.storage.store import Store
from schedules.errors import InputError

# Seconds between attempts to read a device: enough for a hiccup, and short enough to wait for.
_DESCRIBE_WAITS = (0.5, 1.0, 2.0, 4.0, 8.0)
_GIVEN_LIMITS = ("max_shots", "max_circuits")
# A backend in this process that is given a price for time is taken to be timed and packed as IBM's devices are.
_JOB_SECONDS, _SHOT_SECONDS, _MOST_CIRCUITS, _MOST_SHOTS = 2.0, 255e-6, 10_000, 10_000_000


class Link:
    """`source` is a backend's name or a Qiskit backend. It is opened when first needed, and only once.

    `options` are the backend's, and any limits that the user gave for it.
    `described_at` is the Unix time at which the device was last read.
    """

    def __init__(self, source: Any, options: Mapping[str, Any]) -> None:
        self.source = source
        self.options = dict(options)
        self.described_at = 0.0
        self._limits = {name: options[name] for name in _GIVEN_LIMITS if name in options}
        for name, limit in self._limits.items():
            if isinstance(limit, bool) or not isinstance(limit, Integral) or limit < 1:
                raise InputError(f"--{name.replace('_', '-')} must be a whole number from 1, found {limit!r}")
            self.options[name] = self._limits[name] = int(limit)

    @cached_property
    def backend(self) -> Backend:
        return open_backend(self.source, **{k: v for k, v in self.options.items() if k not in _GIVEN_LIMITS})

    @property
    def remote(self) -> RemoteBackend:
        """The backend of a device that is not local."""
        return cast(RemoteBackend, self.backend)

    def read(self) -> Device:
        """The device as it is now, in one attempt."""
        device = self.backend.describe()
        self.described_at = time.time()
        lower = {
            name: min(given, getattr(device.limits, name) or given) for name, given in self._limits.items()
        }
        if lower.get("max_shots", device.limits.min_shots) < device.limits.min_shots:
            raise InputError(f"--max-shots is below the {device.limits.min_shots:,} that {device.name} needs")
        return replace(device, limits=replace(device.limits, **lower))

    def describe(self) -> Device:
        """The device as it is now, asked for again after a passing fault."""
        for wait in _DESCRIBE_WAITS:
            try:
                return self.read()
            except Unavailable as trouble:
                logger.info("%s; trying again", trouble)
                time.sleep(max(wait, min(trouble.retry_after, 60)))
        return self.read()


def put_snapshot(store: Store, device: Device) -> Digest:
    """Store the device's graph and errors as a blob."""
    return store.put(json.dumps(device.snapshot, sort_keys=True).encode())


def remember_device(store: Store, header: Header, link: Link, device: Device) -> None:
    """Put the device and the link's options in the header, which the caller saves."""
    header.device = asdict(replace(device, snapshot={})) | {"snapshot": put_snapshot(store, device)}
    header.backend, header.backend_options = device.name, link.options


def stored_device(header: Header) -> Device:
    """The device without its snapshot, at the prices that the user gave, where they did."""
    assert header.device is not None
    facts: dict[str, Any] = header.device | {"snapshot": {}}
    limits, prices = Limits(**facts["limits"]), Prices(**facts["prices"] | header.prices)
    if facts["local"] and prices.per_second:
        prices = replace(prices, job_seconds=_JOB_SECONDS, shot_seconds=prices.shot_seconds or _SHOT_SECONDS)
        limits = replace(
            limits,
            max_circuits=limits.max_circuits or _MOST_CIRCUITS,
            max_total_shots=limits.max_total_shots or _MOST_SHOTS,
        )
    elif facts["local"]:
        prices = replace(prices, shot_seconds=0.0)
    if not prices.free and (facts.get("unpriced") or limits.max_circuits):
        # A paid job, or the rehearsal of one, is one call of the device, which takes one shot count.
        limits = replace(limits, mixed_shots=False)
    facts |= {"limits": limits, "prices": prices}
    return Device(**facts)
