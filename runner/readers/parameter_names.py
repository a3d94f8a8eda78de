"""The names of a circuit's parameters, and the headings and keys that may stand for them."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from runner.readers import units
from runner.readers.read_error import ReadError, quote

# A row's line in the file, if it has one, and its cells.
Row = tuple[int | None, list[Any]]


class Named(list[Any]):
    """Cells that were matched to the parameters by name."""


class Parameters(list[str]):
    """The names of a circuit's parameters, and the units in which it takes them."""

    def __init__(self, names: Sequence[str], find_units: Callable[[], Mapping[str, str]]) -> None:
        super().__init__(names)
        self.by_spelling, self._find_units = {loosely(name): name for name in self}, cache(find_units)

    def has(self, heading: str) -> bool:
        return any(loosely(name) in self.by_spelling for name in (heading, units.split_unit(heading)[0]))

    def claims(self, key: str) -> bool:
        """Whether a map's key means a parameter, or a whole vector of them."""
        stem = re.compile(rf"{re.escape(loosely(key))} \d+")
        return self.has(key) or any(map(stem.fullmatch, self.by_spelling))

    @property
    def expected(self) -> str:
        return f"the circuit takes {_listed(self)}"

    def unit_of(self, name: str) -> str:
        return self._find_units().get(name, "radians")

    def check_remark(self, remark: str, at: int) -> None:
        """Refuse a title, comment or note that names a unit of angle in which no parameter is taken."""
        for unit in units.named_in(remark):
            if self and loosely(unit) not in self.by_spelling:
                units.check_unit(remark, unit, set(map(self.unit_of, self)), at)


class Labels(Parameters):
    """The names of quantities that reach no gate, so that any unit will do."""

    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(names, dict)

    @property
    def expected(self) -> str:
        return f"expected {_listed(self)}"

    def check_remark(self, remark: str, at: int) -> None:
        return


def columns_of(header: list[str], names: Parameters, at: int | None) -> list[int]:
    """The place of each name in `header`, which may hold nothing else."""
    if len(set(header)) == len(header) == len(names) and set(header) == set(names):
        exact = {name: place for place, name in enumerate(header)}
        return [exact[name] for name in names]
    distinct = len(set(map(loosely, names))) == len(names)
    spell = loosely if distinct else str
    wanted, places = set(map(spell, names)), dict[str, int]()
    exact_names = set(names)
    for place, heading in enumerate(header):
        name, unit = (heading, "") if heading in exact_names else units.split_unit(heading)
        if spell(name) not in wanted and spell(heading) in wanted:
            name, unit = heading, ""
        if spell(name) not in wanted:
            # Qiskit's exporter adds a number to a name that a gate has too, so that t becomes t_0.
            renamed = [known for known in names if re.fullmatch(rf"{re.escape(name)}_\d+", known)]
            name = renamed[0] if len(renamed) == 1 else name
        if spell(name) not in wanted:
            raise ReadError(f"{quote(heading)} is not a parameter; {names.expected}", at)
        if unit and not isinstance(names, Labels):
            units.check_unit(heading, unit, {names.unit_of(names.by_spelling[loosely(name)])}, at)
        if places.setdefault(spell(name), place) != place:
            raise ReadError(f"{quote(name)} is given twice", at)
    for name in names:
        if spell(name) not in places:
            raise ReadError(f"found no value for the parameter {quote(name)}", at)
    return [places[spell(name)] for name in names]


def loosely(name: str) -> str:
    """OpenQASM 3 export spells `theta[0]` as `_theta_0_`, and spreadsheets change case. A leading minus counts."""
    sign = "-" if name.startswith("-") else ""
    return sign + re.sub(r"[\W_]+", " ", name).strip().casefold()


def _listed(names: Sequence[str]) -> str:
    return f"{len(names)}: {', '.join(map(quote, names[:8]))}{', ...' if len(names) > 8 else ''}"
