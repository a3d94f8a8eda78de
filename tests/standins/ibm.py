"""IBM Quantum's login and job services, for one device with the description of a snapshot."""

import base64
import json
import os
import time
import uuid
from collections import defaultdict
from functools import lru_cache
from pathlib import Path

import numpy as np
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import Operator
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from tests.standins.server import Charge, Reply, Standin
from tests.standins.simulation import Simulator

API_KEY = "stand-in-api-key"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/standin:first::"
OTHER_INSTANCE = INSTANCE.replace("first", "second")
DOLLARS_A_SECOND = 1.6
_SECONDS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6}
_WORDS = {"queued": "Queued", "done": "Completed", "failed": "Failed", "cancelled": "Cancelled"}


@lru_cache(maxsize=4096)
def _matrix(name, angles):
    return Operator(get_standard_gate_name_mapping()[name].base_class(*angles)).reverse_qargs().data


class IbmStandin(Standin):
    """Serves `ibm_<device>`. Jobs take `slowdown` times IBM's published formula; `jobs_per_minute` may be None.

    An instance has the pricing in `plans`, or else `pricing`; those in `forbidden` answer 403. Each may use
    `allowance` seconds. Jobs report their usage, and instances theirs, in the units named by `job_units` and
    `instance_units`. A batch closes once its jobs have used `batch_seconds`; None refuses batches.
    """

    routes = (
        ("POST", "/identity/token", "token"),
        ("POST", "/v3/resources/search", "search_instances"),
        ("GET", "/catalog/(.+)", "plan"),
        ("GET", "/api/backends", "devices"),
        ("GET", "/api/backends/[^/]+/(configuration|properties)", "device"),
        ("GET", "/api/backends/[^/]+/status", "device_status"),
        ("GET", "/api/instances/usage", "usage"),
        ("POST", "/api/sessions", "open_session"),
        ("GET", "/api/sessions/([^/]+)", "session"),
        ("PATCH", "/api/sessions/([^/]+)", "close_session"),
        ("POST", "/api/jobs", "create"),
        ("GET", "/api/jobs", "search"),
        ("GET", "/api/jobs/([^/]+)", "poll"),
        ("GET", "/api/jobs/([^/]+)/results", "results"),
        ("GET", "/api/jobs/([^/]+)/metrics", "metrics"),
        ("POST", "/api/jobs/([^/]+)/cancel", "cancel"),
    )

    def __init__(self, device="fez", *, jobs_per_minute=5, slowdown=0.9, pricing="paygo", **options):
        super().__init__(**options)
        self.name, self.jobs_per_minute = f"ibm_{device}", jobs_per_minute
        self.slowdown, self.pricing = slowdown, pricing
        self.instances = [INSTANCE]
        self.plans, self.forbidden, self.allowance = {}, set(), None
        self.usage_pending = False
        self.job_units = self.instance_units = ("seconds", "ru")
        self.seconds_a_unit = 64.0
        self.sessions, self.batch_seconds = {}, 8 * 3600
        folder = Path(fake_provider.__file__).parent / "backends" / device
        self.configuration = json.loads((folder / f"conf_{device}.json").read_text())
        self.properties = json.loads((folder / f"props_{device}.json").read_text())
        self.configuration["backend_name"] = self.name
        self.simulator = Simulator(_matrix)
        self._tokens = set()

    def variables(self):
        return {
            "QISKIT_IBM_TOKEN": API_KEY,
            "QISKIT_IBM_INSTANCE": INSTANCE,
            "QISKIT_IBM_CHANNEL": "ibm_quantum_platform",
            "QISKIT_IBM_URL": self.url,
            "IAM_URL": self.url,
            "GLOBAL_SEARCH_URL": self.url,
            "GLOBAL_CATALOG_URL": f"{self.url}/catalog",
            "IBM_CREDENTIALS_FILE": os.devnull,
            "PAULI_RUNNER_IBM_API_URL": f"{self.url}/api",
            "USAGE_DATA_OPT_OUT": "True",
        }

    def kill_coupler(self, a, b):
        self.dead.add(frozenset((a, b)))
        for gate in self.properties["gates"]:
            for figure in gate["parameters"] if set(gate["qubits"]) == {a, b} else ():
                figure["value"] = 1 if figure["name"] == "gate_error" else figure["value"]

    def withdraw_qubit(self, qubit):
        self.dead.add(frozenset([qubit]))
        figure = {"date": "2026-01-01T00:00:00Z", "name": "operational", "unit": "", "value": 0}
        self.properties["qubits"][qubit].append(figure)

    def circuits(self, job):
        """(gates, measured qubits) of each circuit that the job runs."""
        return [circuit for item in job.request["items"] for circuit in item]

    def published_seconds(self, job):
        """2 s + (rep_delay + circuit length) x executions, each gate starting as soon as its qubits are free."""

        def length(figures, name):
            return sum(each["value"] * _SECONDS[each["unit"]] for each in figures if each["name"] == name)

        lengths = {
            (gate["gate"], tuple(gate["qubits"])): length(gate["parameters"], "gate_length")
            for gate in self.properties["gates"]
        }
        total, delay = 2.0, self.configuration.get("default_rep_delay", 250) * 1e-6
        for gates, measured in self.circuits(job):
            free = defaultdict(float)
            for name, _, on in gates:
                free.update(dict.fromkeys(on, max(free[q] for q in on) + lengths.get((name, on), 0)))
            end = max(free[q] + length(self.properties["qubits"][q], "readout_length") for q in measured)
            total += (delay + end) * job.request["program"].shots
        return total

    def error(self, status, message, route=None):
        problem = {"code": 1000 + status, "more_info": "see the errors page " * 20, "message": message}
        return Reply(status, {"trace": uuid.uuid4().hex, "errors": [problem]})

    def authorize(self, route, call):
        if route == "token":
            return
        token = call.headers.get("Authorization", "").removeprefix("Bearer ")
        if self.happens("expired_token", route):
            self._tokens.discard(token)
        if token not in self._tokens and token != f"apikey {API_KEY}":
            raise self.error(401, "the token has expired")
        if call.headers.get("Service-CRN") in self.forbidden:
            raise self.error(403, "you are not authorized to use this instance")

    def token(self, call):
        if f"apikey={API_KEY}" not in call.body.decode().split("&"):
            raise Reply(
                400, {"errorCode": "BXNIM0415E", "errorMessage": "Provided API key could not be found."}
            )
        now = int(time.time())
        parts = [{"alg": "RS256"}, {"iat": now, "exp": now + 3600, "jti": uuid.uuid4().hex}, "unsigned"]
        token = ".".join(base64.urlsafe_b64encode(json.dumps(p).encode()).decode().rstrip("=") for p in parts)
        self._tokens.add(token)
        return {"access_token": token, "expires_in": 3600}

    def search_instances(self, call):
        entry = {"tags": [], "doc": {"extensions": {"backends": [self.name]}}}
        return {
            "items": [
                {"crn": crn, "name": crn.split(":")[7], "service_plan_unique_id": self._pricing(crn), **entry}
                for crn in self.instances
            ]
        }

    def _pricing(self, instance):
        return self.plans.get(instance, self.pricing)

    def price(self, instance):
        return 0.0 if self._pricing(instance) == "free" else DOLLARS_A_SECOND

    def plan(self, call, plan):
        return {"overview_ui": {"en": {"display_name": plan}}, "metadata": {"pricing": {"type": plan}}}

    def devices(self, call):
        return {"devices": [{"name": self.name}]}

    def device(self, call, part):
        return getattr(self, part)

    def device_status(self, call):
        word = {"online": "active", "paused": "maintenance"}.get(self.status, self.status)
        queued = sum(job.state == "queued" for job in self.jobs.values())
        return {"state": self.status != "offline", "status": word, "length_queue": queued}

    def _consumed(self, instance):
        return sum(job.seconds for job in self.jobs.values() if job.account == instance)

    def usage(self, call):
        figures = {"consumed": self._consumed(call.headers["Service-CRN"]), "limit": self.allowance}
        reply = {
            f"usage_{name}_{unit}": seconds / (self.seconds_a_unit if unit == "ru" else 1)
            for name, seconds in figures.items()
            for unit in self.instance_units
            if seconds is not None
        }
        reached = self.allowance is not None and bool(figures["consumed"] >= self.allowance)
        return reply | ({} if self.allowance is None else {"usage_limit_reached": reached})

    def open_session(self, call):
        if self.batch_seconds is None:
            raise self.error(403, "this plan has no batches")
        name = uuid.uuid4().hex
        self.sessions[name] = {"id": name, "mode": call.json()["mode"], "backend_name": self.name}
        self.sessions[name].update(state="open", accepting_jobs=True)
        return self.sessions[name]

    def session(self, call, name):
        return self.sessions[name]

    def close_session(self, call, name):
        self.sessions[name].update(call.json())
        raise Reply(204)

    def create(self, call):
        request = call.json()
        recent = [job.created for job in self.jobs.values() if job.created > time.time() - 60]
        if self.jobs_per_minute and len(recent) >= self.jobs_per_minute:
            raise Reply(429, "too many jobs", {"Retry-After": int(min(recent) + 61 - time.time())})
        self.require(self.status != "offline", "the device is offline")
        self.require(
            (request["program_id"], request["backend"]) == ("executor", self.name), "unknown program"
        )
        instance, session = call.headers["Service-CRN"], self.sessions.get(request.get("session_id"))
        if self.allowance is not None and self._consumed(instance) >= self.allowance:
            raise self.error(409, "usage exceeds instance limit")
        if session and not session["accepting_jobs"]:
            raise self.error(400, "Session has been closed")
        self.require(request.get("cost", 0) <= 3 * 3600, "the time limit is too long")
        tags = request.get("tags", [])
        self.require(len(tags) <= 8 and all(len(tag) <= 86 for tag in tags), "too many or too long tags")
        self.require(len(call.body) <= 64e6, "the payload is too large")
        model = schema.ParamsModel.model_validate(request.pop("params"))
        program, _ = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"].decoder(model)
        items = [self._circuits(item) for item in program.items]
        shots = program.shots * sum(map(len, items))
        self.require(shots <= 10_000_000, "more than 10 million executions")
        request["bytes"] = len(call.body)
        request.update(model=model.quantum_program, program=program, items=items, price=self.price(instance))
        job = Charge(uuid.uuid4().hex[:20], tags[-1] if tags else None, sum(map(len, items)), shots)
        job.request, job.account = request, instance
        job.doomed = any(self.uses_dead(*circuit) for circuit in self.circuits(job))
        self.accept(job)
        return {"id": job.id, "backend": self.name}

    def _circuits(self, item):
        """One (gates, measured qubits) for a plain circuit, or one for each twirl or row of parameters."""
        circuits = [item.circuit]
        if hasattr(item, "samplex"):
            item.samplex.finalize()
            drawn = item.samplex.sample(
                item.samplex_arguments, num_randomizations=item.shape[0], rng=self._rng
            )
            circuits = [item.circuit.assign_parameters(values) for values in drawn["parameter_values"]]
        elif item.circuit.num_parameters:
            circuits = [item.circuit.assign_parameters(values) for values in item.circuit_arguments]
        return [self._checked(circuit) for circuit in circuits]

    def _checked(self, circuit):
        index = {bit: place for bits in (circuit.qubits, circuit.clbits) for place, bit in enumerate(bits)}
        couplers = set(map(tuple, self.configuration["coupling_map"] or ()))
        self.require(circuit.num_qubits <= self.configuration["n_qubits"], "too many qubits")
        gates, measured = [], {}
        for step in circuit.data:
            on = tuple(index[qubit] for qubit in step.qubits)
            if step.name == "measure":
                measured[index[step.clbits[0]]] = on[0]
            elif step.name not in ("barrier", "delay"):
                self.require(step.name in self.configuration["basis_gates"], f"{step.name} is not native")
                self.require(len(on) == 1 or on in couplers, f"qubits {on} are not coupled")
                self.require(
                    not measured or set(on).isdisjoint(measured.values()), "a gate after a measurement"
                )
                gates.append((step.name, tuple(map(float, step.params)), on))
        return gates, [measured[bit] for bit in range(circuit.num_clbits)]

    def execute(self, job):
        request, seconds = job.request, self.slowdown * self.published_seconds(job)
        session = self.sessions.get(request.get("session_id"))
        if session and session["state"] == "closed":
            job.state, job.outcome = "failed", {"reason": "Session has been closed", "reason_code": 1217}
            return
        if self.happens("failed_job"):
            job.state, job.outcome = "failed", {"reason": "Internal error", "reason_code": 9999}
            return
        job.seconds = min(seconds, request.get("cost", 3 * 3600))
        job.cost = request["price"] * job.seconds
        if session:
            session["elapsed_time"] = session.get("elapsed_time", 0) + job.seconds
            if session["elapsed_time"] >= self.batch_seconds:
                session.update(state="closed", accepting_jobs=False)
        if seconds > job.seconds:
            job.state, job.outcome = "cancelled", {"reason": "Ran too long", "reason_code": 1305}
            return
        shots, data = request["program"].shots, []
        if self.happens("short_shots"):
            shots = int(self._rng.integers((shots + 1) // 2, max(shots, 2)))
        for item, circuits in zip(request["program"].items, request["items"], strict=True):
            bits = np.array([self.measure(*circuit, shots) for circuit in circuits])
            tensor = CompressedTensorModel.from_numpy(bits.reshape(*item.shape, *bits.shape[1:]))
            data.append({"results": {item.circuit.cregs[0].name: tensor}, "metadata": {}})
            job.delivered += shots * len(circuits)
        job.state = "done"
        job.outcome = schema.QuantumProgramResultModel(
            data=data,
            metadata={"chunk_timing": []},
            passthrough_data=request["model"].passthrough_data,
            semantic_role=request["model"].semantic_role,
        ).model_dump_json()

    def _job(self, call, name):
        job = self.jobs.get(name)
        if job is None or job.forgotten or job.account != call.headers["Service-CRN"]:
            raise self.error(404, "no such job")
        return job

    def _summary(self, job):
        state = {"status": _WORDS[job.state], **(job.outcome if isinstance(job.outcome, dict) else {})}
        tags = job.request.get("tags")
        return {
            "id": job.id,
            "backend": self.name,
            "program": {"id": "executor"},
            "tags": tags,
            "state": state,
            "session_id": job.request.get("session_id"),
        }

    def search(self, call):
        jobs = [
            self._summary(job)
            for job in self.listed()
            if set(call.query.get("tags", ())) <= set(job.request.get("tags", ()))
            and job.account == call.headers["Service-CRN"]
        ]
        start, limit = (
            int(call.query.get(name, [default])[0]) for name, default in (("offset", 0), ("limit", 200))
        )
        return {"jobs": jobs[start : start + limit], "count": len(jobs)}

    def poll(self, call, name):
        return self._summary(self.advance(self._job(call, name), polled=True))

    def results(self, call, name):
        job = self._job(call, name)
        return job.outcome if job.state == "done" else ""

    def metrics(self, call, name):
        job = self._job(call, name)
        pending = self.usage_pending or job.state == "queued"
        seconds, usage = 0 if pending else job.seconds, {"status": "pending" if pending else "complete"}
        if "seconds" in self.job_units:
            usage.update(qpu_charge_time_seconds=seconds)
        if "ru" in self.job_units:
            usage.update(value=seconds / self.seconds_a_unit, unit="resource_units")
        return {"usage": usage}

    def cancel(self, call, name):
        job = self.advance(self._job(call, name))
        if self.cancelling == "denied":
            raise self.error(403, "you may not cancel jobs")
        if job.state != "queued" or self.cancelling == "too late":
            raise self.error(409, "the job cannot be cancelled in its present state")
        if self.cancelling == "obeyed":
            job.state = "cancelled"
        raise Reply(204)
