"""The surrogate's Sobol' decomposition, against sums over a grid of its own predictions."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats
from threadpoolctl import threadpool_info, threadpool_limits

from cmm.method.sobol import kernel, tuning
from cmm.method.sobol.features import Features
from cmm.method.sobol.fitting import fit
from cmm.method.sobol.main_effects import Beliefs
from cmm.method.sobol.sample import sample_of, worked
from cmm.method.sobol.surrogate import Surrogate
from cmm.method.stats.threads import one_thread
from tests.support.jobs import unit
from tests.support.pairs import paired

KINDS = [
    {"name": "range", "low": 0, "high": 1},
    {"name": "count", "low": 1, "high": 7, "integer": True},
    {"name": "choice", "choices": [*"abcdef"]},
    {"name": "switch", "choices": [False, True]},
]
SHAPE = (300, 7, 6, 2)
GRID = np.array([*itertools.product((np.arange(300) + 0.5) / 300, *(np.linspace(0, 1, n) for n in SHAPE[1:]))])
PARTITION = np.array([1, 0, 2, 0])  # the count and the switch are one part
AXES = [(1, 3), (0,), (2,)]


def two_outputs(x):
    return np.sin(4 * x[0]) * (1 + x[1]) + (x[2] == 0.4) * x[0] + 0.3 * x[3], 1e6 * (x[0] + x[1] * x[3])


def fitted(model, factors, rounds=60):
    runs, draws, space = paired(model, factors, rounds, frozen=[0])
    sample = sample_of(worked(runs, draws.earlier), runs, draws, space)
    found = fit(sample, slice(None), space, runs.variance > 0, Beliefs.none(len(space.axes)), runs.aggregation)[0]
    return Surrogate(found, sample, space), sample, space


@pytest.fixture(scope="module", params=[100, 3], ids=["a process alone", "with linear terms"])
def on_grid(request):
    """A surrogate, and its values on the grid."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tuning, "MAX_AXES", request.param)
        surrogate = fitted(two_outputs, KINDS)[0]
    assert any(part.slopes.any() for part in surrogate.fit.parts) == (request.param == 3)
    return surrogate, surrogate.predict(GRID).reshape(*SHAPE, 2)


def given(values, axes):
    """The mean over all other axes, at every point of the grid."""
    return np.broadcast_to(values.mean(axis=tuple({0, 1, 2, 3} - {*axes}), keepdims=True), values.shape)


def alike(found, expected, values, power):
    """Within the grid's own error, for each output."""
    return np.allclose((found - expected) / values.std(axis=(0, 1, 2, 3)) ** power, 0, atol=2e-4)


def mean_square(effects):
    return np.square(effects).mean(axis=(-5, -4, -3, -2))


def test_its_mean_and_variance_and_its_mean_given_some_axes(on_grid):
    surrogate, values = on_grid
    assert alike(surrogate.mean, given(values, ()), values, 1)
    assert alike(surrogate.variance, values.var(axis=(0, 1, 2, 3)), values, 2)
    kept = surrogate.predict(GRID[::97], np.array([False, True, True, False]))
    assert alike(kept, given(values, (1, 2)).reshape(-1, 2)[::97], values, 1)


def test_total_main_and_nested_effects_and_their_variances(on_grid):
    surrogate, values = on_grid
    total = np.array([values - given(values, {0, 1, 2, 3} - {*axes}) for axes in AXES])
    main = np.array([given(values, axes) - given(values, ()) for axes in AXES])
    nested = np.array([values - given(values, sum(AXES[:count], ())) for count in range(3)])
    at_points = *surrogate.effects(GRID[::97], PARTITION), surrogate.nested_effects(GRID[::97], PARTITION)
    variances = surrogate.total_variances, surrogate.main_variances, surrogate.nested_variances
    for effects, found, variance_of in zip((total, main, nested), at_points, variances, strict=True):
        assert alike(found, effects.reshape(3, -1, 2)[:, ::97], values, 1)
        assert alike(variance_of(PARTITION), mean_square(effects), values, 2)


def test_the_variance_of_an_interaction(on_grid):
    surrogate, values = on_grid
    effect = given(values, (0, 1, 3)) - given(values, (0,)) - given(values, (1, 3)) + given(values, ())
    assert alike(surrogate.interaction_variances(PARTITION, [(0, 1)])[0], mean_square(effect), values, 2)


def test_left_out_residuals_are_those_of_a_process_without_that_round():
    surrogate, sample, space = fitted(two_outputs, KINDS, rounds=20)
    for round in (0, 7):
        others, its_runs = sample.only(sample.rounds != round), sample.only(sample.rounds == round)
        without = Surrogate(replace(surrogate.fit, ids=others.ids), others, space)
        expected = its_runs.outputs - without.predict(its_runs.positions)
        assert surrogate.left_out_residuals()[sample.rounds == round] == pytest.approx(expected, rel=1e-4)


def test_a_model_that_is_linear_in_normal_values_is_learnt_from_few_runs():
    """Cut at 2.5%, a standard normal has the variance 0.759."""
    factors = [{"name": name, "distribution": "norm"} for name in "abc"]
    surrogate = fitted(lambda x: stats.norm.ppf(0.025 + 0.95 * x) @ [1, 2, 0], factors, rounds=12)[0]
    assert surrogate.total_variances(np.arange(3))[:, 0] == pytest.approx([0.759, 4 * 0.759, 0], abs=0.02)


def test_the_gradient_of_the_posterior_is_that_of_finite_differences(monkeypatch):
    monkeypatch.setattr(tuning, "RUNS_IN_BLOCK", 25)
    _, sample, space = fitted(two_outputs, KINDS, rounds=20)
    features, targets = Features(space, np.arange(4)), stats.zscore(sample.outputs)
    posterior = kernel._Posterior(features, kernel.Training(features.at(sample.positions), targets, sample.rounds))

    def at(vector):
        return posterior.negative_log(kernel.Hyperparameters(vector[:4], vector[4:8], vector[8:]))

    vector = np.array([-1, -2, -3, -2, 0.5, 0, -1, 1, -2, 0.5, -3, -4])
    assert at(vector)[1] == pytest.approx(optimize.approx_fprime(vector, lambda v: at(v)[0], 1e-6), abs=1e-3)


def test_a_few_factors_are_found_among_a_thousand():
    surrogate = fitted(lambda x: x[3] + x[500] ** 2 + x[999], unit(1000), rounds=40)[0]
    totals = surrogate.total_variances(np.arange(1000))[:, 0]
    assert totals[[3, 500, 999]] == pytest.approx([1 / 12, 4 / 45, 1 / 12], rel=0.03)
    assert np.delete(totals, [3, 500, 999]).sum() < 0.001


def test_linear_algebra_has_one_thread_until_the_last_user_has_left():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    first, second = one_thread(), one_thread()
    with threadpool_limits(2, "blas"):
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert threads() == {1}
        second.__exit__(None, None, None)
        assert threads() == {2}
