"""Error bars under readout errors of 0.5% and 10%, from the packed flips and a plain model of the readout."""

from functools import reduce

import numpy as np
import pytest

from backends.protocol import Device, Limits
from jobs.packing.split import Twirling, pack
from schedules.pauli.clifford import Clifford
from schedules.pauli.observable import Observable, ObservableSet
from schedules.schedule import Calibration, Schedule, Setting
from schedules.statistics.counts import Counts
from schedules.statistics.expectation import estimate
from schedules.statistics.randomized import TwirledCounts

READOUT = np.array([[0.995, 0.1], [0.005, 0.9]])
LOCAL, CLOUD = Limits(mixed_shots=True), Limits(max_circuits=100)


def ghz_parity(qubits, shots, rng, limits=LOCAL, delivered=lambda piece, shots: shots):
    """The estimate of the parity of all qubits, whose true value is 1."""
    observables = ObservableSet.of([Observable.from_labels([("Z" * qubits, 1.0)])])
    setting = Setting(Clifford.from_gates(qubits), shots[0], np.array([0]), np.ones((1, 1)), np.ones(1))
    schedule = Schedule(observables, (setting,), (Calibration(shots[1], np.ones(1)),))
    device, channel = Device("d", qubits, False, True, limits), reduce(np.kron, [READOUT] * qubits)
    outcomes, found = np.arange(2**qubits, dtype=np.uint64)[:, None], [[], []]
    for job in pack(np.array(shots), np.ones((2, 1)), sum(shots), device, Twirling(qubits=qubits), rng):
        for part, planned, flips, (seed, _, row) in zip(
            job.parts, job.shots, job.flips, job.twirls, strict=True
        ):
            mask = flips @ (1 << np.arange(qubits))
            chances = channel[:, [mask, mask if part else mask ^ (2**qubits - 1)]].mean(axis=1)
            seen = rng.multinomial(delivered((part, len(found[part]), row), planned), chances)
            if seen.any():
                found[part].append(
                    (
                        Counts(qubits, outcomes[seen > 0], seen[seen > 0]).flipped(flips),
                        planned,
                        seed,
                        row,
                        0,
                        -1,
                    )
                )
    columns = (zip(*each, strict=True) for each in found)
    return estimate(
        schedule, [TwirledCounts.of(counts, *map(np.array, design)) for counts, *design in columns]
    )


def coverage(found):
    return np.mean([abs(each.values[0] - 1) <= each.half_widths(0.95)[0] for each in found])


@pytest.mark.parametrize(("qubits", "limits"), [(4, LOCAL), (6, CLOUD)])
def test_intervals_cover_although_some_circuits_return_half_their_shots(qubits, limits):
    rng = np.random.default_rng(qubits)

    def delivered(_, shots):
        return shots // 2 if rng.random() < 0.1 else shots

    found = [ghz_parity(qubits, [200_000, 200_000], rng, limits, delivered) for _ in range(40)]
    assert coverage(found) >= 0.85
    assert max(each.half_widths(0.95)[0] for each in found) < 0.02


def test_flips_that_cancel_too_little_show_in_the_error_bar(monkeypatch):
    monkeypatch.setattr("schedules.mitigation.twirls._largest_draw", lambda *_: 2)
    rng = np.random.default_rng(0)
    found = [ghz_parity(6, [10**6, 10**6], rng) for _ in range(120)]
    assert np.mean([each.variances[0] for each in found]) == pytest.approx(
        np.var([e.values[0] for e in found]), rel=0.35
    )
    assert coverage(found) >= 0.9


def test_a_circuit_that_lost_its_partner_is_left_out_or_warned_of():
    rng = np.random.default_rng(0)
    kept = ghz_parity(
        2, [10**6] * 2, rng, delivered=lambda piece, n: n * (piece[:2] != (1, 0) or piece[2] == 1)
    )
    assert (abs(kept.values[0] - 1) < 3 * np.sqrt(kept.variances[0]), kept.warnings) == (True, ())
    lone = ghz_parity(2, [10**6] * 2, rng, delivered=lambda piece, n: n * (piece[0] == 0 or piece[2] % 2))
    assert "opposite readout flips has no counts" in lone.warnings[0]


def test_a_damping_measured_on_few_shots_leaves_no_bias():
    """Plain division would make this value 3% too large."""
    rng = np.random.default_rng(0)
    found = [ghz_parity(6, [200, 100], rng) for _ in range(600)]
    assert np.mean([each.values[0] for each in found]) == pytest.approx(1, abs=0.02)
    assert coverage(found) >= 0.93


def test_a_damping_that_could_be_zero_is_warned_of():
    found = ghz_parity(8, [10**4, 4], np.random.default_rng(1), delivered=lambda _, shots: shots)
    assert found.half_widths(0.95)[0] > abs(found.values[0] - 1)
