"""OpenFermion's text, `0.5 [X0 Z1] +`, which older PennyLane prints too.

The largest files come in this form, so the factors of all terms are read at once with NumPy.
"""

import re

import numpy as np

from runner.readers import limits
from runner.readers.decoding.numbers import number, numbers
from runner.readers.observables.terms import LineOf, LoadedObservable, build, scatter
from runner.readers.read_error import ReadError, line_at, quote
from schedules.pauli.strings import Paulis

TERM = re.compile(r"\[\s*(?:[IXYZ]\d|\]|\d+\^)", re.IGNORECASE)
_USUAL_HEAD = re.compile(r" \+\n-?[\d(][^\s*]* ")
_MOST_DIGITS = 9
_BLOCK = 4096
_TRUNCATED = "the last term is followed by '+': check that the file was not cut short"


def read_bracketed(text: str) -> LoadedObservable:
    """The terms of a text without comments."""
    text = _without_title(text)
    limits.check(text.count("]"), limits.TERMS, "terms")
    *chunks, tail = text.split("]")

    def line_of(row: int) -> int:
        return line_at(text, sum(map(len, chunks[:row])) + row + max(chunks[row].find("["), 0))

    heads, bodies = [], []
    for row, chunk in enumerate(chunks):
        head, bracket, body = chunk.partition("[")
        usual = bracket and _USUAL_HEAD.fullmatch(head)
        heads.append(head[3:] if usual else _coefficient(text, chunks, row))
        bodies.append(body)
    if tail.strip() not in ("", "+"):
        rest = tail.lstrip().removeprefix("+").lstrip()
        raise ReadError(_not_a_term(rest), line_at(text, len(text) - len(rest)))
    values = numbers(heads, line_of, "coefficient")
    blocks = []
    for start in range(0, len(bodies), _BLOCK):
        blocks.append(_strings(bodies[start : start + _BLOCK], start, line_of))
        limits.check_terms(len(bodies), blocks[-1].qubits)
    observable = build(Paulis.concatenate(blocks), values, line_of)
    return LoadedObservable(observable, warnings=(_TRUNCATED,) if tail.strip() else ())


def _without_title(text: str) -> str:
    """Blank the lines above the first term, unless they could be a damaged term or a bare constant."""
    first = TERM.search(text)
    start = text.rfind("\n", 0, first.start() if first else 0) + 1
    lines = text[:start].split("\n")
    for index, line in enumerate(lines):
        words = line.split()
        damaged = re.search(r"\b[XYZ]\d+\b|\+\s*$|^[\s(+-]*[\d.].*[\[\]]", line)
        if damaged or (words and number(words[0]) is not None) or number(line) is not None:
            raise ReadError(_not_a_term(line), index + 1)
    rest = re.sub(r"\A[ \t]*(?:QubitOperator:|[A-Za-z_]\w*[ \t]*=)", "", text[start:], count=1)
    return "\n" * (len(lines) - 1) + rest


def _coefficient(text: str, chunks: list[str], row: int) -> str:
    """What stands between two terms' brackets, as one signed number."""
    head, bracket, _ = chunks[row].partition("[")
    plain = head.strip()
    sign = plain[:1] if plain[:1] in ("+", "-") else ""
    value = plain[len(sign) :].strip().removesuffix("*").strip()
    if not bracket or "\n" in value or (row and not sign and "\n" not in head):
        start = sum(map(len, chunks[:row])) + row + max(chunks[row].find(value[:20]), 0)
        raise ReadError(_not_a_term(text[start : start + 200]), line_at(text, start))
    value = value + "1" if value in ("", "-") else value
    return value if sign != "-" else "-" + value


def _not_a_term(text: str) -> str:
    line = text.strip().partition("\n")[0]
    return f"expected a term such as '0.5 [X0 Z1] +', or '0.5 [] +' for a constant, found {quote(line)}"


def _strings(bodies: list[str], offset: int, line_of: LineOf) -> Paulis:
    data = ("]".join(bodies) + "]").encode("ascii", "replace").upper().replace(b"\t", b" ")
    codes = np.frombuffer(data.ljust(len(data) + _MOST_DIGITS + 1), np.uint8)
    is_digit = (codes >= ord("0")) & (codes <= ord("9"))
    is_letter = (codes == ord("I")) | ((codes >= ord("X")) & (codes <= ord("Z")))
    is_end = codes == ord("]")
    wrong = ~(is_digit | is_letter | is_end | (codes == ord(" ")))
    wrong[:-1] |= is_letter[:-1] & ~is_digit[1:]
    wrong |= is_digit & ~np.roll(is_digit | is_letter, 1)
    if wrong.any():
        row = data.count(b"]", 0, int(wrong.argmax()))
        raise ReadError(_not_factors(bodies[row]), line_of(offset + row))

    starts = np.flatnonzero(is_letter)
    qubits = np.zeros(len(starts), np.int64)
    going = np.ones(len(starts), bool)
    for place in range(1, _MOST_DIGITS + 2):
        going &= is_digit[starts + place]
        if not going.any():
            break
        qubits = np.where(going, 10 * qubits + codes[starts + place] - ord("0"), qubits)
    qubits[going] = limits.QUBITS
    sizes = np.diff(np.searchsorted(starts, np.flatnonzero(is_end)), prepend=0)
    rows = np.repeat(np.arange(len(bodies)), sizes)
    return scatter(len(bodies), rows, qubits, codes[starts], lambda row: line_of(offset + row))


def _not_factors(body: str) -> str:
    if "[" in body or "\n" in body:
        return "a '[' is not closed on its line"
    if re.fullmatch(r"\d[\d^\s]*", body.strip()):
        return f"{quote(body)} is a fermionic term: map the operator to qubits first, as jordan_wigner does"
    return f"expected factors such as 'X0 Z1' between the brackets, found {quote(body)}"
