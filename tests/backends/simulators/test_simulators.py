from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.quantum_info import DensityMatrix, Statevector, random_statevector
from qiskit.quantum_info import random_clifford as qiskit_clifford
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator

from backends.circuits.preparation import Preparation
from backends.protocol import Piece
from backends.registry import open_backend
from backends.simulators import aer, dense
from schedules.errors import InputError
from schedules.pauli.bits import unpack
from schedules.pauli.clifford import Clifford
from schedules.schedule import Experiment
from tests.backends.support import (
    as_qiskit,
    assert_follows,
    assert_measures,
    make_request,
    run,
)
from tests.reference import random_circuit, random_clifford


@pytest.mark.parametrize("qubits", [1, 2, 5])
def test_aer_samples_any_state_after_any_clifford(qubits):
    cliffords = [random_clifford(qubits, seed, gates=seed) for seed in range(40)]
    assert_measures(open_backend("aer"), random_circuit(qubits, 3), cliffords, shots=100_000)


def test_aer_samples_a_statevector():
    state = random_statevector(16, seed=2)
    cliffords = [random_clifford(4, seed) for seed in range(5)]
    assert_measures(open_backend("aer"), Preparation.from_statevector(state.data), cliffords, state)


def test_aer_simulates_the_state_once(monkeypatch):
    calls, simulate = [], aer.statevector
    monkeypatch.setattr(aer, "statevector", lambda *arguments: calls.append(1) or simulate(*arguments))
    backend = open_backend("aer")
    circuit = random_circuit(3, 0)
    for seed in range(2):
        run(backend, make_request(backend, circuit, [random_clifford(3, 1)] * 4, seed=seed))
    assert len(calls) == 1


def test_aer_takes_idle_qubits_whether_or_not_a_setting_touches_them():
    circuit = QuantumCircuit(6).compose(random_circuit(2, 1), [4, 1])
    assert_measures(open_backend("aer"), circuit, [random_clifford(6, seed, 9) for seed in range(20)])


def test_aer_takes_a_few_active_qubits_among_very_many():
    small, clifford = random_circuit(3, 1), random_clifford(3, 2)
    where = [150, 7, 70]
    moved = [(name, [where[q] for q in on]) for name, on in clifford]
    moved += [("h", [q]) for q in range(8, 70)] + [("x", [155])]
    backend = open_backend("aer")
    request = make_request(
        backend, QuantumCircuit(156).compose(small, where), [Clifford.from_gates(156, moved)]
    )
    (counts,) = run(backend, request)
    assert_follows(counts, Statevector(small.compose(as_qiskit(clifford))).probabilities(), where)
    assert_follows(counts, [0, 0, 0.5, 0.5], [9, 155])


@pytest.mark.parametrize("widest", [0, 3, 5])
def test_aer_samples_parts_that_a_setting_may_join_as_vectors_or_matrix_products(widest, monkeypatch):
    monkeypatch.setattr(aer, "STATEVECTOR_QUBITS", widest)
    circuit = QuantumCircuit(6).compose(random_circuit(3, 1), [5, 0, 3]).compose(random_circuit(2, 2), [4, 1])
    circuit.ry(0.7, 2)
    cliffords = [random_clifford(6, seed, gates=2 * seed) for seed in range(8)]
    assert_measures(open_backend("aer"), circuit, cliffords, shots=20_000)


def test_a_large_statevector_is_left_to_qiskit_aer_and_read_gate_by_gate(monkeypatch):
    monkeypatch.setattr(dense, "_NUMPY_WORK", 0)
    monkeypatch.setattr(aer, "_MOST_LISTED", 0)
    circuit = QuantumCircuit(5).compose(random_circuit(4, 7), [4, 0, 1, 3])
    assert_measures(
        open_backend("aer"), circuit, [random_clifford(5, s, 3 * s) for s in range(4)], shots=100_000
    )


def test_aer_samples_a_wide_state_of_small_parts():
    small, clifford = random_circuit(3, 4), random_clifford(3, 5)
    circuit = QuantumCircuit(70).compose(small, [0, 1, 2])
    circuit.ry(0.8, range(3, 70))
    backend = open_backend("aer")
    (counts,) = run(backend, make_request(backend, circuit, [Clifford(70, clifford.gates)]))
    assert_follows(counts, Statevector(small.compose(as_qiskit(clifford))).probabilities(), [0, 1, 2])
    assert_follows(counts, [np.cos(0.4) ** 2, np.sin(0.4) ** 2], [69])


def test_aer_refuses_a_wide_state_that_it_would_have_to_approximate(monkeypatch):
    monkeypatch.setattr(aer, "STATEVECTOR_QUBITS", 4)
    monkeypatch.setattr(aer, "CHAIN_LIMITS", replace(aer.CHAIN_LIMITS, bond=4))
    backend = open_backend("aer")
    with pytest.raises(InputError, match="too entangled"):
        run(backend, make_request(backend, random_circuit(8, 0, 6), [Clifford.from_gates(8)]))


def test_a_reset_leaves_a_mixed_state():
    circuit = random_circuit(3, 2)
    circuit.reset(1)
    circuit.cx(0, 1)
    circuit.initialize([0.6, 0.8j], 2)
    cliffords = [random_clifford(3, seed) for seed in range(4)]
    assert_measures(open_backend("aer"), circuit, cliffords, logical=DensityMatrix(circuit))


@pytest.mark.parametrize("name", ["aer", "stim"])
def test_a_compiled_circuit_is_read_where_its_qubits_end(name):
    logical = random_circuit(4, 5) if name == "aer" else as_qiskit(random_clifford(4, 8, 40))
    compiled = transpile(
        logical,
        coupling_map=CouplingMap.from_line(90),
        basis_gates=["rz", "sx", "cz"],
        initial_layout=[85, 80, 83, 81],
        optimization_level=0,
        seed_transpiler=1,
    )
    assert_measures(open_backend(name), compiled, [random_clifford(4, seed) for seed in range(5)], logical)


def test_stim_takes_cliffords_in_any_spelling():
    circuit = QuantumCircuit(5)
    circuit.append(qiskit_clifford(4, seed=1), [3, 0, 1, 2])
    circuit.u(np.pi / 2, 0, np.pi, 0)
    circuit.rzz(np.pi / 2, 0, 2)
    circuit.ecr(3, 1)
    circuit.iswap(0, 1)
    assert_measures(open_backend("stim"), circuit, [random_clifford(5, seed) for seed in range(8)])


@pytest.mark.parametrize("name", ["aer", "stim"])
def test_hundreds_of_qubits_keep_their_order(name):
    circuit = QuantumCircuit(300)
    circuit.h(3)
    circuit.cx(3, 290)
    circuit.x([64, 129])
    backend = open_backend(name)
    (counts,) = run(backend, make_request(backend, circuit, [Clifford.from_gates(300, [("cx", (290, 70))])]))
    ones = {tuple(np.flatnonzero(row)) for row in unpack(counts.outcomes, 300)}
    assert ones == {(64, 129), (3, 64, 70, 129, 290)}


@pytest.mark.parametrize("angle", [np.pi / 4, np.pi / 2 + 1e-4, 1e-5])
def test_stim_names_a_gate_that_is_not_clifford(angle):
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.ry(angle, 2)
    with pytest.raises(InputError, match=r"ry\(.*\) on qubit 2"):
        open_backend("stim").compile_state(Preparation.from_circuit(circuit), seed=0)


LOCAL = ["aer", "stim", "braket_local", "fake_manila", pytest.param(AerSimulator(), id="object")]


@pytest.mark.parametrize("name", LOCAL)
def test_a_seed_reproduces_a_run_yet_no_two_pieces_share_samples(name):
    circuit = QuantumCircuit(4)
    circuit.h(range(4))
    backend = open_backend(name)
    request = make_request(backend, circuit, [Clifford.from_gates(4)] * 2, shots=500)
    first, again, other = (
        [counts.to_dict() for counts in run(backend, replace(request, seed=seed))] for seed in (0, 0, 1)
    )
    assert first == again
    for index, one in enumerate(first + other):
        for another in (first + other)[:index]:
            assert sum(abs(one[key] - another[key]) for key in one) > 30


@pytest.mark.parametrize("name", LOCAL)
def test_flips_are_left_in_and_calibrations_skip_the_state(name):
    circuit = QuantumCircuit(3)
    circuit.x(0)
    backend = open_backend(name)
    request = make_request(backend, circuit, [Clifford.from_gates(3)], 200, flips=(False, True, False))
    layer = random_clifford(3, 1)
    (mirror,) = backend.compile(request.pieces[0].state, [Experiment((layer.inverse(), layer), False, 300)])
    request = replace(
        request, pieces=(*request.pieces, Piece(request.pieces[0].state, mirror, 300, (False, False, True)))
    )
    results = [counts.to_dict() for counts in run(backend, request)]
    assert results[0]["110"] > 160
    assert results[1]["001"] > 200


def test_braket_local_measures_rightly_with_an_idle_qubit():
    circuit = QuantumCircuit(5).compose(random_circuit(4, 1), [4, 0, 1, 3])
    cliffords = [random_clifford(5, 1), random_clifford(5, 2, among=[0, 4])]
    assert_measures(open_backend("braket_local"), circuit, cliffords)
