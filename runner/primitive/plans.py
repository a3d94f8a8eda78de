"""Planning one step of an optimisation from the steps before it."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

from backends.protocol import CompiledState, Device
from jobs.link import Link, remember_device
from jobs.rounds.first import Start, plan_campaign, start_from
from jobs.storage import codec
from jobs.storage.records import Header
from jobs.storage.store import Store
from schedules.progress import Progress

# Enough for an optimiser's Hamiltonian and its auxiliary operators, without holding every plan of a long run.
_KEPT = 32


class Plans:
    """Reuses the settings of an earlier plan for the same observables, and only refits weights and shots.

    An optimiser moves the state away from the one that the settings were chosen for, quickly at first. So they are
    chosen afresh in the 1st, 4th, 16th, 64th, ... step that has them. Every state goes on the qubits of the last
    one of its width if it can, so that their compiled forms and calibrations serve each other.
    """

    def __init__(self) -> None:
        self._kept: dict[Hashable, tuple[Start, int]] = {}
        self._latest: dict[int, CompiledState | None] = {}

    def plan(
        self,
        problems: list[tuple[Store, Header]],
        link: Link,
        device: Device,
        prices: Mapping[str, float],
        progress: Progress,
    ) -> None:
        """Give each store, which holds only its inputs, its rounds. Its header is saved."""
        seen = set()
        for store, header in problems:
            key = header.observables, header.options.precision
            start, uses = self._kept.pop(key, (None, 0))
            uses += key not in seen
            power_of_four = uses.bit_count() == 1 and uses.bit_length() % 2 == 1
            afresh = start is None or (key not in seen and power_of_four)
            qubits = codec.decode_observables(store.get(header.observables)).qubits
            like = start.state if start else self._latest.get(qubits)
            header.prices = dict(prices)
            remember_device(store, header, link, device)
            plan_campaign(store, header, link, progress, start=None if afresh else start, like=like)
            store.save(header)
            start = start_from(store) if afresh or start is None else start
            self._kept[key], self._latest[qubits] = (start, uses), start.state
            seen.add(key)
        self._kept = dict(list(self._kept.items())[-max(_KEPT, len(seen)) :])
