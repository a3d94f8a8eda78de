"""Less variance from the parities that the noiseless state conserves.

If a string S is certain to give +1 without noise, then S - 1 and P S - P both have the noiseless value zero, for
every string P that is read with it. A fault that flips S shows in them and in P at once. So their extrapolated
values are control variates: with the multiples that least squares gives, subtracting them takes out most of the
variance that those faults add. It is post-selection to first order, but each string keeps its exponential decay.
The same expansion is Cai's, Quantum 5, 548 (2021), of the verification of Bonet-Monroig et al., Phys. Rev. A 98,
062339 (2018). For a setting's part O = sum_P w_P P of an observable, the estimate is

    O - b . C,   with b = cov(C, C)^-1 cov(C, O),

where C lists O S - O and S - 1 for each symmetry S. The covariances are the counts', plus four times the variance
that `model` allows each string's extrapolation, which makes them err on the side of the plain estimate.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from schedules.pauli.bits import Bools, Floats, Ints, Words, popcounts
from schedules.pauli.clifford import Clifford
from schedules.pauli.conjugation import conjugate
from schedules.schedule import Decay, Schedule
from schedules.statistics.counts import Counts
from schedules.statistics.noiseless.model import CLEARLY
from schedules.statistics.noiseless.rates import TYPICAL_SCALE, fit_rates
from schedules.statistics.noiseless.series import Series, Terms, tally_sums

# The multiples are fitted to the counts that they weigh, which biases a setting by about (controls / shots).
_FEWEST_SHOTS, _MOST_SYMMETRIES = 500, 4
# Each observable has controls of its own, so the work grows as the square of their number.
_MOST_OBSERVABLES = 50
# Controls bring errors of extrapolation of their own, so they must take out this part of a setting's variance.
_WORTHWHILE = 0.1
# A product P S is only known to decay about as fast as its faster factor, so its rate has twice the usual spread.
_PRODUCT_SPREAD = 0.7
BROKEN = (
    "a symmetry that the state should have does not extrapolate to its value, so it was not used: "
    "the device may not run the circuit as written, or --symmetry may be wrong"
)


def with_symmetries(
    schedule: Schedule, counts: Sequence[Counts | None], terms: Terms, allowed: Callable[[Terms], Floats]
) -> tuple[Terms, Floats, bool]:
    """One setting's terms with the controls among them.

    `allowed` gives the variance that the model of the extrapolation allows each parity of some terms.

    Returns:
        The new terms; the constant that they add to each observable; and whether a symmetry looked broken.
    """
    setting, (width, size) = terms.series.parts[0], terms.weights.shape
    decay, seen, nothing = schedule.decay, counts[setting], np.zeros(width)
    if decay is None or seen is None or seen.shots < _FEWEST_SHOTS or width > _MOST_OBSERVABLES:
        return terms, nothing, False
    masks, signs = _readable(decay, schedule.settings[setting].circuit)
    if not len(masks):
        return terms, nothing, False
    alone = Series.read(schedule, counts, setting, masks, signs, terms.series.preparation)
    rates, used, broken = _checked(alone, counts, allowed)
    if not used.any():
        return terms, nothing, broken
    extended = _extended(schedule, counts, terms, masks[used], signs[used], rates[used])
    # An observable that the symmetries fix would owe nothing to the device, so it is left as measured.
    free = np.flatnonzero(terms.weights[:, ~_spanned(terms.series.damping.masks, masks[used])].any(axis=1))
    weights, constants = _least_squares(terms, extended, free, counts, allowed(extended))
    if not weights[:, size:].any():
        return terms, nothing, broken
    return replace(extended, weights=weights), constants, broken


def _checked(
    alone: Series, counts: Sequence[Counts | None], allowed: Callable[[Terms], Floats]
) -> tuple[Floats, Bools, bool]:
    """The symmetries' rates; which are clear of zero and extrapolate to 1; and whether a clear one does not."""
    clear = (np.abs(alone.means[:2]) > CLEARLY * np.sqrt(alone.variances[:2])).all(axis=0)
    clear &= ~alone.damping.faint
    ratios = np.abs(np.where(clear, alone.means[0] / (alone.means[1] + 1e-300), 1))
    rates = (np.log(ratios) / (alone.gains[1] - 1)).clip(0)
    terms = Terms(alone, np.eye(len(rates)), rates, np.arange(len(rates)))
    tally = tally_sums(counts, len(rates), [(alone, alone.to_zero(rates)[:, None] * terms.weights)])
    holds = np.abs(terms.values - 1) < CLEARLY * np.sqrt(tally.variances() + allowed(terms))
    return rates, clear & holds, bool((clear & ~holds).any())


def _least_squares(
    terms: Terms, extended: Terms, free: Ints, counts: Sequence[Counts | None], allowed: Floats
) -> tuple[Floats, Floats]:
    """The weights on the `extended` parities, and the constants, that make O - b . C of each `free` observable."""
    width, size = terms.weights.shape
    # The parities are the setting's own; then, for each symmetry, S itself and each P S.
    places = range(size, len(extended.rates), size + 1)
    controls = np.zeros((len(places), width + 1, len(extended.rates)))
    for index, place in enumerate(places):
        controls[index, :width, :size] = -terms.weights
        controls[index, :width, place + 1 : place + 1 + size] = terms.weights
        controls[index, width, place] = 1
    rows = np.vstack([extended.weights, *controls])
    uses = [(extended.series, extended.series.to_zero(extended.rates)[:, None] * rows)]
    covariance = tally_sums(counts, len(rows), uses).total()[0] + (rows * 4 * allowed) @ rows.T
    weights, constants = extended.weights.copy(), np.zeros(width)
    starts = width + (width + 1) * np.arange(len(places))
    for observable in free:
        own = np.concatenate([starts + observable, starts + width])
        multiples = np.linalg.lstsq(covariance[np.ix_(own, own)], covariance[own, observable], rcond=1e-6)[0]
        if multiples @ covariance[own, observable] >= _WORTHWHILE * covariance[observable, observable]:
            weights[observable] -= multiples @ rows[own]
            constants[observable] = multiples[len(places) :].sum()
    return weights, constants


def _readable(decay: Decay, circuit: Clifford) -> tuple[Words, Ints]:
    """The lightest products of the symmetries that the circuit turns into parities, with the sign that makes +1.

    Gaussian elimination on the X parts finds them. A product of commuting strings i^(x.z) X^x Z^z has a sign
    of its own, from the phases and from each Z that passes an X.
    """
    images, signs = conjugate(circuit, decay.symmetries)
    pivots: dict[int, tuple[int, int, int]] = {}
    found = []
    for words_x, words_z, sign in zip(images.x, images.z, (signs * decay.signs).tolist(), strict=True):
        x, z = (int.from_bytes(words.tobytes(), "little") for words in (words_x, words_z))
        phase = (x & z).bit_count() + 1 - sign
        while x.bit_length() in pivots:
            other_x, other_z, other_phase = pivots[x.bit_length()]
            x, z, phase = x ^ other_x, z ^ other_z, phase + other_phase + 2 * (z & other_x).bit_count()
        if x:
            pivots[x.bit_length()] = x, z, phase
        elif z:
            found.append((np.frombuffer(z.to_bytes(words_z.nbytes, "little"), np.uint64), 1 - phase % 4))
    masks = np.array([mask for mask, _ in found], np.uint64).reshape(len(found), images.z.shape[1])
    lightest = np.argsort(popcounts(masks), kind="stable")[:_MOST_SYMMETRIES]
    return masks[lightest], np.array([sign for _, sign in found], np.int64)[lightest]


def _spanned(masks: Words, generators: Words) -> Bools:
    """Which of `masks` are products of `generators`."""
    span = np.zeros_like(generators[:1])
    for generator in generators:
        span = np.vstack([span, span ^ generator])
    return (masks[:, None] == span).all(axis=2).any(axis=1)


def _extended(
    schedule: Schedule,
    counts: Sequence[Counts | None],
    terms: Terms,
    masks: Words,
    signs: Ints,
    rates: Floats,
) -> Terms:
    """`terms` and, without weight, each symmetry followed by its products with them."""
    own, size = terms.series, len(terms.rates)
    with_identity = np.vstack([np.zeros_like(masks[:1]), own.damping.masks])
    products = np.vstack([with_identity ^ mask for mask in masks])
    all_masks = np.vstack([own.damping.masks, products])
    all_signs = np.append(own.signs, np.outer(signs, np.append(1, own.signs)))
    series = Series.read(schedule, counts, own.parts[0], all_masks, all_signs, own.preparation)
    faster = np.maximum.outer(rates, np.append(0, terms.rates)).ravel() * products.any(axis=1)
    means, variances = series.means[:2, size:], series.variances[:2, size:]
    fit = fit_rates(own.gains[:2], means, variances, faster / TYPICAL_SCALE, spread=_PRODUCT_SPREAD)
    weights = np.pad(terms.weights, ((0, 0), (0, len(products))))
    strings = np.append(terms.strings, np.full(len(products), -1))
    return Terms(series, weights, np.append(terms.rates, fit.values), strings)
