"""One contract, on SQLite and on Postgres."""

import math
import time
from pathlib import Path
from unittest.mock import Mock

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import event, func, inspect, select, update

import cmm
import cmm_migrations
from cmm.files.models import read_models
from cmm.service import commands, roster, tables
from cmm.service.database import Database
from cmm.service.dispatch import Dispatcher
from cmm.service.driver import Driver
from cmm.service.leases import SPARE_LOSSES, Leases
from cmm.service.queries import Queries
from cmm.service.stored import NotFound, Superseded
from cmm.service.windows import Window, window
from tests.support import models
from tests.support.jobs import unit, warns

JOB = {"model": "logged", "factors": unit(9), "seed": 5}


def first_claim(store, job=JOB):
    job_id = store.commands.submit(job)
    store.controller.tick()
    return job_id, store.claim(*store.messages[0])


def test_the_migrations_equal_the_tables(store):
    with store.database.connect() as connection:
        context = MigrationContext.configure(connection, opts={"compare_type": True})
        assert compare_metadata(context, tables.metadata) == []
        assert context.get_current_revision() == cmm_migrations.REVISIONS[-1]


def test_a_newer_database_is_refused_untouched(database_url):
    database = Database(database_url)
    with database.connect() as connection:
        connection.exec_driver_sql("CREATE TABLE alembic_version (version_num TEXT)")
        connection.exec_driver_sql("INSERT INTO alembic_version VALUES ('9999')")
    with pytest.raises(ValueError, match="newer version"):
        database.upgrade()
    assert inspect(database.engine).get_table_names() == ["alembic_version"]


def test_a_transaction_that_fails_leaves_nothing(store):
    job = store.commands.submit(JOB)
    with pytest.raises(ValueError, match="give a higher one"):
        store.commands.resume(job, 5)
    assert store.queries.status(job)["spec"]["max_runs"] == 100_000


def test_a_new_controller_at_every_step_gives_the_librarys_result(store):
    job = store.commands.submit(JOB)
    status = store.finish(job, lambda: setattr(store, "controller", store.new_controller()))
    library = cmm.screen(models.formula, JOB)
    assert status["results"] == library["results"]
    assert set(status) - set(library.to_dict()) == {"id"}
    assert store.queries.factor(job, "x2") == library.factor("x2")
    assert status["runs"]["done"] == len(store.queries.runs(job, 10_000, state="done")["items"])


def test_a_run_is_claimed_once_and_its_first_success_kept(store):
    _, claim = first_claim(store)
    assert store.claim(*store.messages[0]) is None
    assert store.succeed(claim, {"y": 1.0})
    assert not store.succeed(claim, {"y": 2.0})
    store.leases.fail(claim, "late", 1, 1)
    assert (store.row(claim.id).state, store.row(claim.id).outputs) == ("done", '{"y": 1.0}')
    assert not store.renew(claim)


def test_losses_have_a_higher_cap_than_failures_and_old_attempts_do_not_count(store):
    _, first = first_claim(store)
    claim = first
    for _ in range(SPARE_LOSSES):
        store.leases.lose(claim, "killed", 1)
        claim = store.claim(*store.messages[0])
    store.leases.fail(first, "stale", 1, 1)
    assert store.row(claim.id).state == "running"
    store.leases.lose(claim, "killed", 1)
    assert store.row(claim.id).error.startswith("lost 5 times (killed)")


def test_a_new_controller_gives_workers_one_lease_to_renew(store):
    store.leases = Leases(store.database, "test", -1)
    _, claim = first_claim(store)
    store.controller.tick()
    assert store.row(claim.id).state == "running"
    hasty = store.new_controller(lease=0.01)
    while store.row(claim.id).state == "running":
        hasty.tick()
    assert store.row(claim.id).losses == 1


def test_a_superseded_controller_writes_nothing(store):
    job = store.commands.submit(JOB)
    with store.database.connect() as connection:
        row = commands.find(connection, job)
    late = Driver(store.database, row)
    store.controller.tick()
    with pytest.raises(Superseded):
        late.step(row, [], Window(50, 50))
    assert store.queries.status(job)["runs"]["pending"] == len(store.messages) > 10


def test_lost_messages_are_sent_again_but_waiting_ones_seldom(store, monkeypatch):
    store.commands.submit(JOB)
    store.controller.tick()
    sent, now = list(store.messages), time.monotonic()
    store.messages.clear()
    for seconds in range(2, 40_000, 400):
        monkeypatch.setattr(time, "monotonic", lambda seconds=seconds: now + seconds)
        store.controller.tick()
    assert store.messages[: len(sent)] == sent
    assert len(store.messages) < 16 * len(sent)


def test_a_job_without_a_worker_says_so(store):
    roster.retire(store.database, "test")
    assert warns(store.queries.status(store.commands.submit(JOB)), "Waiting for a worker")


def test_pausing_and_a_spent_budget_lose_nothing(store):
    job, claim = first_claim(store, JOB | {"max_runs": 70, "share": None})
    store.commands.pause(job)
    assert store.claim(*store.messages[1]) is None
    assert store.renew(claim)
    store.leases.release(claim)
    store.commands.resume(job)
    status = store.finish(job)
    assert (status["state"], status["runs"]["pending"]) == ("exhausted", 0)
    assert 50 < status["runs"]["done"] <= 70
    store.commands.resume(job, 5000)
    assert store.finish(job)["results"] == cmm.screen(models.formula, JOB | {"share": None})["results"]


def test_cancelling_stops_runs_and_deleting_leaves_no_row(store):
    job, claim = first_claim(store)
    store.commands.cancel(job)
    assert not store.renew(claim)
    with pytest.raises(commands.Conflict, match="cancelled"):
        store.commands.resume(job)
    store.commands.delete(job)
    with pytest.raises(NotFound):
        store.queries.status(job)
    with store.database.connect() as connection:
        for table in (tables.runs, tables.rounds, tables.documents):
            assert connection.scalar(select(func.count()).select_from(table)) == 0


def test_one_jobs_error_does_not_stall_another(store):
    broken, sound = store.commands.submit(JOB), store.commands.submit(JOB | {"factors": unit(3)})
    with store.database.connect() as connection:
        connection.execute(update(tables.documents).where(tables.documents.c.job == 1).values(body=b"damaged"))
    assert store.finish(sound)["state"] == "done"
    assert store.queries.state(broken) == "failed"


def test_jobs_share_the_slots(store):
    large = store.commands.submit(JOB | {"factors": unit(300)})
    store.controller.tick()
    small = store.commands.submit(JOB)
    store.controller.tick()
    assert [store.queries.status(job)["runs"]["pending"] for job in (large, small)] == [9, 9]
    assert window(32, 1, 0.5) == Window(160, 36)


def test_reuse_takes_earlier_runs_and_outlives_their_job(store, tmp_path):
    first = store.commands.submit(JOB | {"alpha": 0.01, "beta": 0.01})
    store.finish(first)
    second = store.commands.submit({"model": "logged", "reuse": first})
    status = store.finish(second)
    assert status["results"] == cmm.screen(models.formula, JOB)["results"]
    assert status["runs"]["done"] < status["reused_runs"] / 10
    with pytest.raises(ValueError, match="another model"):
        store.commands.submit({"model": "noop", "reuse": first})
    with pytest.raises(ValueError, match="differ from the reused"):
        store.commands.submit(JOB | {"factors": unit(4), "reuse": first})
    store.commands.delete(first)
    assert len(store.queries.runs(second, 10_000, state="reused")["items"]) == status["reused_runs"]


def test_keys_make_no_second_job_and_open_jobs_are_limited(store, monkeypatch):
    monkeypatch.setattr(commands, "OPEN_JOBS", 1)
    assert store.commands.submit(JOB, "key") == store.commands.submit(JOB, "key")
    with pytest.raises(commands.Conflict, match="different job"):
        store.commands.submit(JOB | {"seed": 6}, "key")
    with pytest.raises(commands.TooManyJobs):
        store.commands.submit(JOB)


def test_labels_change_no_result_and_make_no_other_job(store):
    job = {"model": "logged", "factors": unit(3), "rule": "fixed", "rounds": 2}
    first = job | {"reading_warnings": ["Check the first table."]}
    before = store.finish(store.commands.submit(first, "key"))
    edited = job | {"factors": [factor | {"unit": "m"} for factor in unit(3)], "reading_warnings": ["Check this."]}
    assert store.commands.submit(edited, "key") == before["id"]
    store.commands.relabel(before["id"], edited)
    after = store.queries.status(before["id"])
    assert (after["warnings"], after["spec"]["factors"][2]["unit"]) == (["Check this."], "m")
    assert after["results"] == before["results"]
    store.commands.relabel(before["id"], first)
    assert store.queries.status(before["id"]) == before


def test_workers_with_one_name_are_told_apart(store):
    roster.announce(store.database, roster.Worker("twin", "test"), 4, store.models, 600)
    assert [(worker["id"], worker["slots"]) for worker in store.queries.workers()] == [
        ("test-test", 16),
        ("test-twin", 4),
    ]
    roster.retire(store.database, "test")
    assert [(worker["id"], worker["slots"]) for worker in store.queries.workers()] == [("test", 4)]


def test_the_counters_do_not_fall_when_a_step_comes_in_mid_reading_or_a_job_is_deleted(store):
    job = store.commands.submit(JOB)
    for _ in range(2):
        store.controller.tick()
        store.work(job, lambda x: models.formula(x) if len(store.made) % 4 else math.nan)
    expected = {"done": len(store.made) - len(store.made) // 4, "failed": len(store.made) // 4}
    other = Database(store.database.engine.url.render_as_string(hide_password=False))
    event.listen(other.engine, "after_execute", lambda *_: store.controller.tick())
    assert Queries(other).totals().finished_runs == expected
    other.close()
    store.work(job)
    before = store.queries.totals()
    assert before.finished_runs["done"] > expected["done"]  # some have yet to be taken in
    store.commands.delete(job)
    assert store.queries.totals() == before._replace(jobs={})
    assert before.run_seconds == sum(expected.values())


def test_runs_follow_a_model_to_its_new_queue(store, tmp_path):
    store.commands.submit(JOB)
    (tmp_path / "models.toml").write_text('[models.logged]\npython = "m.py:f"\nqueue = "big"')
    roster.announce(store.database, roster.Worker("test", "test"), 4, read_models(tmp_path / "models.toml"), 600)
    store.controller.tick()
    assert store.queues == {"cmm.big"}


def test_a_factor_that_no_template_uses_is_warned_of(store):
    amplifier = read_models(Path(__file__).parents[2] / "examples/amplifier/models.toml")
    job = commands.Commands(store.database, amplifier).submit({"model": "amplifier", "factors": unit(1)})
    assert warns(store.queries.status(job), "No template or argument uses x1")


def test_quick_runs_go_out_in_bundles_and_are_sent_again_alone(monkeypatch):
    queue, job, now = Mock(**{"length.return_value": 0}), Mock(id="a"), time.monotonic()
    dispatcher = Dispatcher(queue)
    dispatcher.dispatch(job, "q", dict.fromkeys(range(6), 0), spread=2)
    assert queue.send.call_args.args[2] == [[0, 1, 2], [3, 4, 5]]
    monkeypatch.setattr(time, "monotonic", lambda: now + 2)
    dispatcher.dispatch(job, "q", {1: 0, 2: 0}, spread=2)
    assert queue.send.call_args.args[2] == [[1], [2]]


def test_with_every_message_delivered_twice_each_planned_run_is_made_once(store, monkeypatch):
    send = store.send
    monkeypatch.setattr(store, "send", lambda queue, model, messages: send(queue, model, [*messages, *messages]))
    job = store.commands.submit({"model": "logged", "factors": unit(3), "rule": "fixed", "rounds": 10, "levels": 1000})
    assert store.finish(job)["runs"]["done"] == 40
    assert [run["attempts"] for run in store.queries.all_runs(job)] == [1] * 40
