"""Sums and orderings."""

import itertools
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cmm
from cmm.method.engine.accept import resolve
from cmm.method.sampling.space import Space
from cmm.views import pages
from tests.support.jobs import column, recording


def ranged(name, low, high, **more):
    return {"name": name, "low": low, "high": high} | more


SOIL = [ranged("sand", 10, 80), ranged("silt", 5, 70), ranged("clay", 5, 40, scale="log")]
HEAT = [ranged("t_base", 0, 20), ranged("t_opt", 15, 30, nominal=28), ranged("t_max", 20, 40, nominal=25)]
JOB = {
    "factors": [*SOIL, *HEAT, ranged("z", 0, 1), ranged("idle", 0, 1)],
    "constraints": [{"sum": ["sand", "silt", "clay"], "to": 100}, {"increasing": ["t_base", "t_opt", "t_max"]}],
    "seed": 1,
}


def keeps(x):
    inside = all(factor["low"] <= x[factor["name"]] <= factor["high"] for factor in JOB["factors"])
    return inside and math.isclose(x["sand"] + x["silt"] + x["clay"], 100) and x["t_base"] <= x["t_opt"] <= x["t_max"]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"rule": "variance"},
        {"rule": "published"},
        {"rule": "linearity", "rounds": 5, "tolerance": 0.1},
        *({"rule": "fixed", "rounds": 9, "design": design} for design in ("trajectory", "radial", "simplex")),
    ],
    ids=str,
)
def test_every_run_keeps_the_constraints_and_the_report_says_what_effects_mean(keys):
    model, calls = recording(lambda x: x["sand"] / 50 + x["z"])
    result = cmm.screen(model, JOB | keys)
    assert result.state == "done"
    assert all(map(keeps, calls))
    assert "while the others give way" in pages.report(result.to_dict())


@pytest.mark.parametrize("rule", ["calibrated", "variance"])
def test_the_factors_of_a_constraint_are_kept_or_fixed_together(rule):
    result = cmm.screen(lambda x: x["t_base"] / 20 + x["z"], JOB | {"rule": rule})
    assert result["joint"]["fixed"] == ["sand", "silt", "clay", "idle"]
    model, calls = recording(lambda x: x["t_base"] / 20 + x["z"])
    assert cmm.screen(model, result.reduced()).state == "done"
    assert all(map(keeps, calls))
    assert len({x["sand"] for x in calls}) == 1


def test_nominal_values_are_moved_only_where_they_must_be():
    space = Space(resolve(JOB, 0))
    nominal = space.nominal_inputs()
    assert keeps(nominal)
    assert [nominal[factor["name"]] for factor in HEAT] == [10, 28, 28]
    assert space.inputs(space.nominal) == pytest.approx(nominal)
    given = [factor | {"nominal": value} for factor, value in zip(SOIL, (40, 35, 25), strict=True)]
    assert [
        *Space(resolve({"factors": given, "constraints": JOB["constraints"][:1]}, 0)).nominal_inputs().values()
    ] == [40, 35, 25]


def test_an_ordering_of_ranges_that_do_not_overlap_changes_nothing():
    job = {"factors": [ranged("a", 0, 1), ranged("b", 1, 3)], "seed": 1}
    plain, ordered = (
        cmm.screen(lambda x: x["a"] * x["b"], job | keys)
        for keys in ({}, {"constraints": [{"increasing": ["a", "b"]}]})
    )
    assert column(plain, "mu") == column(ordered, "mu")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.data(), st.booleans(), st.booleans())
def test_any_point_of_any_feasible_job_keeps_its_constraint(data, summed, whole):
    numbers = st.integers(1, 30) if whole else st.floats(0.01, 30)
    inner = data.draw(st.lists(numbers, min_size=2, max_size=5).map(sorted))
    factors = [
        ranged(f"x{at}", value - data.draw(numbers), value + data.draw(numbers), integer=whole)
        for at, value in enumerate(inner)
    ]
    names = [factor["name"] for factor in factors]
    constraint = {"sum": names, "to": sum(inner)} if summed else {"increasing": names}
    model, calls = recording(lambda x: 0.0)
    cmm.screen(model, {"factors": factors, "constraints": [constraint], "rule": "variance", "max_runs": 12, "seed": 1})
    cmm.screen(model, {"factors": factors, "constraints": [constraint], "rule": "fixed", "rounds": 3, "seed": 1})
    for x in calls:
        assert all(
            factor["low"] <= x[factor["name"]] <= factor["high"] and isinstance(x[factor["name"]], int) == whole
            for factor in factors
        )
        kept = all(a <= b for a, b in itertools.pairwise(x.values()))
        assert math.fsum(x.values()) == pytest.approx(sum(inner), rel=1e-13) if summed else kept


@pytest.mark.parametrize(
    ("constraints", "words"),
    [
        ([{"sum": ["sand", "silt"], "to": 200}], "between 15 and 150, so no point"),
        ([{"sum": ["sand", "silt"], "to": 15}], "only one point"),
        ([{"increasing": ["t_max", "t_opt", "z"]}], "no point keeps their order"),
        ([{"increasing": ["sand", "silt"]}, {"increasing": ["silt", "sand"]}], "circle"),
        ([*JOB["constraints"], {"increasing": ["clay", "sand"]}], "'clay' is in a sum and in another"),
        ([{"increasing": ["sand", "slit"]}], "did you mean 'silt'"),
        ([{"sum": ["sand", "silt"]}], "sum and to"),
        (["sand < silt"], "not an expression"),
    ],
)
def test_constraints_that_cannot_be_kept_are_refused(constraints, words):
    with pytest.raises(ValueError, match=words):
        cmm.Screening(JOB | {"constraints": constraints})


def test_runs_are_reused_only_under_the_same_constraints():
    first = cmm.screen(lambda x: x["sand"], JOB | {"max_runs": 100})
    assert cmm.screen(lambda x: x["sand"], {}, reuse=first)["spec"]["constraints"] == JOB["constraints"]
    with pytest.raises(ValueError, match="constraints: they differ"):
        cmm.Screening(JOB | {"constraints": []}, reuse=first)
