import io
import json

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Clifford, Pauli, SparsePauliOp, Statevector

import runner

WIDTH = 40
TERMS = [("ZX", [30, 31], 0.7), ("Y", [31], -0.4), ("Z", [5], 0.2)]
OBSERVABLE = SparsePauliOp.from_sparse_list(TERMS, WIDTH)


def chain(width=WIDTH, first=0):
    circuit = QuantumCircuit(width)
    for step in range(2):
        for qubit in range(width):
            circuit.ry(0.3 + 0.03 * (first + qubit) + step, qubit)
        circuit.rzz(0.9, range(width - 1), range(1, width))
    return circuit


def exact(letters, on):
    state = Statevector(chain(9, on[0] - 4))
    return state.expectation_value(Pauli(letters[::-1]), [qubit - on[0] + 4 for qubit in on]).real


EXACT = sum(weight * exact(letters, on) for letters, on, weight in TERMS)


def exported(campaign):
    campaign.export(file := io.StringIO())
    return json.loads(file.getvalue())


def assert_valid(plan, observable):
    """Each circuit takes its terms to the parities that it names, and the weights make up the observable."""
    terms = []
    for setting in plan["settings"]:
        circuit = Clifford(qasm2.loads(setting["qasm"], custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS))
        for term in setting["terms"]:
            parity = Pauli("".join("IZ"[q in term["bits"]] for q in reversed(range(plan["qubits"]))))
            assert Pauli(term["pauli"][::-1]).evolve(circuit, frame="s") == term["sign"] * parity
            terms.append((term["pauli"][::-1], term["weight"]))
    assert SparsePauliOp.from_list(terms).equiv(observable)


def test_a_wide_problem_runs_its_cone_and_reports_in_the_users_qubits():
    campaign = runner.plan(OBSERVABLE, chain(), shots=40_000, seed=1, reference="0" * WIDTH)
    status = campaign.status()
    assert (status["qubits"], status["state_qubits"], status["state_fidelity"]) == (WIDTH, 8, None)
    assert_valid(exported(campaign), OBSERVABLE)
    campaign.submit("aer")
    result = campaign.collect(wait=True)
    assert abs(result.value - EXACT) < 4 * result.std_error < 0.03
    found = {record["pauli"]: record for record in campaign.terms()}
    for letters, on, weight in TERMS:
        record = found[("I" * on[0] + letters).ljust(WIDTH, "I")]
        assert record["coefficient"] == weight
        assert abs(record["value"] - exact(letters, on)) < 4 * record["std_error"]
    settings, total = exported(campaign)["settings"], 0.0
    for record in campaign.counts():
        assert record["measured_qubits"] == [4, 5, 6, 29, 30, 31, 32, 33]
        setting = settings[record["index"]]
        for term in setting["terms"]:
            for bits, count in record["counts"].items():
                parity = sum(int(bits[qubit]) for qubit in term["bits"])
                total += term["weight"] * term["sign"] * (-1) ** parity * count / setting["shots"]
    assert total == pytest.approx(result.value)


def test_a_circuit_that_comes_late_or_changes_is_cut_too():
    campaign = runner.plan(OBSERVABLE, QuantumCircuit(WIDTH), shots=40_000, seed=1, groups="ldf")
    assert campaign.status()["state_qubits"] == 3
    campaign.submit("aer", circuit=chain())
    campaign.submit(circuit=chain())
    result = campaign.collect(wait=True)
    assert campaign.status()["state_qubits"] == 8
    assert abs(result.value - EXACT) < 4 * result.std_error < 0.03


def test_a_named_coupling_map_keeps_the_users_numbers():
    observable = SparsePauliOp.from_sparse_list([(p + p, [3, 6], 1.0) for p in "XYZ"], WIDTH)
    plan = exported(runner.plan(observable, chain(), coupling="line", groups="ldf", commutation="fc"))
    assert_valid(plan, observable)
    circuit = qasm2.loads(plan["settings"][0]["qasm"], custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    pairs = [[circuit.find_bit(q).index for q in gate.qubits] for gate in circuit if len(gate.qubits) == 2]
    assert {abs(a - b) for a, b in pairs} == {1}


def test_a_reference_is_checked_against_the_users_width():
    with pytest.raises(runner.InputError, match="but there are 40 qubits"):
        runner.plan(OBSERVABLE, chain(), reference="0" * 8)


def device():
    return GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=1)


def ladder():
    circuit = QuantumCircuit(4)
    circuit.ry(0.8, 0)
    circuit.cx([0, 1, 2], [1, 2, 3])
    circuit.y(1)
    circuit.s(2)
    return circuit


LADDER = SparsePauliOp(["XYXX", "IIZI"], [0.9, -0.5])


def test_absorption_is_for_the_ideal_value_on_a_noisy_device_and_is_undone_elsewhere():
    prepared = runner.plan(LADDER, ladder(), backend=device(), seed=0).status()
    assert prepared["state_two_qubit_gates"] == 3
    campaign = runner.plan(LADDER, ladder(), backend=device(), target="ideal", seed=0)
    assert campaign.status()["state_two_qubit_gates"] == 0
    assert 0.9 < prepared["state_fidelity"] < campaign.status()["state_fidelity"] < 1
    assert_valid(exported(campaign), LADDER)
    campaign.submit("aer")
    assert campaign.status()["state_two_qubit_gates"] == 3
    result = campaign.collect(wait=True)
    assert abs(result.value - Statevector(ladder()).expectation_value(LADDER).real) < 4 * result.std_error


def test_absorbed_terms_are_reported_with_the_users_signs():
    campaign = runner.plan(LADDER, ladder(), backend=device(), target="ideal", seed=0)
    campaign.submit()
    campaign.collect(wait=True)
    for record, (label, coefficient) in zip(campaign.terms(), LADDER.to_list(), strict=True):
        assert (record["pauli"], record["coefficient"]) == (label[::-1], coefficient)
        assert abs(record["value"] - Statevector(ladder()).expectation_value(Pauli(label))) < 0.1


def test_a_circuit_compiled_for_the_device_is_not_cut():
    compiled = transpile(ladder(), device(), initial_layout=range(4), seed_transpiler=0)
    status = runner.plan(SparsePauliOp("IIIZ"), compiled, backend=device(), target="ideal").status()
    assert (status["state_qubits"], status["state_two_qubit_gates"]) == (4, 3)


def short_line():
    return GenericBackendV2(9, coupling_map=[[q, q + 1] for q in range(8)], seed=1, noise_info=False)


def test_terms_are_shared_among_cones_that_fit_the_device():
    """Twelve qubits on a device of nine, at two points."""
    angle, terms = Parameter("angle"), [("Z", [qubit], 0.1 * (qubit + 1)) for qubit in range(12)]
    circuit = QuantumCircuit(12)
    circuit.rx(angle, range(12))
    circuit.compose(chain(12), inplace=True)
    observables = [SparsePauliOp.from_sparse_list([*terms, ("", [], 3.0)], 12), SparsePauliOp("Y" + "I" * 11)]
    campaign = runner.plan(
        observables, circuit, parameters=[[0.0], [0.9]], backend=short_line(), shots=6000, seed=2
    )
    status = campaign.status()
    assert (status["points"], status["terms"], status["qubits"]) == (2, 13, 12)
    assert status["light_cones"] > 1 and status["state_qubits"] <= 9
    assert [line["point"] for line in status["rounds"]] == [1, 2]
    assert 11_980 < status["planned_shots"] <= 12_000
    states = [Statevector(circuit.assign_parameters([value])) for value in (0.0, 0.9)]
    truth = np.array([[state.expectation_value(each).real for each in observables] for state in states])
    assert status["predicted_value"] == pytest.approx(truth.ravel(), abs=1e-6)
    assert_valid(exported(campaign), SparsePauliOp.from_sparse_list(terms, 12))

    assert {lack.partition(":")[0] for lack in campaign.collect().missing} == {"point 1", "point 2"}
    campaign.submit()
    result = campaign.collect(wait=True)
    assert (np.abs(result.values - truth) < 4 * result.std_errors).all()
    assert result.std_errors[0] == pytest.approx(status["rounds"][0]["predicted_std_errors"], rel=0.2)
    assert result.covariance[1].diagonal() == pytest.approx(result.std_errors[1] ** 2)
    records = list(campaign.terms(point=2))
    for record in records:
        value = states[1].expectation_value(Pauli(record["pauli"][::-1])).real
        assert abs(record["value"] - value) < 5 * record["std_error"]
    assert len(records) == 13
    indices = {record["index"] for record in campaign.counts(point=1) if record["kind"] == "setting"}
    assert indices == set(range(len(exported(campaign)["settings"])))
    assert 1980 < campaign.submit(shots=1000).shots <= 2000


@pytest.mark.parametrize("adaptive", [False, True])
def test_shared_terms_reach_the_precision_of_their_sum(adaptive):
    observable = SparsePauliOp.from_sparse_list([("Z", [qubit], 1.0) for qubit in range(12)], 12)
    campaign = runner.plan(observable, chain(12), precision=0.2, seed=1)
    campaign.submit(short_line(), adaptive=adaptive)
    result = campaign.collect(wait=True)
    low, high = result.confidence_interval
    assert result.precision == 0.2 and 0.1 < (high - low) / 2 <= 0.2
    assert abs(result.value - Statevector(chain(12)).expectation_value(observable).real) < 0.4
    with pytest.raises(runner.InputError, match="plan again"):
        campaign.submit(circuit=chain(12, first=1))
