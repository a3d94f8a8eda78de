"""`aer`: exact, noiseless samples of any state that can be simulated. Every setting reads one simulation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import stim

from backends.circuits.preparation import Preparation
from backends.protocol import Refused
from backends.simulators.amplitudes import MAX_QUBITS, sample_amplitudes
from backends.simulators.dense import evolved, statevector
from backends.simulators.in_process import IdealSimulator
from backends.simulators.stim_sampler import sample_stabilizer
from schedules.errors import InputError
from schedules.pauli.bits import Bools, Complexes, Ints, pack, unpack
from schedules.pauli.clifford import Clifford
from schedules.priors.states.tebd import Block, Chain, ChainLimits
from schedules.statistics.counts import Counts

# 2^26 amplitudes take 1 GB. More entangled qubits than this are held as a matrix product.
STATEVECTOR_QUBITS = 26
# A matrix product must be exact but for round-off, and take under two minutes. Since bonds are cut to fit the
# work, a circuit that would take longer is found out at its first cut, within seconds.
CHAIN_LIMITS = ChainLimits(work=3e9, bond=256, lost=1e-9)
# Listing a state's nonzero amplitudes pays while they are few. Past this many, the lists take five times the
# memory of the vector, and the settings' gates are applied to that.
_MOST_LISTED = 1 << 21
_NEGLIGIBLE_AMPLITUDE = 1e-13


class AerBackend(IdealSimulator):
    """Clifford circuits go to Stim, narrow ones to a statevector, and wide ones are taken part by part."""

    name = "aer"
    _sample_state: Callable[[Clifford, int, int], Counts]

    def load(self, preparation: Preparation) -> None:
        if preparation.kind == "statevector":
            self._sample_state = _Vector(preparation.statevector(), range(preparation.qubits)).sample
            return
        from backends.circuits.gates import read_gates
        from backends.simulators.forms import as_clifford, fused

        gates, wires = read_gates(preparation.circuit())
        active = sorted({wire for gate in gates for wire in gate.qubits})
        if (clifford := as_clifford(gates, wires)) is not None:
            self._sample_state = partial(sample_stabilizer, clifford.to_stim())
        elif len(active) > STATEVECTOR_QUBITS:
            self._sample_state = _Parts(fused(gates), wires).sample
        else:
            self._sample_state = _Vector(statevector(_on(active, fused(gates)), len(active)), active).sample

    def sample(self, circuit: Clifford, on_state: bool, shots: int, seed: int) -> Counts:
        if on_state:
            return self._sample_state(circuit, shots, seed)
        return sample_stabilizer(stim.Circuit(), circuit, shots, seed)


class _Vector:
    """Amplitudes on the `active` wires; every other wire is in |0>."""

    def __init__(self, vector: Complexes, active: Sequence[int]) -> None:
        present = np.abs(vector) > _NEGLIGIBLE_AMPLITUDE
        self.basis = np.flatnonzero(present) if present.sum() <= _MOST_LISTED else None
        self.amplitudes = vector if self.basis is None else vector[self.basis]
        self.active = list(active)

    def sample(self, circuit: Clifford, shots: int, seed: int) -> Counts:
        """Wires that no gate ties to the active ones are left to Stim, however many they are."""
        wires = self._tied_wires(circuit)
        place = np.full(max(circuit.qubits, *wires) + 2, -1)
        place[wires] = np.arange(len(wires))
        tied = place[circuit.gates[:, 1]] >= 0
        inner = Clifford(
            len(wires), np.column_stack([circuit.gates[tied, 0], place[circuit.gates[tied, 1:]]])
        )
        rng = np.random.default_rng(seed)
        read, frequencies = self._read(inner, shots, rng)
        bits = np.pad(read, ((0, 0), (0, 1)))[:, place[: circuit.qubits]]
        if tied.all():
            return Counts.from_bits(bits, frequencies)
        rest = sample_stabilizer(stim.Circuit(), Clifford(circuit.qubits, circuit.gates[~tied]), shots, seed)
        rows = np.repeat(pack(bits), frequencies, axis=0)
        rows |= np.repeat(rest.outcomes, rest.frequencies, axis=0)[rng.permutation(shots)]
        return Counts.merge([Counts(circuit.qubits, rows, np.ones(shots, np.int64))])

    def _read(self, circuit: Clifford, shots: int, rng: np.random.Generator) -> tuple[Bools, Ints]:
        if self.basis is not None:
            return sample_amplitudes(self.basis, self.amplitudes, circuit, shots, rng)
        if circuit.qubits > STATEVECTOR_QUBITS + 1:
            raise _too_entangling(circuit.qubits)
        running = np.cumsum(np.abs(evolved(self.amplitudes, _blocks_of(circuit), circuit.qubits)) ** 2)
        drawn = np.searchsorted(running, np.sort(rng.random(shots)) * running[-1])
        seen, frequencies = np.unique(drawn, return_counts=True)
        return unpack(seen.astype(np.uint64)[:, None], circuit.qubits), frequencies

    def _tied_wires(self, circuit: Clifford) -> list[int]:
        wires, pairs = list(self.active), circuit.pairs.tolist()
        while more := {q for a, b in pairs if (a in wires) != (b in wires) for q in (a, b)} - set(wires):
            wires += sorted(more)
        if len(wires) > MAX_QUBITS:
            raise _too_entangling(len(wires))
        return wires


class _Parts:
    """A wide state, as the sets of wires that gates join. Those are independent, and are sampled one by one."""

    def __init__(self, blocks: list[Block], wires: int) -> None:
        self._blocks, self._wires = blocks, wires
        self._states: dict[tuple[int, ...], _Vector | Chain] = {}

    def sample(self, circuit: Clifford, shots: int, seed: int) -> Counts:
        rng, bits = np.random.default_rng(seed), np.zeros((shots, self._wires), bool)
        parts = _joined(self._wires, [*(on for on, _ in self._blocks), *circuit.pairs.tolist()])
        # Only this setting's parts are kept: the next may join others, and all of them might not fit in memory.
        self._states = {part: self._states[part] for part in parts if part in self._states}
        for part in parts:
            place = np.full(self._wires + 1, -1)
            place[list(part)] = np.arange(len(part))
            gates = circuit.gates[place[circuit.gates[:, 1]] >= 0]
            inner = Clifford(len(part), np.column_stack([gates[:, 0], place[gates[:, 1:]]]))
            bits[:, part] = self._read(part, inner, shots, rng)
        return Counts.from_bits(bits[:, : circuit.qubits])

    def _read(self, part: tuple[int, ...], circuit: Clifford, shots: int, rng: np.random.Generator) -> Bools:
        if part not in self._states:
            blocks, width = _on(part, self._blocks), len(part)
            self._states[part] = (
                _Vector(statevector(blocks, width), range(width))
                if width <= STATEVECTOR_QUBITS
                else _exactly_after(Chain.zeros(width), blocks)
            )
        state = self._states[part]
        if isinstance(state, Chain):
            return _exactly_after(state, _blocks_of(circuit)).sample(shots, rng)
        counts = state.sample(circuit, shots, int(rng.integers(2**62)))
        return rng.permutation(np.repeat(unpack(counts.outcomes, len(part)), counts.frequencies, axis=0))


def _too_entangling(qubits: int) -> Refused:
    return Refused(f"a setting entangles {qubits} qubits, too many for aer: plan with fewer gates")


def _blocks_of(circuit: Clifford) -> list[Block]:
    from backends.circuits.gates import Gate
    from backends.compilation.operations import matrix
    from backends.simulators.forms import fused

    return fused(Gate(on, matrix(name)) for name, on in circuit)


def _exactly_after(chain: Chain, blocks: list[Block]) -> Chain:
    if (after := chain.after(blocks, CHAIN_LIMITS)) is None:
        raise InputError(
            f"aer cannot sample this state: the observables' light cone joins {len(chain.tensors)} qubits, too many "
            f"for a statevector ({STATEVECTOR_QUBITS}), and they are too entangled for a matrix product. Measure "
            "fewer terms at a time, or take the classical value that `runner status` shows where it has converged"
        )
    return after


def _on(wires: Sequence[int], blocks: list[Block]) -> list[Block]:
    """The blocks that lie on the rising `wires`, with `wires[i]` as wire i."""
    place = {wire: index for index, wire in enumerate(wires)}
    return [(tuple([place[wire] for wire in on]), unitary) for on, unitary in blocks if on[0] in place]


def _joined(wires: int, links: Sequence[Sequence[int]]) -> list[tuple[int, ...]]:
    """The connected sets of wires, the largest first, so that a refusal comes before any other work."""
    sets = [{wire} for wire in range(wires)]
    for link in links:
        if (first := sets[link[0]]) is not (second := sets[link[-1]]):
            first |= second
            for wire in second:
                sets[wire] = first
    distinct = {id(wire_set): wire_set for wire_set in sets}.values()
    return sorted((tuple(sorted(wire_set)) for wire_set in distinct), key=len, reverse=True)
