"""Running without a writable home, as in a container or on a cluster's node.

Importing pytket makes a settings file, and importing Braket's SDK needs a folder for Numba's cache. Both fail
where they cannot write. They, our own kernels and Matplotlib follow the XDG variables.
"""

import os
import stat
from contextlib import suppress
from pathlib import Path

# Each variable, its default within the home, and what is needed there.
_NEEDS = (("XDG_CONFIG_HOME", ".config", "pytket/config.json"), ("XDG_CACHE_HOME", ".cache", "numba"))


def provide_folders() -> None:
    """Point each variable whose folder cannot be written at a private one among the temporary files."""
    for variable, default, needed in _NEEDS:
        if not _is_usable(os.environ.get(variable) or f"~/{default}", needed):
            with suppress(OSError):
                os.environ[variable] = _private_folder()


def _is_usable(folder: str, needed: str) -> bool:
    """Whether `needed` is a file already, or can be written or made."""
    try:
        path = Path(folder, needed).expanduser().absolute()
        nearest = next(place for place in (path, *path.parents) if place.exists())
        return os.access(nearest, os.W_OK) if nearest.is_dir() else nearest == path
    except (OSError, RuntimeError, StopIteration):
        return False


def _private_folder() -> str:
    """The same in every run, so that kernels are compiled once; but never one that another user could fill."""
    import tempfile

    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"pauli-runner-{os.getuid()}")
        with suppress(FileExistsError):
            folder.mkdir(mode=0o700)
        found = folder.lstat()
        if found.st_uid == os.getuid() and stat.S_ISDIR(found.st_mode) and not found.st_mode & 0o077:
            return str(folder)
    return tempfile.mkdtemp(prefix="pauli-runner-")
