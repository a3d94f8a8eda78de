"""From the terms that any form lists to an observable, with faults traced to their lines."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from runner.readers import limits
from runner.readers.names import SAY_WHICH, count_numbered, listed, number_of, numbering
from runner.readers.read_error import ReadError, quote
from schedules.pauli.bits import Ints, unpack, word_count
from schedules.pauli.observable import Observable, TermError
from schedules.pauli.strings import Paulis

# The line of the file on which a term, counted from 0, stands.
LineOf: TypeAlias = Callable[[int], int | None]
# Each term as its (qubit, letter) pairs and its coefficient.
Terms: TypeAlias = list[tuple[list[tuple[Any, str]], Any]]


@dataclass(frozen=True)
class LoadedObservable:
    """An observable as it was read, before it meets a circuit.

    Attributes:
        observable: The terms.
        reference: The Hartree-Fock bitstring, qubit 0 first, where the source implies one.
        name: What results call it.
        warnings: Ways in which the source may not be what the user meant.
        qubit_names: The name of each of the observable's qubits, or "" for a number that it skips. Empty if
            the source has only numbers.
        sdk: The SDK that those names belong to; "" if the user gave them.
        observable_qubits: With a compiled circuit, "logical" or "physical", if the user has said which.
    """

    observable: Observable
    reference: str | None = None
    name: str = "observable"
    warnings: tuple[str, ...] = ()
    qubit_names: tuple[str, ...] = ()
    sdk: str = ""
    observable_qubits: str | None = None


def no_line(row: int) -> None:
    """The line of a term that comes from no file."""


def build(strings: Paulis, coefficients: ArrayLike, line_of: LineOf = no_line) -> Observable:
    """The sum of `strings` with their complex `coefficients`, which must add up to real ones."""
    if not len(strings):
        raise ReadError("found no terms")
    try:
        return Observable.from_terms(strings, coefficients)
    except TermError as error:
        raise ReadError(str(error), line_of(error.row)) from None


def scatter(terms: int, rows: Ints, qubits: Ints, letters: np.ndarray, line_of: LineOf) -> Paulis:
    """Pack factors: term `rows[k]` has the upper-case ASCII letter `letters[k]` on qubit `qubits[k]`."""
    width = int(qubits.max(initial=-1)) + 1
    if width > limits.QUBITS:
        limits.check(width, limits.QUBITS, "qubits", line_of(int(rows[qubits.argmax()])))
    limits.check_terms(terms, width)
    words = word_count(width)
    places, bits = rows * words + (qubits >> 6), np.uint64(1) << (qubits & 63).astype(np.uint64)

    def gather(chosen: Any) -> np.ndarray:
        packed = np.zeros(terms * words, np.uint64)
        np.add.at(packed, places, bits * chosen)
        return packed.reshape(terms, words)

    # Adding a bit twice carries or overflows, which leaves fewer bits set than there are factors.
    repeats = np.bitwise_count(gather(True)).sum(axis=1) != np.bincount(rows, minlength=terms)
    if repeats.any():
        row = int(repeats.argmax())
        qubit = np.bincount(qubits[rows == row]).argmax()
        raise ReadError(f"qubit {qubit} appears twice in one term", line_of(row))
    is_y = letters == ord("Y")
    return Paulis(width, gather(is_y | (letters == ord("X"))), gather(is_y | (letters == ord("Z"))))


def from_factors(
    terms: Sequence[tuple[Iterable[tuple[Any, str]], Any]], line_of: LineOf = no_line, width: int = 0
) -> Observable:
    """From terms given as ((qubit, letter) pairs, coefficient), on at least `width` qubits."""
    limits.check_terms(len(terms), width)
    factors = []
    for row, (term, _) in enumerate(terms):
        for qubit, letter in term:
            if not isinstance(qubit, int | np.integer) or qubit < 0:
                raise ReadError(f"qubits must be numbered from 0, found {quote(qubit)}", line_of(row))
            if letter not in ("I", "X", "Y", "Z"):
                raise ReadError(f"expected I, X, Y or Z, found {quote(letter)}", line_of(row))
            factors.append((row, min(int(qubit), limits.QUBITS), ord(letter)))
    rows, qubits, letters = np.array(factors, np.int64).reshape(-1, 3).T
    strings = scatter(len(terms), rows, qubits, letters, line_of)
    values = [coefficient(value, line_of, row) for row, (_, value) in enumerate(terms)]
    return build(strings.padded(max(width, strings.qubits)), values, line_of)


def from_named(terms: Terms, sdk: str, line_of: LineOf = no_line) -> LoadedObservable:
    """As `from_factors`, where each qubit is a name that `sdk` prints."""
    given = terms or [([], 0)]
    names = numbering(name for factors, _ in given for name, _ in factors)
    places = {name: place for place, name in enumerate(names)}
    numbered = [([(places[name], letter) for name, letter in factors], value) for factors, value in given]
    return LoadedObservable(from_factors(numbered, line_of), qubit_names=tuple(names), sdk=sdk)


def numbered(loaded: LoadedObservable) -> Observable:
    """The observable for a state whose qubits have only numbers. One with named qubits is refused."""
    if loaded.sdk and count_numbered(loaded.qubit_names) < len(loaded.qubit_names):
        names = (name for name in loaded.qubit_names if number_of(name) is None)
        raise ReadError(
            f"the observable acts on {listed(names)}, and no circuit has qubits so named. {SAY_WHICH}"
        )
    return loaded.observable


def support(observable: Observable) -> set[int]:
    """The qubits on which some term acts."""
    return observable.strings.support()


def moved(observable: Observable, places: Mapping[int, int], qubits: int) -> Observable:
    """The observable on `qubits` qubits, with qubit q at `places[q]`. All of its support must have a place."""
    x, z = np.zeros((2, len(observable), qubits), bool)
    for bits, words in ((x, observable.strings.x), (z, observable.strings.z)):
        bits[:, list(places.values())] = unpack(words, observable.qubits)[:, list(places)]
    return Observable(Paulis.from_bits(x, z), observable.coefficients, observable.constant)


def coefficient(value: Any, line_of: LineOf = no_line, row: int = 0) -> complex:
    """Any SDK's number as Python's. A symbol is refused."""
    try:
        if not isinstance(value, bool):
            return complex(value)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        pass
    raise ReadError(f"expected a number as the coefficient, found {quote(value)}", line_of(row))
