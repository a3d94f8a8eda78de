"""Rows of a table that a script or a spreadsheet wrote."""

import csv
import re
from collections.abc import Callable, Sequence

from runner.readers import limits
from runner.readers.decoding.numbers import numbers
from runner.readers.read_error import ReadError, quote
from schedules.pauli.bits import Complexes


def delimiter_of(line: str) -> str:
    return next((mark for mark in ";\t|," if mark in line.strip()), " ")


def split_cells(line: str, delimiter: str, at: int) -> list[str]:
    """The cells of line number `at`, without quotes and without the empty ones at the end."""
    # Before a huge line is split. A spreadsheet may end a row with thousands of empty cells.
    found = len(line.split(maxsplit=2 * limits.COLUMNS)) if delimiter == " " else line.count(delimiter)
    limits.check(found // 2 + 1, limits.COLUMNS, "columns", at)
    spaced = " ".join(line.split()) if delimiter == " " else line
    try:
        cells = [
            cell.strip() for cell in next(csv.reader([spaced], delimiter=delimiter, skipinitialspace=True))
        ]
    except csv.Error as error:
        raise ReadError(f"not valid CSV: {error}", at) from None
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    limits.check(len(cells), limits.COLUMNS, "columns", at)
    return cells


def cell_numbers(texts: Sequence[str], line_of: Callable[[int], int | None], what: str) -> Complexes:
    """As `numbers`, but a spreadsheet may write -0.5 as (0.5), which only a (-0.5) elsewhere rules out."""
    joined = "".join(texts)
    if "(" in joined and "(-" not in joined:
        for row, text in enumerate(texts):
            if re.fullmatch(r"\([\d.,]+(?:[eE][+-]?\d+)?\)", text.strip()):
                cause = (
                    f"{quote(text)} could be positive, or an accountant's negative; write it without brackets"
                )
                raise ReadError(cause, line_of(row))
    return numbers(texts, line_of, what)
