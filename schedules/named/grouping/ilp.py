"""The fewest groups, by integer programming with HiGHS.

From Jorgensen, Barfknecht, Ettenhuber and Zinner, "Variance reduction methods in the estimation of Pauli sums".
"""

import time

import numpy as np
from scipy.sparse import csr_array

from schedules.named.grouping.cliques import compatibility, maximal_groups
from schedules.named.grouping.graph import ConflictGraph
from schedules.named.grouping.maximalize import maximalize
from schedules.named.grouping.rlf import rlf
from schedules.pauli.bits import Ints
from schedules.pauli.strings import Paulis

# The search for dominated strings takes cubic time.
_MOST_REDUCED = 4000


def ilp(strings: Paulis, commutation: str, time_limit: float) -> tuple[list[Ints], bool]:
    """The smallest cover by maximal groups that is found in time, and whether it is proved the smallest."""
    deadline = time.monotonic() + time_limit
    hard = _undominated(strings, commutation)
    members = maximal_groups(strings[hard], commutation, time_limit)
    cover, proved = smallest_cover(members, rlf(strings[hard], commutation), deadline)
    return maximalize(strings, [hard[group] for group in cover], commutation), proved


def smallest_cover(members: csr_array, known: list[Ints], deadline: float) -> tuple[list[Ints], bool]:
    """The fewest rows of `members` that read every string, or the cover `known` if that is smaller."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    solved = milp(
        np.ones(members.shape[0]),
        constraints=LinearConstraint(members.T, lb=1),
        integrality=1,
        bounds=Bounds(0, 1),
        options={"time_limit": max(deadline - time.monotonic(), 0.01), "presolve": False},
    )
    if solved.x is None or round(solved.fun) > len(known):
        return known, False
    chosen = members[np.flatnonzero(solved.x > 0.5)]
    return np.split(chosen.indices.astype(np.int64), chosen.indptr[1:-1]), solved.status == 0


def _undominated(strings: Paulis, commutation: str) -> Ints:
    """The strings that decide a cover's size.

    One that fits all that another fits is in every maximal group of the other, and so is read for free.
    """
    if len(strings) > _MOST_REDUCED:
        return np.arange(len(strings))
    graph = ConflictGraph(strings, commutation)
    fits, kept = compatibility(graph), np.ones(len(strings), bool)
    for string in range(len(strings)):
        if kept[string]:
            kept[graph.members(np.bitwise_and.reduce(fits[graph.members(fits[string])]))] = False
            kept[string] = True
    return np.flatnonzero(kept)
