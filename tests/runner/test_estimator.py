from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import PauliEvolutionGate, efficient_su2
from qiskit.primitives import BaseEstimatorV2, StatevectorEstimator
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.providers import JobStatus
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp
from qiskit.transpiler import CouplingMap
from qiskit_aer import AerSimulator
from qiskit_algorithms import VQE
from qiskit_algorithms.gradients import ParamShiftEstimatorGradient
from qiskit_algorithms.optimizers import NFT

import runner
import schedules.pipeline
from jobs.results.assemble import result
from runner.readers import read_circuit, read_observable
from tests.jobs.conftest import provider  # noqa: F401
from tests.jobs.provider import fail, fail_for_good
from tests.reference import ROOT, random_circuit, random_observable, to_qiskit

ANSATZ = efficient_su2(3, reps=1)
FIXED = random_circuit(3, seed=1)
VALUES = np.random.default_rng(0).uniform(0, 3, (3, ANSATZ.num_parameters))


def operator(observable):
    identity = SparsePauliOp("I" * observable.qubits, observable.constant)
    return to_qiskit(observable.strings, observable.coefficients) + identity


A, B, C = (operator(random_observable(3, 6, seed)) for seed in range(3))
PUBS = {
    "one value": (FIXED, A),
    "labels and maps": (FIXED, ["IXZ", {"ZYI": 0.5, "III": 2}, "III"]),
    "a sweep": (ANSATZ, A, VALUES),
    "zipped": (ANSATZ, [A, B, C], VALUES),
    "outer product": (ANSATZ, [[A], [B]], VALUES),
    "ragged pairing": (ANSATZ, [[[A, B]], [[C, A]]], VALUES[:2].reshape(2, 1, 1, -1)),
    "values by name": (ANSATZ, [B], {tuple(ANSATZ.parameters[::-1]): VALUES[0]}),
    "a precision of its own": (FIXED, [[A, C]], None, 0.03),
    "no parameters, twice": (FIXED, B, np.zeros((2, 0))),
}


def estimator(backend="aer", **options):
    return runner.Estimator(backend, **{"seed": 1, "effort": "low"} | options)


def assert_agrees(found, pub):
    exact = StatevectorEstimator().run([pub[:3]]).result()[0].data
    assert found.data.shape == found.data.evs.shape == found.data.stds.shape == exact.evs.shape
    assert np.all(np.abs(found.data.evs - exact.evs) <= 4 * found.data.stds + 1e-12)
    assert np.all(found.data.stds < 1.15 * found.metadata["target_precision"])


def test_shapes_and_values_are_those_of_the_statevector_estimator():
    ours = estimator()
    job = ours.run(PUBS.values(), precision=0.01)
    assert isinstance(ours, BaseEstimatorV2)
    assert job.done() and job.in_final_state()
    for found, pub in zip(job.result(), PUBS.values(), strict=True):
        assert_agrees(found, pub)
        assert found.metadata["target_precision"] == (0.03 if len(pub) == 4 else 0.01)


def test_precision_is_the_standard_error_and_no_two_runs_share_samples():
    ours = estimator(default_precision=0.05)
    runs = [ours.run([(ANSATZ, A, [VALUES[0]] * 25)]).result()[0].data for _ in range(4)]
    values = np.concatenate([each.evs for each in runs])
    assert values.std(ddof=1) == pytest.approx(0.05, rel=0.2)
    assert np.mean([each.stds for each in runs]) == pytest.approx(0.05, rel=0.05)
    assert len(set(values)) > 95


def test_a_seed_repeats_a_sequence_of_runs():
    first, again, other = (estimator(seed=seed).run([(FIXED, A)]).result()[0].data.evs for seed in (1, 1, 2))
    assert first == again != other


def test_observables_of_one_pub_share_shots():
    together, *alone = estimator().run([(FIXED, ["ZZI", "IZZ"]), (FIXED, "ZZI"), (FIXED, "IZZ")]).result()
    assert together.metadata["shots"] < 1.05 * max(each.metadata["shots"] for each in alone)


@pytest.mark.parametrize("unit", [1e-9, 1e-24, 1e12])
def test_no_term_is_too_small_in_any_form(unit):
    exact = StatevectorEstimator().run([(FIXED, A)]).result()[0].data.evs
    forms = [
        unit * A,
        SparseObservable(unit * A),
        dict((unit * A).simplify(0, 0).to_list()),
        unit * A * (1 + 1e-11j),
    ]
    found = (
        estimator()
        .run([(FIXED, [*forms, 0 * A, SparseObservable.zero(3)])], precision=unit / 100)
        .result()[0]
    )
    assert found.data.evs / unit == pytest.approx([float(exact)] * 4 + [0, 0], abs=0.04)


def test_a_pub_that_qiskit_has_already_pruned_warns(caplog):
    estimator().run([EstimatorPub.coerce((FIXED, 1e-7 * A), 1e-8)])
    assert "dropped any term under 1e-8" in caplog.text


def test_signed_paulis_as_keys_and_in_lists():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    found = (
        estimator().run([(circuit, {Pauli("-IZ"): 2, "01": 1}), (circuit, PauliList(["-IZ", "ZZ"]))]).result()
    )
    assert [each.data.evs.tolist() for each in found] == [pytest.approx(3), pytest.approx([1, -1])]


def test_warnings_and_the_state_reach_the_metadata_and_the_log(caplog):
    evolved = FIXED.compose(PauliEvolutionGate(SparsePauliOp(["XXI", "ZII"]), 0.5), range(3))
    quiet, warned = estimator().run([(FIXED, [A, B]), (evolved, A)]).result()
    assert (quiet.metadata["state"], quiet.metadata["warnings"], quiet.metadata["missing"]) == (
        "complete",
        [],
        [],
    )
    assert quiet.metadata["target"] == "prepared"
    assert quiet.metadata["prepared_values"].tolist() == quiet.data.evs.tolist()
    assert quiet.metadata["systematic_errors"].tolist() == [0, 0]
    [warning] = warned.metadata["warnings"]
    assert "Trotter" in warning
    assert caplog.text.count(warning) == 1


def test_values_from_an_unfinished_campaign_say_so(monkeypatch, caplog):
    def cut_short(store):
        lacks = {"missing": ("40 shots of round 2",), "warnings": ("the rounds disagree",)}
        return replace(result(store), state="cancelled", **lacks)

    monkeypatch.setattr("jobs.results.assemble.result", cut_short)
    metadata = estimator().run([(FIXED, A)]).result()[0].metadata
    assert (metadata["state"], metadata["missing"]) == ("cancelled", ["40 shots of round 2"])
    assert "ended as cancelled (40 shots of round 2)" in caplog.text
    assert "Warning: the rounds disagree" in caplog.text


def test_projectors():
    circuit = QuantumCircuit(2)
    circuit.ry(1.0, 0)
    found = estimator().run([(circuit, SparseObservable("01"))]).result()[0].data
    assert abs(found.evs - np.sin(0.5) ** 2) < 4 * found.stds < 0.08


@pytest.mark.parametrize(("width", "places"), [(3, [2, 0, 1]), (6, [4, 2, 3])])
def test_a_transpiled_circuit_with_laid_out_observables(width, places, caplog):
    options = {"basis_gates": ["rz", "sx", "cz"], "initial_layout": places, "seed_transpiler": 1}
    compiled = transpile(ANSATZ, coupling_map=CouplingMap.from_line(width), **options)
    laid_out = [each.apply_layout(compiled.layout) for each in (A, B)]
    spare = laid_out[0] + SparsePauliOp("Z".rjust(width, "I"))
    pubs = [(compiled, laid_out, VALUES[0]), (compiled, spare, VALUES[1])]
    for found, pub in zip(estimator(AerSimulator()).run(pubs).result(), pubs, strict=True):
        assert_agrees(found, pub)
    assert not [
        record for record in caplog.records if record.name == "runner" and "Warning" in record.message
    ]
    assert compiled.layout.initial_index_layout(filter_ancillas=True) == places


def test_settings_are_reused_along_a_loop(monkeypatch):
    afresh, plan = [], schedules.pipeline.plan_schedule

    def watched(*arguments, start=None, **keywords):
        afresh.append(start is None)
        return plan(*arguments, start=start, **keywords)

    monkeypatch.setattr(schedules.pipeline, "plan_schedule", watched)
    ours = estimator()
    for step in range(17):
        pub = (ANSATZ, A, VALUES[0] + 0.1 * step)
        assert_agrees(ours.run([pub], precision=0.03).result()[0], pub)
    assert np.flatnonzero(afresh).tolist() == [0, 3, 15]


def test_an_unmodified_vqe_reaches_the_ground_energy_of_h2():
    hamiltonian = operator(read_observable(ROOT / "examples/h2.txt").observable)
    ansatz = read_circuit(ROOT / "examples/h2_ansatz.qasm")
    ansatz.ry(Parameter("tilt"), 2)
    ours = estimator(default_precision=0.0005)
    vqe = VQE(ours, ansatz, NFT(maxiter=8, reset_interval=2), initial_point=[1.0, 0.7])
    found = vqe.compute_minimum_eigenvalue(hamiltonian, aux_operators=[SparsePauliOp("IIZZ")])
    ground = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
    reached = StatevectorEstimator().run([(ansatz, hamiltonian, found.optimal_point)]).result()[0].data.evs
    assert reached == pytest.approx(ground, abs=1e-4)
    assert found.eigenvalue == pytest.approx(ground, abs=0.0016)
    assert found.aux_operators_evaluated[0][0] == pytest.approx(1)


def test_a_third_party_gradient_calls_it_from_another_thread():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("a"), 0)
    gradient = ParamShiftEstimatorGradient(estimator(default_precision=0.005))
    for angle in (0.4, 1.1):
        found = gradient.run([circuit], [SparsePauliOp("Z")], [[angle]]).result().gradients[0]
        assert found == pytest.approx([-np.sin(angle)], abs=0.02)


def test_bad_usage():
    with pytest.raises(runner.InputError, match="precision must be positive"):
        estimator().run([(FIXED, A)], precision=0)
    with pytest.raises(runner.InputError, match="takes no shots"):
        estimator(shots=100)
    with pytest.raises(runner.InputError, match="unknown backend"):
        estimator("nowhere").run([(FIXED, A)])


@pytest.fixture
def remote(provider, tmp_path):  # noqa: F811
    folders = (tmp_path / str(number) for number in count())
    return provider, lambda **options: estimator(
        "remote", out=next(folders), default_precision=0.05, **options
    )


def test_nothing_is_bought_without_consent(remote):
    shop, make = remote
    for ours in (make(), make(max_cost=100), make(confirm=lambda quote: quote.cost < 0.01)):
        with pytest.raises(runner.InputError, match="confirm=True"):
            ours.run([(FIXED, A)])
    assert not shop.bought


def test_the_cap_holds_over_all_runs_retries_and_unread_jobs(remote):
    shop, make = remote
    make(confirm=True).run([(FIXED, A)]).result()
    cap = 6.5 * shop.bill
    shop.bought.clear()
    shop.fates.append(fail)
    ours, jobs = make(confirm=True, max_cost=cap), []
    with pytest.raises(runner.InputError, match="is left of max_cost"):
        ours.run([(FIXED, A)] * 9)
    assert not shop.bought
    with pytest.raises(runner.InputError, match=r"max.cost"):
        for step in range(9):
            jobs.append(ours.run([(FIXED, A)]))
            if step:
                for job in jobs:
                    assert_agrees(job.result()[0], (FIXED, A))
    assert len(jobs) >= 4
    assert shop.bill <= cap


def test_a_remote_job_can_be_watched_cancelled_and_collected_elsewhere(remote):
    shop, make = remote
    ours = make(confirm=True)
    job = ours.run([(FIXED, A)])
    assert job.running() and not job.in_final_state()
    shop.clock.sleep(60)
    assert job.status() == JobStatus.DONE
    [folder] = job.result()[0].metadata["campaigns"]
    assert runner.Campaign.open(folder).collect().value == job.result()[0].data.evs

    job = ours.run([(FIXED, A)])
    job.cancel()
    assert job.cancelled()

    shop.fates.append(fail_for_good)
    job = ours.run([(FIXED, A)])
    with pytest.raises(runner.RunnerError, match=r"there is no estimate.*The campaign is in"):
        job.result()
    assert job.status() == JobStatus.ERROR
