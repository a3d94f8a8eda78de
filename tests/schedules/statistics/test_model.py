"""The extrapolation's core on plain arrays, against curves whose value at zero is known."""

import numpy as np
import pytest

from schedules.statistics.noiseless.controls import allowance, as_controls, failures
from schedules.statistics.noiseless.model import Model, extrapolate
from schedules.statistics.noiseless.rates import fit_rates

CLIFFORD = Model(path_spreads=0.0, gain_error=0.0)


def fitted(gains, means, error, model=CLIFFORD, coefficients=None, predicted=0.3):
    gains, variances, strings = np.array(gains, float), np.full(means.shape, error**2), means.shape[1]
    rates = fit_rates(gains, means, variances, np.full(strings, predicted), path_spreads=model.path_spreads)
    fit = extrapolate(
        gains, means, variances, rates, np.eye(strings) if coefficients is None else coefficients, model
    )
    statistical = (fit.factors**2 * variances[:, None]).sum(axis=(0, 2))
    return fit, np.sqrt(statistical + fit.curvature_errors**2 + fit.rate_errors**2)


@pytest.mark.parametrize("gains", [(1, 3), (1, 1.35), (1, 1.2, 1.6), (1, 2, 3, 4.5)])
def test_exponentials_are_followed_to_zero_from_any_gains(gains):
    values, rates = np.array([0.9, -0.5, 0.2]), np.array([0.2, 0.6, 1.1])
    fit, _ = fitted(gains, values * np.exp(-np.outer(gains, rates)), 1e-5)
    assert fit.values == pytest.approx(values, rel=0.004)
    assert not fit.misfit.any()


def test_a_mixture_of_rates_is_corrected_by_its_spread_or_by_a_third_gain():
    def means(gains):
        return 0.8 * np.exp(-np.outer(gains, [0.48, 0.72])).mean(axis=1, keepdims=True)

    assert fitted((1, 3), means((1, 3)), 1e-4)[0].values[0] < 0.8 - 0.015
    assert fitted((1, 3), means((1, 3)), 1e-4, Model(0.2))[0].values == pytest.approx(0.8, abs=0.002)
    assert fitted((1, 2, 3), means((1, 2, 3)), 1e-5, Model(0.1))[0].values == pytest.approx(0.8, abs=0.002)


@pytest.mark.parametrize("error", [0.002, 0.03])
def test_intervals_hold_for_a_sum_of_large_and_vanishing_means(error):
    rng, gains, scores = np.random.default_rng(1), (1, 2), []
    for _ in range(150):
        values, coefficients = rng.uniform(-1, 1, 12) ** 3, rng.normal(size=(1, 12))
        decays = np.exp(-np.outer(gains, 0.6 * rng.lognormal(0, 0.3, 12)))
        fit, errors = fitted(
            gains, values * decays + rng.normal(0, error, (2, 12)), error, coefficients=coefficients
        )
        scores.append((fit.values - coefficients @ values) / errors)
    assert 0.6 < np.mean(np.square(scores)) < 1.5


def test_counts_that_contradict_the_model_are_a_misfit():
    assert fitted((1, 2, 3), np.array([[0.6], [0.55], [0.2]]), 1e-3)[0].misfit.all()
    fit, _ = fitted((1, 3), np.array([[0.9], [0.3]]), 1e-3)
    assert (fit.misfit.all(), fit.values[0]) == (True, pytest.approx(1, abs=0.02))


def test_a_control_replaces_the_assumed_error_as_far_as_it_is_precise():
    def size(miss, error):
        return allowance(np.array([miss]), np.array([error**2]), np.array([0.01]))[0]

    assert size(0.05, 0.002) == pytest.approx(0.05, rel=0.01)
    assert size(0.0, 0.0005) < 0.0075
    assert size(0.3, 1.0) == pytest.approx(0.01, rel=0.01)


def test_among_many_sound_controls_none_fails_and_a_bad_one_does():
    values = 1 + 0.01 * np.random.default_rng(0).normal(size=500)
    values[7] = 0.93
    controls = as_controls(values, np.full(500, 1e-4), np.zeros(500), np.full(500, 0.01))
    assert np.flatnonzero(failures(controls)).tolist() == [7]
