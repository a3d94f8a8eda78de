"""Real sums of Pauli strings, alone or pooled over one list of strings."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from schedules.errors import InputError
from schedules.pauli.bits import Floats
from schedules.pauli.strings import Paulis, sparse_label

# Imaginary parts below this share of the largest non-constant coefficient are round-off.
_ROUND_OFF = 1e-7
# Squares of coefficients must stay finite, with room for sums.
_LARGEST = 1e100


class TermError(InputError):
    """A bad coefficient. `row` is the term's place in the input, so that a reader can name its line."""

    def __init__(self, message: str, row: int) -> None:
        super().__init__(message)
        self.row = row


@dataclass(frozen=True, eq=False)
class Observable:
    """constant + sum of coefficients x strings. The strings are distinct and none is the identity."""

    strings: Paulis
    coefficients: Floats
    constant: float = 0.0

    @classmethod
    def from_terms(cls, strings: Paulis, coefficients: ArrayLike) -> Observable:
        """Add repeated terms, move the identity to the constant and drop zeros, keeping the order.

        Args:
            strings: One for each term.
            coefficients: (strings,), real or complex.

        Raises:
            TermError: If a coefficient is not finite, or a string's total is not real.
        """
        given = np.asarray(coefficients, dtype=complex)
        if not (moderate := np.abs(given) < _LARGEST).all():
            row = int(moderate.argmin())
            problem = "is too large" if np.isfinite(given[row]) else "is not finite"
            raise TermError(f"the coefficient of {_name(strings, row)} {problem}", row)
        distinct, inverse = strings.unique()
        total = np.zeros(len(distinct), complex)
        np.add.at(total, inverse, given)
        identity = distinct.support_sizes() == 0
        scale = np.maximum(np.abs(total[~identity]).max(initial=0.0), np.abs(total))
        if (imaginary := np.abs(total.imag) > _ROUND_OFF * scale).any():
            term = imaginary.argmax()
            row = int(np.argmax((inverse == term) & (given.imag != 0)))
            raise TermError(
                f"the observable is not Hermitian: the coefficient of {_name(strings, row)} "
                f"has imaginary part {total[term].imag:g}",
                row,
            )
        kept = ~identity & (total.real != 0)
        return cls(distinct[kept], total.real[kept], float(total.real[identity].sum()))

    @classmethod
    def from_labels(cls, terms: Iterable[tuple[str, complex]]) -> Observable:
        """From (dense label, coefficient) pairs, qubit 0 first."""
        pairs = list(terms)
        return cls.from_terms(Paulis.from_labels([label for label, _ in pairs]), [c for _, c in pairs])

    @property
    def qubits(self) -> int:
        return self.strings.qubits

    def __len__(self) -> int:
        return len(self.strings)

    def padded(self, qubits: int) -> Observable:
        """The same observable on a circuit of `qubits` qubits."""
        if qubits < self.qubits:
            raise InputError(f"the observable acts on {self.qubits} qubits, but the state has only {qubits}")
        return Observable(self.strings.padded(qubits), self.coefficients, self.constant)


@dataclass(frozen=True, eq=False)
class ObservableSet:
    """Observables that share shots. Row i of `coefficients` is observable i, over the common `strings`.

    `coefficients` is (observables, strings), and `constants` (observables,).
    """

    strings: Paulis
    coefficients: Floats
    constants: Floats

    @classmethod
    def of(cls, observables: Sequence[Observable]) -> ObservableSet:
        """Pool observables, whose strings keep their order of first appearance."""
        strings, inverse = Paulis.concatenate([observable.strings for observable in observables]).unique()
        rows = np.repeat(np.arange(len(observables)), [len(observable) for observable in observables])
        coefficients = np.zeros((len(observables), len(strings)))
        coefficients[rows, inverse] = np.concatenate([observable.coefficients for observable in observables])
        return cls(strings, coefficients, np.array([observable.constant for observable in observables]))

    @property
    def qubits(self) -> int:
        return self.strings.qubits

    def __len__(self) -> int:
        return len(self.constants)

    def __getitem__(self, index: int) -> Observable:
        kept = self.coefficients[index] != 0
        return Observable(self.strings[kept], self.coefficients[index, kept], float(self.constants[index]))

    def magnitudes(self) -> Floats:
        """Each string's importance to the whole set: |coefficient| when there is one observable."""
        return np.linalg.norm(self.coefficients, axis=0)


def _name(strings: Paulis, row: int) -> str:
    return sparse_label(strings[[row]].labels()[0]) or "the identity"
