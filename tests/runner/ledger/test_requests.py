"""Requests fit the provider: their sizes, their twirls, and the limits that no document of a device states."""

import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import IBMBackend

import runner
from backends.braket.capabilities import demand_of
from backends.compilation.operations import Op
from backends.ibm import internals
from jobs.storage.store import Store
from tests.jobs.provider import OBSERVABLE
from tests.runner.ledger.support import deep_circuit, serving

QUICK = {"shots": 1600, "groups": "ldf", "commutation": "qwc", "prior": "none", "seed": 1}


@pytest.mark.parametrize(
    ("provider", "options"),
    [
        ("ibm", {"mitigation": "none"}),
        ("ibm", {"mitigation": "none", "gate_twirling": True, "dynamical_decoupling": "XY4"}),
        ("ibm", {"target": "ideal", "gate_twirling": True}),
        ("Garnet", {"target": "ideal"}),
    ],
)
def test_no_request_is_larger_than_was_estimated(tmp_path, provider, options):
    with serving(provider, queue_polls=9) as standin:
        campaign = runner.plan(
            OBSERVABLE, deep_circuit(6), backend=standin.backend, out=tmp_path, **QUICK, **options
        )
        campaign.submit(confirm=True)
    sizes = {job.key: job.size for job in Store.open(tmp_path).jobs()}
    assert standin.ledger
    assert all(job.request["bytes"] <= sizes[job.key] for job in standin.ledger)
    if provider == "ibm":
        twirled_by_ibm = any(hasattr(item, "samplex") for item in standin.ledger[0].request["program"].items)
        assert twirled_by_ibm == ("dynamical_decoupling" in options)


@pytest.mark.parametrize(("qubits", "hours"), [(31, 3), (32, 11)])
def test_sv1_takes_a_second_task_only_if_the_cap_covers_the_longest_first_one(tmp_path, qubits, hours):
    circuit = QuantumCircuit(qubits)
    circuit.h(0)
    circuit.cx(range(qubits - 1), range(1, qubits))
    observable = {" ".join(f"X{qubit}" for qubit in range(qubits)): 1, "Z0": 1}
    for margin, tasks in ((-0.5, 1), (0.5, 2)):
        with serving("sv1", queue_polls=10**9) as standin:
            campaign = runner.plan(
                observable, circuit, backend=standin.backend, out=tmp_path / str(tasks), **QUICK
            )
            campaign.submit(confirm=True, max_cost=hours * 60 * 0.075 + margin)
            assert len(standin.ledger) == tasks


def test_aqt_counts_measurements_among_its_operations():
    ops, read = [Op("r", (0,), (0.1, 0.2))] * 1995, range(12)
    assert demand_of("arn:aws:braket:eu-north-1::device/qpu/aqt/Ibex-Q1", ops, read, 0).gates == 2007
    assert demand_of("arn:aws:braket:us-east-1::device/qpu/ionq/Forte-1", ops, read, 0).gates == 1995


def test_a_client_whose_private_parts_have_changed_is_named(monkeypatch):
    monkeypatch.setitem(internals.NEEDED, IBMBackend, ("_instance", "_renamed"))
    with pytest.raises(
        runner.RunnerError, match=r"lacks IBMBackend\._renamed, which.*install qiskit-ibm-runtime"
    ):
        internals.check_client()
