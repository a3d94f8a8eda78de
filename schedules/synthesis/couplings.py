"""A layout's couplings as the arrays that synthesis searches on."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from schedules.device.layout import Layout
from schedules.pauli.bits import Bools, Floats, Ints

# A gate between uncoupled qubits, which the backend must bridge, counts as this many.
_BRIDGE = 7.0
# Qubits. The time of Floyd and Warshall's algorithm grows with their cube.
_MOST_FOR_FLOYD_WARSHALL = 200


class Paths(NamedTuple):
    """The cheapest paths: `toward[a, b]` is the next qubit from a to b, and -1 from a qubit to itself."""

    distances: Floats
    toward: Ints


class Graph(NamedTuple):
    """`costs` is a gate's on each pair, about 1 where `coupled`. There are no `paths` if every pair is coupled."""

    coupled: Bools
    costs: Floats
    paths: Paths | None

    @property
    def complete(self) -> bool:
        return self.paths is None

    @staticmethod
    @lru_cache(maxsize=8)
    def of(layout: Layout) -> Graph:
        """The layout's graph. Its arrays are (qubits, qubits), shared between calls, and must not be changed."""
        qubits = layout.qubits
        coupled = ~np.eye(qubits, dtype=bool) if layout.edges is None else np.zeros((qubits, qubits), bool)
        for a, b in layout.edges or ():
            coupled[a, b] = coupled[b, a] = True
        costs = np.ones((qubits, qubits))
        typical = np.median([error for _, error in layout.gate_errors] or 0.0)
        for (a, b), error in layout.gate_errors if typical > 0 else ():
            costs[a, b] = costs[b, a] = 0.5 + 0.5 * error / typical
        if coupled.sum() == qubits * (qubits - 1):
            return Graph(coupled, costs, None)
        costs = np.where(coupled, costs, np.inf)
        paths = _shortest_paths(costs)
        if (apart := np.isinf(paths.distances)).any():
            costs[apart] = _BRIDGE * qubits
            paths = _shortest_paths(costs)
        return Graph(coupled, costs, paths)

    def cost(self, pairs: Ints) -> float:
        """The cost of two-qubit gates on these (gates, 2) qubits."""
        return float(self.costs[pairs[:, 0], pairs[:, 1]].sum())


def _shortest_paths(costs: Floats) -> Paths:
    from scipy.sparse.csgraph import shortest_path

    method = "FW" if len(costs) <= _MOST_FOR_FLOYD_WARSHALL else "auto"
    distances, before = shortest_path(costs, method, return_predecessors=True)
    return Paths(np.ascontiguousarray(distances), np.array(np.maximum(before.T, -1), np.int64, order="C"))
