"""Units that a table of parameters states. Values are never converted, so a unit must be the circuit's own."""

import re
from collections.abc import Collection
from math import isclose, pi
from typing import Any

from runner.readers.read_error import ReadError, quote

_PI = "(?:pi|\u03c0)"
_ANGLES = {
    "radians": r"rad(?:ian)?s?",
    "degrees": r"degs?|degrees|(?:(?<=[(\[/])|(?<=in )|^)degree|[\u00b0\u00ba\u02da]",
    "half-turns": rf"half.?turns?|(?:units|multiples) of {_PI}|^[x\u00d7*]? ?{_PI}(?: rad)?$",
    "other": rf"[mu\u00b5]rad|milliradians?|(?<=in )(?:turns|cycles|revolutions)|(?:units|multiples) of 2.?{_PI}",
}
_NAMED = re.compile("|".join(rf"(?:\b|(?=\W))({unit})(?!\w)" for unit in _ANGLES.values()), re.IGNORECASE)
_RADIANS_IN = {"degrees": pi / 180, "half-turns": pi}
# After a column's name: anything in brackets, after a slash or after "in", a symbol, or an angle's unit.
_SUFFIX = re.compile(
    rf"[ _]*(?:[(\[]([^()\[\]]+)[)\]]|(?:/|(?<= )in )(.+)|([%\u00b0\u00ba\u02da])"
    rf"|(?<=[ _])({'|'.join(_ANGLES.values())}|turns))",
    re.IGNORECASE,
)


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of `theta (deg)`. The 0 of `theta[0]` is no unit."""
    for place in range(1, min(len(heading), 200)):
        suffix = _SUFFIX.fullmatch(heading, place)
        if suffix and not (suffix[1] or "").isdigit():
            return heading[:place], suffix[suffix.lastindex or 0].strip()
    return heading, ""


def check_unit(text: str, unit: str, own: Collection[str], at: int | None) -> None:
    """Refuse the `unit` that `text` states unless it is one of the circuit's `own`."""
    named = _NAMED.fullmatch(unit.removeprefix("in "))
    if not named or list(_ANGLES)[(named.lastindex or 0) - 1] not in own:
        raise ReadError(
            f"{quote(text)} states the unit {quote(unit)}, so the values could be meant as they stand, or "
            f"converted to the circuit's unit, which for an angle is {' or '.join(sorted(own))}. Write them as the "
            "circuit takes them, and remove the unit",
            at,
        )


def named_in(remark: str) -> list[str]:
    """The units of angle that a title or a comment names."""
    return [named[0] for named in _NAMED.finditer(remark[:1000])]


def angle_units(circuits: Collection[Any]) -> dict[str, str]:
    """The parameters that are not in radians: the gates multiply them by pi, as pytket's do, or by pi/180."""
    units = {}
    angles = (angle for circuit in circuits for gate in circuit.data for angle in gate.params)
    for angle in angles:
        for parameter in angle.parameters if hasattr(angle, "gradient") else ():
            slope = angle.gradient(parameter)
            for unit, radians in _RADIANS_IN.items() if isinstance(slope, int | float | complex) else ():
                if any(isclose(abs(slope), factor * radians, rel_tol=1e-4) for factor in (0.5, 1, 2)):
                    units[parameter.name] = unit
    return units
