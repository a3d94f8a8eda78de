"""Values for a circuit's free parameters, one row for each point of a sweep, and labels for a list of circuits."""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from runner.readers import limits
from runner.readers.decoding.cells import cell_numbers
from runner.readers.decoding.files import is_path, load, package_of
from runner.readers.decoding.literals import Pairs, parse_data
from runner.readers.decoding.sizes import check_brackets
from runner.readers.decoding.text import decode, numbered_lines
from runner.readers.parameter_names import Labels, Named, Parameters, Row, columns_of
from runner.readers.parameter_tables import table_headings, table_rows
from runner.readers.read_error import ReadError, printable, quote, reading
from runner.readers.statevector import NPY_MAGIC, read_npy
from schedules.pauli.bits import Floats

_MOST_LABELS = 8


class _Table(NamedTuple):
    text: str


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
    names = Parameters(names, find_units)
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
    names = Parameters(names, find_units)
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
    names = Labels([name])
    with reading(_title(source)):
        return _values(_content(source, names), names)[:, 0].tolist()


def _title(source: Any) -> str:
    return printable(os.fspath(source), 300) if is_path(source) else "the parameter values"


def _name(key: Any) -> str:
    return str(getattr(key, "name", key))


def _content(source: Any, names: Parameters, other_columns: int = 0) -> Any:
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


def _values(content: Any, names: Parameters, if_unnamed: Callable[[], None] = lambda: None) -> Floats:
    rows = table_rows(content.text, names) if isinstance(content, _Table) else _from_data(content, names)
    if not rows:
        raise ReadError("found no values")
    limits.check(len(rows), limits.POINTS, "points")
    for point, (at, cells) in enumerate(rows, 1):
        if len(cells) != len(names):
            raise ReadError(f"point {point} has {len(cells)} values, but {names.expected}", at)
    if not all(isinstance(cells, Named) for _, cells in rows):
        if_unnamed()
    texts = [str(cell) for _, cells in rows for cell in cells]
    values = cell_numbers(texts, lambda index: rows[index // len(names)][0], "parameter's value")
    if len(bad := np.flatnonzero(~(abs(values) < 1e15) | (values.imag != 0))):
        index = bad[0]
        cause = f"expected a finite real value of {quote(names[index % len(names)])}"
        raise ReadError(f"{cause}, found {quote(texts[index])}", rows[index // len(names)][0])
    return values.real.reshape(len(rows), len(names))


def _labels(content: Any, circuits: int) -> dict[str, list[float]]:
    if isinstance(content, _Table):
        found = table_headings(content.text)
    else:
        content = _plain(content, Labels([]))
        first = _plain(content[0], Labels([])) if type(content) is list and content else content
        found = [_name(key) for key, _ in first] if isinstance(first, Pairs) else []
    if not found or not all(map(str.strip, found)):
        raise ReadError(
            "values that no circuit takes can only label the circuits, and need a name for that: "
            "a header row, or a map such as {'time': [0, 0.1]}"
        )
    names = Labels(list(dict.fromkeys(found)))
    values = _values(content, names)
    if len(values) != circuits:
        raise ReadError(
            f"{quote(names[0])} is not a parameter of the circuits. To label them it needs {circuits:,} "
            f"values, one for each, but it has {len(values):,}"
        )
    return dict(zip(names, values.T.tolist(), strict=True))


def _check_size(json: str, columns: int) -> None:
    # One point's values may be a longer list, and a decimal comma may double the commas.
    check_brackets(json, limits.POINTS, "points", spare=columns)
    limits.check(json.count(",") // (2 * columns + 2), limits.POINTS, "points")


def _from_data(data: Any, names: Parameters) -> list[Row]:
    data = _plain(data, names)
    if isinstance(data, Pairs):
        columns = [value if isinstance(value, list) else [value] for value in _by_name(data, names)]
        points = {len(column) for column in columns} - {1} or {1}
        if len(points) > 1:
            raise ReadError(f"the parameters have different numbers of values: {sorted(points)}")
        columns = [column * min(points) if len(column) == 1 else column for column in columns]
        return [(None, Named(cells)) for cells in zip(*columns, strict=True)]
    rows = [_plain(row, names) for row in data] if isinstance(data, list) else [data]
    if rows and len(names) > 1 and not any(isinstance(row, list) for row in rows):
        rows = [rows]
    rows = [_by_name(row, names) if isinstance(row, Pairs) else row for row in rows]
    return [(None, row if isinstance(row, list) else [row]) for row in rows]


def _plain(value: Any, names: Parameters) -> Any:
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


def _by_name(pairs: Pairs, names: Parameters) -> list[Any]:
    given, known = [], set(names)
    for key, value in pairs:
        name, value = _name(key), _plain(value, names)
        is_vector = name not in known and {f"{name}[0]", f"_{name}_0_", f"{name}_1"} & known
        if is_vector and isinstance(value, list):
            # A whole ParameterVector: one point's values, or a row of them for each point.
            rows = [_plain(row, names) for row in value]
            whole = all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows)
            given += [(f"{name}[{i}]", v) for i, v in enumerate(zip(*rows, strict=True) if whole else rows)]
        else:
            given.append((name, value))
    places = columns_of([name for name, _ in given], names, None)
    return Named(_plain(given[place][1], names) for place in places)
