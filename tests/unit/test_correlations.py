"""Rank correlations between factors."""

import re

import numpy as np
import pytest
from scipy import stats

import cmm
from cmm.method.engine.accept import resolve
from cmm.method.sampling.space import Space
from tests.support.jobs import column, recording, screened, unit
from tests.unit.test_given_samples import holds

NORMALS = [{"name": name, "distribution": "norm"} for name in "abcde"]
RHO = 2 * np.sin(np.pi * 0.6 / 6)  # Pearson's correlation of two normals whose rank correlation is 0.6


def pairs(**spearman):
    return [{"between": list(names), "spearman": value} for names, value in spearman.items()]


def test_the_runs_have_the_correlations_and_each_factor_its_own_distribution():
    factors = [
        {"name": "a", "low": 1, "high": 100, "scale": "log"},
        {"name": "b", "distribution": "gamma", "parameters": {"a": 2}},
        {"name": "c", "low": -1, "high": 3},
        {"name": "d", "low": 0, "high": 1},
    ]
    space = Space(
        resolve({"factors": factors, "correlations": pairs(ab=0.7, cb=-0.4), "rule": "variance", "tails": 0}, 0)
    )
    runs = np.array([[*space.inputs(point).values()] for point in stats.qmc.Sobol(4, rng=1).random(1024)])
    wanted = [[1, 0.7, 0, 0], [0.7, 1, -0.4, 0], [0, -0.4, 1, 0], [0, 0, 0, 1]]
    assert stats.spearmanr(runs).statistic == pytest.approx(np.array(wanted), abs=0.01)
    for values, marginal in zip(runs.T, (stats.loguniform(1, 100), stats.gamma(2), stats.uniform(-1, 4)), strict=False):
        assert stats.kstest(values, marginal.cdf).statistic < 0.02


def test_correlated_factors_share_one_index_and_stay_or_go_together():
    """a + b has the variance 2 + 2ρ, and c has 1. The model reads neither d nor e."""
    job = {"factors": NORMALS, "correlations": pairs(ab=0.6, de=0.5), "rule": "variance", "tails": 0, "seed": 1}
    result = cmm.screen(lambda x: x["a"] + x["b"] + x["c"], job)
    truth = np.array([2 + 2 * RHO, 2 + 2 * RHO, 1, 0, 0]) / (3 + 2 * RHO)
    assert (holds(result, truth, truth), result.fixed) == (True, ["d", "e"])
    assert column(result, "total_index") == pytest.approx(truth, abs=0.02)
    assert column(result, "linked") == [["a", "b"], ["a", "b"], None, ["d", "e"], ["d", "e"]]
    assert "rank correlations of 0.6 between a and b" in " ".join(repr(result).split())
    assert result.reduced()["correlations"] == pairs(ab=0.6)
    assert cmm.Screening(result.reduced()).ask()
    with pytest.warns(UserWarning, match="SALib knows no correlations"):
        result.to_salib()


@pytest.mark.parametrize("keys", [{}, {"rule": "fixed", "rounds": 4, "design": "simplex"}, {"rule": "published"}])
def test_on_a_grid_a_factor_moves_its_partner_and_stays_in_its_range(keys):
    model, calls = recording(lambda x: x["x1"])
    correlations = [{"between": ["x1", "x2"], "spearman": 0.8}]
    status = screened(model, 3, correlations=correlations, **keys)
    x1, x2, x3 = column(status, "mu")
    assert (x1 > x2 > 0.1, abs(x3) < 0.1, (status["joint"] or {}).get("fixed") in (None, ["x3"])) == (True, True, True)
    assert 0 <= min(min(x.values()) for x in calls) <= max(max(x.values()) for x in calls) <= 1


@pytest.mark.parametrize("nominal", [{}, {"nominal": 0.9}, {"nominal": 0}])
def test_fixed_factors_are_tried_at_their_nominal_values(nominal):
    model, calls = recording(lambda x: x["x1"])
    factors, correlations = [*unit(2), unit(3)[2] | nominal], [{"between": ["x2", "x3"], "spearman": 0.8}]
    screened(model, factors, correlations=correlations, rule="variance")
    assert {(x["x2"], x["x3"]) for x in calls[-8:]} == {(0.5, nominal.get("nominal", 0.5))}


def test_a_correlation_of_zero_changes_no_run():
    zero = screened(lambda x: x["x1"], rule="fixed", rounds=3, correlations=[{"between": ["x1", "x2"], "spearman": 0}])
    assert zero["results"] == screened(lambda x: x["x1"], rule="fixed", rounds=3)["results"]


@pytest.mark.parametrize("given", [pairs(ab=0.9, bc=0.9, ac=-0.5, de=0.3), pairs(ab=0.9, bc=0.9, de=0.3)])
def test_an_impossible_matrix_is_refused_with_the_nearest_values_that_are_accepted(given):
    with pytest.raises(ValueError, match="no Gaussian copula") as refusal:
        cmm.Screening({"factors": NORMALS, "correlations": given})
    nearest = {a + b: float(value) for a, b, value in re.findall(r"(\w) and (\w) (\S+) \(not", str(refusal.value))}
    assert nearest.keys() == {"ab", "ac", "bc"}
    cmm.Screening({"factors": NORMALS, "correlations": pairs(**nearest)})
    # They lie at the edge of what is possible.
    with pytest.raises(ValueError, match="no Gaussian copula"):
        cmm.Screening({"factors": NORMALS, "correlations": pairs(**nearest | {"ac": nearest["ac"] - 0.03})})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"correlations": pairs(az=0.5)}, "'z' is not a factor"),
        ({"correlations": pairs(aa=0.5)}, "named twice"),
        ({"correlations": pairs(ab=0.5, ba=0.5)}, "listed twice"),
        ({"correlations": pairs(ab=1)}, "above -1 and below 1"),
        ({"correlations": pairs(an=0.5)}, "'n' is not continuous"),
        ({"correlations": pairs(ak=0.5)}, "'k' is constant"),
        ({"correlations": pairs(ab=0.5), "constraints": [{"increasing": ["b", "c"]}]}, "'b' is in a constraint too"),
    ],
)
def test_a_bad_correlation_is_refused(keys, words):
    others = [{"name": "n", "low": 1, "high": 5, "integer": True}, {"name": "k", "low": 1, "high": 1}]
    with pytest.raises(ValueError, match=f"^correlations.*{words}"):
        cmm.Screening({"factors": NORMALS + others} | keys)


def test_a_sample_is_analysed_with_its_correlations_and_checked_against_them():
    x = np.random.default_rng(0).standard_normal((250, 5))
    x[:, 1] = RHO * x[:, 0] + np.sqrt(1 - RHO**2) * x[:, 1]
    y, truth = x[:, :3].sum(axis=1), np.array([2 + 2 * RHO, 2 + 2 * RHO, 1, 0, 0]) / (3 + 2 * RHO)
    for factors in (NORMALS, list("abcde")):
        result = cmm.analyze(factors, x, y, correlations=pairs(ab=0.6))
        assert (holds(result, truth, truth), result.fixed) == (True, ["d", "e"])
    with pytest.raises(ValueError, match=r"a and b depend on each other.*state their correlations"):
        cmm.analyze(NORMALS, x, y)
    with pytest.raises(ValueError, match=r"a, b do not have the stated.*a and b have a rank correlation of 0\.[56]"):
        cmm.analyze(NORMALS, x, y, correlations=pairs(ab=0.1))


def test_other_correlations_make_a_changed_job():
    job, model = {"factors": NORMALS[:3], "rule": "variance", "seed": 1}, lambda x: x["a"] + x["b"]
    first = cmm.screen(model, job | {"correlations": pairs(ab=0.6), "max_runs": 24})
    assert cmm.Screening(job, reuse=first).result()["spec"]["correlations"] == pairs(ab=0.6)
    other = cmm.Screening(job | {"correlations": []}, reuse=first).result()
    assert other["reused_runs"] == first["runs"]["done"]
    with pytest.raises(ValueError, match="correlations: they differ"):
        cmm.Screening(job | {"rule": "calibrated", "correlations": []}, reuse=first)
