"""Amplitudes from a .npy file or an array, with qubit 0 the lowest bit of the index."""

import io
import math
import os
from typing import Any

import numpy as np

from runner.readers import limits
from runner.readers.decoding.files import is_archive, is_path, load
from runner.readers.read_error import ReadError, parsing, printable, reading
from schedules.pauli.bits import Complexes

NPY_MAGIC = b"\x93NUMPY"
# Loose enough for amplitudes that were stored in single precision.
_NORM_TOLERANCE = 1e-5


def read_statevector(source: Any) -> Complexes:
    """Read a state's amplitudes.

    Args:
        source: A .npy file, an array or a Qiskit `Statevector`, with qubit 0 the lowest bit of the index.

    Returns:
        A (2^n,) array of norm 1.

    Raises:
        InputError: The source has another shape or norm, or is past the limit.
    """
    with reading(printable(os.fspath(source), 300) if is_path(source) else "the statevector"):
        if is_path(source):
            source = read_npy(load(source, limit_for=_most_bytes))
        if isinstance(source, np.ndarray):
            _check_size(source.size)
        with parsing("as amplitudes"):
            amplitudes = np.asarray(source, dtype=complex).squeeze()
        size = amplitudes.size
        if amplitudes.ndim != 1 or size < 2 or size & (size - 1):
            raise ReadError(
                f"expected a vector of 2, 4, 8, ... amplitudes, found the shape {amplitudes.shape}"
            )
        _check_size(size)
        with np.errstate(all="ignore"):
            norm = np.linalg.norm(amplitudes)
        if not abs(norm - 1) < _NORM_TOLERANCE:
            raise ReadError(f"expected amplitudes of norm 1, found norm {norm:.6g}")
        return amplitudes / norm


def _check_size(amplitudes: int) -> None:
    limits.check(amplitudes.bit_length() - 1, limits.STATEVECTOR_QUBITS, "qubits in a statevector")


def _most_bytes(start: bytes) -> int:
    """A statevector may be longer than other files, and its header says by how much."""
    if not start.startswith(NPY_MAGIC):
        return 16 * 2**limits.STATEVECTOR_QUBITS + 2**16 if is_archive(start) else limits.BYTES
    shape, _, dtype = _header(io.BytesIO(start))
    _check_size(math.prod(shape))
    return max(math.prod(shape) * dtype.itemsize + len(start), limits.BYTES)


def _header(stream: io.BytesIO) -> tuple[tuple[int, ...], bool, np.dtype]:
    with parsing("NumPy data"):
        old = np.lib.format.read_magic(stream) == (1, 0)
        header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = header(stream)
    if dtype.kind not in "iufc":
        raise ReadError(f"expected numbers, found the type {dtype}; pickled objects are never loaded")
    return shape, fortran, dtype


def read_npy(data: bytes) -> np.ndarray:
    """An array of numbers. The header is checked first, since NumPy would allocate whatever it claims."""
    if not data.startswith(NPY_MAGIC):
        raise ReadError("expected a .npy file, as numpy.save writes it")
    stream = io.BytesIO(data)
    shape, fortran, dtype = _header(stream)
    with parsing("NumPy data"):
        if math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
            raise ReadError(f"the file's length does not fit its shape {shape}; it may have been cut short")
        return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")
