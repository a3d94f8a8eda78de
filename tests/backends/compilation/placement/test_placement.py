from dataclasses import replace
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import efficient_su2, get_standard_gate_name_mapping
from qiskit.circuit.random import random_clifford_circuit
from qiskit.quantum_info import Clifford, Statevector, state_fidelity
from qiskit.transpiler import CouplingMap

from backends.circuits.gates import read_gates
from backends.compilation.chip import Chip
from backends.compilation.operations import qiskit_gate, two_qubit_gates, wires_of
from backends.compilation.placement import least_noisy, place
from backends.compilation.placement.optimizers import OPTIMIZERS

GATES = [name for name, gate in get_standard_gate_name_mapping().items() if 1 <= gate.num_qubits <= 3]
GATES = [name for name in GATES if name not in ("measure", "reset", "delay")]


def chip_on(edges, pulses="sx", entangler="cz", dead=()):
    qubits = sorted({qubit for edge in edges for qubit in edge})
    couplers = {edge: 1.0 if edge in dead else 0.004 + 0.0001 * (sum(edge) % 7) for edge in edges}
    return Chip("chip", pulses, entangler, dict.fromkeys(qubits, 0.01), dict.fromkeys(qubits, 3e-4), couplers)


def line(size, *gates):
    return chip_on(list(pairwise(range(size))), *gates)


def mixed(qubits, gates, rng):
    """Every standard gate, often at the angles that make it a simpler one."""
    circuit, standard = QuantumCircuit(qubits), get_standard_gate_name_mapping()
    for name in rng.choice(GATES, gates):
        angles = [rng.choice([0, np.pi / 2, np.pi, 1e-5, *rng.normal(size=3)]) for _ in standard[name].params]
        on = rng.choice(qubits, standard[name].num_qubits, replace=False).tolist()
        circuit.append(standard[name].base_class(*angles), on)
    return circuit


def as_circuit(placed):
    """With logical qubit i on wire i."""
    wires = [*placed.positions, *wires_of(placed.ops).difference(placed.positions)]
    circuit = QuantumCircuit(len(wires))
    for name, on, angles in placed.ops:
        circuit.append(qiskit_gate(name, angles), [wires.index(qubit) for qubit in on])
    return circuit


def assert_prepares(placed, circuit, chip):
    assert all(chip.couplers[op.qubits] < 0.1 for op in placed.ops if op.entangles)
    made = as_circuit(placed)
    wanted = QuantumCircuit(made.num_qubits).compose(circuit, range(circuit.num_qubits))
    assert state_fidelity(Statevector(made), Statevector(wanted)) == pytest.approx(1, abs=1e-10)


def pulses(placed):
    return sum(op.name in ("sx", "x") for op in placed.ops)


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr("backends.compilation.placement.best_route._TRIES", 3)


@pytest.mark.parametrize("gates", [("sx", "cz"), ("sx", "ecr"), ("r", "cz"), ("gpi", "rzz"), ("r+rz", "rxx")])
def test_any_circuit_keeps_its_state(gates, brief):
    rng = np.random.default_rng(len("".join(gates)))
    chip = chip_on([(0, 1), (2, 1), (2, 3), (3, 4), (5, 4), (5, 0), (2, 6)], *gates, dead=[(3, 4)])
    for size in (3, 6, 12, 20):
        first, second = mixed(5, size, rng), mixed(5, size, rng)
        placed = place(first, chip, 0, any_angle=True)
        assert_prepares(placed, first, chip)
        again = place(second, chip, 0, placed)
        assert again.positions == placed.positions
        assert_prepares(again, second, chip)


@pytest.mark.parametrize("optimize", OPTIMIZERS)
def test_each_optimizer_keeps_the_state_whatever_it_does_with_swaps(optimize):
    rng = np.random.default_rng(3)
    for _ in range(4):
        circuit = mixed(4, 10, rng)
        circuit.swap([0, 1], [1, 2])
        circuit.cx([3, 0], [0, 3])
        made = QuantumCircuit(4)
        for gate in optimize(*read_gates(circuit)):
            made.unitary(gate.matrix, gate.qubits)
        assert state_fidelity(Statevector(made), Statevector(circuit)) == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize("entangler", ["cz", "ecr"])
def test_a_clifford_circuit_stays_clifford_gate_by_gate(entangler, brief):
    for seed in range(4):
        circuit = random_clifford_circuit(5, 30, seed=seed)
        placed = place(circuit, chip := line(7, "sx", entangler), 0)
        assert_prepares(placed, circuit, chip)
        Clifford(as_circuit(placed))


def test_gates_on_qubits_that_are_not_yet_entangled_need_fewer_czs():
    circuit = QuantumCircuit(3)
    circuit.ry(0.4, range(3))
    for pair in [(0, 1), (1, 2)]:
        circuit.rxx(0.3, *pair)
        circuit.ryy(0.5, *pair)
        circuit.rzz(0.9, *pair)
    placed = place(circuit, line(3), 0)
    assert_prepares(placed, circuit, line(3))
    assert two_qubit_gates(placed.ops) == 1 + 2
    idle = QuantumCircuit(3)
    idle.cx(0, 1)
    idle.h(2)
    idle.cx(1, 2)
    assert two_qubit_gates(place(idle, line(3), 0).ops) == 0


def test_tket_finds_what_qiskit_does_not():
    ansatz = efficient_su2(5, entanglement="full", reps=2).assign_parameters(np.linspace(0.1, 3, 30))
    placed = place(ansatz, line(5), 0)
    assert_prepares(placed, ansatz, line(5))
    assert two_qubit_gates(placed.ops) == 8


def qaoa(edges, cost=0.6):
    circuit = QuantumCircuit(1 + max(map(max, edges)))
    circuit.h(circuit.qubits)
    for edge in edges:
        circuit.rzz(cost, *edge)
    circuit.rx(0.8, circuit.qubits)
    return circuit


def test_commuting_gates_are_routed_with_fewer_gates_and_pulses_than_qiskit_needs(brief):
    circuit, coupling = qaoa(list(nx.random_regular_graph(3, 10, seed=2).edges)), CouplingMap.from_line(10)
    basis = ["rz", "sx", "x", "cz"]
    peer = transpile(
        circuit, coupling_map=coupling, basis_gates=basis, optimization_level=3, seed_transpiler=0
    )
    placed = place(circuit, line(10), 0)
    assert_prepares(placed, circuit, line(10))
    assert two_qubit_gates(placed.ops) < 0.85 * peer.count_ops()["cz"]
    assert pulses(placed) < 0.85 * peer.count_ops()["sx"]


def test_a_circuit_in_the_shape_of_the_chip_goes_round_a_dead_coupler(brief):
    grid = [(a, b) for a, b in combinations(range(9), 2) if b - a == 3 or (b - a == 1 and b % 3)]
    chip = chip_on(grid, dead=[(4, 5)])
    placed = place(qaoa(grid), chip, 0)
    assert_prepares(placed, qaoa(grid), chip)
    assert two_qubit_gates(placed.ops) <= 2 * len(grid) + 12


def test_a_dead_qubit_gets_no_gate():
    chip = line(7)
    chip = replace(
        chip, pulse_errors=chip.pulse_errors | {3: 1.0}, readout_errors=chip.readout_errors | {1: 0.5}
    )
    assert wires_of(place(qaoa([(0, 1), (1, 2)]), chip, 0).ops) == {4, 5, 6}


def test_a_native_rzz_is_used_only_where_it_is_allowed_and_less_noisy():
    circuit = qaoa([(0, 1), (1, 2)], cost=-2.0).compose(qaoa([(0, 1), (1, 2)]))
    chip = replace(line(3), offered={"rzz": {(0, 1): 0.002, (1, 2): 0.05}})
    placed = place(circuit, chip, 0, any_angle=True)
    assert_prepares(placed, circuit, chip)
    used = [op for op in placed.ops if op.name == "rzz"]
    assert {op.qubits for op in used} == {(0, 1)}
    assert all(0 < op.angles[0] <= np.pi / 2 for op in used)
    assert all(op.name != "rzz" for op in place(circuit, chip, 0).ops)


def test_a_circuit_that_differs_only_in_its_angles_is_not_routed_again(monkeypatch):
    ring = [*pairwise(range(5)), (0, 4), (1, 3)]
    first = place(qaoa(ring, 0.3), line(6), 0)
    monkeypatch.setattr(least_noisy, "Search", None)
    assert_prepares(place(qaoa(ring, 0.7), line(6), 1, first), qaoa(ring, 0.7), line(6))
