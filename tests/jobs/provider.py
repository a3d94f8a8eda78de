"""A remote provider in this process, on a clock that tests need not wait for. It samples with `aer`."""

from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from qiskit import QuantumCircuit

import runner
from backends.protocol import Demand, Device, JobStatus, Limits, Prices, Request
from backends.registry import open_backend
from schedules.pauli.bits import unpack
from schedules.pauli.observable import Observable
from schedules.statistics.counts import Counts
from tests.reference import exact_value
from tests.standins.clock import Clock

OBSERVABLE = Observable.from_labels(
    [("III", 0.3), ("ZII", 1.0), ("IZZ", -0.5), ("XXI", 0.4), ("IYX", 0.2), ("ZIX", -0.7), ("YIY", 0.1)]
)
CIRCUIT = QuantumCircuit(3)
CIRCUIT.u(0.6, 0.3, 0.1, 0)
CIRCUIT.u(1.9, 1.1, 0.4, 1)
CIRCUIT.cx(0, 2)
CIRCUIT.ry(0.8, 2)
EXACT = exact_value(OBSERVABLE, CIRCUIT)


def planned(folder, **options):
    options = {"shots": 6000, "groups": "ldf", "commutation": "qwc", "allocation": "l2", "seed": 1} | options
    return runner.plan(OBSERVABLE, CIRCUIT, out=folder, **options)


class Killed(BaseException):
    """Ends a runner without letting it tidy up."""


@dataclass
class Bought:
    request: Request
    at: float
    counts: list
    state: str = "done"
    retryable: bool = True
    seconds: float = 0.0

    @property
    def shots(self):
        return sum(each.shots for each in self.counts if each)


@dataclass
class Provider:
    """`faults[method]` lists what its next calls raise; "accepted" raises after a job is bought.

    `fates` are functions that change the next jobs bought. `misread` is each qubit's chance to read 1 as 0.
    """

    clock: Clock
    limits: Limits = field(default_factory=lambda: Limits(max_circuits=4, max_total_shots=2500))
    prices: Prices = field(default_factory=lambda: Prices(per_job=0.3, per_shot=0.001))
    idempotent: bool = False
    listing_delay: float = 120.0
    run_time: float = 30.0
    accounting_time: float = 0.0
    misread: float = 0.0
    faults: dict = field(default_factory=dict)
    fates: list = field(default_factory=list)
    bought: list = field(default_factory=list)
    calls: Counter = field(default_factory=Counter)

    def __post_init__(self):
        self.simulator = open_backend("aer")
        self.compile = self.simulator.compile
        self.rng = np.random.default_rng(0)

    @property
    def finished_shots(self):
        return sum(job.shots for job in self.bought)

    @property
    def bill(self):
        prices = self.prices
        return sum(
            prices.per_job + prices.per_shot * j.shots + prices.per_second * j.seconds for j in self.bought
        )

    def describe(self):
        self._call("describe")
        noisy = self.misread > 0
        return Device(
            "remote", 8, False, noisy, self.limits, self.prices, self.idempotent, self.listing_delay
        )

    def compile_state(self, preparation, *, seed, like=None):
        state = self.simulator.compile_state(preparation, seed=seed)
        errors = (self.misread / 2,) * preparation.qubits if self.misread else ()
        return replace(state, layout=replace(state.layout, readout_errors=errors))

    def demands(self, request):
        return [Demand()] * len(request.pieces)

    def submit(self, request):
        self._call("submit")
        for index, job in enumerate(self.bought if self.idempotent else ()):
            if job.request.key == request.key:
                return {"id": index}
        job = Bought(request, self.clock.now, [self._misread(each) for each in self.simulator.run(request)])
        job.seconds = self.prices.seconds(job.shots)
        if self.fates:
            self.fates.pop(0)(job)
        if request.max_seconds is not None and job.seconds > request.max_seconds:
            job.seconds = request.max_seconds
            fail(job)
        self.bought.append(job)
        self._call("accepted")
        return {"id": len(self.bought) - 1}

    def find(self, key, created, account=None):
        self._call("find")
        for index, job in enumerate(self.bought):
            if job.request.key == key and created <= job.at <= self.clock.now - self.listing_delay + 1:
                return {"id": index}
        return None

    def poll(self, handle):
        self._call("poll")
        job = self.bought[handle["id"]]
        ended = self.clock.now - job.at - self.run_time
        if ended < 0 and job.state != "cancelled":
            return JobStatus("queued")
        seconds = job.seconds if ended >= self.accounting_time else None
        return JobStatus(
            job.state, "" if job.state == "done" else "bad luck", job.retryable, seconds, job.shots
        )

    def fetch(self, handle, request):
        self._call("fetch")
        job = self.bought[handle["id"]]
        assert (request.key, request.pieces) == (job.request.key, job.request.pieces)
        return job.counts

    def cancel(self, handle):
        self._call("cancel")
        job = self.bought[handle["id"]]
        if self.clock.now < job.at + self.run_time:
            job.state, job.counts, job.seconds = "cancelled", [None] * len(job.counts), 0.0

    def _call(self, method):
        self.calls[method] += 1
        if self.faults.get(method) and (fault := self.faults[method].pop(0)):
            raise fault

    def _misread(self, counts):
        if not self.misread:
            return counts
        bits = np.repeat(unpack(counts.outcomes, counts.qubits), counts.frequencies, axis=0)
        return Counts.from_bits(bits & (self.rng.random(bits.shape) > self.misread))


def fail(job):
    job.state, job.counts = "failed", [None] * len(job.counts)


def fail_partly(job):
    job.state, job.counts[0] = "failed", None


def fail_for_good(job):
    fail(job)
    job.retryable = False


def fall_short(job):
    job.counts = [Counts(c.qubits, c.outcomes, c.frequencies - c.frequencies // 10) for c in job.counts]
