"""A series as one output: its indices against exact ones, its axis, and the tables that it can come from."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import cmm
from benchmarks import series as benchmark
from benchmarks.products import PRODUCTS
from cmm.method.engine import checkpoint, schedule
from cmm.method.engine.accept import resolve
from cmm.method.engine.machine import Machine
from cmm.method.engine.summary import summarise
from cmm.method.job.outputs import outcome_of
from cmm.method.job.series import places_of, to_aggregate
from cmm.method.sampling.points import Inputs
from cmm.method.sobol import tuning
from cmm.views.exports import runs_csv
from tests.support.jobs import unit

TIMES = np.linspace(0, 10, 41)
JOB = {"factors": unit(3), "rule": "variance", "seed": 1}
# Of a·SLOPES[0] + b·SLOPES[1], whose indices are the squared slopes over their sum.
SLOPES = np.array([np.exp(-TIMES / 3), TIMES / 20, 0 * TIMES])
EXACT = np.square(SLOPES).sum(axis=1) / np.square(SLOPES).sum()


def two_spells(x):
    return np.array([*x.values()]) @ SLOPES


def warns(result, words):
    return any(words in warning for warning in result["warnings"])


def assert_exact(result, name="y"):
    rows = [row for row in result["results"] if row["output"] == name]
    assert [row["total_index"] for row in rows] == pytest.approx(EXACT, abs=0.03)
    for row, exact in zip(rows, EXACT, strict=True):
        assert row["intervals"]["total_index"][0] <= exact <= row["intervals"]["total_index"][1]


def test_a_series_has_one_index_for_each_factor_and_a_curve_for_each_that_is_kept():
    result = cmm.screen(two_spells, JOB | {"aggregate": True})
    assert_exact(result)
    assert (len(result["results"]), result.fixed, result["joint"]["bound"]) == (3, ["x3"], {"y": 0.05})
    (series,) = result["series"]
    assert (series["name"], series["axis"], [*series["total_index"]]) == ("y", [*range(41)], ["x1", "x2"])
    by_entry = np.square(SLOPES).sum(axis=0)
    assert series["sd"] == pytest.approx(np.sqrt(by_entry / 12), rel=0.2)
    assert series["total_index"]["x2"] == pytest.approx(np.square(SLOPES[1]) / by_entry, abs=0.01)
    assert (series["peaks"]["x1"]["entry"], "x3" in series["peaks"]) == (0, False)
    assert result.reduced()["aggregate"] is True
    header = next(runs_csv(result.to_dict(), [])).split(",")
    assert header[3:44] == [f"y[{entry}]" for entry in range(41)]


def test_a_factor_that_matters_only_where_nothing_varies_is_fixed_and_its_peak_is_shown():
    def model(x):
        return x["x1"] * np.exp(-4 * TIMES) + 1e-9 * x["x3"]

    by_entry, as_one = cmm.screen(model, JOB), cmm.screen(model, JOB | {"aggregate": "y"})
    assert (by_entry.kept, as_one.kept) == (["x1", "x3"], ["x1"])
    assert as_one["series"][0]["peaks"]["x3"]["total_index"] > 0.99
    assert "a single entry: x3 (100% of y[" in " ".join(str(as_one).split())
    assert (warns(by_entry, "set aggregate: true"), warns(as_one, "aggregate")) == (True, False)


def test_a_long_series_is_pointed_out_after_the_first_batch():
    screening = cmm.Screening({"factors": unit(3), "seed": 1})
    for run in screening.ask():
        screening.tell(run, two_spells(run.inputs))
    assert warns(screening.result(), "set rule: variance and aggregate: true")


def test_only_the_named_series_are_aggregated_and_each_output_has_its_own_variance():
    def model(x):
        return {"big": 1e6 * two_spells(x), "pair": [x["x1"], x["x1"] ** 2], "small": 1e-6 * x["x3"]}

    result = cmm.screen(model, JOB | {"aggregate": ["big"]})
    assert [scale["name"] for scale in result["outputs"]] == ["big", "pair[0]", "pair[1]", "small"]
    assert_exact(result, "big")
    assert result.fixed == []


def test_what_the_components_leave_out_is_in_the_intervals(monkeypatch):
    monkeypatch.setattr(tuning, "MAX_COMPONENTS", 1)
    result = cmm.screen(two_spells, JOB | {"aggregate": True})
    assert result["outputs"][0]["fitted"] < 0.8
    for row, exact in zip(result["results"], EXACT, strict=True):
        assert row["intervals"]["total_index"][0] <= exact <= row["intervals"]["total_index"][1]


@pytest.mark.parametrize("name", ["series, just over: 8 short spells", "correlated, just over: 6 that add up"])
def test_a_slice_of_the_calibration(name):
    found = [benchmark.trial(name, seed) for seed in range(2)]
    assert not any(one["wrong"] for one in found)
    assert np.mean([one["held"] for one in found]) >= 0.95


def test_the_exact_indices_of_the_calibration_agree_with_pick_freeze():
    product = PRODUCTS["series: a moving peak"]
    a, b = np.hsplit(qmc.Sobol(2 * product.factors, rng=0).random_base2(13), 2)
    squares = [np.square(product.at(np.where(np.arange(10) == j, b, a)) - product.at(a)).mean() for j in range(10)]
    assert np.array(squares) / 2 / product.at(a).var(axis=0).mean() == pytest.approx(product.indices()[0], abs=0.01)


def test_precision_narrows_a_rough_series_and_a_restored_job_ends_the_same():
    job = resolve(JOB | {"aggregate": True, "precision": 0.1}, 0)
    inputs = Inputs(Machine(job).space)

    def run(point):
        x = inputs(point.box, point.moved)
        values = x["x1"] * SLOPES[0] + 0.6 * math.sin(300 * x["x2"]) * SLOPES[1]
        return outcome_of(pd.Series(values, index=TIMES))

    whole, restored = Machine(job), Machine(job)
    schedule.advance(whole, lambda points: [*map(run, points)])
    while schedule.advance(restored, lambda points: [*map(run, points)], most=20):
        restored = checkpoint.restore(job, json.loads(json.dumps(checkpoint.save(restored)[0])), {})
    status = summarise(whole, "done")
    assert (whole.rule.refinement.reached, bool(whole.rule.refinement.groups)) == (True, True)
    assert summarise(restored, "done") == status
    variances = np.array([np.square(SLOPES[0]).sum() / 12, 0.36 / 2 * np.square(SLOPES[1]).sum(), 0])
    for row, exact in zip(status["results"], variances / variances.sum(), strict=True):
        assert row["intervals"]["total_index"][0] <= exact <= row["intervals"]["total_index"][1]


# Which outputs are a series


@pytest.mark.parametrize(
    ("names", "aggregate", "series", "places"),
    [
        ("v[0] v[1] T1 T2", True, "v", [0, 1]),
        ("v[0] v[1] T1 T2", ["T"], "T", [1, 2]),
        ("CO2_10 CO2_20 cost", True, "CO2", [10, 20]),
        ("-0.5 0 12.5", True, "y", [-0.5, 0, 12.5]),
        ("q.0.5 q.1.5", True, "q", [0.5, 1.5]),
        ("y[2020-01-01] y[2020-01-02]", True, "y", ["2020-01-01", "2020-01-02"]),
        ("2024-01-31 2024-02-01", True, "y", ["2024-01-31", "2024-02-01"]),
        ("flow_2024-02-01 flow_2024-01-31", True, "flow", ["2024-01-31", "2024-02-01"]),
        ("y[01/02/2024] y[31/01/2024]", True, "y", ["31/01/2024", "01/02/2024"]),
        ("y[day11] y[day2]", True, "y", ["day2", "day11"]),
        ("y[1,0E+01] y[0,5]", True, "y", [0.5, 10]),
        ("q.jan q.feb", ["q"], "q", ["jan", "feb"]),
    ],
)
def test_a_series_is_found_by_its_names(names, aggregate, series, places):
    ((name, entries),) = to_aggregate(names.split(), aggregate).items()
    assert (name, places_of(name, entries)) == (series, places)


def test_units_in_brackets_make_no_series():
    result = cmm.screen(lambda x: {"flow [m3/s]": x["x1"], "flow [l/s]": x["x2"]}, JOB | {"aggregate": True})
    assert (result["series"], warns(result, "aggregate has no effect")) == ([], True)


@pytest.mark.parametrize(("name", "said"), [("flwo", "did you mean 'flow'"), ("peak", "a single number")])
def test_a_name_that_is_no_series_ends_the_job_after_its_first_batch_and_loses_no_run(name, said):
    def model(x):
        return {"flow": two_spells(x), "peak": x["x1"]}

    failed = cmm.screen(model, JOB | {"aggregate": [name]})
    assert (failed.state, said in failed["error"]) == ("failed", True)
    assert cmm.screen(model, JOB | {"aggregate": ["flow"]}, reuse=failed)["reused_runs"] == failed["runs"]["done"] < 20


@pytest.mark.parametrize(
    ("keys", "said"), [({"rule": "calibrated"}, "under rule variance"), ({"aggregate": 3}, "names no")]
)
def test_a_bad_aggregate_is_refused(keys, said):
    with pytest.raises(ValueError, match=said):
        cmm.Screening(JOB | {"aggregate": True} | keys)


# The axis


def test_a_pandas_series_gives_its_axis_and_keeps_its_names():
    def model(x):
        return {"v": pd.Series(two_spells(x), index=pd.Index(TIMES, name="time"))}

    fixed = cmm.screen(model, {"factors": unit(3), "rule": "fixed", "rounds": 2})
    assert fixed["axes"] == [{"name": "v", "along": "time", "axis": TIMES.tolist()}]
    assert fixed["outputs"][2]["name"] == "v[2]"
    some = cmm.screen(model, JOB | {"outputs": ["v[8]", "v[4]"], "aggregate": True, "max_runs": 12})
    assert some["series"][0]["axis"] == [1, 2]


@pytest.mark.parametrize("steps", [lambda b: np.linspace(0, 1 + (b > 0.8), 5), lambda b: np.arange(5 + (b > 0.8)) / 4])
def test_a_run_on_another_axis_has_failed(steps):
    def model(x):
        return pd.Series(x["x1"] * (1 + steps(x["x2"])), index=steps(x["x2"]))

    result = cmm.screen(model, {"factors": unit(2), "rule": "fixed", "rounds": 12, "max_failure_rate": 1, "seed": 1})
    assert "cannot be compared with that of the first run" in result["failures"]["messages"][0]["message"]
    assert not any(row["mu_star"] for row in result["results"] if row["factor"] == "x2")


@pytest.mark.parametrize("outputs", [None, ["v"]])
@pytest.mark.parametrize("first_is_longest", [False, True])
def test_sequences_of_different_lengths_are_warned_of(outputs, first_is_longest):
    lengths = iter([5 + first_is_longest, *[6 - first_is_longest, 5 + first_is_longest, 5 + first_is_longest] * 99])
    job = {"factors": unit(2), "rule": "fixed", "rounds": 4, "outputs": outputs, "max_failure_rate": 1}
    result = cmm.screen(lambda x: {"v": x["x1"] * np.linspace(1, 2, next(lengths))}, job)
    assert (warns(result, "in length"), warns(result, "along and at")) == (True, True)


# Tables of finished runs


@pytest.fixture(scope="module")
def sample():
    inputs = pd.DataFrame(np.random.default_rng(0).random((140, 3)), columns=["x1", "x2", "x3"])
    return inputs, inputs.to_numpy() @ SLOPES


def test_a_wide_table_and_a_long_one_give_the_same_result(sample):
    inputs, outputs = sample
    wide = inputs.join(pd.DataFrame(outputs, columns=[f"q_{time:g}" for time in TIMES]))
    long = pd.DataFrame({"run": np.repeat(range(140), 41), "day": np.tile(TIMES, 140), "q": outputs.ravel()})
    long = long.sample(frac=1, random_state=0)
    results = [
        cmm.analyze(unit(3), table=wide, aggregate=True),
        cmm.analyze(unit(3), inputs.rename_axis("run").reset_index(), long, by="day", aggregate=True),
        cmm.analyze(unit(3), table=long.join(inputs, on="run"), by="day", id="run", aggregate=["q"]),
    ]
    for result in results:
        assert_exact(result, "q")
        assert (result.fixed, result["series"][0]["axis"]) == (["x3"], TIMES.tolist())
    assert results[1]["series"][0]["along"] == "day"


def test_a_saltelli_sample_without_a_factor_table_is_aggregated():
    a, b = np.hsplit(qmc.Sobol(6, rng=0).random(128), 2)
    points = np.stack([a, *(np.where(np.arange(3) == j, b, a) for j in range(3)), b], axis=1).reshape(-1, 3)
    inputs = pd.DataFrame(points, columns=["x1", "x2", "x3"])
    result = cmm.analyze([*inputs], inputs, points @ SLOPES, aggregate=True)
    assert_exact(result)
    assert result.fixed == ["x3"]


BY_TIME = [f"y_{time:g}" for time in TIMES]


@pytest.mark.parametrize(
    ("columns", "keys"), [([f"y[{entry}]" for entry in range(41)], {}), (BY_TIME, {}), (BY_TIME, {"outputs": ["y"]})]
)
def test_a_table_starts_an_aggregated_job(sample, columns, keys):
    inputs, outputs = sample
    table = inputs.join(pd.DataFrame(outputs, columns=columns)[sorted(columns)])
    result = cmm.screen(two_spells, JOB | {"aggregate": True, "earlier_runs": table} | keys)
    assert_exact(result)
    assert result["runs"]["done"] < 20


def test_numbered_columns_that_are_fewer_than_the_entries_are_not_taken_for_them(sample):
    table = sample[0].join(pd.DataFrame(sample[1], columns=BY_TIME).iloc[:, 1:])
    assert "has no such column" in cmm.screen(two_spells, JOB | {"aggregate": True, "earlier_runs": table})["error"]


def test_an_entry_that_one_run_alone_has_is_named(sample):
    outputs = {"y[0]": sample[1][:, 0], "y[1]": sample[1][:, 1], "y[1.5]": [1.0] + [math.nan] * 139}
    with pytest.raises(ValueError, match=r"y\[1.5\] is missing in 139 of the 140 rows.*same times"):
        cmm.analyze(unit(3), sample[0], outputs, aggregate=True)


def test_aggregate_without_a_series_says_how_to_make_one(sample):
    with pytest.raises(ValueError, match=r"finds no series.*--by"):
        cmm.analyze(unit(3), sample[0], sample[1][:, 5], aggregate=True)
