"""Sobol' indices under the rule variance, on models whose indices are known in closed form."""

import math
import random
import re

import numpy as np
import pytest

import cmm
from cmm.method.engine.accept import resolve
from cmm.method.sampling.space import Space
from tests.support.jobs import column, recording, screened, unit, warns


def indexed(model, factors=5, **job):
    return screened(model, factors, rule="variance", **job)


def assert_indices(status, totals, firsts=None, *, within=0.02, output="y"):
    rows = [row for row in status["results"] if row["output"] == output]
    for key, truths in (("total_index", totals), ("first_index", firsts or totals)):
        assert [row[key] for row in rows] == pytest.approx(truths, abs=within)
        for row, truth in zip(rows, truths, strict=True):
            low, high = row["intervals"][key]
            assert 0 <= low <= row[key] <= high <= 1
            assert low <= truth <= high, (row["factor"], key)
    assert all(row["first_index"] <= row["total_index"] == row["variance_share"] for row in rows)


def widest(status):
    return max(np.ptp(row["intervals"]["total_index"]) for row in status["results"])


def words(result):
    return " ".join(str(result).split())


def product(x):
    """Variances: 9/12, 4/12, and 36/144 for the product, of 4/3."""
    return 3 * x["x1"] - 2 * x["x2"] + 6 * (x["x1"] - 0.5) * (x["x3"] - 0.5)


def rippled(x):
    """No surrogate of a few hundred runs learns the ripples. The variances are 1/12, 1/24 and 1/24."""
    return x["x1"] + (math.sin(60 * math.pi * x["x2"]) + math.cos(80 * math.pi * x["x3"])) / math.sqrt(12)


def test_every_job_ends_with_indices_losses_main_effects_and_reasons():
    status = indexed(product)
    assert_indices(status, [3 / 4, 1 / 4, 3 / 16, 0, 0], [9 / 16, 1 / 4, 0, 0, 0])
    assert status["pairs"] == [
        {"output": "y", "factors": ["x1", "x3"], "variance_share": pytest.approx(3 / 16, abs=0.01)}
    ]
    sobol = status["sobol"]
    assert sobol["leading"][:3] == ["x1", "x2", "x3"]
    assert sobol["unseen_share"] == pytest.approx(1 - 0.05 ** (1 / sobol["points"]))
    for kept, (loss, truth) in enumerate(zip(sobol["loss"], [1, 7 / 16, 3 / 16, 0, 0, 0], strict=True)):
        assert (loss["kept"], loss["share"]["y"]) == (kept, pytest.approx(truth, abs=0.01))
        assert loss["interval"]["y"][0] <= truth <= loss["interval"]["y"][1]
    rising, falling = sobol["main_effects"]
    assert (rising["factor"], falling["factor"], falling["values"][::16]) == ("x1", "x2", [0, 1])
    assert rising["means"] == pytest.approx([3 * value - 1 for value in rising["values"]], abs=0.02)
    assert falling["means"] == pytest.approx([1.5 - 2 * value for value in falling["values"]], abs=0.02)
    assert column(status, "note")[1::2] == ["kept for y, where its total index is estimated at 25%", None]
    assert column(status, "linked") == [None] * 5


def test_precision_narrows_ishigamis_intervals():
    def ishigami(x):
        a, b, c = (2 * math.pi * (x[name] - 0.5) for name in ("x1", "x2", "x3"))
        return math.sin(a) * (1 + 0.1 * c**4) + 7 * math.sin(b) ** 2

    status = indexed(ishigami, 4, precision=0.025)
    assert (status["state"], status["joint"]["fixed"]) == ("done", ["x4"])
    assert widest(status) <= 0.05
    assert_indices(status, [0.5576, 0.4424, 0.2437, 0], [0.3139, 0.4424, 0, 0])


def test_what_no_surrogate_learns_is_measured_by_pairs_and_closed_factors_get_none():
    job = {"factors": unit(12), "rule": "variance", "seed": 1}
    first = cmm.screen(rippled, job)
    assert widest(first.to_dict()) > 0.4
    assert "add precision: 0.05" in words(first)
    model, calls = recording(rippled)
    status = cmm.screen(model, job | {"precision": 0.07}, reuse=first).to_dict()
    assert (status["state"], status["reused_runs"], status["joint"]["fixed"]) == (
        "done",
        first["runs"]["done"],
        first.fixed,
    )
    assert widest(status) <= 0.14
    forecast = re.search(r"may take roughly ([\d,]+) more runs", words(first))[1]  # for the narrower ±0.05
    assert status["runs"]["done"] / 2 < int(forecast.replace(",", "")) < 6 * status["runs"]["done"]
    for row, truth in zip(status["results"], [1 / 2, 1 / 4, 1 / 4, *[0] * 9], strict=True):
        assert row["intervals"]["total_index"][0] <= truth <= row["intervals"]["total_index"][1]
    values = {name: len({x[name] for x in calls}) for name in ("x2", "x12")}
    assert values["x2"] > values["x12"] + 20


def test_a_budget_that_ends_before_the_precision_keeps_the_certificate_and_carries_on():
    job = {"factors": unit(5), "rule": "variance", "seed": 1, "precision": 0.005}
    short = cmm.screen(product, job | {"max_runs": 150})
    assert (short.state, short.fixed) == ("exhausted", ["x4", "x5"])
    assert short["runs"]["done"] > 135
    assert warns(short, "before the interval of every total index was within ±0.005")
    whole = cmm.screen(product, job, reuse=short)
    low, high = short["timing"]["runs_remaining_range"]
    assert low <= whole["runs"]["done"] <= high
    assert (whole.state, widest(whole.to_dict()) <= 0.01) == ("done", True)


def test_a_short_budget_ends_with_indices_and_losses():
    result = cmm.screen(product, {"factors": unit(5), "rule": "variance", "seed": 1, "max_runs": 50})
    assert (result.state, result.fixed) == ("exhausted", [])
    assert_indices(result.to_dict(), [3 / 4, 1 / 4, 3 / 16, 0, 0], [9 / 16, 1 / 4, 0, 0, 0], within=0.06)
    assert "These are estimates. To fix all but the leading N" in words(result)


@pytest.mark.parametrize("seed", range(3))
def test_an_uncertified_set_is_estimated_at_no_less_than_any_of_its_factors(seed):
    status = cmm.screen(rippled, {"factors": unit(12), "rule": "variance", "seed": seed, "max_runs": 45}).to_dict()
    members = [row["total_index"] for row in status["results"] if row["factor"] in status["joint"]["candidates"]]
    assert status["joint"]["share"]["y"] >= max(members)


def test_reused_runs_are_not_held_against_the_budget():
    job = {"factors": unit(5), "rule": "variance", "seed": 1}
    first = cmm.screen(product, job)
    short = cmm.screen(product, job | {"precision": 0.02, "max_runs": 3}, reuse=first)
    warned = re.search(r"set to take about (\d+) runs", " ".join(short["warnings"]))
    assert int(warned[1]) == pytest.approx(short["runs"]["done"] + short["timing"]["runs_remaining"], rel=0.1)


@pytest.mark.parametrize("max_runs", [1, 12, 14, 30])
def test_a_tiny_budget_gives_intervals_that_hold_or_none(max_runs):
    result = cmm.screen(product, {"factors": unit(5), "rule": "variance", "seed": 1, "max_runs": max_runs})
    low, high = result["results"][0]["intervals"]["total_index"] or (0, 1)
    assert (low <= 3 / 4 <= high, result["sobol"] is None, "exhausted" in words(result)) == (True, max_runs < 12, True)


def test_every_kind_of_factor_and_a_group():
    factors = [
        {"name": "rate", "low": 0.01, "high": 100, "scale": "log"},
        {"name": "count", "low": 1, "high": 9, "integer": True},
        {"name": "many", "low": 1, "high": 1000, "integer": True},
        {"name": "kind", "choices": [*"abcdefg"]},
        {"name": "left", "low": 0, "high": 1, "group": "sides"},
        {"name": "right", "low": 0, "high": 1, "group": "sides"},
    ]

    def model(x):
        return (
            math.log10(x["rate"])
            + x["count"] / 2
            + x["many"] / 500
            + 3 * (x["kind"] == "c")
            + 4 * x["left"] * x["right"]
        )

    variances = np.array([16 / 12, 80 / 48, 1 / 3, 9 * 6 / 49, 16 * (1 / 9 - 1 / 16)])
    status = indexed(model, factors)
    assert_indices(status, (variances / variances.sum()).tolist())
    curves = {curve["factor"]: curve for curve in status["sobol"]["main_effects"]}
    assert (curves.keys(), curves["count"]["values"]) == ({"rate", "count", "many", "kind"}, [*range(1, 10)])
    assert curves["kind"]["values"][np.argmax(curves["kind"]["means"])] == "c"


@pytest.mark.parametrize(("keys", "variance"), [({}, 0.759), ({"tails": 0}, 1)])
def test_cut_tails_change_the_indices_and_the_answer_says_so(keys, variance):
    factors = [{"name": "a", "distribution": "norm"}, {"name": "b", "low": 0, "high": math.sqrt(12)}]
    job = {"factors": factors, "rule": "variance", "seed": 1, "precision": 0.02} | keys
    result = cmm.screen(lambda x: x["a"] + x["b"], job)
    assert_indices(result.to_dict(), [variance / (1 + variance), 1 / (1 + variance)], within=0.005)
    assert ("For the whole distributions, set tails: 0" in words(result)) == (not keys)


def test_linked_factors_share_the_indices_of_their_block():
    """The variance of x1 under the constraint is found by sampling."""
    job = {"constraints": [{"sum": ["x1", "x2"], "to": 1}]}
    space = Space(resolve({"factors": unit(4)} | job, 0))
    of_block = np.var([5 * space.inputs(point)["x1"] for point in np.random.default_rng(0).random((20_000, 4))])
    status, share = indexed(lambda x: 5 * x["x1"] + 2 * x["x3"], 4, **job), of_block / (of_block + 1 / 3)
    assert_indices(status, [share, share, 1 - share, 0])
    assert column(status, "linked") == [["x1", "x2"], ["x1", "x2"], None, None]
    assert "the total index of x1, x2 together" in status["results"][1]["note"]
    assert [loss["kept"] for loss in status["sobol"]["loss"]] == [0, 2, 3, 4]


def test_a_constrained_factor_has_no_curve_over_values_that_the_model_never_gets():
    factors = [{"name": "floor", "low": 0.5, "high": 0.5}, *unit(3)]
    status = indexed(lambda x: 2 * x["x1"] + x["x2"], factors, constraints=[{"increasing": ["floor", "x1"]}])
    assert_indices(status, [0.5, 0.5, 0])
    assert [curve["factor"] for curve in status["sobol"]["main_effects"]] == ["x2"]


def test_each_output_has_its_indices_and_a_factor_says_which_it_is_kept_for():
    result = cmm.screen(
        lambda x: {"a": 1e-30 * x["x1"], "b": 1e30 * (x["x1"] + 2 * x["x2"]), "c": 5},
        {"factors": unit(3), "rule": "variance", "seed": 1, "precision": 0.05},
    )
    status = result.to_dict()
    assert_indices(status, [1, 0, 0], output="a")
    assert_indices(status, [0.2, 0.8, 0], output="b")
    assert column(status, "kept_for")[:3] == ["a", "b", None]
    assert "x2 keep (mainly for b)" in words(result)
    assert [(row["total_index"], row["intervals"]["total_index"]) for row in status["results"][6:]] == [
        (None, None)
    ] * 3


def test_a_seed_is_an_input_whose_share_is_reported_and_no_factor_is_given():
    def model(x, seed):
        return x["x1"] + random.Random(seed).gauss(0, math.sqrt(1 / 12))

    status = indexed(model, 3, stochastic=True, precision=0.08)
    assert_indices(status, [0.5, 0, 0], within=0.08)
    assert widest(status) <= 0.16
    assert 0.15 < status["outputs"][0]["noise"] <= 1


def test_a_model_that_does_not_repeat_itself_ends_with_wide_intervals_that_hold():
    rng = random.Random(0)
    status = indexed(lambda x: x["x1"] + rng.gauss(0, math.sqrt(1 / 12)), 3, precision=0.02)
    assert (status["state"], warns(status, "cannot be narrowed to ±0.02")) == ("done", True)
    assert [row["intervals"]["total_index"][0] for row in status["results"][1:]] == [0, 0]


@pytest.mark.parametrize(("failing", "promised"), [(0.02, True), (0.2, False)])
def test_where_runs_fail_the_indices_are_those_of_the_surrogates_extension(failing, promised):
    status = indexed(lambda x: math.nan if x["x1"] < failing else product(x), precision=0.02)
    assert_indices(status, [3 / 4, 1 / 4, 3 / 16, 0, 0], [9 / 16, 1 / 4, 0, 0, 0])
    assert warns(status, "predictions stand in for the model there")
    assert (status["sobol"]["promised"], warns(status, "the intervals may not hold")) == (promised, not promised)


def test_a_smooth_model_is_tested_at_one_run_an_observation():
    status = indexed(lambda x: x["x1"] + x["x2"], 10)
    assert status["runs"]["done"] < 2 * status["joint"]["bets"]["count"]


def test_looking_at_a_running_job_changes_nothing():
    job = {"factors": unit(5), "rule": "variance", "seed": 1, "precision": 0.02}
    screening, seen = cmm.Screening(job), 0
    while runs := screening.ask():
        for run in runs:
            screening.tell(run, product(run.inputs))
        seen += screening.result()["sobol"] is not None
    assert seen > 5
    assert screening.result().to_dict() == cmm.screen(product, job).to_dict()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"precision": 0}, "0.001"),
        ({"precision": 5}, "write 0.05 for 5%"),
        ({"precision": 0.5}, "less than 0.5"),
        ({"precision": 0.05, "rule": "calibrated"}, "applies under rule variance"),
    ],
)
def test_a_bad_precision_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        cmm.Screening({"factors": unit(3), "rule": "variance"} | keys)


def test_many_axes_get_the_values_that_few_do():
    kinds = [
        {"low": -3, "high": 0.7},
        {"low": 0.1, "high": 0.7, "nominal": 0.3},
        {"low": 1, "high": 50, "scale": "log"},
        {"low": 1, "high": 50, "integer": True},
        {"distribution": "norm"},
    ]
    space = Space(resolve({"factors": [{"name": f"x{n}"} | kinds[n % 5] for n in range(200)]}, 0))
    for positions in (np.random.default_rng(0).random(200), np.full(200, 1 / 3), space.nominal):
        one_by_one = [axis.value(at) for axis, at in zip(space.axes, positions.tolist(), strict=True)]
        assert [*map(repr, space.values(positions))] == [*map(repr, one_by_one)]


def test_a_step_that_a_surrogate_interpolates_leaves_an_idle_factor_idle():
    """The step's variance is 25 × 0.0099, beside 1/12."""
    status = indexed(lambda x: x["x1"] + 5 * (x["x2"] > 0.99), 3, precision=0.005, max_runs=1200)
    for row, truth in zip(status["results"], [0.2519, 0.7481, 0], strict=True):
        assert row["intervals"]["total_index"][0] <= truth <= row["intervals"]["total_index"][1]


def test_later_runs_that_refute_the_certificate_are_believed():
    status = indexed(lambda x: x["x1"] + 10 * (x["x2"] > 0.99), 3, precision=0.01, max_runs=700)
    assert "x2" in status["joint"]["fixed"]
    assert status["results"][1]["intervals"]["total_index"][1] >= 0.922 <= status["joint"]["interval"]["y"][1]
    assert warns(status, "Do not rely on the certificate")


def test_an_output_that_varies_only_after_the_test_gets_indices_and_no_certificate():
    def model(x):
        return {"a": x["x1"] + 0.25 * math.sin(300 * x["x3"]), "b": float(x["x2"] > 0.9901)}

    status = indexed(model, 3, precision=0.05, max_runs=800)
    assert status["results"][4]["intervals"]["total_index"][1] == 1
    assert status["joint"]["bound"] == {"a": 0.05, "b": None}
    assert warns(status, "The certificate does not cover b")


def test_the_variance_in_uncut_tails_is_counted():
    factors = [{"name": "a", "distribution": "norm"}, {"name": "b", "low": 0, "high": math.sqrt(24)}]
    assert_indices(indexed(lambda x: x["a"] ** 2 + x["b"], factors, tails=0, precision=0.02), [0.5, 0.5], within=0.003)


def test_noise_is_noticed_where_the_first_fit_ends_the_search():
    rng = random.Random(0)
    assert warns(indexed(lambda x: x["x1"] + rng.gauss(0, 0.03), 1), "did not repeat itself")
