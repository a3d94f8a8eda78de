"""Pauli strings as products of Majorana operators.

Under Jordan-Wigner, mode p has a_p = Z_0 ... Z_p-1 X_p, numbered 2 p, and b_p = Z_0 ... Z_p-1 Y_p, numbered
2 p + 1. The other mappings differ from it by CX gates.
"""

from dataclasses import dataclass

import numpy as np

from schedules.errors import InputError
from schedules.options import PlanOptions
from schedules.pauli.bits import Bools, Complexes, Ints, unpack
from schedules.pauli.clifford import Clifford
from schedules.pauli.conjugation import conjugate
from schedules.pauli.strings import Paulis, sparse_label

MAPPINGS = ("jordan-wigner", "parity", "bravyi-kitaev")


@dataclass(frozen=True, eq=False)
class Monomials:
    """Each string as its phase times a product of Majorana operators in ascending order.

    Attributes:
        mapping: The encoding under which that holds.
        decoder: (gates, 2), the CX gates from that encoding to Jordan-Wigner's.
        factors: (strings, 2 x modes), whether each operator is in the product.
        phases: (strings,), each a power of i.
    """

    mapping: str
    decoder: Ints
    factors: Bools
    phases: Complexes

    @property
    def modes(self) -> int:
        return self.factors.shape[1] // 2

    @property
    def degrees(self) -> Ints:
        return self.factors.sum(axis=1)


def two_body_readings(strings: Paulis, options: PlanOptions) -> list[Monomials]:
    """Each way to read all the strings as products of two or four Majorana operators.

    Without `options.mapping` every mapping is tried, Jordan-Wigner first. Qubits beyond the last that is acted
    on may be ancillas or modes. A reading is an identity between operators, so any of them is right.

    Raises:
        InputError: If there is none.
    """
    used = 1 + int(np.flatnonzero(strings.letters().any(axis=0))[-1])
    widths = dict.fromkeys([used, min(used + used % 2, strings.qubits), strings.qubits])
    readings = [_monomials(strings, mapping, modes) for mapping in MAPPINGS for modes in widths]
    fitting = [reading for reading in readings if np.isin(reading.degrees, (2, 4)).all()]
    if allowed := [reading for reading in fitting if options.mapping in (None, reading.mapping)]:
        return allowed
    tried = next(reading for reading in readings if options.mapping in (None, reading.mapping))
    row = np.flatnonzero(~np.isin(tried.degrees, (2, 4)))[0]
    term = sparse_label(strings[[row]].labels()[0])
    advice = (
        f"The observable is one under --mapping {fitting[0].mapping}"
        if fitting
        else "No other mapping fits either, and none fits once qubits are tapered off: use --groups auto"
    )
    raise InputError(
        f"--groups {options.groups} needs a one- and two-body fermionic operator, but under {tried.mapping} "
        f"the term {term} has degree {tried.degrees[row]} in Majorana operators, not 2 or 4. {advice}"
    )


def _monomials(strings: Paulis, mapping: str, modes: int) -> Monomials:
    # An encoding adds each qubit into one later qubit, from the first on. Decoding runs that backwards.
    child = np.arange(modes)[::-1]
    parent = {"jordan-wigner": child + modes, "parity": child + 1, "bravyi-kitaev": child | child + 1}[
        mapping
    ]
    decoder = np.column_stack([child, parent])[parent < modes]
    decoded, signs = conjugate(Clifford.from_gates(strings.qubits, (("cx", on) for on in decoder)), strings)
    x, z = (unpack(words, strings.qubits)[:, :modes] for words in (decoded.x, decoded.z))
    # Every later mode with one operator leaves a Z on this qubit.
    later = np.logical_xor.accumulate(x[:, ::-1], axis=1)[:, ::-1] ^ x
    b = z ^ later
    a = x ^ b
    # On one qubit X Y = i Z, X Z = -i Y and Y Z = i X, so the product is i^power times the string.
    power = (a & b).sum(axis=1) + (later & x & b).sum(axis=1) - (later & x & a).sum(axis=1)
    phases = signs * np.array([1, -1j, -1, 1j])[power % 4]
    return Monomials(mapping, decoder, np.stack([a, b], axis=2).reshape(len(strings), -1), phases)
