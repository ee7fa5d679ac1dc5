"""Fixed-width decks and tables of output, with real commands."""

import json
import sys

import pytest

from cmm.files.models import read_models
from cmm.files.printed.series import read_column
from cmm.files.versions import Sources
from cmm_cli.main import main
from tests.support.store import Store

SIMULATOR = """
deck = open("deck").read()
a, b = float(deck[:6]), float(deck[6:12])
open("out.csv", "w").write(f"day,yield\\n1,{a}\\n2,{a + b if b < 900 else -99}\\n3,1\\n")
"""
FACTORS = [{"name": "a", "low": 0, "high": 100}, {"name": "b", "low": 1, "high": 4}]


@pytest.fixture
def study(tmp_path):
    def write(deck="${a:6.1f}${b:6.2f}", reduce="max", more="", factors=FACTORS):
        (tmp_path / "deck.tmpl").write_text(deck)
        (tmp_path / "job.json").write_text(json.dumps({"model": "m", "factors": factors}))
        (tmp_path / "models.toml").write_text(
            f"[models.m]\ncommand = {json.dumps([sys.executable, '-S', '-c', SIMULATOR])}\n{more}\n"
            f'templates.deck = "deck.tmpl"\noutputs.y = {{file = "out.csv", column = "yield", reduce = "{reduce}"}}'
        )
        return tmp_path

    return write


def tried(folder, capsys):
    code = main(["try", str(folder / "job.json"), "--json", "--data", str(folder / "data")])
    printed = capsys.readouterr()
    return printed.err if code == 2 else json.loads(printed.out)


@pytest.mark.parametrize(
    ("reduce", "expected"),
    [("last", 1), ("first", 50), ("min", 1), ("max", 52.5), ("mean", 34.5), ("sum", 103.5), ("all", [50, 52.5, 1])],
)
def test_a_fixed_width_deck_and_a_column(study, capsys, reduce, expected):
    found = tried(study(reduce=reduce), capsys)
    assert [*found["outputs"].values()] == (expected if reduce == "all" else [expected])
    assert found["factors"][0] == {"name": "a", "kind": "uniform", "range": "0 to 100", "nominal": "50 (centre)"}


@pytest.mark.parametrize(
    ("deck", "high", "words"),
    [
        ("${a:6.3f}${b}", 100, "100.000 is wider than its 6"),
        ("${a:6.1f}${b}", 0.05, "that step is lost"),
        ("${a:6d}${b}", 100, "not a format for 33.3"),
        ("${a:99999999f}${b}", 100, "above 999"),
    ],
)
def test_a_format_that_would_spoil_runs_is_refused_before_any(study, capsys, deck, high, words):
    folder = study(deck, factors=[FACTORS[0] | {"high": high}, FACTORS[1]])
    assert words in tried(folder, capsys)
    with pytest.raises(ValueError, match=words):
        Store(f"sqlite:///{folder}/db", folder / "models.toml").commands.submit(
            json.loads((folder / "job.json").read_text())
        )


def test_coarse_rounding_is_warned_of_and_a_name_with_a_colon_wins(study, capsys):
    factors = [FACTORS[0] | {"high": 1}, FACTORS[1] | {"name": "a:6.2f"}]
    found = tried(study("${a:6.0f}${a:6.2f}", factors=factors), capsys)
    assert found["outputs"] == {"y": 2.5}
    assert "format of a rounds" in found["warnings"][0]


def test_a_marker_fails_the_run_also_inside_a_mean_and_makes_another_version(study, capsys):
    factors = [FACTORS[0], FACTORS[1] | {"low": 950, "high": 990}]

    def version(folder):
        return Sources(read_models(folder / "models.toml")["m"]).digest()

    plain = version(study(reduce="mean", factors=factors))
    folder = study(reduce="mean", more="missing = [-99]", factors=factors)
    assert "-99 for 'y', which its entry lists as missing" in tried(folder, capsys)["error"]
    assert version(folder) != plain


@pytest.mark.parametrize(
    "text",
    [
        "day,yield\n1,1.5\n2,2500\n",
        'Run of today\n"day";"yield"\nd;kg\n1;1,5\n2;2,5e3\n\nTotal;2501,5\n',
        "*RUN 1: yield\n@day   yield\n----  ------\n   1  1.5D+00\n   2  0.25+004\nFinished in 3 s\n",
        "date\tyield\n2020-01-01\t1.5\ndate\tyield\n2020-01-02\t2500\n",
        '"day" "yield"\n"1" 1 1.5\n"2" 2 2500\n',
        "day yield\n1 1.5\n\niter resid\n1 0.1\n\nday yield\n2 2500\n\niter resid\n2 0.01\n",
        "day yield\n1 1.5\nWarning: step halved\n2 2500\n**********\n",
        "day (d) yield (kg ha-1)\n1 1.5\n2 2500\n",
        "day of year   yield\n1 1.5\n2 2500\n",
        "day,yield\n1,1.5\n2,2500\n,2501.5\n",
        "age,yield\n0,1.5\n1-4,2500\n",
        "day,yield\n1,1.5\nNA,2500\n",
        "day yield\n9999 1.5\n**** 2500\n",
        "date yield\n2020-01-01 1.5\n2020-01-02 2500\n\nNSE 0.53\n",
        "part,yield\nmax depth,1.5\nroot,2500\nAnnual Total,2501.5\nTotal mass,3\n",
        "    yield  Water level\n0     1.5         10.0\n1  2500.0         11.0\n",
        "Time  Rain  yield (t/ha)\n2020-01-01 00:00  0.1  1.5\n2020-01-01 01:00  0.1  2500\n",
        "       RCH  yield\nREACH    1    1.5\nREACH    2   2500\n",
        "time,yield,daily\n1,1.5\n2,2500,7\n",
        "   DAY  yield LONG_NAME\n     1    1.5         7\n     2   2500         8\n",
        "part,yield\nleaf,1.5\nroot,2500\nOverall,2501.5\n",
    ],
)
def test_tables_as_simulators_write_them(text):
    assert read_column(text, "yield", "out") == [1.5, 2500]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("day,yield\n1,2\n2", "row 3 has 1 cells"),
        ("date,x,yield\n2020-01-01,1,2\n2020-01-02,5", "row 3 has 2 cells"),
        ("t x yield\n1.0 1.0E+00 2.0E+00\n2.0-1.0E+00-3.0E+00", "row 3 has 1 cells"),
        ("t x yield\n1.0 1.0 2.0\n2.0********", "row 3 has 1 cells"),
        ("t yield\n  1.0e+03 *\n\n0.001 1.2", "scale factor"),
        ("day,crop\n1,2", "no column 'yield'"),
        ("day yield\n1 2\niter resid\n1 0.1", "row 3 may head another table"),
    ],
)
def test_a_table_that_is_cut_short_or_lacks_the_column_gives_no_number(text, words):
    with pytest.raises(ValueError, match=words):
        read_column(text, "yield", "out")


@pytest.mark.parametrize("title", ["", "Case 7 2024\n", "CROPSIM 1.0   RUN 12\n", "2024 run 7\n"])
def test_a_column_by_its_place_lies_below_any_title(title):
    assert read_column(f"{title}t T F\n1 10 5\n2 20 6\nDone in 3 s\n", 3, "out") == [5, 6]
    with pytest.raises(ValueError, match="name the column by its heading"):
        read_column(f"{title}t T F\n1 10 5\n\niter resid\n1 0.1\n", 2, "out")


@pytest.mark.parametrize("column", ["T", 2])
@pytest.mark.parametrize(
    "rows",
    [
        "1 10/**** ****",
        "1 10/-1.#IND -1.#IND",
        "2020-01-01 10/2020-01-02 NaN",
        "2020-01-01,10/2020-01-02,",
        "a,10/b,NA",
    ],
)
def test_a_last_row_with_no_number_is_not_passed_over(rows, column):
    text = ("t,T/" if "," in rows else "t T/") + rows
    assert str(read_column(text.replace("/", "\n"), column, "out")) == "[10.0, nan]"
