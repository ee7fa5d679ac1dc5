"""A rule that computes for long holds up no other job."""

import threading
from types import SimpleNamespace

import pytest
from sqlalchemy import update

import cmm
from cmm.method.engine.machine import Machine
from cmm.service import steps, tables
from tests.support import models
from tests.support.jobs import unit
from tests.support.servers import until

JOB = {"model": "logged", "factors": unit(3), "rule": "fixed", "rounds": 3, "seed": 5}
SLOW = JOB | {"name": "slow"}


@pytest.fixture
def thinking(monkeypatch):
    """A job named slow takes in no batch until `go_on` is set. `entered` lists those that have tried."""
    absorb, state = Machine.absorb, SimpleNamespace(go_on=threading.Event(), entered=[])

    def slowly(machine, outcomes):
        if machine.job.name == "slow":
            state.entered.append(machine)
            state.go_on.wait()
        absorb(machine, outcomes)

    monkeypatch.setattr(Machine, "absorb", slowly)
    yield state
    state.go_on.set()


def drive(store, job_ids, condition):
    def step():
        messages = store.messages
        for job in job_ids:
            store.messages = messages
            store.work(job)
        store.controller.tick(0.01)
        return condition()

    until(step)


def test_other_jobs_go_on_and_the_slow_one_is_held_and_loses_nothing(store, thinking):
    slow = store.commands.submit(SLOW)
    drive(store, [slow], lambda: thinking.entered)
    with store.database.connect() as connection:
        connection.execute(update(tables.jobs).values(created_at=1, controller_until=1))
    other = store.commands.submit(JOB)
    drive(store, [slow, other], lambda: store.queries.state(other) == "done")
    status = store.queries.status(slow)
    assert (status["warnings"], status["runs"]["pending"], len(thinking.entered)) == ([], 0, 1)
    thinking.go_on.set()
    drive(store, [slow], lambda: store.queries.state(slow) == "done")
    assert len(set(thinking.entered)) == 1  # what it had computed was never thrown away
    assert store.queries.status(slow)["results"] == cmm.screen(models.formula, JOB)["results"]


def test_the_slots_that_a_job_leaves_while_it_computes_go_to_the_others(store, thinking):
    large = JOB | {"factors": unit(40), "design": "star", "rounds": 20}
    slow = store.commands.submit(large | {"name": "slow"})
    drive(store, [slow], lambda: thinking.entered)
    other = store.commands.submit(large)
    drive(store, [slow, other], lambda: len(store.messages) >= 16)


def test_a_job_that_is_cancelled_in_mid_step_stays_so(store, thinking):
    slow = store.commands.submit(SLOW)
    drive(store, [slow], lambda: thinking.entered)
    store.commands.cancel(slow)
    thinking.go_on.set()
    until(store.controller._steps.collect)
    assert (store.queries.state(slow), store.queries.status(slow)["runs"]["pending"]) == ("cancelled", 0)


def test_slow_jobs_take_turns_and_leave_room_for_the_others(store, thinking, monkeypatch):
    with monkeypatch.context() as strict:
        strict.setattr(steps, "SLOW_SECONDS", -1)
        slow = [store.commands.submit(SLOW) for _ in range(steps.SLOW_AT_ONCE + 1)]
        store.controller.tick()
    monkeypatch.setattr(steps, "SLOW_SECONDS", float("inf"))
    other = store.commands.submit(JOB)
    drive(store, slow, lambda: len(thinking.entered) >= steps.SLOW_AT_ONCE)
    drive(store, [*slow, other], lambda: store.queries.state(other) == "done")
    assert len(thinking.entered) == steps.SLOW_AT_ONCE
    thinking.go_on.set()
    drive(store, slow, lambda: {store.queries.state(job) for job in slow} == {"done"})


def test_an_internal_error_fails_a_job_only_if_it_comes_again(store, monkeypatch):
    absorb, errors = Machine.absorb, [KeyError("half restored")]

    def once(machine, outcomes):
        if errors:
            raise errors.pop()
        absorb(machine, outcomes)

    monkeypatch.setattr(Machine, "absorb", once)
    assert store.finish(store.commands.submit(JOB))["state"] == "done"
    errors += [KeyError("a fault of ours")] * 2
    assert "a fault of ours" in store.finish(store.commands.submit(JOB))["error"]
