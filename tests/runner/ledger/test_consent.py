"""The quote, the cap and the user's consent."""

import pytest

from runner import Campaign, InputError, RunnerError
from tests.runner.ledger.quotes import quote_and_bill
from tests.runner.ledger.support import finish, planned, serving
from tests.runner.shell import run
from tests.standins.braket import RESERVATION
from tests.standins.ibm import INSTANCE, OTHER_INSTANCE


def test_the_quote_knows_a_long_wait_between_shots(tmp_path):
    with serving("ibm", slowdown=1) as standin:
        standin.configuration["default_rep_delay"] = 4000
        quote = planned(tmp_path, shots=40_000).submit(standin.backend, confirm=True)
        assert finish(tmp_path, standin).cost == pytest.approx(quote.cost, rel=0.02)


@pytest.mark.parametrize(("provider", "options"), [("ibm", {"slowdown": 1}), ("Garnet", {})])
def test_the_quote_of_an_extrapolation_is_its_bill(tmp_path, provider, options):
    with serving(provider, **options) as standin:
        campaign = planned(tmp_path, backend=standin.backend, target="ideal", mitigation="auto")
        quote = campaign.submit(confirm=True)
        result = finish(tmp_path, standin)
        assert (len(result.rows[0].gains) > 1, standin.bill) == (True, pytest.approx(quote.cost, rel=0.01))


def test_no_job_is_too_long_for_ibms_three_hours(tmp_path):
    with serving("ibm") as standin:
        standin.configuration["default_rep_delay"] = 4000
        quote = planned(tmp_path, shots=9_000_000).submit(standin.backend, dry_run=True)
        assert 36_000 < quote.seconds < quote.jobs * 3 * 3600 / 1.25


def test_a_job_that_timed_out_gets_a_longer_limit_within_the_cap(tmp_path):
    with serving("ibm", slowdown=4) as standin:
        planned(tmp_path).submit(standin.backend, confirm=True, max_cost=100)
        assert finish(tmp_path, standin).cost <= 100
        first, second = (job.request["cost"] for job in standin.ledger)
        assert second > 1.5 * first


def test_without_a_cap_a_slow_device_bills_no_more_than_the_quote_allowed(tmp_path):
    with serving("ibm", slowdown=7) as standin:
        campaign = planned(tmp_path)
        quote = campaign.submit(standin.backend, confirm=True)
        result = campaign.collect(wait=True)
        assert (result.state, len(standin.ledger)) == ("failed", 1)
        assert standin.bill == pytest.approx(quote.cost_limit)
        assert campaign.submit(confirm=True).cost > quote.cost_limit
        finish(tmp_path, standin)


def test_later_quotes_learn_from_the_jobs_that_have_run(tmp_path):
    with serving("ibm", slowdown=2.5) as standin:
        campaign = planned(tmp_path, shots=20_000)
        campaign.submit(standin.backend, confirm=True)
        before = finish(tmp_path, standin).cost
        quote = campaign.submit(shots=40_000, confirm=True)
        assert finish(tmp_path, standin).cost - before == pytest.approx(quote.cost, rel=0.15)


@pytest.mark.parametrize("change", ["instance", "plan"])
@pytest.mark.parametrize("prices", [None, {"per_second": 0}])
def test_free_work_does_not_become_paid_without_asking(tmp_path, monkeypatch, change, prices):
    with serving("ibm") as standin:
        standin.instances, standin.plans = [INSTANCE, OTHER_INSTANCE], {INSTANCE: "free"}
        standin.inject("failed_job")
        planned(tmp_path).submit(standin.backend, confirm=True, max_cost=1, prices=prices)
        with monkeypatch.context() as patch:
            patch.setenv("QISKIT_IBM_INSTANCE", OTHER_INSTANCE if change == "instance" else INSTANCE)
            standin.plans = {}
            with pytest.raises(InputError, match=r"(?s)\$96.00.*runner submit"):
                Campaign.open(tmp_path).collect(wait=True)
            with pytest.raises(InputError, match="--max-cost"):
                Campaign.open(tmp_path).submit(confirm=True)
            with pytest.raises(InputError, match="--yes"):
                Campaign.open(tmp_path).submit(max_cost=20)
            assert standin.bill == 0
            Campaign.open(tmp_path).submit(max_cost=20, confirm=True)
            assert 0 < finish(tmp_path, standin).cost <= 20


@pytest.mark.parametrize("change", ["price", "account"])
def test_braket_asks_again_when_the_price_or_the_account_changes(tmp_path, change):
    with serving("Garnet") as standin:
        campaign = planned(tmp_path)
        campaign.submit(standin.backend, confirm=True, adaptive=True)
        if change == "price":
            standin.document["service"]["deviceCost"]["price"] *= 10
        else:
            standin.queue_polls = 10**6
            campaign.collect()
            standin.queue_polls = 0
            campaign.cancel()
            standin.account = "210987654321"
        sent = len(standin.ledger)
        with pytest.raises(InputError, match="--yes" if change == "account" else "runner submit"):
            Campaign.open(tmp_path).submit() if change == "account" else campaign.collect(wait=True)
        assert len(standin.ledger) == sent
        quotes = []
        Campaign.open(tmp_path).submit(confirm=lambda quote: quotes.append(quote) or True)
        assert change in quotes[0].change
        finish(tmp_path, standin)


def test_a_lower_price_is_taken_without_asking(tmp_path):
    with serving("Garnet") as standin:
        standin.inject("failed_job")
        quote = planned(tmp_path).submit(standin.backend, confirm=True)
        standin.document["service"]["deviceCost"]["price"] /= 2
        assert finish(tmp_path, standin).cost < quote.cost


def test_usage_in_resource_units_is_converted_at_the_instances_own_rate(tmp_path):
    with serving("ibm", slowdown=2) as standin:
        standin.job_units = ("ru",)
        planned(tmp_path).submit(standin.backend, confirm=True, max_cost=50)
        finish(tmp_path, standin)


@pytest.mark.parametrize("usage", ["pending", "units of unknown size"])
def test_unknown_usage_counts_as_the_time_limit(tmp_path, usage):
    with serving("ibm", slowdown=2) as standin:
        standin.usage_pending = usage == "pending"
        standin.job_units = standin.instance_units = ("ru",)
        campaign = planned(tmp_path)
        campaign.submit(standin.backend, confirm=True, max_cost=20)
        result = campaign.collect(wait=True)
        assert result.complete
        assert standin.bill < result.cost == pytest.approx(1.6 * standin.ledger[0].request["cost"])
        with pytest.raises(InputError, match="--max-cost"):
            campaign.submit(shots=6000, confirm=True)


@pytest.mark.parametrize("units", [("seconds",), ("ru",), ("seconds", "ru")])
def test_work_beyond_the_instances_allowance_is_not_begun(tmp_path, units):
    with serving("ibm", circuits=2, pricing="free") as standin:
        standin.allowance, standin.instance_units = 5, units
        with pytest.raises(InputError, match="allowance"):
            planned(tmp_path, shots=50_000).submit(standin.backend, confirm=True)
        assert not standin.ledger


def test_an_allowance_that_runs_out_overnight_stops_the_sending(tmp_path):
    with serving("ibm", pricing="free") as standin:
        standin.inject("failed_job")
        planned(tmp_path).submit(standin.backend, confirm=True)
        standin.allowance = 1
        with pytest.raises(RunnerError, match="allowance"):
            Campaign.open(tmp_path).collect(wait=True)
        standin.allowance = 600
        finish(tmp_path, standin)


def test_the_cap_binds_on_a_simulator_billed_by_the_minute(tmp_path):
    with serving("sv1") as standin:
        standin.simulator_seconds, standin.queue_seconds = 600, 5
        campaign = planned(tmp_path)
        campaign.submit(standin.backend, confirm=True, max_cost=1)
        result = campaign.collect(wait=True)
        assert result.cost == pytest.approx(standin.bill)
        assert 0 < standin.bill <= 1
        assert (result.state, "--max-cost" in result.missing[-1]) == ("failed", True)
        assert campaign.submit(confirm=True, max_cost=10).cost > 0.7
        assert finish(tmp_path, standin).cost > 2


def test_adaptive_rounds_do_not_stall_on_a_simulator_under_a_cap(tmp_path, clock):
    with serving("sv1") as standin:
        began = clock.now
        planned(tmp_path, shots=30_000).submit(standin.backend, confirm=True, max_cost=1, adaptive=True)
        assert finish(tmp_path, standin).shots > 29_000
        assert clock.now - began < 60


@pytest.mark.parametrize("fault", ["failed_job", "partial_failure", "cancel"])
def test_a_braket_task_without_shots_costs_nothing(tmp_path, fault):
    with serving("Garnet") as standin:
        campaign = planned(tmp_path)
        cap = campaign.submit(standin.backend, dry_run=True).cost + 0.31
        if fault == "cancel":
            standin.status = "paused"
        else:
            standin.inject(fault)
        campaign.submit(standin.backend, confirm=True, max_cost=cap)
        if fault == "cancel":
            campaign.cancel()
            assert campaign.status()["cost"] == 0
            standin.status = "online"
            campaign.submit(confirm=True)
        assert finish(tmp_path, standin).cost <= cap


@pytest.mark.parametrize("provider", ["ibm", "Garnet"])
@pytest.mark.parametrize(("manner", "code"), [("obeyed", 0), ("denied", 1), ("too late", 1), ("ignored", 3)])
def test_cancel_says_what_stopped_and_what_may_be_billed(tmp_path, provider, manner, code):
    with serving(provider) as standin:
        standin.status, standin.cancelling = "paused", manner
        planned(tmp_path).submit(standin.backend, confirm=True)
        output = run(f"cancel {tmp_path}", code).output
        standin.status = "online"
        assert ("may still be billed" in output) == (standin.bill > 0) == (code != 0)
        assert ("cannot be cancelled" in output) == (manner == "too late")
        assert Campaign.open(tmp_path).collect(wait=True).cost == pytest.approx(standin.bill)


def test_a_reservation_is_passed_on_and_can_be_left(tmp_path):
    with serving("Forte-1") as standin:
        standin.inject("failed_job")
        planned(tmp_path, shots=3000)
        run(f"submit {tmp_path} --backend {standin.backend} --reservation {RESERVATION} --yes --max-cost 0")
        assert standin.bill == 0 < len(standin.ledger)
        standin.reservations = set()
        assert "reservation has ended" in run(f"collect {tmp_path} --wait", 1).output
        standin.rejections.clear()
        run(f"submit {tmp_path} --reservation none --max-cost 500", 2)
        run(f"submit {tmp_path} --reservation none --max-cost 500 --yes")
        assert finish(tmp_path, standin).cost > 0


@pytest.mark.parametrize(
    ("device", "options"), [("miami", {}), ("manila", {}), ("manila", {"gate_twirling": True})]
)
def test_the_quote_is_close_to_ibms_formula(tmp_path, device, options):
    quote, bill = quote_and_bill(
        device, tmp_path, layers=20 if options or device == "miami" else 400, **options
    )
    assert 0.97 < quote / bill < 1.05
