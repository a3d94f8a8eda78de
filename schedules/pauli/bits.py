"""Rows of bits packed into 64-bit words: qubit i is bit i % 64 of word i // 64."""

from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Words: TypeAlias = NDArray[np.uint64]
Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Complexes: TypeAlias = NDArray[np.complex128]


def word_count(qubits: int) -> int:
    """Words in a row; at least one, so that no array is ever zero columns wide."""
    return max(1, -(-qubits // 64))


def pack(bits: ArrayLike) -> Words:
    """From a (rows, qubits) array of bits, whose column i is qubit i, to (rows, words)."""
    rows = np.asarray(bits, dtype=bool)
    return from_octets(np.packbits(rows, axis=1, bitorder="little"))


def from_octets(octets: NDArray[np.uint8]) -> Words:
    """From (rows, bytes), qubit 0 the lowest bit of the first byte, to (rows, words)."""
    padded = np.zeros((len(octets), 8 * word_count(8 * octets.shape[1])), np.uint8)
    padded[:, : octets.shape[1]] = octets
    return padded.view("<u8")


def unpack(words: Words, qubits: int) -> Bools:
    """The inverse of `pack`: from (rows, words) to (rows, qubits)."""
    octets = np.ascontiguousarray(words, dtype="<u8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=qubits, bitorder="little").view(bool)


def to_integers(bits: Bools) -> list[int]:
    """Each row of bits as a Python integer, its first bit the lowest."""
    octets = np.packbits(np.ascontiguousarray(bits), axis=1, bitorder="little")
    data, size = octets.tobytes(), octets.shape[1]
    return [int.from_bytes(data[row * size : (row + 1) * size], "little") for row in range(len(bits))]


def from_integers(integers: list[int], width: int) -> Bools:
    """The inverse of `to_integers`, for rows of `width` bits."""
    size = -(-width // 8)
    octets = np.frombuffer(b"".join([row.to_bytes(size, "little") for row in integers]), np.uint8)
    bits = np.unpackbits(octets.reshape(len(integers), size), axis=1, count=width, bitorder="little")
    return bits.view(bool)


def popcounts(words: Words) -> Ints:
    """The set bits in each row: from (..., words) to (...)."""
    return np.bitwise_count(words).sum(axis=-1, dtype=np.int64)


def unique_rows(words: Words) -> tuple[Ints, Ints]:
    """The distinct rows of a (rows, words) array, in order of appearance.

    Returns:
        `first`, (distinct,), where each first appears; and `inverse`, (rows,), with words[first][inverse] == words.
    """
    whole = words if words.shape[1] == 1 else np.ascontiguousarray(words).view(f"V{8 * words.shape[1]}")
    _, first, inverse = np.unique(whole[:, 0], return_index=True, return_inverse=True)
    order = np.argsort(first)
    rank = np.empty_like(order)
    rank[order] = np.arange(len(order))
    return first[order], rank[inverse]


def fingerprints(words: Words) -> Words:
    """From (rows, words) to (rows,), such that the XOR of two rows has the XOR of their fingerprints.

    It is the row itself up to 64 bits. Beyond, two given rows collide with probability 2^-64.
    """
    keys = words[:, 0].copy()
    if words.shape[1] == 1:
        return keys
    octets = np.ascontiguousarray(words[:, 1:], dtype="<u8").view(np.uint8)
    for octet, images in zip(octets.T, _octet_images(octets.shape[1]), strict=True):
        keys ^= images[octet]
    return keys


@cache
def _octet_images(octets: int) -> Words:
    """An (octets, 256) table: each bit has a fixed random word, and a byte the XOR of its bits' words."""
    images = np.random.default_rng(0).integers(0, 2**64, (octets, 1, 8), dtype=np.uint64)
    return np.bitwise_xor.reduce(images * unpack(np.arange(256, dtype=np.uint64)[:, None], 8), axis=2)


def runs(keys: Words | Ints) -> tuple[Ints, Ints]:
    """Return (order, bounds): rows order[bounds[i] : bounds[i + 1]] have the i-th smallest key."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    starts = np.flatnonzero(ordered[1:] != ordered[:-1]) + 1
    return order, np.concatenate([[0], starts, [len(keys)]]) if len(keys) else np.zeros(1, np.int64)
