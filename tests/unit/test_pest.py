"""The parameter data of PEST and PEST++."""

import pytest

from cmm.files.factor_tables import read_factors
from cmm.files.notices import collecting
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Factor
from tests.support.factor_files import held, ranged, read, refusal

LINES = "hk log factor 5 0.5 50 flow 1 0 1 / SY fixed relative 2.0D-1 0.1 0.3 flow 1.0 0.0 1"
FACTORS = [ranged("hk", 0.5, 50, scale="log", nominal=5), held("SY", 0.2)]
VERSION_2 = "pcf version=2\n* control data keyword\nnoptmax 0\n* parameter data external\n{}\n* model command line\nrun"
CSV = "parnme,partrans,parchglim,parval1,parlbnd,parubnd,pargp,scale,offset,dercom,extra\n"


def control(lines, count=2):
    return (
        f"pcf / * control data / restart estimation / {count} 1 1 0 1 / * parameter groups / flow relative 0.01 0"
        f" / * parameter data / {lines} / * observation groups / heads / * observation data / h1 1.0 1.0 heads"
    )


@pytest.mark.parametrize(
    "text",
    [
        control(LINES),
        control(LINES.replace(" / ", " / ++ies_num_reals(50) / ++# tie_by_group(true) /  / # a note / ")),
        control(LINES.replace(" / ", " # tied to nothing, 1 2 3 / ")),
        control(LINES).replace("* parameter data", "*  PARAMETER DATA # two").replace(" log ", "\tLOG\t"),
        f"* parameter data / {LINES}",
        LINES,
        f"parnme partrans parchglim parval1 parlbnd parubnd pargp scale offset dercom / {LINES}",
        CSV + LINES.replace(" / ", "\n").replace(" ", ","),
    ],
)
def test_every_layout_gives_the_same_factors(text):
    assert read(text) == (FACTORS, "")


def test_the_model_gets_the_value_times_scale_plus_offset():
    lines = "r none relative 2 1 3 g -2 1 1 / f fixed factor 2 1 3 g 10 1 1 / k log factor 2 1 100 g 2 0 1"
    factors, notices = read(control(f"{lines} / s log factor 2 1 100 g 2 -50 1", 4))
    assert factors[:3] == [ranged("r", -5, -1, nominal=-3), held("f", 21), ranged("k", 2, 200, scale="log", nominal=4)]
    assert Factor.parse(factors[3]).quantiles([0, 0.5, 1]) == pytest.approx([-48, -30, 150])
    assert notices == "t: scale and offset were applied, so the model gets what PEST would give it (r, f, k, s)"


def test_a_table_needs_only_some_of_the_columns():
    assert read("parnme,partrans,parval1,parlbnd,parubnd / r,none,2,1,3")[0] == [ranged("r", 1, 3, nominal=2)]
    assert read("parnme,parlbnd,parubnd,integer / n,1,3,yes")[0] == [ranged("n", 1, 3, integer=True)]


def test_columns_override_single_meanings():
    factors, _ = read(control(LINES), columns={"group": "pargp", "transform": "", "nominal": ""})
    assert factors == [ranged("hk", 0.5, 50, group="flow"), ranged("SY", 0.1, 0.3, group="flow")]
    assert "no column can mean mean" in refusal(control(LINES), columns={"mean": "parval1"})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parnme,partrans,parlbnd,parubnd / a,,1,2", "a blank partrans was read as none (a)"),
        (control(LINES, 3), "NPAR is 3, but 2 parameters were found"),
        (control(LINES) + " / ++parcov(prior.unc)", "parcov was not used"),
        (control(LINES.replace("5 0.5", "0.1 0.5")), "outside the range, so the centre stands for it (hk)"),
        (f"{CSV.strip()},standard_deviation / a,none,factor,1,0,2,g,1,0,1,,0.1", "ignored ('standard_deviation')"),
    ],
)
def test_what_is_passed_over_is_named(text, words):
    assert words in read(text)[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("parnme,partrans,parval1,parlbnd,parubnd / k2,tied,2,1,3", "'k2' is tied"),
        (control(LINES) + " / ++ max_run_fail(1) tie_by_group(True)", "sets tie_by_group"),
        (control("q log factor 2 1 3 g -1 0 1"), "negative scale"),
        (control("q log factor 2 -1 3 g 1 0 1"), "parlbnd must be above 0"),
        (control("q none factor 2 3 1 g -1 0 1"), "parlbnd 3 above parubnd 1"),
        (control("q none factor 2 1 3 g 0 0 1"), "scale of 0"),
        (control("q none factor 2 1"), "'q' has no parubnd"),
        (control("q = 2 * hk"), "the partrans of 'q' is '='"),
        (control(f"{LINES} / HK none factor 2 1 3 g 1 0 1"), "line 10: 'HK' is in line 8 too"),
        ("pcf / * control data / restart", "has no parameters"),
        (VERSION_2.format("par.csv"), "'par.csv', which cannot be opened from here; send that file instead"),
    ],
)
def test_what_cannot_be_honoured_is_refused(text, words):
    assert words in refusal(text)


def test_each_tied_parameter_is_one_fault():
    message = refusal(control(f"{LINES} / a tied factor 1 1 2 g 1 0 1 / b TIED factor 1 1 2 g 1 0 1 / a hk / B hk"))
    assert message.count("\n  line") == 2 and "'a' is tied" in message and "'b' is tied" in message


def test_version_2_reads_the_files_beside_it(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "a.csv").write_text(f"{CSV}hk,log,factor,5,0.5,50,flow,1,0,1,\n")
    (tmp_path / "data" / "b.dat").write_text(
        "NAME transform value lower_bound upper_bound group offset\nSY fixed 0.2 0.1 0.3 g gap\nr none 1 0 2 g 0\n"
    )
    path = tmp_path / "case.pst"
    path.write_text(VERSION_2.format("a.csv\ndata\\b.dat sep w missing_values gap"))
    with collecting() as notices:
        assert read_factors(path) == [*FACTORS, ranged("r", 0, 2, nominal=1)] and not notices
    for line, words in [
        ("c.csv", "cannot read .*c.csv"),
        ("data/b.dat", "has no column parnme.*check its header and sep"),
        ("a.csv skip 2", "is not understood"),
        ("a.csv\n./a.csv", "'hk' is in a.csv, row 2 too"),
    ]:
        path.write_text(VERSION_2.format(line))
        with pytest.raises(InputError, match=words):
            read_factors(path)
