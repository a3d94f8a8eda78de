"""Rows whose labels name their qubits, as in `Z0 Z1,-1.0`, and how a table of them is told from a sum.

Both are judged by the shapes of the lines, in which a label is L and a number is N: that row is `L,-N`.
"""

import re
from collections.abc import Iterable

from runner.readers.decoding.text import numbered_lines
from runner.readers.observables.expression import FACTOR, read_expression
from runner.readers.observables.fields import names_coefficient
from runner.readers.observables.terms import LoadedObservable
from runner.readers.read_error import ReadError, quote

_IDENTITY = re.compile(r"\b(?:i+|id|identity|const|constant)\b|\[ *\]|\( *\)", re.IGNORECASE)
_REAL = r"[\d.]+(?:[ed][+-]?\d+)?"
_NUMBER = re.compile(rf"(?:np\.\w+)?\([-+\d.,eij ]+\)|{_REAL}(?:[+-]{_REAL}j|j)?")
_WORDLESS = re.compile(r"[-+LN \t,;|:=*()]*")
_MARK = r"[\t,;|:=]"
# No sum has a separator between a label and a number or between numbers, nor cells with nothing to join them.
_ROW = re.compile(
    rf"L *{_MARK}[ \t,;|:=]*[-+]?N|N\s*[,;|:][ \t,;|:]*[-+]?L|N *\t\s*[-+]?N|^[-+]?N *\t\s*[-+]L$"
)
_SPACED_ROW = re.compile(r"(?:N +)?[-+]?L +N|[-+]?N[ ,]+N\s+L")
# A sum means the same, unless a cell is empty or a spreadsheet wrote its sign in another way.
_TABBED_ROW = re.compile(r"[-+]?N-? *\t\s*L")
# Rows with spaces between their cells, which a sum could have as lines too.
_LABEL_FIRST = re.compile(r"[-+]?L +[-+]N")
_NUMBERED = re.compile(r"N +(?:L +[-+]N|[-+]N +L)")
_CONTINUED = re.compile(r"^[-+] |^[a-z_]\w* *=|[+*(]$")


def shape(line: str) -> str:
    """Quotes count as separators."""
    marked = FACTOR.sub("L", line.lower()).replace('"', ";").replace("'", ";")
    if "L" not in marked and _WORDLESS.fullmatch(_NUMBER.sub("N", constant := _IDENTITY.sub("L", marked))):
        marked = constant
    marked = re.sub(r"\[ *L *\]|\( *L *\)", "L", re.sub(r"L(?:[ \t*@,;|]*L)+", "L", marked))
    return _NUMBER.sub("N", marked).strip(" \t;")


def is_label(cell: str) -> bool:
    return shape(cell) in ("L", "+L", "-L")


def is_title(line: str) -> bool:
    """Whether a line above the terms is words."""
    form = shape(line)
    return "L" not in form and not ("N" in form and _WORDLESS.fullmatch(form))


def is_table(opening: str) -> bool:
    """Whether a text with sparse labels is a table, as opposed to a sum. One that could be either is refused."""
    lines = list(numbered_lines(opening))
    first = next((index for index, (_, line) in enumerate(lines) if not is_title(line)), len(lines))
    titles, lines = lines[:first], lines[first:]
    shapes = [shape(line) for _, line in lines]
    if any(form.count("L") < 2 and _ROW.search(form) for form in shapes):
        return True
    if not shapes or any(map(_CONTINUED.search, shapes)):
        return False
    if any(map(_SPACED_ROW.fullmatch, shapes)):
        return True
    if any(map(_TABBED_ROW.fullmatch, shapes)) and all(
        form == "L" or _TABBED_ROW.fullmatch(form) for form in shapes
    ):
        return True
    headed = any(names_coefficient(line) for _, line in titles)
    if all(map(_NUMBERED.fullmatch, shapes)):
        return headed or len(shapes) > 1
    bare = [form.lstrip("+-") for form in shapes]
    spaced = [form for form in shapes if _LABEL_FIRST.fullmatch(form)]
    if spaced:
        certain = all(form == "N" or _LABEL_FIRST.fullmatch(form) for form in bare) and len(spaced) > 1
    elif len(shapes) > 1 and all(re.fullmatch(r"L\s*[-+]\s*N", form) for form in bare):
        certain = False
    elif "L" in bare and all(re.fullmatch(r"L|N(?: *[-+ ]N)*", form) for form in bare):
        # Labels and coefficients on lines of their own.
        certain = "".join(bare).count("N") > 1
        if not certain and (bare[:2] not in (["L", "N"], ["N", "L"]) or shapes[1][0] == "+"):
            return False
    else:
        return False
    if certain or headed:
        return True
    row = shapes.index(spaced[0]) if spaced else 0
    shown = " ".join(line for _, line in lines[row : row + 1 + (bare[row] in ("L", "N"))])
    raise ReadError(
        f"{quote(shown)} could be a label with its coefficient, or a sum with a constant. For the first, put a "
        "comma between them; for the second, write the sum on one line, with spaces around each sign",
        lines[row][0],
    )


def label_span(line: str) -> tuple[int, int] | None:
    """Where the line's one label stands, with its sign and brackets; an empty span for a constant without one."""
    if (labels := shape(line).count("L")) != 1:
        return None if labels else (0, 0)
    found = list(FACTOR.finditer(line)) or list(_IDENTITY.finditer(line))
    before, after = line[: found[0].start()], line[found[-1].end() :]
    if before.rstrip()[-1:] + after.lstrip()[:1] in ("[]", "()"):
        before, after = before.rstrip()[:-1], after.lstrip()[1:]
    signed = re.search(rf"(?:^|{_MARK})[ \"']*[-+]$", before)
    return len(before) - bool(signed), len(line) - len(after)


def read_rows(rows: Iterable[tuple[int, str, complex]]) -> LoadedObservable:
    """From each term's line, label and coefficient. An empty label is the identity."""
    parts, last = [], 1
    for at, label, value in rows:
        if label and not is_label(label):
            raise ReadError(f"expected a label such as 'X0 Z1', found {quote(label)}", at)
        factors = " ".join(factor[0] for factor in FACTOR.finditer(label))
        parts.append("\n" * (at - last) + f"{'-' * label.startswith('-')}({value!r}) {factors}")
        last = at
    return read_expression("".join(parts))
