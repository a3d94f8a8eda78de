"""What was cut from the user's problem before planning. It is stored as JSON, and read without NumPy.

A problem that is too wide for its device has its terms shared among K light cones. The store then holds K
points for each of the user's P, cone after cone: its point k P + p measures cone k at the user's point p. The
header's options are those of one cone, and a result is the sum over the cones.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass

from jobs.storage.problems import problem_at
from jobs.storage.records import Digest, Header
from jobs.storage.store import Store


@dataclass(frozen=True, kw_only=True)
class Reduction:
    """One light cone. The states, schedules and counts of its points are those of the reduced problem.

    Attributes:
        qubits: The width of the user's problem.
        kept: Qubit i of the reduced problem is the user's qubit `kept[i]`.
        absorbed: The Clifford gates that were moved from the end of the state circuit into the observables,
            as rows of `Clifford.gates` on the reduced qubits.
        terms: The rows of the user's strings that this cone measures; None if it measures all.
        reduced: Its observables, on the reduced qubits.
        observables: The user's own, as are the rest.
        reference: A basis state, qubit 0 first.
        precision: For the sum over the cones.
        preparations: One for each of the user's points.
    """

    qubits: int
    kept: list[int]
    absorbed: list[list[int]]
    terms: list[int] | None
    reduced: Digest
    observables: Digest
    reference: str | None
    precision: float | None
    preparations: list[Digest | None]


def put_cones(store: Store, cones: Sequence[Reduction]) -> Digest:
    """Store a campaign's cones, and return what `Header.reduction` should be."""
    return store.put(json.dumps([vars(cone) for cone in cones]).encode())


def cones_of(store: Store, header: Header) -> list[Reduction]:
    """The campaign's cones: none if it runs the problem as it was given, and seldom more than one."""
    return [Reduction(**cone) for cone in json.loads(store.get(header.reduction))] if header.reduction else []


def reduction_of(store: Store, header: Header, point: int = 1) -> Reduction | None:
    """The cone that the store's `point` measures, or None if nothing was cut."""
    header = problem_at(store, header, point)
    return cones_of(store, header)[cone_number(store, header, point)] if header.reduction else None


def cone_number(store: Store, header: Header, point: int) -> int:
    """Which of its problem's cones the store's `point` measures, from 0."""
    header = problem_at(store, header, point)
    cones = cones_of(store, header)
    return (point - header.skipped - 1) // len(cones[0].preparations) if cones else 0


def observables_at(store: Store, header: Header, point: int) -> Digest:
    """The observables that the store's `point` measures, on the qubits that it runs."""
    header = problem_at(store, header, point)
    return cone.reduced if (cone := reduction_of(store, header, point)) else header.observables


def users_point(point: int, cones: Sequence[Reduction]) -> int:
    """The user's number for one of the store's points."""
    return (point - 1) % len(cones[0].preparations) + 1 if cones else point


def shots_per_cone(shots: int | None, cones: int) -> int | None:
    """Each cone's equal part of the shots that the user gave for a point."""
    return shots and max(shots // max(cones, 1), 1)
