"""Values for a circuit's free parameters, one row for each point of a sweep, and labels for a list of circuits."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from runner.readers import limits, units
from runner.readers.decoding.cells import cell_numbers, delimiter_of, split_cells
from runner.readers.decoding.files import is_path, load, package_of
from runner.readers.decoding.literals import Pairs, parse_data
from runner.readers.decoding.numbers import number
from runner.readers.decoding.sizes import DIGITS, check_brackets, count_runs
from runner.readers.decoding.text import decode, numbered_lines, without_comments
from runner.readers.names import listed
from runner.readers.read_error import ReadError, printable, quote, reading
from runner.readers.statevector import NPY_MAGIC, read_npy
from schedules.pauli.bits import Floats

_ROW_NUMBERS = ("", "index", "point")
_MOST_TITLES, _MOST_OTHER_NUMBERS, _LONGEST_HEADER, _MOST_LABELS = 100, 20, 2**20, 8
_HEADING_WITH_UNIT = re.compile(
    r"(?<![^\s,;])[^\W\d][^\s,;]*(?: +[(\[][^()\[\]]*[)\]]| +(?:/ *|in +)[^\s,;]+)"
)
_Line = tuple[int, str]
# A row's line in the file, if it has one, and its cells.
_Row = tuple[int | None, list[Any]]


class _Table(NamedTuple):
    text: str


class _Named(list[Any]):
    """Cells that were matched to the parameters by name."""


class _Parameters(list[str]):
    """The names of a circuit's parameters, and the units in which it takes them."""

    def __init__(self, names: Sequence[str], find_units: Callable[[], Mapping[str, str]]) -> None:
        super().__init__(names)
        self.by_spelling, self._find_units = {_loosely(name): name for name in self}, cache(find_units)

    def has(self, heading: str) -> bool:
        return any(_loosely(name) in self.by_spelling for name in (heading, units.split_unit(heading)[0]))

    def claims(self, key: str) -> bool:
        """Whether a map's key means a parameter, or a whole vector of them."""
        stem = re.compile(rf"{re.escape(_loosely(key))} \d+")
        return self.has(key) or any(map(stem.fullmatch, self.by_spelling))

    @property
    def expected(self) -> str:
        return f"the circuit takes {_listed(self)}"

    def unit_of(self, name: str) -> str:
        return self._find_units().get(name, "radians")

    def check_remark(self, remark: str, at: int) -> None:
        """Refuse a title, comment or note that names a unit of angle in which no parameter is taken."""
        for unit in units.named_in(remark):
            if self and _loosely(unit) not in self.by_spelling:
                units.check_unit(remark, unit, set(map(self.unit_of, self)), at)


class _Labels(_Parameters):
    """The names of quantities that reach no gate, so that any unit will do."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(names, dict)

    @property
    def expected(self) -> str:
        return f"expected {_listed(self)}"

    def check_remark(self, remark: str, at: int) -> None:
        return


def read_parameters(
    source: Any,
    names: Sequence[str],
    *,
    if_unnamed: Callable[[], None] = lambda: None,
    find_units: Callable[[], Mapping[str, str]] = dict,
) -> Floats:
    """Read the values of a circuit's free parameters.

    Args:
        source: A CSV, JSON or .npy file, an array, a map or a list of maps. Named values are matched by name.
            A flat list is one point, or a point for each value if there is only one parameter.
        names: The parameters, in the order that values without names follow.
        if_unnamed: Called if any values have no names, so that the caller can object to their order.
        find_units: Gives the unit of each parameter that is not in radians. Called if the source states a unit.

    Returns:
        A (points, len(names)) array, in the units of the circuit's source.

    Raises:
        InputError: A value is missing, surplus, not a finite real number, or in another unit than the circuit's.
    """
    names = _Parameters(names, find_units)
    with reading(_title(source)):
        if not names:
            raise ReadError("the circuit has no free parameters")
        return _values(_content(source, names), names, if_unnamed)


def read_labelled(
    source: Any,
    names: Sequence[str],
    circuits: int,
    *,
    if_unnamed: Callable[[], None] = lambda: None,
    find_units: Callable[[], Mapping[str, str]] = dict,
) -> tuple[Floats, dict[str, list[float]]]:
    """As `read_parameters`, for a list of `circuits`, where a name that is no parameter's labels the circuits.

    Beside free parameters only a map can hold labels. A table's rows would tie each label to one value of the
    parameters, whereas every circuit runs at every value.

    Returns:
        The parameters' values, which are one empty row if there are none, and each label's value for each circuit.
    """
    names = _Parameters(names, find_units)
    with reading(_title(source)):
        content = _content(source, names, _MOST_LABELS)
        if not names:
            return np.zeros((1, 0)), _labels(content, circuits)
        is_map = isinstance(content, Pairs) or (isinstance(content, Mapping) and not package_of(content))
        pairs = _plain(content, names) if is_map else []
        foreign = Pairs(pair for pair in pairs if not names.claims(_name(pair[0])))
        if not foreign:
            return _values(content, names, if_unnamed), {}
        try:
            values = _values(Pairs(pair for pair in pairs if names.claims(_name(pair[0]))), names, if_unnamed)
        except ReadError as error:
            raise ReadError(f"{error}, and {quote(_name(foreign[0][0]))} is not a parameter") from None
        return values, _labels(foreign, circuits)


def read_label(source: Any, name: str) -> list[float]:
    """The values of one quantity that no circuit takes, from a list or a file, with or without its `name`."""
    names = _Labels([name])
    with reading(_title(source)):
        return _values(_content(source, names), names)[:, 0].tolist()


def _title(source: Any) -> str:
    return printable(os.fspath(source), 300) if is_path(source) else "the parameter values"


def _listed(names: Sequence[str]) -> str:
    return f"{len(names)}: {', '.join(map(quote, names[:8]))}{', ...' if len(names) > 8 else ''}"


def _name(key: Any) -> str:
    return str(getattr(key, "name", key))


def _content(source: Any, names: _Parameters, other_columns: int = 0) -> Any:
    """What a file holds, as data or as a `_Table`. Any other source is its own content."""
    if not is_path(source):
        return source
    data = load(source)
    if data.startswith(NPY_MAGIC):
        return read_npy(data)
    text = decode(data)
    for at, line in numbered_lines(text):
        if line.lstrip().startswith(("[", "{")):
            return parse_data(text, lambda plain: _check_size(plain, len(names) + other_columns))
        if not line.lstrip().startswith(("#", "%", "//")):
            break
        names.check_remark(line, at)
    return _Table(text)


def _values(content: Any, names: _Parameters, if_unnamed: Callable[[], None] = lambda: None) -> Floats:
    rows = _from_table(content.text, names) if isinstance(content, _Table) else _from_data(content, names)
    if not rows:
        raise ReadError("found no values")
    limits.check(len(rows), limits.POINTS, "points")
    for point, (at, cells) in enumerate(rows, 1):
        if len(cells) != len(names):
            raise ReadError(f"point {point} has {len(cells)} values, but {names.expected}", at)
    if not all(isinstance(cells, _Named) for _, cells in rows):
        if_unnamed()
    texts = [str(cell) for _, cells in rows for cell in cells]
    values = cell_numbers(texts, lambda index: rows[index // len(names)][0], "parameter's value")
    for index in np.flatnonzero(~(abs(values) < 1e15) | (values.imag != 0))[:1]:
        cause = f"expected a finite real value of {quote(names[index % len(names)])}"
        raise ReadError(f"{cause}, found {quote(texts[index])}", rows[index // len(names)][0])
    return values.real.reshape(len(rows), len(names))


def _labels(content: Any, circuits: int) -> dict[str, list[float]]:
    if isinstance(content, _Table):
        found = _headings(content.text)
    else:
        content = _plain(content, _Labels([]))
        first = _plain(content[0], _Labels([])) if type(content) is list and content else content
        found = [_name(key) for key, _ in first] if isinstance(first, Pairs) else []
    if not found or not all(map(str.strip, found)):
        raise ReadError(
            "values that no circuit takes can only label the circuits, and need a name for that: "
            "a header row, or a map such as {'time': [0, 0.1]}"
        )
    names = _Labels(list(dict.fromkeys(found)))
    values = _values(content, names)
    if len(values) != circuits:
        raise ReadError(
            f"{quote(names[0])} is not a parameter of the circuits. To label them it needs {circuits:,} "
            f"values, one for each, but it has {len(values):,}"
        )
    return dict(zip(names, values.T.tolist(), strict=True))


def _headings(text: str) -> list[str]:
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
            return [name for name, filled in columns if filled and _loosely(name) not in _ROW_NUMBERS]
        header = line
    return []


def _check_size(json: str, columns: int) -> None:
    # One point's values may be a longer list, and a decimal comma may double the commas.
    check_brackets(json, limits.POINTS, "points", spare=columns)
    limits.check(json.count(",") // (2 * columns + 2), limits.POINTS, "points")


def _from_data(data: Any, names: _Parameters) -> list[_Row]:
    data = _plain(data, names)
    if isinstance(data, Pairs):
        columns = [each if isinstance(each, list) else [each] for each in _by_name(data, names)]
        points = {len(column) for column in columns} - {1} or {1}
        if len(points) > 1:
            raise ReadError(f"the parameters have different numbers of values: {sorted(points)}")
        columns = [column * min(points) if len(column) == 1 else column for column in columns]
        return [(None, _Named(cells)) for cells in zip(*columns, strict=True)]
    rows = [_plain(row, names) for row in data] if isinstance(data, list) else [data]
    if rows and len(names) > 1 and not any(isinstance(row, list) for row in rows):
        rows = [rows]
    rows = [_by_name(row, names) if isinstance(row, Pairs) else row for row in rows]
    return [(None, row if isinstance(row, list) else [row]) for row in rows]


def _plain(value: Any, names: _Parameters) -> Any:
    """Maps and data frames as `Pairs`, and arrays and other sequences as lists."""
    if type(value) is float:
        return value
    if package_of(value) == "cirq":
        # A ParamResolver, or a Sweep of them.
        value = getattr(value, "param_dict", None) or list(islice(value, limits.POINTS + 1))
    if isinstance(value, Mapping) or hasattr(value, "columns") or _is_labelled(value):
        return Pairs(value.items())
    if hasattr(value, "tolist"):
        rows = len(value) if np.ndim(value) else 1
        limits.check(max(rows, math.prod(np.shape(value)) // (len(names) or 1)), limits.POINTS, "points")
        return value.tolist()
    if isinstance(value, list | tuple | range) and len(value) > len(names):
        limits.check(len(value), limits.POINTS, "points")
    return list(value) if isinstance(value, tuple | range) else value


def _is_labelled(value: Any) -> bool:
    """A row of a data frame, whose labels are names, as opposed to a column, whose labels number the rows."""
    return hasattr(value, "to_frame") and all(isinstance(label, str) for label in value.index)


def _by_name(pairs: Pairs, names: _Parameters) -> list[Any]:
    given, known = [], set(names)
    for key, value in pairs:
        name, value = _name(key), _plain(value, names)
        if (
            name not in known
            and {f"{name}[0]", f"_{name}_0_", f"{name}_1"} & known
            and isinstance(value, list)
        ):
            # A whole ParameterVector: one point's values, or a row of them for each point.
            rows = [_plain(row, names) for row in value]
            whole = all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows)
            given += [(f"{name}[{i}]", v) for i, v in enumerate(zip(*rows, strict=True) if whole else rows)]
        else:
            given.append((name, value))
    return _Named(
        _plain(given[place][1], names) for place in _columns([name for name, _ in given], names, None)
    )


def _loosely(name: str) -> str:
    """OpenQASM 3 export spells `theta[0]` as `_theta_0_`, and spreadsheets change case. A leading minus counts."""
    return "-" * name.startswith("-") + re.sub(r"[\W_]+", " ", name).strip().casefold()


def _columns(header: list[str], names: _Parameters, at: int | None) -> list[int]:
    """The place of each name in `header`, which may hold nothing else."""
    if len(set(header)) == len(header) == len(names) and set(header) == set(names):
        exact = {name: place for place, name in enumerate(header)}
        return [exact[name] for name in names]
    distinct = len(set(map(_loosely, names))) == len(names)
    spell = _loosely if distinct else str
    wanted, places = set(map(spell, names)), dict[str, int]()
    exact_names = set(names)
    for place, heading in enumerate(header):
        name, unit = (heading, "") if heading in exact_names else units.split_unit(heading)
        if spell(name) not in wanted and spell(heading) in wanted:
            name, unit = heading, ""
        if spell(name) not in wanted:
            # Qiskit's exporter adds a number to a name that a gate has too, so that t becomes t_0.
            renamed = [each for each in names if re.fullmatch(rf"{re.escape(name)}_\d+", each)]
            name = renamed[0] if len(renamed) == 1 else name
        if spell(name) not in wanted:
            raise ReadError(f"{quote(heading)} is not a parameter; {names.expected}", at)
        if unit and not isinstance(names, _Labels):
            units.check_unit(heading, unit, {names.unit_of(names.by_spelling[_loosely(name)])}, at)
        if places.setdefault(spell(name), place) != place:
            raise ReadError(f"{quote(name)} is given twice", at)
    for name in names:
        if spell(name) not in places:
            raise ReadError(f"found no value for the parameter {quote(name)}", at)
    return [places[spell(name)] for name in names]


def _from_table(text: str, names: _Parameters) -> list[_Row]:
    lines, comments = _lines_and_comments(text, names)
    last = lines[-1][1].strip() if lines else ""
    delimiter = delimiter_of(last)
    if delimiter == "," and (len(names) == 1 or re.search(r"\d +[-+\d]", last)):
        # The comma may be a decimal one: it separates columns only where a header or a spacer agrees.
        above = (
            line[:_LONGEST_HEADER].split(",") for _, line in lines[:_MOST_TITLES] if "," in line.strip(" ,")
        )
        headed = any(names.has(cell.strip(' "')) for cells in above for cell in cells)
        spacer = last.endswith(",") or ",," in last
        delimiter = "," if headed or spacer or re.match(r'\s*(?:""|index)?,', lines[0][1]) else " "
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
        mentioned = dict.fromkeys(
            names.by_spelling.get(_loosely(word)) for word in re.split(r"[\s,;:]+", remark)
        )
        if (order := list(filter(None, mentioned))) != names and len(order) == len(names):
            raise ReadError(
                f"the columns could be in this line's order ({listed(order)}) or in the circuit's "
                f"({listed(names)}); give them a header with nothing but their names",
                at,
            )
    # A column that is empty in every row is a spreadsheet's spacer.
    filled = {place for _, cells in rows[first:] for place, cell in enumerate(cells) if cell}
    return [(at, [cell for place, cell in enumerate(cells) if place in filled]) for at, cells in rows[first:]]


def _lines_and_comments(text: str, names: _Parameters) -> tuple[list[_Line], list[_Line]]:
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


def _under_header(rows: list[tuple[int, list[str]]], names: _Parameters) -> list[_Row]:
    """Columns that number the rows or hold no numbers are passed over; any other must be a parameter's."""
    (at, header), *body = rows
    known = set(map(_loosely, names))

    def matters(place: int) -> bool:
        numeric = (number(cell) is not None for _, cells in body for cell in cells[place : place + 1])
        return _loosely(header[place]) in known or (
            _loosely(header[place]) not in _ROW_NUMBERS and any(numeric)
        )

    places = list(filter(matters, range(len(header))))
    columns = [places[each] for each in _columns([header[place] for place in places], names, at)]
    for line, cells in body:
        if not max(columns) < len(cells) <= len(header):
            raise ReadError(f"expected the header's {len(header)} columns, found {len(cells)}", line)
    return [(line, _Named(cells[column] for column in columns)) for line, cells in body]
