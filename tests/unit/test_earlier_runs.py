"""A job that starts from a table of finished runs, or from a job with other factors."""

import json
import math

import numpy as np
import pytest

import cmm
from cmm.method.job import limits
from cmm.views.words import methods
from tests.support.jobs import recording, screened, unit, warns
from tests.unit.test_given_samples import FIRST, NAMES, TOTAL, frame, holds, intervals
from tests.unit.test_given_samples import model as formula
from tests.unit.test_run_roles import random, saltelli

JOB = {"factors": unit(4), "rule": "variance", "seed": 1}
TABLE = frame(random(150))


def model(x):
    return formula(np.array([[x[name] for name in NAMES]]))[0]


def started(table=TABLE, simulate=model, **keys):
    return cmm.screen(simulate, JOB | {"earlier_runs": table} | keys)


def test_enough_earlier_runs_certify_after_two_repeats():
    recorded, calls = recording(model)
    result = started(simulate=recorded)
    assert (result.fixed, holds(result), result["warnings"], result["reused_runs"]) == (["x4"], True, [], 150)
    assert [np.isclose(TABLE[NAMES], [*x.values()]).all(axis=1).sum() for x in calls] == [1, 1]
    assert (result["spec"]["earlier_runs"].keys(), result["spec"]["earlier_runs"]["count"]) == (
        {"count", "digest"},
        150,
    )
    assert "earlier_runs" not in result.reduced()
    assert "It was not checked how far the output shifts" in " ".join(str(result).split())
    assert not any(words in methods(result.to_dict()) for words in ("pick-freeze", "other new runs", "random point"))


def test_every_form_of_the_table_gives_the_same_result(tmp_path):
    table = TABLE.rename(columns={"y": "peak"}).round(9).iloc[:40]
    table.loc[3, "peak"] = math.nan
    table.to_csv(tmp_path / "runs.csv", index=False)
    table.fillna(-9999).to_excel(tmp_path / "runs.xlsx", sheet_name="first try", index=False)
    table.to_csv(tmp_path / "german.csv", sep=";", decimal=",", na_rep="FAILED")
    found = [
        cmm.screen(model, cmm.Job(**JOB, earlier_runs=given, max_runs=10))
        for given in (
            table,
            {"columns": [*table.columns], "rows": table.to_numpy()[::-1]},
            tmp_path / "runs.csv",
            {"table": tmp_path / "runs.xlsx", "sheet": "First try", "missing": -9999},
            {"table": str(tmp_path / "german.csv"), "missing": ["FAILED"]},
        )
    ]
    assert [(result["results"], result["reused_runs"]) for result in found] == [(found[0]["results"], 39)] * 5
    assert found[0]["failures"]["count"] == 1


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (TABLE.drop(columns="x2"), "lacks x2"),
        (TABLE.drop(columns="y"), "no column of numbers"),
        (TABLE.assign(x1=TABLE.x1 + 5), "none of its rows.*x1 is outside its range in 150"),
        (TABLE.assign(y=[*TABLE.y[1:], "crashed"]), r"row 150.*'crashed' is not a number.*missing: \[VALUE\]"),
        ({"columns": NAMES, "rows": [[0, 0, 0]]}, "row 1 has 3 values for 4 columns"),
        ({"columns": ["x1"], "rows": [[0.5]] * (limits.EARLIER_RUNS + 1)}, "above the limit of 100,000 rows"),
        ({"count": 150, "digest": "0" * 64}, "give the table again"),
        ({"table": "runs.csv", "sheets": "a"}, "did you mean 'sheet'"),
    ],
)
def test_a_bad_table_is_refused(given, words):
    with pytest.raises(ValueError, match=f"^earlier_runs: .*{words}"):
        cmm.Screening(JOB | {"earlier_runs": given})


def test_the_order_of_the_rows_makes_no_other_table_and_gaps_in_their_numbers_are_named():
    first, second = (
        cmm.Screening(JOB | {"earlier_runs": rows}).result()
        for rows in (TABLE, TABLE.sort_values("y").reset_index(drop=True))
    )
    assert (first["spec"], first["warnings"]) == (second["spec"], [])
    assert warns(cmm.Screening(JOB | {"earlier_runs": TABLE.drop([3, 70])}).result(), "lacks 2 of its 150 runs")


def test_other_rules_refuse_it():
    with pytest.raises(ValueError, match="earlier_runs: applies under rule variance"):
        cmm.Screening({"factors": unit(4), "earlier_runs": TABLE})


@pytest.mark.parametrize(
    ("simulate", "words"),
    [
        (lambda x: 1.02 * model(x), "no longer gives the outputs in earlier_runs: y is"),
        (lambda x: {"y": model(x), "z": 1.0}, "the model returns z, but earlier_runs has no such column"),
        (lambda x: 1 / 0, "failed at the rows.*ZeroDivisionError"),
    ],
)
def test_a_model_that_has_changed_stops_the_job_after_the_repeats(simulate, words):
    result = started(simulate=simulate)
    assert (result.state, sum(result["runs"].values()), result.fixed) == ("failed", 2, [])
    with pytest.raises(ValueError, match=words):
        raise ValueError(result["error"])


def test_rounding_is_allowed_for():
    three_digits = TABLE.map(lambda value: float(f"{value:.3g}"))
    assert started(three_digits).fixed == started(TABLE.assign(y=TABLE.y.round(1))).fixed == ["x4"]
    assert started(three_digits, lambda x: model(x) + 0.3).state == "failed"


def test_a_stochastic_model_is_compared_within_its_noise():
    def noisy(x, seed):
        return model(x) + np.random.default_rng(seed).normal(0, 0.1)

    table = TABLE.assign(y=TABLE.y + np.random.default_rng(5).normal(0, 0.1, 150))
    result = started(table, noisy, stochastic=True)
    assert (result.fixed, warns(result, "only help to fit the surrogate")) == (["x4"], True)
    assert "on average" in started(table, lambda x, seed: noisy(x, seed) + 2, stochastic=True)["error"]


def test_a_table_that_misses_a_region_trains_and_new_runs_find_what_is_there():
    def regime(x):
        return x["x1"] + (x["x2"] > 0.85)

    x = random(200) * [1, 0.85, 1, 1]
    result = started(frame(x, y=x[:, 0]), regime)
    assert (result.fixed, result["reused_runs"], "earlier_points" in result["sobol"]) == (["x3", "x4"], 200, False)
    assert warns(result, "x2 is never above 0.84")


def test_a_rough_model_goes_on_with_pairs_and_to_a_precision():
    def rough(x):
        return np.sign(np.sin(300 * np.pi * x["x1"])) + 12**0.5 * x["x2"]

    for x in (random(120), saltelli(4, 64, calc_second_order=False)):
        result = started(frame(x, y=rough(dict(zip(NAMES, x.T, strict=True)))), rough, precision=0.12)
        assert (result.state, result.fixed) == ("done", ["x3", "x4"])
        assert (holds(result, *[np.array([0.5, 0.5, 0, 0])] * 2), np.ptp(intervals(result), axis=1).max() <= 0.24) == (
            True,
            True,
        )


def test_it_carries_on_from_its_own_status():
    whole, short = started(TABLE[:30]), started(TABLE[:30], max_runs=25)
    carried = cmm.screen(model, json.loads(json.dumps(short["spec"])) | {"max_runs": 999}, reuse=short)
    assert (short.state, carried["results"]) == ("exhausted", whole["results"])
    assert carried["runs"]["done"] + short["runs"]["done"] == whole["runs"]["done"]


def changed(**keys):
    return [factor | keys.get(factor["name"], {}) for factor in unit(4)]


@pytest.mark.parametrize("rule", ["variance", "fixed"])
@pytest.mark.parametrize("before", [{"high": 0.7}, {"low": 0.2, "high": 0.2}], ids=["widened", "freed"])
def test_a_changed_job_trains_on_the_old_runs_and_repeats_none_of_their_values(before, rule):
    recorded, calls = recording(model)
    first = cmm.screen(
        recorded, JOB | {"factors": changed(x2=before), "rule": rule, "rounds": 9 if rule == "fixed" else None}
    )
    old = {x["x1"] for x in calls}
    calls.clear()
    result = cmm.screen(recorded, JOB, reuse=first)
    assert (result.fixed, holds(result, TOTAL, FIRST), result["reused_runs"]) == (["x4"], True, first["runs"]["done"])
    assert not old & {x["x1"] for x in calls}
    again = cmm.screen(recorded, JOB, reuse=result)
    assert (again["runs"]["done"], again["results"]) == (0, result["results"])


def test_the_old_runs_of_a_rough_model_do_not_judge():
    """Were the new points the old ones but for x2, a surrogate would seem to explain the ripple."""

    def rough(x):
        return math.sin(1000 * x["x1"]) + 6**0.5 * x["x2"]

    result = cmm.screen(rough, JOB, reuse=cmm.screen(rough, JOB | {"factors": changed(x2={"high": 0.9})}))
    assert result["outputs"][0]["fitted"] < 0.7
    assert holds(result, *[np.array([0.5, 0.5, 0, 0])] * 2)


def test_runs_outside_a_narrower_range_are_left_out_but_a_certified_factor_may_be_held():
    recorded, calls = recording(model)
    first = cmm.screen(recorded, JOB)
    narrower = cmm.Screening(JOB | {"factors": changed(x1={"high": 0.5})}, reuse=first).result()
    assert narrower["reused_runs"] == sum(x["x1"] <= 0.5 for x in calls)
    assert warns(narrower, "x1 is outside its range")
    assert cmm.Screening(first.reduced(), reuse=first).result()["reused_runs"] == len(calls)
    held = JOB | {"factors": changed(x1={"low": 0.5, "high": 0.5})}
    assert cmm.Screening(held, reuse=first).result()["reused_runs"] == 0


def test_runs_whose_inputs_are_not_fully_known_are_refused():
    first = cmm.screen(model, JOB | {"max_runs": 12})
    for factors, words in ((unit(5), "which lacks x5"), (unit(3), "which has x4")):
        with pytest.raises(ValueError, match=words):
            cmm.Screening(JOB | {"factors": factors}, reuse=first)


def test_the_grid_of_a_job_with_the_same_factors_trains_too():
    first = cmm.screen(model, JOB | {"rule": "fixed", "rounds": 8})
    result = cmm.screen(model, JOB, reuse=first)
    assert (result["reused_runs"], result.fixed, holds(result)) == (first["runs"]["done"], ["x4"], True)


@pytest.mark.parametrize("rule", [{"rule": "variance"}, {"rule": "fixed", "rounds": 12}])
def test_other_outputs_cost_no_run_unless_one_failed_for_an_output_that_is_dropped(rule):
    def simulate(x):
        y = math.log(x["x1"] - 0.1) if x["x1"] < 0.1 else x["x1"]
        return {"a": y, "b": 2 * y, "c": math.nan if x["x2"] > 0.9 else y}

    first = cmm.screen(simulate, JOB | rule | {"outputs": ["a"]})
    second = cmm.screen(simulate, JOB | rule | {"outputs": ["b"]}, reuse=first)
    assert (first["runs"]["failed"] > 0, sum(second["runs"].values())) == (True, 0)
    assert second["failures"] == first["failures"]
    assert cmm.screen(simulate, JOB | rule, reuse=first)["runs"]["failed"] == first["runs"]["failed"]
    spoilt = cmm.screen(simulate, JOB | rule | {"outputs": ["c"], "max_failure_rate": 1})
    mended = cmm.screen(simulate, JOB | rule | {"outputs": ["a"]}, reuse=spoilt)
    assert mended["results"] == screened(simulate, 4, **rule, outputs=["a"])["results"]
