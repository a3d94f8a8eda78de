import numpy as np
import pytest

import runner
from backends.protocol import Limits
from jobs.storage.store import Store
from runner import Campaign, InputError
from schedules.statistics.counts import Counts
from tests.jobs.provider import CIRCUIT, EXACT, OBSERVABLE

AUTOMATIC = {"prior": "none", "effort": "low", "seed": 3}


def submitted(folder, provider, order=(), **options):
    provider.limits = Limits(max_circuits=100)
    campaign = runner.plan(OBSERVABLE, CIRCUIT, out=folder, **AUTOMATIC | options)
    return campaign, campaign.submit("remote", adaptive=True, confirm=True, **dict(order))


def test_each_share_is_fixed_before_its_round_runs_and_they_add_up_to_one(tmp_path, provider):
    campaign, _ = submitted(tmp_path, provider, {"max_cost": 1e4}, precision=0.005)
    announced = {}
    while (result := campaign.collect()).state == "running":
        store = Store.open(tmp_path)
        for round_ in store.rounds():
            if round_.id not in announced:
                assert not any(job.received for job in store.jobs() if round_.id in job.rounds)
                announced[round_.id] = round_.share
        provider.clock.now += 60
    [row] = result.rows
    assert len(announced) == 3
    assert [each["share"] for each in row.rounds] == pytest.approx(list(announced.values()))
    assert row.value == pytest.approx(sum(each["share"] * each["value"] for each in row.rounds))
    assert (row.more_shots, row.rounds_agree, result.shots) == (0, True, provider.finished_shots)


def test_intervals_cover_and_errors_average_to_zero():
    options = AUTOMATIC | {"precision": 0.02, "adaptive": True}
    results = [runner.estimate(OBSERVABLE, CIRCUIT, **options | {"seed": seed}) for seed in range(60)]
    scores = np.array([(result.value - EXACT) / result.std_error for result in results])
    assert all(result.rows[0].more_shots == 0 for result in results)
    assert abs(scores.mean()) < 3 / np.sqrt(len(scores))
    assert 0.7 < scores.std() < 1.25


@pytest.mark.parametrize("options", [{"shots": 30_000}, {"shots": 30_000, "precision": 1e-4}, {"shots": 30}])
def test_a_budget_of_shots_is_used_and_not_exceeded(options):
    result = runner.estimate(OBSERVABLE, CIRCUIT, adaptive=True, **AUTOMATIC, **options)
    assert result.complete
    assert 0.98 * options["shots"] <= result.shots <= options["shots"]
    assert abs(result.value - EXACT) < 4 * result.std_error


def test_later_rounds_stay_under_the_cap_and_go_on_when_it_is_raised(tmp_path, provider):
    campaign, _ = submitted(tmp_path, provider, {"max_cost": 40}, precision=0.005)
    result = campaign.collect(wait=True)
    assert result.complete
    assert 34 < provider.bill <= 40
    assert result.rows[0].more_shots > 0
    campaign.submit(max_cost=1e4)
    assert campaign.collect(wait=True).rows[0].more_shots == 0


def test_paid_rounds_without_a_cap_stop_at_the_shots_of_the_fixed_plan(tmp_path, provider):
    campaign, quote = submitted(tmp_path, provider, precision=0.005)
    assert quote.shots < quote.max_shots / 10
    assert quote.shots < campaign.collect(wait=True).shots <= quote.max_shots


def test_rounds_that_disagree_are_flagged(tmp_path, provider):
    def drift(job):
        job.counts = [
            Counts(each.qubits, each.outcomes * np.uint64(0), each.frequencies) for each in job.counts
        ]

    provider.fates = [drift]
    campaign, _ = submitted(tmp_path, provider, shots=40_000)
    result = campaign.collect(wait=True)
    assert not result.rows[0].rounds_agree
    assert any("disagree" in warning for warning in result.warnings)


def test_no_round_follows_a_cancel(tmp_path, provider):
    campaign, quote = submitted(tmp_path, provider, shots=40_000)
    provider.clock.now += 60
    campaign.cancel()
    assert Campaign.open(tmp_path).collect(wait=True).state == "cancelled"
    assert len(provider.bought) == quote.jobs


def test_drawn_settings_cannot_be_adaptive():
    with pytest.raises(InputError, match="--adaptive"):
        runner.estimate(OBSERVABLE, CIRCUIT, adaptive=True, groups="classical-shadow")
