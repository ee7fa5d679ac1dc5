"""Earlier runs in the service: a table, a job whose files were edited, and a model with another line of outputs."""

import json
from argparse import Namespace

import pytest
from sqlalchemy import delete

import cmm
from cmm.files.versions import Sources
from cmm.service.carrying_on import CarryingOn
from cmm.service.tables import documents
from cmm_cli.local_job import LocalJob
from tests.support import models
from tests.support.jobs import unit
from tests.support.store import Store
from tests.unit.test_given_samples import NAMES, frame
from tests.unit.test_run_roles import random

JOB = {"model": "logged", "factors": unit(4), "rule": "variance", "seed": 1}
FOUND = ("state", "results", "joint", "sobol", "warnings")


def found(status):
    return json.loads(json.dumps({key: status[key] for key in FOUND}))


def table(rows):
    runs = frame(x := random(rows), y=models.formula(dict(zip(NAMES, x.T, strict=True))))
    return {"columns": [*runs.columns], "rows": runs.to_numpy().tolist()}


def test_a_job_with_a_table_ends_as_in_the_library_under_one_controller_after_another(store):
    def replace_controller():
        store.controller = store.new_controller()

    job = JOB | {"earlier_runs": table(40)}
    status = store.finish(store.commands.submit(job), replace_controller)
    local = cmm.screen(models.formula, job)
    assert (found(status), status["spec"], status["reused_runs"]) == (found(local), local["spec"], 40)


def test_a_changed_job_ends_as_in_the_library_and_outlives_the_one_that_it_reuses(store):
    wider = JOB | {"factors": [unit(1)[0] | {"high": 2}, *unit(4)[1:]]}
    first = store.finish(store.commands.submit(JOB | {"parallelism": 1}))
    job_id = store.commands.submit(wider | {"reuse": first["id"]})
    store.commands.delete(first["id"])
    status = store.finish(job_id)
    assert (status["reused_runs"], status["spec"]["reuse"]) == (first["runs"]["done"], first["id"])
    assert found(status) == found(
        cmm.screen(models.formula, wider, reuse=cmm.screen(models.formula, JOB | {"parallelism": 1}))
    )
    again = store.finish(store.commands.submit(wider | {"reuse": job_id}))
    assert (again["runs"]["done"], found(again)) == (0, found(status))


ENTRY = '[models.m]\ncommand = ["echo", "${x1}"]\n'
LINES = {name: f"outputs.{name} = {{ regex = '{name}=(\\S+)' }}\n" for name in "abc"}


@pytest.fixture
def run(tmp_path, database_url):
    """Write the files, and screen as `cmm run` does. Returns what it said, and the status."""

    def run(lines="ab", *, fresh=False, entry=ENTRY, **keys):
        def model(x):
            if x["x1"] > 0.5 < x["x2"] > 0.9:
                return None  # a failed run
            return {name: (1 + "abc".index(name)) * x["x1"] for name in local.model.entry.outputs}

        (tmp_path / "models.toml").write_text(entry + "".join(LINES.get(line, line) for line in lines))
        (tmp_path / "job.json").write_text(
            json.dumps({"model": "m", "factors": unit(3), "rule": "fixed", "rounds": 16, "seed": 1} | keys)
        )
        store, said = Store(database_url, tmp_path / "models.toml"), []
        local = LocalJob.read(Namespace(models=None, job=tmp_path / "job.json"))
        job_id = CarryingOn(store.database, local.models, local.document, said.append).find_or_submit(fresh=fresh)
        store.version = Sources(local.model).digest()
        status = store.finish(job_id, model=model)
        store.database.close()
        return " ".join(said), status

    return run


def made(status):
    return status["runs"]["done"] + status["runs"]["failed"]


def test_other_outputs_cost_no_run_and_failed_runs_are_not_made_again(run):
    _, first = run(outputs=["a"])
    said, second = run(outputs=["b"])
    assert said == (
        f"Since job {first['id']}, outputs has changed. This is a new job, and it reuses any run of that job "
        "that is at a point that it needs; --fresh takes none."
    )
    assert (first["runs"]["failed"] > 0, made(second), second["reused_runs"]) == (True, 0, made(first))
    assert (second["failures"], second["results"][0]["mu"]) == (first["failures"], pytest.approx(2))
    third = run()[1]
    assert (made(third), [output["name"] for output in third["outputs"]]) == (0, ["a", "b"])
    said, fresh = run(outputs=["b", "a"], fresh=True)
    assert (said, made(fresh), fresh["spec"]["reuse"]) == ("", made(first), None)


def test_a_setting_that_is_removed_from_the_file_is_not_inherited(run):
    run(levels=6, outputs=["a"], rounds=2)
    spec = run(rounds=2)[1]["spec"]
    assert (spec["levels"], spec["jump"], spec["outputs"], spec["reuse"]) == (4, 2, None, None)


@pytest.mark.parametrize("stored_before_format_4", [False, True])
def test_a_new_line_of_outputs_costs_no_run_for_the_others(run, database_url, stored_before_format_4):
    _, first = run(outputs=["a"])
    if stored_before_format_4:
        with (store := Store(database_url)).database.connect() as connection:
            assert connection.execute(delete(documents).where(documents.c.kind == "outputs")).rowcount == 1
        store.database.close()
    second = run("abc", outputs=["a"])[1]
    assert (made(second), second["results"], second["spec"]["reuse"]) == (0, first["results"], first["id"])
    said, third = run("abc")
    assert ("has c as the model's entry now defines it" in said, made(third)) == (True, made(first))


def test_runs_of_another_line_or_another_simulator_are_never_taken(run):
    first, other_b = run()[1], "outputs.b = { regex = 'B=(.+)' }"
    assert run(["a", other_b], outputs=["a"])[1]["runs"]["done"] == 0
    # That job has copies of the runs, which must not pass on the old b.
    assert made(run(["a", other_b], outputs=["b"])[1]) == made(first)
    said, other = run("abc", entry=ENTRY.replace("echo", "printf"), outputs=["a"])
    assert ("starts anew" in said, made(other)) == (True, made(first))
