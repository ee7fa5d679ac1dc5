"""Factor tables as people have them."""

import json
import math
import os
import subprocess
import sys
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from SALib.util import read_param_file, scale_samples
from scipy import stats

import cmm
from cmm.files.factor_tables import parse_factors, read_factors
from cmm.files.notices import collecting
from cmm.files.salib import from_problem, to_problem
from cmm_cli.main import main
from tests.unit.test_files import workbook


def read(text, **options):
    """A slash between spaces starts a new line."""
    with collecting() as notices:
        return parse_factors(text.replace(" / ", "\n").encode(), "t", **options), " ".join(notices)


def law(factor):
    return getattr(stats, factor["distribution"])(**factor["parameters"])


def ranged(name, low, high, **more):
    return {"name": name, "low": low, "high": high} | more


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,distribution,a,b / k,uniform,5,10", [ranged("k", 5, 10)]),
        ("#name,min,default,max / alpha,1,2,5", [ranged("alpha", 1, 5, nominal=2)]),
        ("Pump study / #name,low,high / a,0,1", [ranged("a", 0, 1)]),
        ("Ranges for the pump in 2024 / # name low high / a 0 1", [ranged("a", 0, 1)]),
        ("b,2,3 / #name,low,high / a,0,1", [ranged("b", 2, 3), ranged("a", 0, 1)]),
        ("# name lower_bound upper_bound / P1 0.0 1.0", [ranged("P1", 0, 1)]),
        ("# name max min unit / a 3 1 m  # deep / #b 3 1 m", [ranged("a", 1, 3, unit="m")]),
        ("name,value,percent / lai,3,20", [ranged("lai", 2.4, 3.6, nominal=3)]),
        ("Parameter;Baseline;± % / t;-10;5%", [ranged("t", -10.5, -9.5, nominal=-10)]),
        (
            "name,partrans,lower,upper,value / hk,log,0.05,500,1 / ss,fixed,1e-6,1e-4,1e-5",
            [ranged("hk", 0.05, 500, scale="log", nominal=1), ranged("ss", 1e-5, 1e-5)],
        ),
        (
            "UPPER BOUNDARY,Log?,LowerBound,Short name / 9,yes,1,k / 2,,1,j",
            [ranged("k", 1, 9, scale="log"), ranged("j", 1, 2)],
        ),
        ("name,min,max,default,vary / a,0,1,0.5,no / b,0,1,,yes", [ranged("a", 0.5, 0.5), ranged("b", 0, 1)]),
        ("name,min,max,default,fixed / a,0,1,0.5,x / b,0,1,,", [ranged("a", 0.5, 0.5), ranged("b", 0, 1)]),
        ("name,value,min,max / g,9.81,NA,NA / b,1,0,2", [ranged("g", 9.81, 9.81), ranged("b", 0, 2, nominal=1)]),
        (
            'name,range / a,0.1-0.5 / b,"[-2, -1]" / c,1e-3 to 2',
            [ranged("a", 0.1, 0.5), ranged("b", -2, -1), ranged("c", 1e-3, 2)],
        ),
        (",a,b / min,0,1 / max,2,3", [ranged("a", 0, 2), ranged("b", 1, 3)]),
        ('"min" "max" / "a" 0 2', [ranged("a", 0, 2)]),
        (",min,max / a,0,2", [ranged("a", 0, 2)]),
        ("#,name,low,high / 1,a,0,2", [ranged("a", 0, 2)]),
        (
            "name,nominal,min (%),max (%) / a,5,-20,20 / b,-200,-10,20",
            [ranged("a", 4, 6, nominal=5), ranged("b", -220, -160, nominal=-200)],
        ),
        ("name,nominal,low,high / a,4,50%,200%", [ranged("a", 2, 8, nominal=4)]),
        ("name,nominal,low,high / a,0.2,10%,30%", [ranged("a", 0.1, 0.3, nominal=0.2)]),
        ("name,min,max,default / r__CN2.mgt,-20%,20%,75", [ranged("r__CN2.mgt", -0.2, 0.2)]),
        (
            "name,value,range,reference / a,5,2-14,12 / n,1000,,7",
            [ranged("a", 2, 14, nominal=5), ranged("n", 1000, 1000)],
        ),
        ("name,type,min,max / k,constant,1,2 / c,initial condition,3,4", [ranged("k", 1, 2), ranged("c", 3, 4)]),
        ('name,min,max,prior / a,1,3,"U(1,3)"', [ranged("a", 1, 3)]),
        ("name,min,max,prior / a,1,3,2", [ranged("a", 1, 3)]),
        ("name,min,max,transformation / k,-6,-3,log", [ranged("k", -6, -3)]),
        (
            "! name value min max / ! snow / albedo 0.8 0.7 0.95 ! when fresh / !ice 0.3 0.2 0.4",
            [ranged("albedo", 0.7, 0.95, nominal=0.8)],
        ),
        ("! name min max / ! snow / albedo 0.7 0.95!fresh", [ranged("albedo", 0.7, 0.95)]),
        ("! name, low, high / name,min,max,note / ! snow, ice / a,0,1,big!", [ranged("a", 0, 1)]),
        ("!! Columns: name value min max sigma / a 2 1 3 0.1", [ranged("a", 1, 3, nominal=2)]),
        ("% name value min max / % soil / %clay 2 1 3", [ranged("%clay", 1, 3, nominal=2)]),
        ("name,min,max,default,vary / a,0,1,0.5, / b,0,1,,x", [ranged("a", 0.5, 0.5), ranged("b", 0, 1)]),
        ("name,min,max,default,vary / a,0,1,0.5,no / b,0,1,,", [ranged("a", 0.5, 0.5), ranged("b", 0, 1)]),
        ("name,amount,uncertainty type,minimum,maximum / a,2,4,1,3", [ranged("a", 1, 3)]),
        ("name,min,max,uncertainty type / a,0,1,epistemic", [ranged("a", 0, 1)]),
        ("name,range / a,0.1-20%", [ranged("a", 0.001, 0.2)]),
        (
            "name,min,max,type / a,1,5,discrete / b,0,1,bool",
            [ranged("a", 1, 5, integer=True), ranged("b", 0, 1, integer=True)],
        ),
        ('name,choices / a,"1, 2, 4"', [{"name": "a", "choices": [1, 2, 4]}]),
    ],
)
def test_ranges(text, expected):
    assert read(text)[0] == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name,distribution,mean,sd / y,norm,250,15", stats.norm(250, 15)),
        ("Std Dev,Mean,PDF,Name / 15,250,Gaussian,y", stats.norm(250, 15)),
        ("name,mean,sd / y,250,15", stats.norm(250, 15)),
        ("name,dist,mean,cv / y,normal,250,6%", stats.norm(250, 15)),
        ("name,dist,mean,%CV / y,normal,250,6", stats.norm(250, 15)),
        ("name,dist,μ,σ² / y,normal,250,225", stats.norm(250, 15)),
        ("name,dist,median,GSD² / n,lognormal,3,4", stats.lognorm(math.log(2), scale=3)),
        ("name,mean,sd / y,250,6%", stats.norm(250, 15)),
        ("name,mean,SD (%) / y,250,6", stats.norm(250, 15)),
        ("name,mean (%),SD (%) / y,25,6", stats.norm(25, 6)),
        ("name,mean,sd (rel.) / y,250,0.06", stats.norm(250, 15)),
        ("name,dist,mean,CV (%) / y,normal,250,6", stats.norm(250, 15)),
        ("name,dist,p1,p2 / y,qnorm,250,15", stats.norm(250, 15)),
        ("name,dist,loc,scale / y,logistic,250,15", stats.logistic(250, 15)),
        ("# name lower upper group dist / y 250 15 NA norm", stats.norm(250, 15)),
        ("name,distribution,min,mode,max / n,triangular,0.2,0.3,0.45", stats.triang(0.4, 0.2, 0.25)),
        ("name,type,min,most likely,max / n,PERT,0,1,4", stats.beta(2, 4, 0, 4)),
        ("name,distribution,min,max,mean,sd / n,normal,0,3,1,2", stats.truncnorm(-0.5, 1, 1, 2)),
        ("name,distribution,meanlog,sdlog / n,lognormal,1,0.5", stats.lognorm(0.5, scale=math.e)),
        ("name,distribution,median,gsd / n,log-normal,3,2", stats.lognorm(math.log(2), scale=3)),
        ("name,distribution,shape,scale / n,Weibull,2,7", stats.weibull_min(2, scale=7)),
        ("name,amount,uncertainty type,loc,scale,minimum,maximum / steel,2,5,2,,1,3", stats.triang(0.5, 1, 2)),
        ("name,uncertainty_type,loc,scale / a,2,1,0.5", stats.lognorm(0.5, scale=math.e)),
        ("name,uncertainty type,loc,scale / a,3,250,15", stats.norm(250, 15)),
        ("name,uncertainty type,loc,scale,minimum,maximum / a,3,1,2,0,3", stats.truncnorm(-0.5, 1, 1, 2)),
        ("name,uncertainty type,loc,scale,shape / a,8,1,7,2", stats.weibull_min(2, 1, 7)),
        ("name,uncertainty type,loc,scale,shape / a,9,,7,2", stats.gamma(2, scale=7)),
        ("name,uncertainty type,loc,shape,minimum,maximum / a,10,2,5,1,4", stats.beta(2, 5, 1, 3)),
        ("name,distribution,shape,rate / n,gamma,2,4", stats.gamma(2, scale=0.25)),
    ],
)
def test_distributions(text, expected):
    (factor,), chances = read(text)[0], [0.05, 0.3, 0.9]
    assert law(factor).ppf(chances) == pytest.approx(expected.ppf(chances))


@pytest.mark.parametrize(
    ("text", "name", "mean", "sd"),
    [
        ("name,mean,se,n,distribution / p,0.3,0.05,80,beta", "beta", 0.3, 0.05),
        ("name,mean,sd,min,max,distribution / p,12,2,10,20,beta", "beta", 12, 2),
        ("name,base case,Std. error,distribution / cost,1200,300,Gamma", "gamma", 1200, 300),
        ("name,mean,cv,distribution / cost,1200,25%,gamma", "gamma", 1200, 300),
        ("name,mean,se,sd,distribution / y,5,0.1,2,normal", "norm", 5, 2),
    ],
)
def test_a_distribution_has_the_mean_and_deviation_that_it_was_given(text, name, mean, sd):
    (factor,) = read(text)[0]
    assert (factor["distribution"], law(factor).mean(), law(factor).std()) == pytest.approx((name, mean, sd))


BRIGHTWAY = "name,amount,uncertainty type,loc,scale,shape,minimum,maximum,negative / "


def test_brightways_codes_for_ranges_and_constants():
    factors, _ = read(BRIGHTWAY + "a,2,0,2,,,1,3, / b,2,1,,,,,, / c,2,,,,,,, / d,2,4,2,,,1,3,False / e,2,7,,,,1,4,")
    assert factors == [
        *(ranged(name, 2, 2) for name in "abc"),
        ranged("d", 1, 3, nominal=2),
        ranged("e", 1, 3, integer=True, nominal=2),
    ]


def test_the_faults_of_a_table_are_given_at_once_up_to_a_limit():
    with pytest.raises(
        ValueError, match=r"row 2: .*swap them\n  row 3: 'x' is not a number.*\n  row 5: 'c' is in row 4"
    ):
        read("name,low,high / a,2,1 / b,x,1 / c,0,1 / c,0,1")
    with pytest.raises(ValueError, match="more faults") as caught:
        read("name,low,high / " + " / ".join(f"a{row},2,1" for row in range(500)))
    assert str(caught.value).count("swap them") == 10


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,distribution / y,norm", "needs mean and sd, and has no default"),
        ("name,distribution,parameters / y,norm,loc=3", "both loc and scale"),
        ("name,distribution,centre,width / y,norm,3,1", 'columns: {mean: "centre", sd: "width"}'),
        ("name,distribution,min,max / y,normal,3,5", "needs mean and sd"),
        ("name,distribution,mean,sd / y,lognormal,3,1", "meanlog and sdlog"),
        ("name,distribution,a,b,c / y,triangular,0,5,0.3", "low, mode and high"),
        ("name,distribution,a,b / y,nromal,3,1", "did you mean 'normal'"),
        ("name,partrans,lower,upper / hk,log,0.05,500 / ss,fixed,1e-6,1e-4", "row 3: 'ss' is fixed, and has no value"),
        ("name,low,high,transform / a,1,2,log / b,1,2,sqrt", "'sqrt' is not understood"),
        ("name,low,high,vary / a,1,2,x / b,1,2,", "row 3: 'b' is fixed, and has no value"),
        ("name,distribution,mean,var / a,normal,10,4", "--column variance=var"),
        ("name,distribution,mean,2 sigma / a,normal,10,4", "--column sd=HEADING"),
        ("name,nominal,+/- / a,10,4", "is the percent, .*--column percent="),
        ("name,mean,se,distribution / p,0.3,0.5,beta", "no beta distribution on 0 to 1 has mean 0.3 and sd 0.5"),
        ("name,mean,se,distribution / p,-3,1,gamma", "has a mean above 0"),
        (BRIGHTWAY + "a,2,12,2,1,3,,,", "Student's t distribution, which is not read"),
        (BRIGHTWAY + "a,-2,2,0.7,0.1,,,,True", "a negative distribution is not read"),
        ("! the name min max step / a 1 2 3 4", "row 1"),
        ("name,value,percent / a,0,20", "give no range"),
        (
            "code,from_value,to_value / lai,1,6",
            "'code', 'from_value', 'to_value'.*--column name=code --column low=from_value",
        ),
        ("Title,, / Symbol,Worst,Best / Masses,, / m,1,2", "row 2: the headings are 'Symbol', 'Worst', 'Best'"),
        ("Symbol,What,Worst,Best / # Air,,, / h,Air humidity,1,2 / w,Wind at 10 m,1,2", "row 1: the headings are"),
        ('name,min,max,Options / m,1,2, / nose,,,"ogive, cone"', "--column choices=Options"),
        ("name,min,max,Sampling / m,1,2,log / n,3,6,integer", "under 'Sampling'; a whole number is marked in"),
    ],
)
def test_what_is_unclear_is_refused(text, words):
    with pytest.raises(ValueError, match=words):
        read(text)


@pytest.mark.parametrize(
    "more",
    [
        "default,n/a,7",
        "log,see p. 3,",
        "mean,0.5,0.5",
        "from,a,b",
        "id,1,2",
        "fixed,0.3,1",
        "type,normal,beta",
    ],
)
def test_a_further_column_is_named_and_changes_no_range(more):
    heading, first, second = more.split(",")
    factors, notices = read(f"{heading},name,low,high / {first},a,0,1 / {second},b,0,2")
    assert factors == [ranged("a", 0, 1), ranged("b", 0, 2)]
    assert repr(heading) in notices or "nominal value is not a number within" in notices


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,nominal,low,high / a,0.02,-10%,+10%", "not as changes of the nominal value"),
        ("name,min,max,Fixed value / a,0,5,1", "is varied, and 'Fixed value' is its nominal value"),
        ("name,Min (x1e-3),Max (x1e-3) / a,0,5", "whatever the brackets say"),
        ("name,min [mm],max [m] / a,0,5", "whatever the brackets say"),
        ("name,min,max,type / a,1,5,lognormale / b,0,9,integer", "'lognormale' has no meaning here"),
        ("name,mean,SD (2σ) / a,10,2", "whatever the brackets say"),
        ("name,low,high,ref / a,2,14,12", "if it has citations"),
        ("name,low,high,dist,alpha,beta / p,0.1,0.3,beta,20,80", "lies on low to high"),
        ("a 0 1 unif / b 1 2 norm", "fourth column was read as groups"),
    ],
)
def test_a_reading_that_may_not_be_meant_is_named(text, words):
    assert words in read(text)[1]


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    for row in (["name", "scale", "low", "high"], ["a", "log", 1, 2], ["b", None, 3, 4], ["c", None, 5, 6]):
        book.active.append(row)
    book.active.merge_cells("B2:B3")
    book.save(path := tmp_path / "f.xlsx")
    assert [factor.get("scale") for factor in read_factors(path)] == ["log", "log", None]
    book.active["D4"] = "=C4*2"
    book.save(path)
    with pytest.raises(ValueError, match=r"row 4: '=C4\*2, which has no value until"):
        read_factors(path)


def test_a_data_frame_is_a_table_and_its_notices_point_at_the_callers_line():
    frame = pd.DataFrame({"min": [0, 1], "max": [2, 3], "step": 0.5}, index=["a", "b"])
    for shaped in (frame, frame.reset_index(names="name")):
        with pytest.warns(UserWarning, match="ignored the column 'step'") as caught:
            assert cmm.Screening({"factors": shaped}).result()["spec"]["factors"] == [
                ranged("a", 0, 2),
                ranged("b", 1, 3),
            ]
        assert caught[0].filename == __file__


def test_columns_and_a_sheet_settle_it_in_a_job_and_on_the_command_line(tmp_path, capsys):
    path = tmp_path / "f.xlsx"
    path.write_bytes(workbook([["name", "low", "high"], ["z", 0, 1]], [["code", "From_value", "upto"], ["lai", 1, 6]]))
    columns = {"name": "code", "low": "from_value", "high": "upto"}
    job = {"factors": {"table": path, "columns": columns, "sheet": "Sheet2"}}
    assert cmm.screen(lambda x: x["lai"], job)["spec"]["factors"] == [ranged("lai", 1, 6)]
    assert main(["factors", str(path), *(f"--column={key}={heading}" for key, heading in columns.items())]) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out) == [ranged("lai", 1, 6)]
    assert "1 to 6  3.5 (centre)" in printed.err
    with pytest.raises(ValueError, match="no sheet 'Sheet9'"):
        read_factors(path, sheet="Sheet9")


SAMPLE = np.array([[0.05], [0.3], [0.9]])


def sampled(problem):
    with warnings.catch_warnings(action="ignore"):  # of the triangle's older form
        return scale_samples(SAMPLE.copy(), problem)[:, 0]


@pytest.mark.parametrize("line", ["a#1,2,7,g#1,weibull", "a#1,3,0.25,NA,triang", "a#1,0.5,0.2,NA,lognorm"])
def test_a_parameter_file_is_read_as_salib_reads_it(tmp_path, line):
    (tmp_path / "p.txt").write_text(f"{line}\nb,0,1,h,unif\n")
    theirs, ours = read_param_file(tmp_path / "p.txt", delimiter=","), read_factors(tmp_path / "p.txt")
    assert ours == from_problem(theirs)
    first = {key: value[:1] if isinstance(value, list) else 1 for key, value in theirs.items()}
    assert law(ours[0]).ppf(SAMPLE[:, 0]) == pytest.approx(sampled(first))


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("weibull_min", {"c": 2, "scale": 7, "loc": 1}),
        ("expon", {"scale": 3}),
        ("loguniform", {"a": 0.1, "b": 50}),
        ("triang", {"c": 0.3, "loc": -1, "scale": 4}),
        ("triang", {"c": 1, "loc": 1, "scale": 4}),
    ],
)
def test_salibs_samples_have_the_jobs_quantiles(name, parameters):
    factor = {"name": "a", "distribution": name, "parameters": parameters}
    assert sampled(to_problem([factor])) == pytest.approx(law(factor).ppf(SAMPLE[:, 0]))


def test_an_accented_name_is_printed_in_the_c_locale(tmp_path):
    (tmp_path / "f.csv").write_text("name,low,high\ndébit,0,1\n", encoding="utf-8")
    env = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    ended = subprocess.run(
        [sys.executable, "-m", "cmm_cli", "factors", tmp_path / "f.csv"], env=env, capture_output=True
    )
    assert "débit".encode() in ended.stdout


@pytest.mark.parametrize(
    "rows",
    [
        'M,1,2," / N,1,2,x / O,1,2,y',
        'M,1,2," / N,1,2," / O,1,2,y',
        'M,1,2,"as above / N,1,2,"new" / O,1,2,y',
        '"M,1,2,x / N,1,2,x',
    ],
)
def test_a_stray_quote_that_swallows_rows_is_refused(rows):
    with pytest.raises(ValueError, match=r"row 3: a quote opens a cell that swallows the row 'N,1,2"):
        read(f"name,low,high,notes / L,1,2,vendor / {rows}")


def test_a_note_of_several_lines_is_read_and_named_only_if_it_could_hold_a_row():
    table = 'name,low,high,notes / L,1,2,"from the vendor / {}" / M,1,2,'
    both = [ranged("L", 1, 2), ranged("M", 1, 2)]
    assert read(table.format("page 4, table 2")) == (both, "")
    factors, said = read(table.format("Smith, 2001, 2005"))
    assert (factors, "row 2: 'Smith, 2001, 2005' was read as part of a cell" in said) == (both, True)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (
            "name,min,max,nominal / eff,60%,80%,70%",
            "as fractions, 60% as 0.6; if it takes 60, leave out the sign (eff)",
        ),
        ("name,range / eff,60-80%", "as fractions"),
        ("name,min,max,Scael / k,1,100,log", "--column scale=Scael"),
        ("name,min,max,nominal / k,1,2,15", "the centre stands for it (k: 15)"),
        ("name,nominal,choices / k,d,a|b|c", "not among the choices, so the middle one stands for it (k: d)"),
        ("name,choices / k,01|02", "without their leading zeros (k)"),
        ("name,choices / k,flat/wedge", "read as one choice; write several as a|b (k)"),
        ("name,min,max / k,1,2 / # Fins,, / # of fins,3,6", "t: '# of fins' left out as a comment"),
    ],
)
def test_a_reading_that_may_surprise_is_named(text, notice):
    assert notice in read(text)[1]


def test_three_point_estimates_and_a_nominal_choice_in_another_case():
    factors, said = read(
        "name,Best estimate,Low estimate,High estimate,choices / m,2,1,4, / nose,Ogive,,,ogive|cone|hack"
    )
    assert factors == [
        ranged("m", 1, 4, nominal=2),
        {"name": "nose", "choices": ["ogive", "cone", "hack"], "nominal": "ogive"},
    ]
    assert not said


def test_a_sound_nominal_value_is_not_blamed_for_its_row():
    with collecting() as notices, pytest.raises(ValueError, match="row 2: scale: 'lg'"):
        parse_factors(b"name,low,high,nominal,scale\nk,1,3,2,lg", "t")
    assert not notices


def test_percentages_of_another_number_are_not_called_fractions():
    for text in (
        "name,nominal,low,high / a,4,50%,200%",
        "name,dist,mean,cv / y,normal,250,6%",
        "name,value,± % / t,3,5%",
    ):
        assert "fractions" not in read(text)[1]


def test_the_remedy_for_a_subheading_works():
    with pytest.raises(ValueError, match="put # and a space before it"):
        read("name,low,high / GEOMETRY,, / a,1,2")
    assert read("name,low,high / # GEOMETRY,, / a,1,2")[0] == [ranged("a", 1, 2)]


def test_a_stray_quote_is_refused_in_salibs_files_too():
    with pytest.raises(ValueError, match="row 2: a quote opens"):
        read('a,0,1,g / b,0,1,"g / c,0,1,h')
