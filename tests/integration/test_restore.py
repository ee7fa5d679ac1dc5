"""A restore of the database gives the numbers of jobs and runs to others. Nothing may be mixed up by that."""

import pytest
from sqlalchemy import select

import cmm
from cmm.service import commands, leases, tables
from cmm.service.driver import Driver
from cmm.service.leases import Proof, Success
from cmm.service.stored import Superseded
from cmm.service.windows import Window
from tests.support import models
from tests.support.jobs import unit

JOB = {"model": "logged", "factors": unit(4), "seed": 5, "share": None}
WIDER = JOB | {"factors": [factor | {"high": 9} for factor in unit(4)]}


def first_claim(store, job):
    store.messages.clear()
    job_id = store.commands.submit(job)
    store.controller.tick()
    return job_id, store.claim(*store.messages[0])


def test_a_run_from_before_a_restore_changes_nothing_in_the_job_that_has_its_number(store, back_up):
    backup = back_up()
    _, old = first_claim(store, JOB)
    backup.restore()
    job, new = first_claim(store, WIDER)
    assert (new.id, new.key, new.attempt) == (old.id, old.key, old.attempt)  # only the job's id tells them apart
    store.leases.agree_on_version(job, "test")
    before = store.row(new.id)
    assert not store.succeed(old, {"y": 1.0})
    assert store.leases.still_wanted([old], renew=True) == set()
    store.leases.fail(old, "late", 1, 1)
    store.leases.lose(old, "killed", 1)
    store.leases.release(old)
    store.leases.pause(old.job_id, "why")
    assert (store.row(new.id), store.queries.state(job)) == (before, "queued")
    assert store.leases.still_wanted([old, new], renew=False) == {new}


def test_a_result_is_stored_only_with_the_right_job_point_and_version(store):
    job, claim = first_claim(store, JOB)
    store.leases.agree_on_version(job, "one")
    right = Proof(job, claim.key, "one")
    wrong = [right._replace(job_id="f" * 16), right._replace(key=claim.key + 1), right._replace(model_version="two")]
    assert store.leases.succeed([Success(claim.id, proof, {"y": 0.0}, 1) for proof in wrong]) == 0
    assert store.leases.succeed([Success(claim.id, right, {"y": 1.0}, 1)]) == 1


def test_a_controller_takes_no_job_for_the_one_that_had_its_number(store, back_up):
    backup = back_up()
    first_claim(store, JOB | {"seed": 6})
    backup.restore()
    job = store.commands.submit(WIDER)
    assert store.finish(job)["results"] == cmm.screen(models.formula, WIDER)["results"]


def test_a_job_that_is_set_back_carries_on_from_there(store, back_up):
    job, steps, backups = store.commands.submit(JOB), iter(range(10_000)), []

    def each_step():
        if (step := next(steps)) % 6 == 1 and step < 20:
            backups.append(back_up())
        elif step % 6 == 4 and step < 23:
            backups[-1].restore()
            store.controller._dispatcher.keep([])  # in place of waiting until it sends the runs again

    status = store.finish(job, each_step)
    assert len(backups) > 1
    assert status["results"] == cmm.screen(models.formula, JOB)["results"]
    assert status["runs"]["done"] == len(store.queries.runs(job, 10_000, state="done")["items"])


def test_a_step_is_void_if_a_restore_has_undone_the_runs_that_it_took_in(store, back_up):
    job, claim = first_claim(store, JOB)
    backup = back_up()
    store.succeed(claim, {"y": 1.0})
    with store.database.connect() as connection:
        row = commands.find(connection, job)
        open_runs = connection.execute(select(tables.runs).where(leases.IS_OPEN)).all()
    driver = Driver(store.database, row)
    backup.restore()
    with pytest.raises(Superseded):
        driver.step(row, open_runs, Window(50, 50))
    assert store.row(claim.id).open


def test_an_etag_from_before_a_restore_stands_for_no_other_status(store, back_up):
    job, backup = store.commands.submit(JOB), back_up()
    store.commands.pause(job)
    paused = store.queries.mark(job)
    backup.restore()
    store.commands.cancel(job)
    assert store.queries.mark(job) != paused
