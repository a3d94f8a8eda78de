"""`ibm_<name>`: a device of IBM Quantum. A job's key travels as its tag."""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from math import floor
from typing import Any

from qiskit_ibm_runtime import IBMBackend, RuntimeJobV2
from urllib3.exceptions import ConnectTimeoutError

from backends.compilation.chip import Chip
from backends.compilation.compiler import ChipCompiler
from backends.compilation.target import chip_of
from backends.ibm import internals
from backends.ibm.account import classify, explain, http_response, log_in, reading
from backends.ibm.batches import Batches
from backends.ibm.internals import client_of, instance_of
from backends.ibm.pubs import piece_counts, to_pubs
from backends.ibm.sampler import SHOT_MULTIPLE, TWIRL_SHOTS, Suppression
from backends.ibm.transport import calling, single_attempts
from backends.ibm.usage import REP_DELAY, between_shots, job_usage, seconds_left, unit_seconds
from backends.protocol import (
    Demand,
    Device,
    Handle,
    JobStatus,
    Limits,
    OutcomeUnknown,
    Prices,
    Refused,
    Request,
    Unavailable,
    UnknownJob,
    causes,
    listing_delay,
)
from schedules.errors import InputError
from schedules.statistics.counts import Counts

TAG = "pauli-runner"
_MAX_JOB_SECONDS = 3 * 3600
# IBM publishes the shots, the rate and the time; no call returns them. It states no cap on circuits, and once
# stated 64 MB: ours keep a request within that, and within its 26.8 million instructions for each qubit.
LIMITS = Limits(
    max_circuits=10_000,
    max_total_shots=10_000_000,
    jobs_per_minute=5,
    max_bytes=50_000_000,
    max_seconds=_MAX_JOB_SECONDS,
)
# The pay-as-you-go price, and IBM's figure for loading a job. The time of a shot comes from the device.
PRICES = Prices(per_second=96 / 60, job_seconds=2.0)
_RAN_TOO_LONG = 1305
_STATES: dict[str, Any] = {"running": "running", "completed": "done", "failed": "failed"}


class IbmBackend(ChipCompiler):
    """From a name, or from a backend object that brings its own account. Its methods are `Backend`'s."""

    def __init__(self, backend: str | IBMBackend, **options: Any) -> None:
        self._given = backend
        self._name = backend if isinstance(backend, str) else backend.name
        self._suppression = Suppression(**options)
        self._documents = ""
        self._calibration: tuple[Chip, float] | None = None
        self._pricing: str | None = None

    @cached_property
    def _service(self) -> Any:
        return log_in() if isinstance(self._given, str) else self._given.service

    @cached_property
    def _backend(self) -> IBMBackend:
        if not isinstance(self._given, str):
            return self._given
        # The service may remember a failed listing, so it is kept only if the device is found.
        service = self._service
        del self._service
        with reading(f"look up {self._name}"):
            if found := service.backends(self._name, use_fractional_gates=True):
                self._service = service
                return found[0]
        # The client answers a failed listing with no devices, so ask again in a way that can fail.
        names, refusals = [], []
        for client in internals.clients_of(service):
            try:
                with calling(client, f"look up {self._name}"):
                    names += [entry["name"] for entry in client.list_backends()]
            except Refused as refusal:
                refusals.append(refusal)
        if self._name in names:
            raise Unavailable(f"could not read the description of {self._name}")
        if refusals and not names:
            raise refusals[0]
        raise InputError(f"unknown backend {self._name!r}: this account has {', '.join(names) or 'none'}")

    @cached_property
    def _batches(self) -> Batches:
        return Batches(self._backend)

    @property
    def chip(self) -> Chip:
        """As of the last `describe`. Withdrawn qubits and gates are absent."""
        return (self._calibration or self._read_calibration())[0]

    def describe(self) -> Device:
        (chip, pause), backend = self._read_calibration(), self._backend
        pricing = self._read_pricing()
        with calling(client_of(backend), f"read the status of {self._name}"):
            listed = _listed(backend, pricing)
        limits = LIMITS
        if self._suppression.gate_twirling:
            limits = replace(
                limits, min_shots=SHOT_MULTIPLE, shot_multiple=SHOT_MULTIPLE, good_shots=TWIRL_SHOTS
            )
        return replace(
            listed,
            qubits=len(chip.readout_errors),
            limits=limits,
            prices=replace(listed.prices, shot_seconds=pause + chip.timing.typical["readout"]),
            snapshot=chip.snapshot(),
            allowance=seconds_left(self._instance_usage(client_of(backend))),
        )

    def demands(self, request: Request) -> list[Demand]:
        chip, pause = self._calibration or self._read_calibration()
        timing, suppression = chip.timing, self._suppression.applied_to(request)
        if suppression.gate_twirling:
            # The Sampler's twirls put two pulses before each two-qubit gate.
            longer = 2 * timing.typical["pulse"]
            gates: dict[tuple[int, ...], float] = {
                on: timing.figure("gate", *on) + longer for on in chip.couplers
            }
            timing = timing.with_figures(**timing.listed | {"gate": gates})
        qubits = self._backend.target.num_qubits
        demands = []
        for program in self.programs(request):
            size = suppression.request_bytes(program, qubits)
            demands.append(Demand(pause + timing.duration(*program), len(program.ops), size))
        return demands

    def submit(self, request: Request) -> Handle:
        (shots,) = {piece.shots for piece in request.pieces}
        programs, backend = self.programs(request), self._backend
        suppression = self._suppression.applied_to(request)
        # The Sampler's own twirls make a parametrised circuit of each piece.
        pubs = to_pubs(programs, backend.target, shots, share=not suppression.gate_twirling)
        with calling(client_of(backend), f"send a job to {self._name}"):
            if not backend.status().operational:
                raise Unavailable(f"{self._name} is offline")
        batch = self._batches.choose((request.previous or {}).get("batch"), request.more)
        sampler = suppression.sampler(internals.batch_mode(backend, batch), shots)
        sampler.options.environment.job_tags = [TAG, request.key]
        if request.max_seconds is not None:
            sampler.options.max_execution_time = min(max(1, floor(request.max_seconds)), _MAX_JOB_SECONDS)
        try:
            name = self._post(sampler, pubs, shots)
        except Refused as refusal:
            if batch and not self._batches.is_open(batch):
                raise Unavailable(f"a batch closed as a job was sent to it: {refusal}") from refusal
            raise
        if batch and not request.more:
            self._batches.close(batch)
        return _handle(name, instance_of(backend), batch)

    def find(self, key: str, created: float, account: str | None = None) -> Handle | None:
        """Every instance that the key may use is searched: another machine may be set to another one.

        One that refuses the key is passed over, unless the job was sent from it.
        """
        with reading("list the account's instances"):
            listed = [entry["crn"] for entry in self._service.instances()]
        for instance in dict.fromkeys([account, *listed] if account else listed):
            client = internals.client_for(self._service, instance)
            try:
                with calling(client, f"list the jobs of the instance {instance}"):
                    jobs = client.jobs_get(job_tags=[key], descending=False)["jobs"]
            except Refused:
                if instance == (account or instance_of(self._backend)):
                    raise
                continue
            for job in jobs:
                if key in (job.get("tags") or ()):
                    return _handle(job["id"], instance, job.get("session_id"))
        return None

    def poll(self, handle: Handle) -> JobStatus:
        client = internals.client_for(self._service, handle["instance"])
        try:
            with calling(client, f"read the job {handle['id']}"):
                state = client.job_get(handle["id"], exclude_params=True)["state"]
        except Refused as refusal:
            if getattr(http_response(refusal), "status_code", None) == 404:
                raise UnknownJob(
                    f"IBM no longer has the job {handle['id']}: it may have been deleted"
                ) from None
            raise
        word = state["status"].lower()
        ended: Any = "cancelled" if word.startswith("cancelled") else _STATES.get(word, "queued")
        if ended in ("queued", "running"):
            return JobStatus(ended)
        seconds, units = self._job_usage(client, handle["id"])
        message = " ".join(filter(None, (state.get("reason"), state.get("reason_solution"))))
        status = JobStatus(ended, message, seconds=seconds, units=units)
        if _RAN_TOO_LONG in (state.get("reason_code"), state.get("reasonCode")) or "too long" in word:
            return replace(status, state="failed", message=message or "Ran too long", timed_out=True)
        # A job that its batch took along when it expired was not cancelled by anyone.
        expired = handle.get("batch") and any(mode in message.lower() for mode in ("session", "batch"))
        return replace(status, state="failed") if expired and ended == "cancelled" else status

    def fetch(self, handle: Handle, request: Request) -> list[Counts | None]:
        """IBM returns nothing of a job that failed or was cancelled."""
        client = internals.client_for(self._service, handle["instance"])
        with calling(client, f"fetch the job {handle['id']}"):
            job = RuntimeJobV2(None, client, handle["id"], "executor", self._service)
            if client.job_get(handle["id"], exclude_params=True)["state"]["status"].lower() != "completed":
                return [None] * len(request.pieces)
            try:
                result = job.result()
            except ValueError as error:
                raise Unavailable(f"the result of the job {handle['id']} cannot be read") from error
        if result is None:
            raise Unavailable(f"the result of the job {handle['id']} is not there yet")
        with suppress(ValueError):
            counts, widths = piece_counts(result), [len(piece.state.positions) for piece in request.pieces]
            if {index: seen.qubits for index, seen in counts.items()} == dict(enumerate(widths)):
                return [counts[index] for index in range(len(counts))]
        raise Refused(f"the result of the job {handle['id']} does not match the circuits that were sent")

    def cancel(self, handle: Handle) -> None:
        client = internals.client_for(self._service, handle["instance"])
        with calling(client, f"cancel the job {handle['id']}"):
            client.job_cancel(handle["id"])

    def _post(self, sampler: Any, pubs: list[Any], shots: int) -> str:
        with single_attempts(client_of(self._backend)) as adapter:
            try:
                return sampler.run(pubs, shots=shots).job_id()
            except Exception as error:
                if adapter.posted and not _turned_away(error):
                    raise OutcomeUnknown(
                        f"no clear answer to a job for {self._name}: {explain(error)}"
                    ) from error
                raise classify(error, f"send a job to {self._name}") from error

    def _read_calibration(self) -> tuple[Chip, float]:
        """The chip, and the seconds between shots.

        The client would keep its first reading. Parsing a large device takes a second, so only news is parsed.
        """
        backend, client = self._backend, client_of(self._backend)
        with calling(client, f"read the calibration of {self._name}"):
            configuration = client.backend_configuration(self._name, True, backend.calibration_id)
            properties = client.backend_properties(self._name, calibration_id=backend.calibration_id)
            documents = json.dumps([configuration, properties])
            if self._calibration is None or documents != self._documents:
                internals.install(backend, *json.loads(documents))
                rep_delay = getattr(backend.configuration(), "default_rep_delay", None)
                chip = chip_of(self._name, backend.target, hardware=True, pulses="sx")
                self._calibration = chip, between_shots(backend.target, rep_delay)
                self._documents = documents
        return self._calibration

    def _read_pricing(self) -> str:
        """The client calls a plan "unknown" if one request for it fails, which must not pass for a new price."""
        service, instance = self._service, instance_of(self._backend)
        just_read = self._pricing is None and isinstance(self._given, str)
        for attempt in range(3):
            with reading("read the instance's plan"):
                cached = just_read and not attempt
                listed = service.instances() if cached else internals.fresh_instances(service)
            pricing = next((entry["pricing_type"] for entry in listed if entry["crn"] == instance), "unknown")
            if pricing != "unknown":
                break
        self._pricing = pricing
        return pricing

    def _job_usage(self, client: Any, job: str) -> tuple[float | None, float | None]:
        seconds = units = None
        with suppress(Refused), calling(client, f"read the usage of the job {job}"):
            seconds, units = job_usage(client.job_metadata(job))
        if seconds is None and units is not None and (size := unit_seconds(self._instance_usage(client))):
            seconds = units * size
        return seconds, units

    def _instance_usage(self, client: Any) -> dict[str, Any]:
        with suppress(Refused), calling(client, "read the instance's usage"):
            return client.cloud_usage()
        return {}


def list_ibm() -> list[Device]:
    """The devices of the user's account, with their status and price but no calibration."""
    service = log_in()
    with reading("list IBM's devices"):
        if not (backends := service.backends()):
            internals.active_client(service).list_backends()
        plans = {entry["crn"]: entry["pricing_type"] for entry in service.instances()}
        return [_listed(backend, plans.get(instance_of(backend), "unknown")) for backend in backends]


def _listed(backend: IBMBackend, pricing: str) -> Device:
    status = backend.status()
    rep_delay = getattr(backend.configuration(), "default_rep_delay", None)
    prices = replace(PRICES, shot_seconds=rep_delay or REP_DELAY)
    word = "online" if status.status_msg == "active" else "paused"
    return Device(
        backend.name,
        backend.configuration().n_qubits,
        local=False,
        noisy=True,
        limits=LIMITS,
        prices=replace(prices, per_second=0.0) if pricing == "free" else prices,
        listing_delay=listing_delay(),
        status=word if status.operational else "offline",
        queue=status.pending_jobs,
        account=instance_of(backend),
    )


def _handle(name: str, instance: str, batch: str | None) -> Handle:
    return {"id": name, "instance": instance} | ({"batch": batch} if batch else {})


def _turned_away(error: Exception) -> bool:
    """Whether a posted job is sure not to exist: the server said no, or no connection was ever made."""
    if (reply := http_response(error)) is not None:
        return 400 <= reply.status_code < 500 and reply.status_code != 408
    return any(isinstance(cause, ConnectTimeoutError) for cause in causes(error))
