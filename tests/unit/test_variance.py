"""Rule variance, on models whose shares are known."""

import math
import random

import numpy as np
import pytest

import cmm
from cmm.views import pages, words
from tests.support.jobs import column, recording, screened, unit, warns


def certified(model, factors=8, **job):
    return screened(model, factors, rule="variance", **job)


def kept(status):
    return {row["factor"] for row in status["results"] if row["class"] == "influential"}


def leaders(x):
    """Variances: 9/12, 4/12, 16/144 for the product and 0.01/12, which is 1.195 in all."""
    return 3 * x["x1"] + 2 * x["x2"] + 4 * (x["x1"] - 0.5) * (x["x3"] - 0.5) + 0.1 * x["x4"]


def test_it_keeps_what_matters_and_estimates_shares_and_pairs():
    status = certified(leaders, 40)
    joint = status["joint"]
    assert (status["state"], kept(status)) == ("done", {"x1", "x2", "x3"})
    assert set(joint["fixed"]) == set(column(status, "factor")) - kept(status)
    assert joint["bound"] == {"y": 0.05}
    assert joint["interval"]["y"][0] < 0.01 / 12 / 1.195 < joint["interval"]["y"][1] < 0.05
    assert joint["unseen_share"] == pytest.approx(1 - 0.05 ** (1 / joint["bets"]["count"]))
    assert column(status, "variance_share")[:3] == pytest.approx([0.72, 0.28, 0.093], rel=0.3)
    assert [pair["factors"] for pair in status["pairs"]] == [["x1", "x3"]]
    assert status["runs"]["done"] < 250


def test_the_pilot_that_the_answer_names_halves_the_unseen_region():
    first = cmm.screen(leaders, {"factors": unit(8), "rule": "variance", "seed": 1})
    pilot = int(" ".join(repr(first).split()).split("add pilot: ")[1].split()[0])
    assert certified(leaders, pilot=pilot)["joint"]["unseen_share"] <= first["joint"]["unseen_share"] / 2


def test_every_kind_of_factor_is_drawn_from_its_own_values():
    factors = [
        {"name": "rate", "low": 0.01, "high": 100, "scale": "log"},
        {"name": "count", "low": 1, "high": 9, "integer": True},
        {"name": "kind", "choices": ["a", "b", "c"]},
        {"name": "depth", "distribution": "norm", "parameters": {"loc": 10, "scale": 2}},
        {"name": "left", "low": 0, "high": 1, "group": "sides"},
        {"name": "right", "low": 0, "high": 1, "group": "sides"},
        {"name": "colour", "choices": ["red", "blue"]},
        {"name": "held", "low": 2, "high": 2},
    ]
    model, calls = recording(
        lambda x: math.log10(x["rate"]) + x["count"] / 2 + 3 * (x["kind"] == "b") + 3 * (x["left"] - x["right"])
    )
    status = certified(model, factors)
    assert (kept(status), status["joint"]["fixed"]) == ({"rate", "count", "kind", "sides"}, ["depth", "colour"])
    assert {x["count"] for x in calls} == set(range(1, 10))
    assert {x["held"] for x in calls} == {2}
    assert 0.3 < np.mean([x["rate"] < 1 for x in calls]) < 0.7
    assert all(abs(x["depth"] - 10) < 2 * 1.96 for x in calls)


def test_a_factor_is_kept_for_any_output_and_a_constant_output_has_no_bound():
    status = certified(lambda x: {"a": x["x1"], "b": 1e-9 * math.sin(30 * x["x2"]), "c": 1})
    assert kept(status) == {"x1", "x2"}
    assert status["joint"]["bound"] == {"a": 0.05, "b": 0.05, "c": None}
    assert warns(status, "the certificate does not cover them: c")


def test_a_job_that_can_fix_nothing_is_done():
    status = certified(lambda x: sum(x.values()), 4)
    assert (status["state"], status["joint"]["fixed"], len(kept(status))) == ("done", [], 4)


def test_a_constant_model_fails_with_a_remedy():
    assert "check that the model reads its inputs" in certified(lambda x: 1.0)["error"]


def test_noise_that_a_seed_cancels_is_measured_and_blocks_nothing():
    status = certified(lambda x, seed: x["x1"] + random.Random(seed).gauss(0, 0.6), stochastic=True)
    assert kept(status) == {"x1"}
    assert warns(status, "put the noise at")


def test_noise_that_no_seed_cancels_gives_no_certificate():
    rng = random.Random(0)
    status = certified(lambda x: x["x1"] + rng.gauss(0, 0.3))
    assert (status["state"], status["joint"]["fixed"]) == ("done", None)
    assert warns(status, "No certificate can be had")
    assert "negligible" not in column(status, "class")


def test_a_stream_that_every_factor_disturbs_is_named_as_the_cause():
    def model(x, seed):
        return x["x1"] + random.Random(repr((x, seed))).gauss(0, 0.3)

    assert warns(certified(model, 4, stochastic=True), "A shared seed does not cancel")


def test_a_factor_at_whose_values_runs_fail_is_kept():
    status = certified(lambda x: x["x1"] if x["x5"] < 0.75 else math.nan)
    assert kept(status) == {"x1", "x5"}
    assert warns(status, "So x5 is not to be fixed.")


@pytest.mark.parametrize(("nominal", "loss"), [(0.5, 0), (1, 0.25 * 12)])
def test_a_nominal_value_that_loses_more_than_a_random_one_is_found(nominal, loss):
    factors = [*unit(2), {"name": "edge", "low": 0, "high": 1, "nominal": nominal}]
    status = certified(lambda x: x["x1"] + 0.5 * (x["edge"] > 0.99999), factors)
    assert status["joint"]["held"]["y"] == pytest.approx(loss, rel=0.35)
    assert warns(status, "more typical nominal values") == bool(loss)


def test_a_short_budget_gives_the_best_set_and_no_certificate():
    result = cmm.screen(leaders, {"factors": unit(8), "rule": "variance", "seed": 1, "max_runs": 60})
    assert (result.state, result["joint"]["fixed"], result["joint"]["bound"]) == ("exhausted", None, None)
    assert "3 of 8: x1, x2, x3" in repr(result)
    assert "can be fixed" not in repr(result)
    assert "No set of factors was certified" in words.methods(result.to_dict())
    with pytest.raises(ValueError, match="no certificate"):
        result.reduced()


def test_the_reduced_job_holds_fixed_factors_at_their_nominal_values_and_runs():
    factors = [
        *unit(4),
        {"name": "rate", "low": 1, "high": 100, "scale": "log"},
        {"name": "count", "low": 1, "high": 9, "integer": True, "nominal": 2},
        {"name": "kind", "choices": ["a", "b"], "nominal": "a"},
    ]
    reduced = cmm.screen(leaders, {"factors": factors, "rule": "variance", "seed": 1}).reduced()
    model, calls = recording(leaders)
    assert column(cmm.screen(model, reduced).to_dict(), "factor") == ["x1", "x2", "x3"]
    assert {(x["x4"], round(x["rate"], 9), x["count"], x["kind"]) for x in calls} == {(0.5, 10, 2, "a")}


def test_the_report_gives_the_answer_and_its_plots():
    html = pages.report(certified(leaders))
    assert "With 95% confidence, the fixed factors together account for at most 5% of the variance of y." in html
    assert html.count("<figure") == 4


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tests": {"total": {}}}, "remove them and set share"),
        ({"share": 1}, "less than 1"),
        ({"design": "star"}, "not variance"),
        ({"rule": "published", "share": 0.1}, "not published"),
    ],
)
def test_keys_that_do_not_apply_are_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        cmm.Screening({"factors": unit(3), "rule": "variance"} | keys)


def test_a_quiet_sign_of_a_small_region_doubles_the_fewest_bets():
    def gated(size):
        return lambda x: x["x1"] + x["x2"] + size * (x["x1"] > 0.85) * (x["x3"] - 0.5)

    plain, spiky = (certified(gated(size))["joint"] for size in (0, 0.3))
    assert ("x3" in spiky["fixed"], plain["bets"]["fewest"], spiky["bets"]["fewest"]) == (True, 50, 100)
    assert spiky["bets"]["count"] >= 100 > plain["bets"]["count"]


def test_a_fit_to_a_few_runs_does_not_keep_every_factor():
    status = certified(lambda x: math.exp(6 * x["x1"] * x["x2"]), 4, seed=1)
    assert kept(status) == {"x1", "x2"}


def test_failures_within_a_range_are_not_put_at_its_end():
    status = certified(lambda x: math.nan if 0.25 < x["x2"] < 0.45 else x["x1"], 3, seed=1)
    assert warns(status, "where x2 is between 0.2") and not warns(status, "that end of its range")


def test_nominal_inputs_complete_a_point_of_salibs_and_a_second_certificate_claims_no_constant():
    factors = [
        {"name": "a", "low": 1, "high": 100, "scale": "log"},
        {"name": "b", "distribution": "norm", "parameters": {"loc": 3, "scale": 1}},
        {"name": "c", "choices": ["x", "y"], "nominal": "x"},
        {"name": "n", "low": 2, "high": 6, "integer": True},
    ]
    first = cmm.screen(lambda x: x["a"] + 20 * x["b"], {"factors": factors, "rule": "variance", "seed": 1})
    assert first.nominal_inputs() == {"a": pytest.approx(10), "b": pytest.approx(3), "c": "x", "n": 4}
    second = cmm.screen(lambda x: x["a"], first.reduced())
    assert "from the start" not in str(first)
    assert "does not cover 2 factors held constant from the start" in " ".join(str(second).split())
