"""`runner check` on the real clients, against sound stand-ins and faulty ones."""

import json
from itertools import groupby

import numpy as np
import pytest

from tests.runner.ledger.support import serving
from tests.runner.shell import run
from tests.standins.ibm import API_KEY, INSTANCE


def check(backend, folder, code=0, flags="--max-cost 30 --yes", **options):
    return run(f"check --backend {backend} --seed 1 --out {folder} {flags}", code, **options)


def failures(folder):
    checks = json.loads((folder / "check.json").read_text())["checks"]
    return {each["check"]: each["cause"] for each in checks if each["holds"] is False}


def with_noisy_gates(standin, *, cancelling):
    """A fault scrambles the shot. A `cancelling` compiler leaves at most two gates of each run on one pair."""
    clean, rng = standin.measure, np.random.default_rng(0)

    def measure(gates, measured, shots):
        runs = [len(list(run)) for _, run in groupby(frozenset(on) for *_, on in gates if len(on) == 2)]
        count = sum(min(length, 2) if cancelling else length for length in runs)
        scrambled = rng.random((shots, 1)) > 0.994**count
        return np.where(scrambled, rng.random((shots, len(measured))) < 0.5, clean(gates, measured, shots))

    standin.measure = measure


def test_it_shows_the_price_asks_once_and_costs_under_five_dollars_on_garnet(tmp_path):
    with serving("Garnet") as standin:
        with_noisy_gates(standin, cancelling=False)
        assert "needs a --max-cost" in check(standin.backend, tmp_path, 2, "--yes").stderr
        assert "Price" in check(standin.backend, tmp_path, 2, "--max-cost 5", answer="n\n").stderr
        assert not standin.ledger
        shown = check(standin.backend, tmp_path, 0, "--max-cost 5", answer="y\n")
        assert (shown.stderr.count("Send this?"), "All checks hold" in shown.stdout) == (1, True)
        assert "too little noise" not in shown.stdout
        check(standin.backend, tmp_path, 0, "--max-cost 5")
        assert (len(standin.ledger), 4 < standin.bill < 5) == (3, True)


def test_it_passes_on_ibm_and_its_file_names_no_account(tmp_path):
    with serving("ibm") as standin:
        check(standin.backend, tmp_path)
    written = (tmp_path / "check.json").read_text()
    assert (API_KEY in written, INSTANCE in written, json.loads(written)["holds"]) == (False, False, True)


@pytest.mark.parametrize("backend", ["fake_fez", "aer"])
def test_it_passes_on_a_simulator_without_a_cap(backend, tmp_path):
    assert "All checks hold" in check(backend, tmp_path, flags="").stdout


def test_mirrored_bits_are_named(tmp_path):
    with serving("Garnet") as standin:
        clean = standin.measure
        standin.measure = lambda *circuit: clean(*circuit)[:, ::-1]
        assert "reverse order" in check(standin.backend, tmp_path, 1).stdout
    assert list(failures(tmp_path)) == ["Qubit order"]


def test_cancelled_repeats_are_named(tmp_path):
    with serving("Garnet") as standin:
        with_noisy_gates(standin, cancelling=True)
        check(standin.backend, tmp_path, 1)
    assert "cancels repeated gates" in failures(tmp_path)["Amplified gates"]


def test_a_bill_of_twice_the_quote_is_named(tmp_path):
    with serving("ibm", slowdown=2.0) as standin:
        check(standin.backend, tmp_path, 1, "--max-cost 60 --yes")
    assert list(failures(tmp_path)) == ["Bill"]
