"""Sums and products with brackets, as PennyLane, Cirq and Braket print them: `0.5 * (X(0) @ Z(1)) + Y(2)`.

sum     = product {("+" | "-" | new line) product}
product = factor {["*" | "@"] factor}
factor  = {"+" | "-"} (number | Pauli | "(" sum ")")
"""

import re
from dataclasses import replace
from typing import NoReturn, TypeAlias

from runner.readers import limits
from runner.readers.decoding.sizes import DIGITS, check_brackets, count_runs
from runner.readers.names import name_of, number_of, wire_name
from runner.readers.observables.terms import LoadedObservable, Terms, from_factors, from_named
from runner.readers.read_error import ReadError, line_at, quote

_NAME = r"(?:(?:qml|qp)\.)?(?:Pauli)?(?P<letter>[XYZ]|I(?:dentity)?|H(?:adamard)?(?=\())"
# A wire as a number, as a string, or as Cirq, pytket or OpenQASM print a qubit.
_ONE_WIRE = r"""(?:\$?\d+(?!\d)|'[^'\n]*'|"[^"\n]*"|[^\W\d]\w*\b(?:\([-\d, ]+\)|\[[\d, ]+\])?)"""
_WIRE = (
    rf"(?:_?(?P<bare>\d+)|\(\s*(?:wires\s*=\s*)?(?!\s)(?P<wires>\[(?:{_ONE_WIRE}[, ]*)*\]|{_ONE_WIRE}?)\s*\))"
)
FACTOR = re.compile(
    rf"(?<![a-z_])(?!H\([a-z]\w*\)|H\(\)){_NAME}(?:{_WIRE}|\(['\"])", re.IGNORECASE | re.ASCII
)
_TOKEN = re.compile(
    rf"(?P<pauli>{_NAME}{_WIRE}|I\b|Identity\b(?!\())"
    r"|(?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?(?:j|(?-i:i)(?=\)))?(?![\d.,ej])|nan\b|inf\b)"
    r"|(?P<open>(?:np\.(?:float|complex)\d+)?\()|(?P<mark>[-+*@)])|(?P<other>\S+)",
    re.IGNORECASE | re.ASCII,
)
_CIRQ_TERM = re.compile(r"[-+]?(?<!\d)\d+\.\d{3}(?:\*[IXYZ](?:\([^()]*(?:\([^()]*\)[^()]*)*\))?)+")
_ROUNDED = (
    "Cirq prints a PauliSum with three decimals and leaves out smaller terms, so the value is that of the rounded "
    "sum; cirq.to_json or repr saves it in full"
)
_TAB = (
    "the number after a tab could be the coefficient of what precedes it, or a constant that is added. Give one "
    "term a line, or write a sum without tabs"
)
# Products of sums may add this many terms to those that the file spells out.
_MOST_EXPANDED = 1_000_000

# (x bits, z bits, coefficient, position in the text). Terms stay apart, so that each keeps its line.
_Term: TypeAlias = tuple[int, int, complex, int]


def read_expression(text: str) -> LoadedObservable:
    """The sum that a text without comments spells, multiplied out."""
    if len(text) > limits.TERMS:
        # With the constants. The sign of an exponent or of an imaginary part starts no term.
        inner = sum(map(text.count, ("e-", "e+", "E-", "E+", "j", "i)")))
        limits.check_terms(count_runs(text, DIGITS, b"+-\n") - inner, 0)
    check_brackets(text)
    parser = _Parser(_without_title(text))
    terms = parser.sum()
    if parser.token:
        parser.fail("'+', '-' or the end")
    names = list(parser.qubits)
    named: Terms = [
        ([(names[bit], letter) for bit, letter in _factors(x, z)], value) for x, z, value, _ in terms
    ]

    def line_of(row: int) -> int:
        return line_at(parser.text, terms[row][3])

    warnings = (_ROUNDED,) if not _CIRQ_TERM.sub("", parser.text).strip() else ()
    if all(name.isdigit() for name in names):
        numbered = [([(int(name), letter) for name, letter in factors], value) for factors, value in named]
        return LoadedObservable(from_factors(numbered, line_of, parser.width), warnings=warnings)
    sdk = "cirq" if warnings or "(q(" in text or ")*" in text else "pennylane"
    return replace(from_named(named, sdk, line_of), warnings=warnings)


def _without_title(text: str) -> str:
    lines = text.split("\n")
    for index, line in enumerate(lines):
        if FACTOR.search(line) or re.match(r"\s*(?:[-+(\d.]|\w+\s*=\s*\(|I\b)", line):
            rest = re.sub(r"\A\s*\w+\s*=", "", "\n".join(lines[index:]), count=1)
            return "\n" * index + rest
    return text


def _factors(x: int, z: int) -> list[tuple[int, str]]:
    factors, rest = [], x | z
    while rest:
        qubit = rest.bit_length() - 1
        factors.append((qubit, "IXZY"[(x >> qubit & 1) + 2 * (z >> qubit & 1)]))
        rest ^= 1 << qubit
    return factors


def _times(first: _Term, second: _Term) -> _Term:
    """A string is i^(x.z) X^x Z^z, and moving Z past X gives a sign."""
    (x1, z1, value1, at), (x2, z2, value2, _) = first, second
    x, z = x1 ^ x2, z1 ^ z2
    turns = (x1 & z1).bit_count() + (x2 & z2).bit_count() + 2 * (z1 & x2).bit_count() - (x & z).bit_count()
    return x, z, value1 * value2 * (1, 1j, -1, -1j)[turns % 4], at


class _Parser:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = _TOKEN.finditer(text)
        self.token: re.Match[str] | None = None
        self.on_new_line = False
        self.width = 0
        # The bit that stands for each qubit in a term, by the qubit's name.
        self.qubits: dict[str, int] = {}
        self.expanded = 0
        self.advance()

    def advance(self) -> None:
        end = self.token.end() if self.token else 0
        self.token = next(self.tokens, None)
        self.on_new_line = self.token is not None and "\n" in self.text[end : self.token.start()]

    def at(self, *marks: str) -> bool:
        return self.token is not None and self.token[0] in marks

    def fail(self, expected: str) -> NoReturn:
        start = self.token.start() if self.token else len(self.text.rstrip())
        found = (
            quote(self.text[start : start + 200].partition("\n")[0]) if self.token else "the end of the file"
        )
        raise ReadError(f"expected {expected}, found {found}", line_at(self.text, start))

    def sum(self) -> list[_Term]:
        terms = self.product()
        while self.at("+", "-") or (self.on_new_line and not self.at(")")):
            start, before = self.token.start() if self.token else 0, terms[-1]
            after_tab = not self.on_new_line and self.text[start - 1] == "\t"
            terms += self.product()
            if after_tab and terms[-1][:2] == (0, 0) != before[:2] and not self.text[start + 1].isspace():
                raise ReadError(_TAB, line_at(self.text, start))
            limits.check(len(terms), limits.TERMS, "terms")
        return terms

    def product(self) -> list[_Term]:
        terms = self.factor()
        while self.token:
            if self.at("*", "@"):
                self.advance()
            elif self.on_new_line or self.token.lastgroup not in ("pauli", "open"):
                break
            others = self.factor()
            self.expanded += len(terms) * len(others) - 1
            limits.check(self.expanded, _MOST_EXPANDED + len(self.text), "terms from products of sums")
            terms = [_times(term, other) for term in terms for other in others]
        return terms

    def factor(self) -> list[_Term]:
        sign = 1
        while self.at("+", "-"):
            sign *= -1 if self.at("-") else 1
            self.advance()
        token = self.token
        if token is None or token.lastgroup in ("mark", "other"):
            self.fail("a number with a decimal point, or a Pauli on a qubit, such as X(0)")
        self.advance()
        if token.lastgroup == "number":
            return [(0, 0, sign * complex(re.sub("i$", "j", token[0])), token.start())]
        if token.lastgroup == "pauli":
            return self.pauli(token, sign)
        terms = self.sum()
        if not self.at(")"):
            self.fail("')'")
        self.advance()
        if all(x == z == 0 for x, z, _, _ in terms):
            terms = [(0, 0, sum(term[2] for term in terms), token.start())]
        return [(x, z, sign * value, at) for x, z, value, at in terms]

    def pauli(self, token: re.Match[str], sign: int) -> list[_Term]:
        letter, at = (token["letter"] or "I")[0].upper(), token.start()
        if letter == "I":
            return [(0, 0, sign, at)]
        bit = 1 << self.qubits.setdefault(self.wire(token), len(self.qubits))
        limits.check(len(self.qubits), limits.QUBITS, "qubits")
        if letter == "H":
            return [(bit, 0, sign * 0.5**0.5, at), (0, bit, sign * 0.5**0.5, at)]
        return [(bit * (letter in "XY"), bit * (letter in "YZ"), sign, at)]

    def wire(self, token: re.Match[str]) -> str:
        """The name of a factor's qubit, which is digits where it is only a number."""
        wires = re.findall(_ONE_WIRE, token["bare"] or token["wires"])
        wire = wires[0].removeprefix("$") if len(wires) == 1 else ""
        qubit = limits.QUBITS if not wire or (wire.isdigit() and len(wire) > 9) else number_of(wire)
        if qubit is None:
            return wire_name(wire[1:-1]) if wire[0] in "'\"" else name_of(wire)
        if qubit >= limits.QUBITS:
            cause = f"expected one qubit below the limit of {limits.QUBITS:,}, found {quote(token[0])}"
            raise ReadError(cause, line_at(self.text, token.start()))
        self.width = max(self.width, qubit + 1)
        return wire if wire.startswith("q(") else str(qubit)
