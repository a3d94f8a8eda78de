"""A molecule's integrals, recovered from its Pauli sum.

With F_pq = i a_p b_q summed over both spins, a real operator that treats the spins alike is, up to a constant,

    H = 1/2 sum of t_pq F_pq + 1/8 sum of (pq|rs) F_pq F_rs.

So t is twice the coefficient of F_pq in one spin, and (pq|rs) four times that of F_pq F_rs in opposite spins.
"""

from dataclasses import dataclass

import numpy as np

from schedules.errors import InputError
from schedules.named.fermionic.majoranas import Monomials, two_body_readings
from schedules.options import PlanOptions
from schedules.pauli.bits import Floats, Ints
from schedules.pauli.observable import ObservableSet

SPIN_ORDERS = ("interleaved", "blocked")
# The part of the sum of |coefficients| that may fail to fit. A file with six decimals misses by about 1e-5.
_MISFIT = 1e-4


@dataclass(frozen=True, eq=False)
class Integrals:
    """One observable over n spatial orbitals, in its own units.

    Attributes:
        one_body: t, as (n, n).
        two_body: (pq|rs), as (n, n, n, n), with the eight symmetries of real orbitals.
        misfit: The sum of |coefficients| of the observable less the operator that these make.
    """

    one_body: Floats
    two_body: Floats
    misfit: float


def molecular_integrals(
    observables: ObservableSet, options: PlanOptions
) -> tuple[Ints, str, list[Integrals]]:
    """The encoding's decoder (see `Monomials`), the spin order and each observable's integrals.

    Of the encodings that the options leave open, the first that fits every observable is taken.

    Raises:
        InputError: If none fits.
    """
    readings = [
        reading for reading in two_body_readings(observables.strings, options) if reading.modes % 2 == 0
    ]
    allowed, advice = _MISFIT * np.abs(observables.coefficients).sum(axis=1), None
    for monomials in readings:
        for order in SPIN_ORDERS:
            found = [_fit(monomials, order, row) for row in observables.coefficients]
            if all(fitted.misfit <= most for fitted, most in zip(found, allowed, strict=True)):
                if options.spin_order in (None, order):
                    return monomials.decoder, order, found
                advice = f"It is under --spin-order {order}"
    raise InputError(
        f"--groups {options.groups} needs an operator that conserves particles, has real integrals and treats "
        f"both spins alike, and under --spin-order {options.spin_order or ' or '.join(SPIN_ORDERS)} this is "
        f"not one. {advice or 'Use --groups fermionic-shadow, which takes any one- and two-body operator'}"
    )


def _fit(monomials: Monomials, spin_order: str, coefficients: Floats) -> Integrals:
    n, modes = monomials.modes // 2, np.arange(monomials.modes)
    spin, orbital = divmod(modes, n) if spin_order == "blocked" else divmod(modes, 2)[::-1]
    one_body, two_body = np.zeros((n, n)), np.zeros((n, n, n, n))

    (p,), (q,), singles, single_values = _products_of_f(monomials, coefficients, 1)
    kept = spin[p] == spin[q]
    singles = singles[kept]
    single_values = single_values[kept]
    single_places = (orbital[p[kept]], orbital[q[kept]])
    np.add.at(one_body, single_places, single_values)
    one_body = (one_body + one_body.T) / 2

    (p, r), (q, s), doubles, values = _products_of_f(monomials, coefficients, 2)
    # F_pq F_rs = -F_ps F_rq, so the b operators can change places to match the spins of the a operators.
    crossed = spin[p] != spin[q]
    q, s, values = np.where(crossed, s, q), np.where(crossed, q, s), np.where(crossed, -values, values)
    kept = (spin[p] == spin[q]) & (spin[r] == spin[s])
    doubles, values, alike = doubles[kept], values[kept], (spin[p] == spin[r])[kept]
    places = orbital[np.array([p, q, r, s])[:, kept]]
    np.add.at(two_body, tuple(places[:, ~alike]), 4 * values[~alike])
    for symmetry in ((2, 3, 0, 1), (1, 0, 2, 3), (0, 1, 3, 2)):
        two_body = (two_body + two_body.transpose(symmetry)) / 2

    exchanged = two_body - two_body.transpose(0, 3, 2, 1)
    made = np.concatenate(
        [one_body[single_places] / 2, np.where(alike, exchanged[tuple(places)], two_body[tuple(places)]) / 4]
    )
    # The terms that differ, those that the integrals cannot make, and those that only the integrals make.
    differing = np.abs(np.concatenate([single_values, values]) - made).sum()
    foreign = np.abs(np.delete(coefficients, np.concatenate([singles, doubles]))).sum()
    all_made = np.abs(one_body).sum() + np.abs(two_body).sum() / 4 + np.abs(exchanged).sum() / 8
    return Integrals(one_body, two_body, float(differing + foreign + max(all_made - np.abs(made).sum(), 0.0)))


def _products_of_f(monomials: Monomials, coefficients: Floats, count: int) -> tuple[Ints, Ints, Ints, Floats]:
    """The terms with `count` a operators and as many b operators, as products of F = i a b in ascending order.

    Returns the modes of the a and of the b, each as (count, terms), the terms' rows, and the coefficients.
    """
    a, b = monomials.factors[:, 0::2], monomials.factors[:, 1::2]
    rows = np.flatnonzero((a.sum(axis=1) == count) & (b.sum(axis=1) == count))
    of_a, of_b = (np.nonzero(operators[rows])[1].reshape(-1, count).T for operators in (a, b))
    numbers = np.stack([2 * of_a, 2 * of_b + 1], axis=1).reshape(2 * count, -1)
    swaps = sum((numbers[place] > numbers[place:]).sum(axis=0) for place in range(2 * count))
    return of_a, of_b, rows, (coefficients[rows] * monomials.phases[rows] * (-1) ** swaps / 1j**count).real
