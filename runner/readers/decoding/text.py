"""From bytes to plain text, whichever editor or spreadsheet saved them."""

import codecs
import re
from collections.abc import Iterator

from runner.readers import limits
from runner.readers.read_error import ReadError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = {
    **dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\ufe63\uff0d", "-"),
    **dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " "),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f\u2060", ""),
    **dict.fromkeys("\u201c\u201d\u201e", '"'),
    **dict.fromkeys("\u2018\u2019", "'"),
    **dict.fromkeys("\u0085\u2028\u2029", "\n"),
}
_COMMENTS = {
    # A spreadsheet's error value is no comment.
    "#": re.compile(r"#(?!N/A|(?:DIV/0|NULL|NUM|REF|VALUE|SPILL)!|NAME\?|#{3,}[,;\t]).*"),
    "//": re.compile(r"//.*"),
    "%": re.compile(r"^[ \t]*%.*", re.MULTILINE),
}


class NotText(ReadError):
    """Binary data of a kind that no reader takes."""


def decode(data: bytes) -> str:
    """Text with plain minus signs, spaces, quotes and line ends. Lines keep their numbers."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeError:
        # Every form is ASCII outside its comments and titles, so the exact code page cannot change a value.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if re.search(r"[\0-\x08\x0e-\x1a]", text[:4096]) or "\0" in text:
        raise NotText("this is binary data of no known form")
    if not text.isascii():
        for fancy, plain in _PLAIN.items():
            text = text.replace(fancy, plain)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "```" in text:
        text = re.sub(r"(?m)^```\w* *$", "", text)
    limits.check(text.count("\n"), limits.LINES, "lines")
    if not text or text.isspace():
        raise ReadError("the file is empty")
    return text


def without_comments(text: str) -> str:
    """Blank out what follows # or //, and lines that start with %."""
    for mark, comment in _COMMENTS.items():
        text = comment.sub("", text) if mark in text else text
    return text


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, with their numbers. The text is split only as far as it is read."""
    start, first = 0, 1
    while start < len(text):
        end = text.find("\n", start + 2**16) % (len(text) + 1)
        lines = text[start:end].split("\n")
        yield from ((number, line) for number, line in enumerate(lines, first) if line and not line.isspace())
        start, first = end + 1, first + len(lines)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:64:2], data[1:64:2]
    if odd and not any(odd) and all(even):
        return "utf-16-le"
    return "utf-16-be" if odd and not any(even) and all(odd) else "utf-8"
