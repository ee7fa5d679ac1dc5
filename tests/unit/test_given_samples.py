"""`cmm.analyze` on random, Latin hypercube, Sobol' and Saltelli samples."""

import json

import numpy as np
import pandas as pd
import pytest
from SALib.analyze import sobol as salib
from scipy.stats import norm, qmc

import cmm
from cmm.views.words import methods
from cmm_cli.main import main
from tests.support.jobs import column, unit, warns
from tests.unit.test_run_roles import random, saltelli

NAMES = ["x1", "x2", "x3", "x4"]
# 2·x₁ has the variance 1/3, and the product 1/4. The last factor is idle.
TOTAL, FIRST = np.array([4, 3, 3, 0]) / 7, np.array([4, 0, 0, 0]) / 7


def model(x):
    return 2 * x[:, 0] + 6 * (x[:, 1] - 0.5) * (x[:, 2] - 0.5)


def frame(x, **columns):
    return pd.DataFrame(x, columns=NAMES).assign(**columns or {"y": model(x)})


def intervals(result, key="total_index"):
    return np.array([row["intervals"][key] for row in result["results"]])


def holds(result, total=TOTAL, first=FIRST):
    bounds, truth = np.vstack([intervals(result), intervals(result, "first_index")]), np.append(total, first)
    return bool(((bounds[:, 0] <= truth) & (truth <= bounds[:, 1])).all())


@pytest.mark.parametrize("x", [random(160), qmc.LatinHypercube(4, rng=1).random(160), qmc.Sobol(4, rng=1).random(128)])
def test_a_sample_gives_the_indices_and_a_certificate(x):
    result = cmm.analyze(unit(4), x, model(x))
    assert (result.state, result.fixed, holds(result), result["warnings"]) == ("done", ["x4"], True, [])
    assert column(result, "total_index") == pytest.approx(TOTAL, abs=0.01)
    assert (result["runs"]["done"], result["sobol"]["points"], result["reused_runs"]) == (len(x), len(x), 0)


def test_the_order_of_the_rows_changes_nothing_and_the_result_can_be_used(tmp_path):
    x = random(120)
    result, table = cmm.analyze(unit(4), table=frame(x)), frame(x).sort_values("y").reset_index(drop=True)
    assert cmm.analyze(unit(4), table=table).to_dict() == result.to_dict()
    assert [factor["low"] for factor in result.reduced()["factors"]] == [0, 0, 0, 0.5]
    assert "An existing sample" in methods(result.to_dict())
    assert "seed" not in methods(result.to_dict())
    result.save_report(tmp_path / "report.html")
    assert result.factor("x1")["outputs"][0]["total_index"] == result["results"][0]["total_index"]


def test_too_few_runs_give_the_indices_and_a_forecast_that_a_job_bears_out():
    table = frame(random(45))
    result = cmm.analyze(unit(4), table=table)
    assert (result.state, result.fixed, holds(result)) == ("done", [], True)
    assert "Give it this table as earlier_runs" in " ".join(repr(result).split())
    job = {"factors": unit(4), "rule": "variance", "earlier_runs": table, "seed": 0}
    carried = cmm.screen(lambda x: model(np.array([[*x.values()]]))[0], job)
    low, high = result["timing"]["runs_remaining_range"]
    assert (carried.fixed, low <= carried["runs"]["done"] <= high) == (["x4"], True)


def test_a_certificate_has_seen_every_row():
    """A regime on 1% of the space holds a tenth of the variance. A test that stopped at 50 rows would often miss it."""
    for seed in range(3):
        x = random(700, 3, seed)
        assert "x2" not in cmm.analyze(unit(3), x, x[:, 0] + (x[:, 1] > 0.99)).fixed


def test_without_a_factor_table_the_factors_are_distributed_as_in_the_sample():
    u = random(400)
    size = np.where(u[:, 2] > 0.5, "large", "small")
    table = pd.DataFrame({"a": norm.ppf(u[:, 0]), "b": 1.0 * (u[:, 1] > 0.8), "size": size, "c": np.exp(u[:, 3])})
    table["y"] = table.a + 2.5 * table.b + 2 * (size == "large")  # each term has the variance 1
    result, third = cmm.analyze(["a", "b", "size", "c"], table=table), np.array([1, 1, 1, 0]) / 3
    assert (holds(result, third, third), result.fixed) == (True, ["c"])
    assert np.ptp(intervals(result), axis=1).max() < 0.25
    a, _, size, c = result.reduced()["factors"]
    assert (a["distribution"], a["sample"][0], size["choices"]) == ("empirical", table.a.min(), ["large", "small"])
    assert c["low"] == pytest.approx(table.c.median(), abs=0.01)


def test_an_empirical_distribution_is_sampled_by_its_quantiles():
    factor, seen = {"name": "a", "distribution": "empirical", "sample": [0, 1, 1, 9]}, []
    cmm.screen(
        lambda x: seen.append(x["a"]) or x["a"],
        {"factors": [factor], "rule": "fixed", "rounds": 9, "levels": 7, "jump": 3, "seed": 1},
    )
    assert sorted(set(np.round(seen, 9))) == [0, 0.5, 1, 5, 9]
    for wrong, words in (({"sample": [2, 1]}, "sort it"), ({"sample": None}, "go together")):
        with pytest.raises(ValueError, match=words):
            cmm.Factor(**factor | wrong)


def test_tails_are_not_cut_and_positions_can_stand_for_values():
    u, factors = (
        random(300, 2),
        [{"name": "a", "distribution": "norm"}, {"name": "n", "low": 1, "high": 3, "integer": True}],
    )
    x = np.column_stack([norm.ppf(u[:, 0]), 1 + np.floor(3 * u[:, 1])])
    for result in (cmm.analyze(factors, x, x.sum(axis=1)), cmm.analyze(factors, u, x.sum(axis=1), unit_scale=True)):
        assert column(result, "total_index") == pytest.approx([0.6, 0.4], abs=0.01)  # of 1 + 2/3


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (random(200) * [1, 0.9, 1, 1], r"x2 is never above 0\.89\d*, which is 10% of its range.*--factor-columns"),
        (random(200) * [1, 1.2, 1, 1], "x2 is outside its range in 29"),
        (random(200) ** [1, 1, 0.5, 1], "x3 is never below|values of x3 are not distributed"),
        (np.sort(random(200, 2), axis=1).repeat(2, axis=1) ** [1, 0.5, 1, 2], "depend on each other"),
        (random(9), "too few"),
    ],
)
def test_a_sample_that_is_not_of_the_factors_is_refused(x, words):
    with pytest.raises(ValueError, match=words):
        cmm.analyze(unit(4), x, model(x))


def test_dependent_columns_are_refused_without_a_factor_table_too():
    x = random(200)
    x[:, 3] += x[:, 0]
    with pytest.raises(ValueError, match="x1 and x4 depend on each other"):
        cmm.analyze(NAMES, table=frame(x))


def test_failed_rows_count_as_failed_and_their_factor_is_kept():
    x = random(300)
    table = frame(x, y=np.where(x[:, 3] > 0.9, -9999, model(x)), z=np.where(x[:, 0] < 0.01, np.nan, x[:, 0]), held=7)
    result = cmm.analyze(unit(4), table=table, missing=-9999, only=["y"])
    assert (result["runs"]["failed"], result.fixed, holds(result)) == ((x[:, 3] > 0.9).sum(), [], True)
    assert (warns(result, "where x4 is above 0.9"), result["sobol"]["promised"]) == (True, False)
    both = cmm.analyze(unit(4), table=table, missing=-9999)
    assert (warns(both, "only some outputs are missing (y, z)"), warns(both, "same in every run: held")) == (True, True)


def test_the_columns_of_our_own_export_are_no_outputs_and_another_constant_is_named():
    table = frame(x := random(30), y=model(x), L=250, **{"run.round": range(30, 0, -1), "run.seconds": x[::-1, 0]})
    for held, named in ((250, False), (100, True)):
        result = cmm.analyze([*unit(4), {"name": "L", "low": held, "high": held}], table=table)
        assert (set(column(result, "output")), warns(result, "but is 250 in the table")) == ({"y"}, named)


def test_on_a_rough_model_saltelli_s_steps_give_narrower_intervals_than_salib_and_a_certificate():
    """The sign of a fast ripple is beyond any surrogate. Each of the three terms has the variance 1."""
    x = saltelli(5, 256, calc_second_order=False)
    y = np.sign(np.sin(300 * np.pi * x[:, 0])) + 12**0.5 * (x[:, 1] + x[:, 2])
    result = cmm.analyze(unit(5), np.random.default_rng(0).permutation(x), np.random.default_rng(0).permutation(y))
    truth, problem = np.array([1, 1, 1, 0, 0]) / 3, {"num_vars": 5, "names": list("abcde"), "bounds": [[0, 1]] * 5}
    theirs = 2 * salib.analyze(problem, y, calc_second_order=False, seed=1)["ST_conf"]
    assert (holds(result, truth, truth), result.fixed, result["sobol"]["points"]) == (True, ["x4", "x5"], 256)
    assert np.ptp(intervals(result), axis=1).max() < theirs.max()


def test_on_a_smooth_model_the_intervals_from_a_saltelli_sample_are_far_narrower_than_salib_s():
    x, problem = saltelli(4, 128), {"num_vars": 4, "names": NAMES, "bounds": [[0, 1]] * 4}
    result, theirs = cmm.analyze(problem, x, model(x)), 2 * salib.analyze(problem, model(x), seed=1)["ST_conf"]
    assert holds(result)
    assert (np.ptp(intervals(result), axis=1)[:3] < theirs[:3] / 3).all()


def test_replicates_are_one_point_and_what_they_differ_by_is_noise():
    x = np.tile(random(100), (3, 1))
    table = frame(
        x, y=model(x) + np.random.default_rng(1).normal(0, (7 / 12) ** 0.5, 300), rep=np.repeat([1, 2, 3], 100)
    )
    result = cmm.analyze(unit(4), table=table)
    assert (result["sobol"]["points"], holds(result, TOTAL / 2, FIRST / 2), warns(result, "noise")) == (100, True, True)


@pytest.mark.parametrize("seed", [0, 1])
def test_samples_that_are_taken_apart_fix_only_what_all_of_them_certify(seed):
    north, south = random(160), random(160, seed=seed)
    table = pd.concat([frame(north, y=north[:, 0], site="north"), frame(south, y=south[:, 1], site="south")])
    result = cmm.analyze(unit(4), table=table.reset_index(drop=True), by="site")
    assert (column(result, "output")[::4], result.fixed) == (["y[north]", "y[south]"], ["x3", "x4"])
    assert (column(result, "class")[:2], result["spec"]["beta"]) == (["influential"] * 2, 0.05)
    assert column(result, "total_index") == pytest.approx([1, 0, 0, 0, 0, 1, 0, 0], abs=0.01)
    assert "x1" in repr(result)
    if not seed:
        with pytest.raises(ValueError, match="--by site"):
            cmm.analyze(unit(4), table=table.reset_index(drop=True))


def test_the_command_takes_the_factors_columns_and_a_share(tmp_path, capsys):
    x = random(300)
    frame(x, y=3 * x[:, 0] + x[:, 1]).to_csv(tmp_path / "runs.csv")
    flags = ["--table", str(tmp_path / "runs.csv"), "--factor-columns", "x1, x2,x3,x4", "--share", "0.3", "--json"]
    assert main(["analyze", *flags]) == 0
    assert json.loads(capsys.readouterr().out)["joint"]["fixed"] == ["x2", "x3", "x4"]
