"""Connected sets of good qubits, on which a state circuit may be placed."""

from __future__ import annotations

from collections.abc import Sequence
from heapq import heappop, heappush

from backends.compilation.chip import BROKEN, Chip, penalty

# Lines kept at each length: a few for each qubit of today's largest chips.
_BEAM = 400


def measurement_cost(chip: Chip, positions: Sequence[int]) -> float:
    """The penalty of reading these qubits, with one gate on each link of their minimum spanning tree (Prim's).

    A qubit that touches none of the others needs a bridge, which is charged as eight typical gates.
    """
    left, cost, gaps = set(positions), sum(qubit_cost(chip, qubit) for qubit in positions), -1
    links: list[tuple[float, int]] = []
    while left:
        gaps += not links
        weight, qubit = heappop(links) if links else (0.0, min(left))
        if qubit in left:
            left.remove(qubit)
            cost += weight
            for near in left.intersection(chip.neighbours[qubit]):
                heappush(links, (chip.neighbours[qubit][near], near))
    return cost + 8 * max(gaps, 0) * chip.typical_penalty


def best_paths(chip: Chip, size: int, count: int) -> list[tuple[int, ...]]:
    """The `count` cheapest lines of `size` qubits that a beam search finds, each in its order."""
    costs = {qubit: qubit_cost(chip, qubit) for qubit in chip.neighbours}
    beam: list[tuple[float, tuple[int, ...]]] = [(cost, (qubit,)) for qubit, cost in costs.items()]
    for _ in range(size - 1):
        longer = [
            (cost + costs[qubit] + weight, (*path, qubit))
            for cost, path in beam
            for qubit, weight in chip.neighbours[path[-1]].items()
            if qubit not in path
        ]
        beam = sorted(longer)[:_BEAM]
    return _distinct([path for _, path in sorted(beam)], count)


def best_patches(chip: Chip, size: int, count: int) -> list[tuple[int, ...]]:
    """The cheapest of the patches of `size` qubits grown from each qubit."""
    starts = sorted(chip.neighbours, key=lambda qubit: qubit_cost(chip, qubit))[: max(4, 1000 // size)]
    patches = _distinct([patch for start in starts if (patch := grown(chip, [start], size))], len(starts))
    return sorted(patches, key=lambda patch: measurement_cost(chip, patch))[:count]


def grown(chip: Chip, core: Sequence[int], size: int) -> tuple[int, ...] | None:
    """`core` and its best neighbours, up to `size` qubits. More couplers into the patch make one better."""
    patch = dict.fromkeys(core)
    links: dict[int, list[float]] = {}
    added = list(core)
    while len(patch) < size:
        for qubit in added:
            for neighbour, weight in chip.neighbours[qubit].items():
                if neighbour not in patch:
                    links.setdefault(neighbour, []).append(weight)
        if not links:
            return None
        best = min(links, key=lambda q: (qubit_cost(chip, q) + min(links[q]) / len(links[q]), q))
        patch[best], added = None, [best]
        del links[best]
    return tuple(patch)


def qubit_cost(chip: Chip, qubit: int) -> float:
    """The penalty of two pulses, the wait and a readout. A readout that is near a coin toss costs all the signal."""
    error = chip.readout_errors[qubit]
    before = 2 * chip.pulse_errors.get(qubit, 0.0) + chip.idle_error(qubit)
    return penalty(2 * error if error >= BROKEN else error) + before


def _distinct(regions: Sequence[tuple[int, ...]], count: int) -> list[tuple[int, ...]]:
    first: dict[frozenset[int], tuple[int, ...]] = {}
    for region in regions:
        first.setdefault(frozenset(region), region)
    return list(first.values())[:count]
