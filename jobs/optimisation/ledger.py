"""What an optimisation's steps have cost, and which call each one serves.

The steps' own stores are the ledger, so a crash cannot leave it at odds with them. A step is put in the folder
whole, with its jobs and its cap, under the folder's lock. Until it has ended, all of its cap counts as spent.
"""

from __future__ import annotations

import os
import threading
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from jobs.billing.money import cost_limit, estimated_seconds, spent, unaccounted
from jobs.execution.loop import LOCK_PATIENCE
from jobs.storage.folder import install, make_folder
from jobs.storage.lifecycle import campaign_state
from jobs.storage.lock import Busy, locked
from jobs.storage.records import Call
from jobs.storage.store import FILE, Store

# `runner cancel` adds a line to this file, which stops the optimisations that are running on the folder.
_CANCELLATIONS = "cancellations.txt"


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A step as its store was last read. `figures` has what it used and cost, and as "held" the most that it can cost.

    It is `open` while those can still change. A campaign from before store format 3 has no `call`.
    """

    call: Call | None
    created: float
    backend: str | None
    state: str
    open: bool
    figures: dict[str, float]

    @classmethod
    def of(cls, store: Store) -> Entry:
        with store.transaction(write=False):
            header, jobs = store.campaign(), store.jobs()
            state = campaign_state(header, store.points(), store.rounds(), jobs)
        sent = [job for job in jobs if job.handle or job.lost]
        figures = {
            "steps": 1,
            "jobs": len(sent),
            "circuits": sum(job.circuits for job in sent),
            "shots": sum(job.received for job in jobs),
            "seconds": sum(
                estimated_seconds(job) if job.usage_seconds is None else job.usage_seconds for job in sent
            ),
            "cost": spent(jobs),
            "held": max(sum(map(cost_limit, jobs)), (header.max_cost or 0) if state == "running" else 0),
        }
        unsettled = state == "running" or any(map(unaccounted, jobs))
        return cls(
            call=header.call,
            created=header.created,
            backend=header.backend,
            state=state,
            open=unsettled,
            figures=figures,
        )


class Ledger:
    """The steps in `folder`, which other processes may add to; and any that this one keeps in memory.

    `entries` has the former by name, `in_memory` the figures of the latter, and `sums` those of all.
    A thread holds `turn` while it uses them.
    """

    def __init__(self, folder: Path, in_memory: Mapping[str, float] | None = None) -> None:
        self.folder, self.entries = folder, dict[str, Entry]()
        self.in_memory: dict[str, float] = defaultdict(float, in_memory or {})
        self.sums = defaultdict(float, self.in_memory)
        self._stamps: dict[str, tuple[int, int]] = {}
        self._open: set[str] = set()
        self._names: dict[str, str] = {}
        self._followed: set[str] = set()
        self._number = 0
        self.turn = threading.RLock()

    @classmethod
    def read(cls, folder: Path) -> Ledger:
        """With all the steps that the folder now has."""
        ledger = cls(folder)
        ledger.refresh(thorough=True)
        return ledger

    @contextmanager
    def locked(self) -> Iterator[None]:
        """While it is held, no other process adds a step or raises a step's cap."""
        make_folder(self.folder)
        with locked(self.folder, LOCK_PATIENCE):
            yield

    def refresh(self, *, thorough: bool) -> None:
        """Read the steps that are new or open. If `thorough`, or the first time, also any other that changed."""
        names = set(self._open)
        if (thorough or not self.entries) and self.folder.is_dir():
            names.update(file.name for file in os.scandir(self.folder) if self._changed(file.name))
        for name in names:
            self._read(name)
        while self._read(self._next_name()):
            pass

    def find(self, identity: str) -> Store | None:
        """The step that serves a call."""
        return Store.open(self.folder / self._names[identity]) if identity in self._names else None

    def is_followed(self, identity: str) -> bool:
        """Whether any step came after that call."""
        return identity in self._followed

    def open_steps(self) -> list[Store]:
        return [Store.open(self.folder / name) for name in sorted(self._open)]

    def add(self, store: Store) -> Store:
        """Put a step in the folder, and return that copy. Hold the lock, and refresh first."""
        copy = install(store, self.folder / (name := self._next_name()))
        self._read(name)
        return copy

    def add_ended(self, store: Store) -> None:
        """Count a step that ran on a simulator and stays in memory."""
        for name, figure in Entry.of(store).figures.items():
            self.in_memory[name] += figure
            self.sums[name] += figure

    def reclaim(self) -> None:
        """Take from the running steps the room that they were given for retries and top-ups."""
        for store in self.open_steps():
            with suppress(Busy), locked(store.folder, 0):
                header = store.campaign()
                header.max_cost = header.max_cost and min(header.max_cost, sum(map(cost_limit, store.jobs())))
                store.save(header)
        self.refresh(thorough=False)

    def cancellations(self) -> int:
        """A number that grows whenever the optimisation is cancelled."""
        path = self.folder / _CANCELLATIONS
        return path.stat().st_size if path.exists() else 0

    def note_cancellation(self, when: str) -> None:
        with self.locked(), (self.folder / _CANCELLATIONS).open("a", encoding="utf-8") as file:
            file.write(f"{when}\n")

    def _next_name(self) -> str:
        return f"{self._number + 1:06d}"

    def _stamp(self, name: str) -> tuple[int, int] | None:
        with suppress(FileNotFoundError, NotADirectoryError):
            facts = (self.folder / name / FILE).stat()
            return facts.st_mtime_ns, facts.st_size
        return None

    def _changed(self, name: str) -> bool:
        return self._stamp(name) != self._stamps.get(name)

    def _read(self, name: str) -> bool:
        """Whether there is a step of that name. One that has been deleted stays counted."""
        if (stamp := self._stamp(name)) is None or (store := Store.find(self.folder / name)) is None:
            self._open.discard(name)
            return False
        entry = Entry.of(store)
        for kind, figure in entry.figures.items():
            self.sums[kind] += figure - (self.entries[name].figures[kind] if name in self.entries else 0)
        self.entries[name], self._stamps[name] = entry, stamp
        if entry.open:
            self._open.add(name)
        else:
            self._open.discard(name)
        if entry.call:
            self._names[entry.call.identity] = name
            self._followed.add(entry.call.after)
        self._number = max(self._number, int(name) if name.isdecimal() else 0)
        return True
