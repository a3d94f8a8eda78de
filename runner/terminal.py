"""Tables, CSV, messages and progress bars. Whatever text users supply is shown as text."""

from __future__ import annotations

import csv
import logging
import re
import sys
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TextIO

from schedules.progress import Progress, compiler_watchers

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")
_NUMBER = re.compile(r"[-+$]?[\d.,]+(e[-+]?\d+)?( s|%|x)?|-?")
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_MARKS = ("=", "+", "-", "@")
# Seconds before a stage gets a bar, and between the lines that stand in for bars in a log file.
_QUIET_SECONDS, _LINE_SECONDS = 0.3, 10.0


def plain(text: str) -> str:
    """With the characters that would steer a terminal spelled out."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def say(message: str) -> None:
    """To standard error, which a progress bar may have taken over."""
    print(plain(message), file=sys.stderr)


class MessageHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns, numbers to the right. None shows as a dash."""
    cells = [[_one_line("-" if cell is None else cell) for cell in row] for row in (header, *rows)]
    columns = []
    for column in zip(*cells, strict=True):
        width, numeric = max(map(len, column)), all(map(_NUMBER.fullmatch, column[1:]))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in column])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def facts(pairs: Iterable[tuple[str, str | None]]) -> str:
    """A label and its text on each line, but for those whose text is empty."""
    shown = [(label, text) for label, text in pairs if text]
    width = max(len(label) for label, _ in shown)
    return "\n".join(f"{label.ljust(width)}  {_one_line(text)}" for label, text in shown)


def write_csv(file: TextIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. None is an empty cell."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_csv_cell, header))
    writer.writerows(map(_csv_cell, row) for row in rows)


@contextmanager
def progress_bars() -> Iterator[Bars]:
    """Bars on standard error for the stages that take long; a line now and then if it is no terminal."""
    bars = Bars()
    compiler_watchers.append(bars.compiling)
    try:
        yield bars
    finally:
        compiler_watchers.remove(bars.compiling)
        bars.close()


def shown(progress: Progress | None) -> AbstractContextManager[Progress]:
    """The caller's own `progress`, or else `progress_bars`."""
    return progress_bars() if progress is None else nullcontext(progress)


class Bars:
    """A `Progress`. `close` clears the screen for a question; the bars come back when there is news."""

    def __init__(self) -> None:
        self.began = self.printed = time.monotonic()
        self.line = ("", 0)
        self.display: Any = None
        self.tasks: dict[str, Any] = {}
        self.lock = threading.RLock()  # the compiler reports from any thread

    def __call__(self, stage: str, done: int, total: int) -> None:
        with self.lock:
            self._show(stage, done, total, finished=done >= total)

    def compiling(self, functions: int, busy: bool) -> None:
        """Count the functions that the compiler has finished. How many will follow is not known."""
        with self.lock:
            self._show("Compiling functions", functions, None, finished=not busy)

    def close(self) -> None:
        with self.lock:
            if self.display is not None:
                self.display.stop()
            self.display, self.tasks = None, {}

    def _show(self, stage: str, done: int, total: int | None, *, finished: bool) -> None:
        now = time.monotonic()
        if finished:
            if stage in self.tasks:
                self.display.remove_task(self.tasks.pop(stage))
            if not self.tasks:
                self.close()
        elif not sys.stderr.isatty() and self.display is None:
            if now - self.printed > _LINE_SECONDS and (stage, done) != self.line:
                self.printed, self.line = now, (stage, done)
                say(f"{stage}: {done:,} " + ("so far" if total is None else f"of {total:,}"))
        elif now - self.began > _QUIET_SECONDS:
            self._draw(stage, done, total)

    def _draw(self, stage: str, done: int, total: int | None) -> None:
        if self.display is None:
            from rich import progress
            from rich.console import Console

            self.display = progress.Progress(
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.MofNCompleteColumn(),
                progress.TimeElapsedColumn(),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self.display.start()
        if stage not in self.tasks:
            self.tasks[stage] = self.display.add_task(stage, total=total)
        self.display.update(self.tasks[stage], completed=done, total=total)


def _one_line(cell: object) -> str:
    return plain(str(cell)).replace("\n", " ").replace("\t", " ")


def _csv_cell(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = _one_line(cell)
    return "'" + text if text.lstrip().startswith(_FORMULA_MARKS) else text
