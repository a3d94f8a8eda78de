"""The planner's compiled kernels against their plain twins in dense linear algebra."""

from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import stim
from qiskit.quantum_info import Statevector

from schedules.device.layout import Layout
from schedules.pauli.bits import fingerprints, runs
from schedules.planner.block_diagonal import Blocks
from schedules.planner.covariances import Table
from schedules.planner.exchange import exchange
from schedules.planner.gate_cap import GateCap
from schedules.planner.master import Master
from schedules.planner.pool import Pool
from schedules.planner.pricing import Workspace, grow
from schedules.planner.proposals import HeuristicPricer
from schedules.priors.model import Prior
from schedules.priors.states import VectorState
from schedules.synthesis import Synthesizer
from schedules.synthesis.couplings import Graph
from tests.reference import random_circuit, random_observable

OBSERVABLE = random_observable(5, 90, 1)
ORDER = runs(fingerprints(OBSERVABLE.strings.x))[0]
STRINGS, TARGET = OBSERVABLE.strings[ORDER], OBSERVABLE.coefficients[ORDER]
PRIOR = Prior("test", VectorState(Statevector(random_circuit(5, 2)).data), shrinkage=0.02)
LINE = Layout.named("line", 5)


@pytest.fixture(params=["whole", "by flip mask"])
def tables(request):
    """The table, and the dense covariance that it stands for."""
    covariance = PRIOR.hedged_covariance(STRINGS)
    if request.param != "whole":
        covariance *= STRINGS.x == STRINGS.x.T
    return Table.of(PRIOR, STRINGS, whole=request.param == "whole"), covariance


def pricer_of(table, cap=None):
    gate_cap = None if cap is None else GateCap.of(cap, Graph.of(LINE).coupled)
    return HeuristicPricer(STRINGS, table, gate_cap, np.random.default_rng(0))


def master_of(table):
    columns = pricer_of(table).cover(TARGET[None], 1000)
    pool = Pool(columns, table.blocks, Blocks.by_flips(STRINGS))
    return Master(pool, TARGET[None], np.linspace(1, 3, len(columns))).solve(1e-12, 300)


def score(covariance, prices, members):
    return prices[members] @ np.linalg.solve(covariance[np.ix_(members, members)], prices[members])


def information(covariance, master):
    total = np.zeros_like(covariance)
    for column, share in zip(master.pool.columns, master.shares, strict=True):
        block = np.ix_(column.members, column.members)
        total[block] += share * np.linalg.inv(covariance[block])
    return total


@pytest.mark.parametrize("size", [1, 7, 210])
def test_inversion(size):
    factor = np.random.default_rng(size).normal(size=(size, size + 5))
    matrix = factor @ factor.T
    inverse = Blocks(np.array([0, size])).invert(matrix.flatten()).reshape(size, size)
    np.testing.assert_allclose(inverse @ matrix, np.eye(size), atol=1e-8)


def test_prices_scores_and_variance_are_those_of_generalised_least_squares(tables):
    table, covariance = tables
    master = master_of(table)
    prices = np.linalg.solve(information(covariance, master), TARGET)
    np.testing.assert_allclose(master.prices[0], prices, rtol=1e-3, atol=1e-3)
    assert master.variance == pytest.approx(TARGET @ prices, rel=1e-5)
    scores = [score(covariance, prices, column.members) for column in master.pool.columns]
    np.testing.assert_allclose(master.scores, scores, rtol=1e-3)


def test_rebalancing_reaches_the_optimum_where_no_score_beats_the_variance(tables):
    master = master_of(tables[0])
    before = master.variance
    master.improve_shares(150, 1e-9).solve(1e-10, 300)
    assert master.variance < 0.95 * before
    assert master.scores.max() < 1.02 * master.variance


def test_growth_takes_the_string_that_raises_the_score_most(tables):
    table, covariance = tables
    prices, paulis = master_of(table).prices, [stim.PauliString(label) for label in STRINGS.labels()]
    problem, state = pricer_of(table)._pricing_problem(prices), np.zeros(1, np.uint64)
    members, _, found = grow(
        problem, Workspace.of(table), np.array([3]), None, np.zeros((0, 4), int), False, state
    )
    plain = [3]
    while free := [
        i for i, p in enumerate(paulis) if i not in plain and all(p.commutes(paulis[j]) for j in plain)
    ]:
        plain.append(max(free, key=lambda i: score(covariance, prices[0], [*plain, i])))
    assert members.tolist() == plain
    assert found == pytest.approx(score(covariance, prices[0], plain), rel=1e-4)


@pytest.mark.parametrize("observables", [1, 3])
def test_tabu_search_reports_true_scores_and_reaches_the_best_of_all_groups(observables):
    table = Table.of(PRIOR, STRINGS, whole=False)
    covariance = PRIOR.hedged_covariance(STRINGS) * (STRINGS.x == STRINGS.x.T)
    prices = np.random.default_rng(1).normal(size=(observables, len(STRINGS)))
    paulis = [stim.PauliString(label) for label in STRINGS.labels()]
    graph = nx.Graph((i, j) for i, j in combinations(range(len(paulis)), 2) if paulis[i].commutes(paulis[j]))
    scores = {
        tuple(sorted(group)): sum(score(covariance, row, group) for row in prices)
        for group in nx.find_cliques(graph)
    }
    problem, state, found = pricer_of(table)._pricing_problem(prices), np.zeros(1, np.uint64), []
    for start in list(scores)[:: len(scores) // 20]:
        for fixed in (np.zeros(0, int), np.array(start[:2])):
            members, value = exchange(problem, np.array(start), fixed, state)
            assert set(fixed) <= set(members)
            assert value == pytest.approx(scores[tuple(members)], rel=1e-4)
            found.append(value)
    assert len(scores) > 1000
    assert max(found) == pytest.approx(max(scores.values()), rel=1e-4)


@pytest.mark.parametrize("cap", [0, 1, 3])
def test_settings_grown_under_a_cap_have_circuits_within_it(cap):
    columns = pricer_of(Table.of(PRIOR, STRINGS, whole=True), cap).cover(TARGET[None], 1000)
    circuits = Synthesizer(LINE, effort=0.1)(
        STRINGS, [c.members for c in columns], [c.blocks for c in columns]
    )
    assert max(circuit.two_qubit_gates for circuit in circuits) == cap
    assert set(np.concatenate([column.members for column in columns])) == set(range(len(STRINGS)))
