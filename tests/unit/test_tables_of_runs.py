"""Tables of runs with bookkeeping, several settings or the unit scale. As a rule y = a + 2b + 3c, in 6 rounds."""

import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cmm
from tests.support.jobs import column, warns
from tests.unit.test_runs_made_elsewhere import ALL, FACTORS, SHUFFLED, X, analyze, design, is_right

__all__ = ["analyze"]

Y = ALL.y
TABLE = X.assign(y=Y)
NOISE = np.random.default_rng(3).random(24)
SITES = pd.concat([TABLE.assign(site="north"), TABLE.assign(site="south", y=-Y)], ignore_index=True)
DAYS = pd.concat([ALL.assign(day=day, y=day * Y) for day in (1, 2, 3)]).sort_values(["run", "day"])

# The unit scale

WIDE = [{"name": "a", "low": 0, "high": 100}, {"name": "b", "low": 0, "high": 1}]
POSITIONS = design(FACTORS[:2])


def test_positions_give_effects_per_whole_range_or_else_a_warning():
    y = POSITIONS.a + 10 * POSITIONS.b
    result = cmm.analyze(WIDE, POSITIONS, y, unit_scale=True)
    assert (column(result, "mu_star"), result["warnings"]) == (pytest.approx([1, 10]), [])
    assert result["spec"]["factors"][0]["high"] == 100
    unflagged = cmm.analyze(WIDE, POSITIONS, y)
    assert warns(unflagged, "a covers 1% of its range")
    assert warns(unflagged, "--unit-scale")


def test_the_command_takes_the_unit_scale(analyze):
    assert is_right(analyze("--unit-scale", table=TABLE))
    assert "a is 5 in the inputs, but positions lie from 0 to 1" in analyze("--unit-scale", table=TABLE.replace(1, 5))


@pytest.mark.parametrize("digits", [3, 16])
def test_positions_of_every_kind_of_factor_give_what_their_values_give(digits):
    factors = [
        {"name": "k", "low": 1e-3, "high": 10, "scale": "log"},
        {"name": "n", "low": 0, "high": 10, "integer": True},
        {"name": "constant", "low": 7, "high": 7},
        {"name": "z", "distribution": "norm", "parameters": {"loc": 5, "scale": 2}},
        {"name": "soil", "choices": ["clay", "sand"]},
    ]
    u = design([{"name": name, "low": 0, "high": 1} for name in ("k", "n", "z", "soil")])
    values = pd.DataFrame(
        {
            "k": 10 ** (4 * u.k - 3),
            "n": (10 * u.n).round(),
            "z": stats.norm(5, 2).ppf(0.025 + 0.95 * u.z),
            "soil": np.where(u.soil < 0.5, "clay", "sand"),
        }
    )
    y = np.log10(values.k) + values.n + values.z**2 + 3 * (values.soil == "sand")
    result = cmm.analyze(factors, u.round(digits), y, unit_scale=True)
    assert column(result, "mu_star") == pytest.approx(column(cmm.analyze(factors, values, y), "mu_star"))
    assert [column(result, "mu_star")[at] for at in (0, 1, 3)] == pytest.approx([4, 10, 3])
    assert warns(result, "n, soil were taken to the nearest")


@pytest.mark.parametrize("factor", [{"low": 0, "high": 1, "integer": True}, {"choices": ["off", "on"]}])
def test_a_step_that_stays_on_one_value_is_no_effect_of_zero(factor):
    u = design(FACTORS[:2], design="radial", rounds=12)
    crossings = int((u.a.round().to_numpy().reshape(12, 3).std(axis=1) > 0).sum())
    result = cmm.analyze([{"name": "a"} | factor, FACTORS[1]], u, 5 * u.a.round() + u.b, unit_scale=True)
    assert (column(result, "mu_star"), column(result, "n")) == (pytest.approx([5, 1]), [crossings, 12])
    assert warns(result, f"leaves out {12 - crossings} steps")


@pytest.mark.parametrize(
    "factor",
    [
        {"low": 0, "high": 1.3},
        {"low": -1, "high": 1},
        {"low": 5, "high": 9},
        {"low": 0, "high": 0.2},
        {"low": 0, "high": 20, "integer": True},
        {"low": 1e-3, "high": 1, "scale": "log"},
        {"distribution": "norm", "parameters": {"loc": 0, "scale": 1}},
        {"distribution": "beta", "parameters": {"a": 2, "b": 5}},
        {"choices": [0, 1, 2, 3]},
    ],
)
def test_positions_are_never_taken_for_values_in_silence(factor):
    try:
        said = " ".join(cmm.analyze([{"name": "a"} | factor, *FACTORS[1:]], table=TABLE)["warnings"])
    except ValueError as error:
        said = str(error)
    assert "--unit-scale" in said


def test_a_design_for_narrower_ranges_brings_a_warning():
    result = cmm.analyze([factor | {"low": 0, "high": 50} for factor in FACTORS], 10 * X + 5, Y)
    assert warns(result, "b covers 20% of its range")
    assert not warns(result, "--unit-scale")


@pytest.mark.parametrize("kind", ["trajectory", "star", "radial", "simplex"])
def test_a_design_that_fills_small_ranges_brings_none(kind):
    factors = [
        {"name": "a", "low": 0, "high": 0.9},
        {"name": "b", "low": 0.01, "high": 1, "scale": "log"},
        {"name": "c", "distribution": "beta", "parameters": {"a": 2, "b": 2}},
    ]
    x = design(factors, design=kind, rounds=10)
    assert cmm.analyze(factors, x, x.sum(axis=1))["warnings"] == []


# Which columns are outputs


def test_only_chooses_the_outputs_and_their_order(analyze):
    table = X.assign(Seconds=NOISE, note="see log 7", energy=Y, peak=Y, spoilt=["x", *Y[1:]])
    assert is_right(analyze("--only", "peak", "--only", "energy", table=table), ["peak", "energy"])
    assert is_right(analyze("--only", "energy", outputs=table.drop(columns=[*"abc"])), ["energy"])
    assert is_right(cmm.analyze(FACTORS, table=table, only="energy").to_dict(), ["energy"])
    assert is_right(cmm.analyze(FACTORS, X, np.column_stack([NOISE, Y]), only=["y[1]"]).to_dict(), ["y[1]"])
    assert "did you mean 'energy'" in analyze("--only", "enrgy", table=table)
    assert "is an input" in analyze("--only", "a", table=table)
    assert warns(analyze(table=table.drop(columns="spoilt")), "'Seconds' may only time the runs")


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("scenario", np.arange(24) + 1),
        ("Lauf", np.arange(24) + 1001),
        ("block", np.arange(24) // 4),
        ("move", np.arange(24) % 4 + 1),
        ("slurm", 7000 + np.arange(24) ** 2),
        ("Warnings", np.arange(24) % 5 * 3),
    ],
)
def test_counters_are_not_outputs_unless_they_are_asked_for(analyze, heading, values):
    outputs = pd.DataFrame({heading: values, "y": Y})
    for tables in ({"outputs": outputs}, {"table": X.join(outputs)}, {"table": outputs.join(X)}):
        status = analyze(**tables)
        assert is_right(status)
        assert warns(status, heading)
    assert set(column(analyze("--only", heading, table=X.join(outputs)), "output")) == {heading}


def test_the_headline_says_which_outputs_it_speaks_of():
    result = cmm.analyze(FACTORS, table=X.assign(Seconds=X.a, energy=Y, level=0.5))
    assert "on Seconds: a; on energy: c, b, a; on level: none" in repr(result)
    many = cmm.analyze(FACTORS, X, np.column_stack([X.a + X.b, *[X.c] * 7]))
    assert "on any of the 8 outputs, relative to its standard deviation: c, " in repr(many)


def test_a_table_of_counters_has_no_outputs(analyze):
    assert "passed over: 'note', 'scenario'" in analyze(table=X.assign(note="none made", scenario=range(24)))


def test_a_result_under_a_counters_heading_can_be_asked_for(analyze):
    table = X.assign(case=(3 * Y).round(), y=Y)
    assert warns(analyze(table=table), "appear to be counters: 'case'")
    status = analyze("--only", "case", table=table)
    assert (column(status, "mu"), status["warnings"]) == (pytest.approx([3, 6, 9]), [])


def test_errors_are_bookkeeping_only_beside_warnings(analyze):
    counts = (3 * Y).round()
    assert is_right(analyze(table=X.assign(Warnings=counts, Errors=0, y=Y)))
    assert column(analyze(table=X.assign(errors=counts, y=Y)), "mu")[:3] == pytest.approx([3, 6, 9])


@pytest.mark.parametrize("ending", [",,", ""])
def test_a_stray_number_is_no_output_and_fails_no_run(analyze, ending):
    for name, frame in (("table", TABLE), ("outputs", ALL[["run", "y"]])):
        lines = [line + ending for line in frame.to_csv(index=False).splitlines()]
        lines[3] = lines[3].rstrip(",") + ",42"
        status = analyze(**{name: "\n".join(lines)})
        assert (is_right(status), status["runs"]["failed"], warns(status, "mostly empty")) == (True, 0, True)
    assert is_right(cmm.analyze(FACTORS, table=TABLE.assign(**{"Unnamed: 4": Y.where(ALL.run == 2)})).to_dict())


def test_a_run_has_failed_only_if_all_its_outputs_are_missing(analyze):
    status = analyze(table=X.assign(y=Y.mask(ALL.run == 3), z=Y.mask(ALL.run.isin([3, 7, 11]))))
    assert (is_right(status, "yz"), status["runs"]["done"], status["runs"]["failed"]) == (True, 23, 1)
    assert warns(status, "3 of the runs had a missing output")


@pytest.mark.parametrize(("yes", "no"), [("TRUE", "FALSE"), ("True", "False"), ("true", "false"), ("WAHR", "FALSCH")])
def test_true_and_false_are_one_and_zero(analyze, yes, no):
    flags = pd.DataFrame({"flooded": np.where(X.a > 0.5, yes, no)})
    for tables in ({"table": X.join(flags)}, {"outputs": flags}, {"outputs": flags.assign(y=Y.mask(ALL.run == 0))}):
        status = analyze(**tables)
        assert column(status, "output")[0] == "flooded"
        assert column(status, "mu")[:3] == pytest.approx([1.5, 0, 0])  # every step of 2/3 crosses the middle


def test_a_state_is_an_output_only_if_it_is_asked_for(analyze):
    table = TABLE.assign(converged=ALL.run != 3, success=True, status=True)
    assert is_right(analyze(table=table))
    status = analyze("--only", "converged", "--only", "y", table=table)
    assert (sum(column(status, "n")[:3]), sum(column(status, "n")[3:]), status["runs"]["failed"]) == (18, 17, 0)


# One design under several settings


def is_apart(status):
    assert isinstance(status, dict), status
    assert column(status, "output") == ["y[north]"] * 3 + ["y[south]"] * 3
    assert column(status, "mu") == pytest.approx([1, 2, 3, -1, -2, -3])
    assert not warns(status, "different outputs")
    return True


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("ids", [None, "again", "on"])
def test_by_analyses_each_values_rows_apart(analyze, interleaved, ids):
    table = SITES.assign(run=SITES.index % 24) if ids == "again" else SITES
    table = table.iloc[np.argsort(table.index % 24, kind="stable")] if interleaved else table
    table = table.assign(run=range(1, 49)) if ids == "on" else table
    inputs, outputs = table.drop(columns="y"), table.drop(columns=[*"abc"])
    assert is_apart(analyze("--by", "site", table=table))
    assert is_apart(analyze("--by", "site", inputs=inputs, outputs=outputs))
    assert is_apart(analyze("--by", "site", inputs=inputs.drop(columns="site"), outputs=outputs))
    assert is_apart(analyze("--by", "site", inputs=inputs, outputs=outputs.drop(columns="site")))
    assert is_apart(analyze("--by", "site", outputs=outputs.drop(columns=["run"] * (ids == "on"))))


def test_each_value_may_have_a_design_and_gaps_of_its_own():
    other = design(seed=5, rounds=4)
    table = pd.concat([SITES[:24], other.assign(y=other @ [-1, -2, -3], site="south")], ignore_index=True)
    result = cmm.analyze(FACTORS, table=table.assign(y=table.y.mask(table.index == 39)), by="site")
    assert is_apart(result.to_dict())
    assert (result["rounds"], result["runs"]["done"], result["runs"]["failed"]) == (10, 39, 1)
    assert [entry["output"] for entry in result.factor("a")["outputs"]] == ["y[north]", "y[south]"]


def test_what_by_cannot_divide_is_refused(analyze):
    assert "did you mean 'site'" in analyze("--by", "sites", table=SITES)
    assert "'a' is a factor" in analyze("--by", "a", table=SITES)
    assert "row 5: site has no value" in analyze("--by", "site", table=SITES.assign(site=SITES.site.drop(3)))
    assert "where site is south: 23 runs" in analyze("--by", "site", table=SITES[:-1])
    misspelt = SITES.assign(site=SITES.site.mask(SITES.index == 30, "South"))
    assert "row 32: site is 'South' in only 1 row" in analyze("--by", "site", table=misspelt)
    unreadable = SITES.assign(y=SITES.y.astype(object).mask(SITES.site == "south", "1.5-"), z=SITES.y)
    assert "row 26, column 'y': '1.5-' is not a number" in analyze("--by", "site", table=unreadable)


def test_an_accent_is_the_same_however_it_is_encoded():
    table = TABLE.assign(site=["Ni\u00f1o", "Nin\u0303o"] * 12)
    assert is_right(cmm.analyze(FACTORS, table=table, by="site").to_dict(), ["y[Ni\u00f1o]"])


@pytest.mark.parametrize("values", [("north", "south"), (1, 2), (2030, 2050), (0.25, 0.5), (False, True)])
def test_the_same_inputs_with_other_outputs_bring_a_warning_whose_advice_works(analyze, values):
    table = SITES.drop(columns="site").assign(model="v2", **{"my site": np.repeat(values, 24)})
    for tables in ({"table": table}, {"inputs": table.drop(columns="y"), "outputs": table[["y"]]}):
        [warning] = [text for text in analyze(**tables)["warnings"] if "same inputs gave different outputs" in text]
        status = analyze(*shlex.split(warning[warning.rindex("(") + 1 : -2]), **tables)
        assert column(status, "output")[::3] == [f"y[{value}]" for value in values]
        assert column(status, "mu") == pytest.approx([1, 2, 3, -1, -2, -3])


def test_the_warning_names_only_columns_that_tell_the_rows_apart(analyze):
    assert warns(analyze(table=SITES.drop(columns="site")), "No column tells them apart")
    years = pd.concat([SITES.assign(year="early"), SITES.assign(year="late", y=2 * SITES.y)])
    assert warns(analyze(table=years), "Columns 'site' and 'year' tell them apart")
    assert not warns(analyze(table=SITES.assign(y=SITES.y.abs())), "different outputs")
    x, rng = design(rounds=40), np.random.default_rng(0)
    noisy = x.assign(trajectory=x.index // 4, y=rng.random(160), wet=rng.random(160) < 0.5)
    assert warns(analyze(table=noisy), "No column tells them apart")
    assert not warns(analyze(table=x.assign(seed=x.index // 4, y=x.a + x.index // 4)), "different outputs")


def test_a_table_in_long_form_is_refused_as_such_and_analysed_by_its_axis(analyze):
    ragged = DAYS[(DAYS.run != 3) | (DAYS.day != 3)]
    for tables in ({"table": DAYS}, {"outputs": DAYS[["run", "day", "y"]]}, {"table": ragged}):
        refusal = analyze(**tables)
        assert ("long form" in refusal, "--by day" in refusal, "order" in refusal) == (True, True, False)
        status = analyze("--by", "day", **tables)
        assert column(status, "output")[::3] == ["y[1]", "y[2]", "y[3]"]
        assert column(status, "mu") == pytest.approx([1, 2, 3, 2, 4, 6, 3, 6, 9])
        assert (status["runs"]["done"], status["runs"]["failed"]) == (24, 0)


def test_rows_of_each_value_are_matched_by_their_id(analyze):
    outputs = pd.concat([part.iloc[SHUFFLED] for _, part in SITES.assign(run=SITES.index % 24).groupby("site")])
    assert is_apart(analyze("--by", "site", outputs=outputs[["site", "run", "y"]]))
    assert is_apart(analyze("--by", "site", table=outputs))
