import hashlib

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter

import runner
from runner.report.analysis import analyse
from tests.jobs.conftest import provider  # noqa: F401
from tests.jobs.provider import CIRCUIT, EXACT, OBSERVABLE, fail, fail_for_good, planned
from tests.reference import ROOT
from tests.runner.report.pages import MARKUP, Page, page_of
from tests.runner.shell import run, run_json

SECTIONS = [
    "Estimate",
    "Convergence",
    "Where the variance comes from",
    "Predicted against achieved",
    "Settings and gates",
    "Jobs and cost",
    "Provenance",
]


def test_the_command_writes_one_page_that_needs_nothing_else(tmp_path):
    observable = ROOT / "examples/h2.txt"
    result = run_json(f"run {observable} --circuit {ROOT}/examples/h2.qasm --seed 1 --json --out {tmp_path}")
    assert run(f"report {tmp_path}").stdout.strip() == str(tmp_path / "report.html")
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    page = Page(html)
    assert page.headings == SECTIONS
    assert page.measured()[0] == pytest.approx((result["value"], result["std_error"]), abs=1e-4)
    assert "{:.4f} to {:.4f}".format(*result["confidence_interval"]) in page.text
    assert hashlib.sha256(observable.read_bytes()).hexdigest() in page.text
    assert page.tags.count("svg") >= 3
    assert "://" not in html
    assert all(value.startswith("#") for name, value in page.attributes if name.endswith(("href", "src")))
    assert run(f"report {tmp_path} --out -").stdout == html


def test_bad_usage_destroys_nothing(tmp_path):
    campaign = planned(tmp_path / "c")
    store = next(campaign.folder.glob("*.sqlite*"))
    before = store.read_bytes()
    assert "is not a report" in run(f"report {campaign.folder} --out {store}", code=2).output
    assert store.read_bytes() == before
    assert "from 1 to 1" in run(f"report {campaign.folder} --point 2", code=2).output
    assert "no campaign" in run(f"report {tmp_path}", code=2).output


def test_a_sweep_lists_every_row_and_keeps_names_as_text():
    circuit = QuantumCircuit(3).compose(CIRCUIT)
    circuit.rx(Parameter(MARKUP), 1)
    observables = {MARKUP: OBSERVABLE, "second": [("Z1", 2.0)]}
    campaign = runner.plan(observables, circuit, parameters=[0.1, 0.9, 2.0], shots=3000, effort="low", seed=1)
    campaign.submit("aer")
    rows = campaign.collect().rows
    page = page_of(campaign, point=2)
    assert np.array(page.measured()[:6]) == pytest.approx(
        np.array([(r.value, r.std_error) for r in rows]), abs=6e-4
    )
    assert f"{MARKUP} against {MARKUP}" in page.charts
    assert "second at point 2" in page.text
    assert not {"script", "img"} & set(page.tags)


def test_an_unfinished_campaign_shows_no_value(provider, tmp_path):  # noqa: F811
    campaign = planned(tmp_path)
    page = page_of(campaign)
    assert "No estimate yet" in page.text and "Predicted share of variance" in page.text

    provider.fates += [fail, fail_for_good]
    campaign.submit("remote", confirm=True, max_cost=50)
    assert "still running" in page_of(campaign).text
    result = campaign.collect(wait=True)
    page = page_of(campaign)
    assert not page.measured() and "Convergence" not in page.headings
    for expected in (
        "No estimate yet",
        "bad luck",
        "Retries job 1",
        f"${provider.bill:.2f} of at most $50.00",
    ):
        assert expected in page.text
    assert result.missing[0][1:] in page.text


def test_rounds_and_mitigation(provider, tmp_path):  # noqa: F811
    provider.misread = 0.08
    campaign = runner.plan(OBSERVABLE, CIRCUIT, out=tmp_path, shots=20_000, effort="low", seed=1)
    campaign.submit("remote", confirm=True, adaptive=True)
    [row] = campaign.collect(wait=True).rows
    page = page_of(campaign)
    expected = [row.value, row.raw_value, *(each["value"] for each in row.rounds)]
    assert len(expected) > 3
    assert [value for value, _ in page.measured()] == pytest.approx(expected, abs=6e-4)
    assert "Calibration" in page.text and "state preparation is not removed" in page.text
    analysis = analyse(campaign._store, campaign._store.rounds(), campaign._store.jobs())
    assert analysis.predicted.sum() == pytest.approx(row.predicted_std_error**2)
    assert analysis.steps[-1].contributions.sum() == pytest.approx(row.std_error**2)


@pytest.mark.parametrize("terms", [[("", 1.5)], [("", 0.5), ("Z0", 1)]])
def test_a_value_without_variance(terms):
    campaign = runner.plan(terms, QuantumCircuit(1), shots=100)
    campaign.submit("aer")
    assert page_of(campaign).measured()[0][0] == 1.5


@pytest.mark.parametrize("estimator", ["deterministic", "horvitz-thompson"])
def test_convergence_is_what_smaller_runs_would_give(estimator):
    scores = []
    for seed in range(12):
        campaign = planned(None, estimator=estimator, shots=40_000, seed=seed)
        campaign.submit("aer")
        steps = analyse(campaign._store, campaign._store.rounds(), campaign._store.jobs()).steps
        assert steps[-1].values[0] == campaign.collect().value
        assert steps[0].shots < 500
        unit_variances = [step.variances[0] * step.shots for step in steps]
        assert unit_variances == pytest.approx([unit_variances[-1]] * len(steps), rel=0.3)
        scores += [(step.values[0] - EXACT) / step.variances[0] ** 0.5 for step in steps]
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_an_option_that_is_turned_off_is_listed_as_its_flag():
    assert "--no-controls" in page_of(planned(None, target="ideal", controls=False)).text
