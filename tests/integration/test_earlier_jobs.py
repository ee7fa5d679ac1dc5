"""What `cmm run` says of the stored jobs, when a study's files have been edited."""

import json
import os
import time
from argparse import Namespace

import pytest

from cmm.service.carrying_on import CarryingOn
from cmm.views.reduced import reduced_job
from cmm_cli.local_job import LocalJob
from cmm_cli.printing import note
from tests.support.store import Store

CODE = "def f(x): return x['a'] * float(open('k.txt').read())"
JOB = "model: m\nfactors: f.csv\nseed: 1\nrule: "
STUDY = {"m.py": CODE, "k.txt": "1", "models.toml": '[models.m]\npython = "m.py:f"'}
STUDY |= {"job.yaml": JOB + "variance", "f.csv": "name,low,high\na,0,1\nb,0,1"}


@pytest.fixture
def run(tmp_path, capsys):
    """Write files, and screen as `cmm run` does. Returns what it said, and the status."""

    def run(changed, job="job.yaml"):
        for name, text in changed.items():
            (tmp_path / name).write_text(text)
        store = Store(f"sqlite:///{tmp_path}/cmm.sqlite", tmp_path / "models.toml")
        local = LocalJob.read(Namespace(models=None, job=tmp_path / job))
        job_id = CarryingOn(store.database, local.models, local.document, note).find_or_submit()
        status = store.finish(job_id, model=lambda x: x["a"])
        store.database.close()
        return capsys.readouterr().err, status

    return run


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"m.py": CODE + "  # edited"}, "as the model's entry or files have changed"),
        ({"job.yaml": JOB + "calibrated"}, "rule has changed. This is a new job, and it reuses"),
        (
            {"f.csv": "name,low,high\na,0,2\nb,0,2"},
            "a was uniform, 0 to 1, and is now uniform, 0 to 2 (also changed: b). This is a new job, and",
        ),
        (
            {"f.csv": "name,low,high\na,0,2\nb,0,2", "job.yaml": JOB + "calibrated"},
            "a was uniform, 0 to 1, and is now uniform, 0 to 2. Also changed: b.\n",
        ),
        ({"f.csv": "name,low,high\na,0,1\nb,0,3", "m.py": CODE + "  # edited"}, "files have changed too"),
        ({"f.csv": "name,low,high\na,0,1\nc,0,1"}, "it has c and lacks b"),
    ],
)
def test_what_has_changed_is_named(run, changed, words):
    run(STUDY)
    assert words in run(changed)[0]


def test_a_reduced_job_learns_from_the_runs_and_takes_no_blame(run):
    reduced = reduced_job(run(STUDY)[1])
    assert "its surrogate learns from" in run({"next.json": json.dumps(reduced)}, "next.json")[0]
    assert "as the model's entry or files have changed" in run({"m.py": CODE + "  # edited"})[0]


def test_a_data_file_that_is_edited_and_not_listed_gets_a_warning(run, tmp_path):
    run(STUDY)
    assert "k.txt" not in run({})[0]
    os.utime(tmp_path / "k.txt", (time.time() + 60,) * 2)
    assert "names k.txt, changed since this job began" in run({})[0]


def test_new_nominal_values_reuse_the_runs_and_a_repeat_counts_them(run):
    run(STUDY)
    said, moved = run({"f.csv": "name,low,high,nominal\na,0,1,\nb,0,1,0.2"})
    assert "Nominal values have changed" in said
    assert moved["runs"]["done"] < 30 < moved["reused_runs"]
    assert f"and {moved['reused_runs']} reused" in run({})[0]


@pytest.mark.filterwarnings("ignore:f.csv")
def test_new_units_and_warnings_are_shown_by_the_same_job(run):
    first = run(STUDY | {"f.csv": "name,low,high,nominal\na,0,1,7\nb,0,1,"})[1]
    assert "(a: 7)" in first["warnings"][0]
    said, second = run({"f.csv": "name,low,high,unit\na,0,1,m\nb,0,1,"})
    assert said.startswith("This job has already run")
    assert (second["id"], second["results"]) == (first["id"], first["results"])
    assert second["spec"]["factors"][0]["unit"] == "m"
    assert first["warnings"][0] not in second["warnings"]


def test_other_tails_are_named_if_they_cut_something(run):
    run(STUDY)
    assert "tails has changed. This is a new job, and it reuses" in run({"job.yaml": JOB + "variance\ntails: 0.1"})[0]
    first = run({"f.csv": "name,mean,sd,distribution\na,0,1,normal\nb,0,1,normal"})[1]
    assert "tails was 0.1" in run({"job.yaml": JOB + "fixed\nrounds: 2\ntails: 0.2"})[0]
    said, second = run({"job.yaml": JOB + "variance\ntails: 0"})
    assert (said.startswith(f"Since job {first['id']}, tails has changed"), second["reused_runs"] > 0) == (True, True)
    said, third = run({"job.yaml": JOB + f"variance\nreuse: '{second['id']}'"})
    assert (said, third["spec"]["tails"], third["runs"]["done"]) == ("", 0, 0)
