"""`max_seconds` in the service. Time passes by moving the stored deadline back."""

import pytest
from sqlalchemy import select, update

import cmm
from cmm.method.job.errors import InputError
from cmm.service.carrying_on import CarryingOn
from cmm.service.tables import jobs
from cmm.views import words
from tests.support import models
from tests.support.jobs import unit, warns

HOUR = 3600
JOB = {"model": "logged", "factors": unit(4), "rule": "fixed", "rounds": 20, "seed": 1, "max_seconds": HOUR}


def seconds_left(store):
    with store.database.connect() as connection:
        return connection.scalar(select(jobs.c.deadline - store.database.now))


def let_pass(store, seconds):
    with store.database.connect() as connection:
        connection.execute(update(jobs).values(deadline=jobs.c.deadline - seconds))


def run_out(store, job, seconds=HOUR):
    store.controller.tick()
    store.work(job)
    store.controller.tick()
    assert seconds - 600 < seconds_left(store) <= seconds
    let_pass(store, seconds)
    return store.finish(job)


def test_the_time_counts_from_the_first_run_and_those_under_way_are_waited_for(store):
    job = store.commands.submit(JOB)
    store.controller.tick()
    store.controller.tick()
    assert seconds_left(store) is None
    first, second, third = store.messages[:3]
    under_way, flaky = store.claim(*first), store.claim(*second)
    store.controller.tick()
    let_pass(store, HOUR)
    assert store.claim(*third) is None  # before any controller has noticed
    store.controller = store.new_controller()
    store.controller.tick()
    status = store.queries.status(job)
    assert (status["state"], status["runs"]["pending"], "out_of_time" in status) == ("running", 2, False)
    store.controller.tick()
    store.controller.tick()
    assert (store.controller.tick(), store.renew(under_way)) == (False, True)
    store.leases.fail(flaky, "no licence", 1.0, 2)
    assert store.succeed(under_way, {"y": 1.0})
    store.controller.tick()
    assert store.succeed(store.claim(*second), {"y": 2.0})
    status = store.finish(job)
    assert (status["state"], status["out_of_time"]) == ("exhausted", True)
    assert status["runs"] == {"done": 2, "failed": 0, "pending": 0}
    assert warns(status, "max_seconds allows (3600 s) ended after 0 of 20 rounds")
    assert words.spending(status)[1][1].endswith(f"repeat cmm run; or on a service, cmm resume {job}")


def test_resuming_needs_no_higher_budget_and_gives_as_long_again(store):
    job = store.commands.submit(JOB)
    for _ in range(2):
        assert run_out(store, job)["state"] == "exhausted"
        store.commands.resume(job)
        assert (seconds_left(store), "out_of_time" in store.queries.status(job)) == (None, False)
    status, whole = store.finish(job), cmm.screen(models.formula, JOB | {"max_seconds": None})
    assert all(status[key] == whole[key] for key in ("state", "warnings", "results", "runs"))
    assert ("out_of_time" in status, len(store.made)) == (False, whole["runs"]["done"])


def test_a_job_whose_runs_are_spent_too_asks_for_more_of_those(store):
    job = store.commands.submit({key: JOB[key] for key in JOB.keys() - {"rule", "rounds"}} | {"max_runs": 22})
    store.controller.tick()
    while len(store.made) < 19:
        store.work(job)
        store.controller.tick()
    claims = [store.claim(*message) for message in store.messages]
    let_pass(store, HOUR)
    for claim in filter(None, claims):
        store.succeed(claim, {"y": 1.0})
    status = store.finish(job)
    assert (status["state"], "out_of_time" in status, warns(status, "Raise max_runs")) == ("exhausted", False, True)
    with pytest.raises(InputError, match="give a higher one"):
        store.commands.resume(job)


def test_repeating_cmm_run_carries_on_with_the_time_that_the_file_has_now(store):
    def begin(**keys):
        said, document = [], {key: value for key, value in JOB.items() if key != "max_seconds"} | keys
        return CarryingOn(store.database, store.models, document, said.append).find_or_submit(), said

    job, _ = begin(max_seconds=HOUR)
    run_out(store, job)
    assert begin(max_seconds=HOUR) == (job, [f"Carrying on after {len(store.made)} runs."])
    run_out(store, job)
    with pytest.raises(InputError, match="max_seconds: '8h'"):
        begin(max_seconds="8h")
    assert begin(max_seconds=2 * HOUR)[0] == job
    assert run_out(store, job, 2 * HOUR)["out_of_time"]
    assert begin()[0] == job
    status = store.finish(job)
    assert (status["state"], "max_seconds" in status["spec"], seconds_left(store)) == ("done", False, None)
    assert begin(max_seconds=HOUR)[1][0].startswith("This job has already run")


def test_a_job_that_was_done_but_for_its_last_checks_can_be_resumed(store):
    document = {"model": "logged", "factors": unit(4), "rule": "variance", "seed": 1, "parallelism": 4}
    whole = cmm.screen(models.formula, document | {"parallelism": None})
    job = store.commands.submit(document | {"max_seconds": HOUR})
    status = store.finish(job, lambda: len(store.made) >= whole["runs"]["done"] - 4 and let_pass(store, HOUR))
    assert (status["state"], status["out_of_time"], warns(status, "(3600 s) left no room")) == ("done", True, True)
    store.commands.resume(job)
    status = store.finish(job)
    assert (status["joint"], status["warnings"], "out_of_time" in status) == (whole["joint"], whole["warnings"], False)
