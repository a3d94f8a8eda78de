"""Files and tables that the user takes away: a file is whole or untouched, and no two columns have one name."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from schedules.errors import RunnerError


@contextmanager
def replacing(path: str | os.PathLike[str], failure: type[RunnerError] = RunnerError) -> Iterator[TextIO]:
    """A text file that takes the place of `path` once all of it is on the disk. Raises `failure` if it cannot."""
    target, earlier = Path(path), False
    try:
        earlier = target.is_file()
        if target.exists() and not (earlier and os.access(target, os.W_OK)):
            # A pipe or a device cannot be replaced, and a folder or a read-only file must not be.
            with target.open("w", encoding="utf-8", errors="replace", newline="") as file:
                yield file
            return
        target = Path(os.path.realpath(target))
        draft = target.with_name(f".{secrets.token_hex(8)}.part")
        try:
            with draft.open("x", encoding="utf-8", errors="replace", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()
    except OSError as error:
        kept = ". The earlier file is unchanged" if earlier else ""
        raise failure(f"cannot write {path}: {error.strerror or error}{kept}") from None


def parameter_headings(names: Iterable[str], others: Iterable[str]) -> list[str]:
    """The columns of a sweep's parameters, beside the `others`. One called `shots` becomes `parameter shots`.

    Spreadsheets and databases ignore case, but a circuit may have both `J` and `j`: only `others` count in any case.
    """
    fixed, headings = {name.casefold() for name in others}, dict[str, None]()
    for name in (names := list(names)):
        heading = " ".join(name.split())
        # CSV puts an apostrophe before some headings, so one that has its own could clash.
        while (
            heading.casefold() in fixed
            or heading in headings
            or (heading != name and heading in names)
            or heading.startswith("'")
        ):
            heading = f"parameter {heading}"
        headings[heading] = None
    return list(headings)
