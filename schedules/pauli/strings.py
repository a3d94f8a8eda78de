"""Lists of Pauli strings of any width, bit-packed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from schedules.errors import InputError
from schedules.pauli.bits import (
    Bools,
    Complexes,
    Ints,
    Words,
    pack,
    popcounts,
    unique_rows,
    unpack,
    word_count,
)


@dataclass(frozen=True, eq=False)
class Paulis:
    """Unsigned Pauli strings, one a row. X is (x, z) = (1, 0), Z is (0, 1) and Y is (1, 1).

    `x` and `z` are (strings, words), packed as in `bits`. A row of `x` is the string's flip mask.
    """

    qubits: int
    x: Words
    z: Words

    @classmethod
    def from_bits(cls, x: ArrayLike, z: ArrayLike) -> Paulis:
        """From two (strings, qubits) arrays of bits."""
        return cls(np.shape(x)[1], pack(x), pack(z))

    @classmethod
    def from_labels(cls, labels: Sequence[str], qubits: int | None = None) -> Paulis:
        """From dense labels with qubit 0 first; short labels are padded with identities.

        Raises:
            InputError: For a letter other than I, X, Y and Z, or a label longer than `qubits`.
        """
        width = max(map(len, labels), default=0) if qubits is None else qubits
        text = "".join(label.ljust(width, "I") for label in labels)
        if len(text) != width * len(labels) or text.strip("IXYZ"):
            bad = next(label for label in labels if len(label) > width or label.strip("IXYZ"))
            raise InputError(f"expected at most {width} letters out of I, X, Y and Z, found {bad!r}")
        letters = np.frombuffer(text.encode(), np.uint8).reshape(len(labels), width)
        is_y = letters == ord("Y")
        return cls.from_bits(is_y | (letters == ord("X")), is_y | (letters == ord("Z")))

    @classmethod
    def from_keys(cls, keys: bytes, qubits: int) -> Paulis:
        """The inverse of `keys().tobytes()`, which a cache can hash."""
        rows = np.frombuffer(keys, np.uint64).reshape(-1, 2, word_count(qubits))
        return cls(qubits, rows[:, 0].copy(), rows[:, 1].copy())

    @classmethod
    def concatenate(cls, parts: Sequence[Paulis]) -> Paulis:
        """All the strings of `parts`, padded to the widest."""
        qubits = max(part.qubits for part in parts)
        padded = [part.padded(qubits) for part in parts]
        return cls(qubits, np.vstack([p.x for p in padded]), np.vstack([p.z for p in padded]))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Ints | Bools | Sequence[int] | slice) -> Paulis:
        index = rows if isinstance(rows, slice | np.ndarray) else np.array(rows, dtype=np.int64)
        return Paulis(self.qubits, np.ascontiguousarray(self.x[index]), np.ascontiguousarray(self.z[index]))

    def letters(self) -> np.ndarray:
        """A (strings, qubits) array of x + 2 z: 0 for I, 1 for X, 2 for Z and 3 for Y."""
        return unpack(self.x, self.qubits).view(np.uint8) + 2 * unpack(self.z, self.qubits).view(np.uint8)

    def labels(self) -> list[str]:
        """Dense labels, qubit 0 first."""
        text = np.frombuffer(b"IXZY", np.uint8)[self.letters()].tobytes().decode()
        return [text[row * self.qubits : (row + 1) * self.qubits] for row in range(len(self))]

    def support(self) -> set[int]:
        """The qubits on which some string acts."""
        union = np.bitwise_or.reduce(self.x | self.z, axis=0, keepdims=True)
        return set(np.flatnonzero(unpack(union, self.qubits)).tolist())

    def support_sizes(self) -> Ints:
        """How many qubits each string acts on."""
        return popcounts(self.x | self.z)

    def shared_letters(self) -> Ints | None:
        """For strings that commute qubit-wise, the letter that they have on each qubit, as in `letters`; else None."""
        kinds = np.stack([self.x & ~self.z, self.z & ~self.x, self.x & self.z])
        seen = unpack(np.bitwise_or.reduce(kinds, axis=1), self.qubits)
        return None if (seen.sum(axis=0) > 1).any() else np.arange(1, 4) @ seen

    def conflicts(self, commutation: str) -> Bools:
        """A (strings, strings) array: whether two strings fail to commute qubit-wise, "qwc", or fully, "fc"."""
        clashes = np.zeros((len(self), len(self)), np.uint64)
        for x, z in zip(self.x.T, self.z.T, strict=True):
            own = (x[:, None] & z) ^ (z[:, None] & x)
            clashes = clashes ^ own if commutation == "fc" else clashes | own
        return np.bitwise_count(clashes) % 2 == 1 if commutation == "fc" else clashes != 0

    def keys(self) -> np.ndarray:
        """Each string's bytes as one item, to sort and search by."""
        return np.hstack([self.x, self.z]).view(f"V{16 * self.x.shape[1]}")[:, 0]

    def phases(self) -> Complexes:
        """Each string is its phase times X^x Z^z: a factor i for each Y."""
        return np.array([1, 1j, -1, -1j])[popcounts(self.x & self.z) % 4]

    def padded(self, qubits: int) -> Paulis:
        """The same strings on `qubits` qubits, which must be no fewer than now."""
        if qubits < self.qubits:
            raise ValueError(f"cannot pad {self.qubits} qubits to {qubits}")
        if word_count(qubits) == self.x.shape[1]:
            return Paulis(qubits, self.x, self.z)
        extra = ((0, 0), (0, word_count(qubits) - self.x.shape[1]))
        return Paulis(qubits, np.pad(self.x, extra), np.pad(self.z, extra))

    def unique(self) -> tuple[Paulis, Ints]:
        """The distinct strings in order of first appearance, and each row's place among them."""
        first, inverse = unique_rows(np.hstack([self.x, self.z]))
        return self[first], inverse


def sparse_label(label: str) -> str:
    """From "XIZ" to "X0 Z2". The identity's is empty."""
    return " ".join(f"{letter}{qubit}" for qubit, letter in enumerate(label) if letter != "I")
