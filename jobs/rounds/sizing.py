"""The device time and size of a job, from its real circuits; and cutting a job that is too large for its provider."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from backends.protocol import Demand, Device, Piece, Refused, Request
from jobs.billing.timing import Slowdown
from jobs.link import Link, stored_device
from jobs.packing.split import repack
from jobs.results.loading import planned_schedule
from jobs.rounds.requests import Circuits
from jobs.storage import codec
from jobs.storage.lifecycle import live_rounds
from jobs.storage.pieces import Pieces
from jobs.storage.records import Header
from jobs.storage.store import Store
from schedules.errors import InputError
from schedules.mitigation.twirls import draw_twirls

# A job is cut so that it could take this many times its estimate within the provider's longest time.
_TIME_MARGIN = 1.5
# Twirls of one circuit differ by far less than this factor. Closer to a limit, each piece is measured.
_TWIRL_MARGIN = 1.5


@dataclass(frozen=True)
class Sized:
    """One job's pieces, the mean seconds of a shot by the provider's formula, the most bytes that its request
    can have, and the greatest `Demand.longest`."""

    pieces: Pieces
    shot_seconds: float
    size: int
    longest: int = 0


class Sizer:
    """Measures one piece of each part of a round, since its other pieces differ only in their twirls."""

    def __init__(self, store: Store, link: Link, device: Device, slowdown: Slowdown) -> None:
        self._link, self._device, self._slowdown = link, device, slowdown
        self._circuits, self.rounds = Circuits(store), store.rounds()
        self._typical: dict[tuple[int, int], Demand] = {}

    def jobs(self, pieces: Pieces) -> list[Sized]:
        """`pieces` of compiled rounds as one job, or as several if the provider would not take that.

        Raises:
            InputError: If a single circuit is too large for the device.
        """
        device = self._device
        if device.local and not (device.prices.per_second and hasattr(self._link.backend, "demands")):
            return [Sized(pieces, device.prices.shot_seconds, 0)]
        return self._cut(pieces, self._demands(pieces))

    def _cut(self, pieces: Pieces, demands: list[Demand]) -> list[Sized]:
        limits, prices = self._device.limits, self._device.prices
        seconds = float(pieces.shots @ [demand.shot_seconds or prices.shot_seconds for demand in demands])
        size = sum(demand.size for demand in demands)
        for_bytes = size / (limits.max_bytes or math.inf)
        for_time = _TIME_MARGIN * self._slowdown.shots * seconds / (limits.max_seconds or math.inf)
        needed = math.ceil(max(for_bytes, for_time))
        if needed <= 1:
            longest = max(demand.longest for demand in demands)
            return [Sized(repack(pieces, limits), seconds / int(pieces.shots.sum()), size, longest)]
        if len(pieces) == 1:
            shots = pieces.shots // (needed * limits.shot_multiple) * limits.shot_multiple
            return self._cut(replace(pieces, shots=shots), demands) * needed
        # The two pieces of a twirled pair stay together if they can.
        step = 2 if pieces.flips.size and len(pieces) % 2 == 0 and len(pieces) > 2 else 1
        groups = np.array_split(np.arange(len(pieces)).reshape(-1, step), min(needed, len(pieces) // step))
        return [
            job
            for rows in groups
            for job in self._cut(pieces[rows.ravel()], [demands[row] for row in rows.flat])
        ]

    def _demands(self, pieces: Pieces) -> list[Demand]:
        keys, limits = pieces.sources, self._device.limits
        if new := {key: row for row, key in enumerate(keys) if key not in self._typical}:
            self._typical.update(zip(new, self._measure(pieces[list(new.values())]), strict=True))
        typical = [self._typical[key] for key in keys]
        demands = [replace(demand, size=math.ceil(_TWIRL_MARGIN * demand.size)) for demand in typical]
        near_bytes = sum(demand.size for demand in demands) > (limits.max_bytes or math.inf)
        near_gates = _TWIRL_MARGIN * max(demand.gates for demand in demands) > (limits.max_gates or math.inf)
        if near_bytes or near_gates:
            demands = self._measure(pieces)
        _check_circuits(self._device, demands)
        return demands

    def _measure(self, pieces: Pieces) -> list[Demand]:
        """Circuits on a qubit that has been withdrawn cannot be measured. They are placed anew before any is sent."""
        try:
            return self._link.remote.demands(Request("", 0.0, self._circuits.listed(pieces, self.rounds), 0))
        except Refused:
            return [Demand()] * len(pieces)


def check_plan(store: Store, header: Header, link: Link) -> None:
    """Check that each planned circuit can be sent, so that a plan that cannot run is refused as it is made.

    Of a sweep, the point with the longest state circuit is checked.

    Raises:
        InputError: If a circuit has too many gates or bytes for the device.
    """
    device, points = stored_device(header), store.points()
    rounds = [
        round_
        for round_ in live_rounds(store.rounds())
        if round_.shots and points[round_.point - 1].preparation
    ]
    if device.local or not rounds:
        return
    states = {round_.id: store.get(points[round_.point - 1].compiled_state) for round_ in rounds}
    round_ = max(rounds, key=lambda round_: len(states[round_.id]))
    state, schedule = codec.decode_state(states[round_.id]), planned_schedule(store, round_)
    # No measurement circuit comes near a limit on bytes, so one setting is enough for that.
    experiments = schedule.experiments()[: None if device.limits.max_gates else 1]
    twirl = draw_twirls(1, schedule.qubits, np.random.default_rng(0), gates=True)[0]
    pieces = tuple(
        Piece(state, experiment, 1, (False,) * schedule.qubits, twirl)
        for experiment in link.backend.compile(state, experiments)
    )
    _check_circuits(device, link.remote.demands(Request("", 0.0, pieces, 0)))


def _check_circuits(device: Device, demands: list[Demand]) -> None:
    gates, size = max(demand.gates for demand in demands), max(demand.size for demand in demands)
    limits = device.limits
    for found, limit, unit in ((gates, limits.max_gates, "gates"), (size, limits.max_bytes, "bytes")):
        if limit is not None and found > limit:
            raise InputError(
                f"a circuit has {found:,} {unit} as compiled, but {device.name} takes {limit:,}: shorten the state "
                "circuit, lower --max-two-qubit-gates, or use another device"
            )
