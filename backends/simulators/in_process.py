"""What the backends that run in this process share."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from backends.circuits.preparation import Preparation
from backends.protocol import (
    CompiledExperiment,
    CompiledState,
    Device,
    Handle,
    JobStatus,
    Limits,
    Request,
)
from schedules.device.layout import Layout
from schedules.pauli.clifford import Clifford
from schedules.pauli.rotation import Rotation
from schedules.schedule import Experiment
from schedules.statistics.counts import Counts


def piece_seeds(request: Request) -> list[int]:
    """One seed for each piece, far apart, because Aer seeds shot k of a run with seed + k."""
    seeds = np.random.SeedSequence(request.seed % 2**128).generate_state(len(request.pieces), np.uint64)
    return (seeds >> np.uint64(2)).tolist()


def counts_from_keys(counts: Mapping[str, int]) -> Counts:
    """From Qiskit's bitstrings, in which bit 0 stands last."""
    digits = np.frombuffer("".join(counts).encode(), np.uint8).reshape(len(counts), -1)
    return Counts.from_bits(digits[:, ::-1] == ord("1"), list(counts.values()))


class LocalBackend(ABC):
    """Runs a job inside `submit`, and remembers its counts until they are fetched."""

    def __init__(self) -> None:
        self._finished: dict[str, list[Counts]] = {}

    @abstractmethod
    def run(self, request: Request) -> list[Counts]:
        """Each piece's counts as read."""

    def submit(self, request: Request) -> Handle:
        counts = self._finished[request.key] = self.run(request)
        return {"id": request.key, "shots": sum(part.shots for part in counts)}

    def find(self, key: str, created: float) -> Handle | None:
        return {"id": key} if key in self._finished else None

    def poll(self, handle: Handle) -> JobStatus:
        return JobStatus("done", shots=handle.get("shots"))

    def fetch(self, handle: Handle, request: Request) -> list[Counts | None]:
        """A job that this process has forgotten is run again, which its seed makes the same job."""
        counts = self._finished.pop(handle["id"], None)
        return [*(counts or self.run(request))]

    def cancel(self, handle: Handle) -> None:
        self._finished.pop(handle["id"], None)


class UncompiledBackend(LocalBackend):
    """Noiseless and fully connected, so that circuits need no compiling."""

    name: str

    def describe(self) -> Device:
        return Device(self.name, None, local=True, noisy=False, limits=Limits(mixed_shots=True))

    def compile_state(
        self, preparation: Preparation, *, seed: int, like: CompiledState | None = None
    ) -> CompiledState:
        program = preparation.kind.encode() + b"\n" + preparation.data
        return CompiledState(program, tuple(range(preparation.qubits)), Layout(preparation.qubits))

    def compile(self, state: CompiledState, experiments: Sequence[Experiment]) -> list[CompiledExperiment]:
        """A program is its Clifford gates as integers, after a line of JSON if it begins with a rotation."""
        compiled = []
        for experiment in experiments:
            program = b"".join(layer.gates.astype("<i4").tobytes() for layer in experiment.layers)
            gates = sum(layer.two_qubit_gates for layer in experiment.layers)
            if rotation := experiment.rotation:
                program = json.dumps(rotation.to_lists()).encode() + b"\n" + program
                gates += rotation.two_qubit_gates
            compiled.append(CompiledExperiment(program, experiment.on_state, gates))
        return compiled


def decode_state(state: CompiledState) -> Preparation:
    """What an `UncompiledBackend` was given."""
    kind, _, data = state.program.partition(b"\n")
    return Preparation("circuit" if kind == b"circuit" else "statevector", len(state.positions), data)


def decode_experiment(experiment: CompiledExperiment, qubits: int) -> tuple[Rotation | None, Clifford]:
    """The rotation and the gates that an `UncompiledBackend` was given."""
    rotation, program = _parts(experiment)
    clifford = Clifford(qubits, np.frombuffer(program, "<i4").astype(np.int64).reshape(-1, 3))
    return Rotation.from_lists(json.loads(rotation)) if rotation else None, clifford


class IdealSimulator(UncompiledBackend):
    """Loads each state once, and samples all its settings from it."""

    @abstractmethod
    def load(self, preparation: Preparation) -> None:
        """Get ready to sample this state, or raise `InputError`."""

    @abstractmethod
    def sample(self, circuit: Clifford, on_state: bool, shots: int, seed: int) -> Counts:
        """Measure the loaded state, or |0...0>, after `circuit`."""

    def __init__(self) -> None:
        super().__init__()
        self._loaded: tuple[bytes, bytes] | None = None

    def run(self, request: Request) -> list[Counts]:
        results = []
        for piece, seed in zip(request.pieces, piece_seeds(request), strict=True):
            rotation, clifford = decode_experiment(piece.experiment, len(piece.state.positions))
            if self._loaded != (wanted := (piece.state.program, _parts(piece.experiment)[0])):
                self._loaded, state = None, decode_state(piece.state)
                self.load(_rotated(state, rotation) if rotation else state)
                self._loaded = wanted
            counts = self.sample(clifford, piece.experiment.on_state, piece.shots, seed)
            results.append(counts.flipped(piece.flips) if any(piece.flips) else counts)
        return results


def _parts(experiment: CompiledExperiment) -> tuple[bytes, bytes]:
    program = experiment.program
    return program.partition(b"\n")[::2] if program.startswith(b"[") else (b"", program)


def _rotated(preparation: Preparation, rotation: Rotation) -> Preparation:
    if preparation.kind == "statevector":
        return Preparation.from_statevector(rotation.apply(preparation.statevector()))
    from backends.circuits.wires import logical_circuit

    circuit = logical_circuit(preparation.circuit())
    for name, on, angles in rotation:
        getattr(circuit, name)(*angles, *on)
    return replace(Preparation.from_circuit(circuit), qubits=preparation.qubits)
