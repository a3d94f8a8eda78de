"""One seeded trial: real commands against a faulty stand-in, killed by SIGKILL, then judged by its ledger."""

import json
import multiprocessing
import os
import signal
import sys
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np
from click.testing import CliRunner
from qiskit.circuit import Parameter, QuantumCircuit

import runner
from runner.cli import main
from tests.jobs.provider import CIRCUIT, EXACT, OBSERVABLE
from tests.reference import ROOT
from tests.runner.shell import run_json
from tests.standins.braket import BraketStandin
from tests.standins.documents import made_up_devices
from tests.standins.ibm import IbmStandin

SHOTS = 3000
STEPS = 4
AT_THE_CAP = 3
FAULTS = {
    "throttle": 0.02,
    "server_error": 0.02,
    "dropped": 0.01,
    "expired_token": 0.01,
    "lost_reply": 0.12,
    "error_after_accept": 0.08,
    "late_listing": 0.4,
    "failed_job": 0.15,
    "short_shots": 0.15,
    "partial_failure": 0.2,
}
_KILLED = -signal.SIGKILL


def trial(provider, seed, folder, target="prepared"):
    """Raises AssertionError if the books do not balance. Returns a tally of what happened."""
    rng, tally = np.random.default_rng(seed), Counter()
    standin, backend = _standin(provider, seed, rng, 8 if target == "ideal" else 2)
    adaptive = rng.random() < 0.2
    with standin:
        campaign = runner.plan(
            OBSERVABLE,
            CIRCUIT,
            backend=backend,
            shots=SHOTS,
            effort="low",
            target=target,
            mitigation="auto" if target == "ideal" else "none",
            seed=seed,
            out=folder,
        )
        # From enough for the first jobs alone to enough for every retry.
        first = 5 + 4 * adaptive
        cap = round(
            rng.uniform(1, 2.2) * (4.8 * first if provider == "ibm" else 0.3 * first + 0.00145 * SHOTS), 2
        )
        if target == "ideal":
            # It has three times the circuits, and so the jobs.
            cap *= 3
        submit = ["submit", str(folder), "--yes", "--max-cost", str(cap), *["--adaptive"] * adaptive]
        collect = ["collect", str(folder), "--wait"]
        standin.faults = FAULTS
        for arguments in (submit, collect):
            for attempt in range(12):
                codes = _run(arguments, standin, folder, rng, lethal=attempt < 3)
                tally["kills"] += codes.count(_KILLED)
                # `submit` gives up if the provider fails it while it reads the device.
                if set(codes) <= ({0} if arguments is submit else {0, 1}):
                    break
            else:
                raise AssertionError((folder / "output.txt").read_text())
        standin.faults = {}
        result, status, ledger = campaign.collect(), campaign.status(), standin.ledger
    assert "Traceback" not in (folder / "output.txt").read_text()
    assert not standin.rejections
    assert result.state in ("complete", "failed")
    assert len({job.key for job in ledger}) == len(ledger), "a job was bought twice"
    sent = {(job["key"], job["provider_id"]) for job in status["jobs"] if job["sent"]}
    assert {(job.key, job.id) for job in ledger} == sent, "the store and the ledger list different jobs"
    delivered = sum(job.delivered for job in ledger)
    assert delivered <= SHOTS, "shots were bought twice under different keys"
    assert delivered == result.shots == sum(sum(each["counts"].values()) for each in campaign.counts())
    bill = sum(job.cost for job in ledger)
    assert bill <= cap + 1e-9, "the cap did not hold"
    assert abs(bill - result.cost) < 1e-6
    assert result.value is not None or not result.complete
    assert result.value is None or abs(result.value - EXACT) < 5 * result.std_error
    tally.update({"jobs": len(ledger), result.state: 1, "adaptive": int(adaptive)})
    tally["stopped by the cap"] += any("--max-cost" in each for each in result.missing)
    return tally + standin.injected


def optimisation_trial(provider, seed, folder):
    """The same for an optimisation, whose script is started again until it ends or meets its cap."""
    rng, tally = np.random.default_rng(seed), Counter()
    standin, backend = _standin(provider, seed, rng, 2)
    cap = round(rng.uniform(0.6, 2.5) * STEPS * (10 if provider == "ibm" else 3), 2)
    script = ["optimise", backend, str(folder), str(cap)]
    with standin:
        standin.faults = FAULTS
        for attempt in range(16):
            codes = _run(script, standin, folder, rng, lethal=attempt < 6)
            tally["kills"] += codes.count(_KILLED)
            if set(codes) <= {0, AT_THE_CAP}:
                break
        else:
            raise AssertionError((folder / "output.txt").read_text())
        standin.faults = {}
        # This exits with 1 if the cap left the last step short.
        CliRunner().invoke(main, ["collect", str(folder / "steps"), "--wait"], catch_exceptions=False)
        totals = run_json(f"status {folder / 'steps'} --json")
        jobs = [
            job for step in folder.glob("steps/0*") for job in runner.Campaign.open(step).status()["jobs"]
        ]
    assert "Traceback" not in (folder / "output.txt").read_text()
    assert not standin.rejections
    returned = {tuple(json.loads(line)) for line in (folder / "returned.txt").read_text().splitlines()}
    assert len(returned) == len({step for step, *_ in returned}), "a value changed after it was returned"
    assert len(returned) <= totals["steps"] <= min(len(returned) + 1, STEPS), "a step was bought twice"
    assert AT_THE_CAP in codes or len(returned) == STEPS
    assert len({job.key for job in standin.ledger}) == len(standin.ledger), "a job was bought twice"
    assert {job.key for job in standin.ledger} == {job["key"] for job in jobs if job["sent"]}
    assert sum(job.delivered for job in standin.ledger) == totals["shots"]
    assert standin.bill <= cap + 1e-9, "the cap did not hold"
    assert abs(standin.bill - totals["cost"]) < 1e-6
    tally.update({"jobs": len(jobs), "steps": len(returned), "stopped by the cap": int(AT_THE_CAP in codes)})
    return tally + standin.injected


def optimise(backend, folder, cap):
    """Gradient descent, so that each call follows from the values before it. It notes all that it is given."""
    ansatz, angle = QuantumCircuit(2), 1.0
    ansatz.ry(Parameter("angle"), 0)
    ansatz.cx(0, 1)
    terms = {"default_precision": 0.06, "max_cost": float(cap), "effort": "low", "mitigation": "none"}
    estimator = runner.Estimator(backend, out=Path(folder, "steps"), confirm=True, **terms)
    with Path(folder, "returned.txt").open("a", buffering=1) as returned:
        for step in range(STEPS):
            pub = ansatz, {"IZ": 1.0, "XX": 0.4}, [[angle - np.pi / 2], [angle + np.pi / 2]]
            try:
                below, above = estimator.run([pub]).result()[0].data.evs.tolist()
            except runner.RunnerError as error:
                print(error)
                sys.exit(AT_THE_CAP if "max_cost" in str(error) else 1)
            returned.write(json.dumps([step, below, above]) + "\n")
            angle -= (above - below) / 2


def _standin(provider, seed, rng, circuits):
    options = {"seed": seed, "queue_polls": int(rng.integers(3)), "listing_delay": 0.3}
    if provider == "ibm":
        slowdown = rng.choice([0.9, 1.4])
        standin, backend = (
            IbmStandin("manila", jobs_per_minute=None, slowdown=slowdown, **options),
            "ibm_manila",
        )
    else:
        document = made_up_devices()["Garnet"]
        document["action"]["braket.ir.openqasm.program_set"]["maximumExecutables"] = circuits
        standin, backend = BraketStandin({"Garnet": document}, **options), "braket:Garnet"
    standin.circuits_a_job = circuits
    return standin, backend


def _run(arguments, standin, folder, rng, lethal):
    """One runner, or two at once. Death comes at a request, at a statement of the store, or at a time."""
    manner = rng.choice(["request", "create", "statement", "time", "none"]) if lethal else "none"
    statement = (
        int(rng.integers(1500 if arguments[0] == "optimise" else 120)) if manner == "statement" else None
    )
    # The wait for a listing also covers the time that a busy machine takes to accept a job.
    environment = standin.environment | {"PAULI_RUNNER_LISTING_DELAY": "1.5"}
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "tests.runner.nursery"])
    given = (arguments, environment, folder / "output.txt", statement, standin.circuits_a_job)
    runners = [context.Process(target=_command, args=given) for _ in range(1 + (rng.random() < 0.15))]
    countdown = [int(rng.integers(1, {"request": 50, "create": 8}.get(manner, 2)))]

    def kill():
        if runners[0].pid is not None:
            runners[0].kill()

    def on_request(route, phase):
        if manner in ("request", route):
            countdown[0] -= 1
            if countdown[0] == 0:
                kill()

    standin.on_request = on_request
    with mock.patch.dict(os.environ, PYTHONPATH=str(ROOT)):
        for each in runners:
            each.start()
    if manner == "time":
        runners[0].join(rng.uniform(0, 1.5))
        kill()
    for each in runners:
        each.join(300)
        if each.exitcode is None:
            each.kill()
            raise AssertionError(f"a runner hung: {arguments}")
    return [each.exitcode for each in runners]


def _command(*given):
    from tests.runner.nursery import command

    command(*given)
