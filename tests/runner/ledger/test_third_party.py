"""A Qiskit backend of a vendor that the product knows nothing about."""

import logging
from types import SimpleNamespace

import pytest
from qiskit import transpile
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

import runner
from backends.registry import open_backend
from runner import Campaign, InputError, RunnerError
from tests.jobs.provider import Killed, planned
from tests.runner.ledger.support import deep_circuit
from tests.standins import vendor as standin

PRICES = {"per_job": 1.0, "per_shot": 0.001}


class Vendor(BasicSimulator):
    """Bills each call of `run` at PRICES. The runner dies during the call numbered `fatal`."""

    def __init__(self, fatal=None):
        super().__init__()
        self.bills, self.fatal = [], fatal

    def run(self, circuits, shots, **options):
        self.bills.append(PRICES["per_job"] + PRICES["per_shot"] * shots * len(circuits))
        if len(self.bills) == self.fatal:
            raise Killed
        return super().run(circuits, shots=shots, **options)


def test_prices_bring_a_quote_a_confirmation_and_a_cap(tmp_path):
    vendor, campaign = Vendor(), planned(tmp_path)
    with pytest.raises(InputError, match="confirm"):
        campaign.submit(vendor, prices=PRICES)
    with pytest.raises(InputError, match="--max-cost"):
        campaign.submit(vendor, prices=PRICES, confirm=True, max_cost=5)
    assert not vendor.bills
    quote = campaign.submit(vendor, prices=PRICES, confirm=True, max_cost=20)
    assert quote.cost == pytest.approx(sum(vendor.bills)) == campaign.collect().cost


def test_a_run_that_was_interrupted_counts_against_the_cap(tmp_path):
    vendor, campaign = Vendor(fatal=1), planned(tmp_path)
    cap = campaign.submit(vendor, prices=PRICES, dry_run=True).cost + 0.5
    with pytest.raises(Killed):
        campaign.submit(vendor, prices=PRICES, confirm=True, max_cost=cap)
    result = Campaign.open(tmp_path, backend=vendor).collect(wait=True)
    assert result.cost == pytest.approx(sum(vendor.bills))
    assert result.cost <= cap and "--max-cost" in result.missing[-1]


@pytest.mark.parametrize(
    ("kind", "prices", "told"), [(Vendor, None, 1), (Vendor, {"per_job": 0}, 0), (AerSimulator, None, 0)]
)
def test_a_device_without_prices_is_mentioned_once(tmp_path, caplog, kind, prices, told):
    backend = kind()
    with caplog.at_level(logging.WARNING, "runner"):
        for name in ("first", "second"):
            planned(tmp_path / name, shots=200).submit(backend, prices=prices)
    assert caplog.text.count("taken to be free") == told


def test_a_device_that_cannot_retrieve_a_job_says_so_before_consent(tmp_path, caplog):
    def confirm(quote):
        assert "cannot retrieve a job" in caplog.text
        return False

    with pytest.raises(InputError, match="confirm"):
        planned(tmp_path).submit(Vendor(), prices=PRICES, confirm=confirm)


def test_each_job_is_one_call_with_a_seed_of_its_own_and_its_id_is_stored(tmp_path):
    options = {"seed_simulator": 7, "noise_model": "ideal"}
    device = standin.Vendor(standin.target_of("r cz", 3), max_circuits=12, options=options)
    campaign = planned(tmp_path)
    quote = campaign.submit(device)
    assert (
        len({options["seed_simulator"] for *_, options in device.calls})
        == len(device.calls)
        == quote.jobs
        > 1
    )
    assert all(f"job-{number}" in str(job) for number, job in enumerate(campaign.status()["jobs"], 1))


@pytest.mark.parametrize(
    ("state", "expected"),
    [
        (lambda device: device.options.set_validator("shots", (10, 2000)), (10, 2000, None)),
        (lambda device: device.options.set_validator("shots", [500, 100]), (100, 100, None)),
        (lambda device: device.options.set_validator("shots", int), (1, None, None)),
        (lambda device: setattr(device, "max_shots", lambda: 300), (1, 300, None)),
        (lambda device: device.options.update_options(max_shots=40, max_circuits=3), (1, 40, 3)),
        (
            lambda device: setattr(
                device, "configuration", lambda: SimpleNamespace(max_shots=500, max_experiments=20)
            ),
            (1, 500, 20),
        ),
    ],
)
def test_stated_limits_are_read(state, expected):
    state(device := standin.Vendor(standin.target_of("r cz", 2)))
    limits = open_backend(device).describe().limits
    assert (limits.min_shots, limits.max_shots, limits.max_circuits) == expected


def test_probabilities_are_not_taken_for_counts(tmp_path):
    device = standin.Vendor(standin.target_of("r cz", 3))
    device._sample = lambda circuit, shots: {"0" * circuit.num_clbits: 0.5, "1" * circuit.num_clbits: 0.5}
    with pytest.raises(RunnerError, match="is not counts"):
        planned(tmp_path).submit(device)


def test_the_noiseless_value_is_found_without_any_figures():
    device = standin.Vendor(
        standin.target_of("r cz", 2), gate_error=0.03, pulse_error=2e-3, misread=(0.02, 0.06)
    )
    circuit, observable = deep_circuit(7, 2), SparsePauliOp("ZX")
    exact = Statevector(circuit).expectation_value(observable).real
    circuit = transpile(circuit, target=device.target, optimization_level=1, initial_layout=[0, 1])
    result = runner.estimate(observable, circuit, backend=device, target="ideal", shots=60_000, seed=1)
    low, high = result.confidence_interval
    assert low < exact < high and not low < result.rows[0].prepared_value < high
