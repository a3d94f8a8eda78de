"""From a circuit to what a router needs of it, and from a route back to a circuit."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from backends.circuits.gates import IDENTITY, Gate, both
from backends.circuits.light_cone import LETTERS
from backends.compilation.placement.routing import Interactions, Route, exchange
from backends.compilation.placement.weyl import SWAP, weyl

_PAULIS = {
    1: LETTERS[None, 1:],
    2: np.array([both(LETTERS[1:], IDENTITY), both(IDENTITY, LETTERS[1:])]),
}
_EVERY_AXIS = 0b111


class Ordering:
    """Merged gates, sorted on each wire into runs that all commute with its X, its Y or its Z.

    Gates of one run may change places as far as that wire is concerned.
    """

    def __init__(self, gates: Sequence[Gate], wires: int) -> None:
        self._pairs: list[Gate] = []
        self._runs: list[list[int]] = []
        self._singles: list[list[tuple[int, Gate]]] = [[] for _ in range(wires)]
        layers: list[dict[int, list[int]]] = [{} for _ in range(wires)]
        run, shared = [0] * wires, [_EVERY_AXIS] * wires
        for gate in _with_singles_joined(gates):
            for wire, axes in zip(gate.qubits, _axes(gate.matrix.tobytes(), len(gate.qubits)), strict=True):
                run[wire] += not shared[wire] & axes
                shared[wire] = shared[wire] & axes or axes
                if len(gate.qubits) == 2:
                    layers[wire].setdefault(run[wire], []).append(len(self._pairs))
                else:
                    self._singles[wire].append((run[wire], gate))
            if len(gate.qubits) == 2:
                self._pairs.append(gate)
                self._runs.append([run[wire] for wire in gate.qubits])
        parts = [weyl(gate.matrix) for gate in self._pairs]
        self.interactions = Interactions(
            pairs=tuple((gate.qubits[0], gate.qubits[1]) for gate in self._pairs),
            czs=tuple((part.cz_count, part.cz_count_with_swap) for part in parts),
            layers=tuple(tuple(map(tuple, runs.values())) for runs in layers),
        )

    def along(self, route: Route) -> list[Gate]:
        """The circuit on the chip's qubits. `route.end` has a place for every wire, idle ones included."""
        where, singles = dict(route.start), list(map(deque, self._singles))
        holder = {qubit: wire for wire, qubit in where.items()}
        placed = []
        for step in route.steps:
            if not isinstance(step, int):
                placed.append(Gate(step, SWAP))
                exchange(where, holder, *step)
                continue
            gate = self._pairs[step]
            for wire, run in zip(gate.qubits, self._runs[step], strict=True):
                while singles[wire] and singles[wire][0][0] <= run:
                    placed.append(Gate((where[wire],), singles[wire].popleft()[1].matrix))
            placed.append(Gate(tuple(where[wire] for wire in gate.qubits), gate.matrix))
        for wire, left in enumerate(singles):
            placed += [Gate((route.end[wire],), gate.matrix) for _, gate in left]
        return placed


def _with_singles_joined(gates: Sequence[Gate]) -> list[Gate]:
    joined: list[Gate] = []
    open_at: dict[int, int] = {}
    for gate in gates:
        if len(gate.qubits) == 2:
            for wire in gate.qubits:
                open_at.pop(wire, None)
        elif (index := open_at.setdefault(gate.qubits[0], len(joined))) < len(joined):
            joined[index] = Gate(gate.qubits, gate.matrix @ joined[index].matrix)
            continue
        joined.append(gate)
    return joined


@lru_cache(maxsize=4096)
def _axes(unitary: bytes, qubits: int) -> list[int]:
    """For each of a gate's qubits, a bit for each Pauli matrix on it with which the gate commutes."""
    matrix, paulis = np.frombuffer(unitary, complex).reshape(2**qubits, -1), _PAULIS[qubits]
    commutes = np.abs(paulis @ matrix - matrix @ paulis).max(axis=(2, 3)) < 1e-12
    return (commutes @ [1, 2, 4]).tolist()
