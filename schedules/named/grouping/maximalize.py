"""Maximalization and Cliffordization: let each group read every string that it can.

From Jorgensen, Barfknecht, Ettenhuber and Zinner, "Variance reduction methods in the estimation of Pauli sums".
"""

from collections.abc import Sequence

import numpy as np

from schedules.named.grouping.graph import ConflictGraph, degree_order
from schedules.pauli.bits import Ints
from schedules.pauli.jit import cores, in_parallel
from schedules.pauli.strings import Paulis


def maximalize(
    strings: Paulis, groups: Sequence[Ints], commutation: str, order: Ints | None = None
) -> list[Ints]:
    """Add to each group every string that fits, in `order`: by default those with the most conflicts first.

    Cliffordization is this with `commutation` "fc", applied to qubit-wise groups.
    """
    ranked = degree_order(strings, commutation) if order is None else order
    rank = np.argsort(ranked)
    graph = ConflictGraph(strings[ranked], commutation)

    def grow(batch: Ints) -> list[Ints]:
        return [ranked[graph.take_group(graph.everything(), seeds=rank[groups[index]])] for index in batch]

    batches = np.array_split(np.arange(len(groups)), 4 * cores())
    return [group for grown in in_parallel(grow, batches) for group in grown]
