"""The real AWS clients against the stand-in."""

import json
from contextlib import suppress
from dataclasses import replace

import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from backends.braket.programs import read_counts
from backends.protocol import Limits, Refused, Unavailable
from backends.registry import open_backend
from schedules.errors import InputError
from schedules.pauli.clifford import Clifford
from tests.backends.support import (
    POSTING_FAULTS,
    as_qiskit,
    assert_follows,
    assert_measures,
    finish,
    make_request,
    run,
)
from tests.reference import random_circuit, random_clifford, shared
from tests.standins.braket import BraketStandin
from tests.standins.documents import made_up_devices

NAME = "braket:Garnet"
DOCUMENTS = [
    "iqm_garnet_device_capabilities",
    "garnet_device_capabilities_without_programset",
    "emerald_properties_251106",
    "rigetti_device_capabilities",
    "ionq_forte_enterprise_device_capabilities",
]


@pytest.fixture
def standin():
    with BraketStandin() as server:
        yield server


@pytest.fixture
def backend(standin):
    return open_backend(NAME)


@pytest.fixture
def job(backend):
    return make_request(backend, random_circuit(2, 0), [random_clifford(2, seed) for seed in range(4)], 100)


def measure_with_an_idle_qubit(backend):
    circuit = QuantumCircuit(6).compose(random_circuit(5, 1), [5, 0, 1, 4, 3])
    cliffords = [random_clifford(6, 1), random_clifford(6, 2, among=[0, 1, 5])]
    for batch in [cliffords] if backend.describe().limits.max_circuits > 1 else [[c] for c in cliffords]:
        assert_measures(backend, circuit, batch)


@pytest.mark.parametrize("name", made_up_devices())
def test_each_vendor_measures_rightly(standin, name):
    measure_with_an_idle_qubit(open_backend(f"braket:{name}"))


@pytest.mark.parametrize("document", DOCUMENTS)
def test_each_published_device_measures_rightly(document):
    with BraketStandin({"Device": shared(f"data/devices/{document}.json")}):
        backend = open_backend("braket:Device")
        measure_with_an_idle_qubit(backend)
        assert 0.001 < min(backend.chip.readout_errors.values()) < 0.03
        assert 0.0005 < min(backend.chip.couplers.values()) < 0.01


@pytest.mark.parametrize("document", [DOCUMENTS[0], *DOCUMENTS[3:]])
def test_the_emulator_of_the_sdk_accepts_the_programs(document):
    from braket.circuits import Circuit
    from braket.emulation.local_emulator import LocalEmulator

    path = shared(f"data/devices/{document}.json")
    with BraketStandin({"Device": path}) as standin:
        backend = open_backend("braket:Device")
        backend.submit(make_request(backend, random_circuit(3, 1, 1), [random_clifford(3, 1, 6)], 100))
    circuit = Circuit.from_ir(standin.ledger[0].request["programs"][0].source)
    emulator = LocalEmulator.from_json(path.read_text())
    emulator.validate(circuit)
    with pytest.raises(Exception, match=r"(?i)verbatim"):
        emulator.validate(Circuit().h(1))


def test_the_sdk_reads_the_same_results_from_the_standin(standin, backend, job):
    from braket.aws import AwsQuantumTask

    for request in (job, replace(job, key="single", pieces=job.pieces[:1])):
        handle = backend.submit(request)
        result = AwsQuantumTask(handle["id"], poll_interval_seconds=0).result()
        first = result[0][0] if len(request.pieces) > 1 else result
        columns = [first.measured_qubits.index(qubit) for qubit in job.pieces[0].state.positions]
        ones = sum(n for key, n in backend.fetch(handle, request)[0].to_dict().items() if key == "10")
        assert (first.measurements[:, columns] == [1, 0]).all(axis=1).sum() == ones


def test_limits_and_prices_come_from_the_device(standin):
    garnet, forte, sv1 = (open_backend(f"braket:{name}").describe() for name in ("garnet", "Forte 1", "SV1"))
    assert garnet.limits == Limits(
        max_circuits=100,
        max_shots=20_000,
        max_total_shots=200_000,
        max_bytes=5_000_000,
        stoppable=False,
        within_t2=True,
    )
    assert (forte.name, forte.limits.max_circuits, forte.limits.min_shots) == ("braket:Forte-1", 1, 100)
    assert forte.prices.cost(100) == pytest.approx(8.3)
    assert (sv1.noisy, sv1.prices.cost(100)) == (False, pytest.approx(0.00375))
    assert open_backend(f"braket:{garnet.snapshot['arn']}").describe() == garnet


def test_the_key_is_the_client_token(standin, backend, job):
    assert backend.submit(job) == open_backend(NAME).submit(job)
    assert [charge.key for charge in standin.ledger] == [job.key]


def test_a_task_is_found_among_many_by_a_fresh_client(standin, backend, job):
    assert backend.find(job.key, job.created) is None
    handles = [backend.submit(replace(job, key=f"key-{number}")) for number in range(8)]
    assert open_backend(NAME).find("key-7", job.created + 3600) == handles[7]


def test_a_simulator_task_is_found_from_another_region(standin, monkeypatch):
    backend = open_backend("braket:sv1")
    request = make_request(backend, random_circuit(2, 0), [random_clifford(2, 0)], 10)
    handle = backend.submit(request)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-west-2")
    other = open_backend("braket:sv1")
    assert other.find(request.key, request.created) == handle
    assert other.fetch(handle, request)[0].shots == 10


@pytest.mark.parametrize(("fault", "error", "accepted"), POSTING_FAULTS)
def test_a_task_is_posted_once_whatever_the_answer(standin, backend, job, fault, error, accepted):
    standin.inject(fault, on="create" if not accepted else None)
    with pytest.raises(error):
        backend.submit(job)
    assert (standin.requests["create"], len(standin.ledger)) == (1, accepted)
    assert (backend.find(job.key, job.created) is not None) == accepted


@pytest.mark.parametrize("fault", ["throttle", "server_error", "dropped", "expired_token"])
def test_a_passing_fault_passes(standin, backend, job, fault):
    routes = ["list_devices", "device", "identity", "make_bucket", "search", "poll", "results"]
    for route in routes:
        standin.inject(fault, on=route)
    fresh = open_backend(NAME)
    for call in (lambda: fresh.submit(job), lambda: fresh.fetch(fresh.find(job.key, job.created), job)):
        result = None
        while result is None:
            with suppress(Unavailable):
                result = call()
    assert standin.injected[fault] == len(routes)
    assert [counts.shots for counts in result] == [100] * 4


def test_a_failed_set_keeps_what_it_measured(standin, backend):
    circuit, cliffords = random_circuit(3, 2), [random_clifford(3, seed) for seed in range(8)]
    request = make_request(backend, circuit, cliffords)
    standin.inject("partial_failure")
    handle = backend.submit(request)
    status, results = finish(backend, handle), backend.fetch(handle, request)
    assert (status.state, status.retryable) == ("failed", True)
    assert 0 < sum(counts.shots for counts in results if counts) == status.shots < 16_000
    for clifford, counts in zip(cliffords, results, strict=True):
        if counts:
            assert_follows(counts, Statevector(circuit.compose(as_qiskit(clifford))).probabilities())


@pytest.mark.parametrize("circuits", [1, 4])
def test_a_failed_task_yields_nothing(standin, backend, job, circuits):
    standin.inject("failed_job")
    standin.failures_retryable = False
    job = replace(job, pieces=job.pieces[:circuits])
    handle = backend.submit(job)
    assert backend.poll(handle).retryable == (circuits == 1)
    assert backend.fetch(handle, job) == [None] * circuits


@pytest.mark.parametrize("circuits", [1, 4])
@pytest.mark.parametrize(
    "faults", [["short_shots"], ["probabilities_only"], ["short_shots", "probabilities_only"]]
)
def test_shots_are_counted_as_they_came(standin, backend, job, faults, circuits):
    standin.faults = dict.fromkeys(faults, 1)
    results = run(backend, replace(job, pieces=job.pieces[:circuits]))
    assert sum(counts.shots for counts in results) == standin.ledger[0].delivered


def test_rounded_probabilities_lose_no_shot():
    result = {"measuredQubits": [7, 2], "measurementProbabilities": {"00": 0.333, "01": 0.333, "11": 0.333}}
    counts = read_counts(result, [2, 7], 100).to_dict()
    assert (sorted(counts), sorted(counts.values())) == (["00", "10", "11"], [33, 33, 34])


@pytest.mark.parametrize(
    "damage",
    [
        {"measurements": None, "measurementProbabilities": {"0": 0.5, "11": 0.5}},
        {"measurements": None, "measurementProbabilities": {"01": 0.5}},
        {"measuredQubits": [998, 999]},
    ],
)
def test_a_result_that_cannot_be_trusted_is_refused(standin, backend, job, damage):
    job = replace(job, pieces=job.pieces[:1])
    handle = backend.submit(job)
    ((key, text),) = standin.objects.items()
    standin.objects[key] = json.dumps(json.loads(text) | damage)
    with pytest.raises(Refused, match="cannot use the results"):
        backend.fetch(handle, job)


@pytest.mark.parametrize("failure", [None, "partial_failure"])
def test_results_that_lag_behind_the_status_are_waited_for(standin, backend, job, failure):
    standin.faults = {failure: 1} if failure else {}
    handle = backend.submit(job)
    for ending in ("executables/0.json", "results.json"):
        standin.objects = {key: text for key, text in standin.objects.items() if not key[1].endswith(ending)}
        with pytest.raises(Unavailable, match="yet"):
            backend.fetch(handle, job)


def test_results_outlive_the_record_of_the_task(standin, backend, job):
    handle = backend.submit(job)
    standin.jobs.clear()
    assert backend.poll(handle).state == "done"
    assert [counts.shots for counts in backend.fetch(handle, job)] == [100] * 4


def test_a_paused_device_queues_and_an_offline_one_waits(standin, backend, job):
    standin.status = "offline"
    with pytest.raises(Unavailable, match="offline"):
        backend.submit(job)
    standin.status = "paused"
    handle = backend.submit(job)
    assert (backend.describe().status, backend.describe().queue) == ("paused", 1)
    backend.cancel(handle)
    with pytest.raises(Refused, match="cannot be cancelled"):
        backend.cancel(handle)
    assert backend.poll(handle).state == "cancelled"
    assert backend.fetch(handle, job) == [None] * 4


def test_results_go_to_the_chosen_bucket(standin, job):
    with pytest.raises(Refused, match="bucket does not exist"):
        open_backend(NAME, s3_bucket="amazon-braket-lab").submit(job)
    standin.buckets.add("amazon-braket-lab")
    run(open_backend(NAME, s3_bucket="amazon-braket-lab"), job)
    assert standin.buckets == {bucket for bucket, _ in standin.objects} == {"amazon-braket-lab"}


def test_a_qubit_retired_since_compiling_stops_the_job_before_it_is_sent(standin, backend):
    request = make_request(backend, QuantumCircuit(1), [Clifford.from_gates(1)], 10)
    [piece] = request.pieces
    request = replace(request, pieces=(replace(piece, state=replace(piece.state, positions=(21,))),))
    with pytest.raises(Refused, match="no longer offers qubit 21"):
        backend.submit(request)
    assert standin.requests["create"] == 0


@pytest.mark.parametrize(("name", "hint"), [("Nowhere", "Garnet"), ("arn:nonsense", "not the ARN")])
def test_a_wrong_name_is_bad_input(standin, name, hint):
    with pytest.raises(InputError, match=hint):
        open_backend(f"braket:{name}").describe()


def test_missing_and_wrong_credentials_say_what_to_set(standin, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "MISTYPED")
    with pytest.raises(Refused, match="aws configure"):
        open_backend(NAME).describe()
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    with pytest.raises(Refused, match="no AWS credentials"):
        open_backend(NAME).describe()
