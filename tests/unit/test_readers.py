"""Properties of all readers: what is written is read back, any bytes get an answer, and limits hold."""

import contextlib
import csv
import io
import json
import tracemalloc

import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import cmm
from cmm.files import limits
from cmm.files.documents import read_document
from cmm.files.factor_tables import parse_factors, read_factors
from cmm.files.jobs import read_job
from cmm.files.models import read_models
from cmm.files.notices import collecting
from cmm.files.printed.series import read_column
from cmm.files.runs.table import read_table
from cmm.files.templates import fill_file
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Factor
from tests.unit.test_files import workbook
from tests.unit.test_runs_made_elsewhere import ALL, FACTORS, SHUFFLED

seeded = settings(derandomize=True, deadline=None, max_examples=120, suppress_health_check=list(HealthCheck))
HEADINGS = {
    "name": ["name", "Parameter", "PARNME", "input name"],
    "low": ["low", "Min", "lower_bound", "Minimum (SI)", "parlbnd"],
    "high": ["high", "MAX", "UpperBound", "ub"],
    "nominal": ["nominal", "Default", "base value"],
    "mean": ["mean", "Average"],
    "sd": ["sd", "Std. dev."],
    "distribution": ["dist", "Distribution"],
    "log": ["log", "Log scale?"],
    "note": ["remarks", "source"],
}


@st.composite
def tables(draw):
    """Factors, and rows that say the same."""
    factors, rows = [], []
    for name in draw(
        st.lists(st.from_regex(r"[a-zé][\w.#/]{0,5}q", fullmatch=True), min_size=1, max_size=5, unique=True)
    ):
        low, nominal, high = sorted(
            draw(st.lists(st.integers(1, 9999).map(lambda n: n / 16), min_size=3, max_size=3, unique=True))
        )
        kind = draw(st.sampled_from(["uniform", "log", "normal"]))
        row = {"name": name, "nominal": nominal, "note": "text", "log": "yes" if kind == "log" else "no"}
        if kind == "normal":
            row |= {"distribution": "normal", "mean": low, "sd": high, "low": "NA", "high": "NA"}
            factors.append({"name": name, "distribution": "norm", "parameters": {"loc": low, "scale": high}})
        else:
            row |= {"distribution": "uniform", "low": low, "high": high, "mean": "NA", "sd": "NA"}
            factors.append({"name": name, "low": low, "high": high, "scale": "log" if kind == "log" else "linear"})
        factors[-1] = Factor.parse(factors[-1] | {"nominal": nominal}).to_dict()
        rows.append(row)
    keys = draw(st.permutations(list(HEADINGS)))
    return factors, [
        [draw(st.sampled_from(HEADINGS[key])) for key in keys],
        *([row[key] for key in keys] for row in rows),
    ]


def as_text(rows, delimiter):
    buffer = io.StringIO()
    # Five decimals cannot be taken for thousands.
    mark = "," if delimiter == ";" else "."
    cells = [[f"{cell:.5f}".replace(".", mark) if isinstance(cell, float) else cell for cell in row] for row in rows]
    csv.writer(buffer, delimiter=delimiter).writerows(cells)
    return buffer.getvalue()


@seeded
@given(
    tables(),
    st.sampled_from(",;\t |"),
    st.sampled_from(["", "Title\n\n", "#", "# "]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_a_table_in_any_layout_reads_back(table, delimiter, start, encoding):
    factors, rows = table
    if start == "#" and delimiter == " ":
        start = "# "  # or it would stand before a quote
    with collecting():
        assert parse_factors((start + as_text(rows, delimiter)).encode(encoding), "t") == factors


@settings(seeded, max_examples=25)
@given(tables())
def test_a_job_in_any_format_reads_back(tmp_path, table):
    factors, rows = table
    (tmp_path / "f.xlsx").write_bytes(workbook(rows))
    (tmp_path / "a.json").write_text(json.dumps({"factors": factors}))
    (tmp_path / "b.yaml").write_text(yaml.safe_dump({"factors": factors}))
    (tmp_path / "c.toml").write_text('factors = {table = "f.xlsx"}')
    with collecting():
        assert [read_job(tmp_path / name)["factors"] for name in ("a.json", "b.yaml", "c.toml")] == [factors] * 3


@seeded
@given(st.permutations([*"abc", "y", "run"]), st.sampled_from(",;\t |"), st.booleans(), st.booleans())
def test_runs_in_any_layout_read_back(tmp_path, columns, delimiter, shuffled, single):
    table = ALL.iloc[SHUFFLED] if shuffled else ALL
    (tmp_path / "t").write_text(
        table[columns].to_csv(index=False, sep=delimiter, decimal="," if delimiter == ";" else ".")
    )
    result = cmm.analyze(FACTORS, tmp_path / "t") if single else cmm.analyze(FACTORS, ALL[[*"abc"]], tmp_path / "t")
    assert [row["mu"] for row in result["results"]] == pytest.approx([1, 2, 3])


WORDS = "name low high min,max dist normal triang mean sd value percent fixed log yes range run y a b c parnme scale"
PIECES = [*WORDS.split(), *',;\t |\n\n\n"#%-.:={}[]&*$', "0", "1", "2.5", "-9999", "1e999", "NA", "\xff", "\0", "${a:"]
SAMPLES = [
    b"name,dist,low,high,mean,sd,value,fixed,percent\na,normal,0,3,1,2,1,no,\nb,,,,,,3,,20\nc,triang,0,2,,,1,,\n",
    b"# name low high\na 0 1\nb 0 2\n",
    ALL.round(3).to_csv(index=False).encode(),
    ALL[["run", "y"]].round(3).to_csv(sep=" ").encode(),
    b"factors: [{name: a, nominal: 1, percent: 5}]\nmodels: {m: {command: [a], factors: {table: x}}}\n",
    workbook([["name", "low", "high"], ["a", 0, 1]]),
]


@st.composite
def any_bytes(draw):
    pieces = st.lists(st.sampled_from(PIECES), max_size=40).map(lambda drawn: "".join(drawn).encode("latin-1"))
    data = draw(st.sampled_from(SAMPLES) | pieces | st.binary(max_size=60))
    for _ in range(draw(st.integers(0, 3))):
        at = draw(st.integers(0, len(data)))
        data = (
            data[:at]
            + draw(st.sampled_from(PIECES)).encode("latin-1")
            + data[at + draw(st.sampled_from([0, 1, 3, 999])) :]
        )
    return data


READERS = {
    "factors.csv": read_factors,
    "factors.yaml": read_factors,
    "job.yaml": lambda path: cmm.Screening(read_job(path)),
    "models.yaml": read_models,
    "models.toml": read_models,
    "inputs": lambda path: cmm.analyze(FACTORS, path, ALL.y),
    "outputs": lambda path: cmm.analyze(FACTORS, ALL[[*"abc"]], path, partial=True),
    "table": lambda path: cmm.analyze(FACTORS, table=path, partial=True),
    "series": lambda path: [
        read_column(path.read_text("latin-1").replace("\0", ""), column, "out") for column in (2, "y")
    ],
    "template": lambda path: fill_file(path.read_bytes(), {"a": 1.5}, "t"),
}


@pytest.mark.parametrize("name", READERS)
@seeded
@given(any_bytes())
def test_any_bytes_give_a_result_or_a_refusal(tmp_path, name, data):
    (tmp_path / name).write_bytes(data)
    with collecting(), contextlib.suppress(InputError):
        assert READERS[name](tmp_path / name) is not None


@pytest.mark.parametrize(
    ("name", "reader", "words"),
    [
        ("f.csv", read_factors, "limit of 8 MiB for a factor table"),
        ("x.csv", read_table, "limit of 500,000 rows"),
        ("job.json", read_job, "limit of 8 MiB"),
        ("models.yaml", read_models, "limit of 4 MiB"),
    ],
)
def test_a_huge_file_is_refused_before_it_is_read(tmp_path, name, reader, words):
    (tmp_path / name).write_bytes(b"name,low,high\n" + b"x123456,0,1\n" * 2_000_000)
    tracemalloc.start()
    with pytest.raises(InputError, match=words):
        reader(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * limits.MIB


@pytest.mark.parametrize(("count", "words"), [(10_005, "limit of 10,000"), (50_000, "limit of 20,000 rows")])
def test_too_many_factors_are_refused(count, words):
    with pytest.raises(InputError, match=words):
        parse_factors(b"name,low,high\n" + b"a,0,1\n" * count, "t")


def test_a_spreadsheets_empty_rows_do_not_count(tmp_path):
    (tmp_path / "f.csv").write_bytes(b"name,low,high\na,0,1\n" + b",,\r\n" * 1_000_000)
    assert len(read_factors(tmp_path / "f.csv")) == 1


def test_aliases_cannot_blow_a_small_file_up(tmp_path):
    lines = ["a0: &a0 [x, x]", *(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]" for n in range(25))]
    (tmp_path / "job.yaml").write_text("\n".join(lines))
    with pytest.raises(InputError, match="1,000,000 values"):
        read_document(tmp_path / "job.yaml")
