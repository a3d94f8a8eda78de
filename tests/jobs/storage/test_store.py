import json
import resource
import signal
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import pytest

from jobs.optimisation.history import history
from jobs.results.loading import load_schedule
from jobs.storage import codec
from jobs.storage.store import VERSION, Store, StoreError
from runner import Campaign, InputError
from schedules.statistics.counts import Counts
from tests.jobs.provider import EXACT, planned

FIXTURE = Path(__file__).parents[1] / "version_1.sql"


def execute(folder, script):
    with closing(sqlite3.connect(folder / "campaign.sqlite")) as connection:
        connection.executescript(script)


@contextmanager
def full_disk(size):
    """No file may grow past `size` bytes."""
    handler, limits = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_version_1_store_still_opens(tmp_path):
    """A mitigated, adaptive sweep of two observables, with a retry. Never regenerate it."""
    execute(tmp_path, FIXTURE.read_text())
    expected = json.loads(FIXTURE.with_suffix(".json").read_text())
    campaign = Campaign.open(tmp_path)
    result = campaign.collect()
    assert (result.complete, result.shots) == (True, expected["shots"])
    assert [row.raw_value for row in result.rows] == pytest.approx(expected["raw_values"], abs=1e-12)
    assert (np.abs(result.values - expected["exact"]) < 4 * result.std_errors).all()
    assert campaign.status()["cost"] == pytest.approx(expected["cost"])
    assert sum(sum(each["counts"].values()) for each in campaign.counts()) == result.shots
    store = Store.open(tmp_path)
    for round_ in store.rounds():
        assert len(codec.decode_experiments(store.get(round_.experiments))) == len(round_.shots)
        assert codec.decode_state(store.get(round_.compiled_state)).layout.noisy
    assert codec.decode_preparation(store.get(store.points()[0].preparation)).circuit().num_qubits == 2


def test_a_version_1_store_is_marked_only_once_it_changes(tmp_path):
    execute(tmp_path, FIXTURE.read_text())

    def version():
        with closing(sqlite3.connect(tmp_path / "campaign.sqlite")) as connection:
            return connection.execute("PRAGMA user_version").fetchone()[0]

    before, store = Campaign.open(tmp_path).collect(), Store.open(tmp_path)
    assert version() == 1
    for record in (store.campaign(), *store.points(), *store.rounds(), *store.jobs()):
        store.save(record)
    assert (version(), Campaign.open(tmp_path).collect()) == (VERSION, before)


def test_a_version_2_store_still_opens_and_takes_more_shots(tmp_path):
    """An extrapolated sweep of two observables, cut to its light cone, with a symmetry. Never regenerate it."""
    frozen = FIXTURE.with_name("version_2.sql")
    execute(tmp_path, frozen.read_text())
    expected, campaign = json.loads(frozen.with_suffix(".json").read_text()), Campaign.open(tmp_path)
    result = campaign.collect()
    assert (result.complete, result.target, result.shots) == (True, "ideal", expected["shots"])
    assert [row.raw_value for row in result.rows] == pytest.approx(expected["raw_values"], abs=1e-12)
    for row, released in zip(result.rows, expected["released"], strict=True):
        found = [row.value, row.std_error, row.systematic_error, *row.confidence_interval]
        assert found == pytest.approx(released, abs=1e-9)
    assert (campaign.status()["qubits"], campaign.status()["state_qubits"]) == (30, expected["state_qubits"])
    campaign.submit(shots=2000)
    more = campaign.collect()
    assert more.shots == result.shots + 4000
    assert (np.abs(more.values - expected["exact"]) < 4 * more.std_errors).all()


def test_a_version_3_store_still_opens(tmp_path):
    """An optimisation's step: two extrapolated pubs, one of them a sweep, that share jobs. Never regenerate it."""
    frozen, step = FIXTURE.with_name("version_3.sql"), tmp_path / "000001"
    step.mkdir()
    execute(step, frozen.read_text())
    expected, found = json.loads(frozen.with_suffix(".json").read_text()), history(tmp_path)
    assert (found.state, found.shots) == ("complete", expected["shots"])
    assert [each["value"] for each in found.history[0].values] == expected["returned"]
    results = [Campaign.open(step / name).collect() for name in "12"]
    rows = [row for result in results for row in result.rows]
    assert [row.raw_value for row in rows] == pytest.approx(expected["raw_values"], abs=1e-12)
    assert [row.value for row in rows] == pytest.approx(expected["returned"], abs=1e-9)
    assert all(
        abs(row.value - exact) < 4 * row.std_error for row, exact in zip(rows, expected["exact"], strict=True)
    )
    assert [len(result.controls) for result in results] == [2, 1]


@pytest.mark.parametrize("qubits", [1, 8, 9, 64, 65, 200])
def test_counts_survive_the_store(qubits):
    rng = np.random.default_rng(qubits)
    counts = [
        Counts.from_bits(rng.random((n, qubits)) < 0.5, rng.integers(1, 10**n + 1, n)) for n in (3, 0, 12)
    ]
    back = codec.decode_counts(codec.encode_counts(counts))
    assert [each.to_dict() for each in back] == [each.to_dict() for each in counts]


def test_a_large_blob_is_stored_once_and_comes_back_whole():
    store, data = Store.in_memory(), np.random.default_rng(0).bytes(5_000_000) + bytes(5_000_000)
    assert store.put(data) == store.put(data)
    assert store.get(store.put(data)) == data
    assert store.get(store.put(b"")) == b""


def test_a_drawn_schedule_survives_the_store(tmp_path):
    planned(tmp_path, estimator="horvitz-thompson")
    store = Store.open(tmp_path)
    schedule = load_schedule(store, store.rounds()[0])
    assert schedule.randomized
    assert schedule.shots == 6000 >= sum(setting.draws for setting in schedule.settings) > 0
    assert codec.encode_schedule(schedule) == store.get(store.rounds()[0].schedule)


def test_a_newer_store_is_refused_and_left_alone(tmp_path):
    planned(tmp_path)
    execute(tmp_path, "PRAGMA user_version = 99")
    before = (tmp_path / "campaign.sqlite").read_bytes()
    for attempt in (Campaign.open, planned):
        with pytest.raises(StoreError, match=r"version 99.*upgrade"):
            attempt(tmp_path)
    assert (tmp_path / "campaign.sqlite").read_bytes() == before


@pytest.mark.parametrize(
    "harm", [lambda data: data[: len(data) // 2], lambda data: b"not a store" * 99, lambda data: b""]
)
def test_a_ruined_store_is_refused_and_left_alone(tmp_path, harm):
    planned(tmp_path).submit("aer")
    path = tmp_path / "campaign.sqlite"
    path.write_bytes(ruined := harm(path.read_bytes()))
    for attempt in (lambda folder: Campaign.open(folder).collect(), planned):
        with pytest.raises(StoreError, match="damaged"):
            attempt(tmp_path)
    assert path.read_bytes() == ruined


def test_no_altered_byte_changes_the_result_unnoticed(tmp_path):
    planned(tmp_path).submit("aer")
    path, result = tmp_path / "campaign.sqlite", Campaign.open(tmp_path).collect()
    sound, rng, noticed = path.read_bytes(), np.random.default_rng(0), 0
    for place in [*range(120), *rng.choice(np.flatnonzero(np.frombuffer(sound, np.uint8)), 400)]:
        altered = bytearray(sound)
        altered[place] ^= 1 << rng.integers(8)
        path.write_bytes(altered)
        try:
            assert Campaign.open(tmp_path).collect() == result, place
        except StoreError:
            noticed += 1
        assert path.read_bytes() == altered
    assert noticed > 150


def test_a_lost_job_record_is_noticed(tmp_path, provider):
    planned(tmp_path).submit("remote", confirm=True)
    execute(tmp_path, "DELETE FROM jobs WHERE id = 1")
    with pytest.raises(StoreError, match="damaged"):
        Campaign.open(tmp_path).submit(confirm=True)


def test_a_full_disk_sends_nothing_that_is_not_written_down(tmp_path, provider):
    campaign = planned(tmp_path)
    with pytest.raises(StoreError, match="disk is full"), full_disk(1000):
        campaign.submit("remote", confirm=True)
    assert not provider.bought
    assert Campaign.open(tmp_path).status()["state"] == "planned"


def test_a_disk_that_fills_just_as_a_job_is_accepted_loses_nothing(tmp_path, provider):
    disk = full_disk(1000)
    provider.fates = [lambda job: disk.__enter__()]
    try:
        with pytest.raises(StoreError, match="disk is full"):
            planned(tmp_path).submit("remote", confirm=True)
    finally:
        disk.__exit__(None, None, None)
    result = Campaign.open(tmp_path).collect(wait=True)
    assert result.shots == provider.finished_shots <= 6000


def test_a_full_disk_while_collecting_loses_nothing(tmp_path, provider):
    planned(tmp_path).submit("remote", confirm=True)
    with pytest.raises(StoreError, match="disk is full"), full_disk(1000):
        Campaign.open(tmp_path).collect(wait=True)
    result = Campaign.open(tmp_path).collect(wait=True)
    assert result.shots == provider.finished_shots
    assert abs(result.value - EXACT) < 4 * result.std_error


def test_a_full_disk_while_planning_keeps_the_earlier_plan(tmp_path):
    planned(tmp_path, shots=700)
    with pytest.raises(StoreError, match="disk is full"), full_disk(9000):
        planned(tmp_path, shots=900)
    assert Campaign.open(tmp_path).status()["planned_shots"] == 700


def test_a_folder_without_a_campaign_is_not_touched(tmp_path):
    with pytest.raises(InputError, match="no campaign"):
        Campaign.open(tmp_path)
    assert not list(tmp_path.iterdir())
