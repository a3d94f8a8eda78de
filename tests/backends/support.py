"""Running experiments on any backend, and judging the counts by Qiskit's statevector."""

import time
import uuid

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from scipy.stats import binom

from backends.circuits.preparation import Preparation
from backends.protocol import OutcomeUnknown, Piece, Request, Unavailable
from schedules.pauli.bits import unpack
from schedules.schedule import Experiment

# A fault as a job is posted, the error that it must give, and the jobs that the provider then has.
POSTING_FAULTS = [
    ("error_after_accept", OutcomeUnknown, 1),
    ("lost_reply", OutcomeUnknown, 1),
    ("server_error", OutcomeUnknown, 0),
    ("dropped", OutcomeUnknown, 0),
    ("throttle", Unavailable, 0),
    ("expired_token", Unavailable, 0),
]


def as_qiskit(clifford):
    circuit = QuantumCircuit(clifford.qubits)
    for name, on in clifford:
        getattr(circuit, name)(*on)
    return circuit


def make_request(backend, state, cliffords, shots=2000, seed=1, flips=(), key=None):
    """One piece for each Clifford, on a circuit or a `Preparation`."""
    preparation = state if isinstance(state, Preparation) else Preparation.from_circuit(state)
    compiled = backend.compile_state(preparation, seed=0)
    experiments = backend.compile(compiled, [Experiment((c,), True, shots) for c in cliffords])
    pieces = tuple(Piece(compiled, experiment, shots, flips) for experiment in experiments)
    return Request(key or uuid.uuid4().hex, time.time(), pieces, seed)


def finish(backend, handle):
    """The status in which the job ends."""
    for _ in range(20):
        if (status := backend.poll(handle)).state not in ("queued", "running"):
            return status
    raise AssertionError("the job never ended")


def run(backend, request):
    handle = backend.submit(request)
    assert finish(backend, handle).state == "done"
    return backend.fetch(handle, request)


def assert_follows(counts, chances, qubits=None):
    """Every outcome on `qubits` came about as often as `chances` (first qubit lowest) says."""
    bits = unpack(counts.outcomes, counts.qubits)[:, slice(None) if qubits is None else qubits]
    seen = np.bincount(bits @ (1 << np.arange(bits.shape[1])), counts.frequencies, len(chances))
    law = binom(counts.shots, np.clip(chances, 0, 1))
    assert np.minimum(law.cdf(seen), law.sf(seen - 1)).min() > 1e-7


def assert_measures(backend, circuit, cliffords, logical=None, shots=2000):
    """The backend samples `circuit`, whose state is that of `logical`, rightly after each Clifford."""
    results = run(backend, make_request(backend, circuit, cliffords, shots))
    state = circuit if logical is None else logical
    state = Statevector(state) if isinstance(state, QuantumCircuit) else state
    for clifford, counts in zip(cliffords, results, strict=True):
        assert counts.shots == shots
        assert_follows(counts, state.evolve(as_qiskit(clifford)).probabilities())
