"""What a campaign tells its user, and the log that it keeps beside the store."""

import logging
from contextlib import suppress
from datetime import UTC, datetime

from jobs.storage.store import LOG_FILE, Store

logger = logging.getLogger("runner")


def log(store: Store, message: str, level: int = logging.DEBUG) -> None:
    """Tell the logger and add a line to the campaign's log, which is no reason to stop if it fails."""
    logger.log(level, "%s", message)
    if store.folder is not None:
        path = store.folder / LOG_FILE
        with suppress(OSError), path.open("a", encoding="utf-8", errors="replace") as file:
            file.write(f"{timestamp(datetime.now(UTC).timestamp())} {' '.join(message.split())}\n")


def timestamp(seconds: float) -> str:
    """A Unix time as ISO 8601, in UTC."""
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
