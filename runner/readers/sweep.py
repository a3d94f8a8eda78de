"""The points of a sweep: each circuit, at each row of values of its free parameters."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError

from runner.readers import limits
from runner.readers.circuits.flatten import flatten
from runner.readers.circuits.notes import notes_of
from runner.readers.names import listed
from runner.readers.parameters import read_labelled, read_parameters
from runner.readers.read_error import ReadError, parsing, reading
from runner.readers.units import angle_units
from schedules.errors import InputError

_NAME_THEM = "Name the values: a header row in the --parameters file, or a map from names to values"


@dataclass(frozen=True)
class Sweep:
    """`rows[k][j]` is the value of the parameter `names[j]` in row k. With no parameters there is one empty row.

    With one circuit, `names` has the order of `circuit.parameters`. Each of `labels` has a value for each circuit.
    """

    circuits: Sequence[QuantumCircuit]
    names: list[str]
    rows: list[list[float]]
    warnings: list[str]
    labels: dict[str, list[float]] = field(default_factory=dict)

    def states(self) -> Iterator[QuantumCircuit]:
        """The first circuit bound to each row, then the next. Each is made only when it is asked for."""
        columns = {name: column for column, name in enumerate(self.names)}
        for circuit in self.circuits:
            notes, own = notes_of(circuit), [columns[parameter.name] for parameter in circuit.parameters]
            for row in self.rows:
                state = _bound(circuit, [row[column] for column in own])
                if notes.late:
                    with reading(f"the circuit at the parameters {row}"), parsing("as a circuit"):
                        state = flatten(state)
                # Equal states must be stored as equal bytes, whatever their source, and Qiskit numbers its circuits.
                state.name, state.metadata = "state", {"measured_qubits": list(notes.measured)}
                yield state


def read_sweep(circuits: Sequence[QuantumCircuit], parameters: Any, *, labelled: bool = False) -> Sweep:
    """Match values to the circuits' free parameters.

    Args:
        circuits: One or more, as `read_circuit` gave them. Parameters of the same name share their values.
        parameters: Anything that `read_parameters` takes, or None if no parameter is free.
        labelled: Whether a name that is no parameter's labels the circuits, instead of being refused.

    Returns:
        The sweep, which has `len(circuits) * len(rows)` points.

    Raises:
        InputError: Values are missing or unreadable, or have no names where their order is in doubt.
    """
    names = list(dict.fromkeys(parameter.name for circuit in circuits for parameter in circuit.parameters))
    warnings = [warning for circuit in circuits for warning in notes_of(circuit).warnings]
    if parameters is None:
        if names:
            shown = ", ".join(names[:8]) + ", ..." * (len(names) > 8)
            raise InputError(
                f"the circuit has free parameters ({shown}): bind them, or plan with --parameters"
            )
        return Sweep(circuits, [], [[]], warnings)
    fullest = max(circuits, key=lambda circuit: circuit.num_parameters)
    order, doubt = _order(fullest)
    if len(order) < len(names):
        order, doubt = names, "the circuits have different parameters, so values without names have no order"

    def if_unnamed() -> None:
        if doubt:
            raise ReadError(f"{doubt}. {_NAME_THEM}")
        if _is_alphabetical_by_accident(order):
            warnings.append(
                f"the values have no names, so they follow Qiskit's order: {listed(order)}. {_NAME_THEM}"
            )

    def find_units() -> dict[str, str]:
        return angle_units(circuits)

    if labelled:
        values, labels = read_labelled(
            parameters, order, len(circuits), if_unnamed=if_unnamed, find_units=find_units
        )
    else:
        values, labels = read_parameters(parameters, order, if_unnamed=if_unnamed, find_units=find_units), {}
    limits.check(len(values) * len(circuits), limits.POINTS, "points")
    columns = {name: column for column, name in enumerate(order)}
    return Sweep(circuits, names, values[:, [columns[name] for name in names]].tolist(), warnings, labels)


def _order(circuit: QuantumCircuit) -> tuple[list[str], str | None]:
    """The order of values without names, and why they cannot be taken, if they cannot."""
    notes, names = notes_of(circuit), [parameter.name for parameter in circuit.parameters]
    declared, natural = list(notes.declared), sorted(names, key=_natural)
    if set(declared) != set(names):
        return natural if notes.by_name else names, None
    # Braket declares them in no particular order, so a numbered family such as w_0, w_1, ... follows its numbers.
    if notes.by_name and len({tuple(_natural(name)[::2]) for name in names}) == 1:
        return natural, None
    if declared in (natural, names, sorted(names, key=_before_export)):
        return declared, None
    return declared, (
        f"values without names could follow the file's order ({listed(declared)}) or the alphabetical one "
        f"({listed(natural)}), as in Qiskit"
    )


def _natural(name: str) -> list[Any]:
    """A key by which w_2 comes before w_10."""
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"([0-9]{1,18})", name))]


def _before_export(name: str) -> tuple[str, int]:
    """Qiskit's sort key for the parameter that its exporter spelt so: theta[10] becomes _theta_10_."""
    element = re.fullmatch(r"_(.*)_([0-9]{1,18})_", name)
    return (element[1], int(element[2])) if element else (name.removeprefix("_"), -1)


def _is_alphabetical_by_accident(order: list[str]) -> bool:
    """Whether names that differ only in their numbers, as w_10 and w_2 do, stand against those numbers."""
    latest: dict[tuple[str, ...], list[int]] = {}
    for key in map(_natural, order):
        stem, numbers = tuple(key[::2]), key[1::2]
        if numbers < latest.get(stem, numbers):
            return True
        latest[stem] = numbers
    return False


def _bound(circuit: QuantumCircuit, values: list[float]) -> QuantumCircuit:
    try:
        return circuit.assign_parameters(values)
    except (ArithmeticError, TypeError, ValueError, RuntimeError, QiskitError) as error:
        raise InputError(f"cannot bind the circuit's parameters to {values}: {error}") from None
