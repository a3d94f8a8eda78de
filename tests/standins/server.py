"""What the stand-ins share: the HTTP server, the faults, the queue and the ledger."""

import json
import os
import re
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from unittest import mock
from urllib.parse import parse_qs, unquote, urlsplit

import numpy as np

FAULTS = (
    # On any request, before it has an effect.
    "throttle",
    "server_error",
    "dropped",
    "expired_token",
    # On a job that has been accepted.
    "lost_reply",
    "error_after_accept",
    "late_listing",
    "failed_job",
    "short_shots",
    # Braket only.
    "partial_failure",
    "probabilities_only",
)
# A server outlives its stand-in and serves the next, so that clients made for its address can be kept too.
_IDLE_SERVERS = []


@dataclass
class Charge:
    """One accepted job. `delivered` shots, `seconds` and `cost` in dollars are 0 until it has ended.

    A `doomed` job used a dead qubit or coupler when it was accepted. A `forgotten` one is still billed, but
    its provider no longer knows it.
    """

    id: str
    key: str | None
    circuits: int
    shots: int
    state: str = "queued"
    delivered: int = 0
    seconds: float = 0.0
    cost: float = 0.0
    account: str = ""
    doomed: bool = False
    forgotten: bool = False
    created: float = field(default_factory=lambda: time.time())
    listed_at: float = 0.0
    polls: int = 0
    request: Any = field(default=None, repr=False)
    outcome: Any = field(default=None, repr=False)


@dataclass
class Call:
    headers: Any
    query: dict
    body: bytes

    def json(self):
        return json.loads(self.body)


class Reply(Exception):
    """Raised to end a request early. Without a status, the connection is closed with no reply."""

    def __init__(self, status=None, body="", headers=None):
        self.status, self.body, self.headers = status, body, headers or {}


class Standin:
    """A context manager. While it is open, `os.environ` holds `environment`, so child processes inherit it.

    `faults` maps names out of FAULTS to their chances. A job stays queued for its first `queue_polls` polls,
    for `queue_seconds`, and for as long as `status` is "paused"; "offline" refuses new ones. A job that is
    listed late appears after `listing_delay` seconds. `readout_error` is the chance of reading (0 as 1, 1 as
    0). Gates are noiseless, but a circuit that uses a qubit or coupler in `dead` gives random bits.
    `on_request(route, phase)` is called "before" and "after" each request has its effect. `cancelling` is
    "obeyed", "denied" (no permission), "too late" (a conflict) or "ignored" (accepted, but the job runs).
    """

    routes = ()

    def __init__(self, *, seed=0, faults=None, queue_polls=0, listing_delay=0.3, readout_error=(0, 0)):
        self.faults = dict(faults or {})
        assert set(self.faults) <= set(FAULTS), self.faults
        self.queue_polls, self.listing_delay, self.readout_error = queue_polls, listing_delay, readout_error
        self.status, self.cancelling, self.queue_seconds = "online", "obeyed", 0
        self.dead = set()
        self.on_request = lambda route, phase: None
        self.requests, self.injected = Counter(), Counter()
        self.rejections = []
        self.jobs = {}
        self._rng, self._fault_rng = np.random.default_rng(seed).spawn(2)
        self._scripted = Counter()
        self._crashes = []
        self._lock = threading.RLock()

    def __enter__(self):
        self._server = _IDLE_SERVERS.pop() if _IDLE_SERVERS else _start_server()
        self._server.standin = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        self.environment = {
            "no_proxy": "127.0.0.1",
            "PAULI_RUNNER_LISTING_DELAY": str(2 * self.listing_delay),
            **self.variables(),
        }
        self._patch = mock.patch.dict(os.environ, self.environment)
        self._patch.start()
        return self

    def __exit__(self, *_):
        self._patch.stop()
        self._server.standin = None
        _IDLE_SERVERS.append(self._server)
        if self._crashes:
            raise self._crashes[0]

    def inject(self, fault, times=1, on=None):
        """Make a fault happen at its next chances; with `on`, only on the route of that name."""
        assert fault in FAULTS, fault
        self._scripted[fault, on] += times

    @property
    def ledger(self):
        """Every job that was accepted, in order. Those that are free to run have ended."""
        with self._lock:
            return [self.advance(job) for job in self.jobs.values()]

    @property
    def bill(self):
        return sum(job.cost for job in self.ledger)

    def uses_dead(self, gates, measured):
        used = {frozenset(on) for *_, on in gates} | {frozenset([qubit]) for qubit in measured}
        return not self.dead.isdisjoint(used)

    def happens(self, fault, route=None):
        scripted = next((key for key in ((fault, route), (fault, None)) if self._scripted[key]), None)
        if scripted:
            self._scripted[scripted] -= 1
        elif self._fault_rng.random() >= self.faults.get(fault, 0):
            return False
        self.injected[fault] += 1
        return True

    def accept(self, job):
        self.jobs[job.id] = job
        if self.happens("late_listing"):
            job.listed_at = time.time() + self.listing_delay
        self.advance(job)
        if self.happens("lost_reply"):
            raise Reply
        if self.happens("error_after_accept"):
            raise self.error(504, "the gateway timed out")

    def advance(self, job, polled=False):
        due = job.polls >= self.queue_polls and time.time() >= job.created + self.queue_seconds
        if job.state == "queued" and self.status == "online" and due:
            self.execute(job)
        job.polls += polled
        return job

    def listed(self):
        return [job for job in self.jobs.values() if job.listed_at <= time.time() and not job.forgotten]

    def require(self, condition, message):
        if not condition:
            self.rejections.append(message)
            raise self.error(400, message)

    def measure(self, gates, measured, shots):
        if self.dead and self.uses_dead(gates, measured):
            return self._rng.random((shots, len(measured))) < 0.5
        bits = self.simulator.sample(gates, measured, shots, self._rng)
        if any(self.readout_error):
            bits ^= self._rng.random(bits.shape) < np.where(bits, *self.readout_error[::-1])
        return bits

    def answer(self, method, target, headers, body):
        url = urlsplit(target)
        for verb, pattern, route in self.routes:
            if verb == method and (match := re.fullmatch(pattern, url.path)):
                call = Call(headers, parse_qs(url.query), body)
                self.on_request(route, "before")
                with self._lock:
                    reply = self._routed(route, call, [unquote(part) for part in match.groups()])
                self.on_request(route, "after")
                return reply
        return self.error(404, f"no route for {method} {url.path}")

    def _routed(self, route, call, arguments):
        self.requests[route] += 1
        try:
            if self.happens("dropped", route):
                return Reply()
            for fault, status in (("throttle", 429), ("server_error", 503)):
                if self.happens(fault, route):
                    return self.error(status, fault, route)
            self.authorize(route, call)
            return Reply(200, getattr(self, route)(call, *arguments))
        except Reply as reply:
            return reply
        except Exception as crash:
            self._crashes.append(crash)
            return self.error(500, repr(crash))


def _start_server():
    server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
    server.handle_error = lambda *_: None  # a client that was killed mid-request
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


class _Handler(BaseHTTPRequestHandler):
    disable_nagle_algorithm = True

    def handle_any(self):
        length = int(self.headers.get("Content-Length", 0))
        body = self.rfile.read(length)
        if len(body) < length:
            return
        reply = self.server.standin.answer(self.command, self.path, self.headers, body)
        if reply.status is None:
            return
        text = reply.body if isinstance(reply.body, str) else json.dumps(reply.body)
        self.send_response(reply.status)
        headers = {
            "Content-Type": "application/json",
            "Content-Length": len(text.encode()),
            "Connection": "close",
        }
        for name, value in (headers | reply.headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_POST = do_PUT = do_PATCH = handle_any

    def log_message(self, *_):
        pass
