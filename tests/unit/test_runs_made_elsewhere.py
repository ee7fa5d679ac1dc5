"""Results as people have them. L = a + 2b + 3c, in 6 rounds."""

import json

import numpy as np
import pandas as pd
import pytest

import cmm
from cmm.method.engine.accept import resolve
from cmm.offline import design_runs
from cmm_cli.main import main
from tests.support.jobs import column, warns

FACTORS = [{"name": name, "low": 0, "high": 1} for name in "abc"]
SHUFFLED = np.random.default_rng(0).permutation(24)


def design(factors=FACTORS, **keys):
    job = resolve({"factors": factors, "rule": "fixed", "rounds": 6, "seed": 1} | keys, 0)
    return pd.DataFrame(design_runs(job), columns=[factor["name"] for factor in factors])


X = design()
ALL = X.assign(y=X @ [1, 2, 3], run=range(24))


@pytest.fixture
def analyze(tmp_path, capsys):
    """The status, or the refusal. A table is a frame or a file's text."""

    def call(*flags, **tables):
        (tmp_path / "f.json").write_text(json.dumps(FACTORS))
        words = ["analyze", "--json", "--factors", str(tmp_path / "f.json"), *flags]
        for name, table in (tables if "table" in tables else {"inputs": X} | tables).items():
            (tmp_path / name).write_text(table if isinstance(table, str) else table.to_csv(index=False))
            words += [f"--{name}", str(tmp_path / name)]
        code, printed = main(words), capsys.readouterr()
        return json.loads(printed.out) if code == 0 else printed.err

    return call


def is_right(status, outputs=("y",)):
    assert isinstance(status, dict), status
    assert column(status, "output") == [name for name in outputs for _ in "abc"]
    assert column(status, "mu_star") == pytest.approx([1, 2, 3] * len(outputs))
    return True


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("flags", [(), ("--id", "run")])
def test_rows_in_order_of_finishing_are_matched_by_their_id(analyze, first, flags):
    assert is_right(analyze(*flags, outputs=ALL.assign(run=ALL.run + first).iloc[SHUFFLED][["run", "y"]]))
    assert is_right(analyze(*flags, table=ALL.assign(run=ALL.run + first).iloc[SHUFFLED]))


def test_an_id_under_another_heading_is_refused_until_it_is_named(analyze):
    outputs = ALL.iloc[SHUFFLED][["run", "y"]].rename(columns={"run": "Lauf"})
    assert "--id Lauf" in analyze(outputs=outputs)
    assert is_right(analyze("--id", "Lauf", outputs=outputs))
    assert "--id 1" in analyze(outputs=outputs.to_csv(index=False, header=False))
    assert is_right(analyze("--id", "1", outputs=outputs.to_csv(index=False, header=False)))


def test_ids_may_be_text_that_both_files_have(analyze):
    named = ALL.assign(case=[f"{letter}x" for letter in "abcdefghijklmnopqrstuvwx"])
    assert is_right(analyze(inputs=named[["case", *"abc"]], outputs=named.iloc[SHUFFLED][["case", "y"]]))


@pytest.mark.parametrize("rows", [np.arange(24), SHUFFLED])
@pytest.mark.parametrize("options", [{}, {"float_format": "%.3g"}, {"header": False}])
def test_copies_of_the_inputs_match_the_rows_and_are_not_screened(analyze, rows, options):
    table = ALL.iloc[rows][[*"abc", "y"]].assign(y=lambda runs: runs.y.map(repr))
    assert is_right(analyze(outputs=table.to_csv(index=False, **options)))


def test_copies_that_contradict_the_order_or_the_id_are_refused(analyze):
    assert "not those of its run" in analyze(outputs=ALL.iloc[SHUFFLED][["a", "y"]])
    assert "not those of its run" in analyze("--id", "run", outputs=ALL.assign(run=SHUFFLED))
    assert "values that the inputs do not" in analyze(outputs=ALL.assign(a=ALL.a + 0.1))


@pytest.mark.parametrize("marker", ["-9999", "-1e+30", "9.96921e+36"])
def test_a_failure_marker_is_dropped_or_warned_of(analyze, marker):
    outputs = ALL[["y"]].mask(ALL.run == 5, float(marker), axis=0)
    assert is_right(analyze("--missing", marker, outputs=outputs))
    assert warns(analyze(outputs=outputs), f"row 7: y is {marker}")
    assert analyze(outputs=ALL[["y"]])["warnings"] == []


def test_a_marker_in_words_is_refused_until_it_is_named(analyze):
    outputs = ALL[["y"]].astype(object).mask(ALL.run == 5, "FAIL", axis=0)
    assert "row 7" in analyze(outputs=outputs)
    assert is_right(analyze("--missing", "FAIL", outputs=outputs))


def test_each_output_keeps_all_that_it_has(analyze):
    status = analyze(outputs=ALL[["y"]].assign(w=ALL.y.mask(ALL.run % 8 == 3), z=ALL.y, never=np.nan))
    assert is_right(status, "ywz")
    assert [sum(column(status, "n")[at : at + 3]) for at in (0, 3, 6)] == [18, 15, 18]


def test_an_unfinished_design_gives_its_finished_part(analyze):
    assert "--partial" in analyze(outputs=ALL[["y"]][:18])
    for status in (analyze("--partial", outputs=ALL[["y"]][:18]), analyze("--partial", table=ALL[:18])):
        assert is_right(status)
        assert (sum(column(status, "n")), sum(column(status, "lost")), status["runs"]["failed"]) == (13, 0, 0)
    assert warns(analyze("--partial", outputs=ALL[["y"]][:18]), "6 of 24, runs 19 to 24")
    for tables in ({"outputs": ALL[["run", "y"]].drop(9)}, {"table": ALL.drop(9)}):
        status = analyze("--partial", **tables)
        assert (is_right(status), sum(column(status, "n")), warns(status, "run 10.")) == (True, 16, True)


def test_ids_that_could_count_from_either_end_are_refused(analyze):
    assert "from 0 or from 1" in analyze("--partial", "--id", "run", outputs=ALL[["run", "y"]][1:])


def test_a_run_may_be_listed_again_after_it_failed_but_not_with_another_result(analyze):
    again = ALL[["run", "y"]]
    assert is_right(analyze("--id", "run", outputs=pd.concat([again[3:4].assign(y=np.nan), again])))
    assert "another y for the same run" in analyze("--id", "run", outputs=pd.concat([again[3:4].assign(y=9), again]))


def as_r_writes(frame):
    return frame.set_axis([f'"{row + 1}"' for row in frame.index]).to_csv(sep=" ", index_label=False, quoting=3)


def as_dakota_writes(frame):
    numbered = frame.assign(interface="NO_ID").set_axis(frame.index + 1)[["interface", *frame.columns]]
    return numbered.to_csv(sep=" ", index_label="%eval_id").replace(" ", "    ")


WRITERS = {
    "pandas": lambda frame: frame.to_csv(),
    "pandas twice": lambda frame: frame.reset_index(names="Unnamed: 0").to_csv(),
    "write.csv2": lambda frame: frame.set_axis(frame.index + 1).to_csv(sep=";", decimal=","),
    "write.table": as_r_writes,
    "Dakota": as_dakota_writes,
    "savetxt": lambda frame: "# " + frame.to_csv(sep=" ", index=False),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_row_labels_change_nothing(analyze, writer):
    write = WRITERS[writer]
    assert is_right(analyze(inputs=write(X), outputs=write(ALL[["y", "run"]].drop(columns="run"))))
    assert is_right(analyze(table=write(ALL.drop(columns="run"))))


@pytest.mark.parametrize("form", ["%.3g", "%.2e", "%.4g"])
def test_rounded_inputs_give_the_result_of_exact_ones(tmp_path, form):
    ends = [(0, 5), (-3.14159, 2.71828), (95, 105), (0.001234, 0.005678)]
    factors = [{"name": f"x{at}", "low": low, "high": high} for at, (low, high) in enumerate(ends)]
    factors += [{"name": "k", "low": 0.02, "high": 70, "scale": "log"}]
    x = design(factors)
    (tmp_path / "x.csv").write_text(x.to_csv(index=False, float_format=form))
    exact, rounded = (cmm.analyze(factors, inputs, x.sum(axis=1) ** 2) for inputs in (x, tmp_path / "x.csv"))
    assert column(rounded, "mu") == pytest.approx(column(exact, "mu"), rel=1e-9)


def test_the_library_takes_data_frames():
    assert is_right(cmm.analyze(FACTORS, table=ALL.iloc[SHUFFLED]).to_dict())
    assert is_right(cmm.analyze(FACTORS, X[[*"cab"]], ALL.y.iloc[SHUFFLED]).to_dict())
    assert is_right(cmm.analyze(FACTORS, X, ALL[["run", "y"]].iloc[SHUFFLED], id="run").to_dict())
    result = cmm.analyze(
        FACTORS, X, {"y": ALL.y[:20], "w": ALL.y[:20].mask(ALL.run == 2, -1)}, missing=-1, partial=True
    )
    assert is_right(result.to_dict(), "yw")
    assert [len(history["effects"]) for history in result.factor("a")["outputs"]] == column(result, "n")[::3]
    assert column(cmm.analyze(FACTORS, X.to_numpy(), ALL[["y"]].to_numpy()), "output") == ["y[0]"] * 3


def test_choices_are_read_as_they_are_written():
    factors = [{"name": "a", "choices": ["x", "y"]}, {"name": "b", "choices": [10, 20, 30]}, FACTORS[2]]
    x = design(factors)
    result = cmm.analyze(factors, table=x.assign(y=(x.a == "x") + 3 * x.c))
    assert column(result, "mu_star") == pytest.approx([1, 0, 3])


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        (",flow,remarks", "{run},{y},checked", ["flow"]),
        ("peak flow", "{comma}", ["peak flow"]),
        ("y,z\nkW,m3/s", "{y},{y}", ["y", "z"]),
        ("run,2030,2050", "{run},{y},{y}", ["2030", "2050"]),
        ("0,1", "{y},{y}", ["0", "1"]),
        ("# run", "{y} {y}", ["y[0]", "y[1]"]),
        ("Results\n\nindex;y\n-;m", "{comma};{comma}", ["index", "y"]),
    ],
)
def test_output_files(analyze, header, row, names):
    rows = [row.format(run=run, y=y, comma=str(y).replace(".", ",")) for run, y in enumerate(ALL.y)]
    assert is_right(analyze(outputs="\n".join([header, *rows, ""])), names)


def test_an_empty_line_is_a_failed_run_if_the_counts_then_agree(analyze):
    status = analyze(outputs="\n".join("" if run in (0, 7) else str(y) for run, y in enumerate(ALL.y)))
    assert (is_right(status), status["runs"]["failed"]) == (True, 2)


def test_labels_that_a_sorted_frame_has_kept_do_not_scramble_it(analyze):
    resorted = ALL[["run", "y"]].iloc[SHUFFLED].reset_index(drop=True).sort_values("run")
    assert is_right(analyze(outputs=resorted.to_csv()))
    assert is_right(analyze(outputs=resorted.reset_index()))
    for outputs in (resorted, resorted.y, {"y": resorted.y}, {"y": ALL.y.iloc[SHUFFLED]}):
        assert is_right(cmm.analyze(FACTORS, X, outputs).to_dict())


def test_two_orders_that_fit_alike_are_refused(analyze):
    swapped = ALL[["y"]].iloc[[1, 0, *range(2, 24)]]
    assert "--id 1" in analyze(outputs=swapped.to_csv())
    assert is_right(analyze("--id", "1", outputs=swapped.to_csv()))
    assert "--id job" in analyze(outputs=ALL[["run", "y"]].assign(job=SHUFFLED))


def test_a_missing_first_run_shifts_no_other(analyze):
    assert "from 0 or from 1" in analyze("--partial", outputs=ALL[["run", "y"]][1:])


@pytest.mark.parametrize(
    ("heading", "good", "bad"), [("status", "ok", "FAILED"), ("exit_code", 0, 139), ("converged", True, False)]
)
def test_a_run_that_its_row_calls_failed_gives_no_number(analyze, heading, good, bad):
    outputs = ALL[["y"]].assign(y=ALL.y.mask(ALL.run == 2, 0), **{heading: np.where(ALL.run == 2, bad, good)})
    for status in (analyze(outputs=outputs), cmm.analyze(FACTORS, X, outputs).to_dict()):
        assert (is_right(status), status["runs"]["failed"], warns(status, "counts as failed")) == (True, 1, True)


def test_a_flag_that_may_be_a_result_brings_a_warning(analyze):
    status = analyze(outputs=ALL[["y"]].assign(failed=ALL.run == 2))
    assert (status["runs"]["failed"], warns(status, "row 4: 'failed' is true")) == (0, True)


def test_a_masked_value_is_a_failed_run():
    masked = np.ma.masked_equal(ALL.y.mask(ALL.run == 2, -1).to_numpy(), -1)
    assert is_right(cmm.analyze(FACTORS, X, masked).to_dict())
    assert is_right(cmm.analyze(FACTORS, X, {"y": masked}).to_dict())


@pytest.mark.parametrize(
    "keys", [{"name": [f"t{n // 4}_s{n % 4}" for n in range(24)]}, {"t": X.index // 4, "s": X.index % 4}]
)
def test_labels_that_both_tables_have_match_them_under_any_heading(analyze, keys):
    assert is_right(analyze(inputs=X.assign(**keys), outputs=ALL[["y"]].assign(**keys).iloc[SHUFFLED]))


def test_an_index_is_used_or_passed_over_and_never_screened():
    for outputs in (
        ALL.assign(case="a").set_index(["case", "run"])[["y"]].iloc[SHUFFLED],
        ALL.set_index([*"abc"]).y.iloc[SHUFFLED],
        pd.concat([pd.Series(ALL.y.to_numpy()[:12]), pd.Series(ALL.y.to_numpy()[12:])]),
        ALL.y.set_axis(SHUFFLED + 100),
        ALL[["y"]].to_dict("records"),
    ):
        assert is_right(cmm.analyze(FACTORS, X, outputs).to_dict())


def test_labels_that_do_not_count_the_runs_leave_them_in_order(analyze):
    assert is_right(analyze(outputs=ALL[["y"]].assign(id=[f"t{n // 4}_s{n % 4}" for n in range(24)])))
    assert is_right(analyze(outputs=ALL[["y"]].assign(job_id=5000 + SHUFFLED)))
    assert is_right(analyze(outputs=ALL[["y"]].assign(job_id=5000 + ALL.run).iloc[SHUFFLED]))
    assert warns(analyze("--partial", outputs=ALL[["y"]][:18]), "taken as the first 18")


@pytest.mark.parametrize(
    "cells", [("status", 0, 1), ("exitflag", 1, -2), ("error", "", "solver gave up"), ("status", "PASS", "FAIL")]
)
def test_a_code_that_may_mean_failure_brings_a_warning(analyze, cells):
    heading, good, bad = cells
    status = analyze(outputs=ALL[["y"]].assign(**{heading: np.where(ALL.run == 2, bad, good)}))
    assert (status["runs"]["failed"], warns(status, "If the run failed")) == (0, True)


def test_runs_are_not_lost_in_a_stray_quote(tmp_path):
    (tmp_path / "runs.csv").write_text('a,y,note\n0,0,first\n1,2,"\n1,2,third\n0,0,last\n')
    with pytest.raises(ValueError, match="row 3: a quote opens a cell that swallows the row '1,2,third'"):
        cmm.analyze([{"name": "a", "low": 0, "high": 1}], table=tmp_path / "runs.csv")
