"""Columns that a table leaves unused, and hints that give what the author meant when they are followed."""

import re
import shlex

import pandas as pd
import pytest
import yaml

import cmm
from cmm.files.factor_tables import parse_factors
from cmm.files.notices import collecting
from cmm_cli.arguments import parser
from tests.unit.test_factor_tables import ranged

HINT = re.compile(r"(--column .*?) or(?:, in a job, with factors: \{table: FILE,)? columns: (\{.*?\"\})")


def outcome(text, columns=None):
    """The factors, or None after a refusal, and everything that was said. A slash between spaces starts a line."""
    with collecting() as notices:
        try:
            return parse_factors(text.replace(" / ", "\n").encode(), "t", columns), notices
        except ValueError as error:
            return None, [str(error)]


def hints(said):
    """The `columns` of each hint, which must be the same from a job file and from a shell."""
    found = []
    for flags, line in HINT.findall(" ".join(said)):
        found.append(yaml.safe_load(line))
        assert dict(parser().parse_args(["factors", "t.csv", *shlex.split(flags)]).column) == found[-1]
    return found


ROUGH, DEPTH = ranged("rough", 0.1, 4, nominal=0.6), ranged("depth", 1, 2, nominal=1.5)
ROUGH_HELD, DEPTH_HELD = [ranged("rough", 0.6, 0.6), DEPTH], [ROUGH, ranged("depth", 1.5, 1.5)]
ROUGH_ON_LOG = [ROUGH | {"scale": "log"}, DEPTH]
NORMAL = {"name": "y", "distribution": "norm", "parameters": {"loc": 3, "scale": 2}}
GAMMA = {"name": "a", "distribution": "gamma", "parameters": {"a": 2, "scale": 3}}


def with_column(heading, rough, depth):
    return f"parameter,{heading},min,max,ini / rough,{rough},0.1,4,0.6 / depth,{depth},1,2,1.5"


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        (with_column("sens_flag", 0, 1), [ROUGH_HELD]),
        (with_column("Calibrate? (it's $1)", "", "x"), [ROUGH_HELD]),
        (with_column('"In the\nSA"', "FALSE", "TRUE"), [ROUGH_HELD]),
        (with_column("holdConstant", "y", "n"), [ROUGH_HELD]),
        (with_column("status", "frozen", "estimated"), [ROUGH_HELD]),
        (with_column("état", "fixed", ""), [ROUGH_HELD]),
        (with_column("flag", 0, 1), [ROUGH_HELD, DEPTH_HELD]),
        (with_column("not_calibrated", 0, 1), [ROUGH_HELD, DEPTH_HELD]),
        (with_column("no_calib", 0, 1), [ROUGH_HELD, DEPTH_HELD]),
        (with_column("flag", 1, 0), [DEPTH_HELD, ROUGH_HELD, ROUGH_ON_LOG]),
        (with_column("take_log10", 1, 0), [ROUGH_ON_LOG]),
        (with_column("space", "log10", "lin"), [ROUGH_ON_LOG]),
        (with_column("how", "log", "fixed"), [[ROUGH_ON_LOG[0], DEPTH_HELD[1]]]),
        ("name,min,max,calib / a,1,3,0 / b,1,3,1", [[ranged("a", 2, 2), ranged("b", 1, 3)]]),
        ("name,min,max,class / a,1,3,int / b,1,3,float", [[ranged("a", 1, 3, integer=True), ranged("b", 1, 3)]]),
        ("name,min,max,int_flag / a,1,3,1 / b,1,3,0", [[ranged("a", 1, 3, integer=True), ranged("b", 1, 3)]]),
        (
            "name,min,mode,max,Verteilung / a,0,1,4,triangular",
            [[{"name": "a", "distribution": "triang", "parameters": {"c": 0.25, "loc": 0, "scale": 4}}]],
        ),
        (
            "name,min,loc,max,utype / a,0,1,4,5",
            [[{"name": "a", "distribution": "triang", "parameters": {"c": 0.25, "loc": 0, "scale": 4}}]],
        ),
        (with_column("group", "plant", "plant"), [[ROUGH, DEPTH]]),
        ("name,low,high,ref / a,2,14,12", [[ranged("a", 2, 14)]]),
        ("name,nominal,low,high / a,4,50%,200%", [[ranged("a", 0.5, 2)]]),
        # Tables that are refused
        ("code,note,from_value,to_value,n / lai,leaf area,1,6,80", [[ranged("lai", 1, 6)]]),
        ("Symbol,Worst,Best / m,1,2", [[ranged("m", 1, 2)]]),
        ("name,upper_95,lower_95,year / m,2,1,2001", [[ranged("m", 1, 2)]]),
        ("name,low,min,high / a,0,1,2", [[ranged("a", 0, 2)], [ranged("a", 1, 2)]]),
        ("name,nominal,+/-,n / a,10,20,80", [[ranged("a", 8, 12, nominal=10)]]),
        ("name,distribution,n,spread,centre / y,normal,80,2,3", [[NORMAL]]),
        ("name,distribution,mean,n,var / y,normal,3,80,4", [[NORMAL]]),
        ('name,min,max,Options / nose,,,"ogive, cone"', [[{"name": "nose", "choices": ["ogive", "cone"]}]]),
        ("name,min,max,prior / a,1,2,weak", [[ranged("a", 1, 2)]]),
        ("name,family,shape,scale / a,gamma,2,3", [[GAMMA]]),
        ("name,type,scale,Worst,Best / m,float,linear,1,2", [[ranged("m", 1, 2)]]),
        ("ID,name,low,high / k1,rate,0,1 / k2,rate,0,2", [[ranged("k1", 0, 1), ranged("k2", 0, 2)]]),
        ("name,step,low,high,Reaction ID / k,0.1,0,1,7 / k,0.2,0,2,9", [[ranged("7", 0, 1), ranged("9", 0, 2)]]),
        ("name,low,high,source,tag / k,0,1,Li,up / k,0,2,Wu,down", [[ranged("up", 0, 1), ranged("down", 0, 2)]]),
        ("name,min,max,vary,my_default / a,1,3,no,2", [[ranged("a", 2, 2)]]),
    ],
)
def test_each_hint_gives_what_it_says(text, meant):
    offered = hints(outcome(text)[1])
    followed = [outcome(text, columns) for columns in offered]
    assert [factors for factors, _ in followed] == meant
    assert [hints(said) for _, said in followed] == [[]] * len(meant)


@pytest.mark.parametrize(("heading", "first", "second"), [("ID", "a", "a"), ("ID", "a", ""), ("step", 0.1, 0.2)])
def test_a_repeated_name_gets_no_hint_without_a_column_that_could_be_the_names(heading, first, second):
    said = outcome(f"name,low,high,{heading} / k,0,1,{first} / k,0,2,{second}")[1]
    assert said == ["t, row 3: 'k' is in row 2 too; keep one"]


@pytest.mark.parametrize(
    "text",
    [
        "name,type,shape,scale / a,gamma,2,3 / b,exp,,4 / c,Weibull,1.5,2",
        "name,type,meanlog,sdlog / a,lognormal,0,1",
        "name,type,p1,p2 / a,uniform,2,3 / b,normal,0,1",
        "name,type,parameters / a,gumbel_r,loc=1 scale=2",
    ],
)
def test_distributions_under_type_need_no_bounds(text):
    factors, said = outcome(text)
    assert factors and (factors, said) == outcome(text.replace("type", "distribution"))


@pytest.mark.parametrize("rows", ["a,gama,2,3", "a,gama,2,3 / b,gamma,2,3"])
def test_the_hint_for_a_misspelt_type_leads_to_its_spelling(rows):
    text = f"name,type,shape,scale / {rows}"
    (columns,) = hints(outcome(text)[1])
    assert "did you mean 'gamma'" in outcome(text, columns)[1][0]


@pytest.mark.parametrize("other", ["b,3,,,constant,", "b,3,,,normal,1", "b,3,,,exponential,", "b,3,2,4,uniform,"])
def test_an_expected_value_beside_a_range_is_named_and_can_be_made_the_nominal_one(other):
    text = f"parameter,expected,low,high,distribution,sd / a,2,1,5,uniform, / {other}"
    (ranging, before), (warning,) = outcome(text)
    assert ranging == ranged("a", 1, 5) and "'expected' was not used for a, whose centre" in warning
    (ranging, after), said = outcome(text, hints([warning])[0])
    assert (ranging, after | {"nominal": 3}, said) == (ranged("a", 1, 5, nominal=2), before | {"nominal": 3}, [])
    assert outcome(text, {"nominal": ""})[0][0] == ranged("a", 1, 5)


def test_an_expected_value_that_would_change_nothing_brings_no_warning():
    assert outcome("name,expected,low,high,distribution / a,3,1,5,uniform / b,3,,,constant")[1] == []
    assert outcome("name,mean,sd,low,high,distribution / a,2,1,1,5,normal")[1] == []


def test_hints_add_to_the_columns_that_were_given():
    text, columns = "code,from_value,to_value,calib,ini,space / a,1,3,0,2,lin / b,1,3,1,2,log", {}
    for _ in range(3):
        columns = hints(outcome(text, columns)[1])[0]
    assert outcome(text, columns) == ([ranged("a", 2, 2), ranged("b", 1, 3, scale="log", nominal=2)], [])


def test_a_hint_can_be_followed_for_a_data_frame():
    frame = pd.DataFrame({"name": ["a", "b"], "min": 0, "max": 2, "default": 1, "calibrate": [False, True]})
    with collecting() as said:
        cmm.Screening({"factors": frame})
    spec = cmm.Screening({"factors": {"table": frame, "columns": hints(said)[0]}}).result()["spec"]
    assert spec["factors"] == [ranged("a", 1, 1), ranged("b", 0, 2, nominal=1)]


def test_a_switch_deep_in_a_long_table_is_found():
    rows = " / ".join(f"p{row},0,2,1,{int(row != 450)}" for row in range(500))
    (warning,) = outcome(f"name,min,max,default,calib / {rows}")[1]
    assert "would hold p450 constant" in warning


@pytest.mark.parametrize(
    "text",
    [
        "name,mean,n,distribution / p,0.3,80,beta",
        "name,mean,n,year,distribution / p,0.3,80,2001,normal",
        "name,mean,2 sigma,distribution / p,0.3,1,normal",
        "name,value,n / p,0.3,80",
        "name,guess1,guess2,n / p,1,2,80",
        "name,size,cost / p,1,2 / q,4,3",
        "who,where,min,max / p,q,1,2",
    ],
)
def test_no_column_is_named_on_no_evidence(text):
    factors, said = outcome(text)
    (columns,) = hints(said)
    assert (factors, set(columns.values())) == (None, {"HEADING"})


@pytest.mark.parametrize(
    ("column", "words"),
    [
        (("code", 2, 3), "'code' looks like codes"),
        (("prior", 1, 2), "'prior' looks like codes"),
        (("family", "normal", "uniform"), "cannot be used as it stands: row 2: normal needs mean and sd"),
        (("space", "logit", "log"), "'space' looks like a scale"),
        (("change", "relative", "replace"), "The model gets the numbers as they stand"),
        (("", 1, 0), "the column number 2 looks like a switch"),
        (("step", 0.25, 0.5), "ignored the column 'step'"),
    ],
)
def test_a_column_that_no_line_could_use_is_named_without_one(column, words):
    factors, (warning,) = outcome(with_column(*column))
    assert (factors, words in warning, hints([warning])) == ([ROUGH, DEPTH], True, [])


@pytest.mark.parametrize(
    "column",
    [
        ("source", 1, 1),
        ("Reference", "Smith 2001", "[12]"),
        ("Anmerkung", "from the vendor", "guessed"),
        ("symbol", "x", "y"),
        ("calibrate", 1, 1),
        ("flag", 0, 0),
        ("family", "uniform", "uniform"),
        ("group", "soil", "plant"),
        ("spare", "NA", ""),
    ],
)
def test_a_harmless_column_brings_no_warning(column):
    assert outcome(with_column(*column))[1] == []


def test_a_group_of_a_few_brings_no_warning_and_one_of_all_does_in_any_job():
    assert outcome("name,low,high,group / a,0,1,g / b,0,1,g / c,0,1,")[1] == []
    factors = [ranged(name, 0, 1, group="plant") for name in "ab"]
    assert (
        "All 2 varied factors are in the group 'plant'" in cmm.Screening({"factors": factors}).result()["warnings"][0]
    )


def test_units_and_descriptions_are_carried_whatever_their_text():
    rows = f'a,0,1,,m/s,"two\nlines\x1b" / b,,,3,-,{"x" * 9000} / c,0,1,,NA,-'
    factors, said = outcome(f"name,low,high,default,Units,Description / {rows}")
    assert factors == [
        ranged("a", 0, 1, unit="m/s", description="two lines"),
        ranged("b", 3, 3, unit="-", description="x" * 1999 + "…"),
        ranged("c", 0, 1),
    ]
    assert said == ["t: a row with a value and no range is held at that value (b)"]
