from itertools import combinations, product

import numpy as np
import pytest
import stim

from runner.readers import read_observable
from schedules.device.layout import Layout
from schedules.errors import RunnerError
from schedules.named.grouping.ldf import ldf
from schedules.pauli.clifford import Clifford
from schedules.pauli.conjugation import conjugate, parities
from schedules.pauli.strings import Paulis
from schedules.synthesis import Synthesizer, tket
from schedules.synthesis.blocks import bases
from schedules.synthesis.columns import generator_columns, lower_bound
from schedules.synthesis.couplings import Graph
from schedules.synthesis.diagonalize import verify
from schedules.synthesis.moves import search, solve_blocks
from tests.reference import random_clifford, shared


def commuting(qubits, size, seed):
    diagonal = np.random.default_rng(seed).random((size, qubits)) < 0.5
    return conjugate(
        random_clifford(qubits, seed, gates=12 * qubits), Paulis.from_bits(0 * diagonal, diagonal)
    )[0]


def synthesized(strings, layout):
    [circuit] = Synthesizer(layout, effort=0.3)(strings, [np.arange(len(strings))])
    for label in strings.labels():
        assert not stim.PauliString(label).after(circuit.to_stim()).to_numpy()[0].any()
    return circuit


def fewest_gates(labels, edges):
    """The plain twin of the table of blocks: breadth-first search with Stim's generalised controlled gates."""
    level = {tuple(label.replace("I", "_") for label in labels)}
    moves = [stim.Circuit(f"{p}C{q} {a} {b}") for a, b in edges for p, q in product("XYZ", repeat=2)]
    for gates in range(10):
        if any(all(len(set(column) - {"_"}) < 2 for column in zip(*each, strict=True)) for each in level):
            return gates
        level = {
            tuple(str(stim.PauliString(s).after(move))[1:] for s in each) for each in level for move in moves
        }
    raise AssertionError("no circuit was found")


@pytest.mark.parametrize("coupling", ["all", "line", "ring", "grid:3x3"])
@pytest.mark.parametrize("size", [2, 5, 30])
def test_circuits_measure_their_set_on_the_graph(coupling, size):
    layout = Layout.named(coupling, 9)
    pairs = {tuple(sorted(pair)) for pair in synthesized(commuting(9, size, size), layout).pairs.tolist()}
    assert pairs <= set(layout.edges or combinations(range(9), 2))


def test_more_than_64_qubits_and_generators():
    assert synthesized(commuting(67, 80, 1), Layout(67)).two_qubit_gates < 67**2 / 2


def test_a_graph_in_two_parts_is_bridged():
    circuit = synthesized(Paulis.from_labels(["XIIX", "ZIIZ"]), Layout(4, ((0, 1), (2, 3))))
    assert circuit.two_qubit_gates == 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("coupling", ["all", "line"])
def test_small_blocks_get_the_fewest_gates(coupling, seed):
    strings, layout = commuting(3, 4, seed), Layout.named(coupling, 3)
    fewest = fewest_gates(strings.labels(), layout.edges or list(combinations(range(3), 2)))
    assert synthesized(strings, layout).two_qubit_gates == fewest
    assert lower_bound(generator_columns(strings)) <= fewest


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("coupling", ["all", "line"])
def test_one_block_gets_the_same_moves_from_python_as_from_machine_code(coupling, seed):
    columns, graph = generator_columns(commuting(4, 5, seed)), Graph.of(Layout.named(coupling, 4))
    block = (columns, np.arange(4)[None], graph.coupled, bases())
    assert solve_blocks.function(*block).tolist() == solve_blocks(*block).tolist()
    with np.errstate(over="ignore"):
        plain = search.function(columns, graph, bases(), 8, 0, np.array([seed], np.uint64))
    assert plain.tolist() == search(columns, graph, bases(), 8, 0, np.array([seed], np.uint64)).tolist()


@pytest.mark.parametrize("size", [2, 3, 12])
def test_the_lower_bound_is_the_rank_of_the_qubits_matrices(size):
    strings = commuting(8, size, size)
    letters = strings.letters().T
    clash = (letters[:, :, None] != letters[:, None]) & (letters[:, :, None] * letters[:, None] > 0)
    span = {0}
    for matrix in clash:
        span |= {each ^ int.from_bytes(np.packbits(matrix).tobytes()) for each in span}
    assert 2 ** lower_bound(generator_columns(strings)) == len(span)


def test_gates_avoid_a_bad_coupler():
    edges = ((0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (4, 5))
    layout = Layout(6, edges, tuple((edge, 0.2 if edge == (0, 1) else 0.002) for edge in edges))
    circuit = synthesized(Paulis.from_labels(["XXIIII", "ZZIIII"]), layout)
    assert [0, 1] not in np.sort(circuit.pairs).tolist()


@pytest.mark.parametrize(("molecule", "most"), [("h2", 1.0), ("h2_631g", 4.12), ("lih", 4.72), ("h2o", 5.67)])
def test_mean_gates_on_the_published_molecules(molecule, most):
    strings = read_observable(shared(f"data/paper/{molecule}.txt")).observable.strings
    circuits = Synthesizer(Layout(strings.qubits))(strings, ldf(strings, "fc"))
    assert np.mean([circuit.two_qubit_gates for circuit in circuits]) <= most


@pytest.mark.parametrize("seed", range(4))
def test_tkets_rewrite_is_the_same_clifford_with_no_hidden_swap(seed):
    circuit = random_clifford(4, seed, gates=120)
    rewritten = tket.simplified(circuit)
    assert rewritten.two_qubit_gates < circuit.two_qubit_gates
    assert rewritten.to_stim().to_tableau() == circuit.to_stim().to_tableau()


def test_verification_refuses_a_wrong_circuit():
    with pytest.raises(RunnerError):
        verify(Clifford.from_gates(2, [("h", [0])]), Paulis.from_labels(["XX"]))


@pytest.mark.parametrize("fault", ["sign", "bit"])
def test_verification_refuses_one_wrong_parity(fault, monkeypatch):
    strings = commuting(6, 200, 1)
    circuit = synthesized(strings, Layout(6))
    masks, signs = parities(circuit, strings)
    if fault == "sign":
        signs[123] *= -1
    else:
        masks[123] ^= np.uint64(4)
    monkeypatch.setattr("schedules.synthesis.diagonalize.parities", lambda *_: (masks, signs))
    with pytest.raises(RunnerError, match="verification"):
        verify(circuit, strings)
