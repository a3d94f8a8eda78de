"""IonQ's own client, against a stand-in."""

import logging

import pytest

import runner
from backends.registry import open_backend
from runner import Campaign, InputError, RunnerError
from tests.jobs.provider import EXACT, Killed
from tests.runner.ledger.support import planned
from tests.standins.ionq import IonqStandin

PRICES = {"per_job": 1.0, "per_shot": 0.001}


def assert_right(result):
    assert result.complete and abs(result.value - EXACT) < 4.5 * result.std_error


@pytest.mark.parametrize("name", ["qpu.aria-1", "qpu.forte-1", "simulator"])
def test_a_readout_that_no_figure_shows_is_corrected(tmp_path, name):
    with IonqStandin(noise={"misread": (0.03, 0.12)}) as ionq:
        campaign = planned(tmp_path, mitigation="auto", shots=20_000)
        campaign.submit(ionq.backend(name))
        result = campaign.collect(wait=True)
    assert_right(result)
    assert "assumed figures" in " ".join(result.warnings)
    assert "readout errors" in campaign.status()["assumed"]


def test_a_round_is_sent_whole_and_taken_up_by_a_new_client(tmp_path, caplog):
    with IonqStandin(queue_polls=2) as ionq, caplog.at_level(logging.WARNING, "runner"):
        backend = ionq.backend()
        backend._max_experiments = 4
        quote = planned(tmp_path, shots=90_000).submit(backend, prices=PRICES, confirm=True)
        assert [job.state for job in ionq.ledger] == ["queued"] * quote.jobs
        with pytest.raises(InputError, match="backend= in Python"):
            Campaign.open(tmp_path).collect()
        result = Campaign.open(tmp_path, backend=ionq.backend()).collect(wait=True)
    assert_right(result)
    assert len(ionq.ledger) == quote.jobs > 1 and result.cost == pytest.approx(quote.cost)
    assert not ionq.rejections and "cannot retrieve" not in caplog.text
    assert all(job.id in str(Campaign.open(tmp_path).status()["jobs"]) for job in ionq.ledger)


@pytest.mark.parametrize("fault", ["lost_reply", "failed_job", "killed", "forgotten"])
def test_a_job_that_brings_nothing_is_booked_and_bought_again(tmp_path, fault):
    with IonqStandin() as ionq:
        campaign, backend = planned(tmp_path), ionq.backend()
        quote = campaign.submit(backend, prices=PRICES, dry_run=True)
        if fault == "killed":

            def run(*arguments, run=backend.run, **options):
                run(*arguments, **options)
                raise Killed

            backend.run = run
            with pytest.raises(Killed):
                campaign.submit(backend, prices=PRICES, confirm=True, max_cost=100)
        else:
            if fault != "forgotten":
                ionq.inject(fault)
            campaign.submit(backend, prices=PRICES, confirm=True, max_cost=100)
            ionq.ledger[0].forgotten = fault == "forgotten"
        result = Campaign.open(tmp_path, backend=ionq.backend()).collect(wait=True)
    assert_right(result)
    assert len(ionq.ledger) == quote.jobs + 1
    assert result.cost == pytest.approx(sum(1 + 0.001 * job.shots for job in ionq.ledger))


def test_the_qpus_limit_on_shots_is_read_and_the_simulators_one_shot_is_not():
    with IonqStandin() as ionq:
        limits = [open_backend(ionq.backend(name)).describe().limits for name in ("qpu.aria-1", "simulator")]
    assert [each.max_shots for each in limits] == [10_000, None]


def test_a_refusal_gives_the_reason_and_costs_nothing(tmp_path):
    with IonqStandin() as ionq:
        campaign, ionq.status = planned(tmp_path), "offline"
        with pytest.raises(RunnerError, match="could not run a job: the backend is unavailable"):
            campaign.submit(ionq.backend(), prices=PRICES, confirm=True)
        ionq.status = "online"
        result = campaign.collect(wait=True)
    assert result.cost == pytest.approx(sum(1 + 0.001 * job.shots for job in ionq.ledger))


@pytest.mark.filterwarnings("ignore:Unable to retrieve result")
def test_queued_jobs_can_be_cancelled_from_a_new_client(tmp_path):
    with IonqStandin(queue_polls=100) as ionq:
        planned(tmp_path).submit(ionq.backend())
        assert Campaign.open(tmp_path, backend=ionq.backend()).cancel() == len(ionq.ledger)
        assert {job.state for job in ionq.ledger} == {"cancelled"}


def test_gates_that_ionq_compiles_again_bring_a_warning_with_the_noiseless_target(caplog):
    with IonqStandin() as ionq:
        backend = ionq.backend(gateset="qis")
        runner.plan("examples/h2.txt", "examples/h2.qasm", backend=backend, target="ideal", groups="ldf")
    assert "gateset='native'" in caplog.text
