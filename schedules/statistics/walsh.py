"""Thousands of strings that one qubit-wise setting reads, such as a projector's, by the Walsh-Hadamard transform.

On k qubits with one letter each, a string is the set s of qubits that it acts on, and its outcome for the measured
bits b is (-1)^(s.b). So the strings' means are F(s) = sum_b (-1)^(s.b) p(b), the transform of the outcomes' chances
p, and p is 2^-k times that of F. The textbook fast transform takes k 2^k steps, in place of a sum over all
pairs of strings. SciPy has only the dense matrix.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from schedules.pauli.bits import Complexes, Floats, Words, unpack
from schedules.pauli.strings import Paulis

# Fewer strings are as quick pair by pair.
_FEWEST_STRINGS = 500
# The transform needs the mean of all 2^k strings, which may be this many times those asked about.
_MOST_FILL = 8
# Into the eigenbasis of the letters X and Y, numbered as in `Paulis.letters`.
_ROTATIONS = {1: np.array([[1, 1], [1, -1]]) / 2**0.5, 3: np.array([[1, -1j], [1, 1j]]) / 2**0.5}


def one_basis_means(amplitudes: Complexes, strings: Paulis) -> Floats | None:
    """<P_s> = sum over b of (-1)^(s.b) p(b), where p is the distribution of the setting's outcomes.

    Args:
        amplitudes: (2^qubits,), with qubit 0 the lowest bit of the index.
        strings: On the same qubits.

    Returns:
        (strings,) means; None unless the strings are many and commute qubit-wise.
    """
    letters = strings.shared_letters() if len(strings) >= _FEWEST_STRINGS else None
    if letters is None:
        return None
    for qubit, letter in enumerate(letters.tolist()):
        if letter in _ROTATIONS:
            amplitudes = np.einsum("ab,hbl->hal", _ROTATIONS[letter], amplitudes.reshape(-1, 2, 1 << qubit))
    return transform(np.abs(amplitudes.ravel()) ** 2)[(strings.x | strings.z)[:, 0]]


def one_basis_variances(means: Callable[[Paulis], Floats], strings: Paulis, weights: Floats) -> Floats | None:
    """The variance of f(b) = sum over s of w_s (-1)^(s.b), under p(b) = 2^-k sum over s of (-1)^(s.b) <P_s>.

    Args:
        means: Gives <P> for each of a list of strings.
        strings: What one setting reads.
        weights: (sums, strings).

    Returns:
        (sums,) variances, in the squared units of the weights; None unless the strings are many, commute
        qubit-wise, and are a good part of all those on their qubits.
    """
    letters = strings.shared_letters() if len(strings) >= _FEWEST_STRINGS else None
    if letters is None or 1 << len(qubits := np.flatnonzero(letters)) > _MOST_FILL * len(strings):
        return None
    acts = np.zeros((1 << len(qubits), strings.qubits), bool)
    acts[:, qubits] = unpack(np.arange(len(acts), dtype=np.uint64)[:, None], len(qubits))
    chances = transform(means(Paulis.from_bits(acts & (letters % 2 == 1), acts & (letters >= 2)))) / len(acts)
    sets = unpack(strings.x | strings.z, strings.qubits)[:, qubits] @ (1 << np.arange(len(qubits)))
    outcomes = (transform(np.bincount(sets, row, len(acts))) for row in weights)
    return np.maximum([chances @ (sums - chances @ sums) ** 2 for sums in outcomes], 0.0)


def table_size(masks: Words) -> int:
    """2^k if the (parities, words) `masks` are many and a good part of all those on the first k bits; else 0."""
    if len(masks) < _FEWEST_STRINGS or masks.shape[1] > 1:
        return 0
    size = 1 << int(masks.max()).bit_length()
    return size if size <= _MOST_FILL * len(masks) else 0


def signed_sums(rows: Words, values: Floats, at: Words, size: int) -> Floats:
    """The sum over i of values[i] (-1)^(rows[i].a) for each row a of `at`, where one side's `table_size` is `size`."""
    low = np.uint64(size - 1)
    return transform(np.bincount((rows[:, 0] & low).astype(np.int64), values, size))[at[:, 0] & low]


def transform(values: np.ndarray) -> Floats:
    """F(s) = sum over b of (-1)^(s.b) values(b), for 2^k values."""
    for level in range(len(values).bit_length() - 1):
        pairs = values.reshape(-1, 2, 1 << level)
        values = np.stack([pairs[:, 0] + pairs[:, 1], pairs[:, 0] - pairs[:, 1]], axis=1).ravel()
    return values
