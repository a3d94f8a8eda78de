"""What SDKs print for an operator, where it is not one of the general forms, and pytket's JSON."""

import re
from typing import Any

from runner.readers import limits
from runner.readers.decoding.literals import Pairs
from runner.readers.decoding.numbers import number
from runner.readers.names import name_of
from runner.readers.observables.objects import CONVERTERS
from runner.readers.observables.terms import LoadedObservable, Terms, from_named
from runner.readers.read_error import ReadError, line_at, quote
from runner.readers.read_options import ReadOptions

_REAL = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_CPP_COMPLEX = rf"\(({_REAL}),({_REAL})\)"
_COEFFICIENT = rf"(?:{_REAL}|\([^()\n]*\))"
# Constants, and then a term whose letters stand apart from their qubits: `0.5 Z 0 X 1`.
_QULACS = re.compile(
    rf"\s*(?:{_COEFFICIENT} *(?:I *)?[+\n]\s*)*(?:{_COEFFICIENT} *|(?=[XYZ] \d+ [XYZ] ))"
    r"(?:[IXYZ] \d+ *)+(?:[-+\n]|\Z)"
)
_CUDAQ_ROW = re.compile(r"^[ \t]*\[([-+\d.e ]+j)\](?=[ \t]*[IXYZ]+[ \t]*$)", re.MULTILINE)
_TKET = re.compile(r"\s*\{\((?:\)|[IXYZ]\w+\[)")
_TKET_TERM = re.compile(r"\s*\(([^()]*)\): ([^,]+)(?:,|\Z)")
_SPARSE = re.compile(
    r"\s*<SparseObservable with (\d{1,9}) terms? on (\d{1,9}) qubits?: (.*)>\s*\Z", re.DOTALL
)
_CIRQ_SUM = re.compile(r"\s*cirq\.PauliSum\(cirq\.LinearDict\(\{(.*)\}\)\)\s*\Z", re.DOTALL)


def in_general_form(text: str) -> str:
    """The text of qulacs, CUDA-Q or Cirq's `repr` respelt as a sum or a table. Lines keep their numbers."""
    if _QULACS.match(text[:4096]) or re.search(r"\b[XYZ] \d+ [XYZ] \d", text[:4096]):
        text = re.sub(_CPP_COMPLEX, r"(\1+\2j)", text)
        return re.sub(r"([IXYZ]) (?=\d+(?![\d.]))", r"\1", text)
    if "cirq." in text:
        text = re.sub(r"cirq\.(?:Line|Grid)Qubit\(", "q(", text)
        text = re.sub(r"cirq\.NamedQubit\('([^']*)'\)", r"\1", text)
        if terms := _CIRQ_SUM.match(text):
            text = re.sub(r"\((q\([^()]*\)|[^(),]+), cirq\.([XYZ])\),?", r"\2(\1)", terms[1])
            text = re.sub(r"frozenset\(\{?([^{}:]*?)\}?\): ([^,]+),?", r"+ (\2) \1", text)
        return text.replace("cirq.", "")
    return _CUDAQ_ROW.sub(r"(\1)", text) if "j]" in text else text


def read_printed(text: str) -> LoadedObservable | None:
    """pytket's printed `QubitPauliOperator` or Qiskit's printed `SparseObservable`; None for other text."""
    if _TKET.match(text):
        return _tket_text(text)
    sparse = _SPARSE.match(text)
    return _sparse_observable(int(sparse[1]), int(sparse[2]), sparse[3]) if sparse else None


def read_tket_list(data: Any) -> LoadedObservable | None:
    """What pytket's `QubitPauliOperator.to_list` gives; None for other data."""
    first = data[0] if isinstance(data, list) and data else None
    pairs = first.items() if isinstance(first, dict) else first if isinstance(first, Pairs) else ()
    if not any(key == "string" and isinstance(value, list) for key, value in pairs):
        return None
    terms: Terms = []
    for entry in data:
        try:
            fields = dict(entry)
            factors = [
                (name_of(f"{name}{list(index)}"), letter) for (name, index), letter in fields["string"]
            ]
            value = fields["coefficient"]
            terms.append((factors, complex(*value) if isinstance(value, list) else _coefficient(str(value))))
        except ReadError:
            raise
        except (TypeError, ValueError, KeyError):
            raise ReadError(f"term {len(terms) + 1} is not as pytket's to_list writes one") from None
    return from_named(terms, "pytket")


def _tket_text(text: str) -> LoadedObservable:
    """`{(Xq[0], Zq[1]): 0.5, (): 1}`."""
    limits.check_terms(text.count(":"), 0)
    position, end, terms = text.index("{") + 1, len(text.rstrip()) - 1, []
    while position < end:
        term = _TKET_TERM.match(text, position, end)
        factors = re.findall(r"([IXYZ])(\w+\[[\d, ]*\])", term[1]) if term else []
        if not term or text[end] != "}" or term[1] != ", ".join(map("".join, factors)):
            cause = f"expected a term such as '(Xq[0], Zq[1]): 0.5', found {quote(text[position:])}"
            raise ReadError(cause, line_at(text, position))
        terms.append(([(name_of(qubit), letter) for letter, qubit in factors], _coefficient(term[2])))
        position = term.end()
    return from_named(terms, "pytket")


def _sparse_observable(count: int, qubits: int, body: str) -> LoadedObservable:
    """`(2+0j)(0_1 X_0) + (1+0j)(Z_1)`."""
    from qiskit.quantum_info import SparseObservable

    limits.check_terms(count, qubits)
    found = re.findall(r"\(([^()]+)\)\(((?:[XYZ01rl+-]_\d{1,9} ?)*)\)", body)
    terms = [
        (
            "".join(factor[0] for factor in factors.split()),
            [int(factor[2:]) for factor in factors.split()],
            _coefficient(value),
        )
        for value, factors in found
    ]
    if len(terms) != count or any(len({*on}) < len(on) or max(on, default=0) >= qubits for _, on, _ in terms):
        raise ReadError(f"expected {count} terms on {qubits} qubits, such as '(0.5+0j)(Z_1 X_0)'")
    return CONVERTERS["qiskit"](SparseObservable.from_sparse_list(terms, qubits), ReadOptions())


def _coefficient(text: str) -> complex:
    """A number as SymPy prints one, which may be a fraction."""
    top, slash, bottom = text.replace("*I", "j").partition("/")
    value, divisor = number(top), number(bottom) if slash else 1
    if value is None or not divisor:
        raise ReadError(f"expected a number as the coefficient, found {quote(text)}")
    return value / divisor
