"""Qubits that an SDK names instead of numbering them, such as `anc[0]`, `q(4,1)` or `top`."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from runner.readers import limits
from runner.readers.read_error import ReadError, quote

SAY_WHICH = "List the names of the qubits 0, 1, 2, ... in --qubit-names (qubit_names= in Python)"
# pytket's default register, Cirq's LineQubit and a plain number.
_NUMBERED = re.compile(r"q\[([0-9]{1,18})\]|q\(([0-9]{1,18})\)|([0-9]{1,18})")


def name_of(qubit: Any) -> str:
    """What the qubit's SDK prints for it, without the space after a comma."""
    return str(qubit).replace(", ", ",")


def wire_name(wire: Any) -> str:
    """As `name_of`, for PennyLane, where the wires 0 and "0" differ."""
    return repr(wire) if isinstance(wire, str) and number_of(wire) is not None else name_of(wire)


def number_of(name: str) -> int | None:
    """The number that a name stands for: 3 for `q[3]`, `q(3)` and `3`, and None for any other name."""
    match = _NUMBERED.fullmatch(name)
    return int(match[match.lastindex or 0]) if match else None


def numbering(names: Iterable[str]) -> list[str]:
    """The name of each qubit, from 0. A number keeps its place, and other names follow in the order given.

    A place that no number takes holds "".
    """
    numbers = {name: number_of(name) for name in names}
    width = max((number + 1 for number in numbers.values() if number is not None), default=0)
    limits.check(width, limits.QUBITS, "qubits")
    places = [""] * width
    for name, number in numbers.items():
        if number is None:
            places.append(name)
        elif places[number]:
            raise ReadError(f"{quote(places[number])} and {quote(name)} both stand for qubit {number}")
        else:
            places[number] = name
    limits.check(len(places), limits.QUBITS, "qubits")
    return places


def count_numbered(names: Sequence[str]) -> int:
    """How many leading qubits stand at their own number."""
    return next((q for q, name in enumerate(names) if name and number_of(name) != q), len(names))


def split_names(names: str | Iterable[Any]) -> list[str]:
    """From a list of qubits, or from text in which commas outside brackets separate them."""
    if isinstance(names, str):
        names = [item.strip() for item in re.findall(r"(?:\([^()]*\)|\[[^][]*\]|[^,])+", names)]
    return [name_of(qubit) for qubit in names]


def listed(names: Iterable[str]) -> str:
    """The first few names, for a message."""
    shown = [name for name in names if name]
    return ", ".join(map(quote, shown[:8])) + ", ..." * (len(shown) > 8)
