"""`target="ideal"` on a chip whose qubits decay while they wait, start wrong, and drift."""

import json

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

import runner
from tests.runner.ledger.support import deep_circuit, serving
from tests.runner.shell import run, run_json
from tests.runner.test_ideal import OBSERVABLE, dynamics, exact, holds, ideal
from tests.standins.timed import BRIEF, TimedChip

MAGNETISATION = SparsePauliOp(["IIZ", "IZI", "ZII"], [1.0, -0.6, 0.5])


def ghz(qubits):
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    return circuit


def untrusted(result):
    return any("cannot be trusted" in warning for warning in result.warnings)


def test_the_noise_of_waiting_qubits_is_predicted_and_extrapolated_away():
    chip = TimedChip(4, 1, BRIEF, gate_error=1e-4, t2=4e-6, detuning=80e3)
    campaign = runner.plan({"X0 X1 X2 X3": 1}, ghz(4), backend=chip, shots=40_000, seed=1, target="ideal")
    campaign.submit()
    result, status = campaign.collect(), campaign.status()
    assert result.prepared_value < 0.93
    assert status["noise_shift"] == pytest.approx(result.prepared_value - 1, rel=0.6)
    assert (holds(result, 1), result.std_error < 0.03, status["assumed"]) == (True, True, [])


@pytest.mark.parametrize("growing", [True, False], ids=["growing", "shrinking"])
def test_wrong_starts_are_removed_from_a_string_whose_weight_changes(growing):
    circuit, string = ghz(4), SparsePauliOp("XXXX")
    if not growing:
        circuit, string = QuantumCircuit(4), SparsePauliOp("ZIII")
        circuit.ry(0.1, range(4))
        circuit.cx(range(3), range(1, 4))
        circuit.rx(0.1, 3)
    result, truth = (
        ideal(TimedChip(4, 2, wrong_start=0.025), circuit, string, shots=60_000),
        exact(circuit, string),
    )
    assert abs(result.prepared_value - truth) > 0.1
    assert (holds(result, truth), np.ptp(result.confidence_interval) < 0.1, untrusted(result)) == (
        True,
        True,
        False,
    )


def test_drift_between_jobs_cancels_and_what_is_left_is_in_the_interval():
    chip = TimedChip(3, 3, gate_error=0.015, drift=0.5, max_circuits=60)
    result = ideal(chip, None, MAGNETISATION, shots=40_000)
    assert len(chip.jobs) > 4
    for job in chip.jobs:
        assert len({circuit.count_ops().get("cz", 0) for circuit in job}) >= 3
    assert (holds(result, exact(dynamics(), MAGNETISATION)), result.std_error < 0.025) == (True, True)


def test_a_pilot_lowers_the_gains_on_a_device_that_is_worse_than_it_says():
    chip = TimedChip(3, 4, gate_error=0.04, lists_figures=False)
    circuit = dynamics(0.2, 7)
    campaign = runner.plan(MAGNETISATION, circuit, backend=chip, shots=40_000, seed=1, target="ideal")
    [planned] = campaign.status()["rounds"]
    campaign.submit()
    result, [ran] = campaign.collect(), campaign.status()["rounds"]
    assert (len(chip.jobs), planned["pilot_shots"], result.shots) == (2, 1200, chip.shots)
    assert 1 < ran["gains"][1] < planned["gains"][1]
    assert [each["gain"] for each in result.rows[0].gains] == ran["gains"]
    assert holds(result, exact(circuit, MAGNETISATION))


@pytest.mark.parametrize("fault", ["cold_couplers", "burst", "late_readout"])
def test_a_fault_that_no_gain_amplifies_fails_the_control(fault):
    result = ideal(TimedChip(3, 5, **{fault: 0.06}), None, MAGNETISATION, shots=40_000)
    [control] = result.controls
    assert (control["kind"], control["expected"], control["verdict"]) == ("clifford twin", 1, "failed")
    assert (untrusted(result), f"{control['value'] - 1:+.1%}" in result.warnings[0]) == (True, True)
    assert result.systematic_error > 0.9 * abs((control["value"] - 1) * result.value)


def test_controls_are_shown_and_can_be_switched_off(tmp_path):
    ideal(TimedChip(3), shots=20_000, out=tmp_path)
    [control] = run_json(f"collect {tmp_path} --json")["controls"]
    assert (control["verdict"], abs(control["value"] - 1) < 4 * control["std_error"]) == ("held", True)
    assert "Control " in run(f"collect {tmp_path}").stdout
    assert "The controls beside their known value" in run(f"report {tmp_path} --out -").stdout
    assert "twin" in {each["kind"] for each in json.loads(run(f"export {tmp_path}").stdout)["probes"]}
    assert ideal(TimedChip(3), shots=5000, controls=False).controls == []


def test_a_control_that_is_too_noisy_says_so():
    from jobs.results.verdicts import judged
    from schedules.statistics.noiseless.controls import as_controls

    [control] = as_controls(np.array([0.7]), np.array([0.25]), np.array([0.01]), np.array([0.02]))
    [entry], [warning] = judged([(1, "Z", control)])
    assert (entry["verdict"], "too noisy" in warning, "cannot be trusted" in warning) == (
        "too noisy",
        True,
        False,
    )


def test_a_campaign_that_is_cut_short_after_one_job_has_a_value(tmp_path):
    with serving("Garnet") as standin:
        campaign = runner.plan(
            OBSERVABLE,
            dynamics(),
            backend=standin.backend,
            shots=40_000,
            target="ideal",
            seed=1,
            out=tmp_path,
        )
        execute = standin.execute
        standin.execute = lambda job: (
            execute(job) if job is next(iter(standin.jobs.values())) else setattr(job, "state", "cancelled")
        )
        assert campaign.submit(confirm=True).jobs > 2
        result = campaign.collect(wait=True)
    assert (result.complete, result.shots < 15_000) == (False, True)
    assert abs(result.value - exact(dynamics())) < 4 * result.std_error


def test_gains_stay_within_a_limit_on_gates_or_the_plan_is_refused(tmp_path):
    with serving("Forte-1") as standin:
        options = {"backend": standin.backend, "target": "ideal", "shots": 2000, "seed": 1}
        campaign = runner.plan({"Z1": 1}, deep_circuit(260), out=tmp_path, **options)
        campaign.submit(confirm=True)
        sizes = [len(gates) for job in standin.ledger for gates, _ in standin.circuits(job)]
        assert 1400 < max(sizes) <= 2000
        assert 1 < campaign.status()["rounds"][0]["gains"][-1] < 2
        with pytest.raises(runner.InputError, match="takes only 2,000 gates"):
            runner.plan({"Z1": 1}, deep_circuit(420), **options)


def test_durations_that_a_device_does_not_list_are_said_to_be_assumed(tmp_path):
    (tmp_path / "z.txt").write_text("Z0 Z1")
    with serving("Garnet"):
        shown = run(
            f"plan {tmp_path}/z.txt --circuit examples/h2.qasm --backend braket:Garnet --out {tmp_path}/c"
        ).stdout
    assert "durations, T1, T2: the device lists none" in shown
