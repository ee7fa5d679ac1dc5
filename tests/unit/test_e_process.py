"""The certificate's e-process, against values that are worked out by hand or by enumeration."""

import itertools
import math

import numpy as np
import pytest
from scipy import optimize

from cmm.method.sobol import truncation
from cmm.method.sobol.e_process import EProcess
from cmm.method.sobol.pick_freeze import Rounds, Runs

SHARE = 0.05


def observe(test, difference, distance, level, stake):
    test.observe(*(np.atleast_1d(np.array(value, float)) for value in (difference, distance, level, stake)))


def test_an_observation_multiplies_the_e_value_as_stated_and_loses_no_more_than_its_stake():
    test = EProcess.begin(SHARE, 0.05, outputs=2)
    observe(test, [0.01, 9], [2, 2], [0.5, 0.5], [0.8, 0.8])
    assert np.exp(test.log_e_values) == pytest.approx([0.85 * (1 + 0.8 * 0.09 / 0.5), 0.85 * 0.2])
    assert test.path == pytest.approx([math.log(0.85 * 0.2)])
    assert test.boundary == pytest.approx(math.log(2 / 0.05))


def test_a_constant_output_has_no_say_in_the_path():
    test = EProcess.begin(SHARE, 0.05, outputs=2)
    observe(test, [0, 0], [1, 0], [0.5, 0.5], [0.5, 0])
    assert test.path == pytest.approx([math.log(0.85 * 1.05)])


def every_path(chance, difference, level, length):
    """The chance of each sequence of differences that are either 0 or `difference`, and its path of e-values."""
    for large in itertools.product([False, True], repeat=length):
        test, seen = EProcess.begin(SHARE, 0.05, outputs=1), []
        for is_large in large:
            # The stake may depend on the past in any way.
            stake = test.stake(np.array([np.mean([0.02, *seen])]), np.array([level]), cautious=False)
            seen.append(difference * is_large)
            observe(test, seen[-1], 1, level, stake)
        yield chance ** sum(large) * (1 - chance) ** (length - sum(large)), np.exp(test.path)


def test_at_the_limit_it_is_a_martingale_and_keeps_villes_bound():
    paths = list(every_path(chance=0.5, difference=2 * SHARE, level=SHARE, length=8))
    assert sum(chance * path for chance, path in paths) == pytest.approx([0.85] * 8)
    for boundary in (1.5, 2):
        assert 0 < sum(chance for chance, path in paths if path.max() >= boundary) <= 0.85 / boundary


def test_a_difference_beyond_the_truncation_level_breaks_that():
    paths = every_path(chance=0.05, difference=20 * SHARE, level=7 * SHARE, length=4)
    assert sum(chance * path[-1] for chance, path in paths) > 0.9


def test_restarts_never_add_up_to_more_than_one():
    test, given = EProcess.begin(SHARE, 0.05, outputs=1), 0.85
    test.restart_if_spent()
    assert test.restarts == 0
    for _ in range(200):
        test.log_e_values[:] = -50
        test.restart_if_spent()
        given += math.exp(test.log_e_values[0])
    assert given == pytest.approx(1 - 0.15 / 201)


@pytest.mark.parametrize("index", [0.01, 0.02, 0.03])
def test_the_stake_grows_the_e_value_nearly_as_fast_as_the_best_one(index):
    """Here a difference is 0, or half of the truncation level."""
    level, chance = 0.35, index / 0.175

    def growth(stake):
        return chance * math.log1p(stake * (SHARE - 0.175) / level) + (1 - chance) * math.log1p(stake * SHARE / level)

    best = -optimize.minimize_scalar(lambda stake: -growth(stake), bounds=(0, 1)).fun
    stake = EProcess.begin(SHARE, 0.05, outputs=1).stake(np.array([index]), np.array([level]), cautious=False)
    assert growth(stake[0]) > 0.9 * best


def test_a_large_difference_raises_the_truncation_level_until_a_rerun_explains_it():
    runs, first, both = Runs(), np.array([True, False, False]), np.array([True, True, False])
    runs.add(Rounds(np.array([[-1.0], [1.0]]), [(0, 1), (1, 1)], np.array([[-1.0], [4.0]]), {}), first, tested=True)
    floor = truncation.floor(SHARE, runs, [])
    assert floor == pytest.approx([7 * SHARE])
    assert truncation.level(floor, runs, both) == pytest.approx(1.5 * 3**2 / 2 / runs.variance)
    assert truncation.outdated_pairs(floor, runs, both) == [(1, 1)]
    runs.add_reruns([(1, 1)], np.array([[1.0]]), both)
    assert truncation.level(floor, runs, both) == pytest.approx(floor)
