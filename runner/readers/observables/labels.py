"""Dense labels, and the end at which qubit 0 stands in them."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from runner.readers import limits
from runner.readers.observables.terms import LineOf, build
from runner.readers.read_error import ReadError, line_at, quote
from schedules.pauli.observable import Observable
from schedules.pauli.strings import Paulis, sparse_label

LABEL = re.compile(r"[+-]?[IXYZ_]+", re.IGNORECASE)
ORDER_KEY = re.compile(r"\s*qubit[\s_-]*order(?:ing)?\s*", re.IGNORECASE)
ORDER_CHOICE = {
    "left": "--qubit-order left (OpenFermion, PennyLane, Cirq, Stim)",
    "right": "--qubit-order right (Qiskit)",
}
_ORDER_LINE = re.compile(
    r"^[ \t#/%\"']*qubit[ \t_-]*order(?:ing)?\b[ \t:=,;\"']*(\w*)(.*)", re.IGNORECASE | re.MULTILINE
)


def take_order_line(text: str) -> tuple[str, str | None]:
    """The text without its `qubit_order: left` line, and what that line says."""
    order = None
    if "rder" not in text and "RDER" not in text:
        return text, None
    for match in _ORDER_LINE.finditer(text):
        said = match[1].lower()
        if said in ("left", "right") and not match[2].partition("#")[0].strip(" \t,;\"'"):
            if order not in (None, said):
                raise ReadError("the file states both qubit orders", line_at(text, match.start()))
            order = said
    return _ORDER_LINE.sub("", text), order


def agreed_order(stated: object, given: str | None) -> str | None:
    """The order from the file and from the user, who must not contradict each other."""
    if stated is None:
        return given
    stated = stated.strip().lower() if isinstance(stated, str) else stated
    if stated not in ("left", "right"):
        raise ReadError(f"the qubit order must be left or right, found {quote(stated)}")
    if given not in (None, stated):
        raise ReadError(f"the file puts qubit 0 on the {stated}, but --qubit-order says {given}")
    return str(stated)


def from_labels(labels: Sequence[str], values: ArrayLike, order: str | None, line_of: LineOf) -> Observable:
    """From labels of one length, which may be lower case, carry a sign and write I as _."""
    plain = [label.lstrip("+-").upper().replace("_", "I") for label in labels]
    width = len(plain[0]) if plain else 0
    limits.check_terms(len(plain), width)
    for row, label in enumerate(labels):
        if not (label.isascii() and LABEL.fullmatch(label)):
            raise ReadError(f"expected a label made of I, X, Y and Z, found {quote(label)}", line_of(row))
        if len(plain[row]) != width:
            cause = f"the label {quote(label)} has {len(plain[row])} letters, but the first has {width}"
            raise ReadError(cause, line_of(row))
    signs = np.array([-1 if label[0] == "-" else 1 for label in labels])
    strings = Paulis.from_labels([label[::-1] for label in plain] if order == "right" else plain)
    given = np.asarray(values, complex)
    observable = build(strings, np.where(signs < 0, -given, given), line_of)
    if order is None and width > 1 and len(observable):
        _ask_for_order(plain, line_of)
    return observable


def _ask_for_order(labels: list[str], line_of: LineOf) -> None:
    lopsided = (row for row, label in enumerate(labels) if label != label[::-1])
    row = next(lopsided, next(row for row, label in enumerate(labels) if label.strip("I")))
    left, right = quote(sparse_label(labels[row])), quote(sparse_label(labels[row][::-1]))
    raise ReadError(
        f"dense labels do not say where qubit 0 stands. {quote(labels[row])} means\n"
        f"  {left} with {ORDER_CHOICE['left']}, or\n"
        f"  {right} with {ORDER_CHOICE['right']}.\n"
        "Give that option (qubit_order= in Python), or add the line '# qubit_order: left' or "
        "'# qubit_order: right' to the file",
        line_of(row),
    )
