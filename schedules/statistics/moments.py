"""Sums of +-1 parities over counts: the estimator's inner loops.

A shot with the bits b has the sum x = sum_k w_k (-1)^(m_k . b), for weights w_k and bit masks m_k. Over N shots,
with d = x - mean(x), its sample variance is sum d^2 / (N - 1). By the textbook variance of a sample variance, and
Satterthwaite's matching to a chi-squared, that has 2 / (sum d^4 / (sum d^2)^2 - 1 / N) degrees of freedom, up to N - 1.
"""

from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Floats, Ints, Words
from schedules.pauli.jit import kernel, popcount, subroutine
from schedules.statistics.counts import Counts, Scatter
from schedules.statistics.walsh import signed_sums, table_size

# Outcomes at a time, so that their parities stay in the processor's cache.
_CHUNK = 2048
# Up to this many outcomes x masks NumPy is as quick as a kernel, and has nothing to compile. On
# ten million it is some forty times slower.
_SMALL = 100_000


class Moments(NamedTuple):
    """Of one shot's weighted sums of parities. Each array has one entry for each sum.

    Attributes:
        means: The mean over shots.
        variances: The sample variance; 0 for one shot.
        freedom: Its degrees of freedom, by the kurtosis: a variance that rests on k rare outcomes has 2 k.
        covariance: (sums, sums), with `variances` on its diagonal.
        scatter: What twirls and jobs show of `means`.
    """

    means: Floats
    variances: Floats
    freedom: Floats
    covariance: Floats
    scatter: Scatter


def parity_means(counts: Counts, masks: Words) -> Floats:
    """The mean over shots of (-1)^parity(outcome & mask), for each row of `masks`, (parities, words)."""
    if len(counts.outcomes) * masks.size <= _SMALL:
        return counts.weights @ _signs(counts.outcomes, masks) / counts.shots
    if size := table_size(masks):
        return signed_sums(counts.outcomes, counts.weights, masks, size) / counts.shots
    return _parity_sums(_columns(counts), counts.weights, masks) / counts.shots


def shot_sums(counts: Counts, masks: Words, weights: Floats) -> Floats:
    """(sums, outcomes): each outcome's sum of weight x parity, for each row of `weights`, (sums, parities)."""
    if len(counts.outcomes) * masks.size <= _SMALL:
        return weights @ _signs(counts.outcomes, masks).T
    if size := table_size(masks):
        return np.array([signed_sums(masks, row, counts.outcomes, size) for row in weights])
    return _shot_sums(_columns(counts), masks, np.ascontiguousarray(weights))


def weighted_moments(counts: Counts, masks: Words, weights: Floats) -> Moments:
    """The moments of `shot_sums`."""
    sums = shot_sums(counts, masks, weights)
    times, shots = counts.weights, counts.shots
    means, normal = sums @ times / shots, max(shots - 1, 1)
    sums -= means[:, None]
    products = (sums * times) @ sums.T
    squares = products.diagonal()
    fractions = sums**2 / np.where(squares > 0, squares, np.inf)[:, None]
    freedom = 2 / np.maximum(fractions**2 @ times - 1 / shots, 2 / normal)
    return Moments(means, squares / normal, freedom, products / normal, counts.scatter(sums))


def parity_products(counts: Counts, masks: Words) -> Floats:
    """The sum over shots of the product of two parities, for each pair of masks."""
    total = np.zeros((len(masks), len(masks)))
    for start in range(0, len(counts.outcomes), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        signs = _signs(counts.outcomes[chunk], masks)
        total += (signs.T * counts.weights[chunk]) @ signs
    return total


def _signs(outcomes: Words, masks: Words) -> Floats:
    return 1.0 - 2.0 * (np.bitwise_count(outcomes[:, None] & masks).sum(axis=2) & 1)


def _columns(counts: Counts) -> Words:
    return np.array(counts.outcomes.T, order="C")


@subroutine
def _odd(columns: Words, start: int, mask: Words, out: Ints) -> None:
    out[:] = 0
    for word in range(len(mask)):
        column, bits = columns[word, start:], mask[word]
        for row in range(len(out)):
            out[row] ^= popcount(column[row] & bits) & 1


@kernel
def _parity_sums(columns: Words, frequencies: Floats, masks: Words) -> Floats:
    sums = np.full(len(masks), frequencies.sum())
    for start in range(0, len(frequencies), _CHUNK):
        times = frequencies[start : start + _CHUNK]
        odd = np.empty(len(times), np.int64)
        for term in range(len(masks)):
            _odd(columns, start, masks[term], odd)
            negative = 0.0
            for row in range(len(odd)):
                negative += odd[row] * times[row]
            sums[term] -= 2 * negative
    return sums


@kernel
def _shot_sums(columns: Words, masks: Words, weights: Floats) -> Floats:
    sums = np.zeros((len(weights), columns.shape[1]))
    for start in range(0, columns.shape[1], _CHUNK):
        odd = np.empty(min(_CHUNK, columns.shape[1] - start), np.int64)
        for term in range(len(masks)):
            _odd(columns, start, masks[term], odd)
            for observable in range(len(weights)):
                weight, out = weights[observable, term], sums[observable, start:]
                for row in range(len(odd)):
                    out[row] += -weight if odd[row] else weight
    return sums
