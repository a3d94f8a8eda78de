"""`braket:<name or ARN>`: a QPU or managed simulator. A job's key is its client token, a tag and its folder.

Tasks are created with boto3 itself: the SDK's `run` drops the client token, and its batches buy retries.
"""

from __future__ import annotations

import json
import os
import re
from dataclasses import replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from botocore.exceptions import ClientError

from backends.braket.account import REGIONS, Account, error_code, turned_away
from backends.braket.capabilities import PROGRAM, PROGRAM_SET, SIMULATOR_SECONDS, chip_of, demand_of
from backends.braket.devices import PREFIX, described, find_device, read_device
from backends.braket.programs import to_qasm
from backends.braket.s3 import Results
from backends.compilation.chip import Chip
from backends.compilation.compiler import ChipCompiler
from backends.compilation.native import touching
from backends.compilation.operations import Program
from backends.protocol import (
    Demand,
    Device,
    Handle,
    JobStatus,
    OutcomeUnknown,
    Refused,
    Request,
    Unavailable,
    UnknownJob,
)
from schedules.errors import InputError
from schedules.statistics.counts import Counts

TAG = "pauli-runner"
# A search reaches this far back before a job was written down, in case this machine's clock is ahead.
_CLOCK_SKEW = 86_400
_RESERVATION_ARN = r"arn:aws[a-z-]*:braket:[a-z0-9-]*:\d{12}:.+"
_STATES: dict[str, Any] = {
    "RUNNING": "running",
    "COMPLETED": "done",
    "FAILED": "failed",
    "CANCELLED": "cancelled",
}


class BraketBackend(ChipCompiler):
    """Its methods are `Backend`'s. `reservation` is a reservation's ARN, or "none"."""

    def __init__(self, name: str, *, s3_bucket: str | None = None, reservation: str | None = None) -> None:
        self._name = name
        self._account = Account()
        self._chosen_bucket = s3_bucket or os.environ.get("AMZN_BRAKET_OUT_S3_BUCKET")
        if s3_bucket and not re.fullmatch(r"[a-z0-9][a-z0-9.-]{1,61}[a-z0-9]", s3_bucket):
            raise InputError(
                f"expected the name of an S3 bucket, such as amazon-braket-lab, found {s3_bucket!r}"
            )
        self._reservation = None if reservation == "none" else reservation
        if self._reservation and not re.fullmatch(_RESERVATION_ARN, self._reservation):
            raise InputError(f"expected the ARN of a Braket reservation, or none, found {reservation!r}")
        self._calibration: tuple[dict[str, Any], Chip] | None = None
        self._polled: dict[str, tuple[dict[str, Any] | None, Results]] = {}

    @cached_property
    def _address(self) -> tuple[str, str]:
        return find_device(self._account, self._name.removeprefix(PREFIX))

    @property
    def chip(self) -> Chip:
        """As of the last `describe`."""
        if self._calibration is None:
            self._read()
        assert self._calibration is not None
        return self._calibration[1]

    def describe(self) -> Device:
        (arn, region), reply = self._address, self._read()
        device = described(reply, reserved=bool(self._reservation))
        snapshot = {"arn": arn, **self.chip.snapshot()}
        return replace(device, snapshot=snapshot, account=self._account.number(region))

    def demands(self, request: Request) -> list[Demand]:
        """Each program is sized as if it had a set's header to itself, which leaves room for the one there is."""
        demands = []
        for circuit, program in self._sources(request):
            size = len(json.dumps(_with_header(PROGRAM_SET, programs=[program])))
            demands.append(demand_of(self._address[0], *circuit, size))
        return demands

    def submit(self, request: Request) -> Handle:
        """Outside a device's execution window a task just waits, so only the server decides what is sent."""
        (shots,) = {piece.shots for piece in request.pieces}
        arn, region = self._address
        programs = [program for _, program in self._sources(request)]
        association = {"arn": self._reservation, "type": "RESERVATION_TIME_WINDOW_ARN"}
        action = programs[0] if len(programs) == 1 else _with_header(PROGRAM_SET, programs=programs)
        bucket = self._bucket
        with self._account.calling(f"send a job to {self._name}"):
            client = self._account.client("braket", region)
            try:
                reply = client.create_quantum_task(
                    clientToken=request.key,
                    deviceArn=arn,
                    action=json.dumps(action),
                    shots=shots * len(programs),
                    outputS3Bucket=bucket,
                    outputS3KeyPrefix=f"{TAG}/{request.key}",
                    tags={TAG: request.key},
                    **({"associations": [association]} if self._reservation else {}),
                )
                task = reply["quantumTaskArn"]
            except Exception as error:
                if turned_away(error):
                    raise
                raise OutcomeUnknown(f"no clear answer to a job for {self._name}: {error}") from error
        return self._handle(task, bucket, f"{TAG}/{request.key}/{task.rsplit('/', 1)[-1]}")

    def find(self, key: str, created: float, account: str | None = None) -> Handle | None:
        """Braket cannot search by tag or token, so the device's recent tasks are listed and matched here."""
        arn, region = self._address
        self._check_account(account, region)
        since = datetime.fromtimestamp(max(created - _CLOCK_SKEW, 0), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        filters = [
            {"name": "deviceArn", "operator": "EQUAL", "values": [arn]},
            {"name": "createdAt", "operator": "GT", "values": [since]},
        ]
        with self._account.calling("list the tasks"):
            # A simulator's task lives in whichever region the machine that sent it was set to.
            for searched in [region] if arn.split(":")[3] else dict.fromkeys([region, *REGIONS]):
                paginator = self._account.client("braket", searched).get_paginator("search_quantum_tasks")
                try:
                    for task in paginator.paginate(filters=filters).search("quantumTasks[]"):
                        if task.get("tags", {}).get(TAG) == key:
                            folder = task["outputS3Bucket"], task["outputS3Directory"]
                            return self._handle(task["quantumTaskArn"], *folder)
                except ClientError as error:
                    if searched == region or error_code(error) != "AccessDeniedException":
                        raise
        return None

    def poll(self, handle: Handle) -> JobStatus:
        """A task that failed or was cancelled before any shot is not billed, as in the SDK's cost tracker."""
        task, results = self._look_up(handle)
        if task is None and not results.exist():
            raise UnknownJob(f"Braket no longer has the task {handle['id']}, and S3 has no results of it")
        state: Any = _STATES.get(task["status"], "queued") if task else "done"
        if state in ("queued", "running"):
            cancelling = task and task["status"] == "CANCELLING"
            return JobStatus(state, "Braket is trying to cancel it." if cancelling else "")
        self._polled = {handle["id"]: (task, results)}
        seconds = None if self._on_qpu(handle, task) else _billed_seconds(task, results)
        if task is None:
            message, shots = "Braket has dropped the task's record, but its results remain", results.shots()
            state = "failed" if shots == 0 else "done"
            return JobStatus(state, message, seconds=seconds, shots=shots, waived=shots == 0)
        failures, shots = results.failures() if state == "failed" else [], task.get("numSuccessfulShots")
        return JobStatus(
            state,
            task.get("failureReason") or (failures[0].get("failureReason", "") if failures else ""),
            retryable=not failures or any(failure["retryable"] for failure in failures),
            seconds=seconds,
            shots=shots,
            waived=state != "done" and not shots,
        )

    def fetch(self, handle: Handle, request: Request) -> list[Counts | None]:
        """A program set that failed or was cancelled may still hold results."""
        polled, self._polled = self._polled, {}
        task, results = polled.get(handle["id"]) or self._look_up(handle)
        pieces, on_qpu = request.pieces, self._on_qpu(handle, task)
        read = [piece.state.positions for piece in pieces]
        labels = [positions if on_qpu else range(len(positions)) for positions in read]
        status, taken = (task["status"], task.get("numSuccessfulShots") or 0) if task else ("", 0)
        counts: list[Counts | None] = [None] * len(pieces)
        if results.exist():
            counts = results.counts(labels, (len(pieces) == 1 and taken) or pieces[0].shots)
        if status == "COMPLETED":
            lagging = None in counts
        else:
            lagging = status == "FAILED" and len(pieces) > 1 and sum(c.shots for c in counts if c) < taken
        if lagging:
            raise Unavailable(f"the results of {handle['id']} are not all in S3 yet")
        return counts

    def cancel(self, handle: Handle) -> None:
        with self._account.calling(f"cancel {handle['id']}"):
            self._account.client("braket", _region(handle)).cancel_quantum_task(quantumTaskArn=handle["id"])

    def _read(self) -> dict[str, Any]:
        reply = read_device(self._account, *self._address)
        if self._calibration is None or self._calibration[0] != reply["deviceCapabilities"]:
            self._calibration = reply["deviceCapabilities"], chip_of(self._name, reply["deviceCapabilities"])
        return reply

    def _sources(self, request: Request) -> list[tuple[Program, dict[str, Any]]]:
        """Each piece's gates, and the program that holds them."""
        verbatim = "/qpu/" in self._address[0]
        circuits = [Program(touching(ops, read, self.chip), read) for ops, read in self.programs(request)]
        return [
            (circuit, _with_header(PROGRAM, source=to_qasm(*circuit, verbatim=verbatim), inputs={}))
            for circuit in circuits
        ]

    def _handle(self, arn: str, bucket: str, directory: str) -> Handle:
        """With all that reading the results takes, since they outlive the task's record and even its device."""
        return {"id": arn, "bucket": bucket, "directory": directory, "device": self._address[0]}

    def _on_qpu(self, handle: Handle, task: dict[str, Any] | None) -> bool:
        return "/qpu/" in (task["deviceArn"] if task else handle.get("device") or self._address[0])

    def _check_account(self, account: str | None, region: str) -> None:
        """Another account's tasks look just like tasks that do not exist."""
        if account and (present := self._account.number(region)) not in (None, account):
            raise Refused(
                f"the job was sent from the AWS account {account}, but these credentials are of {present}: "
                "log in to the former to collect it"
            )

    @cached_property
    def _bucket(self) -> str:
        """The user's choice, or the bucket that Braket's SDK would use, created as it would create it."""
        if self._chosen_bucket:
            return self._chosen_bucket
        region = self._address[1]
        with self._account.calling("set up the S3 bucket for results"):
            if (number := self._account.number(region)) is None:
                raise Refused(
                    "AWS will not name the account, so name the bucket for results with --s3-bucket"
                )
            bucket, s3 = f"amazon-braket-{region}-{number}", self._account.client("s3", region)
            where = {"CreateBucketConfiguration": {"LocationConstraint": region}}
            try:
                s3.create_bucket(Bucket=bucket, **({} if region == "us-east-1" else where))
            except ClientError as error:
                if error_code(error) == "AccessDenied":
                    s3.head_bucket(Bucket=bucket, ExpectedBucketOwner=number)
                elif error_code(error) != "BucketAlreadyOwnedByYou":
                    raise
        return bucket

    def _look_up(self, handle: Handle) -> tuple[dict[str, Any] | None, Results]:
        """The task's record, which is None once Braket has dropped it after 90 days, and its folder in S3."""
        task, region = None, _region(handle)
        with self._account.calling(f"read {handle['id']}"):
            try:
                task = self._account.client("braket", region).get_quantum_task(quantumTaskArn=handle["id"])
            except ClientError as error:
                if error_code(error) not in ("ResourceNotFoundException", "ValidationException"):
                    raise
        folder = task["outputS3Directory"] if task else handle["directory"]
        results = Results(self._account, region, handle["bucket"], folder)
        if task is None and not results.exist():
            self._check_account(handle["id"].split(":")[4], region)
        return task, results


def _billed_seconds(task: dict[str, Any] | None, results: Results) -> float | None:
    """A simulator's own figure; failing that, the task's whole life, which is longer."""
    seconds = results.seconds()
    if seconds is None and task and task["status"] == "COMPLETED" and task.get("endedAt"):
        seconds = (task["endedAt"] - task["createdAt"]).total_seconds()
    return None if seconds is None else max(seconds, SIMULATOR_SECONDS)


def _region(handle: Handle) -> str:
    return handle["id"].split(":")[3]


def _with_header(schema: str, **fields: Any) -> dict[str, Any]:
    return {"braketSchemaHeader": {"name": schema, "version": "1"}, **fields}
