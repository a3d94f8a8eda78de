"""The commands as separate processes, against the stand-ins."""

import json
import signal
import threading
from dataclasses import replace

import pytest

from backends.ibm import cloud
from tests.reference import ROOT
from tests.runner.crashes import optimisation_trial, trial
from tests.runner.shell import run, run_apart, run_json, spawn
from tests.standins.braket import BraketStandin
from tests.standins.ibm import IbmStandin

H2 = f"{ROOT}/examples/h2.txt --circuit {ROOT}/examples/h2.qasm --effort low --seed 1"
H2_ENERGY = -1.137306


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def check(result, standin, energy):
    assert result["complete"]
    assert abs(result["value"] - energy) < 4 * result["std_error"]
    assert result["shots"] == sum(job.delivered for job in standin.ledger)
    assert result["cost"] == pytest.approx(sum(job.cost for job in standin.ledger))
    assert not standin.rejections


@pytest.mark.parametrize("device", ["fez", "Garnet", "Cepheus", "Forte-1", "Ibex-Q1"])
def test_h2_on_each_vendors_device(device):
    """One run is in separate processes; the others save their imports."""
    step = (lambda line: run_apart(line)[0]) if device == "fez" else (lambda line: run(line).stdout)
    standin, backend = (
        (IbmStandin("fez"), "ibm_fez") if device == "fez" else (BraketStandin(), f"braket:{device}")
    )
    with standin:
        step(f"plan {H2} --shots 4000 --backend {backend}")
        step("submit --yes")
        check(json.loads(step("collect --wait --json")), standin, H2_ENERGY)


@pytest.mark.parametrize(("seed", "target"), [(2, "prepared"), (3, "ideal")])
@pytest.mark.parametrize("provider", ["ibm", "braket"])
def test_the_books_balance_through_kills_and_faults(provider, seed, target, tmp_path):
    assert trial(provider, seed, tmp_path, target)["jobs"] >= (2 if target == "prepared" else 1)


def test_a_killed_optimisation_keeps_its_values_and_its_cap(tmp_path):
    assert optimisation_trial("braket", 1, tmp_path)["steps"] >= 2


def test_a_night_with_a_paused_device_and_ctrl_c(tmp_path):
    with BraketStandin(readout_error=(0.01, 0.05)) as standin:
        standin.status = "paused"
        run(f"plan {H2} --shots 20000")
        assert "$" in run("submit --backend braket:Garnet --dry-run").stdout
        run("submit --backend braket:Garnet", code=2)
        assert not standin.ledger
        run("submit --backend braket:Garnet --yes --max-cost 40")
        pending = run_json("collect --json", code=3)
        assert (pending["value"], pending["complete"]) == (None, False)
        polled = threading.Event()
        standin.on_request = lambda route, phase: route == "poll" and polled.set()
        waiting = spawn("collect --wait", preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
        assert polled.wait(120)
        waiting.send_signal(signal.SIGINT)
        _, complaint = waiting.communicate(timeout=60)
        assert (waiting.returncode, "Traceback" in complaint) == (130, False)
        standin.status = "online"
        check(run_json("collect --wait --json"), standin, H2_ENERGY)
    assert standin.ledger[0].id in (tmp_path / "campaign/campaign.log").read_text()
    for path in (tmp_path / "campaign").iterdir():
        assert b"stand-in-secret" not in path.read_bytes()


def test_cancel_and_ibms_options(monkeypatch):
    monkeypatch.setattr(cloud, "LIMITS", replace(cloud.LIMITS, jobs_per_minute=None))
    with IbmStandin("manila", queue_polls=10**6, jobs_per_minute=None) as standin:
        run(
            f"run {H2} --backend ibm_manila --gate-twirling --dynamical-decoupling XX --yes --no-wait", code=3
        )
        assert "pending job" in run("cancel").stdout
        assert {job.state for job in standin.ledger} == {"cancelled"}
        assert run_json("collect --wait --json", code=1)["state"] == "cancelled"
        standin.queue_polls = 0
        run("submit --yes")
        check(run_json("collect --wait --json"), standin, H2_ENERGY)
        assert all(hasattr(item, "samplex") for item in standin.ledger[-1].request["program"].items)
    assert "as the provider reports it" in run("status").stdout
