"""Lowest degree, then variance, first.

From Jorgensen, Barfknecht, Ettenhuber and Zinner, "Variance reduction methods in the estimation of Pauli sums".
"""

import numpy as np

from schedules.named.grouping.graph import ConflictGraph, degree_order
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.strings import Paulis
from schedules.progress import Progress, silent


def ldvf(strings: Paulis, magnitudes: Floats, commutation: str, progress: Progress = silent) -> list[Ints]:
    """Partition in LDF's order, putting each string where the sum of the groups' l2 norms grows least.

    That sum, squared, is the variance on a state of which nothing is known. The square root is concave,
    so the best place is the heaviest group that the string fits.
    """
    order = degree_order(strings, commutation)
    graph = ConflictGraph(strings[order], commutation)
    homes, squares = np.zeros(graph.size, np.int64), np.zeros(graph.size)
    groups: list[list[int]] = []
    for string, square in enumerate(magnitudes[order] ** 2):
        progress("grouping", string, graph.size)
        conflicts = graph.members(graph.conflicts(string))
        # The entry after the last group is a new one, which is empty and fits anything.
        offers = squares[: len(groups) + 1].copy()
        offers[homes[conflicts[: np.searchsorted(conflicts, string)]]] = -1
        homes[string] = home = offers.argmax()
        if home == len(groups):
            groups.append([])
        groups[home].append(string)
        squares[home] += square
    return [order[group] for group in groups]
