"""Group screening, on linear models whose group effects can be worked out by hand."""

import math

import numpy as np
import pytest

from cmm.method.engine.accept import resolve
from cmm.method.morris.boundaries import holm
from cmm.method.morris.elementary_effects import ElementaryEffects
from cmm.method.morris.group_screening import GroupScreening
from cmm.method.morris.sequential_tests import SequentialTests
from cmm.method.morris.tails import Tails
from cmm.method.morris.verdicts import OPEN
from cmm.method.sampling.design import Design
from cmm.method.sampling.space import Space
from tests.support.jobs import unit

STEP = 2 / 3
IMPORTANT = 2.0


class Screen:
    """Pools that are formed from a survey with these elementary effects."""

    def __init__(self, surveyed):
        count, tests = len(surveyed), {"total": {"negligible": 1, "important": IMPORTANT}}
        job = resolve({"factors": unit(count), "tests": tests, "seed": 1}, 0)
        self.design, self.round = Design(job, Space(job)), 0
        effects = ElementaryEffects(self.design.space, np.array([[0.0], [1.0]]))
        self.table = SequentialTests(job, self.design.space, effects.output_sd, holm)
        self.groups = GroupScreening(self.design, effects, self.table, Tails(job, effects.shape))
        for round in range(2):
            effects.add_steps(round, np.arange(count), np.zeros((count, 1)), np.c_[surveyed], np.ones(count))
            self.run(np.zeros(count))

    def run(self, slopes):
        """One round of the linear model with these slopes. It returns the pools that were cleared."""
        round, self.round = self.round, self.round + 1
        base = self.design.base(round).positions() @ slopes
        values = np.reshape([point.positions() @ slopes for point in self.groups.points(round)], (-1, 1))
        return self.groups.take_round(round, np.array([base]), values)

    def members(self):
        return [sorted(pool.members.tolist()) for pool in self.groups.pools]


def test_pools_are_filled_with_the_smallest_effects_up_to_their_capacity():
    """In units of the threshold their squares are 0.009 and 0.012, and a pool holds 0.04."""
    small, larger = IMPORTANT * math.sqrt(0.009), IMPORTANT * math.sqrt(0.012)
    screen = Screen([5, larger, small, small, larger, small, small, larger, 0.9])
    assert screen.members() == [[2, 3, 5, 6], [1, 4, 7]]


def test_three_small_factors_are_too_few_for_a_first_pool():
    assert Screen([0, 0, 0, 5, 5]).members() == []


def test_effects_of_opposite_signs_do_not_cancel():
    """Each member moves in half of the rounds, up or down, so the mean squared group effect is Σ slope²/threshold²."""
    slopes, screen, squares = np.array([0.1, -0.1, 0.1, -0.1]), Screen([0] * 4), []
    (pool,) = screen.groups.pools
    for round in range(2, 1002):
        change = (
            screen.design.pooled(round, pool.members).positions() - screen.design.base(round).positions()
        ) @ slopes
        squares.append(2 * (change / STEP / IMPORTANT) ** 2)
    assert np.mean(squares) == pytest.approx(slopes @ slopes / IMPORTANT**2, rel=0.1)
    for _ in range(10):
        screen.run(slopes)
    assert np.square(pool.group_effects).ravel() == pytest.approx(squares[:10])


def test_a_small_pool_is_cleared_after_twice_the_pilot_with_a_bound_that_holds():
    slopes, screen = np.array([0.1, -0.05, 0.02, 0, 7]), Screen([0, 0, 0, 0, 7])
    assert [screen.run(slopes) for _ in range(39)] == [[]] * 39
    (cleared,) = screen.run(slopes)
    assert (cleared.members.tolist(), cleared.n, screen.members()) == ([0, 1, 2, 3], 40, [])
    # Pools have a quarter of β. Four of five factors spend half of their part of it, and the slack is 3.
    assert cleared.boundary == pytest.approx(math.log(3 / (0.05 * 1 / 4 * 4 / 5 * 1 / 2)))
    assert cleared.evidence >= cleared.boundary
    assert 0.1 <= screen.groups.bounds[0, 0] < IMPORTANT
    assert np.isnan(screen.groups.bounds[4, 0])
    assert (screen.table.verdicts == OPEN).all()  # the verdicts are for the stage to give


def test_a_member_at_the_important_threshold_is_never_cleared():
    slopes, screen = IMPORTANT * np.eye(20)[3], Screen([0] * 20)
    cleared = []
    for _ in range(120):
        cleared += [member for pool in screen.run(slopes) for member in pool.members.tolist()]
        search(screen, slopes)
    assert sorted(cleared) == [factor for factor in range(20) if factor != 3]


def search(screen, slopes):
    """Run the searches that are due to their ends. It returns what they witnessed, and the number of their runs."""
    witnessed, runs = [], 0
    while pools := screen.groups.being_searched():
        points = screen.groups.search_points(pools[0])
        witnessed += screen.groups.take_search(pools[0], np.c_[[point.positions() @ slopes for point in points]])
        runs += len(points)
    return witnessed, runs


def test_a_search_finds_the_member_that_the_survey_missed_and_the_rest_start_afresh():
    slopes, screen = 9 * np.eye(32)[17], Screen([0] * 32)
    while not screen.groups.being_searched():
        screen.run(slopes)
    (found,), runs = search(screen, slopes)
    assert (found.factor, found.sizes) == (17, pytest.approx([9]))
    assert runs <= 4 + 4 + 2  # 32 suspects at most, divided by four each time
    assert screen.members() == [[factor for factor in range(32) if factor != 17]]
    assert screen.groups.pools[0].n == 0


def test_a_failed_run_counts_against_its_pool():
    screen = Screen([0] * 20)
    assert screen.groups.take_round(2, np.zeros(1), np.full((1, 1), np.nan)) == []
    assert screen.groups.running() == []
