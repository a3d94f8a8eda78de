"""The gates of a state circuit on which the values of some Pauli strings depend.

Each string P is carried backwards through the circuit, P -> U^-1 P U. Its image is a sum of ever more
strings, so only the letters that can stand on each qubit are tracked. A gate that commutes with every
choice of those letters leaves the image as it is, and can go. What remains has the same U^-1 P U for each
string, and therefore the same values and covariances.

An entangling gate other than a swap only ever adds letters. Following Clifford gates exactly would shrink a
stabilizer back to one qubit, and the value would then come from this calculation rather than from the device.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from backends.circuits.conserved import pauli_matrices
from backends.circuits.gates import Gate, blocks_of, product
from schedules.pauli.bits import Complexes, Floats, to_integers
from schedules.pauli.strings import Paulis

# In the order of `Paulis.letters`: I, X, Z, Y. On two qubits the first letter counts ones, the second fours.
LETTERS = pauli_matrices(1)
_STRINGS = {2: LETTERS, 4: pauli_matrices(2)}
# Round-off in a product of a few matrices. A million gates dropped in error would move a value by 1e-6.
_ZERO = 1e-12

# A string on a gate's qubits, whether the gate changes it, and the letters of its image on each qubit.
_Rule = tuple[tuple[int, ...], bool, tuple[tuple[int, ...], ...]]


def light_cones(gates: Sequence[Gate], strings: Paulis, *, per_string: bool = True) -> list[int]:
    """Which strings depend on each gate.

    Args:
        gates: The circuit, in time order. It may have more wires than the strings have qubits, and it
            may be `stacked`: a gate is then needed if it is at any point.
        strings: What is measured after it.
        per_string: If False, only the union of the cones matters. Once every letter can stand on every
            qubit, all earlier gates are then given to all strings unexamined.

    Returns:
        For each gate an integer whose bit t is set if string t depends on it; 0 if the gate can be dropped.
    """
    everything, letters = (1 << len(strings)) - 1, strings.letters().T
    # Bit t of possible[q][letter]: the image of string t may have that letter on qubit q.
    possible = {q: to_integers(column == np.arange(4)[:, None]) for q, column in enumerate(letters)}
    for wire in {wire for gate in gates for wire in gate.qubits} - possible.keys():
        possible[wire] = [everything, 0, 0, 0]
    cones, unfilled = [everything] * len(gates), {wire for gate in gates for wire in gate.qubits}
    for block in reversed(blocks_of(gates)):
        if not (per_string or unfilled):
            break
        while len(block) > 1 and not _carried(gates[block[-1]], possible)[0]:
            cones[block.pop()] = 0
        whole = product([gates[index] for index in block])
        changed, images = _carried(whole, possible)
        possible.update(zip(whole.qubits, images, strict=True))
        unfilled.difference_update(q for q in whole.qubits if all(possible[q][1:]))
        for index in block:
            cones[index] = changed
    return cones


def transfer_matrix(unitary: Complexes) -> Floats:
    """R with U^-1 P_i U = sum_j R[i, j] P_j, for a unitary on one or two qubits, or a stack of them."""
    size, stack = unitary.shape[-1], unitary[..., None, :, :]
    images = (stack.conj().mT @ _STRINGS[size] @ stack).reshape(*unitary.shape[:-2], size**2, size**2)
    return (images @ _STRINGS[size].reshape(size**2, -1).conj().T).real / size


def is_clifford(unitary: Complexes) -> bool:
    """Whether it takes each Pauli string to a single one, but for round-off."""
    return int((np.abs(transfer_matrix(unitary)) > _ZERO).sum()) == unitary.size


def _carried(gate: Gate, possible: dict[int, list[int]]) -> tuple[int, list[list[int]]]:
    """The strings that the gate may change, and the possible letters on its qubits before it."""
    after = [possible[qubit] for qubit in gate.qubits]
    changed, before = 0, [[0, 0, 0, 0] for _ in after]
    for letters, moves, images in _rules_of(gate.matrix.tobytes(), 2 ** len(after)):
        if holders := after[0][letters[0]] & after[-1][letters[-1]]:
            if moves:
                changed |= holders
            for on_qubit, image in zip(before, images, strict=True):
                for letter in image:
                    on_qubit[letter] |= holders
    return changed, before


@lru_cache(maxsize=512)
def _rules_of(unitaries: bytes, size: int) -> list[_Rule]:
    transfers = transfer_matrix(np.frombuffer(unitaries, complex).reshape(-1, size, size))
    pattern, negated = np.abs(transfers).max(axis=0) > _ZERO, transfers.min(axis=0).diagonal() < 0
    return _rules(pattern.tobytes(), negated.tobytes())


@lru_cache(maxsize=1024)
def _rules(pattern: bytes, negated: bytes) -> list[_Rule]:
    """Rotations about one axis share their rules, whatever the angle."""
    places = (1,) if len(negated) == 4 else (1, 4)
    images = [np.flatnonzero(row).tolist() for row in np.frombuffer(pattern, bool).reshape(len(negated), -1)]
    entangles = len(places) == 2 and any(pauli % 4 for pauli in images[1] + images[2])
    rules = []
    for string, image in enumerate(images):
        letters = tuple(
            tuple({pauli // place % 4 for pauli in image + [string] * entangles}) for place in places
        )
        moves = image != [string] or bool(negated[string])
        rules.append((tuple(string // place % 4 for place in places), moves, letters))
    return rules
