"""HTML in which a plain string is always text. Only what these functions return is taken as markup."""

import re
from collections.abc import Iterable, Sequence
from html import escape

_MOST_OPEN_ROWS, _MOST_NOTICES = 12, 10


class Markup(str):
    """HTML that is safe to insert as it is."""


def join(*children: object) -> Markup:
    """None is left out, and lists are flattened."""
    parts: list[str] = []
    for child in children:
        if isinstance(child, list):
            parts.append(join(*child))
        elif child is not None:
            parts.append(child if isinstance(child, Markup) else escape(str(child)))
    return Markup("".join(parts))


def tag(name: str, *children: object, kind: str | None = None, **attributes: str) -> Markup:
    """An element, with `kind` as its class."""
    pairs = attributes | ({"class": kind} if kind else {})
    opening = "".join([name, *(f' {key}="{escape(value)}"' for key, value in pairs.items())])
    return Markup(f"<{opening}>{join(*children)}</{name}>")


def section(title: str, *children: object) -> Markup:
    return Markup(tag("section", tag("h2", title), *children) + "\n")


def note(*children: object) -> Markup:
    return tag("p", *children, kind="note")


def table(header: Sequence[str], rows: Iterable[Sequence[object]], text: Sequence[str] = ()) -> Markup:
    """Columns named in `text` hold words, and the others numbers. One that holds only None is left out."""
    listed = list(rows)
    shown = [place for place in range(len(header)) if any(row[place] is not None for row in listed)]

    def line(cell: str, values: Sequence[object]) -> Markup:
        cells = [tag(cell, values[place], kind="text" if header[place] in text else None) for place in shown]
        return tag("tr", cells)

    body = tag("tbody", [line("td", row) for row in listed])
    return tag("div", tag("table", tag("thead", line("th", header)), body), kind="scroll")


def facts(pairs: Iterable[tuple[str, object]]) -> Markup:
    """A name beside each value that is not None."""
    return tag("dl", [[tag("dt", name), tag("dd", value)] for name, value in pairs if value is not None])


def bar(share: float) -> Markup:
    return join(tag("span", tag("span", style=f"width:{100 * share:.1f}%"), kind="bar"), f"{share:.1%}")


def folded(title: str, *children: object, shown: bool = False, kind: str | None = None) -> Markup:
    return tag("details", tag("summary", title), *children, kind=kind, **({"open": ""} if shown else {}))


def listing(title: str, rows: int, *children: object) -> Markup:
    """A table of so many `rows`, with its notes. A long one folds away under `title`."""
    return folded(title, *children) if rows > _MOST_OPEN_ROWS else join(*children)


def tiles(pairs: Iterable[tuple[str, str | None]]) -> Markup:
    """A box for each named figure that is not empty."""
    boxes = [tag("div", tag("span", name), tag("b", value)) for name, value in pairs if value]
    return tag("div", boxes, kind="tiles")


def notices(sentences: Iterable[str | None]) -> Markup | None:
    """Warnings in a box. It folds away all but the first few, and any that repeat one with other figures."""
    shown, rest, seen = list[Markup](), list[Markup](), set[str]()
    for sentence in filter(None, sentences):
        kind = re.sub(r"\d[\d.,]*", "", sentence)
        item = tag("li", sentence[:1].upper() + sentence[1:])
        (rest if kind in seen or len(shown) == _MOST_NOTICES else shown).append(item)
        seen.add(kind)
    more = folded(f"And {len(rest):,} more", tag("ul", rest)) if rest else None
    return tag("div", tag("ul", shown), more, kind="notices") if shown else None
