"""The certificate that ends a job under the default rule."""

import math

import numpy as np
import pytest

import cmm
from cmm.method.sobol.pair_intervals import index_from_crossings
from cmm.views import pages
from tests.support.jobs import column, linear, recording, screened, unit, warns

GRID = np.linspace(0, 1, 4)
HIDDEN = {
    "a bump": lambda x: x["x1"] + x["x2"] + 5 * math.exp(-(((x["x3"] - 0.5) / 0.06) ** 2)),
    "a ripple": lambda x: x["x1"] + x["x2"] + math.sin(3 * math.pi * x["x3"]),
    "a notch": lambda x: x["x1"] + x["x2"] - 2 * (0.72 < x["x3"] < 0.88),
    "a gated ripple": lambda x: x["x1"] + x["x2"] * (1 + 2 * math.sin(6 * math.pi * x["x3"])),
}


def on_grid(x):
    return all(np.isclose(value, GRID).any() for value in x.values())


def says_fixable(result):
    return "can be fixed" in (repr(result) + pages.report(result.to_dict())).lower()


@pytest.mark.parametrize("name", HIDDEN)
@pytest.mark.parametrize(("factors", "seeds"), [(4, 2), (40, 1)])
def test_a_factor_that_acts_between_the_levels_is_found(name, factors, seeds):
    for seed in range(seeds):
        status = screened(HIDDEN[name], factors, seed=seed)
        row = status["results"][2]
        assert (row["class"], "between the levels" in row["note"]) == ("influential", True)
        assert {test["verdict"] for test in row["tests"].values()} == {"negligible"}
        assert status["joint"]["fixed"] == [f"x{index}" for index in range(4, factors + 1)]
        assert status["joint"]["bound"] == {"y": 0.1}


def test_two_factors_that_act_only_together_between_the_levels_are_both_found():
    status = screened(lambda x: x["x1"] + 2 * math.sin(3 * math.pi * x["x2"]) * math.sin(3 * math.pi * x["x3"]), 6)
    assert column(status, "class") == ["linear", "influential", "influential", *["negligible"] * 3]


def test_a_culprit_matters_only_for_its_own_output_and_stays_in_the_next_study():
    result = cmm.screen(lambda x: [x["x1"], HIDDEN["a ripple"](x)], {"factors": unit(4), "seed": 1})
    assert [row["class"] for row in result["results"] if row["factor"] == "x3"] == ["negligible", "influential"]
    assert result.to_salib()["names"] == ["x1", "x2", "x3"]
    assert [factor["low"] == factor["high"] for factor in result.reduced()["factors"]] == [False, False, False, True]


@pytest.mark.parametrize("share", [0.1, None])
def test_a_crowd_keeps_its_class_and_its_share_is_measured(share):
    def model(x):
        return sum(x.values()) + 9 * x["x1"]

    true = 199 / (199 + 100)
    status = screened(model, 200, share=share, tests={"total": {"negligible": 2, "important": 6}})
    joint = status["joint"]
    assert column(status, "class") == ["influential", *["negligible"] * 199]
    assert joint["interval"]["y"][0] < true < joint["interval"]["y"][1]
    assert joint["share"]["y"] == pytest.approx(true, abs=0.2)
    assert warns(status, "add up to too much" if share else "but together they account for")
    assert joint["fixed"] is None if share is None else 0 < len(joint["fixed"]) / 299 <= share


@pytest.mark.parametrize("share", [0.02, 0.3, 0.9, 1.0])
def test_crossed_runs_give_an_interval_that_holds_the_share(share):
    rng, held = np.random.default_rng(0), 0
    for _ in range(200):
        (a, b), (p, q) = rng.normal(size=(2, 2, 15)) * np.sqrt([[[share]], [[1 - share]]])
        ((_, low, high),) = index_from_crossings(np.stack([a + p, b + q, b + p, a + q], axis=1)[..., None])
        held += low - 1e-9 <= share <= high + 1e-9
    assert held >= 185


def test_with_share_null_every_run_is_on_the_grid_and_nothing_is_called_fixable():
    model, calls = recording(HIDDEN["a ripple"])
    result = cmm.screen(model, {"factors": unit(5), "seed": 1, "share": None})
    assert all(map(on_grid, calls))
    assert (result["results"][2]["class"], result["joint"]["fixed"]) == ("negligible", None)
    assert not says_fixable(result)
    with pytest.raises(ValueError, match="share"):
        result.reduced()


def test_the_published_rule_stays_on_the_grid():
    model, calls = recording(linear)
    assert not says_fixable(cmm.screen(model, {"factors": unit(5), "seed": 1, "rule": "published"}))
    assert all(map(on_grid, calls))


@pytest.mark.parametrize("limit", [0, 0.5, 1])
def test_a_model_that_fails_off_the_grid_is_done_without_a_certificate(limit):
    job = {"factors": unit(5), "seed": 1, "max_failure_rate": limit}
    result = cmm.screen(lambda x: linear(x) if on_grid(x) else 1 / 0, job)
    assert (result.state, result["joint"]["fixed"], result["joint"]["share"]) == ("done", None, {"y": 0})
    assert result["runs"]["failed"] <= 20
    assert warns(result, "no certificate")
    assert not says_fixable(result)


def test_a_model_that_does_not_repeat_itself_is_done_without_a_certificate_or_culprits():
    rng, tests = np.random.default_rng(0), {"total": {"negligible": 3, "important": 6}}
    status = screened(lambda x: 8 * x["x1"] + rng.normal(), 4, tests=tests)
    assert (status["state"], status["joint"]["fixed"]) == ("done", None)
    assert column(status, "class")[1:] == ["negligible"] * 3
    assert warns(status, "no certificate")


@pytest.mark.parametrize("lacking", [20, 55])
def test_a_budget_with_no_room_for_the_certificate_is_done_and_can_be_raised(lacking):
    job = {"factors": unit(6), "seed": 1}
    whole = cmm.screen(linear, job)
    short = cmm.screen(linear, job | {"max_runs": whole["runs"]["done"] - lacking})
    assert (short.state, column(short, "class")) == ("done", column(whole, "class"))
    assert (short["joint"] or {}).get("fixed") is None
    assert warns(short, "no room")
    assert (says_fixable(short), says_fixable(whole)) == (False, True)
    assert cmm.screen(linear, job, reuse=short)["joint"] == whole["joint"]


def test_with_nothing_negligible_no_run_leaves_the_grid():
    model, calls = recording(linear)
    result = cmm.screen(model, {"factors": unit(3), "seed": 1})
    assert all(map(on_grid, calls))
    assert result.reduced()["factors"] == result["spec"]["factors"]
