"""The route with the least predicted error, out of those that several methods find on several regions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from random import Random

from backends.compilation.chip import Chip
from backends.compilation.placement.embedding import SABRE_TRIALS, embed, sabre
from backends.compilation.placement.regions import (
    best_patches,
    best_paths,
    grown,
    measurement_cost,
    qubit_cost,
)
from backends.compilation.placement.routing import Interactions, Route, Router, route_cost

_REGIONS_OF_EACH_SHAPE = 3
# Past this many wires a region is most of the chip, and there is little to choose between regions.
_WIDEST_REGION = 40
# Past this many, a circuit that has the shape of the chip is not also tried on regions.
_WIDEST_COMPARED = 16
# Swaps that our router may weigh in all, about half a second's worth; and its tries, for small circuits.
_WORK, _TRIES = 40_000, 120
# Our router seldom lowers the cost of the best start by more than this factor.
_MOST_GAIN = 1.3


class Search:
    """Places the gates of one circuit. Every route that it returns has an end for every wire."""

    def __init__(self, gates: Interactions, chip: Chip, observed: Sequence[int], seed: int) -> None:
        self._gates, self._chip, self._observed, self._seed = gates, chip, observed, seed
        self._rng, self._size = Random(seed), len(gates.layers)

    def anywhere(self, to_beat: float) -> Route | None:
        """The best route found, or None if the wires that gates join outnumber the connected qubits.

        `to_beat` is the cost of a route that is already in hand; a search that cannot catch up ends early.
        """
        gates, chip = self._gates, self._chip
        if all(len(near) == len(chip.neighbours) - 1 for near in chip.neighbours.values()):
            return self._in_order(Router(chip, sorted(best_patches(chip, self._size, 1)[0])))
        whole, regions = Router(chip, chip.components[0]), []
        found = self._embedded([Router(chip, list(chip.neighbours))]) or self._with_detours(whole)
        shaped = bool(found)
        if not (shaped and self._size > _WIDEST_COMPARED and len(gates.wires) == self._size):
            paths, patches = self._regions()
            regions = paths + patches
            found += [(self._in_order(router), router) for router in paths] + self._embedded(regions)
        if not gates.pairs and not found:
            return self._completed(Route({}, [], {}))
        if len(gates.wires) > len(whole.qubits) or any(len(r.steps) == len(gates.pairs) for r, _ in found):
            return min((route for route, _ in found), key=self.cost, default=None)
        found = sorted([*found, *self._by_sabre(regions, whole, shaped)], key=lambda pair: self.cost(pair[0]))
        best, costs = found[0][0], [self.cost(route) for route, _ in found[:2]]
        # Detours that beat SABRE by far leave nothing for a router that moves qubits for good.
        far_ahead = best.start.items() <= best.end.items() and _MOST_GAIN * costs[0] < costs[-1]
        return best if far_ahead or costs[0] > _MOST_GAIN * to_beat else self._improved(found[:3])

    def ending_on(self, ends: Sequence[int], qubits: Sequence[int]) -> Route | None:
        """A route that leaves wire i on `ends[i]`, if it can by way of `qubits` alone; or None."""
        end = dict(enumerate(ends))
        busy = {wire: end[wire] for wire in self._gates.wires}
        for router in (Router(self._chip, qubits), Router(self._chip, list(self._chip.neighbours))):
            if all(router.joins(end[a], end[b]) for a, b in set(self._gates.pairs)):
                routes = [router.there_and_back(self._gates, busy)]
                unrouted = len(self._gates.pairs)
                while len(routes[-1].steps) > unrouted and self._affords(len(routes) * 4, [router]):
                    routes.append(router.route(self._gates.backwards, busy, self._rng).backwards())
                return min((route._replace(end=end) for route in routes), key=self.cost)
        return None

    def cost(self, route: Route) -> float:
        """The penalty of a route's gates, and of measuring where it ends."""
        read = [route.end[wire] for wire in self._observed]
        return route_cost(self._gates, route, self._chip) + measurement_cost(self._chip, read)

    def _regions(self) -> tuple[list[Router], list[Router]]:
        """Lines and patches of good qubits. Orbitals and sites with neighbouring numbers tend to be read together."""
        chip, pairs, narrow = self._chip, self._gates.pairs, self._size <= _WIDEST_REGION
        in_line = narrow or all(abs(a - b) == 1 for a, b in pairs)
        paths = best_paths(chip, self._size, _REGIONS_OF_EACH_SHAPE) if in_line else []
        patches = best_patches(chip, self._size, _REGIONS_OF_EACH_SHAPE) if narrow and pairs else []
        return [Router(chip, path) for path in paths], [Router(chip, patch) for patch in patches]

    def _embedded(self, routers: list[Router]) -> list[tuple[Route, Router]]:
        gates = self._gates
        return [
            (self._completed(Route(start, [*range(len(gates.pairs))], start), router), router)
            for router in routers
            if gates.pairs and (start := embed(gates, self._chip, router.qubits, self._observed))
        ]

    def _in_order(self, router: Router) -> Route:
        start = {wire: router.qubits[wire] for wire in self._gates.wires}
        return self._completed(router.route(self._gates, start, self._rng), router)

    def _with_detours(self, whole: Router) -> list[tuple[Route, Router]]:
        gates, chip = self._gates, self._chip
        if not gates.pairs or not chip.has_dead_couplers:
            return []
        start = embed(gates, chip, whole.qubits, self._observed, dead_too=True)
        return [(self._completed(whole.there_and_back(gates, start)), whole)] if start else []

    def _by_sabre(self, regions: list[Router], whole: Router, shaped: bool) -> Iterator[tuple[Route, Router]]:
        gates, chip = self._gates, self._chip
        # SABRE knows neither detours nor commutation. Where those will win, it only has to give a start.
        minor = shaped or sum(map(len, gates.layers)) < 1.5 * len(gates.pairs)
        for router in [*regions, whole]:
            trials = SABRE_TRIALS if router is whole and not minor else SABRE_TRIALS // 5
            yield self._completed(sabre(gates, chip, router.qubits, self._seed, trials), router), router

    def _improved(self, found: list[tuple[Route, Router]]) -> Route:
        """Route back and forth from the best layouts, as SABRE does: where one direction ends, the other starts."""
        gates, routers = self._gates, list({router: None for _, router in found})
        best, tries = [(self.cost(route), route) for route, _ in found], 0
        while self._affords(tries, routers):
            # Each start gets a few tries as it is; then the best so far is varied.
            early = tries < 4 * len(found)
            index = tries % len(found) if early else min(range(len(best)), key=lambda place: best[place][0])
            router, start = found[index][1], {wire: best[index][1].start[wire] for wire in gates.wires}
            if not early and self._rng.random() < 0.7:
                start = self._shaken(start, router)
            forwards = router.route(gates, start, self._rng)
            backwards = router.route(gates.backwards, forwards.end, self._rng).backwards()
            for route in (self._completed(forwards, router), self._completed(backwards, router)):
                if (cost := self.cost(route)) <= best[index][0]:
                    best[index] = (cost, route)
            tries += 1
        return min(best, key=lambda pair: pair[0])[1]

    def _affords(self, tries: int, routers: Sequence[Router]) -> bool:
        work = sum(router.work for router in routers) + tries * len(self._gates.pairs)
        return tries < 1 or (tries < _TRIES and work < _WORK)

    def _shaken(self, start: dict[int, int], router: Router) -> dict[int, int]:
        """With the holders of a few coupled qubits exchanged."""
        for _ in range(self._rng.randint(1, 3)):
            p = self._rng.choice(list(start.values()))
            q = self._rng.choice(list(router.lengths[p]))
            start = {wire: {p: q, q: p}.get(qubit, qubit) for wire, qubit in start.items()}
        return start

    def _completed(self, route: Route, router: Router | None = None) -> Route:
        """With the idle wires on qubits that are free at the end: in the region, or else close by."""
        idle, taken = [wire for wire in range(self._size) if wire not in route.end], set(route.end.values())
        if not idle:
            return route
        qubits: Sequence[int] | None = router.qubits if router and len(router.qubits) == self._size else None
        qubits = qubits or grown(self._chip, sorted(taken) or self._chip.components[0][:1], self._size)
        qubits = qubits or sorted(self._chip.neighbours, key=lambda qubit: qubit_cost(self._chip, qubit))
        free = (qubit for qubit in qubits if qubit not in taken)
        return route._replace(end=route.end | dict(zip(idle, free, strict=False)))
