"""Labels beside their coefficients: two columns in either order, CSV, or label and coefficient on alternating lines."""

import cmath
import re
from collections.abc import Callable

from runner.readers import limits
from runner.readers.decoding.cells import cell_numbers, delimiter_of, split_cells
from runner.readers.decoding.numbers import number
from runner.readers.decoding.text import numbered_lines
from runner.readers.observables import sparse_rows
from runner.readers.observables.fields import roles
from runner.readers.observables.labels import LABEL, from_labels
from runner.readers.observables.terms import LoadedObservable
from runner.readers.read_error import ReadError, quote

# A label that stands alone, apart from quotes and separators.
_LABEL = re.compile(r"(?<![\w.+-])[+-]?[IXYZixyz_]+(?![\w.(])")
_WIDE_LABEL = re.compile(r"\b[IXYZ]{2,}\b")
_SEPARATORS = " \t,;:|*=\"'"
_BLANK_OR_RULE = re.compile(rf"[{_SEPARATORS}]*|(?=.*--)[-+{_SEPARATORS}]*")
_Line = tuple[int, str]
# A term's line, label and coefficient.
_Row = tuple[int, str, str]


def read_table(text: str, order: str | None, *, sparse: bool = False) -> LoadedObservable:
    """The terms of a text without comments. `order` says at which end of a dense label qubit 0 stands."""
    limits.check_terms(0, max(map(len, _WIDE_LABEL.findall(text[:65536])), default=0))
    lines = [(at, line) for at, line in numbered_lines(text) if not _BLANK_OR_RULE.fullmatch(line)]
    is_title = sparse_rows.is_title if sparse else _is_title
    first = next((index for index, (_, line) in enumerate(lines) if not is_title(line)), None)
    if first is None:
        found = f", found {quote(lines[0][1])}" if lines else ""
        raise ReadError(
            f"expected terms such as '0.5 [X0 Z1]', 'XZ 0.5' or '0.5 * X(0) @ Z(1)'{found}",
            lines[0][0] if lines else None,
        )
    titles, lines = lines[:first], lines[first:]
    rows = _by_header(titles, lines, sparse)
    if rows is None:
        rows = _by_shape(lines, sparse)
        _check_titles(titles, 0 if sparse else len(rows[0][1].lstrip("+-")))
    ats, labels, texts = zip(*rows, strict=True)
    values = cell_numbers(texts, ats.__getitem__, "coefficient")
    if sparse:
        if len(rows) > 2 and not labels[-1] and values[-1] and cmath.isclose(values[-1], values[:-1].sum()):
            raise ReadError(
                "the last row could be a constant or the column's total; label it I, or remove it", ats[-1]
            )
        return sparse_rows.read_rows(zip(ats, labels, values.tolist(), strict=True))
    return LoadedObservable(from_labels(labels, values, order, ats.__getitem__))


def _by_header(titles: list[_Line], lines: list[_Line], sparse: bool) -> list[_Row] | None:
    """The rows under a header that names the columns, if there is one."""
    for index, (at, line) in reversed(list(enumerate(titles))):
        delimiter = delimiter_of(line)
        header = split_cells(_without_units(line, delimiter), delimiter, at)
        body = titles[index + 1 :] + lines
        if not roles(header):
            continue
        if delimiter == " ":
            body = [(at, _label_in_quotes(row)) for at, row in body] if sparse else body
            cells = split_cells(body[-len(lines)][1], delimiter, at)
            # A printed data frame has no heading over its row numbers.
            header = ["", *header] if len(cells) == len(header) + 1 and cells[0] == "0" else header
            if len(header) != len(cells):
                continue
        if not (sparse and len(header) == 2):
            places = roles(header)
            return [
                _named_row(numbered, delimiter, len(header), places)
                for numbered in body
                if numbered[1].strip("-=|+: ")
            ]
    return None


def _without_units(header: str, delimiter: str) -> str:
    """Between spaces, the `(Ha)` of `coefficient (Ha)` would count as a column."""
    return re.sub(r" [(\[](?!re|im)[^()\[\]]*[)\]]", "", header) if delimiter == " " else header


def _label_in_quotes(line: str) -> str:
    start, end = sparse_rows.label_span(line) or (0, 0)
    return line if '"' in line or start == end else f'{line[:start]}"{line[start:end]}"{line[end:]}'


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


def _by_shape(lines: list[_Line], sparse: bool) -> list[_Row]:
    is_label = sparse_rows.is_label if sparse else LABEL.fullmatch
    bare = [line.strip(_SEPARATORS) for _, line in lines]
    if all(map(is_label, bare)):
        return [(at, label, "1") for (at, _), label in zip(lines, bare, strict=True)]
    if any(map(is_label, bare[:2])) and any(number(cell) is not None for cell in bare[:2]):
        return _alternating([at for at, _ in lines], bare, is_label)
    return [(at, *_split(at, line, sparse)) for at, line in lines]


def _is_title(line: str) -> bool:
    """Whether a line above the terms is words, and not a term, whole or damaged."""
    words = [word for word in re.split(r"[\s,;:|*=\"']+", line) if word.strip("+-")]
    others = [word for word in words if number(word) is None]
    if len(others) < len(words) and (len(others) == 1 or _WIDE_LABEL.search(line)):
        return False
    return not words or not all(LABEL.fullmatch(word) for word in others)


def _check_titles(titles: list[_Line], width: int) -> None:
    """A line with a label as wide as the others, or a cell that is a number, is a damaged term.

    Sparse labels have the width 0 and may hold spaces, so beside them a number at either end of the line is enough.
    """
    for at, line in titles:
        cells = split_cells(line, delimiter_of(line), at)
        ends = (cells[0], cells[-1]) if len(cells) == 2 or not width else ()
        numeric = any(number(cell) is not None for cell in ends)
        if numeric or any(len(label) == width for label in re.findall(r"\b[IXYZ]+\b", line)):
            raise ReadError(_not_a_row(line), at)


def _alternating(ats: list[int], cells: list[str], is_label: Callable[[str], object]) -> list[_Row]:
    label = 0 if is_label(cells[0]) else 1
    for index, cell in enumerate(cells):
        wanted = "a label" if index % 2 == label else "a coefficient"
        if not (is_label(cell) if index % 2 == label else number(cell) is not None):
            raise ReadError(f"lines alternate, so expected {wanted}, found {quote(cell)}", ats[index])
    if len(cells) % 2:
        raise ReadError(f"{quote(cells[-1])} is the last line, but half of its term is missing", ats[-1])
    return list(zip(ats[::2], cells[label::2], cells[1 - label :: 2], strict=True))


def _split(at: int, line: str, sparse: bool) -> tuple[str, str]:
    """One line's label and coefficient."""
    spans = [sparse_rows.label_span(line)] if sparse else [label.span() for label in _LABEL.finditer(line)]
    if len(spans) != 1 or spans[0] is None:
        raise ReadError(_not_a_row(line), at)
    start, end = spans[0]
    before, label, after = line[:start], line[start:end], line[end:]
    commas = "," in (before.rstrip(" \"'")[-1:], after.lstrip(" \"'")[:1])
    commas = commas or (not label and ",," in f",{line.strip()},")
    before, after = before.strip(_SEPARATORS), after.strip(_SEPARATORS + "+").strip(_SEPARATORS)
    if sparse and sparse_rows.shape(line).replace("N,N", "N").count("N") > 1:
        raise ReadError(
            f"{quote(line)} could be a row with several numbers, or a sum. Name the columns in a header, such as "
            "'index, term, coefficient', or write the sum on one line without tabs",
            at,
        )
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
