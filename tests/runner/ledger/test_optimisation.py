"""`Estimator(out=...)`: one ledger over restarts, copies and processes."""

import copy
import csv
import io
import logging
import shutil

import dill
import numpy as np
import pytest

import runner
from backends.protocol import Limits
from tests.jobs.conftest import provider  # noqa: F401
from tests.runner.ledger.support import serving
from tests.runner.ledger.test_sweeps import ANSATZ, ENERGY, ROWS, exact
from tests.runner.shell import run, run_json
from tests.standins.timed import TimedChip


def estimator(backend, folder, **options):
    return runner.Estimator(
        backend, out=folder, **{"default_precision": 0.05, "confirm": True, "effort": "low"} | options
    )


def values(ours, rows):
    return [float(ours.run([(ANSATZ, ENERGY, row)]).result()[0].data.evs) for row in rows]


@pytest.mark.parametrize("name", ["ibm", "Garnet"])
def test_a_restart_replays_what_was_returned_and_collects_what_was_in_flight(tmp_path, name):
    with serving(name, queue_polls=2) as standin:
        first = estimator(standin.backend, tmp_path)
        before = values(first, ROWS[[0, 1, 1]])
        first.run([(ANSATZ, ENERGY, ROWS[2])])
        assert (len(set(before)), len(standin.ledger)) == (3, 4)
        second, asked = estimator(standin.backend, tmp_path), standin.requests.total()
        assert (values(second, ROWS[[0, 1, 1]]), standin.requests.total()) == (before, asked)
        later = values(second, ROWS[2:4])
        assert later == pytest.approx(exact(ANSATZ, ENERGY, ROWS[2:4]), abs=0.2)
        assert (len(standin.ledger), second.totals["steps"]) == (5, 5)
        assert second.totals["cost"] == pytest.approx(standin.bill)


def test_calls_that_differ_are_said_to_once_and_both_courses_are_kept(tmp_path, caplog):
    one = values(estimator("aer", tmp_path), ROWS[:3])
    other = values(estimator("aer", tmp_path), ROWS[[0, 4, 2]])
    assert (other[0], other[2] != one[2], caplog.text.count("calls now differ")) == (one[0], True, 1)
    assert values(estimator("aer", tmp_path), ROWS[:4])[:3] == one
    assert values(estimator("aer", tmp_path), ROWS[[0, 4, 2]]) == other
    assert [each["follows"] for each in run_json(f"status {tmp_path} --json")["history"]] == [
        None,
        1,
        2,
        1,
        4,
        3,
    ]
    assert caplog.text.count("calls now differ") == 1


def test_the_cap_counts_every_start_and_a_step_that_was_left_in_flight(tmp_path):
    with serving("Garnet", queue_polls=2) as standin:
        estimator(standin.backend, tmp_path, max_cost=8).run([(ANSATZ, ENERGY, ROWS[23])])
        for start in range(3):
            with pytest.raises(runner.InputError, match=r"is left of max_cost=\$8.00"):
                values(estimator(standin.backend, tmp_path, max_cost=8), ROWS[start:])
        assert 5.5 < standin.bill <= 8
        assert run_json(f"status {tmp_path} --json")["cost"] == pytest.approx(standin.bill)


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda each: dill.loads(dill.dumps(each))])
@pytest.mark.parametrize("durable", [False, True])
def test_a_copy_takes_shots_of_its_own_under_the_same_cap(tmp_path, duplicate, durable):
    first = estimator(
        "aer",
        tmp_path if durable else None,
        prices={"per_job": 1},
        max_cost=3.5,
        seed=1,
        default_precision=0.02,
    )
    values(first, ROWS[:1])
    second = duplicate(first)
    assert values(first, ROWS[1:2]) != values(second, ROWS[1:2])
    for each in (first, second):
        with pytest.raises(runner.InputError, match="max_cost"):
            values(each, ROWS[2:3])


def test_the_campaigns_that_a_release_left_in_the_folder_are_steps_and_count(tmp_path):
    with serving("Garnet") as standin:
        old = tmp_path / "20261201-101500-0a1b2c3d"
        earlier = runner.estimate(
            ENERGY, ANSATZ, parameters=ROWS[0], backend=standin.backend, shots=2000, out=old, confirm=True
        )
        with pytest.raises(runner.InputError, match="max_cost"):
            values(estimator(standin.backend, tmp_path, max_cost=earlier.cost + 0.5), ROWS[:1])
        later = values(estimator(standin.backend, tmp_path), ROWS[:1])
    assert [step["values"][0]["value"] for step in run_json(f"status {tmp_path} --json")["history"]] == [
        earlier.value,
        *later,
    ]


def test_the_commands_work_on_a_running_optimisation_and_cancel_stops_it(tmp_path):
    with serving("ibm", queue_polls=3) as standin:
        ours = estimator(standin.backend, tmp_path, max_cost=60)
        [first] = values(ours, ROWS[:1])
        job = ours.run([(ANSATZ, ENERGY, ROWS[1]), (ANSATZ, "ZZZ", ROWS[2])])
        assert "2 steps on ibm_nairobi; the latest is running" in run(f"status {tmp_path}").stdout
        rows = list(csv.DictReader(io.StringIO(run(f"export {tmp_path} --csv").stdout)))
        assert [(row["step"], row["observable"], row["value"]) for row in rows] == [
            ("1", "1", repr(first)),
            ("2", "1", ""),
            ("2", "2", ""),
        ]
        assert "an optimisation of 2 steps" in run(f"report {tmp_path} --out -").stdout
        assert run(f"report {tmp_path}/000002/2").stdout.endswith("report-2.html\n")
        assert "Stopped 1 of 1" in run(f"cancel {tmp_path}").stdout
        for refused in (job.result, lambda: values(ours, ROWS[:1])):
            with pytest.raises(runner.RunnerError, match="was cancelled"):
                refused()
        again = estimator(standin.backend, tmp_path, max_cost=60)
        assert values(again, ROWS[:1]) == [first]
        again.run([(ANSATZ, ENERGY, ROWS[1]), (ANSATZ, "ZZZ", ROWS[2])])
        collected = run_json(f"collect {tmp_path} --wait --json")
        assert (collected["state"], collected["steps"], collected["cost"]) == (
            "complete",
            2,
            pytest.approx(standin.bill),
        )
        assert (
            sum(sum(each["counts"].values()) for each in run_json(f"export {tmp_path} --counts"))
            == collected["shots"]
        )
    assert len({job.request.get("session_id") for job in standin.ledger}) == 1, "the steps share a batch"
    assert [each["mode"] for each in standin.sessions.values()] == ["batch"]


def test_a_folder_can_be_moved(tmp_path):
    before = values(estimator("aer", tmp_path / "here"), ROWS[:2])
    shutil.move(tmp_path / "here", tmp_path / "there")
    assert values(estimator("aer", tmp_path / "there"), ROWS[:2]) == before


def test_each_warning_comes_once_in_the_callers_own_words(caplog):
    ours = estimator(TimedChip(3, gate_error=0.08), None, default_precision=0.01, seed=1)
    with caplog.at_level(logging.WARNING, "runner"):
        values(ours, ROWS[0] + [[0], [0.05], [0.1]])
    [noise] = [each for each in caplog.messages if "noise will move" in each]
    assert "beyond the precision of 0.01" in noise
    assert ('target="ideal"' in noise, "--" in caplog.text) == (True, False)


def calibration_shots(folder):
    steps = sorted(folder.glob("0*"))
    return [runner.Campaign.open(each).status()["rounds"][0]["calibration_shots"] for each in steps]


def test_a_recent_calibration_is_reused_and_an_old_one_is_not(tmp_path, provider):  # noqa: F811
    provider.misread, provider.run_time, provider.limits = 0.1, 1, Limits(max_circuits=1000)
    ours = estimator("remote", tmp_path, seed=1)
    values(ours, ROWS[[0] * 5])
    provider.clock.sleep(7200)
    values(ours, ROWS[:1])
    first, *_, fifth, late = calibration_shots(tmp_path)
    assert fifth < 0.7 * min(first, late)


def test_the_age_of_a_reused_calibration_widens_the_error_bar(tmp_path, provider):  # noqa: F811
    provider.misread, provider.run_time, provider.limits = 0.1, 1, Limits(max_circuits=1000)
    ours, pub = (
        estimator("remote", tmp_path / "run", seed=1, default_precision=0.02),
        (ANSATZ, "IIZ", [0.1] * 3),
    )
    ours.run([pub]).result()
    job = ours.run([pub])
    shutil.copytree(tmp_path / "run/000002", tmp_path / "late")
    prompt = job.result()[0].data
    provider.clock.sleep(7200)
    late = runner.Campaign.open(tmp_path / "late").collect(wait=True)
    assert (late.value, late.std_error > 1.3 * prompt.stds) == (prompt.evs, True)


def test_a_calibration_that_the_device_contradicts_is_dropped(tmp_path):
    chip = TimedChip(3, 2, gate_error=1e-5, misread=(0.02, 0.03))
    ours = estimator(chip, tmp_path, default_precision=0.01, seed=1)
    values(ours, ROWS[[0] * 3])
    chip._misread *= 4
    results = [ours.run([(ANSATZ, ENERGY, ROWS[0])]).result()[0].data for _ in range(2)]
    assert all(abs(each.evs - exact(ANSATZ, ENERGY, ROWS[0])) < 3 * each.stds for each in results)
    assert np.mean([each.stds for each in results]) < 0.03
