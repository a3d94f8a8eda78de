from dataclasses import replace
from functools import cache
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Operator, Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeFez

from backends.circuits.preparation import Preparation
from backends.compilation import layers
from backends.compilation.chip import Chip
from backends.compilation.compiler import ChipCompiler
from backends.compilation.finishing import finish
from backends.compilation.native import spell
from backends.compilation.operations import Op, decode, qiskit_gate
from backends.registry import open_backend
from schedules.errors import InputError, RunnerError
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

GATE_SETS = [
    ("sx", "cz"),
    ("sx", "ecr"),
    ("sx", "cx"),
    ("rx", "cz"),
    ("r", "cz"),
    ("gpi", "rzz"),
    ("r+rz", "rxx"),
]


class Compiler(ChipCompiler):
    chip = None

    def __init__(self, chip):
        self.chip = chip

    def state(self, circuit, **options):
        return self.compile_state(Preparation.from_circuit(circuit), seed=0, **options)

    def layers(self, state, *cliffords):
        return self.compile(state, [Experiment(cliffords, True, 1)])[0]


def line(size, gates=("sx", "cz"), readout=None, couplers=None):
    return Chip(
        "line",
        *gates,
        readout_errors=dict.fromkeys(range(size), 0.01) | (readout or {}),
        pulse_errors={},
        couplers=dict.fromkeys(pairwise(range(size)), 0.005) | (couplers or {}),
    )


def operator(ops, qubits):
    circuit = QuantumCircuit(qubits)
    for name, on, angles in ops:
        circuit.append(qiskit_gate(name, angles), on)
    return Operator(circuit)


@cache
def fez():
    return FakeFez()


@cache
def noiseless_fez():
    simulator = AerSimulator(target=fez().target)
    assert simulator.options.noise_model is None
    return open_backend(simulator)


@pytest.mark.parametrize("gates", GATE_SETS)
def test_native_gates_make_the_same_unitary(gates):
    rng = np.random.default_rng(0)
    ops = []
    for pair in [(0, 1), (2, 1), (1, 0), (1, 2)]:
        ops += [Op("u", (qubit,), tuple(rng.uniform(-4, 4, 3))) for qubit in range(3)] + [Op("cz", pair)]
    chip = line(3, gates)
    spelled = spell(ops, chip)
    assert operator(spelled, 3).equiv(operator(ops, 3))
    leftover = (operator(finish(spelled, chip), 3) @ operator(ops, 3).adjoint()).data
    assert np.allclose(np.abs(leftover), np.eye(8))


@pytest.mark.parametrize("gates", GATE_SETS)
def test_a_layer_on_any_pairs_leaves_every_qubit_in_place(gates):
    compiler = Compiler(line(6, gates))
    state = replace(compiler.state(QuantumCircuit(4)), positions=(5, 0, 3, 2))
    for seed in range(4):
        clifford = random_clifford(4, seed)
        ops = decode(compiler.layers(state, clifford).program)
        assert all(op.qubits in compiler.chip.couplers for op in ops if op.entangles)
        wanted = QuantumCircuit(6).compose(as_qiskit(clifford), state.positions)
        assert operator(ops, 6).equiv(Operator(wanted))


def test_tket_saves_gates_within_a_layer_but_never_across_layers():
    compiler = Compiler(line(3))
    state = compiler.state(QuantumCircuit(3))
    wasteful = Clifford.from_gates(3, [("cx", (0, 1)), ("s", (0,)), ("cx", (0, 1)), ("cz", (1, 2))])
    assert compiler.layers(state, wasteful).two_qubit_gates == 1
    assert compiler.layers(state, wasteful.inverse(), wasteful).two_qubit_gates == 2


def test_a_swap_is_not_left_implicit():
    compiler = Compiler(line(2))
    swap = Clifford.from_gates(2, [("cx", (0, 1)), ("cx", (1, 0)), ("cx", (0, 1))])
    assert compiler.layers(compiler.state(QuantumCircuit(2)), swap).two_qubit_gates == 3


def test_a_dearer_result_of_tket_is_dropped(monkeypatch):
    monkeypatch.setattr(layers, "_optimized", lambda ops: [*ops, *layers.inverted(ops), *ops])
    compiler = Compiler(line(2))
    layer = Clifford.from_gates(2, [("cx", (0, 1)), ("cx", (1, 0))])
    assert compiler.layers(compiler.state(QuantumCircuit(2)), layer).two_qubit_gates == 2


@pytest.mark.parametrize("slip", [Op("x", (1,)), Op("h", (0,)), Op("t", (0,))])
def test_a_miscompiled_layer_is_caught(monkeypatch, slip):
    fit = layers.fit_layer
    monkeypatch.setattr(layers, "fit_layer", lambda *arguments: [*fit(*arguments), slip])
    compiler = Compiler(line(2))
    with pytest.raises(RunnerError, match="compiled"):
        compiler.layers(compiler.state(QuantumCircuit(2)), random_clifford(2, 1))


def test_the_state_avoids_bad_qubits_and_couplers_even_for_idle_qubits():
    compiler = Compiler(line(14, readout={2: 0.2}, couplers={(5, 6): 1.0, (10, 11): 0.1}))
    bell = QuantumCircuit(5)
    bell.h(0)
    bell.cx(0, 4)
    for circuit in (QuantumCircuit(5), bell):
        state = compiler.state(circuit)
        assert sorted(state.positions) == [6, 7, 8, 9, 10]
        assert state.two_qubit_gates == circuit.num_nonlocal_gates()


def test_the_layout_speaks_of_logical_qubits():
    compiler = Compiler(line(3, readout={0: 0.02, 2: 0.03}, couplers={(0, 1): 0.008}))
    layout = compiler.chip.layout((1, 2, 0), [Op("cz", (0, 1))])
    assert layout.edges == ((0, 1), (0, 2))
    assert layout.gate_errors == (((0, 1), 0.005), ((0, 2), 0.008))
    assert layout.readout_errors == (0.01, 0.03, 0.02)
    assert layout.state_error == pytest.approx(0.01)


def test_a_circuit_too_wide_for_the_chip_is_bad_input():
    with pytest.raises(InputError, match="needs 4 qubits, but line has 3"):
        Compiler(line(3)).state(QuantumCircuit(4))
    with pytest.raises(InputError, match="too few connected"):
        Compiler(line(4, couplers={(1, 2): 1.0})).state(random_circuit(4, 0, 4))


@pytest.mark.parametrize("seed", range(3))
def test_a_routed_target_without_noise_gives_the_exact_state(seed):
    circuit = QuantumCircuit(7).compose(random_circuit(5, seed), [6, 0, 3, 1, 4])
    circuit.swap(0, 6)
    state = noiseless_fez().compile_state(Preparation.from_circuit(circuit), seed=0)
    assert nx.is_tree(nx.Graph(state.layout.edges))
    assert len(state.layout.edges) == 6
    assert_measures(noiseless_fez(), circuit, [random_clifford(7, seed + k) for k in range(2)])


def test_the_points_of_a_sweep_end_on_the_same_qubits():
    ansatz, backend = efficient_su2(5, entanglement="full", reps=1), noiseless_fez()
    first, second = (ansatz.assign_parameters(angles) for angles in (np.zeros(20), np.linspace(0, 3, 20)))
    request = make_request(backend, first, [clifford := random_clifford(5, 1)])
    state = backend.compile_state(Preparation.from_circuit(second), seed=1, like=request.pieces[0].state)
    assert state.positions == request.pieces[0].state.positions
    (counts,) = run(backend, replace(request, pieces=(replace(request.pieces[0], state=state),)))
    assert_follows(counts, Statevector(second.compose(as_qiskit(clifford))).probabilities())


@pytest.mark.parametrize("basis", [None, ["u", "cx"]])
def test_a_compiled_circuit_keeps_its_layout(basis):
    logical = random_circuit(4, 2)
    device = {"coupling_map": fez().coupling_map, "basis_gates": basis} if basis else {"backend": fez()}
    compiled = transpile(
        logical, **device, initial_layout=[3, 0, 5, 2], optimization_level=1, seed_transpiler=1
    )
    state = noiseless_fez().compile_state(Preparation.from_circuit(compiled), seed=0)
    assert list(state.positions) == compiled.layout.final_index_layout()
    assert state.two_qubit_gates == compiled.num_nonlocal_gates()
    assert_measures(noiseless_fez(), compiled, [random_clifford(4, 3)], logical)


def test_a_scheduled_circuit_keeps_its_delays_and_echoes():
    logical = random_circuit(3, 2)
    logical.barrier()
    logical.x([0, 0])
    compiled = transpile(logical, fez(), optimization_level=0, scheduling_method="alap", seed_transpiler=1)
    ops = decode(noiseless_fez().compile_state(Preparation.from_circuit(compiled), seed=0).program)
    assert sum(op.name == "x" for op in ops) == compiled.count_ops()["x"] >= 2
    assert any(op.name == "delay" for op in ops)
    assert_measures(noiseless_fez(), compiled, [random_clifford(3, 3)], logical)


def test_a_circuit_compiled_for_another_chip_is_placed_afresh():
    logical = random_circuit(3, 2)
    compiled = transpile(logical, fez(), optimization_level=1, seed_transpiler=1)
    assert_measures(open_backend("braket_local"), compiled, [random_clifford(3, 3)], logical)


def test_a_circuit_as_wide_as_the_chip_runs_with_a_few_qubits_in_use():
    small = random_circuit(2, 1)
    compiled = transpile(small, fez(), initial_layout=[141, 142], optimization_level=1)
    bare = qasm3.loads(qasm3.dumps(QuantumCircuit(156).compose(compiled)))
    backend = open_backend("fake_fez")
    request = make_request(backend, bare, [Clifford.from_gates(156)], shots=50, flips=(True,) * 156)
    assert request.pieces[0].state.positions == tuple(range(156))
    (counts,) = run(backend, request)
    assert_follows(
        counts.flipped([True] * 156), 0.95 * Statevector(small).probabilities() + 0.0125, [141, 142]
    )
    wide = QuantumCircuit(156).compose(small, [0, 155])
    assert backend.compile_state(Preparation.from_circuit(wide), seed=0).two_qubit_gates <= 2
