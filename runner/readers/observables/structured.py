"""Terms as data: pairs, a map or records, from JSON, Python's own values or a pasted `SparsePauliOp`."""

import ast
import re
from collections.abc import Mapping
from typing import Any

from runner.readers import limits
from runner.readers.decoding.literals import Pairs, called_name, literal, parse_python
from runner.readers.decoding.numbers import numbers
from runner.readers.observables.fields import roles
from runner.readers.observables.labels import LABEL, ORDER_KEY, agreed_order, from_labels
from runner.readers.observables.terms import LineOf, coefficient, from_factors, no_line
from runner.readers.read_error import ReadError, line_at, quote
from schedules.pauli.observable import Observable

_LIST_KEYS = ("paulis", "terms", "labels", "hamiltonian", "observable", "operator")
_FACTOR = re.compile(r"([IXYZ])[ _]?(\d{1,9})")
_SPARSE_LABEL = re.compile(rf"(?:[IXYZ][ _]?\d{{1,9}}\s*){{0,{limits.QUBITS}}}")


def read_structure(data: Any, order: str | None, text: str = "") -> Observable:
    """`text` is what `data` was parsed from, if anything, and serves to find a term's line."""
    limits.check_terms(len(data) if isinstance(data, Mapping | list | tuple) else 0, 0)
    fields = _fields(data)
    order = agreed_order(fields.pop("qubit_order", None), order)
    entries = _entries(data, fields)
    limits.check(len(entries), limits.TERMS, "terms")
    terms = [_term(entry, row) for row, entry in enumerate(entries)]
    labels = [label for label, _ in terms]
    line_of = _line_finder(text, labels)
    values = numbers([_as_text(value) for _, value in terms], line_of, "coefficient")
    if all(_SPARSE_LABEL.fullmatch(label.upper()) for label in labels):
        factors = [[(int(q), letter) for letter, q in _FACTOR.findall(label.upper())] for label in labels]
        return from_factors(list(zip(factors, values, strict=True)), line_of)
    return from_labels(labels, values, order, line_of)


def read_pasted(text: str, order: str | None) -> Observable:
    """Qiskit's printed `SparsePauliOp(...)`, or a call of its `from_list` or `from_sparse_list`."""
    call = parse_python(text)
    signatures = {
        "SparsePauliOp": ("data", "coeffs"),
        "from_list": ("obj", "dtype", "num_qubits"),
        "from_sparse_list": ("obj", "num_qubits", "do_checks", "dtype"),
    }
    if not isinstance(call, ast.Call) or called_name(call) not in signatures:
        raise ReadError("expected one SparsePauliOp(...), with nothing applied to it", call.lineno)
    names = signatures[called_name(call)]
    nodes = dict(zip(names, call.args, strict=False)) | {
        keyword.arg: keyword.value for keyword in call.keywords
    }
    if len(call.args) > len(names) or set(nodes) - set(names) or names[0] not in nodes:
        raise ReadError(f"{called_name(call)} takes the arguments {', '.join(names)}", call.lineno)
    given = {name: literal(node) for name, node in nodes.items() if name != "dtype"}
    if called_name(call) == "from_sparse_list":
        return _sparse_list(given["obj"], given.get("num_qubits", 0))
    if "obj" in given:
        return read_structure(given["obj"], agreed_order("right", order), text)
    labels = _as_list(given["data"])
    values = _as_list(given.get("coeffs", [1] * len(labels)))
    return read_structure(_zipped(labels, values), agreed_order("right", order), text)


def _sparse_list(entries: Any, width: Any) -> Observable:
    terms: list[tuple[Any, Any]] = []
    for entry in _as_list(entries):
        match entry:
            case [str(letters), list(qubits), value] if len(letters) == len(qubits):
                terms.append((zip(qubits, letters, strict=True), coefficient(value)))
            case _:
                raise ReadError(f"expected a term such as ('XZ', [0, 3], 0.5), found {quote(entry)}")
    return from_factors(terms, width=width if isinstance(width, int) else 0)


def _pairs(data: Any) -> list[tuple[Any, Any]] | None:
    return list(data.items()) if isinstance(data, Mapping) else data if isinstance(data, Pairs) else None


def _fields(data: Any) -> dict[str, Any]:
    """A map's values under lower-case keys; empty for anything else."""
    fields: dict[str, Any] = {}
    for key, value in _pairs(data) or ():
        name = "qubit_order" if ORDER_KEY.fullmatch(str(key)) else str(key).strip().lower()
        if name in fields and not _is_label(name):
            raise ReadError(f"the key {quote(key)} appears twice in one object")
        fields[name] = value
    return fields


def _is_label(key: str) -> bool:
    return bool(LABEL.fullmatch(key) or _SPARSE_LABEL.fullmatch(key.upper()))


def _entries(data: Any, fields: dict[str, Any]) -> list[Any]:
    """One entry for each term."""
    lists = [key for key in _LIST_KEYS if key in fields]
    if not lists:
        pairs = _pairs(data)
        if pairs is not None:
            return [pair for pair in pairs if not ORDER_KEY.fullmatch(str(pair[0]))]
        return _as_list(data)
    inner = fields[lists[0]]
    if addends := [*lists[1:], *(key for key in fields if re.search("const|offset|shift|nuclear", key))]:
        raise ReadError(
            f"cannot tell whether {quote(addends[0])} adds to {quote(lists[0])}; make it a term or remove it"
        )
    if factors := fields.keys() & {"scale", "factor", "prefactor", "multiplier"}:
        raise ReadError(
            f"cannot tell whether {quote(min(factors))} multiplies {quote(lists[0])}; apply it or remove it"
        )
    columns = [fields[key] for key in ("coeffs", "coefficients", "weights") if key in fields]
    return _zipped(_as_list(inner), _as_list(columns[0])) if columns else _entries(inner, _fields(inner))


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) and not isinstance(value, Pairs) else [value]


def _zipped(labels: list[Any], values: list[Any]) -> list[tuple[Any, Any]]:
    if len(labels) != len(values):
        raise ReadError(f"found {len(labels)} labels but {len(values)} coefficients")
    return list(zip(labels, values, strict=True))


def _term(entry: Any, row: int) -> tuple[str, Any]:
    if fields := _fields(entry):
        values = list(fields.values())
        places = roles(list(fields))
        if places and isinstance(label := values[places["label"]], str):
            value = values[places["value"]]
            return label.strip(), [value, values[places["imag"]]] if "imag" in places else value
    elif isinstance(entry, list | tuple) and len(entry) == 2:
        first, second = entry
        if isinstance(second, str) and (not isinstance(first, str) or LABEL.fullmatch(second.strip())):
            first, second = second, first
        if isinstance(first, tuple) and all(isinstance(f, tuple) and len(f) == 2 for f in first):
            # A key of OpenFermion's `terms`.
            first = " ".join(f"{letter}{qubit}" for qubit, letter in first)
        if isinstance(first, str):
            return first.strip(), second
    shown = fields or entry
    raise ReadError(f"expected term {row + 1} to be a label and a coefficient, found {quote(shown)}")


def _as_text(value: Any) -> str:
    """A coefficient in any spelling as text, so that `numbers` judges them all alike."""
    fields = _fields(value)
    if "real" in fields and set(fields) <= {"real", "imag"}:
        value = [fields["real"], fields.get("imag", 0)]
    if isinstance(value, list | tuple) and len(value) == 2 and not isinstance(value, Pairs):
        parts = [str(value[0]), "0" if value[1] in (None, "") else str(value[1])]
        real, imaginary = numbers(parts, no_line, "coefficient").real
        value = complex(real, imaginary)
    return str(value)


def _line_finder(text: str, labels: list[str]) -> LineOf:
    def line_of(row: int) -> int | None:
        places = [match.start() for match in re.finditer(f"[\"']{re.escape(labels[row])}[\"']", text)]
        earlier = labels[:row].count(labels[row])
        return line_at(text, places[earlier]) if earlier < len(places) else None

    return line_of
