"""The store's container for bulk data: a line of JSON, then the raw bytes of each array it lists."""

import json
import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def encode(facts: dict[str, Any], **arrays: ArrayLike) -> bytes:
    """Arrays are little-endian and in C order. Signed integers take the fewest bytes that hold them."""
    stored = {name: _narrowed(np.asarray(array)) for name, array in arrays.items()}
    listed = [[name, array.dtype.str, array.shape] for name, array in stored.items()]
    header = json.dumps({"facts": facts, "arrays": listed}, default=lambda number: number.tolist())
    return b"".join([header.encode(), b"\n", *(array.tobytes() for array in stored.values())])


def decode(data: bytes) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The inverse of `encode`, with every signed integer as int64."""
    offset = data.index(b"\n") + 1
    header = json.loads(data[:offset])
    arrays = {}
    for name, code, shape in header["arrays"]:
        array = np.frombuffer(data, code, math.prod(shape), offset).reshape(shape)
        arrays[name] = array.astype(np.int64 if array.dtype.kind == "i" else array.dtype)
        offset += array.nbytes
    return header["facts"], arrays


def join(parts: Sequence[np.ndarray], empty: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return (all rows, each part's number of rows). `empty` gives the shape and type of no rows."""
    return np.concatenate([empty, *parts]), np.array([len(part) for part in parts], np.int64)


def split(rows: np.ndarray, sizes: np.ndarray) -> list[np.ndarray]:
    """The inverse of `join`."""
    return [rows[start:end] for start, end in pairwise([0, *np.cumsum(sizes).tolist()])]


def _narrowed(array: np.ndarray) -> np.ndarray:
    if array.dtype.kind != "i":
        return array.astype(array.dtype.newbyteorder("<"), copy=False)
    largest = max(int(array.max(initial=0)), -int(array.min(initial=0)))
    return array.astype(next(f"<i{size}" for size in (1, 2, 4, 8) if largest < 1 << (8 * size - 1)))
