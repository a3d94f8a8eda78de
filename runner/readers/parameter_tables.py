"""Parameter values in a table of text, which may have titles, a header, comments and spare columns."""

import re
from itertools import islice

from runner.readers import limits
from runner.readers.decoding.cells import delimiter_of, split_cells
from runner.readers.decoding.numbers import number
from runner.readers.decoding.sizes import DIGITS, count_runs
from runner.readers.decoding.text import numbered_lines, without_comments
from runner.readers.names import listed
from runner.readers.parameter_names import Named, Parameters, Row, columns_of, loosely
from runner.readers.read_error import ReadError

_ROW_NUMBERS = ("", "index", "point")
_MOST_TITLES, _MOST_OTHER_NUMBERS, _LONGEST_HEADER = 100, 20, 2**20
_HEADING_WITH_UNIT = re.compile(
    r"(?<![^\s,;])[^\W\d][^\s,;]*(?: +[(\[][^()\[\]]*[)\]]| +(?:/ *|in +)[^\s,;]+)"
)
_Line = tuple[int, str]


def table_rows(text: str, names: Parameters) -> list[Row]:
    lines, comments = _lines_and_comments(text, names)
    delimiter = _delimiter(lines, names)
    # The heading of a lone column may have spaces.
    rows = [(at, [*names] if [line.strip()] == names else _cells(line, delimiter, at)) for at, line in lines]
    numeric = [any(map(_is_number, cells)) for _, cells in rows]
    header = next(
        (i for i, (_, cells) in enumerate(rows) if not numeric[i] and any(map(names.has, cells))), None
    )
    first = next((i for i in range(header or 0, len(rows)) if numeric[i]), len(rows))
    top = rows[first][0] if first < len(rows) else 0
    remarks = sorted(lines[:first] + [(at, comment) for at, comment in comments if at < top])
    beside = comments + [(at, cell) for at, cells in rows[first:] for cell in cells if cell[:1] > "9"]
    # Beside a value, "45 degrees" is a note on it, and "degrees" is its unit.
    for at, remark in remarks + [(at, note) for at, note in beside if not re.search(r"\d", note)]:
        names.check_remark(remark, at)
    if header is not None:
        return _under_header(rows[header:], names)
    if first and len(rows[first - 1][1]) >= len(names):
        return _under_header(rows[first - 1 :], names)
    for at, remark in remarks:
        _check_order(remark, at, names)
    # A column that is empty in every row is a spreadsheet's spacer.
    filled = {place for _, cells in rows[first:] for place, cell in enumerate(cells) if cell}
    return [(at, [cell for place, cell in enumerate(cells) if place in filled]) for at, cells in rows[first:]]


def table_headings(text: str) -> list[str]:
    """Those of a table's columns of numbers, from the last line before them or else the last comment."""
    header = comment = ""
    for at, whole in islice(numbered_lines(text), _MOST_TITLES):
        line, above = without_comments(whole), header or comment
        if not line.strip():
            comment = whole.lstrip("#%/ \t") or comment
            continue
        delimiter = delimiter_of(line)
        # Under a header without commas, a comma is a decimal one.
        delimiter = " " if delimiter == "," and "," not in above else delimiter
        numeric = list(map(_is_number, _cells(line, delimiter, at)))
        if any(numeric):
            headings = _cells(above, "\t" if len(numeric) == 1 else delimiter, at) if above else []
            columns = zip(headings, numeric, strict=False)
            return [name for name, filled in columns if filled and loosely(name) not in _ROW_NUMBERS]
        header = line
    return []


def _delimiter(lines: list[_Line], names: Parameters) -> str:
    """A comma that may be a decimal one separates columns only where a header or a spacer agrees."""
    last = lines[-1][1].strip() if lines else ""
    delimiter = delimiter_of(last)
    if delimiter != "," or not (len(names) == 1 or re.search(r"\d +[-+\d]", last)):
        return delimiter
    above = (line[:_LONGEST_HEADER] for _, line in lines[:_MOST_TITLES] if "," in line.strip(" ,"))
    headed = any(names.has(cell.strip(' "')) for line in above for cell in line.split(","))
    spacer = last.endswith(",") or ",," in last
    return "," if headed or spacer or re.match(r'\s*(?:""|index)?,', lines[0][1]) else " "


def _check_order(remark: str, at: int, names: Parameters) -> None:
    """Refuse a remark above columns without a header, if it has all the names in another order."""
    mentioned = dict.fromkeys(names.by_spelling.get(loosely(word)) for word in re.split(r"[\s,;:]+", remark))
    if (order := list(filter(None, mentioned))) != names and len(order) == len(names):
        raise ReadError(
            f"the columns could be in this line's order ({listed(order)}) or in the circuit's "
            f"({listed(names)}); give them a header with nothing but their names",
            at,
        )


def _lines_and_comments(text: str, names: Parameters) -> tuple[list[_Line], list[_Line]]:
    """A comment that holds just the names counts as a line, because numpy.savetxt writes the header so."""
    lines, comments = list[_Line](), list[_Line]()
    if len(text) > (most := limits.POINTS * (2 * len(names) + _MOST_OTHER_NUMBERS)):
        what = f"numbers, which is ample for {limits.POINTS:,} points of this circuit"
        limits.check(count_runs(text, DIGITS, b" \t,;|\n"), most, what)
    for at, whole in numbered_lines(text):
        line = without_comments(whole)
        if comment := whole[len(line) :].lstrip("#%/ \t"):
            headings = re.findall(rf"{_HEADING_WITH_UNIT.pattern}|[^\s,;]+", comment[:_LONGEST_HEADER])
            if not line.strip() and len(headings) == len(names) and all(map(names.has, headings)):
                line = comment
            else:
                comments.append((at, comment))
        if line.strip(' \t,;"'):
            lines.append((at, line))
            limits.check(len(lines) - _MOST_TITLES, limits.POINTS, "points")
    return lines, comments


def _is_number(cell: str) -> bool:
    """In a table, J is the name of a coupling and not the imaginary unit."""
    return cell not in ("J", "j") and number(cell) is not None


def _cells(line: str, delimiter: str, at: int) -> list[str]:
    """Between spaces, a heading such as `theta (deg)` is still one cell."""
    if delimiter == " " and '"' not in line:
        line = _HEADING_WITH_UNIT.sub(r'"\g<0>"', line[:_LONGEST_HEADER]) + line[_LONGEST_HEADER:]
    return split_cells(line, delimiter, at)


def _under_header(rows: list[tuple[int, list[str]]], names: Parameters) -> list[Row]:
    """Columns that number the rows or hold no numbers are passed over; any other must be a parameter's."""
    (at, header), *body = rows
    known = set(map(loosely, names))

    def matters(place: int) -> bool:
        numeric = (number(cell) is not None for _, cells in body for cell in cells[place : place + 1])
        heading = loosely(header[place])
        return heading in known or (heading not in _ROW_NUMBERS and any(numeric))

    places = list(filter(matters, range(len(header))))
    columns = [places[column] for column in columns_of([header[place] for place in places], names, at)]
    for line, cells in body:
        if not max(columns) < len(cells) <= len(header):
            raise ReadError(f"expected the header's {len(header)} columns, found {len(cells)}", line)
    return [(line, Named(cells[column] for column in columns)) for line, cells in body]
