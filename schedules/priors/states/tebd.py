"""A circuit applied to a matrix-product state, gate by gate (Vidal, arXiv:quant-ph/0301063).

The chain is kept right-canonical, with the singular values s of every bond. A gate on two neighbours makes
T = gate . B_i B_(i+1). With the decomposition s T = U S V, cut to the largest values S, the new tensors are
B_(i+1) = V and B_i = T V^-1 (Hastings, J. Math. Phys. 50, 095207).

quimb and Aer cannot fit the bonds to a budget of work or give up midway, and draw shots tens of times more slowly.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from schedules.pauli.bits import Bools, Complexes, Floats

# One wire, or two in rising order, and a unitary on them with the first wire as its lowest index bit.
Block = tuple[tuple[int, ...], Complexes]

# Work is the bond cubed for each gate, at about 35 ns each; Python's own share of a gate is worth this much.
_GATE_WORK = 2000
_NARROWEST_BOND = 4
# Singular values below this are always cut: a few hundred such cuts move a mean by less than 1e-4.
_SMALLEST_VALUE = 1e-7
# Shots are drawn this many at a time, which keeps their amplitudes in the processor's cache.
_SHOTS_AT_ONCE = 2048
_SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]


def neighbour_gates(blocks: Sequence[Block]) -> int:
    """How many gates on neighbouring wires the blocks take, with the swaps that bring distant wires together."""
    return sum(2 * (on[1] - on[0]) - 1 for on, _ in blocks if len(on) == 2)


@dataclass(frozen=True, kw_only=True)
class ChainLimits:
    """Bonds are cut to `bond`, and further to fit the `work`: the sum over the gates of the bond cubed.

    The circuit is given up once its cuts have `lost` this much probability.
    """

    work: float
    bond: int
    lost: float


@dataclass(frozen=True, eq=False)
class Chain:
    """A matrix-product state.

    Attributes:
        tensors: For each qubit, with the axes (left bond, qubit, right bond).
        values: The singular values of the bond on each tensor's left.
        lost: The probability that has been cut.
        moved: For the bond on each tensor's right, the sum of the norms that have been cut from it.
    """

    tensors: list[Complexes]
    values: list[Floats]
    lost: float
    moved: Floats

    @classmethod
    def zeros(cls, qubits: int) -> Chain:
        """|0...0>."""
        zero = np.array([1, 0], complex).reshape(1, 2, 1)
        return cls([zero] * qubits, [np.ones(1)] * qubits, 0.0, np.zeros(qubits))

    @property
    def distance(self) -> float:
        """About how far the cuts have moved the state, in norm.

        Those of one bond may all push the same way, as they do in short time steps; those of two add in squares.
        """
        return float(np.linalg.norm(self.moved))

    def after(self, blocks: Sequence[Block], limits: ChainLimits) -> Chain | None:
        """The state after a circuit, or None if that is too entangled or too long for the limits."""
        left = neighbour_gates(blocks)
        work = limits.work - left * _GATE_WORK
        if work < left * _NARROWEST_BOND**3:
            return None
        tensors, values, lost, moved = list(self.tensors), list(self.values), self.lost, self.moved.copy()
        for site, gate in _on_neighbours(blocks):
            if len(gate) == 2:
                tensors[site] = gate @ tensors[site]
                continue
            first, second = tensors[site], tensors[site + 1]
            pair = first.reshape(-1, len(second)) @ second.reshape(len(second), -1)
            pair = ((_SWAP @ gate @ _SWAP) @ pair.reshape(len(first), 4, -1)).reshape(2 * len(first), -1)
            singular, right = _decomposed(np.repeat(values[site], 2)[:, None] * pair)
            bond = min(max(int(np.cbrt(work / left)), _NARROWEST_BOND), limits.bond)
            kept = min(bond, int((singular > _SMALLEST_VALUE).sum()))
            norm, cut = np.linalg.norm(singular[:kept]), float(np.linalg.norm(singular[kept:]))
            tensors[site] = (pair @ right[:kept].conj().T / norm).reshape(-1, 2, kept)
            tensors[site + 1], values[site + 1] = right[:kept].reshape(kept, 2, -1), singular[:kept] / norm
            work, left, lost = work - (min(pair.shape) / 2) ** 3, left - 1, lost + cut**2
            moved[site] += cut
            if lost > limits.lost:
                return None
        return Chain(tensors, values, lost, moved)

    def sample(self, shots: int, rng: np.random.Generator) -> Bools:
        """(shots, qubits) bits, drawn from left to right: all that lies right of a site has norm 1."""
        bits = np.empty((shots, len(self.tensors)), bool)
        for start in range(0, shots, _SHOTS_AT_ONCE):
            drawn = bits[start : start + _SHOTS_AT_ONCE]
            rows, vectors = np.arange(len(drawn)), np.ones((len(drawn), 1), complex)
            for site, tensor in enumerate(self.tensors):
                halves = (vectors @ tensor.reshape(len(tensor), -1)).reshape(len(drawn), 2, -1)
                weights = np.einsum("sbk,sbk->sb", halves.view(float), halves.view(float))
                bit = (rng.random(len(drawn)) * weights.sum(axis=1) < weights[:, 1]).astype(int)
                drawn[:, site], vectors = bit, halves[rows, bit] / np.sqrt(weights[rows, bit])[:, None]
        return bits


def _decomposed(matrix: Complexes) -> tuple[Floats, Complexes]:
    """S and V of U S V. LAPACK's fast routine fails now and then on the repeated values that symmetry brings."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)[1:]
    except np.linalg.LinAlgError:
        from scipy.linalg import svd

        return svd(matrix, full_matrices=False, lapack_driver="gesvd")[1:]


def _on_neighbours(blocks: Sequence[Block]) -> Iterator[tuple[int, Complexes]]:
    """(site, gate) for gates on that site, or on it and the next."""
    for on, gate in blocks:
        between = range(on[0], on[-1] - 1)
        yield from ((site, _SWAP) for site in between)
        yield max(on[0], on[-1] - 1), gate
        yield from ((site, _SWAP) for site in reversed(between))
