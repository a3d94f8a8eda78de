"""Basis rotation grouping (Huggins and others, arXiv:1907.13117): fragments that are diagonal in other orbitals.

The eigenvectors of (pq|rs), as a matrix, give (pq|rs) = sum over l of w_l L_pq L_rs. Up to a constant,

    H = N(T) + 1/2 sum over l of w_l N(L)^2,    with T = t - sum over l of w_l tr(L) L,

where N(L) = sum of L_pq a+_p a_q over both spins. In the orbitals that make L diagonal, with eigenvalues e,
N(L) = tr(L) - 1/2 sum of e_i Z_i over the spin orbitals i.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from schedules.errors import InputError
from schedules.named.fermionic.integrals import Integrals
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.rotation import Rotation
from schedules.pauli.strings import Paulis

# Factors and terms below this part of the largest integral are left out. It is OpenFermion's own tolerance.
_NEGLIGIBLE = 1e-8


@dataclass(frozen=True, eq=False)
class Fragment:
    """The sum of `coefficients` x `strings`, which hold only Z, on the state after `rotation`."""

    rotation: Rotation
    strings: Paulis
    coefficients: Floats


def fragments(
    integrals: Integrals, decoder: Ints, spin_order: str, qubits: int
) -> tuple[list[Fragment], float]:
    """At most 1 + n (n + 1) / 2 fragments for n orbitals, and a bound on the norm of what they leave out.

    They add up to the observable less its constant. `decoder` is the encoding's, as in `Monomials`.
    """
    scale = max(np.abs(integrals.one_body).max(), np.abs(integrals.two_body).max())
    if not scale:
        return [], integrals.misfit
    # OpenFermion takes the coefficients of a+_p a+_r a_s a_q, and gives each factor for both spins.
    weights, factors, _, _ = load_openfermion().low_rank_two_body_decomposition(
        integrals.two_body.transpose(0, 2, 3, 1) / scale, _NEGLIGIBLE, spin_basis=False
    )
    weights, factors = scale * weights, factors[:, ::2, ::2].real
    factors = (factors + factors.transpose(0, 2, 1)) / 2
    rest = integrals.two_body - np.einsum("l,lpq,lrs->pqrs", weights, factors, factors, optimize=True)
    traces = np.trace(factors, axis1=1, axis2=2)
    one_body = integrals.one_body - np.tensordot(weights * traces, factors, 1)

    first, second = np.triu_indices(2 * len(one_body), 1)
    singles = np.eye(2 * len(one_body), qubits, dtype=bool)
    z = np.vstack([singles, singles[first] | singles[second]])
    strings = Paulis.from_bits(np.zeros_like(z), z)
    # Each (pq|rs) is the coefficient of four products of F, each with the factor 1/8.
    found, lost = [], integrals.misfit + np.abs(rest).sum() / 2
    for matrix, linear, square in (
        (one_body, 1.0, 0.0),
        *zip(factors, weights * traces, weights, strict=True),
    ):
        rotation, e = _diagonalized(matrix, decoder, spin_order)
        coefficients = np.concatenate([-linear / 2 * e, square / 4 * e[first] * e[second]])
        kept = np.abs(coefficients) > _NEGLIGIBLE**2 * scale
        lost += np.abs(coefficients[~kept]).sum()
        if kept.any():
            found.append(Fragment(rotation, strings[kept], coefficients[kept]))
    return found, float(lost)


def _diagonalized(matrix: Floats, decoder: Ints, spin_order: str) -> tuple[Rotation, Floats]:
    """The rotation to the eigenvectors of an (n, n) matrix, and the eigenvalue that each qubit then holds."""
    from scipy.optimize import linear_sum_assignment

    n, (values, vectors) = len(matrix), np.linalg.eigh(matrix)
    # An eigenvector takes the place of the orbital that it is most like, which saves rotations.
    order = linear_sum_assignment(-(vectors**2))[1]
    layers, _ = load_openfermion().givens_decomposition_square(vectors[:, order].T)
    givens = [(mode, angle) for layer in layers for mode, _, angle, _ in layer]
    swaps, up_sign, held = [], 1, np.tile(values[order], 2)
    if spin_order == "interleaved" and not givens:
        held = np.repeat(values[order], 2)
    elif spin_order == "interleaved":
        # Quarter turns swap neighbours until the spins are blocked. They leave (-1)^p on the up orbital p,
        # which reverses every rotation between two neighbours of that spin.
        swaps = [(2 * p - step, np.pi / 2) for step in range(1, n) for p in range(step, n)]
        up_sign = -1
    steps = [
        *swaps,
        *(step for mode, angle in givens for step in ((mode, up_sign * angle), (n + mode, angle))),
    ]
    modes = np.array([mode for mode, _ in steps], np.int64)
    angles = np.array([angle for _, angle in steps], float)
    return Rotation(decoder, modes, angles), held


def load_openfermion() -> Any:
    """The optional package that factorises and finds the Givens rotations."""
    try:
        import openfermion
    except ImportError:
        raise InputError(
            "--groups basis-rotation needs OpenFermion: in the pauli-runner checkout, run pip install '.[chemistry]'"
        ) from None
    return openfermion
