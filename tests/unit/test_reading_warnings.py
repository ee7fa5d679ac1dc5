"""What was assumed in reading a factor table reaches the status and the report."""

import json
import subprocess
import sys

import pytest

import cmm
from cmm.files.jobs import with_warnings
from cmm.files.models import read_models, with_model_factors
from cmm.files.notices import collecting
from cmm.method.job.spec import Job
from cmm.views import pages
from cmm_cli.main import main

TABLE = "name,low,high,nominal\na,0,1,7\nb,0,1,\n"
ASSUMED = "f.csv: the nominal value is not a number within the range, so the centre stands for it (a: 7)"


@pytest.fixture
def table(tmp_path):
    (tmp_path / "f.csv").write_text(TABLE)
    (tmp_path / "m.py").write_text("def f(x): return x['a']")
    (tmp_path / "models.toml").write_text('[models.m]\npython = "m.py:f"\nfactors = "f.csv"')
    return tmp_path / "f.csv"


def test_the_library_warns_once_and_the_status_and_the_report_repeat_it(table):
    with pytest.warns(UserWarning, match="centre stands for it") as caught:
        result = cmm.screen(lambda x: x["a"], {"factors": table, "rule": "fixed", "rounds": 2})
    assert [str(warning.message) for warning in caught] == [ASSUMED]
    assert result["warnings"] == [f"{ASSUMED}."]
    assert f"<strong>Warning.</strong> {ASSUMED}." in pages.report(result.to_dict())


def test_a_models_own_table_speaks_only_for_the_jobs_that_use_it(table):
    with collecting():
        model = read_models(table.with_name("models.toml"))["m"]
    assert with_model_factors({}, model)["reading_warnings"] == [f"{ASSUMED}."]
    assert "reading_warnings" not in with_model_factors({"factors": []}, model)


def test_the_analyze_command_puts_it_in_the_status(table, capsys):
    table.with_name("runs.csv").write_text("a,b,y\n0,0,0\n1,0,1\n1,1,1\n")
    assert main(["analyze", "--factors", str(table), "--table", str(table.with_name("runs.csv")), "--json"]) == 0
    assert f"{ASSUMED}." in json.loads(capsys.readouterr().out)["warnings"]


def test_the_terminal_has_it_once(table):
    command = [sys.executable, "-m", "cmm_cli", "try", "m"]
    ended = subprocess.run(command, cwd=table.parent, capture_output=True, text=True, check=True)
    assert (ended.stdout + ended.stderr).count(ASSUMED) == 1


def test_no_number_or_length_of_warnings_gets_a_job_refused():
    job = {"factors": [{"name": "a", "low": 0, "high": 1}]}
    carried = Job.parse(with_warnings(job, [f"{number}\0\n" + "x" * 5000 for number in range(80)])).reading_warnings
    assert len(carried) == 50
    assert carried[-1].startswith("Reading the factors gave 31 more warnings")
