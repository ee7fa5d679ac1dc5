"""PEtab's parameter tables and problem files."""

import io
import math

import pandas as pd
import pytest
from scipy import stats

from cmm.files.factor_tables import parse_factors, read_factors
from cmm.files.jobs import with_tables_read
from cmm.files.notices import collecting
from cmm.method.job.errors import InputError
from tests.support.factor_files import held, ranged, read, refusal
from tests.unit.test_files import workbook
from tests.unit.test_hints import hints

HEADER = "parameterId,parameterName,parameterScale,lowerBound,upperBound,nominalValue,estimate"
TABLE = f"{HEADER} / k_on,k_{{on}},log10,1e-3,1e3,1,1 / vol,V,lin,0,5,1,0"
FACTORS = [
    ranged("k_on", 1e-3, 1e3, scale="log", nominal=1, description="k_{on}"),
    held("vol", 1, description="V"),
]
V1 = "parameterId,parameterScale,lowerBound,upperBound,estimate,initializationPriorType,initializationPriorParameters"
V2 = "parameterId,lowerBound,upperBound,estimate,priorDistribution,priorParameters"


@pytest.mark.parametrize("delimiter", ",\t;")
def test_parameters_have_their_ids_scales_and_switches(delimiter):
    assert read(TABLE.replace(",", delimiter)) == (FACTORS, "")


def test_headings_may_be_written_as_words():
    words = "Parameter ID,Parameter name,parameter_scale,Lower bound,Upper bound,Nominal value,Estimate"
    assert read(TABLE.replace(HEADER, words)) == (FACTORS, "")


def test_a_workbook_and_a_data_frame_read_like_the_text():
    frame = pd.read_csv(io.StringIO(TABLE.replace(" / ", "\n")))
    assert parse_factors(workbook([["A title"], [*frame], *frame.values.tolist()]), "t") == FACTORS
    for shaped in (frame, frame.set_index("parameterId"), frame.astype({"estimate": bool})):
        assert with_tables_read({"factors": shaped})["factors"] == FACTORS


def test_version_2_has_words_for_switches_and_no_scales():
    text = "estimate,upperBound,lowerBound,nominalValue,parameterId / true,2,1,,a / false,,,7,b"
    assert read(text) == ([ranged("a", 1, 2), held("b", 7)], "")


def test_an_estimate_that_is_no_switch_is_not_petabs():
    assert read("ParameterID,Estimate,LowerBound,UpperBound / a,2.5,1,3")[0][0].items() >= ranged("a", 1, 3).items()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{V1} / a,log10,1e-5,1e5,1,parameterScaleUniform,-1;2", ranged("a", 0.1, 100, scale="log")),
        (f"{V1} / a,log,1,9,1,parameterScaleUniform,", ranged("a", 1, 9, scale="log")),
        (f"{V1} / a,log10,1,9,1,uniform,0;5", ranged("a", 1, 5)),
        (f"{V2} / a,1,9,true,log-uniform,2;20", ranged("a", 2, 9, scale="log")),
    ],
)
def test_a_flat_prior_is_a_range_within_the_bounds(text, expected):
    (factor,), notices = read(text)
    (plain,), _ = read(text, columns={"distribution": ""})
    assert factor == expected and ('columns: {distribution: ""}' in notices) == (factor != plain)


@pytest.mark.parametrize(
    ("text", "point", "density"),
    [
        (f"{V2} / a,0,inf,true,exponential,2", 1, math.exp(-1 / 2) / 2),
        (f"{V2} / a,0,inf,true,log-normal,1;2", math.e, 1 / (math.e * 2 * math.sqrt(2 * math.pi))),
        (f"{V2} / a,0,inf,true,log-laplace,1;2", 1, math.exp(-1 / 2) / 4),
        (f"{V2} / a,-inf,inf,true,laplace,1;2", 0, math.exp(-1 / 2) / 4),
        (f"{V2} / a,-inf,inf,true,cauchy,1;2", 3, 1 / (4 * math.pi)),
        (f"{V2} / a,0,inf,true,gamma,2;3", 1, math.exp(-1 / 3) / 9),
        (f"{V2} / a,0,inf,true,chisquare,4", 1, math.exp(-1 / 2) / 4),
        (f"{V2} / a,0,inf,true,rayleigh,2", 1, math.exp(-1 / 8) / 4),
        (f"{V2} / a,3,7,true,normal,5;2", 5, 1 / (2 * math.sqrt(2 * math.pi) * math.erf(0.5**0.5))),
        (f"{V1} / a,log10,0,inf,1,parameterScaleNormal,1;2", 10, 1 / (20 * math.log(10) * math.sqrt(2 * math.pi))),
    ],
)
def test_a_prior_has_the_density_that_the_specification_gives(text, point, density):
    (factor,), _ = read(text)
    assert getattr(stats, factor["distribution"]).pdf(point, **factor["parameters"]) == pytest.approx(density)


def test_a_prior_that_cannot_be_truncated_is_named():
    factors, notices = read(f"{V1} / a,log10,1,9,1,parameterScaleNormal,0;1 / b,lin,1,9,1,,")
    assert factors == [ranged("a", 1, 9, scale="log"), ranged("b", 1, 9)]
    assert "parameterScaleNormal prior cannot be truncated" in notices and notices.endswith("(a)")


def test_an_objective_prior_is_named_with_the_columns_that_would_use_it():
    text = f"{V1.replace('initialization', 'objective')} / a,lin,1,9,1,uniform,2;3"
    factors, notices = read(text)
    assert factors == [ranged("a", 1, 9)]
    assert read(text, columns=hints([notices])[0]) == ([ranged("a", 2, 3)], "")


def test_that_hint_keeps_the_given_columns_and_names_none_that_is_absent():
    text = "parameterId,parameterName,parameterScale,lowerBound,upperBound,estimate,objectivePriorType"
    text += " / a,A,log10,1,9,1,uniform"
    (columns,) = hints([read(text, columns={"name": "parameterName"})[1]])
    assert read(text, columns=columns) == ([ranged("A", 1, 9)], "")


@pytest.mark.parametrize(
    ("prior", "said"), [("uniform,1;9", False), ("uniform,0;20", False), ("laplace,2;1", True), ("normal,2", True)]
)
def test_an_objective_prior_that_would_change_nothing_gets_no_hint(prior, said):
    factors, notices = read(f"{V1.replace('initialization', 'objective')} / a,lin,1,9,1,{prior}")
    assert (factors, hints([notices]), "objective priors were not used" in notices) == ([ranged("a", 1, 9)], [], said)


def test_what_is_passed_over_is_named():
    factors, notices = read(f"{HEADER},source,group / a,,lin,1,2,5,1,Smith,g / # b,,lin,1,2,1,1 / c,c,lin,1,2,,1,,g")
    assert factors == [ranged("a", 1, 2, group="g"), ranged("c", 1, 2, group="g")]
    assert "ignored ('source')" in notices and "comments ('# b')" in notices and "outside the range" in notices


def test_columns_override_single_meanings():
    for key in ("transform", "scale", "distribution"):
        assert read(TABLE, columns={"name": "parameterId", key: "parameterScale", "vary": "estimate"})[0] == FACTORS
    assert read(TABLE, columns={"name": "parameterName", "vary": ""})[0] == [
        ranged("k_{on}", 1e-3, 1e3, scale="log", nominal=1),
        ranged("V", 0, 5, nominal=1),
    ]
    assert "did you mean" in refusal(TABLE, columns={"low": "lowerbond"})
    assert "not by PEtab's rules" in read(TABLE, columns={"fixed": "estimate"})[1]


def test_all_faults_are_reported_at_once():
    rows = ["a,,log2,1,2,1,1", "b,,lin,1,2,,0", "c,,log,0,2,1,1", "d,,lin,0,inf,1,1", "e,,lin,1,2,1,", "f,,lin,x,2,1,1"]
    message = refusal(" / ".join([HEADER, *rows]))
    causes = ["'log2'", "no nominalValue", "low above 0", "no finite range", "estimate is ''", "lowerBound 'x'"]
    assert all(cause in part for cause, part in zip(causes, message.split("\n  row ")[1:], strict=True))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{V2} / a,1,9,true,nromal,2;1", "did you mean 'normal'"),
        (f"{V2} / a,1,9,true,normal,2", "takes 2 parameters"),
        (f"{V2} / a,1,9,true,uniform,10;11", "nothing within its bounds"),
        (f"{V2} / a,1,inf,true,log-normal,0;1", "cannot be truncated"),
        (f"{V1} / a,log10,1,9,1,parameterScaleUniform,0;999", "too large"),
    ],
)
def test_what_cannot_be_honoured_is_refused(text, words):
    assert words in refusal(text)


def test_a_table_without_switches_is_varied_whole():
    factors, notices = read("parameterId,parameterScale,lowerBound,upperBound / a,log10,1,2")
    assert factors == [ranged("a", 1, 2, scale="log")] and "no column 'estimate'" in notices


def test_a_problem_file_joins_its_tables(tmp_path):
    (tmp_path / "a.tsv").write_text(TABLE.replace(" / ", "\n").replace(",", "\t"))
    (tmp_path / "b.tsv").write_text(f"{HEADER}\nvol,V,lin,,,1,0\nx,,lin,0,1,,1")
    (tmp_path / "c.tsv").write_text(f"{HEADER}\nvol,V,lin,,,2,0")
    problem = tmp_path / "problem.yaml"
    with collecting():
        problem.write_text("format_version: 1\nparameter_file: a.tsv")
        assert read_factors(problem) == FACTORS
        problem.write_text("format_version: 2.0.0\nparameter_files: [a.tsv, b.tsv]")
        assert read_factors(problem) == [*FACTORS, ranged("x", 0, 1)]
        problem.write_text("format_version: 2.0.0\nparameter_files: [a.tsv, c.tsv]")
        with pytest.raises(InputError, match="differ on 'vol'"):
            read_factors(problem)


def test_a_table_of_version_2_may_add_the_jobs_own_keys():
    text = "parameterId,lowerBound,upperBound,estimate,scale,unit,group / a,1,9,true,log,1/s,g / b,1,9,true"
    factors, notices = read(text)
    assert factors == [ranged("a", 1, 9, scale="log", unit="1/s", group="g"), ranged("b", 1, 9)]
    assert 'columns: {group: ""}' in notices
    assert read(text, columns={"group": ""})[0][0] == ranged("a", 1, 9, scale="log", unit="1/s")
