"""A job with a `precision` in the service, and carrying on when only that has changed."""

import json
import math
import re
from types import SimpleNamespace

import pytest

import cmm
from cmm.method.job.errors import InputError
from cmm.service import stored
from cmm.service.carrying_on import CarryingOn
from cmm.service.commands import find
from tests.support import models
from tests.support.jobs import recording, unit
from tests.support.store import Store

JOB = {"model": "logged", "factors": unit(4), "rule": "variance"}
FOUND = ("state", "warnings", "rounds", "outputs", "joint", "pairs", "sobol", "results")


def found(status):
    return {key: status[key] for key in FOUND}


def widest(status):
    return max(high - low for low, high in (row["intervals"]["total_index"] for row in status["results"]))


def rough(x):
    """No surrogate follows the wiggle, so only pairs can show whose it is."""
    return 2 * x["x1"] + 0.45 * math.sin(4000 * x["x2"])


@pytest.fixture
def store(tmp_path):
    opened = Store(f"sqlite:///{tmp_path}/cmm.sqlite", slots=12)
    yield opened
    opened.database.close()


@pytest.fixture
def begin(store):
    """As `cmm run` does. It returns the job's id, and what was said."""

    def begin(**keys):
        said = []
        return CarryingOn(store.database, store.models, JOB | keys, said.append).find_or_submit(), said

    return begin


def repeats(store):
    """Every job makes one run twice, to see that the model repeats itself."""
    return len(store.made) - len({repr(run["inputs"]) for run in store.made}) - 1


def test_a_new_controller_at_every_step_refines_with_pairs_as_the_library_does(store):
    def replace_controller():
        store.controller = store.new_controller()

    job = JOB | {"factors": unit(3), "precision": 0.08, "seed": 1}
    status = store.finish(store.commands.submit(job), replace_controller, rough)
    assert found(status) == found(cmm.screen(rough, job))
    assert (status["state"], widest(status) <= 0.16, repeats(store)) == ("done", True, 0)
    with store.database.connect() as connection:
        checkpoint = stored.read_document(connection, find(connection, status["id"]).number, "checkpoint")
    assert checkpoint["rule"]["refinement"]["groups"]


def test_reuse_carries_on_to_a_precision_in_the_library_and_the_service(store):
    job, (model, calls) = JOB | {"seed": 1}, recording(models.formula)
    precise = job | {"precision": 0.02}
    whole, first = cmm.screen(models.formula, precise), cmm.screen(model, job)
    short = cmm.screen(model, precise | {"max_runs": 30}, reuse=first)
    assert (short.state, short.fixed, short["reused_runs"]) == ("exhausted", ["x4"], first["runs"]["done"])
    hint = re.search(r'cmm.screen\(model, job \| (\{"max_runs": \d+\}), reuse=result\)', repr(short))
    assert found(cmm.screen(model, precise | json.loads(hint[1]), reuse=short)) == found(whole)
    assert len(calls) == whole["runs"]["done"]
    earlier = store.finish(store.commands.submit(job))
    assert found(store.finish(store.commands.submit(precise | {"reuse": earlier["id"]}))) == found(whole)
    assert repeats(store) == 0


def test_a_precision_that_is_added_changed_or_removed_takes_over_the_runs(store, begin, monkeypatch):
    seeds = iter(range(1, 9))
    monkeypatch.setattr("cmm.files.accepting.secrets", SimpleNamespace(randbits=lambda _: next(seeds)))
    first = last = store.finish(begin()[0])  # its seed is drawn, and the others must inherit it
    for keys, change in (
        ({"precision": 0.03}, "A precision of 0.03 has been added"),
        ({"precision": 0.025}, "Precision has changed from 0.03 to 0.025"),
        ({}, "The precision of 0.025 has been removed"),
    ):
        job, said = begin(**keys)
        assert said == [f"{change}, so this is a new job. It reuses the runs of job {last['id']}."]
        last = store.finish(job)
        assert last["spec"].get("precision") == keys.get("precision")
        assert widest(last) <= 2 * keys.get("precision", 1)
        again, (said,) = begin(**keys)
        assert (again, said.startswith("This job has already run")) == (job, True)
    assert (found(last), last["runs"]["done"], repeats(store)) == (found(first), 0, 0)


@pytest.mark.parametrize("cancelled", [False, True])
def test_an_unfinished_job_hands_over_its_runs_too(store, begin, cancelled):
    first, _ = begin(seed=1, precision=0.001)
    while len(store.made) < 30:
        store.controller.tick()
        store.work(first)
    made = len(store.made)
    if cancelled:
        store.commands.cancel(first)
    second, (said,) = begin(seed=1, precision=0.1)
    assert said.endswith(f"job {first}." if cancelled else f"job {first}, which is now cancelled.")
    status = store.finish(second)
    assert (store.queries.state(first), status["state"], repeats(store)) == ("cancelled", "done", 0)
    assert 0 < status["reused_runs"] <= made


def test_a_bad_precision_leaves_the_stored_job_its_place_and_failed_runs_are_not_made_again(store, begin):
    first = store.finish(begin(seed=1)[0], model=lambda x: math.nan if x["x4"] > 0.9 else models.formula(x))
    with pytest.raises(InputError, match=r"precision: .*write 0.05 for 5%"):
        begin(seed=1, precision="5%")
    second = store.finish(begin(seed=1, precision=0.1)[0])  # with a model that would no longer fail
    assert (second["failures"]["count"] >= first["failures"]["count"] > 0, repeats(store)) == (True, 0)


def test_a_job_that_keeps_the_leading_factors_needs_no_explaining(store, begin):
    with pytest.warns(UserWarning, match="Keeping"):
        smaller = cmm.Result(store.finish(begin(seed=1)[0]), None).reduced(keep=1)
    assert begin(**smaller)[1] == []
