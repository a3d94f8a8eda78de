"""What a table's column or a record's key is for, judged by its name."""

import re

from runner.readers.read_error import ReadError, line_at, quote

_ROLES = {
    "imag": r"im|imag|imaginary",
    "real": r"re|real",
    "value": r"coef+s?|coefficients?|weights?|values?",
    "label": r"labels?|paulis?|strings?|terms?|operators?|words?",
    # Ignoring one of these would change what the term means.
    "unread": r"qubits?|wires?|sites?|targets?|indices|sign|phase|factor|scale",
}


_VALUE = rf"(?<![a-z])(?:{_ROLES['value']}|real)(?![a-z])"
_STATED = rf"{_VALUE}[ _]*[(\[/]? *(?:in )?(?:units of )?"
_SCALE = re.compile(
    rf"{_STATED}[x\u00d7*/]? *(?:10 ?[\^*\u207b-]|1(?:\.0)?e[-+]?\d|100+\b|%|percent)", re.IGNORECASE
)
_UNIT = re.compile(
    rf"{_STATED}((?:m|milli-?)(?:ha|hartrees?|e_?h)|m?ev|k(?:cal|j)/mol|cm\^?-1|[kmg]?hz|ry(?:dberg)?)\b",
    re.IGNORECASE,
)


def names_coefficient(line: str) -> bool:
    """Whether a line of words could be a header with a column of coefficients."""
    return bool(re.search(_VALUE, line, re.IGNORECASE))


def unit_warnings(opening: str) -> tuple[str, ...]:
    """A unit that a header gives the coefficients stays theirs. A scale, as in `coefficient (x1000)`, is refused."""
    if scale := _SCALE.search(opening):
        raise ReadError(
            f"{quote(opening[scale.start() :].partition(chr(10))[0])} states a scale, so the coefficients could be "
            "meant as they stand or rescaled. Write them in full, and remove the scale",
            line_at(opening, scale.start()),
        )
    unit = _UNIT.search(opening)
    return (f"the coefficients are in {unit[1]}, and so are the results and --precision",) if unit else ()


def roles(names: list[str]) -> dict[str, int]:
    """The places of the label, the value and any imaginary part; empty if they are unclear."""
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        words = re.findall(r"[a-z]+", name.lower())
        found = (
            role for role, pattern in _ROLES.items() if any(re.fullmatch(pattern, word) for word in words)
        )
        if role := next(found, None):
            places.setdefault("value" if role == "real" else role, []).append(place)
    if any(len(places.get(role, [])) != 1 for role in ("label", "value")) or len(places.get("imag", [])) > 1:
        return {}
    if unread := places.get("unread"):
        raise ReadError(
            f"{quote(names[unread[0]])} is not read: give each term as one full label and one coefficient"
        )
    return {role: found[0] for role, found in places.items()}
