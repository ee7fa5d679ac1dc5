"""The numerics behind a certificate, against values that are derived independently."""

import math

import numpy as np
import pytest
from scipy import special, stats

from cmm.method.engine.accept import resolve
from cmm.method.sampling.space import Space
from cmm.method.sobol.pair_intervals import index_interval
from cmm.method.sobol.sparse_regression import Prior, regress
from cmm.method.stats.polynomials import orthonormal


def test_polynomials_are_legendres_for_a_range_and_orthonormal_for_few_values():
    x = np.linspace(0, 1, 7)[:, None]
    for degree, found in enumerate(orthonormal(x, np.array([np.inf]), 5), 1):
        assert found == pytest.approx(math.sqrt(2 * degree + 1) * special.eval_legendre(degree, 2 * x - 1))
    columns = np.hstack([np.ones((4, 1)), *orthonormal(np.arange(4)[:, None] / 3, np.array([4.0]), 5)])
    assert columns.T @ columns / 4 == pytest.approx(np.diag([1, 1, 1, 1, 0, 0]))


@pytest.mark.parametrize(("rows", "terms"), [(60, 500), (200, 30)])
def test_the_regression_finds_a_few_terms_and_the_noise(rows, terms):
    rng, truth = np.random.default_rng(0), np.zeros(terms)
    truth[[3, 11, 20]] = 0.7, -0.5, 0.4
    design = rng.standard_normal((rows, terms))
    targets = design @ truth + 0.1 * rng.standard_normal(rows)
    prior = Prior(np.zeros(terms, dtype=int), np.full(terms, 1.5), np.ones(terms))
    found = regress(design, targets[:, None], np.zeros(rows, dtype=int), prior)
    assert found.mean[:, 0] == pytest.approx(truth, abs=0.06)
    assert 0.003 < found.noise[0, 0] < 0.02


@pytest.mark.parametrize("share", [0.01, 0.3])
def test_a_shares_interval_holds_it(share):
    rng, bounds = np.random.default_rng(1), []
    for _ in range(300):
        changes, distances = share * rng.chisquare(1, (30, 1)), rng.chisquare(1, (60, 1))
        bounds.append(index_interval(changes / distances.mean(), distances, 0.0)[0, 1:])
    low, high = np.transpose(bounds)
    assert np.mean((low <= share) & (share <= high)) > 0.93
    assert np.median(high / low) < 6


def test_values_off_the_grid_are_each_distributions_own_quantiles():
    factors = [
        {"name": "a", "distribution": "norm", "parameters": {"loc": 10, "scale": 2}},
        {"name": "b", "low": 0, "high": 5},
        {"name": "c", "distribution": "norm", "parameters": {"loc": -1, "scale": 3}},
        {"name": "d", "distribution": "beta", "parameters": {"a": 2, "b": 5}},
        {"name": "e", "distribution": "expon"},
    ]
    found = Space(resolve({"factors": factors}, 0)).values(np.array([0.1, 0.2, 0.7, 0.4, 0.9]))
    normal = stats.norm.ppf([0.025 + 0.1 * 0.95, 0.025 + 0.7 * 0.95]) * [2, 3] + [10, -1]
    assert found == pytest.approx([normal[0], 1, normal[1], stats.beta.ppf(0.4, 2, 5), -math.log(1 - 0.9 * 0.975)])
