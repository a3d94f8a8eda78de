"""Running without a writable home, as in a container or on a cluster's node."""

import os
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_SETTINGS = "XDG_CONFIG_HOME"


def load_tket_if_homeless() -> None:
    """Importing pytket fails if it cannot make its settings file. It is then imported now, with a temporary folder."""
    with suppress(OSError, RuntimeError):
        file = Path(os.environ.get(_SETTINGS) or Path.home() / ".config", "pytket", "config.json").absolute()
        nearest = next((path for path in (file, *file.parents) if path.exists()), file.parent)
        if nearest == file or (nearest.is_dir() and os.access(nearest, os.W_OK)):
            return
    import tempfile

    before = os.environ.get(_SETTINGS)
    with suppress(OSError), tempfile.TemporaryDirectory() as folder:
        os.environ[_SETTINGS] = folder
        import_module("pytket")
    os.environ.pop(_SETTINGS, None)
    if before is not None:
        os.environ[_SETTINGS] = before
