"""A steady unit, a stop-loss for pools, and a forecast."""

import math
import re
import statistics

import numpy as np
import pytest

import cmm
from benchmarks import shares
from benchmarks.harness import drive
from tests.support.jobs import column, linear, screened, unit, warns


def corner(x):
    return x["x1"] + 8 * (x["x2"] > 0.9 and x["x3"] > 0.9)


def of_dicts(name):
    return lambda x: float(shares.FUNCTIONS[name].at(np.array([[*x.values()]]), None)[0])


def test_the_unit_is_nearly_the_same_for_every_seed():
    true = math.sqrt(5 / 36 + 64 * (1 / 16) * (15 / 16))
    scales = [screened(corner, 5, seed=seed, share=None, tests={"total": {}})["outputs"][0] for seed in range(10)]
    assert sum(0.75 < scale["sd"] / true < 1.3 for scale in scales) >= 9
    assert sum(low < true < high for low, high in (scale["sd_interval"] for scale in scales)) >= 8


def test_a_light_tailed_output_pays_little_for_its_unit():
    machine, _ = drive(lambda x, _: x.sum(axis=1), {"factors": unit(8), "seed": 1})
    assert machine.rule.morris.rounds.initial_size == 60


def test_a_unit_that_is_still_loose_at_the_cap_is_warned_of():
    status = screened(lambda x: math.exp(3 * sum(x.values())), 12, max_runs=700)
    assert warns(status, "random points did not settle")


def test_pools_that_keep_failing_cost_little_more_than_none():
    def model(x, _):
        return x[:, :6].sum(axis=1) + 0.15 * x[:, :3].prod(axis=1) * (x[:, 6:] - 0.5).sum(axis=1)

    for seed in range(8):
        job = {"factors": unit(40), "tests": {"total": {}}, "seed": seed}
        assert drive(model, job)[1] <= 1.2 * drive(model, job | {"pooling": False})[1]


@pytest.mark.parametrize("rule", ["calibrated", "variance", "published"])
def test_halfway_the_forecast_is_of_the_right_size(rule):
    ratios = []
    for name in ("Morris +15", "congestion", "exponential"):
        job = {"factors": unit(shares.FUNCTIONS[name].factors), "rule": rule, "seed": 2}
        whole = cmm.screen(of_dicts(name), job)
        half = cmm.screen(of_dicts(name), job | {"max_runs": whole["runs"]["done"] // 2})
        timing, left = half["timing"], whole["runs"]["done"] - half["runs"]["done"]
        assert timing["runs_remaining_range"][0] <= timing["runs_remaining"] <= timing["runs_remaining_range"][1]
        assert whole["timing"]["runs_remaining"] == 0
        ratios.append(timing["runs_remaining"] / left)
    assert 1 / 2 < statistics.median(ratios) < 2


def test_an_expensive_job_says_so_early_and_what_would_be_cheaper():
    result = cmm.screen(of_dicts("limits"), {"factors": unit(60), "seed": 1, "max_runs": 1000, "share": None})
    (advice,) = [warning for warning in result["warnings"] if "looks expensive" in warning]
    assert result["timing"]["runs_remaining"] > 3000
    for part in ("budget of 1,000", "50 a factor", "threshold for important", "logarithm", "Rule variance"):
        assert part in advice
    tests = {row["factor"]: row["tests"] for row in result["results"]}
    named = re.findall(r"(μ\*|σ) of (x\d+) \(", advice)
    assert [tests[factor]["interaction" if of == "σ" else "total"]["verdict"] for of, factor in named] == [
        "undecided"
    ] * 3


def test_the_logarithm_is_recommended_where_it_helps():
    job = {"factors": unit(20), "seed": 1}
    short = cmm.screen(of_dicts("lognormal"), job | {"max_runs": 1200})
    assert warns(short, "new job on the output's logarithm might take only")
    logged = cmm.screen(lambda x: math.log(of_dicts("lognormal")(x)), job)
    assert logged["runs"]["done"] < short["timing"]["runs_remaining"]


def test_a_cheap_job_is_not_called_expensive():
    screening = cmm.Screening({"factors": unit(8), "seed": 1})
    while runs := screening.ask():
        assert not warns(screening.result(), "looks expensive")
        for run in runs:
            screening.tell(run, linear(run.inputs))


def test_an_exhausted_job_says_how_it_leans_and_how_to_carry_on():
    tests = {"main": {"negligible": 0.5, "important": 1.5}}
    job = {"factors": unit(6), "seed": 1, "tests": tests, "pooling": False}
    short = cmm.screen(lambda x: 2 * x["x1"] + 0.2 * x["x2"], job | {"max_runs": 70})
    assert (short.state, column(short, "leans")) == ("exhausted", ["influential", *["negligible"] * 5])
    assert "to matter: x1;" in repr(short)
    budget = int(repr(short).split('"max_runs": ')[1].split("}")[0])
    carried = cmm.screen(lambda x: 2 * x["x1"] + 0.2 * x["x2"], job | {"max_runs": budget}, reuse=short)
    assert carried["joint"]["fixed"] == ["x2", "x3", "x4", "x5", "x6"]


@pytest.mark.parametrize("design", ["star", "trajectory"])
def test_a_budget_that_ends_before_the_unit_is_settled_still_gives_leans(design):
    short = cmm.screen(linear, {"factors": unit(6), "seed": 1, "design": design, "max_runs": 50})
    assert (short.state, column(short, "leans")) == ("exhausted", [*["influential"] * 3, *["negligible"] * 3])
    assert "to matter: x1, x2, x3;" in repr(short)
