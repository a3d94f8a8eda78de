from itertools import combinations

import numpy as np
import pytest

from schedules.mitigation.twirls import (
    Twirl,
    draw_twirls,
    folded_pairs,
    gate_twirls,
    pairs_wanted,
    readout_flips,
)


@pytest.mark.parametrize(
    ("size", "qubits", "orders"), [(2, 9, [1, 3]), (16, 8, [1, 2, 3, 5]), (16, 4, [2, 4])]
)
def test_a_draw_cancels_the_low_orders_of_readout_asymmetry(size, qubits, orders):
    signs = 1 - 2 * readout_flips(5, size, qubits)
    subsets = [subset for order in orders for subset in combinations(range(qubits), order)]
    assert not any(signs[:, subset].prod(axis=1).sum() for subset in subsets)


def test_each_row_alone_is_uniformly_random():
    rows = [readout_flips(seed, 4, 3)[1] @ [1, 2, 4] for seed in range(1600)]
    assert np.bincount(rows) == pytest.approx([200] * 8, abs=50)


def test_sixteen_rows_give_each_gate_every_twirl_and_four_every_pair_of_x_parts():
    assert (np.sort(gate_twirls(3, 16, 50) >> 2, axis=0) == np.arange(16)[:, None]).all()
    assert (np.sort(gate_twirls(3, 4, 50) >> 4, axis=0) == np.arange(4)[:, None]).all()


@pytest.mark.parametrize("gain", [1.25, 2, 4.5])
def test_a_fractional_gain_repeats_every_layer_and_every_row_alike(gain):
    pairs = np.array([folded_pairs(Twirl(5, 16, row), 32, gain) for row in range(16)])
    assert {*pairs.mean(axis=0), *pairs.mean(axis=1)} == {(gain - 1) / 2}


@pytest.mark.parametrize("pairs", [1, 2, 3, 13, 32, 100])
def test_any_number_of_pairs_is_split_into_whole_draws(pairs):
    twirls = draw_twirls(pairs, 6, np.random.default_rng(0), gates=True)
    draws = {each.seed: each.size for each in twirls}
    assert [(each.seed, each.row) for each in twirls] == [
        (s, r) for s, size in draws.items() for r in range(size)
    ]
    assert (len(twirls), len(draws) > 1) == (2 * pairs, pairs > 1)


def test_circuits_keep_32_shots_and_stay_within_a_thousand():
    shots = np.array([1, 70, 300, 5000, 10**6])
    assert (shots / (2 * pairs_wanted(shots, 8, gates=True)))[1:].min() >= 32
    assert 900 < 2 * pairs_wanted(np.tile(shots, 40), 8, gates=True).sum() <= 1000
