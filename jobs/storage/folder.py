"""A new campaign is made in memory and then put in its folder, so that a failure leaves the folder alone."""

import os
import re
import secrets
import time
from pathlib import Path

from jobs.storage.lock import locked
from jobs.storage.store import FILE, Store, StoreError
from schedules.errors import InputError

# Seconds. A runner that holds the lock for longer is at work on a campaign that must not be replaced.
_LOCK_PATIENCE = 5.0
# An estimator numbers its steps. With store format 2 it named them by the time.
_STEP = re.compile(r"\d{6,}|\d{8}-\d{6}-[0-9a-f]{8}")


def occupant(folder: Path) -> Store | None:
    """The sound campaign in `folder`, or None if a new one can be written there.

    Raises:
        InputError: If the folder cannot be made or written.
        StoreError: If its campaign is damaged.
    """
    existing = next((path for path in (folder, *folder.absolute().parents) if path.exists()), None)
    if existing is None:
        raise InputError(f"cannot keep a campaign in {folder}: its drive or network share is out of reach")
    if not existing.is_dir():
        raise InputError(f"cannot keep a campaign in {folder}: {existing} is a file")
    if (store := Store.find(folder)) is not None:
        store.verify()
    elif not os.access(existing, os.W_OK):
        raise InputError(f"cannot keep a campaign in {folder}: {existing} is not writable")
    return store


def check_vacant(folder: Path, store: Store | None) -> None:
    """Raises `InputError` if `store`, the folder's `occupant`, has jobs and so may not be replaced."""
    if store is not None and store.jobs():
        raise InputError(
            f"the campaign in {folder} holds jobs, and is never overwritten: choose another folder with --out"
        )


def is_optimisation(folder: Path) -> bool:
    """Whether the folder holds campaigns as its steps, and is none itself."""
    names = (store.parent.name for store in folder.glob(f"*/{FILE}"))
    return not (folder / FILE).exists() and any(map(_STEP.fullmatch, names))


def spare_folder() -> Path:
    """A new name under ./campaigns, for paid work that was given no folder."""
    return Path("campaigns", f"{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(3)}")


def make_folder(folder: Path) -> None:
    """Raises `StoreError` if it is not there and cannot be made."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise StoreError(f"cannot make the folder {folder}: {error.strerror}") from None


def install(store: Store, folder: Path) -> Store:
    """Write `store` to `folder`, in place of a campaign without jobs, and return the copy."""
    make_folder(folder)
    with locked(folder, _LOCK_PATIENCE):
        check_vacant(folder, occupant(folder))
        return store.copy_to(folder)
