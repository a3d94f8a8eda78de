"""`target="ideal"` from end to end, against Qiskit's statevector, on a device that is worse than it says."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector

import runner
from tests.reference import ROOT
from tests.runner.device import Device
from tests.runner.shell import run, run_json

OBSERVABLE = SparsePauliOp(["IIZ", "IZI", "ZZI", "XXI", "IYX"], [1.0, -0.6, 0.5, 0.4, 0.3])
H2 = f"{ROOT}/examples/h2.txt --circuit {ROOT}/examples/h2.qasm"


def dynamics(field=0.45, steps=2):
    circuit = QuantumCircuit(3)
    circuit.x(1)
    for _ in range(steps):
        for qubit in range(3):
            circuit.rx(field * (1 - 0.2 * qubit), qubit)
        circuit.rzz(0.6, 0, 1)
        circuit.rzz(0.4, 1, 2)
    circuit.ry(0.2, range(3))
    return circuit


def exact(circuit, observable=OBSERVABLE):
    return Statevector(circuit).expectation_value(observable).real


def holds(row, value):
    return row.confidence_interval[0] <= value <= row.confidence_interval[1]


def ideal(device, circuit=None, observable=OBSERVABLE, **options):
    options = {"shots": 100_000, "seed": 1, "target": "ideal"} | options
    return runner.estimate(observable, dynamics() if circuit is None else circuit, backend=device, **options)


def test_the_noiseless_value_is_found_where_the_prepared_one_is_far_off():
    magnetisation = SparsePauliOp(["IIZ", "IZI", "ZII"], [1.0, -0.6, 0.5])
    devices = [Device(3, seed, gate_error=0.02, stray=0.08) for seed in range(3)]
    results = [ideal(each, None, magnetisation, seed=seed) for seed, each in enumerate(devices)]
    truth = exact(dynamics(), magnetisation)
    scores = [(each.value - truth) / np.hypot(each.std_error, each.systematic_error) for each in results]
    assert np.mean(np.square(scores)) < 2.5
    for result in results:
        assert abs(result.prepared_value - truth) > 4 * np.ptp(result.confidence_interval) / 2
        assert np.ptp(result.confidence_interval) / 2 >= 1.95 * np.hypot(
            result.std_error, result.systematic_error
        )
        assert (result.target, result.shots, result.warnings) == ("ideal", 100_000, ())


def test_a_device_that_turns_by_other_angles_gives_its_own_value():
    """The planner simulates the circuit as written, which must not pull the value."""
    circuit = QuantumCircuit(2)
    circuit.ry(0.4, 0)
    circuit.cx(0, 1)
    circuit.ry(0.4, 0)
    device = Device(2, gate_error=0.02, warp=lambda angle: angle + 0.2 * np.sin(4 * angle))
    result = ideal(device, circuit, SparsePauliOp("IZ"))
    assert result.value == pytest.approx(np.cos(0.6) ** 2, abs=0.02)
    assert not holds(result, exact(circuit, SparsePauliOp("IZ")))


def test_a_clifford_circuit_is_really_measured():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx([0, 1], [1, 2])
    result = ideal(Device(3, gate_error=0.05), circuit, SparsePauliOp("XXX"))
    assert result.prepared_value == pytest.approx(0.95**2, abs=0.02)
    assert result.std_error > 1e-3
    assert result.value == pytest.approx(1, abs=4 * result.std_error)


@pytest.mark.parametrize("listed", [0.01, 0.2], ids=["unannounced", "announced"])
def test_a_signal_that_is_gone_is_said_to_be(listed):
    result = ideal(Device(3, gate_error=0.4, listed=listed), shots=20_000)
    assert any("cannot be trusted" in warning for warning in result.warnings)
    assert holds(result, exact(dynamics()))


def test_a_value_that_is_truly_zero_is_no_cause_for_alarm():
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.rzz(0.7, 0, 1)
    circuit.rx(0.3, [0, 1])
    result = ideal(Device(2, gate_error=0.01), circuit, SparsePauliOp("IZ"), shots=20_000)
    assert (abs(result.value) < 4 * result.std_error < 0.08, result.warnings) == (True, ())


def hopping():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    for first in (0, 1, 0, 1):
        circuit.rxx(0.15, first, first + 1)
        circuit.ryy(0.15, first, first + 1)
    return circuit


def test_a_conserved_parity_lowers_the_variance_and_a_wrong_one_is_not_used(monkeypatch):
    observable = SparsePauliOp(["IIZ", "IZI", "ZII"], [1.0, -1.0, -0.8])

    def measured(**options):
        return ideal(Device(3, gate_error=0.01, misread=(0.03, 0.06)), hopping(), observable, **options)

    used, wrong = measured(), measured(symmetry="Z0")
    monkeypatch.setattr("schedules.statistics.noiseless.symmetry._MOST_SYMMETRIES", 0)
    assert used.std_error < 0.95 * measured().std_error
    for result in (used, wrong):
        assert result.value == pytest.approx(exact(hopping(), observable), abs=4 * result.std_error)
    assert (used.warnings, "symmetry" in wrong.warnings[0]) == ((), True)


def test_a_sweep_of_several_observables_takes_more_shots_after_it_is_opened_again(tmp_path):
    field, observables = Parameter("field"), [OBSERVABLE, SparsePauliOp("ZIZ")]
    device, fields = Device(3, gate_error=0.02), [[0.2], [0.5]]
    first = ideal(device, dynamics(field), observables, parameters=fields, shots=10_000, out=tmp_path)
    campaign = runner.Campaign.open(tmp_path, backend=device)
    campaign.submit(shots=30_000)
    second = campaign.collect()
    truth = [[exact(dynamics(value), each) for each in observables] for [value] in fields]
    assert (np.abs(second.values - truth) < 4 * second.std_errors).all()
    assert 79_900 < second.shots <= 80_000
    assert (second.std_errors < 0.75 * first.std_errors).all()
    assert {each["kind"] for each in campaign.counts()} > {"setting", "calibration"}


def test_without_noise_the_two_targets_are_one():
    ideal_, prepared = (ideal("aer", target=target) for target in ("ideal", "prepared"))
    assert ideal_.rows == prepared.rows
    assert (ideal_.prepared_value, ideal_.systematic_error) == (ideal_.value, 0)


def test_the_noise_is_announced_before_a_shot_is_taken():
    def status(gate_error, steps=2):
        device = Device(3, gate_error=gate_error, listed=0.75 * gate_error / 1.3)
        return runner.plan(OBSERVABLE, dynamics(steps=steps), backend=device, precision=0.02, seed=0), device

    campaign, _ = status(0.02)
    assert "beyond the precision" in campaign.status()["warnings"][0]
    quote = campaign.submit()
    assert quote.noise_shift == pytest.approx(campaign.collect().value - exact(dynamics()), rel=0.4)
    assert quote.state_fidelity == pytest.approx((1 - 0.02 / 1.3) ** quote.state_two_qubit_gates, rel=0.03)
    assert status(0.0005)[0].status()["warnings"] == []
    assert "NO SIGNAL" in status(0.3, 9)[0].status()["warnings"][0]


def test_the_commands_and_the_report_show_the_extrapolation(tmp_path):
    result = run_json(
        f"run {H2} --backend fake_manila --target ideal --precision 0.01 --seed 1 --out {tmp_path} --json"
    )
    low, high = result["confidence_interval"]
    assert (result["target"], result["more_shots"], high - low <= 0.02) == ("ideal", 0, True)
    assert abs(result["value"] + 1.1373) < 0.015 < abs(result["raw_value"] + 1.1373)
    assert "before extrapolation" in run(f"collect {tmp_path}").stdout
    assert "Extrapolation to zero noise" in run(f"report {tmp_path} --out -").stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mitigation": "none"}, "--mitigation none"),
        ({"groups": "classical-shadow"}, "deterministic estimator"),
        ({"symmetry": "Z7"}, "qubits 0 to 2"),
        ({"symmetry": "Z0, X0"}, "anticommutes"),
        ({"symmetry": "ZZI"}, "signed Pauli strings"),
        ({"symmetry": "Z0", "target": "prepared"}, "needs --target ideal"),
    ],
)
def test_what_cannot_be_extrapolated_is_refused(options, cause):
    with pytest.raises(runner.InputError, match=cause):
        ideal(Device(3, gate_error=0.01), **options)
