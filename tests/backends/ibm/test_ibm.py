"""The real IBM client against the stand-in."""

from dataclasses import replace

import pytest
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import QiskitRuntimeService, Sampler

from backends.protocol import Refused, Unavailable
from backends.registry import open_backend
from schedules.errors import InputError
from schedules.pauli.clifford import Clifford
from tests.backends.support import POSTING_FAULTS, assert_measures, finish, make_request, run
from tests.reference import random_circuit, random_clifford
from tests.standins.ibm import INSTANCE, IbmStandin

NAME = "ibm_manila"


@pytest.fixture
def standin():
    with IbmStandin("manila") as server:
        yield server


@pytest.fixture
def backend(standin):
    return open_backend(NAME)


@pytest.fixture
def job(backend):
    return make_request(backend, random_circuit(2, 0), [random_clifford(2, seed) for seed in range(3)], 100)


def service(standin):
    return QiskitRuntimeService(url_resolver=lambda *_: f"{standin.url}/api")


@pytest.mark.parametrize("device", ["fez", "sherbrooke"])
def test_a_routed_circuit_is_measured_rightly(device):
    with IbmStandin(device):
        cliffords = [random_clifford(5, seed) for seed in range(4)]
        assert_measures(open_backend(f"ibm_{device}"), random_circuit(5, 1), cliffords)


@pytest.mark.parametrize(
    "options",
    [
        {"dynamical_decoupling": "XY4"},
        {"gate_twirling": True},
        {"gate_twirling": True, "dynamical_decoupling": "XX"},
    ],
)
def test_suppression_reaches_the_device_and_buys_no_extra_shots(standin, options):
    circuit, cliffords = random_circuit(3, 1), [random_clifford(3, 1)]
    assert_measures(open_backend(NAME), circuit, cliffords, shots=1000)
    assert_measures(open_backend(NAME, **options), circuit, cliffords, shots=1000)
    plain, suppressed = standin.ledger
    assert suppressed.shots == 1000
    assert len(suppressed.request["items"][0]) == (25 if "gate_twirling" in options else 1)
    assert ("delay" in suppressed.request["program"].items[0].circuit.count_ops()) == (
        "dynamical_decoupling" in options
    )
    assert suppressed.request["items"] != plain.request["items"]


@pytest.mark.parametrize("options", [{}, {"dynamical_decoupling": "XX"}])
def test_circuits_that_differ_only_in_angles_go_as_one_with_rows(standin, options):
    h, z = ([(name, [qubit]) for qubit in range(3)] for name in "hz")
    bases = [h, [], [z[0], *h], [z[2], *h], []]
    circuit, cliffords = random_circuit(3, 1), [Clifford.from_gates(3, gates) for gates in bases * 2]
    assert_measures(open_backend(NAME, **options), circuit, cliffords)
    [job] = standin.ledger
    assert job.circuits == 10
    assert len(job.request["items"]) == 2
    assert any(len({tuple(gates) for gates, _ in item}) > 1 for item in job.request["items"])


def test_the_device_is_described(standin, backend):
    device = backend.describe()
    assert (device.name, device.qubits, device.status, device.local) == (NAME, 5, "online", False)
    assert device.prices.cost(10_000_000) == pytest.approx(1.6 * (2 + 10_000_000 * 261e-6), rel=0.01)
    standin.pricing = "free"
    assert open_backend(NAME).describe().prices.cost(10_000) == 0


def test_a_job_is_found_and_fetched_by_a_fresh_client(standin, backend, job):
    assert backend.find(job.key, job.created) is None
    handle = backend.submit(job)
    other = open_backend(NAME)
    assert other.find(job.key, job.created) == handle
    assert other.poll(handle).seconds == pytest.approx(standin.ledger[0].cost / 1.6)
    assert [counts.shots for counts in other.fetch(handle, job)] == [100] * 3


def test_a_job_is_reached_from_a_machine_set_to_another_instance(standin, backend, job, monkeypatch):
    handle = backend.submit(job)
    standin.instances.insert(0, INSTANCE.replace("first", "second"))
    monkeypatch.setenv("QISKIT_IBM_INSTANCE", standin.instances[0])
    assert open_backend(NAME).find(job.key, job.created) == handle
    assert open_backend(NAME).fetch(handle, job)[0].shots == 100


@pytest.mark.parametrize(("fault", "error", "accepted"), POSTING_FAULTS)
def test_a_job_is_posted_once_whatever_the_answer(standin, backend, job, fault, error, accepted):
    standin.inject(fault, on="create" if not accepted else None)
    with pytest.raises(error):
        backend.submit(job)
    assert (standin.requests["create"], len(standin.ledger)) == (1, accepted)
    assert (backend.find(job.key, job.created) is not None) == accepted


def test_left_alone_the_client_buys_a_job_twice(standin):
    circuit = QuantumCircuit(1)
    circuit.measure_all()
    standin.inject("error_after_accept")
    Sampler(service(standin).backend(NAME)).run([circuit], shots=1)
    assert len(standin.ledger) == 2


def test_a_backend_object_is_used_with_its_own_account_and_left_as_it_was(standin, monkeypatch):
    given = service(standin).backend(NAME)
    adapters = dict(given._api_client._session.adapters)
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    assert_measures(open_backend(given), random_circuit(2, 1), [random_clifford(2, 1)])
    assert given._api_client._session.adapters == adapters


def test_a_failure_before_the_post_is_no_unknown_outcome(standin, backend, job):
    standin.inject("server_error", on="usage")
    with pytest.raises(Unavailable):
        backend.submit(job)
    assert standin.requests["create"] == 0


def test_a_failing_list_of_devices_does_not_stop_a_job(standin, backend, job):
    standin.inject("server_error", on="devices")
    backend.submit(job)
    assert len(standin.ledger) == 1


def test_the_rate_limit_says_how_long_to_wait(standin, backend, job):
    standin.jobs_per_minute = 1
    backend.submit(job)
    with pytest.raises(Unavailable) as caught:
        backend.submit(replace(job, key="second"))
    assert 30 < caught.value.retry_after <= 61


def test_a_job_past_the_limits_is_refused(backend, job):
    with pytest.raises(Refused, match="10 million"):
        backend.submit(replace(job, pieces=tuple(replace(piece, shots=4_000_000) for piece in job.pieces)))


def test_a_qubit_retired_since_compiling_stops_the_job_before_it_is_sent(standin, job):
    standin.properties["qubits"][job.pieces[0].state.positions[0]].append(
        {"date": "2026-01-01T00:00:00Z", "name": "operational", "unit": "", "value": 0}
    )
    with pytest.raises(Refused, match="no longer offers"):
        open_backend(NAME).submit(job)
    assert standin.requests["create"] == 0


@pytest.mark.parametrize("fault", ["throttle", "server_error", "dropped", "expired_token"])
@pytest.mark.parametrize(
    "route", ["search_instances", "plan", "devices", "device", "search", "poll", "results"]
)
def test_a_passing_fault_passes(standin, job, backend, fault, route, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda _: None)
    backend.submit(job)
    standin.inject(fault, on=route)
    fresh = open_backend(NAME)

    def collect():
        assert fresh.describe().prices.per_second > 0
        return fresh.fetch(fresh.find(job.key, job.created), job)

    try:
        results = collect()
    except Unavailable:
        results = collect()
    assert standin.injected[fault] == 1
    assert [counts.shots for counts in results] == [100] * 3


def test_failed_and_overlong_jobs_yield_nothing(standin, backend, job):
    standin.inject("failed_job")
    failed, overlong = backend.submit(job), backend.submit(replace(job, key="other", max_seconds=1))
    assert [(s.state, s.timed_out, s.seconds) for s in map(backend.poll, (failed, overlong))] == [
        ("failed", False, 0),
        ("failed", True, 1),
    ]
    assert backend.fetch(failed, job) == backend.fetch(overlong, job) == [None] * 3


def test_pending_usage_is_unknown_rather_than_zero(standin, backend, job):
    standin.usage_pending = True
    assert finish(backend, backend.submit(job)).seconds is None


def test_short_shots_are_counted_as_they_came(standin, backend, job):
    standin.inject("short_shots")
    assert sum(counts.shots for counts in run(backend, job)) == standin.ledger[0].delivered < 300


def test_a_paused_device_queues_and_an_offline_one_waits(standin, backend, job):
    standin.status = "offline"
    with pytest.raises(Unavailable, match="offline"):
        backend.submit(job)
    standin.status = "paused"
    handle = backend.submit(job)
    assert (backend.describe().status, backend.poll(handle).state) == ("paused", "queued")
    backend.cancel(handle)
    with pytest.raises(Refused, match="cannot be cancelled"):
        backend.cancel(handle)
    assert backend.poll(handle).state == "cancelled"


def test_a_wrong_name_lists_the_devices(standin):
    with pytest.raises(InputError, match=NAME):
        open_backend("ibm_nowhere").describe()


def test_missing_and_wrong_credentials_say_what_to_set(standin, monkeypatch, tmp_path):
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "mistyped-key")
    with pytest.raises(Refused, match="QISKIT_IBM_TOKEN") as caught:
        open_backend(NAME).describe()
    assert "mistyped-key" not in str(caught.value)
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    saved = "qiskit_ibm_runtime.accounts.management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE"
    monkeypatch.setattr(saved, str(tmp_path / "accounts.json"))
    with pytest.raises(Refused, match="no IBM Quantum account"):
        open_backend(NAME).describe()
