"""Pauli propagation: a string taken back through a circuit's rotations, as a sum of strings.

A rotation about G leaves a string P that commutes with G alone, and takes any other to

    cos(angle) P + sin(angle) i G P.

The sum is kept short by a threshold t on its coefficients. Dropping those below t is cheap, but its error is
unknown. Rounding each c below t at random, to t with chance |c| / t and else to 0, leaves every coefficient's
mean as it was, so that the spread of independent runs measures the error.

With dropping, this is the sparse Pauli dynamics of Begušić, Gray and Chan, arXiv:2308.05077. `pauli-prop` lacks the
random rounding, without which a value has no usable error bar, and a budget of work.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from schedules.pauli.bits import Floats, Words, fingerprints
from schedules.pauli.jit import GOLDEN, ZERO, kernel, popcount, subroutine, uniform
from schedules.priors.states.clifford_frame import RotationCircuit, String, packed

# A sum that outgrows this is given up. It takes 40 MB at 127 qubits.
_MOST_STRINGS = 1 << 19
# A rotation that commutes with the first string and with each generator used so far can be skipped. Beyond
# this many generators the cone is wide, and the test is dropped.
_MOST_REMEMBERED = 256
# Only this many rotations, the first, are reordered: that compares every pair, in 0.1 s.
_MOST_REORDERED = 3000
# Work counts the strings tested against a generator. One that branches takes about this many times as long.
_BRANCH_WORK = 6
# Coefficients below this are what round-off leaves of a cancellation.
_ROUND_OFF = 1e-13


class Sum(NamedTuple):
    """The sum of values[i] x rows[i], each row the words of x and then of z. `exact` if nothing was cut."""

    rows: Words
    values: Floats
    exact: bool

    @property
    def mean(self) -> float:
        """On |0...0>, where only strings without X or Y count."""
        return float(self.values[~self.rows[:, : self.rows.shape[1] // 2].any(axis=1)].sum())


class Propagator:
    """Takes strings back through the rotations of one circuit. `work` counts what it has done so far."""

    def __init__(self, circuit: RotationCircuit) -> None:
        self.work = 0
        generators, signs = packed(circuit.generators, circuit.qubits)
        order = [*_as_late_as_possible(generators[:_MOST_REORDERED]), *range(_MOST_REORDERED, len(signs))]
        self._generators = generators[order]
        self._keys = fingerprints(self._generators)
        angles = (signs * circuit.angles)[order]
        self._cosines, self._sines = np.cos(angles), np.sin(angles)
        self._checks = packed(_last_chances([circuit.generators[j] for j in order]), circuit.qubits)[0]
        self._no_checks = np.zeros_like(self._checks)
        self._rows = np.empty((_MOST_STRINGS, self._generators.shape[1]), np.uint64)
        self._row_keys, self._values = np.empty(_MOST_STRINGS, np.uint64), np.empty(_MOST_STRINGS)

    def truncated(self, row: Words, key: np.uint64, threshold: float, allowance: float) -> Sum | None:
        """The sum without its coefficients below `threshold`; None if that takes more work than allowed.

        `row` is a packed string, already taken back through the Clifford, and `key` its fingerprint.
        """
        return self._run(row, key, self._no_checks, threshold, allowance, 0)

    def sampled(
        self, row: Words, key: np.uint64, threshold: float, allowance: float, seed: int
    ) -> Sum | None:
        """Like `truncated`, but rounded at random from a positive `seed`. Only its `mean` is of use."""
        return self._run(row, key, self._checks, threshold, allowance, seed)

    def _run(
        self, row: Words, key: np.uint64, checks: Words, threshold: float, allowance: float, seed: int
    ) -> Sum | None:
        self._rows[0], self._row_keys[0], self._values[0] = row, key, 1.0
        rotations = (self._generators, self._keys, self._cosines, self._sines, checks)
        terms = (self._rows, self._row_keys, self._values)
        count, work, exact = _propagate(*rotations, *terms, threshold, float(allowance), seed)
        self.work += work
        return None if count < 0 else Sum(self._rows[:count].copy(), self._values[:count].copy(), exact)


def _as_late_as_possible(generators: Words) -> list[int]:
    """An equivalent order of the rotations, in which each waits until one that anticommutes with it is due.

    Going backwards, each qubit is then finished with early, and strings without a mean are dropped before they
    branch. On five Trotter steps of a lattice, that takes 8 to 150 times less work than going layer by layer.
    """
    count, words = len(generators), generators.shape[1] // 2
    columns, mirrored = generators.T.copy(), np.roll(generators, words, axis=1)
    follows = np.zeros((count, count), bool)
    for turn in range(count):
        overlaps = np.bitwise_xor.reduce(columns[:, :turn] & mirrored[turn, :, None])
        follows[turn, :turn] = np.bitwise_count(overlaps) & 1
    waiting, order = np.ones(count, bool), []
    stack = np.flatnonzero(~follows.any(axis=0))[::-1].tolist()
    while stack:
        if len(needed := np.flatnonzero(follows[stack[-1]] & waiting)):
            stack.append(int(needed[-1]))
        else:
            order.append(stack.pop())
            waiting[order[-1]] = False
    return order


def _last_chances(generators: list[String]) -> list[String]:
    """For each rotation, a string of Zs that anticommutes with it and with no earlier one; else the identity.

    Once taken back through that rotation, a string that anticommutes with the Zs will do so to the end. It then
    holds an X or a Y, and adds nothing to the mean.
    """
    basis: dict[int, int] = {}  # the X parts so far, each under a qubit that it alone flips
    checks = []
    for x, _, _ in generators:
        for pivot, flips in basis.items():
            if x >> pivot & 1:
                x ^= flips
        zs = 0
        if x:
            new = x.bit_length() - 1
            touched = [pivot for pivot, flips in basis.items() if flips >> new & 1]
            zs = sum(1 << pivot for pivot in (new, *touched))
            basis.update({pivot: basis[pivot] ^ x for pivot in touched} | {new: x})
        checks.append(String(0, zs, 0))
    return checks


@subroutine
def _anticommute(first: Words, row: int, second: Words, other: int) -> bool:
    overlap, words = ZERO, first.shape[1] // 2
    for word in range(words):
        overlap ^= first[row, word] & second[other, words + word]
        overlap ^= first[row, words + word] & second[other, word]
    return popcount(overlap) & 1 == 1


@subroutine
def _branch_sign(generators: Words, turn: int, rows: Words, row: int) -> float:
    """The s in i G P = s Q. A string is i^(its Ys) X^x Z^z."""
    phase, words = 1, rows.shape[1] // 2
    for word in range(words):
        gx, gz = generators[turn, word], generators[turn, words + word]
        x, z = rows[row, word], rows[row, words + word]
        phase += popcount(gx & gz) + popcount(x & z) - popcount((gx ^ x) & (gz ^ z)) + 2 * popcount(gz & x)
    return 1.0 - (phase & 2)


@kernel
def _propagate(
    generators: Words,
    generator_keys: Words,
    cosines: Floats,
    sines: Floats,
    checks: Words,
    rows: Words,
    keys: Words,
    values: Floats,
    threshold: float,
    allowance: float,
    seed: int,
) -> tuple[int, int, bool]:
    """Return (strings, work, exact) for the sum that starts as rows[0]; -1 strings if it was given up."""
    count, work, exact = 1, 0, True
    random = np.full(1, seed, np.uint64)
    first, used, uses = rows[:1].copy(), np.empty(_MOST_REMEMBERED, np.int64), 0
    branching, table, paired = np.empty(64, np.int64), np.empty(256, np.int64), np.empty(64, np.bool_)
    for turn in range(len(generators) - 1, -1, -1):
        work += 1
        if uses < min(count, _MOST_REMEMBERED):
            inside = _anticommute(first, 0, generators, turn)
            for place in range(uses):
                inside = inside or _anticommute(generators, used[place], generators, turn)
            work += uses
            if not inside:
                continue
        if count > len(branching):
            branching, table = np.empty(4 * count, np.int64), np.empty(16 * count, np.int64)
            paired = np.empty(4 * count, np.bool_)
        # A string that anticommutes with the check, and that this rotation leaves alone, has no mean.
        checked = _anticommute(checks, turn, generators, turn)
        if checked:
            work += count
            for row in range(count - 1, -1, -1):
                if _anticommute(checks, turn, rows, row) and not _anticommute(generators, turn, rows, row):
                    count -= 1
                    _move(rows, keys, values, count, row)
        branches = 0
        for row in range(count):
            branching[branches] = row
            branches += _anticommute(rows, row, generators, turn)
        work += count + _BRANCH_WORK * branches
        if work > allowance or count + branches > len(rows):
            return -1, work, False
        if not count:
            break
        if not branches:
            continue
        if uses < _MOST_REMEMBERED:
            used[uses] = turn
            uses += 1

        # P and Q = +-i G P turn into each other. The smaller of their keys finds the pair in a hash table.
        size, key, cosine = 2, generator_keys[turn], cosines[turn]
        while size < 2 * branches:
            size *= 2
        table[:size] = -1
        for place in range(branches):
            row = branching[place]
            slot = np.int64((min(keys[row], keys[row] ^ key) * GOLDEN) >> np.uint64(40)) & (size - 1)
            while table[slot] >= 0 and keys[table[slot]] != keys[row] ^ key:
                slot = (slot + 1) & (size - 1)
            other = table[slot]
            paired[row] = other >= 0
            if other < 0:
                table[slot] = row
                continue
            sine = sines[turn] * _branch_sign(generators, turn, rows, row)
            mine, theirs, paired[other] = values[row], values[other], True
            values[row], values[other] = cosine * mine - sine * theirs, cosine * theirs + sine * mine

        # From the back, so that the last string can take the place of one that is dropped.
        for place in range(branches - 1, -1, -1):
            row = branching[place]
            hopeless = checked and _anticommute(checks, turn, rows, row)
            if not paired[row]:
                value = sines[turn] * values[row] if hopeless or not checked else 0.0
                values[row] *= cosine
                if abs(value) < threshold:
                    exact, value = exact and abs(value) < _ROUND_OFF, _cut(value, threshold, seed, random)
                if value:
                    for word in range(rows.shape[1]):
                        rows[count, word] = rows[row, word] ^ generators[turn, word]
                    keys[count] = keys[row] ^ key
                    values[count] = value * _branch_sign(generators, turn, rows, row)
                    count += 1
            value = 0.0 if hopeless else values[row]
            if abs(value) < threshold:
                exact, value = exact and abs(value) < _ROUND_OFF, _cut(value, threshold, seed, random)
            values[row] = value
            if not value:
                count -= 1
                _move(rows, keys, values, count, row)
    return count, work, exact


@subroutine
def _cut(value: float, threshold: float, seed: int, random: Words) -> float:
    """What becomes of a coefficient below the threshold."""
    if seed and value and uniform(random) * threshold < abs(value):
        return threshold if value > 0 else -threshold
    return 0.0


@subroutine
def _move(rows: Words, keys: Words, values: Floats, source: int, row: int) -> None:
    keys[row], values[row] = keys[source], values[source]
    for word in range(rows.shape[1]):
        rows[row, word] = rows[source, word]
