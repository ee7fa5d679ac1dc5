"""Inputs of kinds that have broken other Morris tools."""

import math

import numpy as np
import pytest

import cmm
from tests.support.jobs import column, linear, recording, screened, unit, warns

ABSOLUTE = {"negligible": 0.1, "important": 0.3}


def values_given(factor, **job):
    model, calls = recording(lambda x: x["x1"])
    status = screened(model, [*unit(1), {"name": "a", **factor}], share=None, **job)
    return sorted({x["a"] for x in calls}), status


def test_a_linear_function():
    status = screened(linear)
    assert column(status, "mu") == column(status, "mu_star") == pytest.approx([1, 2, 3])
    assert column(status, "sigma") == [0, 0, 0]
    assert column(status, "class") == ["linear"] * 3
    assert all(low == high for intervals in column(status, "intervals") for low, high in intervals.values())
    assert status["runs"]["done"] <= 64 + 1


def test_effects_are_per_whole_range_and_say_so():
    result = cmm.screen(lambda x: x["x1"] + x["x2"], {"factors": [*unit(1), {"name": "x2", "low": 0, "high": 100}]})
    assert column(result.to_dict(), "mu") == pytest.approx([1, 100])
    assert "whole range" in repr(result)


@pytest.mark.parametrize(
    ("factor", "values"),
    [
        ({"low": 500, "high": 800}, [500, 600, 700, 800]),
        ({"low": 0.1, "high": 0.4}, [0.1, 0.2, 0.3, 0.4]),
        ({"low": 1e-3, "high": 1, "scale": "log"}, pytest.approx([1e-3, 1e-2, 0.1, 1], rel=1e-14)),
        ({"low": 0, "high": 2, "levels": 3, "jump": 1}, [0, 1, 2]),
        ({"choices": ["a", "b", "c"]}, ["a", "b", "c"]),
    ],
)
def test_the_values_that_the_model_gets(factor, values):
    assert values_given(factor)[0] == values


def test_a_constant_is_passed_named_and_harmless():
    model, calls = recording(linear)
    status = screened(model, [{"name": "held", "low": 7, "high": 7}, *unit(3)])
    assert {x["held"] for x in calls} == {7}
    assert status["results"] == screened(linear)["results"]
    assert warns(status, "held")


def test_a_normal_factor_is_cut_and_its_range_shown():
    values, status = values_given({"distribution": "norm", "parameters": {"loc": 10, "scale": 2}})
    assert [values[0], values[-1]] == status["covered"]["a"] == pytest.approx([10 - 3.919928, 10 + 3.919928])


@pytest.mark.parametrize("high", [3, 5, 11])
def test_an_integer_factor_gets_ints_and_every_step_moves(high):
    model, calls = recording(lambda x: x["n"])
    status = screened(model, [{"name": "n", "low": 1, "high": high, "integer": True}])
    assert {type(x["n"]) for x in calls} == {int}
    assert {x["n"] for x in calls} <= set(range(1, high + 1))
    assert (status["results"][0]["mu"], status["results"][0]["sigma"]) == (pytest.approx(high - 1), 0)


@pytest.mark.parametrize("design", ["star", "trajectory"])
def test_one_nan_is_counted_and_never_filled_in(design):
    model, calls = recording(lambda x: math.nan if len(calls) == 30 else linear(x))
    status = screened(model, design=design, tests={"total": ABSOLUTE, "interaction": ABSOLUTE})
    assert column(status, "mu") == pytest.approx([1, 2, 3])
    assert status["runs"]["failed"] == 1
    assert sum(column(status, "lost")) >= 1
    assert warns(status, "nan")


def test_failures_point_at_their_level():
    def model(x):
        if x["x2"] == 0:
            raise ValueError(f"singular at x1={x['x1']}")
        return linear(x)

    status = screened(model, 6)
    (kind,) = status["failures"]["messages"]
    assert status["state"] == "done"
    assert kind["message"].startswith("ValueError: singular")
    assert kind["inputs"]["x2"] == 0
    assert [(level["factor"], level["value"]) for level in status["failures"]["levels"]] == [("x2", 0)]


def test_a_model_that_always_fails_stops_after_ten_runs():
    status = screened(lambda x: 1 / 0, 8)
    assert (status["state"], status["runs"]["failed"]) == ("failed", 10)
    assert "division by zero" in status["error"]


def test_a_factor_whose_steps_all_fail_is_given_up_and_the_limit_can_be_changed():
    def model(x):
        return linear(x) if x["x4"] < 0.5 else None

    status = screened(model, 8, max_failure_rate=0.9)
    assert column(status, "class")[3] == "undecided"
    assert column(status, "class").count("negligible") == 4
    assert warns(status, "Given up")
    assert "max_failure_rate" in screened(model, 8, max_failure_rate=0.1)["error"]


def test_several_outputs_share_their_runs():
    status = screened(lambda x: (linear(x), 2 * linear(x)))
    assert column(status, "output") == ["y[0]"] * 3 + ["y[1]"] * 3
    assert column(status, "mu") == pytest.approx([1, 2, 3, 2, 4, 6])
    assert (status["runs"], status["tests"]["all"]) == (screened(linear)["runs"], 12)


def test_a_constant_output_does_not_sink_the_others_and_an_unwanted_one_may_be_anything():
    status = screened(lambda x: {"flat": 1, "y": linear(x), "log": "text"}, outputs=["y", "flat"])
    assert column(status, "class") == ["linear"] * 3 + ["undecided"] * 3
    assert status["state"] == "done"
    assert warns(status, "flat")
    assert "output units" in screened(lambda x: 1.0)["error"]


@pytest.mark.parametrize("job", [{"pilot": 200}, {"rule": "fixed", "rounds": 200}])
def test_scaling_the_output_changes_nothing_standardised(job):
    small, large = screened(linear, **job), screened(lambda x: 1000 * linear(x), **job)
    sizes = [[measures["mu_star"] for measures in column(status, "standardised")] for status in (small, large)]
    assert sizes[0] == pytest.approx(sizes[1])
    assert sizes[0] == pytest.approx(np.array([1, 2, 3]) / math.sqrt(14), rel=0.2)
    assert column(small, "class") == column(large, "class")


def test_a_group_is_one_row_without_a_sign():
    factors = [factor | {"group": "both"} for factor in unit(2)]
    (row,) = screened(lambda x: x["x1"] - x["x2"], factors, rule="fixed", rounds=300)["results"]
    assert (row["factor"], row["mu"], row["sigma"]) == ("both", None, None)
    assert row["mu_star"] == pytest.approx(1, abs=0.15)
    assert "no direction" in row["note"]
    assert list(screened(lambda x: x["x1"] - x["x2"], factors)["results"][0]["tests"]) == ["total"]


def ishigami(**job):
    factors = [factor | {"low": -math.pi, "high": math.pi} for factor in unit(3)]

    def model(x):
        return math.sin(x["x1"]) * (1 + 0.1 * x["x3"] ** 4) + 7 * math.sin(x["x2"]) ** 2

    return cmm.screen(model, {"factors": factors, "seed": 1} | job)


def test_a_step_near_a_period_hides_a_factor_and_jump_or_radial_cure_it():
    def size(**job):
        return ishigami(rule="fixed", rounds=150, **job)["results"][1]["mu_star"]

    assert size() == pytest.approx(7.875)
    assert size(levels=64) == pytest.approx(0.44, abs=0.08)
    assert min(size(levels=64, jump=16), size(design="radial")) > 7


def test_rounding_noise_is_no_effect():
    effects = ishigami().factor("x3")["outputs"][0]["effects"]
    assert {round(abs(effect), 3) if effect else 0 for effect in effects} == {0, 12.498}


def test_undeclared_noise_is_noticed_and_a_declared_seed_removes_it():
    noise = np.random.default_rng(1).standard_normal
    assert warns(screened(lambda x: x["x1"] + noise(), 2), "did not repeat itself")
    status = screened(lambda x, seed: x["x1"] + np.random.default_rng(seed).standard_normal(), 2, stochastic=True)
    assert (column(status, "class"), status["warnings"]) == (["linear", "negligible"], [])


def test_negligible_one_by_one_is_not_negligible_together():
    status = screened(lambda x: sum(x.values()), 300, tests={"total": {"negligible": 1.5, "important": 3}})
    assert set(column(status, "class")) == {"negligible"}
    assert status["joint"]["share"]["y"] == pytest.approx(1)
    assert warns(status, "add up to too much")


def test_what_each_lone_test_may_conclude():
    assert warns(screened(linear, tests={"main": {}}), "cancel")
    assert column(screened(linear, 4, tests={"interaction": {}}), "class") == ["linear"] * 4
    assert column(screened(linear, 4, tests={"total": {}}), "class") == ["influential"] * 3 + ["negligible"]


def test_outputs_that_come_and_go_are_not_passed_over_in_silence():
    for seed in range(4):
        status = screened(lambda x: [x["x1"]] * (1 + (x["x2"] > 0.9)), 2, seed=seed)
        assert warns(status, "Not screened") or "left out the output" in str(status["error"])


def test_a_failed_point_counts_once_however_often_it_comes_up():
    status = screened(lambda x: "text", 2)
    assert status["failures"]["count"] == status["runs"]["failed"] < 10
