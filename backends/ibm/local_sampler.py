"""IBM's Sampler in local mode, on Aer with a snapshot's noise: the one way to IBM's own error suppression."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Chi, Kraus
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, QuantumError, pauli_error
from qiskit_aer.utils import transform_noise_model

from backends.compilation.operations import Op, Program, wires_of
from backends.compilation.target import to_circuit
from backends.ibm.sampler import Suppression, counts_of
from backends.protocol import Refused
from schedules.statistics.counts import Counts

# Up to this width the noise is simulated exactly; past it each gate's noise is Pauli-twirled, for speed.
DENSITY_MATRIX_QUBITS = 10
_BRANCHING_QUBITS = 16
_STATEVECTOR_QUBITS = 24

Pairs = frozenset[tuple[int, ...]] | None


class LocalSampler:
    """Keeps one simulator for each set of qubits. It gets only the qubits in use, which is far faster."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self._simulators: dict[tuple[tuple[int, ...], Pairs], NoisySimulator] = {}

    def affords(self, programs: Sequence[Program], shots: Sequence[int]) -> bool:
        """Whether the programs are narrow, or else can be simulated in about ten minutes."""
        return bool(np.dot(shots, [_seconds_a_shot(*program) for program in programs]) < 600)

    def run(
        self,
        programs: Sequence[Program],
        shots: Sequence[int],
        seeds: Sequence[int],
        suppression: Suppression,
    ) -> list[Counts]:
        """Each program's counts. The Sampler takes one shot count at a time."""
        if not self.affords(programs, shots):
            raise Refused(
                "with IBM's error suppression, a snapshot can simulate only a few shots of a circuit this wide: "
                "leave out --dynamical-decoupling and --gate-twirling"
            )
        batches = defaultdict(list)
        for index, (ops, positions) in enumerate(programs):
            wired = tuple(sorted(wires_of(ops).union(positions)))
            batches[shots[index], wired, any(op.entangles for op in ops)].append(index)
        pairs = frozenset(op.qubits for ops, _ in programs for op in ops if op.entangles)
        results: dict[int, Any] = {}
        for (count, qubits, entangling), indices in batches.items():
            part = qubits, pairs if len(qubits) > _STATEVECTOR_QUBITS else None
            if part not in self._simulators:
                self._simulators[part] = NoisySimulator(part_of(self._target, *part))
            simulator = self._simulators[part]
            simulator.rng = np.random.default_rng(seeds[indices[0]])
            wires = {qubit: wire for wire, qubit in enumerate(qubits)}
            circuits = [to_circuit(*programs[index], simulator.target, wires) for index in indices]
            sampler = suppression.sampler(simulator, count, entangling=entangling)
            sampler.options.simulator.seed_simulator = seeds[indices[0]]
            try:
                results.update(zip(indices, sampler.run(circuits, shots=count).result(), strict=True))
            except QiskitError as error:
                raise Refused(f"the snapshot could not be simulated: {error.message}") from error
        return [counts_of(results[index]) for index in range(len(programs))]


class NoisySimulator(AerSimulator):
    """Draws a new seed for every circuit. The Sampler would give them all one, and so the same samples."""

    rng: np.random.Generator

    def __init__(self, target: Target) -> None:
        noise = NoiseModel.from_backend(AerSimulator(target=target))
        exact = target.num_qubits <= DENSITY_MATRIX_QUBITS
        noise = transform_noise_model(noise, _as_kraus if exact else _pauli_twirled)
        # Aer serialises the model for every circuit, which takes longer than simulating a small one.
        noise.to_dict = cache(noise.to_dict)
        super().__init__(target=target, noise_model=noise)

    def __deepcopy__(self, memo: dict[int, Any]) -> NoisySimulator:
        """The Sampler copies its simulator for every job, which takes longer than most jobs."""
        return self

    def run(self, circuits: Any, parameter_binds: Any = None, **options: Any) -> Any:
        options["seed_simulator"] = int(self.rng.integers(2**62))
        width = self.target.num_qubits
        if width <= DENSITY_MATRIX_QUBITS:
            options["method"] = "density_matrix" if options["shots"] > 2**width // 16 else "automatic"
        elif width <= _BRANCHING_QUBITS:
            options.update(shot_branching_enable=True, shot_branching_sampling_enable=True)
        elif width > _STATEVECTOR_QUBITS:
            options["method"] = "matrix_product_state"
        return super().run(circuits, parameter_binds=parameter_binds, **options)


def part_of(target: Target, qubits: tuple[int, ...], pairs: Pairs = None) -> Target:
    """The same gates, errors and timing on `qubits` alone, renumbered from 0; only `pairs`, if given."""
    wires = {qubit: wire for wire, qubit in enumerate(qubits)}
    known = target.qubit_properties
    part = Target(num_qubits=len(qubits), dt=target.dt, qubit_properties=known and [known[q] for q in qubits])
    for name in ("rz", "sx", "x", "u1", "u2", "u3", "cz", "ecr", "cx", "measure", "delay"):
        listed = target[name].items() if name in target else ()
        inside = {
            tuple(wires[qubit] for qubit in on): properties
            for on, properties in listed
            if wires.keys() >= set(on) and (len(on) == 1 or pairs is None or on in pairs)
        }
        if inside:
            part.add_instruction(target.operation_from_name(name), inside)
    return part


def _seconds_a_shot(ops: Sequence[Op], positions: Sequence[int]) -> float:
    """Roughly. Aer takes 3 ns a gate for each amplitude, or 10 us and 30 ns times the bond cubed."""
    qubits = np.array(sorted(wires_of(ops).union(positions)))
    if len(qubits) <= _STATEVECTOR_QUBITS:
        return 3e-9 * len(ops) * 2.0 ** len(qubits) * (len(qubits) > _BRANCHING_QUBITS)
    crossings = np.zeros(len(qubits))  # each gate across a bond can double it
    for op in ops:
        if op.entangles:
            crossings[slice(*np.searchsorted(qubits, sorted(op.qubits)))] += 1
    return len(ops) * (1e-5 + 3e-8 * float(np.mean(8.0 ** crossings.clip(max=30))))


def _as_kraus(error: QuantumError) -> QuantumError:
    """The same channel as one instruction, in place of a mixture of dozens of circuits."""
    return QuantumError(Kraus(error.to_quantumchannel()))


def _pauli_twirled(error: QuantumError) -> QuantumError:
    chances = np.diag(Chi(error.to_quantumchannel()).data).real.clip(0)
    labels = ["".join(letters) for letters in product("IXYZ", repeat=error.num_qubits)]
    return pauli_error(list(zip(labels, chances / chances.sum(), strict=True)))
