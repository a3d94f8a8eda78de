"""A commuting set as synthesis sees it: the columns of its generators, and the gates that moves on them stand for.

`columns[q, P]` has a bit for each generator of the set: whether it anticommutes with the letter P on qubit q. A qubit
is finished when one of its columns is zero. Letters are numbered x + 2 z, and moves are as in `blocks`.
"""

from collections.abc import Iterable

import numpy as np

from schedules.pauli.bits import Ints, Words, pack, to_integers, unpack
from schedules.pauli.clifford import CZ, SX, Clifford, H
from schedules.pauli.strings import Paulis

_X, _Z, _Y = 1, 2, 3


def generator_columns(strings: Paulis) -> Words:
    """The (qubits, 4, words) columns of an independent subset of the strings that generates them all."""
    x, z = unpack(strings.x, strings.qubits).T, unpack(strings.z, strings.qubits).T
    generators = _pivots(to_integers(np.vstack([x, z])))
    columns = np.zeros((strings.qubits, 4, strings.qubits), bool)
    for letter, anticommuting in ((_X, z), (_Z, x), (_Y, x ^ z)):
        columns[:, letter, : len(generators)] = anticommuting[:, generators]
    return pack(columns.reshape(-1, strings.qubits)).reshape(strings.qubits, 4, -1)


def lower_bound(columns: Words) -> int:
    """No circuit has fewer two-qubit gates than this.

    Each qubit has a matrix of which generators anticommute on it. A gate adds one and the same matrix to those
    of its two qubits, which lowers the rank of the whole list by one at most, and all must end as zero.
    """
    z, x = (unpack(columns[:, letter], len(columns)) for letter in (_X, _Z))
    matrices = x[:, :, None] * columns[:, None, _X] ^ z[:, :, None] * columns[:, None, _Z]
    return len(_pivots(int.from_bytes(matrix.tobytes()) for matrix in matrices))


def circuit_of(columns: Words, moves: Ints) -> Clifford:
    """Each move as a CZ, after turning its two letters to Z; last, the letter of each qubit's zero column to Z."""
    current = [[int.from_bytes(column.tobytes()) for column in own] for own in columns]
    # What the single-qubit gates so far have made of each letter.
    frames, gates = [[0, _X, _Z, _Y] for _ in columns], []

    def turn_to_z(qubit: int, letter: int) -> None:
        frame = frames[qubit]
        if frame[letter] in (_X, _Y):
            gates.append((H if frame[letter] == _X else SX, qubit, -1))
            frame[frame.index(_Z)], frame[letter] = frame[letter], _Z

    for a, p, b, q in moves.tolist():
        for qubit, kept, added in ((a, p, current[b][q]), (b, q, current[a][p])):
            turn_to_z(qubit, kept)
            for letter in {_X, _Z, _Y} - {kept}:
                current[qubit][letter] ^= added
        gates.append((CZ, a, b))
    for qubit, own in enumerate(current):
        turn_to_z(qubit, min((_Z, _X, _Y), key=own.__getitem__))
    return Clifford(len(columns), np.array(gates, np.int64).reshape(-1, 3))


def _pivots(vectors: Iterable[int]) -> list[int]:
    """Gaussian elimination over GF(2): the leading bit of each vector of a basis of their span."""
    basis: dict[int, int] = {}
    for vector in vectors:
        while (leading := vector.bit_length() - 1) in basis:
            vector ^= basis[leading]
        if vector:
            basis[leading] = vector
    return list(basis)
