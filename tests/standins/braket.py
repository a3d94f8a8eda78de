"""Amazon Braket, with as much of S3 and STS as its tasks need, for any capability documents."""

import json
import os
import re
import uuid
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

from braket.schema_common import BraketSchemaBase

from tests.standins import qasm
from tests.standins.documents import made_up_devices
from tests.standins.result_files import program_set_files, task_files
from tests.standins.server import Charge, Reply, Standin
from tests.standins.simulation import Simulator

ACCESS_KEY, ACCOUNT = "STANDINACCESSKEY", "123456789012"
TASK_FEE = 0.30
RESERVATION = f"arn:aws:braket:us-east-1:{ACCOUNT}:reservation/night"
_SIMULATOR_REGIONS = ("us-east-1", "us-west-1", "us-west-2", "eu-west-2")
_REGIONS = {"iqm": "eu-north-1", "aqt": "eu-north-1", "rigetti": "us-west-1", "ionq": "us-east-1"}
_WORDS = {"queued": "QUEUED", "done": "COMPLETED", "failed": "FAILED", "cancelled": "CANCELLED"}
_ERRORS = {
    400: "Validation",
    403: "AccessDenied",
    404: "ResourceNotFound",
    409: "Conflict",
    424: "DeviceOffline",
    429: "Throttling",
}
_PAGE = 3


class BraketStandin(Standin):
    """`devices` maps names, as in `braket:<name>`, to capability documents or their files.

    A simulator's task runs for `simulator_seconds`. An unknown task gets the status `unknown_task`, 404 or 400.
    `reservations` has the ARNs that are valid, and `account` is that of whoever calls.
    """

    routes = (
        ("POST", "/", "identity"),
        ("POST", "/devices", "list_devices"),
        ("GET", "/device/(.+)", "device"),
        ("POST", "/quantum-task", "create"),
        ("POST", "/quantum-tasks", "search"),
        ("GET", "/quantum-task/(.+)", "poll"),
        ("PUT", "/quantum-task/(.+)/cancel", "cancel"),
        ("PUT", "/([^/]+)/?", "make_bucket"),
        ("GET", "/([^/]+)/(.+)", "results"),
    )

    def __init__(self, devices=None, **options):
        super().__init__(**options)
        self.devices, self.readers = {}, {}
        for name, document in (devices or made_up_devices()).items():
            document = document.read_text() if isinstance(document, Path) else document
            while isinstance(document, str):
                document = json.loads(document)
            vendor = document["braketSchemaHeader"]["name"].split(".")[2]
            kind = f"{_REGIONS[vendor]}::device/qpu/{vendor}" if vendor in _REGIONS else None
            arn = f"arn:aws:braket:{kind or '::device/quantum-simulator/amazon'}/{name}"
            self.devices[arn] = document
            self.readers[arn] = qasm.Reader(vendor, document["paradigm"], self.require)
        self.buckets, self.objects = set(), {}
        self.failures_retryable, self.simulator_seconds, self.unknown_task = True, 0.05, 404
        self.account, self.reservations, self.action_bytes = ACCOUNT, {RESERVATION}, 5_000_000
        self.simulator = Simulator(qasm.matrix)

    def variables(self):
        return {
            "AWS_ENDPOINT_URL": self.url,
            "AWS_ACCESS_KEY_ID": ACCESS_KEY,
            "AWS_SECRET_ACCESS_KEY": "stand-in-secret",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "BRAKET_PRICE_OFFERS_URL": f"{self.url}/prices",
        }

    def kill_coupler(self, a, b):
        """As Rigetti marks one: it stays in the graph."""
        self.dead.add(frozenset((a, b)))
        for document in self.devices.values():
            for label, entry in (document["standardized"] or {}).get("twoQubitProperties", {}).items():
                if set(map(int, label.split("-"))) == {a, b}:
                    entry["twoQubitGateFidelity"][0].update(fidelity=0.5, standardError=1)

    def withdraw_qubit(self, qubit):
        self.dead.add(frozenset([qubit]))
        for document in self.devices.values():
            graph = document["paradigm"].get("connectivity", {}).get("connectivityGraph", {})
            graph.pop(str(qubit), None)
            graph.update({a: [b for b in others if b != str(qubit)] for a, others in graph.items()})

    def circuits(self, job):
        """(gates, measured qubits) of each circuit that the task runs."""
        return job.request["circuits"]

    def error(self, status, message, route=None, code=None):
        code = code or f"{_ERRORS.get(status, 'InternalService')}Exception"
        if route in ("identity", "make_bucket", "results"):
            body = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>"
            return Reply(status, f"<ErrorResponse>{body}</ErrorResponse>" if route == "identity" else body)
        return Reply(status, {"message": message}, {"x-amzn-ErrorType": code})

    def authorize(self, route, call):
        key, call.region = re.search(
            r"Credential=([^/]+)/\d+/([^/]+)/", call.headers["Authorization"]
        ).groups()
        if key != ACCESS_KEY:
            raise self.error(403, "the token is invalid", route, "UnrecognizedClientException")
        if self.happens("expired_token", route):
            raise self.error(403, "the token has expired", route, "ExpiredTokenException")

    def identity(self, call):
        result = f"<GetCallerIdentityResult><Account>{self.account}</Account></GetCallerIdentityResult>"
        return f"<GetCallerIdentityResponse>{result}</GetCallerIdentityResponse>"

    def make_bucket(self, call, bucket):
        if bucket in self.buckets:
            raise self.error(409, "it is yours", "make_bucket", "BucketAlreadyOwnedByYou")
        self.buckets.add(bucket)
        return ""

    def results(self, call, bucket, key):
        if (bucket, key) not in self.objects:
            raise self.error(404, "no such key", "results", "NoSuchKey")
        return self.objects[bucket, key]

    def _in_region(self, call):
        regions = ("", call.region) if call.region in _SIMULATOR_REGIONS else (call.region,)
        return [arn for arn in self.devices if arn.split(":")[3] in regions]

    def _device_summary(self, arn):
        *_, kind, vendor, name = arn.split("/")
        summary = {"deviceArn": arn, "deviceName": name, "providerName": vendor}
        return summary | {
            "deviceType": "QPU" if kind == "qpu" else "SIMULATOR",
            "deviceStatus": self.status.upper(),
        }

    def list_devices(self, call):
        return {"devices": [self._device_summary(arn) for arn in self._in_region(call)]}

    def device(self, call, arn):
        if arn not in self._in_region(call):
            raise self.error(404, "no such device in this region")
        queued = sum(job.state == "queued" for job in self.jobs.values())
        queues = [{"queue": "QUANTUM_TASKS_QUEUE", "queueSize": str(queued), "queuePriority": "Normal"}]
        described = {"deviceCapabilities": json.dumps(self.devices[arn]), "deviceQueueInfo": queues}
        return self._device_summary(arn) | described

    def create(self, call):
        request = call.json()
        token, arn, shots = request["clientToken"], request["deviceArn"], request["shots"]
        self.require(len(token) <= 64, "the client token is too long")
        for job in self.jobs.values():
            if (job.key, job.account) == (token, self.account):
                raise Reply(201, {"quantumTaskArn": job.id})
        self.require(arn in self._in_region(call), "no such device in this region")
        if self.status == "offline":
            raise self.error(424, "the device is offline")
        self.require(request["outputS3Bucket"] in self.buckets, "the bucket does not exist")
        self.require(len(request["action"].encode()) <= self.action_bytes, "the action is too large")
        for association in request.get("associations", ()):
            self.require(association["type"] == "RESERVATION_TIME_WINDOW_ARN", "unknown association")
            self.require(association["arn"] in self.reservations, "the reservation has ended")
        action, document = BraketSchemaBase.parse_raw_schema(request["action"]), self.devices[arn]
        self.require(action.braketSchemaHeader.name in document["action"], "the device lacks this action")
        programs = getattr(action, "programs", [action])
        if is_set := hasattr(action, "programs"):
            limits = document["action"][action.braketSchemaHeader.name]
            self.require(len(programs) <= limits["maximumExecutables"], "too many executables")
            fewest = limits.get("minimumTotalShots") or 1
            self.require(fewest <= shots <= limits["maximumTotalShots"], "total shots out of range")
            self.require(shots % len(programs) == 0, "shots must divide evenly")
        fewest, most = document["service"]["shotsRange"]
        self.require(fewest <= shots // len(programs) <= most, "shots out of range")
        name = str(uuid.uuid4())
        request["circuits"] = [self.readers[arn].read(program.source) for program in programs]
        if "/ionq/" in arn:
            most = 5000 if request.get("associations") else 2000
            self.require(all(len(gates) <= most for gates, _ in request["circuits"]), "too many gates")
        if "/aqt/" in arn:
            operations = max(len(gates) + len(read) for gates, read in request["circuits"])
            self.require(operations <= 2000, "too many operations")
        request["bytes"] = len(request["action"].encode())
        request.update(programs=programs, is_set=is_set, folder=f"{request['outputS3KeyPrefix']}/{name}")
        request["price"] = dict(document["service"]["deviceCost"])
        task = f"arn:aws:braket:{call.region}:{self.account}:quantum-task/{name}"
        doomed = any(self.uses_dead(*circuit) for circuit in request["circuits"])
        self.accept(
            Charge(task, token, len(programs), shots, account=self.account, doomed=doomed, request=request)
        )
        raise Reply(201, {"quantumTaskArn": task})

    def execute(self, job):
        request, failed = job.request, set()
        if self.happens("failed_job"):
            failed = set(range(job.circuits))
        elif job.circuits > 1 and self.happens("partial_failure"):
            failed = set(self._rng.choice(job.circuits, self._rng.integers(1, job.circuits), replace=False))
        # Only a single task says how many shots its probabilities stand for.
        as_probabilities = self.happens("probabilities_only")
        short = not (as_probabilities and request["is_set"]) and self.happens("short_shots")
        results = []
        for index, (gates, measured) in enumerate(request["circuits"]):
            shots = job.shots // job.circuits
            shots = int(self._rng.integers((shots + 1) // 2, max(shots, 2))) if short else shots
            results.append(
                None if index in failed else self._result(gates, measured, shots, as_probabilities)
            )
            job.delivered += 0 if index in failed else shots
        job.state = "failed" if failed else "done"
        price = request["price"]
        if price["unit"] == "minute":
            job.seconds = self.simulator_seconds
            job.cost = price["price"] * max(job.seconds, 3) / 60
        else:
            job.cost = TASK_FEE + price["price"] * job.delivered
        if not job.delivered or request.get("associations"):
            job.cost = 0.0
        write = program_set_files if request["is_set"] else task_files
        for path, document in write(job, results, self.failures_retryable).items():
            self.objects[request["outputS3Bucket"], f"{request['folder']}/{path}"] = json.dumps(document)

    def _result(self, gates, measured, shots, as_probabilities):
        """Columns come in an order of the device's choosing."""
        measured = self._rng.permutation(measured).tolist()
        rows = self.measure(gates, measured, shots).astype(int).tolist()
        if not as_probabilities:
            return {"measuredQubits": measured, "measurements": rows}
        counts = Counter("".join(map(str, row)) for row in rows)
        chances = {key: round(count / shots, 8) for key, count in counts.items()}
        return {"measuredQubits": measured, "measurementProbabilities": chances}

    def _task(self, call, arn):
        if (
            arn not in self.jobs
            or self.jobs[arn].forgotten
            or arn.split(":")[3:5] != [call.region, self.account]
        ):
            raise self.error(self.unknown_task, "no such task")
        return self.jobs[arn]

    def _summary(self, job):
        kept = {name: job.request.get(name, {}) for name in ("deviceArn", "shots", "outputS3Bucket", "tags")}
        created = datetime.fromtimestamp(job.created, UTC).isoformat()
        where = {"quantumTaskArn": job.id, "outputS3Directory": job.request["folder"]}
        return kept | where | {"status": _WORDS[job.state], "createdAt": created}

    def search(self, call):
        """In pages far shorter than Braket's, so that a client which does not turn them fails."""
        tasks = [
            self._summary(job)
            for job in self.listed()
            if job.id.split(":")[3:5] == [call.region, self.account]
        ]
        for rule in call.json()["filters"]:
            name, value = rule["name"], rule["values"][0]
            self.require(
                (name, rule["operator"]) in (("deviceArn", "EQUAL"), ("createdAt", "GT")), "bad filter"
            )
            tasks = [
                task for task in tasks if (task[name] > value if name == "createdAt" else task[name] == value)
            ]
        end = int(call.json().get("nextToken", 0)) + _PAGE
        return {"quantumTasks": tasks[end - _PAGE : end]} | (
            {"nextToken": str(end)} if end < len(tasks) else {}
        )

    def poll(self, call, arn):
        job = self.advance(self._task(call, arn), polled=True)
        reason = {"failureReason": "the device lost calibration"} if job.state == "failed" else {}
        return self._summary(job) | reason | {"deviceParameters": "{}", "numSuccessfulShots": job.delivered}

    def cancel(self, call, arn):
        job = self.advance(self._task(call, arn))
        if self.cancelling == "denied":
            raise self.error(403, "you may not cancel tasks")
        if job.state != "queued" or self.cancelling == "too late":
            raise self.error(409, "the task cannot be cancelled in its present state")
        if self.cancelling == "obeyed":
            job.state = "cancelled"
        return {"quantumTaskArn": arn, "cancellationStatus": "CANCELLING"}
