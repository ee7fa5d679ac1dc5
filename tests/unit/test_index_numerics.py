"""The parts behind the indices' intervals and the single-run test, against exact sums and known limits."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from cmm.method.job.series import Aggregation
from cmm.method.sobol import ratio
from cmm.method.sobol.cross_fit import fit_folds, fold_of
from cmm.method.sobol.observations import is_large, observation
from cmm.method.sobol.refinement import Refinement
from cmm.method.sobol.residual_pairs import Group, Part, part_of, priority_sample
from cmm.method.sobol.tuning import NUMERICAL_ERROR
from tests.support.pairs import paired


@pytest.mark.parametrize("limit", [0, 0.3, 1, 2, np.inf])
@pytest.mark.parametrize("seed", range(3))
def test_an_observations_mean_is_the_total_variance_plus_what_the_small_errors_share(seed, limit):
    """The errors are a table of the kept factors' values by the others'. Every pair of runs is summed over."""
    rng = np.random.default_rng(seed)
    errors = rng.normal(size=(5, 1, 2)) + 0.5 * rng.standard_t(3, size=(5, 7, 2))
    first, second = np.array([pair for row in errors for pair in itertools.product(row, row)]).transpose(1, 0, 2)
    second[~is_large(first, limit, Aggregation())] = np.nan  # it is never run
    observed = observation(first, second, is_large(second, limit, Aggregation()), Aggregation())
    small = np.where(is_large(errors, limit, Aggregation())[..., None], 0, errors)
    assert observed.mean(axis=0) == pytest.approx((errors.var(axis=1) + np.square(small.mean(axis=1))).mean(axis=0))


def bounds(numerators, variances, unseen=0.0):
    folds = fold_of(np.arange(len(variances)))
    return [ratio.bound(numerators, variances, folds, side, unseen) for side in (-1, 1)]


def test_with_nothing_seen_the_upper_bound_is_poissons():
    (low,), (high,) = bounds(np.zeros((1, 2000)), np.ones(2000), unseen=0.5)
    assert (low, high) == (0, pytest.approx(0.5 * stats.gamma.ppf(0.975, 1) / 2000, rel=0.02))


def test_in_a_large_sample_the_bounds_are_the_delta_methods():
    rng = np.random.default_rng(0)
    variances = rng.uniform(0.5, 1.5, 200_000)
    numerators = 0.3 * variances + np.resize([-0.2, 0.2], 200_000)
    (low,), (high,) = bounds(numerators[None], variances)
    assert [0.3 - low - NUMERICAL_ERROR, high - 0.3] == pytest.approx([1.96 * 0.2 / np.sqrt(200_000)] * 2, rel=0.01)


def test_a_variance_that_rests_on_one_run_bounds_nothing():
    variances = np.append(np.ones(59), 200)
    assert np.ravel(bounds(np.full((1, 60), 0.5), variances)).tolist() == [pytest.approx(0, abs=0.05), 1]


def test_folds_that_disagree_widen_the_interval():
    terms = np.sort(np.random.default_rng(0).uniform(0.2, 0.4, 500))
    mixed, by_fold = (np.ptp(bounds(order[None], np.ones(500))) for order in (terms, terms.reshape(5, -1).T.ravel()))
    assert by_fold > 1.4 * mixed


def spiky(x):
    """Spikes on 2% of the space in each of four inputs. Their variances are as 1, 4, 9 and 16."""
    return (((x > 0.98) - 0.02) @ [1, 2, 3, 4] / np.sqrt(30 * 0.02 * 0.98))[:, None]


def measured_part(seed, size):
    """Of the last input, which is 16/30; and the variance that its terms claim for their mean."""
    rng = np.random.default_rng(seed)
    points = rng.random((3000, 4))
    residuals = spiky(points)
    sample, threshold = priority_sample(residuals**2, rng.random(3000), size)
    points[:, 3] = rng.random(3000)
    part = part_of(
        Group(np.array([3]), 3000, threshold, sample, sample[::-1], spiky(points)[sample[::-1]]),
        residuals,
        residuals**2,
        Aggregation(),
    )
    return part.terms.mean(), part.terms.var() / 3000


@pytest.mark.parametrize("size", [60, 400, 3000])
def test_pairs_chosen_by_their_residuals_measure_a_groups_part_without_bias_and_know_their_error(size):
    estimates, variances = np.transpose([measured_part(seed, size) for seed in range(300)])
    assert estimates.mean() == pytest.approx(16 / 30, abs=3.5 * estimates.std() / np.sqrt(300))
    assert variances.mean() == pytest.approx(estimates.var(), rel=0.3)
    assert estimates.std() < 0.2  # sixty plain pairs would give 0.33


def test_a_larger_priority_sample_holds_a_smaller_one_and_every_residual_above_its_threshold():
    rng = np.random.default_rng(0)
    residuals, uniforms = rng.standard_t(2, size=(500, 2)), rng.random(500)
    (small, threshold), (large, _) = (priority_sample(residuals**2, uniforms, size) for size in (40, 90))
    certain = np.flatnonzero((np.square(residuals) > threshold).any(axis=1))
    assert (len(small), len(large)) == (40, 90)
    assert set() < {*certain} < {*small} < {*large}


def test_nothing_of_a_folds_runs_shapes_its_surrogate():
    runs, draws, space = paired(lambda x: x[0] + x[1] * x[2], 40, rounds=30, frozen=[0])
    before = fit_folds(runs, draws, space, 30).fits
    for round in range(2, 30, 5):
        runs.bases[round] = runs.bases[round] + 3 * draws.positions(round)[30]
        runs.pairs[round] = runs.pairs[round]._replace(outputs=np.array([9.0]))
    after = fit_folds(runs, draws, space, 30).fits
    with np.printoptions(precision=17, threshold=10_000):
        assert [repr(old) == repr(new) for old, new in zip(before, after, strict=True)] == [
            False,
            False,
            True,
            False,
            False,
        ]


@pytest.mark.parametrize(
    ("pairs", "drawn_from", "cheaper"), [(40, 9000, True), (2000, 9000, False), (2000, 6000, True)]
)
def test_pairs_stop_growing_where_a_spike_and_not_their_number_keeps_an_interval_wide(pairs, drawn_from, cheaper):
    """With a residual of 0.4, 40 pairs account for a width of about 0.17, and 2,000 for an eighth of that."""
    group = SimpleNamespace(sample=range(pairs), rounds=drawn_from)
    refinement = SimpleNamespace(groups=[group], _runs=SimpleNamespace(bases=range(9000)))
    indices = SimpleNamespace(parts=[Part(None, np.array([0.2]), None)], residual_variance=0.4)
    assert Refinement._pairs_are_cheaper(refinement, indices, 0, np.array([[0.17]])) == cheaper
