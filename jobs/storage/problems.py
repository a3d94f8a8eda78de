"""Several problems in one store, so that they share its jobs: the pubs of one call of an estimator.

Each has its own header, for its observables, options and light cones. A header before those has all that
they have in common, such as the device and the cap. Work is done on the whole store, and read from a `Problem`.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from jobs.storage.records import Header, Job, Point, Round
from jobs.storage.store import Store
from schedules.errors import InputError

_OWN = ("fingerprint", "names", "parameter_names", "observables", "inputs", "options", "reduction", "skipped")


def merge(stores: Sequence[Store]) -> Store:
    """The first store, with the problems of the others added. All are planned for one device, and have no jobs."""
    whole, first = stores[0], stores[0].campaign()
    if len(stores) == 1:
        return whole
    whole.save(replace(first, id=2))
    problems = [0]
    for store in stores[1:]:
        problems.append(skipped := whole.next_id(Point) - 1)
        whole.take_blobs(store)
        whole.save(replace(store.campaign(), id=0, skipped=skipped))
        for point in store.points():
            whole.save(replace(point, id=0))
        for round_ in store.rounds():
            whole.save(replace(round_, id=0, point=skipped + round_.point))
    whole.save(replace(first, problems=problems, warnings=[]))
    return whole


def problem_at(store: Store, header: Header, point: int) -> Header:
    """The `header`, with the fields of the problem that the store's `point` belongs to."""
    if not header.problems:
        return header
    return _with_own(header, store.campaign(1 + bisect_left(header.problems, point)))


def _with_own(header: Header, own: Header) -> Header:
    fields = {name: getattr(own, name) for name in _OWN}
    return replace(header, problems=[], warnings=own.warnings + header.warnings, **fields)


class Problem(Store):
    """One problem of a store, to be read as if it were a campaign by itself. `number` counts from 1."""

    def __init__(self, whole: Store, number: int) -> None:
        vars(self).update(vars(whole))
        self._whole, self._own = whole, whole.campaign(1 + number)
        self._points = self._own.skipped + 1, [*whole.campaign().problems, whole.next_id(Point) - 1][number]

    @property
    def whole(self) -> Store:
        return self._whole

    @property
    def address(self) -> Path | None:
        return self.folder and self.folder / str(self._own.id - 1)

    def campaign(self, number: int = 1) -> Header:
        return replace(_with_own(self._whole.campaign(), self._own), skipped=0)

    def points(self) -> list[Point]:
        return [replace(point, id=n) for n, point in enumerate(self.select(Point, "id", *self._points), 1)]

    def rounds(self) -> list[Round]:
        """The places of other problems' rounds are held by a withdrawn one."""
        own = {round_.id: round_ for round_ in self.select(Round, "point", *self._points)}
        for round_ in own.values():
            round_.point -= self._own.skipped
        other = replace(own[min(own)], id=0, point=0, withdrawn=True)
        return [own.get(number, other) for number in range(1, self.next_id(Round))]

    def jobs(self) -> list[Job]:
        """Those that serve it, with its own portions only."""
        own, jobs = {round_.id for round_ in self.rounds() if round_.point}, self._whole.jobs()
        for job in jobs:
            job.portions = [portion for portion in job.portions if portion[0] in own]
        return [job for job in jobs if job.portions]


def problems_of(store: Store) -> list[Store]:
    """Each of its problems, to be read."""
    return [Problem(store, number) for number, _ in enumerate(store.campaign().problems, 1)] or [store]


def open_problem(folder: Path) -> Store:
    """The campaign in `folder`; or, where that is named as in `address`, one problem of its parent's.

    Raises:
        InputError: If there is none, or there are several.
    """
    if folder.name.isdecimal() and Store.find(folder) is None and (whole := Store.find(folder.parent)):
        for problem in problems_of(whole):
            if problem.address == folder.resolve():
                return problem
    store = Store.open(folder)
    if count := len(store.campaign().problems):
        raise InputError(
            f"{folder} holds {count} campaigns that share jobs: name one, from {folder / '1'} on"
        )
    return store
