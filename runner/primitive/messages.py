"""Messages for the caller of an `Estimator`: in its own keywords and its own kind of precision, and each once."""

from __future__ import annotations

import logging
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from jobs.storage.log import logger
from runner.wording.digits import half_width
from schedules.errors import RunnerError
from schedules.options import CHOICES, PlanOptions

# A plan's precision is the half-width of an interval, and Qiskit's is one standard error.
STANDARD_ERRORS = half_width(1.0, PlanOptions.confidence)
_NUMBER = r"\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_WIDTH = re.compile(rf"(precision of |own error will be about )\+/- ({_NUMBER})|--precision ({_NUMBER})")
_FLAG = re.compile(r"(?<![\w`-])--([a-z]+(?:-[a-z0-9]+)*)(?: ([a-z]+(?:-[a-z]+)*))?")
_FIGURES = re.compile(r"at points? [\d, .]+|[-+]?[\d.,]+(e[-+]?\d+)?")
_COMMAND = re.compile(r"(`[^`]*`)")


def in_keywords(message: str) -> str:
    """With `target="ideal"` for `--target ideal`, and half-widths as standard errors. Commands stay as they are."""

    def width(found: re.Match[str]) -> str:
        return f"{found[1] or 'a precision of '}{float(found[2] or found[3]) / STANDARD_ERRORS:.2g}"

    def keyword(found: re.Match[str]) -> str:
        name, word = found[1].replace("-", "_"), found[2]
        return f'{name}="{word}"' if word in CHOICES.get(name, ()) else " ".join(filter(None, (name, word)))

    prose = _COMMAND.split(message.replace("--yes, or confirm=True in Python", "confirm=True"))
    prose[::2] = [_FLAG.sub(keyword, _WIDTH.sub(width, text)) for text in prose[::2]]
    return "".join(prose)


def distinct(warnings: Iterable[str]) -> list[str]:
    """In keywords, and only the latest of those that differ in nothing but their figures."""
    return list({_FIGURES.sub("", warning): in_keywords(warning) for warning in warnings}.values())


class Messages:
    """Remembers the warnings that were given. Those that differ only in their figures count as one."""

    def __init__(self) -> None:
        self._told: set[str] = set()

    @contextmanager
    def reworded(self) -> Iterator[None]:
        """For what this thread logs or raises meanwhile. The campaigns' own logs keep every line."""
        thread = threading.get_ident()

        def passes(record: logging.LogRecord) -> bool:
            if threading.get_ident() != thread:
                return True
            record.msg, record.args = in_keywords(record.getMessage()), ()
            if record.levelno < logging.WARNING:
                return True
            kind = _FIGURES.sub("", record.msg)
            new = kind not in self._told
            self._told.add(kind)
            return new

        logger.addFilter(passes)
        try:
            yield
        except RunnerError as error:
            error.args = (in_keywords(str(error)),)
            raise
        finally:
            logger.removeFilter(passes)
