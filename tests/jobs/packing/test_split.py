import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backends.protocol import Device, Limits, Prices
from jobs.packing.split import Twirling, apportion, pack, repack
from schedules.errors import InputError

LIMITS = {
    "by time": Limits(max_circuits=2000, max_total_shots=10**7),
    "sets": Limits(100, 10, 50_000, 1, 200_000),
    "small sets": Limits(100, 1, 2000, 500, 10_000),
    "single": Limits(1, 100, 5000),
    "multiples": Limits(300, 64, None, shot_multiple=64),
    "local": Limits(mixed_shots=True, max_shots=3000),
}


def packed(limits, wanted, variances=None, twirl=0, prices=None, **more):
    variances = wanted.astype(float) ** 2 if variances is None else variances
    device = Device("device", 20, False, True, limits, prices or Prices(0.3, 0.001))
    twirling = Twirling(qubits=twirl, **more)
    return pack(wanted, variances[:, None], int(wanted.sum()), device, twirling, np.random.default_rng(0))


def shots_by_part(jobs, parts):
    return [sum(int(job.shots[job.parts == part].sum()) for job in jobs) for part in range(parts)]


def unequal(parts, shots, least, seed=0):
    return least + apportion(
        shots - least * parts, np.exp(1.3 * np.random.default_rng(seed).normal(size=parts))
    )


def check_limits(jobs, limits):
    for job in jobs:
        assert 1 <= len(job) <= (limits.max_circuits or len(job))
        assert limits.mixed_shots or len(set(job.shots)) == 1
        assert limits.min_shots <= job.shots.min() <= job.shots.max() <= (limits.max_shots or 10**13)
        assert not (job.shots % limits.shot_multiple).any()
        assert limits.min_total_shots <= job.shots.sum() <= (limits.max_total_shots or 10**13)


@pytest.mark.parametrize("twirl", [0, 5])
@pytest.mark.parametrize(("parts", "shots"), [(3, 20_000), (60, 100_000), (230, 10**7)])
@pytest.mark.parametrize("name", LIMITS)
def test_packing_keeps_every_limit_and_the_budget_at_under_three_percent(name, parts, shots, twirl):
    limits = LIMITS[name]
    wanted = unequal(parts, shots, 2 * limits.min_shots)
    jobs = packed(limits, wanted, twirl=twirl)
    check_limits(jobs, limits)
    given_shots = np.array(shots_by_part(jobs, parts))
    assert given_shots.sum() <= shots
    assert (wanted.astype(float) ** 2 / given_shots).sum() < 1.03 * shots


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.sampled_from(list(LIMITS)), st.lists(st.integers(1, 30_000), min_size=1, max_size=12), st.booleans()
)
def test_any_allocation_is_packed_within_the_limits(name, wanted, twirled):
    limits, wanted = LIMITS[name], np.array(wanted)
    jobs = packed(limits, wanted, twirl=3 * twirled)
    check_limits(jobs, limits)
    given_shots = shots_by_part(jobs, len(wanted))
    assert min(given_shots) >= 1
    if wanted.sum() >= 2 * (limits.min_shots * len(wanted) + limits.min_total_shots):
        assert sum(given_shots) <= wanted.sum()


def test_an_allocation_that_is_not_optimal_keeps_its_variance_too():
    wanted, variances = unequal(80, 200_000, 20), np.random.default_rng(1).exponential(size=80) ** 3
    given_shots = np.array(shots_by_part(packed(LIMITS["sets"], wanted, variances), 80))
    assert (variances / given_shots).sum() < 1.03 * (variances / wanted).sum()


def test_jobs_are_few():
    wanted = unequal(230, 150_000, 20)
    by_time = Prices(per_second=1.6, job_seconds=2, shot_seconds=0.00035)
    assert len(packed(LIMITS["by time"], wanted, prices=by_time)) <= 2
    assert len(packed(LIMITS["sets"], wanted)) <= 6
    assert len(packed(LIMITS["sets"], unequal(230, 10**7, 20))) <= 52


def test_a_large_setting_is_spread_over_the_run():
    wanted = np.array([900_000, 500_000, 400_000, 200_000])
    jobs = packed(LIMITS["sets"], wanted)
    parts, shots = (np.concatenate([getattr(job, name) for job in jobs]) for name in ("parts", "shots"))
    when = (np.cumsum(shots) - shots / 2) / shots.sum()
    for part in range(4):
        assert np.average(when[parts == part], weights=shots[parts == part]) == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize("name", LIMITS)
def test_each_qubit_of_each_part_is_flipped_in_half_of_its_shots(name):
    wanted = 2 * unequal(9, 40_000, 100)
    jobs = packed(LIMITS[name], wanted, twirl=7)
    flipped = np.zeros((9, 7), int)
    for job in jobs:
        np.add.at(flipped, job.parts, job.flips * job.shots[:, None])
    assert (2 * flipped == np.array(shots_by_part(jobs, 9))[:, None]).all()
    assert len({flips.tobytes() for job in jobs for flips in job.flips}) > 9


def test_every_job_of_an_extrapolation_is_a_fair_sample_and_the_first_has_every_part():
    wanted = np.array([90_000, 15_000, 60_000, 3000, 1200, 800, 20_000, 10_000])
    jobs = packed(LIMITS["sets"], wanted, twirl=6, gates=True, excited={5: 6})
    check_limits(jobs, LIMITS["sets"])
    assert (len(jobs) > 5, set(jobs[0].parts)) == (True, set(range(8)))
    for job in jobs:
        assert np.bincount(job.parts, minlength=8) / len(job) == pytest.approx(
            wanted / wanted.sum(), abs=0.07
        )
    excited = np.concatenate([job.excited[job.parts == 5] for job in jobs])
    assert set(excited) == set(range(6))
    assert all((job.excited[job.parts != 5] == -1).all() for job in jobs)


def test_a_simulator_gets_exactly_the_planned_shots():
    wanted = np.array([1, 2, 7, 0, 9001])
    for twirl in (0, 3):
        assert shots_by_part(packed(LIMITS["local"], wanted, twirl=twirl), 5) == wanted.tolist()


def test_a_retry_of_one_piece_is_raised_to_the_smallest_job():
    limits = LIMITS["small sets"]
    [job] = packed(limits, np.full(50, 20))
    check_limits([repack(job[[3]], limits)], limits)


def test_absurd_numbers_of_jobs_are_refused_at_once():
    with pytest.raises(InputError, match="too many jobs"):
        packed(LIMITS["single"], np.array([10**12, 10**11]))
