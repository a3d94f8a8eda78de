"""IonQ's job service, version 0.4, for circuits in native gates. Its gates are written from IonQ's definitions."""

import uuid
import warnings
from functools import lru_cache
from unittest import mock

import numpy as np
from qiskit_ionq import IonQProvider

from tests.standins.server import Charge, Reply, Standin
from tests.standins.vendor import outcome_chances

API_KEY = "stand-in-api-key"
_WORDS = {"queued": "ready", "done": "completed", "failed": "failed", "cancelled": "canceled"}


@lru_cache(maxsize=4096)
def _matrix(name, phases, angle):
    """Phases and angles are in turns, and the first target is the lowest bit."""
    flips = [
        np.array([[0, np.exp(-2j * np.pi * phase)], [np.exp(2j * np.pi * phase), 0]]) for phase in phases
    ]
    if name == "gpi":
        return flips[0]
    if name == "gpi2":
        return (np.eye(2) - 1j * flips[0]) / np.sqrt(2)
    generator = np.kron(flips[1], flips[0]) if name == "ms" else np.diag([1, -1, -1, 1])
    return np.cos(np.pi * angle) * np.eye(4) - 1j * np.sin(np.pi * angle) * generator


class IonqStandin(Standin):
    """Every backend has `qubits` qubits. `noise` is keywords of `outcome_chances`."""

    routes = (
        ("GET", "/v0.4/backends/([^/]+)", "device"),
        ("POST", "/v0.4/jobs", "create"),
        ("GET", "/v0.4/jobs/([^/]+)", "poll"),
        ("GET", "/v0.4/jobs/([^/]+)/results/probabilities/aggregated", "results"),
        ("PUT", "/v0.4/jobs/([^/]+)/status/cancel", "cancel"),
    )

    def __init__(self, qubits=11, noise=None, **options):
        super().__init__(**options)
        self.qubits, self.noise = qubits, noise or {}

    def variables(self):
        return {"QISKIT_IONQ_API_URL": f"{self.url}/v0.4", "QISKIT_IONQ_API_TOKEN": API_KEY}

    def backend(self, name="qpu.aria-1", gateset="native"):
        """A new client. It would put any `.env` file above the environment, so none is read."""
        with mock.patch("qiskit_ionq.helpers.dotenv_values", dict), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Transpiler default")
            return IonQProvider().get_backend(name, gateset=gateset)

    def error(self, status, message, route=None):
        return Reply(status, {"statusCode": status, "error": "Error", "message": message})

    def authorize(self, route, call):
        if route != "device" and call.headers.get("Authorization") != f"apiKey {API_KEY}":
            raise self.error(401, "Invalid key provided")

    def device(self, call, name):
        return {"backend": name, "qubits": self.qubits}

    def create(self, call):
        request = call.json()
        given, entangler = request["input"], "zz" if "forte" in request["backend"] else "ms"
        self.require(self.status != "offline", "the backend is unavailable")
        self.require(
            request["type"] == "ionq.multi-circuit.v1" and given["gateset"] == "native", "unknown input"
        )
        self.require(1 <= request["shots"] <= 10_000, "shots must be at most 10000")
        self.require(given["qubits"] <= self.qubits, "too many qubits")
        for gate in (gate for each in given["circuits"] for gate in each["circuit"]):
            self.require(gate["gate"] in ("gpi", "gpi2", entangler), f"{gate['gate']} is not native")
            self.require(0 <= gate.get("angle", 0) <= 0.25, "an angle is beyond a quarter turn")
            self.require(all(abs(phase) <= 1 for phase in _phases(gate)), "a phase is beyond a turn")
        circuits = len(given["circuits"])
        job = Charge(str(uuid.uuid4()), None, circuits, circuits * request["shots"], request=request)
        self.accept(job)
        return {"id": job.id, "status": "submitted"}

    def execute(self, job):
        if self.happens("failed_job"):
            job.state = "failed"
            return
        shots, given, job.outcome = job.request["shots"], job.request["input"], {}
        for each in given["circuits"]:
            gates = [
                (_matrix(g["gate"], _phases(g), g.get("angle")), g.get("targets") or [g["target"]], True)
                for g in each["circuit"]
            ]
            drawn = self._rng.multinomial(shots, outcome_chances(gates, given["qubits"], **self.noise))
            job.outcome[str(uuid.uuid4())] = {str(value): n / shots for value, n in enumerate(drawn) if n}
        job.state, job.delivered = "done", job.shots

    def _job(self, name):
        if name not in self.jobs or self.jobs[name].forgotten:
            raise self.error(404, "Resource not found")
        return self.jobs[name]

    def poll(self, call, name):
        job = self.advance(self._job(name), polled=True)
        reply = {key: job.request[key] for key in ("type", "backend", "metadata")}
        reply |= {"id": name, "status": _WORDS[job.state]}
        if job.state == "failed":
            reply["failure"] = {"code": "SystemCancel", "error": "an ion was lost"}
        if job.state == "done":
            reply |= {
                "child_job_ids": list(job.outcome),
                "stats": {"qubits": job.request["input"]["qubits"], "circuits": job.circuits},
                "results": {"probabilities": {"url": f"/v0.4/jobs/{name}/results/probabilities/aggregated"}},
                "execution_duration_ms": job.shots,
            }
        return reply

    def results(self, call, name):
        return self._job(name).outcome

    def cancel(self, call, name):
        if (job := self._job(name)).state == "queued":
            job.state = "cancelled"
        return {"id": name, "status": _WORDS[job.state]}


def _phases(gate):
    return tuple(gate.get("phases", [gate["phase"]] if "phase" in gate else []))
