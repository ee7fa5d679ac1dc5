"""Bisection, on models whose active factors are known."""

import itertools
import math

import numpy as np
import pytest

from cmm.method.sobol.bisection import Bisection, Bisections
from cmm.method.sobol.pick_freeze import Pair, Runs
from cmm.method.sobol.selection import Selection
from tests.support.jobs import screened
from tests.support.pairs import estimates_of, evaluate, paired


def bisect(changes, prior=None, fails=()):
    """The factors found and the runs taken, where moving each factor adds its change to the output."""
    changes = np.array(changes, dtype=float)
    prior = np.ones(len(changes)) if prior is None else np.array(prior, dtype=float)
    pair = Pair(0, 1, 0, np.array([changes.sum()]))
    bisection, runs = Bisection.of(pair, np.zeros(1), np.arange(len(changes)), prior, 0, followed_part=0.2), 0
    while moves := bisection.moves():
        bisection.take(
            np.array([[math.nan if len(moved) in fails else changes[moved].sum()] for moved in moves]), Runs()
        )
        runs += len(moves)
    return sorted(bisection.order[bisection.segments[:, 0]].tolist()), runs


@pytest.mark.parametrize("active", [0, 21, 63])
def test_one_factor_among_64_takes_six_runs(active):
    assert bisect(-3 * np.eye(64)[active]) == ([active], 6)


def test_both_halves_are_followed_only_where_each_holds_enough_of_the_difference():
    assert bisect([1, 0, 0, 0, 0, 0, 1, 0]) == ([0, 6], 5)  # each has 1/4 of the squared change
    assert bisect([2, 0, 0, 0, 0, 0, 1, 0]) == ([0], 3)  # the smaller has 1/9


def test_factors_of_opposite_signs_are_both_found():
    assert bisect([3, 0, -2, 0])[0] == [0, 2]


def test_a_suspect_with_half_of_the_prior_takes_one_run_and_any_other_one_more_than_before():
    prior = [1] * 16 + [16]
    assert bisect(np.eye(17)[16], prior) == ([16], 1)
    assert bisect(np.eye(17)[5], prior) == ([5], 1 + 4)


def test_a_failed_run_ends_its_segment_and_blames_no_factor():
    assert bisect(np.eye(8)[1], fails={2}) == ([], 2)


def gated(x):
    return x[0] + 20 * (x[11] > 0.9)


def test_the_unexplained_pairs_are_those_that_cross_the_gate_and_each_is_bisected_once():
    runs, draws, space = paired(gated, 16, rounds=30, frozen=[0])
    crossing = {r for r in range(30) if (draws.positions(r)[11] > 0.9) != (draws.positions(r, 1)[11] > 0.9)}
    bisections, kept, chosen = Bisections(runs, draws, space), np.arange(16) == 0, []
    assert bisections.unexplained_pairs(np.arange(16) < 2, 0.1) == []  # no pair froze both of these
    while pairs := bisections.unexplained_pairs(kept, 0.1):
        chosen.append(pairs[0].round)
        bisections.begin(pairs[0], estimates_of(np.zeros(16)))
    assert sorted(chosen) == sorted(crossing) != []


def test_the_gates_factor_is_found_and_returned_and_nothing_given_is_changed():
    runs, draws, space = paired(gated, 16, rounds=30, frozen=[0])
    bisections, kept = Bisections(runs, draws, space), np.arange(16) == 0
    bisections.begin(bisections.unexplained_pairs(kept, 0.1)[0], estimates_of(np.zeros(16)))
    while not bisections.finished:
        bisections.take(evaluate(gated, bisections.points()))
    (found,), required = bisections.conclude(kept, index=np.array([0.01]))
    assert (found.factor, found.part) == (11, pytest.approx(1))
    assert found.difference == pytest.approx(20**2 / 2 / runs.variance)
    assert (np.flatnonzero(required).tolist(), np.flatnonzero(kept).tolist()) == ([0, 11], [0])
    assert (bisections.streak, len(bisections.rare_differences), bisections.open) == (1, 1, [])


def test_a_search_whose_surrogate_keeps_changing_its_mind_still_bisects(monkeypatch):
    """Each fit adds another idle factor to the kept set, so no pair has ever frozen just those."""
    idle = itertools.count(12)

    def fickle(selection, required, target, *, may_probe):
        return required | np.isin(np.arange(40), [0, next(idle)])

    monkeypatch.setattr(Selection, "choose", fickle)
    status = screened(lambda x: gated([*x.values()]), 40, rule="variance", max_runs=150)
    assert "a large difference between two runs was traced to it" in status["results"][11]["note"]


def test_the_wait_for_a_bisection_doubles_with_each_miss_until_it_could_run_every_factor():
    bisections, waits = Bisections(*paired(gated, 16, rounds=2, frozen=[0])), []
    for bisections.misses in range(5):
        waits.append(bisections.stall_runs(np.zeros(16, dtype=bool)))
    assert waits == [4 * runs for runs in (4, 8, 16, 16, 16)]
