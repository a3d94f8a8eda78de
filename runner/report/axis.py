"""What the points of a sweep are plotted against, and which of them lie on one curve."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from runner.readers.names import listed
from runner.readers.read_error import quote
from schedules.errors import InputError
from schedules.pauli.bits import Floats, Ints

Columns = Mapping[str, Floats]
_MOST_CURVES = 50


@dataclass(frozen=True)
class Axis:
    """Each point's place along the quantity `title`.

    Attributes:
        curves: The points of each curve, from 0, by what is fixed on it, such as "h = 0.5". One curve has the key "".
        joined: False where the points lie on no curve, and so are one group.
        others: Further parameters that vary along it.
    """

    title: str
    places: Floats
    curves: dict[str, Ints]
    joined: bool = True
    others: list[str] = field(default_factory=list)


def with_values(columns: Columns, points: int, name: str | None, values: Sequence[float] | None) -> Columns:
    """The parameters, and a further quantity `name` if it has `values`: one for each point, or for each circuit."""
    if values is None:
        return columns
    if name in columns:
        raise InputError(f"{quote(name)} has its values already: drop --values, or give --axis a new name")
    if len(values) == points:
        return {**columns, str(name): np.array(values)}
    if "circuit" in columns and np.array_equal(np.unique(columns["circuit"]), np.arange(len(values)) + 1):
        return {**columns, str(name): np.array(values)[columns["circuit"].astype(int) - 1]}
    raise InputError(f"--values needs {points:,} numbers, one for each point, found {len(values):,}")


def choose_axis(columns: Columns, points: int, name: str | None) -> Axis:
    """Against the parameter `name`. Without one: the only one that varies, or the longest side of a grid.

    Several that follow one of them make one curve. Any other points, such as a gradient's, are only numbered.
    """
    varying = {key: column for key, column in columns.items() if np.ptp(column) > 0}
    labels = [column for key, column in varying.items() if key != "circuit"]
    if "circuit" in varying and labels and _fixes(labels, varying["circuit"]):
        del varying["circuit"]
    numbered = Axis("Point", np.arange(1, points + 1, dtype=float), {"": np.arange(points)}, joined=False)
    if name is not None and name not in columns:
        if name.casefold() == "point":
            return numbered
        known = f"it has {listed(columns)}" if columns else "it has none"
        raise InputError(f"the campaign has no parameter {quote(name)}; {known}. For a new one, add --values")
    if name is not None:
        scatter = Axis(_title(name), columns[name], numbered.curves, joined=False)
        return _along(name, columns[name], varying) or scatter
    ranked = sorted(varying, key=lambda key: (-len(set(varying[key])), not _monotonic(varying[key])))
    return next(filter(None, (_along(key, varying[key], varying) for key in ranked[:2])), numbered)


def shifts(columns: Columns) -> list[str] | None:
    """What sets each point apart, as "w[3] + 1.571", if each moves at most one of several parameters."""
    if len(columns) < 2:
        return None
    table = np.array([*columns.values()]).T
    offsets = table - np.median(table, axis=0)
    if (np.count_nonzero(offsets, axis=1) > 1).any() or np.count_nonzero(offsets.any(axis=0)) < 2:
        return None
    moved = zip(np.array([*columns])[np.abs(offsets).argmax(axis=1)], offsets.sum(axis=1), strict=True)
    return [f"{name} {'+' if by > 0 else '-'} {abs(by):.4g}" if by else "none" for name, by in moved]


def _along(name: str, places: Floats, varying: Columns) -> Axis | None:
    """A curve for each value of the parameters that `places` do not fix; None if the points are scattered."""
    free = [key for key, column in varying.items() if not _fixes([places], column)]
    others = [key for key in varying if key not in (name, *free)]
    order = np.argsort(places)
    if not (_monotonic(places) or all(_monotonic(varying[key][order]) for key in others)):
        return None
    curves: dict[str, list[int]] = {}
    for point in range(len(places)):
        curves.setdefault(", ".join(f"{key} = {varying[key][point]:.6g}" for key in free), []).append(point)
        if len(curves) > _MOST_CURVES:
            return None
    if any(np.ptp(places[points]) == 0 for points in curves.values()):
        return None
    return Axis(
        _title(name), places, {fixed: np.array(points) for fixed, points in curves.items()}, others=others
    )


def _fixes(given: Sequence[Floats], column: Floats) -> bool:
    """Whether the `column` is a function of those `given`."""
    return len(set(zip(*given, column, strict=True))) == len(set(zip(*given, strict=True)))


def _monotonic(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _title(name: str) -> str:
    return "Circuit" if name == "circuit" else name
