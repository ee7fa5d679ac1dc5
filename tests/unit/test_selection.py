"""The choice of factors to keep, on surrogates and models whose Sobol' indices are known."""

import itertools

import numpy as np
import pytest

from cmm.method.sobol.selection import Selection, forward_selection
from cmm.method.sobol.settings import Settings
from cmm.method.sobol.supply import Supply
from tests.support.pairs import estimates_of, evaluate, paired


def selected(estimates, target, required=(), barred=()):
    factors = np.arange(len(estimates.totals))
    chosen = forward_selection(estimates, np.isin(factors, required), ~np.isin(factors, barred), np.array(target))
    return np.flatnonzero(chosen).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_for_an_additive_model_no_smaller_set_reaches_the_target(seed):
    indices = np.random.default_rng(seed).dirichlet(np.full(8, 0.5))
    subsets = (subset for size in range(9) for subset in itertools.combinations(range(8), size))
    smallest = next(subset for subset in subsets if 1 - indices[list(subset)].sum() <= 0.1)
    chosen = selected(estimates_of(indices), [0.1])
    assert len(chosen) == len(smallest)
    assert 1 - indices[chosen].sum() <= 0.1


def test_a_product_is_explained_only_by_both_of_its_factors():
    assert selected(estimates_of([0.68, 0.3, 0.3, 0.02]), [0.05]) == [0, 1, 2]


def test_every_output_must_reach_the_target():
    assert selected(estimates_of([[0.98, 0.01], [0.01, 0.01], [0.01, 0.98]]), [0.05, 0.05]) == [0, 2]


def test_required_factors_stay_and_others_come_only_from_the_candidates():
    assert selected(estimates_of([0.6, 0.3, 0.1, 0]), [0.35], required=[3], barred=[1]) == [0, 2, 3]


def test_a_small_factor_waits_while_much_is_unexplained():
    assert selected(estimates_of([0.49, 0.01], unexplained=0.5), [0.02]) == [0]


@pytest.mark.parametrize(("certainty", "signal_to_noise"), [(0.8, 0), (0, 20)], ids=["main effect", "interaction"])
def test_an_unsure_factor_is_kept_only_after_a_probe_has_shown_its_effect(certainty, signal_to_noise):
    def model(x):
        return x[0] + x[1]

    runs, draws, space = paired(model, 4, rounds=20)
    nothing, target = np.zeros(4, dtype=bool), np.array([0.02])
    selection = Selection(
        runs, draws, space, Supply(draws.earlier, runs, Settings(0.05, 0.05, 50)), nothing, trusted_certainty=0.97
    )
    selection.estimates = estimates_of(
        [0.5, 0.2, 0.2, 0], certainty=[1, certainty, certainty, 0], signal_to_noise=signal_to_noise
    )
    assert selection.choose(nothing, target, may_probe=True).tolist() == [True, False, False, False]
    points = selection.points(selection.probes)
    assert [point.moved.tolist() for point in points] == [[1], [2]]
    selection.take_probes(evaluate(model, points), decisive=0.02)
    assert selection.null_probes.tolist() == [0, 0, 1, 0]
    assert selection.choose(nothing, target, may_probe=False).tolist() == [True, True, False, False]
    assert not nothing.any()


def test_the_surrogate_recovers_the_indices_of_a_line_and_a_product():
    """The variances are 2²/12 for the line, and 6²/12² for the product."""
    runs, draws, space = paired(lambda x: 2 * x[0] + 6 * (x[1] - 0.5) * (x[2] - 0.5), 6, rounds=40)
    selection = Selection(
        runs,
        draws,
        space,
        Supply(draws.earlier, runs, Settings(0.05, 0.05, 50)),
        np.zeros(6, dtype=bool),
        trusted_certainty=0.97,
    )
    selection.refit()
    assert selection.estimates.totals[:, 0] * runs.variance == pytest.approx([1 / 3, 1 / 4, 1 / 4, 0, 0, 0], abs=0.005)
