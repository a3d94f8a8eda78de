"""Jobs that span the points of a sweep and the pubs of a call, judged by the stand-ins' ledgers."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterVector
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp

import runner
from tests.runner.ledger.support import serving, used_coupler
from tests.standins.timed import TimedChip

ANGLES = ParameterVector("a", 3)
ANSATZ = QuantumCircuit(3)
for qubit, angle in enumerate(ANGLES):
    ANSATZ.ry(angle, qubit)
ANSATZ.cx([0, 1], [1, 2])
ANSATZ.rx(0.3, [1, 2])
ENERGY = SparsePauliOp(["IIZ", "ZZI", "IXX", "XII"], [1.0, -0.5, 0.4, 0.7])
ROWS = np.random.default_rng(0).uniform(0.2, 2.9, (24, 3))


def exact(*pub):
    return StatevectorEstimator().run([pub]).result()[0].data.evs


def swept(folder, backend, rows=ROWS, **options):
    options = {"shots": 2000, "seed": 1, "effort": "low"} | options
    return runner.plan(ENERGY, ANSATZ, parameters=rows, backend=backend, out=folder, **options)


def finished(campaign, standin, rows=ROWS):
    result = runner.Campaign.open(campaign.folder).collect(wait=True)
    assert (result.complete, result.cost, standin.rejections) == (True, pytest.approx(standin.bill), [])
    assert (np.abs(result.values[:, 0] - exact(ANSATZ, ENERGY, rows)) < 4.5 * result.std_errors[:, 0]).all()
    return result


@pytest.mark.parametrize("provider", ["ibm", "Garnet"])
def test_a_sweep_is_as_few_jobs_as_the_limits_allow_and_has_one_calibration(tmp_path, provider):
    with serving(provider) as standin:
        campaign = swept(tmp_path, standin.backend, shots=600)
        quote = campaign.submit(confirm=True)
        result = finished(campaign, standin)
    assert len(standin.ledger) == (1 if provider == "ibm" else -(-quote.circuits // 100))
    assert 14_000 < result.shots == sum(row.shots for row in result.rows) <= 14_400
    assert {each["point"] for each in campaign.counts() if each["kind"] == "calibration"} == {1}
    assert sum(sum(each["counts"].values()) for each in campaign.counts()) == result.shots
    assert len(campaign.status()["jobs"][0]["points"]) > 4


def test_the_points_that_miss_their_precision_share_a_top_up(tmp_path):
    with serving("ibm") as standin:
        options = {"shots": None, "precision": 0.08, "prior": "reference", "reference": "000"}
        campaign = swept(tmp_path, standin.backend, ROWS[:6], **options)
        campaign.submit(confirm=True, max_cost=100)
        result = finished(campaign, standin, ROWS[:6])
    assert (1.96 * result.std_errors <= 0.08).all()
    assert 2 <= len(standin.ledger) <= 3


def test_a_sweep_moves_as_one_when_a_coupler_dies(tmp_path):
    with serving("ibm", queue_polls=3) as standin:
        campaign = swept(tmp_path, standin.backend, ROWS[:4])
        campaign.submit(confirm=True, max_cost=100)
        standin.kill_coupler(*used_coupler(standin))
        finished(campaign, standin, ROWS[:4])
    assert [job.state for job in standin.ledger] == ["cancelled", "done"]


def test_a_sweep_that_is_cut_short_has_values_at_some_points(tmp_path):
    with serving("Garnet", circuits=20) as standin:
        campaign, execute = swept(tmp_path, standin.backend, shots=300), standin.execute
        standin.execute = lambda job: (
            execute(job) if job in [*standin.jobs.values()][:3] else setattr(job, "state", "cancelled")
        )
        campaign.submit(confirm=True)
        result = campaign.collect(wait=True)
    known = ~np.isnan(result.values[:, 0])
    assert 4 <= known.sum() < 24
    assert (np.abs(result.values[:, 0] - exact(ANSATZ, ENERGY, ROWS)) < 4.5 * result.std_errors[:, 0])[
        known
    ].all()


@pytest.mark.parametrize("provider", ["ibm", "Garnet"])
def test_pubs_of_any_width_share_jobs_and_each_can_be_opened_alone(tmp_path, provider):
    narrow = QuantumCircuit(2)
    narrow.ry(0.7, 0)
    narrow.cx(0, 1)
    narrow.x(1)
    pubs = [(ANSATZ, ENERGY, ROWS[:2]), (narrow, ["IZ", "ZI", "XX"]), (ANSATZ, "ZIZ", ROWS[2], 0.1)]
    with serving(provider) as standin:
        estimator = runner.Estimator(
            standin.backend, default_precision=0.05, out=tmp_path, confirm=True, seed=1
        )
        results = estimator.run(pubs).result()
    assert (len(standin.ledger), estimator.totals["cost"]) == (1, pytest.approx(standin.bill))
    assert sum(each.metadata["shots"] for each in results) == standin.ledger[0].delivered
    for found, pub in zip(results, pubs, strict=True):
        assert (np.abs(found.data.evs - exact(*pub[:3])) < 4.5 * found.data.stds).all()
        [folder] = found.metadata["campaigns"]
        alone = runner.Campaign.open(folder)
        assert alone.collect().values.ravel().tolist() == found.data.evs.ravel().tolist()
        assert alone.status()["shots"] == found.metadata["shots"]
    stds = np.concatenate([each.data.stds.ravel() for each in results])
    assert results.metadata["covariance"].diagonal() == pytest.approx(stds**2)
    third = runner.Campaign.open(results[2].metadata["campaigns"][0])
    assert {each["kind"] for each in third.counts()} == {"setting"}, "it shares the first one's calibration"
    with pytest.raises(runner.InputError, match="3 campaigns that share jobs"):
        runner.Campaign.open(tmp_path / "000001")


@pytest.mark.parametrize("seed", [0, 1, 6])
def test_three_pubs_on_a_vendors_device_are_not_topped_up_for_a_trifle(seed):
    chip, pubs = TimedChip(3, seed), [(ANSATZ, ENERGY, row) for row in ROWS[:3]]
    results = runner.Estimator(chip, default_precision=0.02, seed=seed).run(pubs).result()
    assert len(chip.jobs) <= 3
    assert max(result.data.stds for result in results) <= 0.022


def test_a_shared_calibration_gives_sums_and_differences_their_covariance():
    """The readout is poor and the states all but certain, so that the calibration makes much of the error."""
    circuit, rows = QuantumCircuit(1), [[0.1], [0.2], [3.0]]
    circuit.ry(ANGLES[0], 0)
    quiet = {"misread": (0.15, 0.2), "pulse_error": 1e-9, "wrong_start": 1e-9}
    results = [
        runner.estimate(
            {"Z0": 1}, circuit, parameters=rows, backend=TimedChip(2, seed, **quiet), shots=1500, seed=seed
        )
        for seed in range(40)
    ]
    for weights, independent in (([1, -1, 0], 1.15), ([1, 0, -1], 0.92)):
        errors = np.array([np.sqrt(weights @ each.joint_covariance @ weights) for each in results])
        misses = np.array([(each.values[:, 0] - np.cos(rows)[:, 0]) @ weights for each in results])
        assert np.sqrt(np.mean((misses / errors) ** 2)) == pytest.approx(1, abs=0.25)
        apart = np.mean([np.sqrt(np.square(weights) @ each.std_errors**2) for each in results])
        assert (apart / errors.mean() - independent) * (independent - 1) > 0


def test_points_that_are_alike_share_their_control_and_their_pilot():
    chip, rows = TimedChip(3, 1, gate_error=0.02, lists_figures=False), ROWS[0] + [[0], [0.01], [0.02]]
    campaign = swept(None, chip, rows, target="ideal", shots=36_000)
    campaign.submit()
    result = campaign.collect()
    assert len(chip.jobs) == 2
    assert {each["point"] for each in campaign.counts() if each["kind"] in ("twin", "pilot", "copy")} == {1}
    assert [each["verdict"] for each in result.controls] == ["held"] * 3
    assert (np.abs(result.values[:, 0] - exact(ANSATZ, ENERGY, rows)) < 4 * result.std_errors[:, 0]).all()


def test_a_rehearsal_tells_what_the_device_would_bill(tmp_path):
    with serving("ibm", slowdown=1) as standin:
        campaign = swept(tmp_path, standin.backend, ROWS[:6], shots=10_000)
        campaign.submit(confirm=True)
        finished(campaign, standin, ROWS[:6])
    for backend, tolerance in (("fake_nairobi", 0.03), ("aer", 0.1)):
        rehearsal = swept(None, backend, ROWS[:6], shots=10_000)
        quote = rehearsal.submit(confirm=True, prices={"per_second": 1.6}, max_cost=40)
        assert (quote.jobs, quote.cost) == (1, pytest.approx(standin.bill, rel=tolerance))
        assert (rehearsal.collect().cost, rehearsal.status()["usage_seconds"]) == pytest.approx(
            (quote.cost, quote.seconds)
        )


def test_limits_that_the_user_gives_are_kept():
    chip = TimedChip(3)
    result = runner.estimate(
        ENERGY, ANSATZ, parameters=ROWS[0], backend=chip, shots=9000, max_shots=100, max_circuits=30
    )
    assert max(map(len, chip.jobs)) <= 30
    assert 8800 <= result.shots <= 100 * sum(map(len, chip.jobs))
    with pytest.raises(runner.InputError, match="--max-circuits must be a whole number"):
        swept(None, "aer", max_circuits=0)
