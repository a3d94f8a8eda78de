"""Column generation: a small cover without listing every maximal group.

The method is that of Mehrotra and Trick (INFORMS J. Comput. 8, 344, 1996) for colouring a graph, as used by
Jorgensen, Barfknecht, Ettenhuber and Zinner, "Variance reduction methods in the estimation of Pauli sums".
"""

import time

import numpy as np

from schedules.named.grouping.cliques import compatibility
from schedules.named.grouping.graph import ConflictGraph
from schedules.named.grouping.heaviest import heaviest_group
from schedules.named.grouping.ilp import smallest_cover
from schedules.named.grouping.iterated_greedy import small_cover
from schedules.named.grouping.maximalize import maximalize
from schedules.named.grouping.regrow import cover_cost, regrow
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.strings import Paulis
from schedules.statistics.allocation import membership

# The parts of the time by which the starting cover, and then pricing, end. The integer program has the rest.
_STARTING_TIME = 0.4
_PRICING_TIME = 0.7
# Iterated greedy covers differ by a group or two from one seed to the next.
_STARTS = 4
# Greedy attempts at a new group after each linear program.
_ATTEMPTS = 60
# A group helps when its strings' prices add up to more than its own cost, which is 1.
_HELPS = 1 + 1e-6


def column_generation(
    strings: Paulis, magnitudes: Floats, commutation: str, pricing: str, time_limit: float, seed: int = 0
) -> tuple[list[Ints], bool]:
    """The smallest cover found, and whether the search ran to its end.

    The linear relaxation of the cover gives each string a price, and groups that are worth more than 1
    join it. Greedy pricing grows them by price x number of compatible strings, plain and perturbed. Exact
    pricing then also searches by branch and bound, whenever that finds none.
    """
    start, rng = time.monotonic(), np.random.default_rng(seed)
    deadline = start + _PRICING_TIME * time_limit
    graph = ConflictGraph(strings, commutation)
    fits, friends = compatibility(graph), graph.size - graph.degrees()
    best = _starting_cover(strings, magnitudes, commutation, start + _STARTING_TIME * time_limit, seed)
    columns, finished = list(best), False
    while not finished and (prices := _prices(columns, graph.size, deadline)) is not None:
        noises = rng.uniform(0, 1, (_ATTEMPTS, graph.size)) * np.linspace(0, 1, _ATTEMPTS)[:, None]
        grown = [
            graph.take_group(graph.everything(), weights=(prices + 1e-9) * friends * (1 - n)) for n in noises
        ]
        new = list(
            {np.sort(group).tobytes(): group for group in grown if prices[group].sum() > _HELPS}.values()
        )
        if (
            not new
            and pricing == "exact"
            and (found := heaviest_group(fits, prices, _HELPS, deadline)) is not None
        ):
            new = [graph.take_group(graph.everything(), seeds=found)]
        columns += new
        finished = not new and time.monotonic() < deadline
    cover, solved = smallest_cover(membership(columns, graph.size), best, start + time_limit)
    covers = [best, regrow(strings, magnitudes, commutation, cover)]
    return _smallest(covers, magnitudes), finished and solved


def _starting_cover(
    strings: Paulis, magnitudes: Floats, commutation: str, deadline: float, seed: int
) -> list[Ints]:
    """Sorted insertion's first group, and the best of a few iterated greedy covers of the other strings.

    Keeping the largest terms together costs a group at most, and under full commutation halves the variance.
    """
    graph = ConflictGraph(strings, commutation)
    rest = graph.everything()
    heaviest = graph.take_group(rest, weights=magnitudes)
    others, covers = graph.members(rest), list[list[Ints]]()
    if not len(others):
        return [heaviest]
    while not covers or (len(covers) < _STARTS and time.monotonic() < deadline):
        found = small_cover(strings[others], commutation, deadline, _STARTS * seed + len(covers))
        cover = maximalize(strings, [heaviest, *(others[group] for group in found)], commutation)
        covers.append(regrow(strings, magnitudes, commutation, cover))
    return _smallest(covers, magnitudes)


def _smallest(covers: list[list[Ints]], magnitudes: Floats) -> list[Ints]:
    return min(covers, key=lambda cover: (len(cover), cover_cost(magnitudes, cover)))


def _prices(columns: list[Ints], terms: int, deadline: float) -> Floats | None:
    """The dual values of the relaxed cover, or None once time is up."""
    from scipy.optimize import linprog

    if (left := deadline - time.monotonic()) <= 0:
        return None
    readers = membership(columns, terms).T
    solved = linprog(np.ones(len(columns)), -readers, -np.ones(terms), options={"time_limit": left})
    return np.maximum(-solved.ineqlin.marginals, 0.0) if solved.status == 0 else None
