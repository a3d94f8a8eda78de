"""A circuit of any width with Pauli faults, whose rotations flip few independent sets of qubits.

Write the circuit as C R_k ... R_1, with a Clifford C. A fault that is moved to the end reverses each rotation
that it anticommutes with, and then flips some of the bits read. So shots whose faults reverse the same rotations
share one state. That state is a sum of 2^r basis states, where r is the rank of the rotations' X parts.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import cos, sin

import numpy as np
import stim

from backends.simulators.amplitudes import Reading, walsh_hadamard
from backends.simulators.forms import from_turns, turns_of
from backends.simulators.noisy.channels import GateNoise, Step
from backends.simulators.noisy.faults import with_probes
from schedules.pauli.bits import Bools, Complexes, Ints, pack, unique_rows
from schedules.priors.states.clifford_frame import String
from schedules.statistics.counts import Counts

# States are evolved together, as many as have this many amplitudes in all, which fit the processor's cache.
_AMPLITUDES_AT_ONCE = 1 << 16


class Trajectories:
    """The faults of some shots of one circuit. Drawing them is quick, and tells what simulating them will take.

    Attributes:
        rank: The r above.
        work: Amplitudes to update, at about 10 ns each.
    """

    def __init__(
        self, steps: Sequence[Step], measured: Sequence[int], noise: GateNoise, *, shots: int, seed: int
    ) -> None:
        turns = [
            (axis, tuple([op.qubits[wire] for wire in wires]), angle)
            for step in steps
            for op in step
            for axis, wires, angle in turns_of(op.name, op.angles)
        ]
        circuit = from_turns(turns, 1 + max(*measured, *(max(step[0].qubits) for step in steps)))
        self._span, self._angles, self._ranks = _Span(), circuit.angles, []
        for generator in circuit.generators:
            self._span.add(generator.x)
            self._ranks.append(len(self._span.vectors))
        self.rank = len(self._span.vectors)
        self._generators = circuit.generators
        self._measured = [circuit.image("Z", qubit) for qubit in measured]
        self._rng = np.random.default_rng(seed)

        simulator = stim.FlipSimulator(batch_size=shots, disable_stabilizer_randomization=True, seed=seed)
        simulator.do(with_probes(steps, measured, noise))
        flips = simulator.get_measurement_flips().T
        reversals, self._flips = flips[:, : len(self._angles)], flips[:, len(self._angles) :]
        first, self._pattern_of = unique_rows(pack(reversals))
        self._patterns = reversals[first]
        self.work = len(first) * (
            sum(2 ** min(r, 200) for r in self._ranks) + self.rank * 2 ** min(self.rank, 200) / 2
        )

    def counts(self) -> Counts:
        """Simulate the shots, and read the measured qubits in the order given."""
        inner, dependence = self._span.split(self._measured)
        reading = Reading(np.arange(1 << self.rank), inner)
        cosets, eigenvalues = np.divmod(self._outcomes(reading), reading.outcomes)
        read = iter(reading.bits(reading.cosets[cosets], eigenvalues).T)
        bits = self._rng.random((len(self._measured), len(cosets))) < 0.5
        for qubit, others in dependence.items():
            bits[qubit] = next(read) ^ np.logical_xor.reduce(bits[others], axis=0)
        return Counts.from_bits(bits.T ^ self._flips)

    def _outcomes(self, reading: Reading) -> Ints:
        """For each shot, its coset x `reading.outcomes` + its eigenvalues."""
        size, order = 1 << self.rank, np.argsort(self._pattern_of, kind="stable")
        patterns, outcomes = self._pattern_of[order], np.empty(len(order), np.int64)
        places = np.argsort(reading.rows * reading.outcomes + reading.columns)
        generators = [self._span.restricted(generator) for generator in self._generators]
        for start in range(0, len(self._patterns), step := max(1, _AMPLITUDES_AT_ONCE // size)):
            states = self._states(generators, self._patterns[start : start + step])
            table = (states * reading.phases).take(places, axis=1).reshape(-1, reading.outcomes)
            parts = walsh_hadamard(table).view(float).reshape(-1, 2)
            # Each state's chances sum to 1, so its own stretch of the running sum starts at its index.
            running = np.cumsum(parts[:, 0] ** 2 + parts[:, 1] ** 2) / reading.outcomes
            shots = slice(*np.searchsorted(patterns, [start, start + step]))
            drawn = patterns[shots] - start + self._rng.random(len(patterns[shots]))
            outcomes[order[shots]] = np.searchsorted(running, drawn).clip(max=len(running) - 1) % size
        return outcomes

    def _states(self, generators: list[String], reversed_: Bools) -> Complexes:
        """(patterns, 2^r) amplitudes. A rotation is cos(angle / 2) - i sin(angle / 2) G."""
        states, indices = np.zeros((len(reversed_), 1 << self.rank), complex), np.arange(1 << self.rank)
        states[:, 0] = 1
        for (x, z, phase), angle, rank, back in zip(
            generators, self._angles, self._ranks, reversed_.T, strict=True
        ):
            live, kets = states[:, : 1 << rank], indices[: 1 << rank] ^ x
            images = live.take(kets, axis=1)
            images *= (1.0 - 2.0 * (np.bitwise_count(kets & z) & 1)) * (1j ** (phase - 1) * sin(angle / 2))
            images[back] *= -1
            live *= cos(angle / 2)
            live += images
        return states


class _Span:
    """The basis states that sums of some bit flips reach. Bit i of an index says whether `vectors[i]` is in the sum."""

    def __init__(self) -> None:
        self.vectors: list[int] = []

    def add(self, flips: int) -> None:
        if outside := self._reduced(flips)[0]:
            self.vectors.append(outside)

    def restricted(self, string: String) -> String:
        """How a string whose X part lies in the span acts on the indices."""
        z = sum(((string.z & vector).bit_count() & 1) << place for place, vector in enumerate(self.vectors))
        return String(self._reduced(string.x)[1], z, string.phase)

    def split(self, measured: Sequence[String]) -> tuple[list[String], dict[int, list[int]]]:
        """Products of commuting strings that stay within the span, restricted to it, and what each is made of.

        Each product is the string at a key of the dictionary times those at the places listed there. Any other
        string leads out of the span, and so reads a fair coin.
        """
        coins: list[tuple[int, String, set[int]]] = []
        inner, dependence = [], {}
        for place, string in enumerate(measured):
            outside, factors = self._reduced(string.x)[0], {place}
            for leading_out, coin, its_factors in coins:
                if outside ^ leading_out < outside:
                    outside = outside ^ leading_out
                    string = string.times(coin)
                    factors = factors ^ its_factors
            if outside:
                coins.append((outside, string, factors))
            else:
                inner.append(self.restricted(string))
                dependence[place] = sorted(factors - {place})
        return inner, dependence

    def _reduced(self, flips: int) -> tuple[int, int]:
        """Return (the part outside the span, the index of the rest). No vector has an earlier one's highest bit."""
        index = 0
        for place, vector in enumerate(self.vectors):
            if flips ^ vector < flips:
                flips, index = flips ^ vector, index | 1 << place
        return flips, index
