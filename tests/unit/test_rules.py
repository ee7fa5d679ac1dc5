"""The rules' numbers against independent derivations."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from cmm.method.morris import control_variates, kde_ratio, tuning
from cmm.method.morris.measures import Sigma
from cmm.method.stats.empirical_likelihood import Sample, evidence
from cmm.method.stats.kde import OnlineKde
from tests.support.jobs import column, linear, screened, warns


def maximised(z, reach):
    best = optimize.minimize_scalar(
        lambda stake: -np.log1p(stake * z).sum(), bounds=(0, (1 - 1e-12) / reach), options={"xatol": 1e-12}
    )
    return -best.fun


@given(st.integers(0, 10**6), st.integers(2, 80), st.floats(0.05, 3), st.floats(1, 30))
def test_evidence_is_the_maximum_that_scipy_finds(seed, n, scale, slack):
    z = scale * np.random.default_rng(seed).exponential(size=n) ** 2 - 1
    expected = maximised(z, slack) if z.sum() > 0 else 0
    assert evidence(z[None], np.array([slack]))[0] == pytest.approx(expected, abs=1e-4)


def test_evidence_against_an_impossible_mean_is_infinite():
    assert evidence(np.array([[1.0, 2.0], [-1.0, 0.5]]), np.zeros(2)).tolist() == [math.inf, 0]


def test_evidence_of_spread_is_taken_at_the_least_favourable_centre():
    d = np.random.default_rng(1).exponential(size=40)
    least = min(maximised((d - centre) ** 2 - 0.36, 0.36) for centre in np.linspace(0, 2, 401))
    assert 4 < least < 20  # where boundaries lie
    assert Sigma(Sample.of([d]), np.ones(1)).above(np.array([0.6]))[0] == pytest.approx(least, abs=0.02)


@pytest.mark.parametrize("test", ["main", "interaction"])
def test_the_published_ratio_is_that_of_kdes_fitted_to_the_transformed_samples(test):
    d, kde = np.random.default_rng(2).normal(-2.4, 2.5, 15), OnlineKde()
    for effect in d:
        kde.add(effect)
    h, centred = kde.density().bandwidth, d - d.mean()

    def score(value):
        scale = 1 if test == "main" else value / d.std(ddof=1)
        sample, points = (centred - value, d) if test == "main" else (centred * scale, centred)
        return np.log(stats.norm.pdf(points[:, None], sample, h * scale).mean(axis=1)).sum()

    assert kde_ratio.log_ratio(test, d, kde.density(), 2, 3) == pytest.approx(score(3) - score(2))


def test_each_control_variate_comes_from_a_fit_that_left_its_effect_out(monkeypatch):
    monkeypatch.setattr(tuning, "RIDGE_PENALTIES", (0.5,))
    rng = np.random.default_rng(3)
    features, weights = rng.standard_normal((30, 4)), np.ones(4)
    target = 5 + features @ [1, 2, 0, 0] + 0.1 * rng.standard_normal(30)
    found = control_variates.fit(features, weights, target)
    others = np.column_stack([np.ones(29), features[1:]])
    refit = np.linalg.solve(others.T @ others + np.diag([0, 2, 2, 2, 2]), others.T @ target[1:])[1:]
    assert (found.fitted[0], found.power[0]) == pytest.approx((features[0] @ refit, refit @ refit))
    assert control_variates.fit(features, weights, rng.standard_normal(30)) is None


def test_the_published_rule_uses_the_papers_boundaries_and_warns():
    status = screened(linear, rule="published", alpha=0.1, beta=0.2)
    boundaries = status["results"][0]["tests"]["main"]["boundaries"]
    assert boundaries == pytest.approx({"important": math.log(6 / 0.1), "negligible": math.log(6 / 0.2)})
    assert column(status, "class") == ["linear"] * 3
    assert warns(status, "does not hold its error rates")


def test_boundaries_step_down_as_tests_are_decided():
    status = screened(linear, tests={"total": {"negligible": 0.1, "important": 0.2}})
    boundaries = [row["tests"]["total"]["boundaries"]["important"] for row in status["results"]]
    assert boundaries[2] == pytest.approx(math.log(2 * 3 / 0.05))
    assert boundaries[0] < boundaries[2]
    assert max(column(status, "n")) <= 3


def test_linearity_stops_curved_factors_early():
    status = screened(lambda x: x["x1"] + 5 * x["x2"] ** 2, rule="linearity", rounds=12, tolerance=1e-4)
    assert column(status, "class") == ["linear", "nonlinear", "linear"]
    assert status["results"][1]["n"] < 6 < status["results"][0]["n"]
    assert status["results"][0]["tests"]["linearity"]["allowed"] == pytest.approx(
        stats.chi2.ppf(0.99, 11) * 2e-4 / (11 * 4 / 9)
    )


def test_linearity_errs_in_one_percent_of_looks_on_noise_of_the_tolerated_variance():
    noise = np.random.default_rng(4).standard_normal
    status = screened(lambda x: noise(), 2000, rule="linearity", rounds=2, tolerance=1)
    assert 10 <= column(status, "class").count("nonlinear") <= 32
