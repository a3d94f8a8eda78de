"""Lowest variance first.

From Jorgensen, Barfknecht, Ettenhuber and Zinner, "Variance reduction methods in the estimation of Pauli sums".
"""

import heapq
import math

import numpy as np

from schedules.named.grouping.graph import ConflictGraph, degree_order
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.strings import Paulis
from schedules.progress import Progress, silent


def lvf(strings: Paulis, magnitudes: Floats, commutation: str, progress: Progress = silent) -> list[Ints]:
    """Partition by always placing the string, in the group, that adds least to the sum of l2 norms.

    A group's best offer is for the lightest string that fits it, and only worsens while other groups take
    strings. So offers wait in a heap, and one is renewed when it surfaces and its string has gone.
    """
    # Magnitudes that differ only by round-off are tied, and a tie goes to the string with more conflicts.
    magnitudes = np.round(magnitudes / magnitudes.max(), 12).clip(1e-12)
    by_degree = degree_order(strings, commutation)
    order = by_degree[np.argsort(magnitudes[by_degree], kind="stable")]
    graph = ConflictGraph(strings[order], commutation)
    sizes = magnitudes[order].tolist()
    ungrouped = (1 << graph.size) - 1
    # The last group is always a new one: empty, and open to every string.
    groups: list[list[int]] = [[]]
    norms, fitting = [0.0], [ungrouped]
    offers: list[tuple[float, int, int]] = []

    def offer(home: int) -> None:
        fitting[home] = bits = fitting[home] & ungrouped
        if bits:
            string = (bits & -bits).bit_length() - 1
            size, norm = sizes[string], norms[home]
            growth = size * (size / (math.hypot(norm, size) + norm)) if norm else size
            heapq.heappush(offers, (growth, string, home))

    offer(0)
    while ungrouped:
        _, string, home = heapq.heappop(offers)
        if ungrouped >> string & 1:
            progress("grouping", graph.size - ungrouped.bit_count(), graph.size)
            ungrouped ^= 1 << string
            groups[home].append(string)
            norms[home] = math.hypot(norms[home], sizes[string])
            fitting[home] &= ~int.from_bytes(graph.conflicts(string).tobytes(), "little")
            if groups[-1]:
                groups.append([])
                norms.append(0.0)
                fitting.append(ungrouped)
                offer(len(groups) - 1)
        offer(home)
    return [order[group] for group in groups[:-1]]
