"""From a path to bytes: archives opened within the size limit, and unsafe forms turned away."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeGuard

from runner.readers import limits
from runner.readers.read_error import ReadError, parsing, quote

_STREAMS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_MOST_WRAPPERS = 3
_LimitFor = Callable[[bytes], int]
# Several lines, OpenQASM, JSON, a dense label, or a term such as `[X0]` or `X(0)`: a file is seldom named so.
_INLINE = re.compile(r'\n|\A(?:OPENQASM |\[?\{"|[+-]?[IXYZ]+\Z)|(?:\A|[ *@])(?:\[[XYZ]\d|[XYZ]\((?:q\()?\d)')


def is_path(source: object) -> TypeGuard["str | os.PathLike[str]"]:
    """Whether an input names a file, as opposed to being an object."""
    return isinstance(source, str | os.PathLike)


def is_inline(source: object) -> TypeGuard[str]:
    """Whether a string that names no file is a file's content instead, such as `qasm3.dumps` returns."""
    return isinstance(source, str) and bool(_INLINE.search(source)) and not os.path.lexists(source)


def package_of(value: object) -> str:
    """The SDK that an object's class, or one of its bases, comes from; found without importing any."""
    known = ("qiskit", "openfermion", "pytket", "braket", "pennylane", "cirq", "stim")
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    return next((package for package in packages if package in known), "")


def is_matrix(value: object) -> bool:
    """Whether this is a two-dimensional array of numbers, dense or sparse."""
    return (
        getattr(value, "ndim", None) == 2 and getattr(getattr(value, "dtype", None), "kind", "O") in "biufc"
    )


def is_archive(start: bytes) -> bool:
    return start.startswith((*_STREAMS, *_ZIP))


def load(
    path: "str | os.PathLike[str]", key: str | None = None, limit_for: _LimitFor = lambda _: limits.BYTES
) -> bytes:
    """The file's content, unpacked. `key` picks the member of a zip archive that holds several.

    `limit_for` gets the first bytes of the file, and of what each archive holds, and gives the most that may come.
    """
    try:
        with Path(path).expanduser().open("rb") as file:
            data = _read(file, limit_for, os.fstat(file.fileno()).st_size)
    except OSError as error:
        raise ReadError(f"cannot read the file: {error.strerror or error}") from None
    except (UnicodeError, RuntimeError) as error:
        raise ReadError(f"cannot read the file: {error}") from None
    for _ in range(_MOST_WRAPPERS + 1):
        opener = next((opener for magic, opener in _STREAMS.items() if data.startswith(magic)), None)
        if opener:
            with parsing("compressed data"), opener(io.BytesIO(data)) as stream:
                data = _read(stream, limit_for)
        elif data.startswith(_ZIP):
            data = _member(data, key, limit_for)
        else:
            return data
    raise ReadError(f"more than the limit of {_MOST_WRAPPERS} archives, one inside another")


def choose(names: Sequence[str], key: str | None, what: str) -> str:
    """The name that `key` picks, which is not needed where there is only one."""
    if key in names:
        return str(key)
    if len(names) == 1 and key is None:
        return names[0]
    if not names:
        raise ReadError(f"it holds no {what}")
    listed = ", ".join(map(quote, names[:20])) + (f" and {len(names) - 20} more" if len(names) > 20 else "")
    problem = f"it holds {len(names)} {what}" if key is None else f"none of its {what} is named {quote(key)}"
    raise ReadError(f"{problem}; choose one with --key: {listed}")


def _read(stream: Any, limit_for: _LimitFor, stated_size: int = 0) -> bytes:
    block, content = stream.read(2**16), io.BytesIO()
    limit = limit_for(block)
    while block:
        limits.check(max(stated_size, content.tell() + len(block)), limit, "bytes")
        content.write(block)
        block = stream.read(2**24)
    return content.getvalue()


def _member(data: bytes, key: str | None, limit_for: _LimitFor) -> bytes:
    with parsing("zip data"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise ReadError("this is a spreadsheet or a document: save it as CSV or plain text")
        name = names[0] if len(names) == 1 else choose(names, key, "files")
        with archive.open(name) as stream:
            return _read(stream, limit_for, archive.getinfo(name).file_size)
