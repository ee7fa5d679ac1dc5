import io
import json

import openpyxl
import pytest

from cmm.files.documents import read_document
from cmm.files.factor_tables import parse_factors, read_factors
from cmm.files.models import read_models
from cmm.files.text import AssumedEncoding
from cmm.files.versions import Sources

CLEAN = "name,low,high\nsoil depth,0.05,0.15\nDichte ü,1500,15000\n"
FACTORS = [{"name": "soil depth", "low": 0.05, "high": 0.15}, {"name": "Dichte ü", "low": 1500, "high": 15000}]


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        CLEAN.replace("\n", "\r").encode(),
        (CLEAN.replace("high\n", "high\n,m,m\n") + "Total,1500.05,15000.15\n").encode(),
        CLEAN.replace(",", "\t").encode(),
        ("sep=;\n" + CLEAN.replace(",", ";")).encode(),
        "Parameter;MIN;Max\nsoil depth;0,05;0,15\nDichte ü;1.500;15 000\n".encode(),
        'Title\n\nSource,Upper,Low (SI),Name\nm,0.15,5%,soil depth\n,,,\n,"15,000",1.5D+03, Dichte ü \n'.encode(),
        "# from SALib\nsoil depth,0.05,0.15,NA,unif\nDichte ü,1500,15000,Dichte ü  # dense\n".encode(),
        workbook(
            [["notes"]],
            [["Title"], [], ["Name", "Low", "High"], ["soil depth", 0.05, "0,15"], ["Dichte ü", 1500, 15000]],
        ),
    ],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(data):
    assert parse_factors(data, "table") == FACTORS


def test_a_windows_code_page_is_read_and_said_to_be_assumed():
    with pytest.warns(AssumedEncoding, match="Windows-1252"):
        assert parse_factors(CLEAN.encode("cp1252"), "table") == FACTORS


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b'name,low,high\na,1,"1,500"\n', "row 2: '1,500' could be 1500 or 1.5"),
        (b"name;low;high\na;1;1.500\n", "row 2: '1.500' could be 1.5 or 1500"),
        (b"name,low,high\na,0,5,1,5\n", "row 2: it has more cells"),
        (b"name,low,high\n\na,1,2 m\n", "row 3: '2 m' is not a number"),
        (b"name,low,high\na,1,\n", "row 2.*high is missing"),
        (b"name,low,high\na,0,1\na,0,2\n", "row 3: 'a' is in row 2 too"),
        (b"name,low,min,high\na,0,0,1\n", "both 'low' and 'min'"),
        ("name,low,high\nглубина,0,1\n".encode("cp1251"), "line 2.*save it as UTF-8"),
        (b"PK\x03\x04 broken", "not a readable workbook"),
        (b"", "no factors"),
    ],
)
def test_an_ambiguous_table_is_refused_with_its_row(data, words):
    with pytest.raises(ValueError, match=words):
        parse_factors(data, "table")


def test_every_kind_of_factor_fits_in_a_table():
    table = "name,low,high,scale,integer,choices,distribution,parameters,group\n"
    table += "k,1,9,Log,,,,,g\nn,1,3,,yes,,,,\nc,,,,,a|b,,,\nd,,,,,,norm,loc=1 scale=2,\n"
    assert parse_factors(table.encode(), "table") == [
        {"name": "k", "low": 1, "high": 9, "scale": "log", "group": "g"},
        {"name": "n", "low": 1, "high": 3, "integer": True},
        {"name": "c", "choices": ["a", "b"]},
        {"name": "d", "distribution": "norm", "parameters": {"loc": 1, "scale": 2}},
    ]


def test_a_salib_problem_can_be_a_file(tmp_path):
    (tmp_path / "p.json").write_text(
        json.dumps({"num_vars": 1, "names": ["a"], "bounds": [[10, 2]], "dists": ["norm"]})
    )
    assert read_factors(tmp_path / "p.json")[0]["parameters"] == {"loc": 10, "scale": 2}


def test_yaml_means_what_it_looks_like(tmp_path):
    (tmp_path / "job.yaml").write_text("low: 1e-3\nname: NO\nseed: 010\nflag: true\n", encoding="utf-16")
    assert read_document(tmp_path / "job.yaml") == {"low": 0.001, "name": "NO", "seed": 10, "flag": True}


@pytest.mark.parametrize(("name", "text"), [("a.yaml", "seed: 1\nseed: 2"), ("a.json", '{"seed": 1, "seed": 2}')])
def test_a_key_given_twice_is_refused(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match="given twice"):
        read_document(tmp_path / name)


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ('command = "sim -b"', "list of words"),
        ('python = "sim.py"', "names no function"),
        ('pyhton = "sim.py:f"', "did you mean 'python'"),
        ('command = ["s"]\noutputs.y = {regex = "y"}', "0 groups"),
        ('command = ["s"]\ntemplates = {"../a" = "b"}', "inside the run's folder"),
    ],
)
def test_a_bad_model_is_refused(tmp_path, entry, words):
    (tmp_path / "models.toml").write_text(f"[models.m]\n{entry}\n")
    with pytest.raises(ValueError, match=words):
        read_models(tmp_path / "models.toml")


def test_a_models_version_follows_the_modules_that_it_imports(tmp_path):
    for name, text in {
        "models.toml": '[models.m]\npython = "m.py:f"',
        "m.py": "from aid import g",
        "aid.py": "g = 1",
    }.items():
        (tmp_path / name).write_text(text)
    sources = Sources(read_models(tmp_path / "models.toml")["m"])
    first = sources.digest()
    (tmp_path / "unrelated.py").write_text("h = 1")
    assert sources.digest() == first
    (tmp_path / "aid.py").write_text("g = 22")
    assert sources.digest() != first


def test_a_commands_version_follows_its_arguments_but_not_where_it_is_installed(tmp_path):
    def version(*words):
        (tmp_path / "models.toml").write_text(f"[models.m]\ncommand = {json.dumps(words)}")
        return Sources(read_models(tmp_path / "models.toml")["m"]).digest()

    assert version("/a/sim", "--dt=1/100") == version("/b/sim", "--dt=1/100") != version("/a/sim", "--dt=5/100")
