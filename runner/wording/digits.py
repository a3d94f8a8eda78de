"""Numbers with as many digits as they deserve."""

import math
from collections.abc import Iterable, Sequence
from statistics import NormalDist


def plural(noun: str, number: int) -> str:
    return noun if number == 1 else f"{noun}s"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {plural(noun, number)}"


def to_error(value: float, error: float) -> str:
    """`value` down to the second significant digit of `error`."""
    if not 0 < error < math.inf:
        return f"{value:.12g}"
    place = math.floor(math.log10(error)) - 1
    if -12 <= place <= 3:
        return f"{value:.{max(-place, 0)}f}"
    return f"{value:.{min(max(math.floor(math.log10(abs(value) or error)) - place, 0), 16)}e}"


def measured(value: float, error: float | None, sign: str = "+/-") -> str:
    return f"{to_error(value, error or 0)} {sign} {to_error(error or 0, error or 0)}"


def first_few(names: Sequence[str], most: int) -> str:
    """Such as "a, b and 3 more"."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def small(error: float) -> str:
    return f"{error:.3g}"


def half_width(std_error: float, confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2) * std_error


def percent(confidence: float) -> str:
    return f"{100 * confidence:.10g}%"


def span(values: Iterable[float], form: str) -> str:
    """One number if all read the same, or else the least and the greatest."""
    listed = list(values)
    return " to ".join(dict.fromkeys(format(end, form) for end in (min(listed), max(listed))))


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.3g} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
