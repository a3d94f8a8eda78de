"""Bringing the qubits of each gate together with swaps, in whatever order commuting gates allow.

Swaps are scored by distance with a look-ahead, as in SABRE (Li, Ding and Xie, arXiv:1809.02573). Unlike Qiskit's
router, and like 2QAN (Lao and Browne, arXiv:2108.02099), this one knows that gates such as QAOA's commute, and that a
swap beside a gate on the same pair costs one CZ more, or none, rather than three.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from random import Random
from typing import NamedTuple

import numpy as np

from backends.compilation.chip import Chip

Pair = tuple[int, int]
# What a step closer is worth to a gate that can run, to one that waits for its other wire or is next on this
# one, and to one after that.
_URGENCY = (1.0, 0.45, 0.2)
# Only this many waiting gates on a wire count, which bounds the work for each swap.
_LOOKAHEAD = 6


@dataclass(frozen=True)
class Interactions:
    """The two-qubit gates of a circuit, without their angles.

    Attributes:
        pairs: The wires of each gate, in time order.
        czs: The CZs that each gate needs alone, and together with a swap of its wires.
        layers: For each wire, its gates in runs that commute on it, in time order.
    """

    pairs: tuple[Pair, ...]
    czs: tuple[Pair, ...]
    layers: tuple[tuple[tuple[int, ...], ...], ...]

    @cached_property
    def wires(self) -> list[int]:
        """Those that have a gate."""
        return [wire for wire, layers in enumerate(self.layers) if layers]

    @cached_property
    def backwards(self) -> Interactions:
        """The same gates under the same numbers, each wire's in reverse order."""
        return Interactions(self.pairs, self.czs, tuple(layers[::-1] for layers in self.layers))


class Route(NamedTuple):
    """`start` and `end` map wires to qubits. A step is a gate's number, or a pair of qubits to swap."""

    start: dict[int, int]
    steps: list[int | Pair]
    end: dict[int, int]

    def backwards(self) -> Route:
        return Route(self.end, self.steps[::-1], self.start)


class Router:
    """Routes on a set of a chip's qubits. `work` counts the swaps that it has weighed."""

    def __init__(self, chip: Chip, qubits: Sequence[int]) -> None:
        inside, self.qubits, self.work = set(qubits), list(qubits), 0
        # Half of a coupler's length is its error, so that a detour must save much to be taken.
        self.lengths = {
            p: {q: (1 + w / chip.typical_penalty) / 2 for q, w in chip.neighbours[p].items() if q in inside}
            for p in qubits
        }

    @cached_property
    def distances(self) -> dict[int, dict[int, float]]:
        from scipy.sparse.csgraph import floyd_warshall

        qubits = list(self.lengths)
        table = floyd_warshall(np.array([[self.lengths[p].get(q, 0.0) for q in qubits] for p in qubits]))
        return {p: dict(zip(qubits, row, strict=True)) for p, row in zip(qubits, table.tolist(), strict=True)}

    def joins(self, p: int, q: int) -> bool:
        """Whether a path leads from one qubit to the other."""
        return q in self.lengths[p] or self.distances[p][q] < np.inf

    def path(self, source: int, target: int) -> list[int]:
        """A shortest path, up to the first qubit that is coupled to `target`."""
        path = [source]
        while target not in (near := self.lengths[path[-1]]):
            path.append(min(near, key=lambda q: near[q] + self.distances[q][target]))
        return path

    def there_and_back(self, gates: Interactions, start: dict[int, int]) -> Route:
        """Undo the swaps after each gate: best where `start` fits the circuit but for a few dead couplers."""
        steps: list[int | Pair] = []
        for gate, (a, b) in enumerate(gates.pairs):
            swaps = list(pairwise(self.path(start[a], start[b])))
            steps += [*swaps, gate, *swaps[::-1]]
        return Route(start, steps, start)

    def route(self, gates: Interactions, start: dict[int, int], rng: Random) -> Route:
        """Run every gate that can run, else make the swap that brings the most gates closer for its CZs."""
        walk, jitter = _Walk(gates, start, self.lengths), rng.choice((0.01, 0.15, 0.5))
        stalled, last = 0, None
        while walk.ready:
            if stalled > 4 + len(self.qubits) // 8:
                gate = min(walk.ready, key=lambda g: self.distances[walk.on(g)[0]][walk.on(g)[1]])
                for pair in pairwise(self.path(*walk.on(gate))):
                    walk.swap(*pair)
                stalled = 0
                continue
            choices = self._helpful(walk) - {last}
            self.work += len(choices) + 1
            if not choices:
                stalled = len(self.qubits) + 5
                continue
            last = max(choices, key=lambda pair: self._worth(walk, *pair) + jitter * rng.random())
            stalled = 0 if walk.swap(*last) else stalled + 1
            last = last if stalled else None
        return Route(start, walk.steps, walk.where)

    def _helpful(self, walk: _Walk) -> set[Pair]:
        """The swaps that bring the wires of a ready gate closer."""
        found = set()
        for gate in walk.ready:
            p, q = walk.on(gate)
            for here, goal in ((p, self.distances[q]), (q, self.distances[p])):
                closer = [near for near in self.lengths[here] if goal[near] < goal[here]]
                found.update([(min(here, near), max(here, near)) for near in closer])
        return found

    def _worth(self, walk: _Walk, p: int, q: int) -> float:
        worth, where = -self.lengths[p][q] * walk.swap_czs(p, q) / 3, walk.where
        for here, there in ((p, q), (q, p)):
            if (wire := walk.holder.get(here)) is not None:
                now, then = self.distances[here], self.distances[there]
                for other, urgency in walk.partners(wire):
                    if (goal := where[other]) != there:
                        worth += urgency * (now[goal] - then[goal])
        return worth


def route_cost(gates: Interactions, route: Route, chip: Chip) -> float:
    """The summed penalty of a route's CZs, once those on one pair have been merged."""
    ledger, where = _Ledger(gates), dict(route.start)
    holder = {qubit: wire for wire, qubit in where.items()}
    cost = 0.0
    for step in route.steps:
        if isinstance(step, int):
            p, q = (where[wire] for wire in gates.pairs[step])
            cost += ledger.gate(step, p, q) * chip.neighbours[p][q]
        else:
            cost += ledger.swap(*step) * chip.neighbours[step[0]][step[1]]
            exchange(where, holder, *step)
    return cost


@dataclass
class _Run:
    """The steps on one pair that merge: their CZs, those with one more swap, and whether a gate is among them."""

    czs: int
    swapped: int
    has_gate: bool


class _Ledger:
    """Counts the CZs that each step adds. A qubit that is not yet entangled saves some; see `merging`."""

    def __init__(self, gates: Interactions) -> None:
        self._czs = gates.czs
        self._entangled: set[int] = set()
        self._runs: dict[int, _Run] = {}  # each qubit's latest

    def swap_czs(self, p: int, q: int) -> int:
        run = self._shared(p, q)
        return run.swapped - run.czs if run else (0, 2, 3)[(p in self._entangled) + (q in self._entangled)]

    def swap(self, p: int, q: int) -> int:
        added, run = self.swap_czs(p, q), self._shared(p, q)
        if run:
            self._runs[p] = self._runs[q] = _Run(run.swapped, run.czs, run.has_gate)
        elif added:
            self._runs[p] = self._runs[q] = _Run(added, 0, False)
        if (p in self._entangled) != (q in self._entangled):
            self._entangled ^= {p, q}
        return added

    def gate(self, gate: int, p: int, q: int) -> int:
        (alone, swapped), run = self._czs[gate], self._shared(p, q)
        fresh = (p not in self._entangled) + (q not in self._entangled)
        if run and run.has_gate:
            alone, swapped = min(run.czs + alone, 3), 3
        elif run and run.czs:
            alone, swapped = swapped, alone
        if fresh:
            alone, swapped = (1, 1) if fresh == 2 else (max(alone - 1, 1), min(swapped, 2))
        self._runs[p] = self._runs[q] = _Run(alone, swapped, True)
        self._entangled |= {p, q}
        return alone - (run.czs if run else 0)

    def _shared(self, p: int, q: int) -> _Run | None:
        run = self._runs.get(p)
        return run if run is self._runs.get(q) else None


class _Walk:
    """A route in the making. `ready` has the gates that wait only for their wires to meet."""

    def __init__(
        self, gates: Interactions, start: dict[int, int], coupled: dict[int, dict[int, float]]
    ) -> None:
        self._gates, self._coupled, self._ledger = gates, coupled, _Ledger(gates)
        self.where, self.holder = dict(start), {qubit: wire for wire, qubit in start.items()}
        self.steps: list[int | Pair] = []
        self.swap_czs = self._ledger.swap_czs
        self._level = dict.fromkeys(gates.wires, 0)
        self._open = {wire: set(gates.layers[wire][0]) for wire in gates.wires}
        self._partners: dict[int, list[tuple[int, float]]] = {}
        self.ready = {g for g, (a, b) in enumerate(gates.pairs) if g in self._open[a] and g in self._open[b]}
        self._run(sorted(self.ready))

    def on(self, gate: int) -> Pair:
        a, b = self._gates.pairs[gate]
        return self.where[a], self.where[b]

    def partners(self, wire: int) -> list[tuple[int, float]]:
        """The other wire of each of the next gates on `wire`, and its urgency."""
        if wire not in self._partners:
            later = self._gates.layers[wire][self._level[wire] + 1 :][:2]
            waiting = [(gate, _URGENCY[gate not in self.ready]) for gate in self._open[wire]]
            ahead = [(gate, _URGENCY[depth]) for depth, layer in enumerate(later, 1) for gate in layer]
            waiting += ahead[:_LOOKAHEAD]
            self._partners[wire] = [(sum(self._gates.pairs[g]) - wire, urgency) for g, urgency in waiting]
        return self._partners[wire]

    def swap(self, p: int, q: int) -> bool:
        """Swap two qubits and run what then can; whether anything could."""
        self.steps.append((p, q))
        self._ledger.swap(p, q)
        exchange(self.where, self.holder, p, q)
        before = len(self.steps)
        self._run(sorted(g for qubit in (p, q) for g in self._open.get(self.holder.get(qubit, -1), ())))
        return len(self.steps) > before

    def _run(self, queue: list[int]) -> None:
        for gate in queue:
            p, q = self.on(gate)
            if gate not in self.ready or q not in self._coupled[p]:
                continue
            self.steps.append(gate)
            self._ledger.gate(gate, p, q)
            self.ready.remove(gate)
            for wire in self._gates.pairs[gate]:
                self._open[wire].remove(gate)
                self._partners.pop(wire, None)
                if not self._open[wire] and self._level[wire] + 1 < len(self._gates.layers[wire]):
                    queue += self._open_next_layer(wire)

    def _open_next_layer(self, wire: int) -> list[int]:
        self._level[wire] += 1
        layer, opened = self._gates.layers[wire][self._level[wire]], []
        self._open[wire] = set(layer)
        for gate in layer:
            if gate in self._open[other := sum(self._gates.pairs[gate]) - wire]:
                self._partners.pop(other, None)
                opened.append(gate)
        self.ready.update(opened)
        return opened


def exchange(where: dict[int, int], holder: dict[int, int], p: int, q: int) -> None:
    """Swap two qubits in the map from wires to qubits, and in its inverse."""
    moved = {to: holder.pop(source) for source, to in ((p, q), (q, p)) if source in holder}
    holder.update(moved)
    for qubit, wire in moved.items():
        where[wire] = qubit
