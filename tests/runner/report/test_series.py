"""The report of a sweep."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit

import runner
from jobs.results.assemble import result
from runner.report.axis import choose_axis, shifts, with_values
from runner.report.curves import Series, interval_plot
from runner.report.frame import document
from runner.report.markup import notices, section
from runner.report.sites import families
from schedules.pauli.observable import Observable, ObservableSet
from tests.jobs.conftest import provider  # noqa: F401
from tests.jobs.provider import fail_for_good
from tests.reference import ROOT
from tests.runner.report.pages import MARKUP, Page, page_of
from tests.runner.shell import run

QUICK = {"shots": 400, "groups": "ldf", "commutation": "qwc", "seed": 1, "observable_qubits": "physical"}
TIMES = [0, 0.5, 1, 3]
SITES = range(3, 17)


def front(steps):
    """Flips the first 4 x `steps` of the sites. The qubits below them are cut away, and 17 turns."""
    circuit = QuantumCircuit(18)
    for qubit in SITES[: 4 * steps]:
        circuit.x(qubit)
    for _ in range(steps):
        circuit.ry(0.4, 17)
        circuit.cz(16, 17)
    return circuit


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    observables = {f"spin {q}": {f"Z{q}": 1} for q in reversed(SITES)} | {MARKUP: {"X17": 1}}
    circuits, folder = [front(steps) for steps in range(4)], tmp_path_factory.mktemp("chain")
    campaign = runner.plan(observables, circuits, parameters={"time": TIMES}, out=folder, **QUICK)
    campaign.submit("aer")
    return campaign


def test_every_observable_is_drawn_against_the_label(chain):
    page, outcome = page_of(chain), chain.collect()
    assert {f"spin {q} against time" for q in SITES} < set(page.charts)
    chart, rows = page.charts[f"{MARKUP} against time"], outcome.rows[14::15]
    assert chart.marks("dots measured") == pytest.approx(np.c_[TIMES, outcome.values[:, 14]], abs=0.01)
    ends = [end for row in rows for end in row.confidence_interval]
    assert chart.marks("bars measured")[:, 1] == pytest.approx(ends, abs=0.01)
    assert chart.marks("line exact")[:, 1] == pytest.approx(np.sin(0.4 * np.arange(4)), abs=0.01)
    assert not {"script", "img"} & set(page.tags)


def test_the_map_has_the_user_s_qubits_and_uneven_steps(chain):
    chart = page_of(chain).charts["Estimate: Z on 14 qubits against time"]
    assert chart.ticks("y") == [str(qubit) for qubit in SITES]
    pixels = chart.pixels()[::-1]
    blue = (pixels[..., 2] > pixels[..., 0]).sum(axis=0)
    flipped, columns = np.unique(blue, return_counts=True)
    assert flipped.tolist() == [0, 4, 8, 12]
    assert 4.25 * columns / len(blue) == pytest.approx([0.5, 0.5, 1.25, 2], abs=0.01)
    assert pixels[0, -1, 2] > pixels[0, -1, 0]


def test_the_deepest_point_is_examined_and_the_table_folds(chain):
    page = page_of(chain)
    assert f"{MARKUP} at point 4" in page.text and "whose circuit is the deepest" in page.text
    assert "Show the table of 60 estimates" in page.text and "Show 14 curves" in page.text
    assert f"{MARKUP} at point 1" in page_of(chain, point=1).text


def test_a_failed_control_is_marked_and_examined(chain, monkeypatch):
    control = {"expected": 1.0, "value": 0.9, "std_error": 0.01, "observable": MARKUP}
    controls = [control | {"verdict": "held", "point": 2}, control | {"verdict": "failed", "point": 3}]
    monkeypatch.setattr("runner.report.page.result", lambda store: replace(result(store), controls=controls))
    page = page_of(chain)
    assert page.charts[f"{MARKUP} against time"].signs("failed") == pytest.approx([1], abs=0.01)
    assert not page.charts["spin 3 against time"].all("sign failed")
    assert f"{MARKUP} at point 3" in page.text and "where a control failed" in page.text


def test_the_axis_is_named_after_the_fact(chain, tmp_path):
    (tmp_path / "fields.csv").write_text("h (deg)\n-1\n1\n2\n4\n")
    for name, values in ((MARKUP, "-1,1,2,4"), ("h (deg)", tmp_path / "fields.csv")):
        page = Page(run(f"report {chain.folder} --out - --axis '{name}' --values {values}").stdout)
        marks = page.charts[f"spin 3 against {name}"].marks("dots measured")
        assert marks == pytest.approx(np.c_[[-1, 1, 2, 4], [1, -1, -1, -1]], abs=0.02)
        assert not {"script", "img"} & set(page.tags)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--axis tme", "no parameter 'tme'; it has 'circuit', 'time'"),
        ("--values 1,2,3,4", "needs --axis"),
        ("--axis t --values 1,2", "needs 4 numbers"),
        ("--axis t --values 1,2,x,4", "found 'x'"),
        ("--axis t --values 1,2,nan,4", "finite"),
        ("--axis t --values absent.csv", "cannot read the file"),
        ("--axis time --values 1,2,3,4", "has its values already"),
    ],
)
def test_a_bad_axis_is_refused(chain, flags, cause):
    assert cause in run(f"report {chain.folder} {flags}", code=2).output


def test_a_point_without_a_value_is_marked(provider, tmp_path):  # noqa: F811
    circuits = [QuantumCircuit(1) for _ in range(3)]
    for angle, circuit in enumerate(circuits):
        circuit.rx(angle, 0)
    campaign = runner.plan({"Z0": 1}, circuits, out=tmp_path, **QUICK)
    chart = page_of(campaign).charts["observable against Circuit"]
    assert chart.signs("pending") == pytest.approx([1, 2, 3], abs=0.01)
    provider.limits = replace(provider.limits, max_circuits=1)
    provider.fates += [lambda job: None, fail_for_good]
    campaign.submit("remote", confirm=True)
    lacking = np.isnan(campaign.collect(wait=True).values[:, 0])
    chart = page_of(campaign).charts["observable against Circuit"]
    assert lacking.sum() == 1
    assert chart.signs("pending") == pytest.approx(1 + np.flatnonzero(lacking), abs=0.01)
    assert chart.marks("dots measured")[:, 0] == pytest.approx(1 + np.flatnonzero(~lacking), abs=0.01)


@pytest.mark.parametrize(
    ("version", "kinds"), [(1, ["measured", "raw"]), (2, ["measured", "raw", "prepared"])]
)
def test_older_stores_show_each_stage_of_mitigation(version, kinds, tmp_path):
    with closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as connection:
        connection.executescript((ROOT / f"tests/jobs/version_{version}.sql").read_text())
    campaign = runner.Campaign.open(tmp_path)
    rows, chart = campaign.collect().rows[::2], next(iter(page_of(campaign).charts.values()))
    for kind, field in zip(kinds, ("value", "raw_value", "prepared_value"), strict=False):
        expected = sorted(getattr(row, field) for row in rows)
        assert sorted(chart.marks(f"dots {kind}")[:, 1]) == pytest.approx(expected, abs=0.004)


def test_the_sites_of_one_point_are_a_profile():
    campaign = runner.plan([{f"Z{q}": 1} for q in SITES], front(1), **QUICK)
    campaign.submit("aer")
    marks = page_of(campaign).charts["Z on 14 qubits against Qubit"].marks("dots measured")
    assert marks == pytest.approx(np.c_[SITES, [-1] * 4 + [1] * 10], abs=0.03)
    with pytest.raises(runner.InputError, match="needs a sweep"):
        page_of(campaign, axis="time")


GRADIENT = {"a": [1.5, -0.5, 0.5, 0.5], "b": [2, 2, 3, 1]}
GRID = {"h": [0, 0, 0, 1, 1, 1], "t": [1, 2, 3, 1, 2, 3]}
SCATTERED = {"a": [3, 1, 4, 2], "b": [2, 7, 8, 1]}


@pytest.mark.parametrize(
    ("columns", "name", "title", "curves"),
    [
        ({"a": [1, 1, 1], "t": [3, 1, 2]}, None, "t", [""]),
        ({"circuit": [1, 2, 3]}, None, "Circuit", [""]),
        ({"circuit": [1, 2, 3], "t": [0, 5, 6]}, "circuit", "Circuit", [""]),
        ({"a": [0, 3, 1], "t": [1, 2, 3]}, None, "t", [""]),
        (GRID, None, "t", ["h = 0", "h = 1"]),
        (GRID, "h", "h", ["t = 1", "t = 2", "t = 3"]),
        ({"circuit": range(1, 7)} | GRID, None, "t", ["h = 0", "h = 1"]),
        (GRID, "point", "Point", None),
        (GRADIENT, None, "Point", None),
        (GRADIENT, "a", "a", None),
        (SCATTERED, None, "Point", None),
        (SCATTERED, "b", "b", None),
        ({"a": [1, 1]}, None, "Point", None),
    ],
)
def test_only_points_on_a_curve_are_joined(columns, name, title, curves):
    columns = {key: np.array(column, float) for key, column in columns.items()}
    axis = choose_axis(columns, len(next(iter(columns.values()))), name)
    assert (axis.title, list(axis.curves) if axis.joined else None) == (title, curves)


def test_shifts_are_named_and_values_may_be_given_by_circuit():
    assert shifts(GRADIENT) == ["a + 1", "a - 1", "b + 1", "b - 1"]
    assert shifts(GRID) is None
    columns = with_values({"circuit": np.array([1.0, 1, 2, 2])}, 4, "t", [5, 7])
    assert columns["t"].tolist() == [5, 5, 7, 7]


def test_families_are_found_from_the_strings():
    def at(letters, qubit):
        return ("I" * qubit + letters).ljust(6, "I")

    terms = [[(at("Z", q), (-1) ** q)] for q in range(6)]
    terms += [[(at("Z", q), -0.5), ("I" * 6, 0.5)] for q in range(6)]
    terms += [[(at("XX", q), q + 1), (at("YY", q), 1)] for q in range(5)]
    terms += [[(at("X", q), 1)] for q in range(3)] + [[("ZZZZZZ", 1)], [("IIIIII", 1)]]
    found = families(ObservableSet.of([Observable.from_labels(each) for each in terms]))
    assert [(each.name, each.members[0], each.sites[-1]) for each in found] == [
        ("Z on 6 qubits", 0, (5,)),
        ("Z on 6 qubits", 6, (5,)),
        ("XX, YY on 5 sites", 12, (4, 5)),
    ]


def test_a_long_curve_stays_small_and_keeps_its_peak():
    steps, values = np.arange(20_000) / 1000, np.zeros(20_000)
    values[12_345], values[15_000:] = 5, np.nan
    chart = interval_plot(MARKUP, "Energy", steps, [Series(MARKUP, values, 0.1)]).html()
    html = document(MARKUP, "running", [MARKUP, None], section("Progress", chart))
    page = Page(html)
    marks = page.charts[f"Energy against {MARKUP}"].marks("line measured")
    assert marks[marks[:, 1].argmax()] == pytest.approx([12.345, 5], abs=0.03)
    assert len(html) < 30_000 and "No value yet" in page.text
    assert not {"script", "img"} & set(page.tags)


@pytest.mark.parametrize(
    "values", [[0, 0], [np.nan, np.nan], [1e-30, 3e-30], [1e30, 3e30], [-7.88, -7.88 + 1e-7]]
)
def test_ticks_tell_apart_values_of_any_size(values):
    [chart] = Page(interval_plot("x", "y", [1, 1], [Series("v", values)]).html()).charts.values()
    assert len(set(chart.ticks("y"))) == len(chart.ticks("y")) > 1
    known = np.array(values)[np.isfinite(values)]
    assert chart.marks("dots measured")[:, 1] == pytest.approx(known, abs=0.01 * (np.ptp(values) or 1))


def test_repeated_notices_hide_no_other():
    box = notices([*(f"point {n}: no counts" for n in range(30)), "a warning"])
    assert "A warning" in box.partition("<details>")[0] and "And 29 more" in box
