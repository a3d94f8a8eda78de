"""Dense labels in text: two columns in either order, CSV, or label and coefficient on alternating lines."""

import re

from runner.readers import limits
from runner.readers.decoding.cells import cell_numbers, delimiter_of, split_cells
from runner.readers.decoding.numbers import number
from runner.readers.decoding.text import numbered_lines
from runner.readers.observables.fields import roles
from runner.readers.observables.labels import LABEL, from_labels
from runner.readers.read_error import ReadError, quote
from schedules.pauli.observable import Observable

# A label that stands alone, apart from quotes and separators.
_LABEL = re.compile(r"(?<![\w.+-])[+-]?[IXYZixyz_]+(?![\w.(])")
_WIDE_LABEL = re.compile(r"\b[IXYZ]{2,}\b")
_SEPARATORS = " \t,;:|*=\"'"
_Line = tuple[int, str]
# A term's line, label and coefficient.
_Row = tuple[int, str, str]


def read_table(text: str, order: str | None) -> Observable:
    """The terms of a text without comments. `order` says at which end of a label qubit 0 stands."""
    lines = [(at, line) for at, line in numbered_lines(text) if line.strip(_SEPARATORS)]
    limits.check(len(lines), 2 * limits.TERMS, "lines of terms")
    first = next((index for index, (_, line) in enumerate(lines) if not _is_title(line)), None)
    if first is None:
        found = f", found {quote(lines[0][1])}" if lines else ""
        raise ReadError(
            f"expected terms such as '0.5 [X0 Z1]', 'XZ 0.5' or '0.5 * X(0) @ Z(1)'{found}",
            lines[0][0] if lines else None,
        )
    titles, lines = lines[:first], lines[first:]
    rows = _by_header(titles, lines)
    if rows is None:
        rows = _by_shape(lines)
        _check_titles(titles, len(rows[0][1].lstrip("+-")))
    values = cell_numbers([value for _, _, value in rows], lambda row: rows[row][0], "coefficient")
    return from_labels([label for _, label, _ in rows], values, order, lambda row: rows[row][0])


def _by_header(titles: list[_Line], lines: list[_Line]) -> list[_Row] | None:
    """The rows under a header that names the columns, if there is one."""
    for index, (at, line) in reversed(list(enumerate(titles))):
        delimiter = delimiter_of(line)
        header = split_cells(line, delimiter, at)
        places = roles(header)
        if places and (delimiter != " " or len(header) == len(lines[0][1].split())):
            body = titles[index + 1 :] + lines
            return [
                _named_row(each, delimiter, len(header), places) for each in body if each[1].strip("-=|+: ")
            ]
    return None


def _named_row(numbered: _Line, delimiter: str, columns: int, places: dict[str, int]) -> _Row:
    at, line = numbered
    cells = split_cells(line, delimiter, at)
    if not max(places["label"], places["value"]) < len(cells) <= columns:
        raise ReadError(f"expected the header's {columns} columns, found {quote(line)}", at)
    value = cells[places["value"]]
    if "imag" in places and places["imag"] < len(cells) and cells[places["imag"]]:
        real, imaginary = cell_numbers([value, cells[places["imag"]]], lambda _: at, "coefficient")
        value = repr(complex(real.real - imaginary.imag, real.imag + imaginary.real))
    return at, cells[places["label"]], value


def _by_shape(lines: list[_Line]) -> list[_Row]:
    bare = [line.strip(_SEPARATORS) for _, line in lines]
    if all(LABEL.fullmatch(each) for each in bare):
        return [(at, label, "1") for (at, _), label in zip(lines, bare, strict=True)]
    if any(LABEL.fullmatch(each) for each in bare[:2]) and any(number(each) is not None for each in bare[:2]):
        return _alternating([at for at, _ in lines], bare)
    return [(at, *_split(at, line)) for at, line in lines]


def _is_title(line: str) -> bool:
    """Whether a line above the terms is words, and not a term, whole or damaged."""
    words = [word for word in re.split(r"[\s,;:|*=\"']+", line) if word.strip("+-")]
    others = [word for word in words if number(word) is None]
    if len(others) < len(words) and (len(others) == 1 or _WIDE_LABEL.search(line)):
        return False
    return not words or not all(LABEL.fullmatch(word) for word in others)


def _check_titles(titles: list[_Line], width: int) -> None:
    """A line with a label as wide as the others, or a cell that is a number, is a damaged term."""
    for at, line in titles:
        cells = split_cells(line, delimiter_of(line), at)
        numeric = len(cells) == 2 and any(number(cell) is not None for cell in cells)
        if numeric or any(len(label) == width for label in re.findall(r"\b[IXYZ]+\b", line)):
            raise ReadError(_not_a_row(line), at)


def _alternating(ats: list[int], cells: list[str]) -> list[_Row]:
    label = 0 if LABEL.fullmatch(cells[0]) else 1
    for index, cell in enumerate(cells):
        wanted = "a label" if index % 2 == label else "a coefficient"
        if not (LABEL.fullmatch(cell) if index % 2 == label else number(cell) is not None):
            raise ReadError(f"lines alternate, so expected {wanted}, found {quote(cell)}", ats[index])
    if len(cells) % 2:
        raise ReadError(f"{quote(cells[-1])} is the last line, but half of its term is missing", ats[-1])
    return list(zip(ats[::2], cells[label::2], cells[1 - label :: 2], strict=True))


def _split(at: int, line: str) -> tuple[str, str]:
    """One line's label and coefficient."""
    labels = list(_LABEL.finditer(line))
    if len(labels) != 1:
        raise ReadError(_not_a_row(line), at)
    label = labels[0][0]
    before, after = line[: labels[0].start()], line[labels[0].end() :]
    commas = "," in (before.rstrip(" \"'")[-1:], after.lstrip(" \"'")[:1])
    before, after = before.strip(_SEPARATORS), after.strip(_SEPARATORS + "+").strip(_SEPARATORS)
    if bool(before) == bool(after):
        raise ReadError(_not_a_row(line), at)
    value = before or after
    if commas and "," in value and f'"{value}"' not in line:
        raise ReadError(
            f"{quote(value)} could be one number with a decimal comma or two columns; use decimal points, "
            "or name the columns 'real' and 'imag' in a header",
            at,
        )
    return label, value


def _not_a_row(line: str) -> str:
    return f"expected one label made of I, X, Y and Z and one coefficient, found {quote(line)}"
