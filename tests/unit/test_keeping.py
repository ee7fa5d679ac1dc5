"""A reduced job that keeps the N leading factors."""

import math
import re

import numpy as np
import pytest

import cmm
from tests.support.jobs import linear, unit


def result_of(model, factors=6, **keys):
    listed = unit(factors) if isinstance(factors, int) else factors
    return cmm.screen(model, {"factors": listed, "rule": "variance", "seed": 1} | keys)


def keeping(result, keep):
    """The factors that still vary, and what was said."""
    with pytest.warns(UserWarning, match="Keeping") as said:
        job = result.reduced(keep=keep)
    (warning,) = said
    assert warning.filename == __file__
    return [factor["name"] for factor in job["factors"] if factor["low"] < factor["high"]], str(warning.message)


@pytest.fixture(scope="module")
def done():
    return result_of(linear)


@pytest.fixture(scope="module")
def exhausted():
    return result_of(linear, max_runs=45)


@pytest.mark.parametrize("state", ["done", "exhausted"])
def test_it_keeps_the_leaders_and_says_what_that_loses(request, state):
    result = request.getfixturevalue(state)
    varied, said = keeping(result, np.int64(1))
    assert (result.state, varied) == (state, ["x3"])
    numbers = re.search(r"about (\S+)% of the variance of y \(95% interval: (\S+)% to (\S+)%\)", said).groups()
    estimate, low, high = map(float, numbers)
    assert low < 100 * 5 / 14 < high
    assert estimate == pytest.approx(100 * 5 / 14, abs=3)
    assert "not a certificate" in said
    assert f"This fixes x1, x2, which the {'certificate keeps' if state == 'done' else 'screening has kept'}" in said


def test_the_certified_number_gives_the_certified_job_and_all_factors_lose_nothing(done):
    with pytest.warns(UserWarning, match="not a certificate") as said:
        assert done.reduced(keep=3) == done.reduced()
    assert "This fixes" not in str(said[0].message)
    varied, said = keeping(done, 6)
    assert (len(varied), "nothing is left out" in said) == (6, True)


def test_without_a_certificate_the_error_offers_keep(exhausted):
    with pytest.raises(ValueError, match=r"raise max_runs and carry on; or keep .* reduced\(keep=N\)"):
        exhausted.reduced()


def test_a_factor_at_which_failures_gather_is_named():
    varied, said = keeping(result_of(lambda x: math.nan if x["x4"] > 0.8 else 3 * x["x1"] + x["x2"]), 2)
    assert varied == ["x1", "x2"]
    assert "This fixes x4, which was kept because failures gather at some of its values." in said
    assert "its interval may not hold" in said


def test_linked_factors_stay_together_and_a_group_counts_as_one():
    factors = [factor | ({"group": "g"} if factor["name"] in ("x4", "x5") else {}) for factor in unit(6)]
    sums = [{"sum": ["x1", "x2", "x3"], "to": 1}]
    result = result_of(lambda x: 2 * x["x1"] + 3 * x["x4"] + 3 * x["x5"], factors, constraints=sums)
    assert keeping(result, 4)[0] == ["x1", "x2", "x3", "x4", "x5"]
    with pytest.warns(UserWarning, match=r"leading 1 of 5 factors \(g\)"):
        smaller = result.reduced(keep=1)
    assert sum(factor["low"] for factor in smaller["factors"][:3]) == pytest.approx(1)
    assert cmm.Screening(smaller).result().kept == ["g"]
    with pytest.raises(ValueError, match=r"2 would split x1, x2, x3, .* give 1 or 4"):
        result.reduced(keep=2)
    with pytest.raises(ValueError, match="more than the 5 factors varied, counting a group as one"):
        result.reduced(keep=6)


@pytest.mark.parametrize(
    ("keep", "words"),
    [
        (0, "0 would leave no factor"),
        (-2, "-2 would leave no factor"),
        (7, "7 is more than the 6 factors"),
        (1.5, "1.5 is not a number of factors"),
        (True, "True is not a number of factors"),
        ("2", "'2' is not a number of factors"),
    ],
)
def test_a_bad_number_is_refused_with_the_good_ones(done, keep, words):
    with pytest.raises(ValueError, match=f"keep: {words}.*; give an integer from 1 to 6"):
        done.reduced(keep=keep)


def test_a_large_job_keeps_no_more_than_its_losses_list():
    result = result_of(linear, 510, max_runs=40)
    assert len(keeping(result, 500)[0]) == 500
    with pytest.raises(
        ValueError, match="more than the 500 factors whose loss is known; give an integer from 1 to 500"
    ):
        result.reduced(keep=501)


def test_a_job_without_indices_is_refused_with_its_remedy():
    running = cmm.Screening({"factors": unit(3), "rule": "variance"}).result()
    for result, words in (
        (result_of(linear, max_runs=3), "no Sobol' indices .*; raise max_runs"),
        (result_of(linear, rule="fixed", rounds=2), "not fixed; leave it out, or screen under rule var"),
        (running, "running, .*; let it finish"),
    ):
        with pytest.raises(ValueError, match=words):
            result.reduced(keep=1)
