"""From commuting sets to verified measurement circuits."""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import numpy as np
import stim

from schedules.device.layout import Layout
from schedules.errors import RunnerError
from schedules.pauli.bits import Ints, Words, unpack
from schedules.pauli.clifford import SX, Clifford, H
from schedules.pauli.conjugation import parities
from schedules.pauli.jit import GOLDEN, Kernel, in_parallel
from schedules.pauli.strings import Paulis
from schedules.progress import Progress, silent
from schedules.synthesis import tket
from schedules.synthesis.blocks import BLOCK, bases
from schedules.synthesis.columns import circuit_of, generator_columns, lower_bound
from schedules.synthesis.couplings import Graph
from schedules.synthesis.moves import search, solve_blocks

# Runs of the search x qubits cubed, for one call, and the runs that are enough for one circuit. With
# all-to-all couplings the first few find nearly all there is to find.
_WORK_ALL_TO_ALL, _ENOUGH_ALL_TO_ALL = 1e7, 80
_WORK_ON_A_GRAPH, _ENOUGH_ON_A_GRAPH = 5e7, 300
_FEWEST_TRIES = 3
# The table's circuit already has the fewest gates; further runs only look for better couplers.
_ENOUGH_FOR_ONE_BLOCK = 8
# On more qubits than this, a search of the whole set is slow, and seldom beats the exact circuits of its blocks.
_WIDE = 32

# The sets that each circuit is known to measure. A sweep hands the same circuits from point to point.
_verified: WeakKeyDictionary[Clifford, set[bytes]] = WeakKeyDictionary()


class Synthesizer:
    """Makes a circuit for each group, and remembers it.

    TKET takes far longer than the search and seldom improves on it, so it is given the circuits that miss
    the lower bound, the costliest first, and only until it has failed `effort` times in a row.

    Args:
        layout: The couplings that gates must keep to, and their errors.
        seed: Of the randomised search.
        effort: A factor on the time spent searching.
        progress: Told of the circuits made.
    """

    def __init__(
        self, layout: Layout, seed: int = 0, effort: float = 1.0, progress: Progress = silent
    ) -> None:
        self.graph, self._seed, self._effort, self._progress = Graph.of(layout), seed, effort, progress
        self._known: dict[bytes, Clifford] = {}
        self._tket_failures = 0

    def __call__(
        self, strings: Paulis, groups: Sequence[Ints], blocks: Sequence[Ints | None] | None = None
    ) -> list[Clifford]:
        """A verified circuit for each group, which turns each of its strings into a signed product of Zs.

        Args:
            strings: All the strings.
            groups: For each circuit, the rows of commuting strings.
            blocks: For each group, None or (blocks, 4) qubits, padded with -1, such that it commutes on each
                block. Its circuit then has no more gates than the blocks need.

        Raises:
            RunnerError: If a circuit fails its verification.
        """
        sets = [strings[group] for group in groups]
        keys = [_key(commuting) for commuting in sets]
        new = list({key: index for index, key in enumerate(keys) if key not in self._known}.values())
        work, enough = (
            (_WORK_ALL_TO_ALL, _ENOUGH_ALL_TO_ALL)
            if self.graph.complete
            else (_WORK_ON_A_GRAPH, _ENOUGH_ON_A_GRAPH)
        )
        tries = max(
            _FEWEST_TRIES, int(self._effort * min(work / max(1, len(new) * strings.qubits**3), enough))
        )
        if strings.qubits <= BLOCK:
            tries = min(tries, _ENOUGH_FOR_ONE_BLOCK)
        if any(sets[index].shared_letters() is None for index in new):
            bases()  # built once, before the threads ask for it
        found: list[Clifford] = []
        for start in range(0, len(new), 128):
            self._progress("Synthesising circuits", start, len(new))
            found += in_parallel(
                lambda i: self._search(sets[i], blocks[i] if blocks else None, tries),
                new[start : start + 128],
            )
        for index, circuit in sorted(zip(new, found, strict=True), key=lambda pair: -pair[1].two_qubit_gates):
            self.remember(sets[index], self._polished(circuit, sets[index]))
        self._progress("Synthesising circuits", len(new), len(new))
        return [self._known[key] for key in keys]

    def remember(self, strings: Paulis, circuit: Clifford) -> None:
        """Verify that `circuit` measures `strings`, and use it for them from now on."""
        key = _key(strings)
        if key not in (verified := _verified.setdefault(circuit, set())):
            verify(circuit, strings)
            verified.add(key)
        self._known[key] = circuit

    def _search(self, strings: Paulis, blocks: Ints | None, tries: int) -> Clifford:
        if (letters := strings.shared_letters()) is not None:
            turned = np.flatnonzero(letters & 1)
            codes = np.where(letters[turned] == 1, H, SX)
            return Clifford(strings.qubits, np.column_stack([codes, turned, np.full(len(turned), -1)]))
        columns, found = generator_columns(strings), []
        if blocks is None or strings.qubits <= _WIDE:
            found.append(self._random_search(columns, tries))
        if blocks is not None:
            exact = _run(solve_blocks, columns, blocks, self.graph.coupled, bases())
            # The cap on gates was counted on the blocks, so a circuit with more than theirs will not do.
            found = [*(moves for moves in found if len(moves) <= len(exact)), exact]
        return circuit_of(columns, min(found, key=lambda moves: self.graph.cost(moves[:, ::2])))

    def _random_search(self, columns: Words, tries: int) -> Ints:
        # Any start in the stream would do, but another would change the circuits that a stored seed stands for.
        state = np.array([(self._seed + 2 * len(columns) * int(GOLDEN)) % 2**64], np.uint64)
        return _run(search, columns, *self.graph, bases(), tries, lower_bound(columns), state)

    def _polished(self, circuit: Clifford, strings: Paulis) -> Clifford:
        if circuit.two_qubit_gates < 4 or not BLOCK < strings.qubits <= _WIDE:
            return circuit
        if self._tket_failures + 1 > self._effort:
            return circuit
        if circuit.two_qubit_gates == lower_bound(generator_columns(strings)):
            return circuit
        simplified = tket.simplified(circuit)
        if simplified is None or self.graph.cost(simplified.pairs) >= self.graph.cost(circuit.pairs):
            self._tket_failures += 1
            return circuit
        self._tket_failures = 0
        return simplified


def _run(solver: Kernel[..., Ints], columns: Words, *arguments: object) -> Ints:
    """One block takes a few hundred steps, so a problem as small as H2 calls the function and needs no compiler."""
    if len(columns) > BLOCK:
        return solver(columns, *arguments)
    with np.errstate(over="ignore"):  # the random generator's words wrap around
        return solver.function(columns, *arguments)


def verify(circuit: Clifford, strings: Paulis) -> None:
    """Check the parities that the estimator will use against Stim's tableau of the circuit.

    A string is i^(x.z) X^x Z^z, so its image is a product of the tableau's rows. Its bits are linear in the
    string's, and its power of i is quadratic, with a sign for each Z that must pass a later row's X.
    """
    masks, signs = parities(circuit, strings)
    x2x, x2z, z2x, z2z, *negative = stim.Tableau.from_circuit(circuit.to_stim()).to_numpy()
    to_x, to_z = np.vstack([x2x, z2x]).astype(np.float32), np.vstack([x2z, z2z]).astype(np.float32)
    x, z = unpack(strings.x, strings.qubits), unpack(strings.z, strings.qubits)
    rows = np.hstack([x, z]).astype(np.float32)

    def odd(matrix: np.ndarray) -> Ints:
        return matrix.astype(np.int64) & 1

    passes = odd(rows @ np.triu(odd(to_z @ to_x.T), 1).astype(np.float32))
    own = 2 * np.concatenate(negative) + (to_x * to_z).sum(axis=1, dtype=float)
    power = (x & z).sum(axis=1) + rows @ own + 2 * (passes * rows).sum(axis=1)
    same = np.array_equal(odd(rows @ to_z), unpack(masks, strings.qubits))
    if odd(rows @ to_x).any() or not same or not np.array_equal(1 - power % 4, signs):
        raise RunnerError("a measurement circuit failed its verification with Stim")


def _key(strings: Paulis) -> bytes:
    return np.sort(strings.keys()).tobytes()
