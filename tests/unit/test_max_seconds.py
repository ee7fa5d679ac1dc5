"""`max_seconds` in the library, by a clock that the tests move."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from types import SimpleNamespace

import pytest

import cmm
from tests.support.jobs import unit, warns

JOB = {"factors": unit(3), "seed": 1, "max_seconds": 3600}
RULES = {
    "calibrated": {},
    "variance": {"rule": "variance"},
    "published": {"rule": "published"},
    "fixed": {"rule": "fixed", "rounds": 10},
    "linearity": {"rule": "linearity", "rounds": 10, "tolerance": 0.1},
}
FOUND = ("state", "warnings", "rounds", "outputs", "joint", "results")


def model(x):
    return x["x1"] + 2 * x["x2"] + 0.001 * x["x3"]


def found(result):
    return {key: result[key] for key in FOUND}


@cache
def undisturbed(rule):
    return cmm.screen(model, JOB | RULES[rule] | {"max_seconds": None})


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("cmm.calling.deadline.time", lambda: clock.now)
    return clock


def taking(seconds, clock):
    def slow(x):
        clock.now += seconds
        return model(x)

    return slow


def assert_blames_time(result):
    said = " ".join(repr(result).split())
    assert (result["out_of_time"], result["runs"]["pending"]) == (True, 0)
    assert "max_seconds ended this job. To give it as long again: cmm.screen(model, job, reuse=result)" in said
    assert not any(words in said for words in ("budget", "max_runs"))


@pytest.mark.parametrize("rule", RULES)
def test_no_run_starts_late_and_carrying_on_gives_as_long_again(rule, clock):
    job, slow = JOB | RULES[rule], taking(700, clock)  # the sixth run starts at 3500 s
    first = cmm.screen(slow, job)
    second = cmm.screen(slow, job, reuse=first)
    assert (first.state, first["runs"]["done"]) == (second.state, second["runs"]["done"]) == ("exhausted", 6)
    assert clock.now == 12 * 700
    assert_blames_time(second)
    when = "before any set" if rule == "variance" else "after " if "rounds" in job else "before the screening"
    assert warns(second, f"The time that max_seconds allows (3600 s) ended {when}")
    with pytest.raises(ValueError, match="max_seconds ended it, so carry it on"):
        second.reduced()
    last, whole = cmm.screen(taking(0, clock), job, reuse=second), undisturbed(rule)
    assert (found(last), last["reused_runs"], last["runs"]["done"]) == (found(whole), 12, whole["runs"]["done"] - 12)
    assert ("out_of_time" in last.to_dict(), "max_seconds" in whole["spec"]) == (False, False)


@pytest.mark.parametrize(
    ("rule", "short", "lacking"),
    [("variance", 1, "left no room to try the fixed factors"), ("calibrated", 30, "ended first. Carry on")],
)
def test_a_job_that_has_its_answer_is_done_and_can_be_carried_on(rule, short, lacking, clock):
    whole = undisturbed(rule)
    job = JOB | RULES[rule] | {"max_seconds": whole["runs"]["done"] - short}
    cut = cmm.screen(taking(1, clock), job)
    assert (cut.state, warns(cut, lacking)) == ("done", True)
    assert_blames_time(cut)
    assert found(cmm.screen(taking(0, clock), job, reuse=cut)) == found(whole)


def test_time_is_not_blamed_if_the_last_run_or_the_budget_ended_the_job(clock):
    runs = undisturbed("fixed")["runs"]["done"]
    ended = cmm.screen(taking(1, clock), JOB | RULES["fixed"] | {"max_seconds": runs - 0.5})
    assert (ended.state, "out_of_time" in ended.to_dict()) == ("done", False)
    screening = cmm.Screening(JOB | {"max_runs": len(cmm.Screening(JOB).ask())})
    for run in screening.ask():
        screening.tell(run, taking(3600, clock)(run.inputs))
    spent = screening.result()
    assert (spent.state, "out_of_time" in spent.to_dict(), warns(spent, "Raise max_runs")) == ("exhausted", False, True)


def test_a_scheduler_of_ones_own_gets_no_more_runs_and_is_waited_for(clock):
    screening = cmm.Screening(JOB | {"parallelism": 2})
    clock.now += 5000  # before it has begun
    first, second = screening.ask()
    clock.now += 3600
    screening.tell(first, model(first.inputs))
    assert (screening.ask(), screening.finished, screening.result().state) == ([], False, "running")
    clock.now = 0  # set back
    screening.tell(second, model(second.inputs))
    assert (screening.ask(), screening.finished, screening.result()["runs"]["done"]) == ([], True, 2)
    assert_blames_time(screening.result())


def test_a_vectorized_call_is_finished_and_no_other_begun(clock):
    result = cmm.screen(taking(3600, clock), JOB, vectorized=True)
    assert (clock.now, result["runs"]["done"]) == (3600, len(cmm.Screening(JOB).ask()))
    assert_blames_time(result)


def test_runs_in_an_executors_queue_are_not_started_and_those_under_way_are_kept(clock):
    all_begun = threading.Barrier(3, action=lambda: setattr(clock, "now", 3600), timeout=60)

    def held(x):
        all_begun.wait()
        return model(x)

    with ThreadPoolExecutor(3) as executor:
        result = cmm.screen(held, JOB | RULES["variance"], executor=executor)
    assert (result.state, result["runs"]) == ("exhausted", {"done": 3, "failed": 0, "pending": 0})
    with pytest.warns(UserWarning, match="not the function"):
        assert found(cmm.screen(model, JOB | RULES["variance"], reuse=result)) == found(undisturbed("variance"))


def test_workers_finish_their_runs_and_get_no_others(clock):
    def an_hour_passes(status):  # first called once each worker has a run
        clock.now += 3600

    result = cmm.screen(lambda x: x["x1"], JOB, workers=2, progress=an_hour_passes)
    assert (result.state, result["runs"]["done"]) == ("exhausted", 2)
    assert_blames_time(result)


@pytest.mark.parametrize("value", [0, -5, "8h", True, math.nan, math.inf, 1_800_000_000, [60]])
def test_a_bad_value_is_named_with_the_rule_and_the_remedy(value):
    with pytest.raises(ValueError, match="seconds above 0 and at most 100,000,000; write 28800 for 8 hours") as refusal:
        cmm.Screening(JOB | {"max_seconds": value})
    assert str(refusal.value).startswith(f"max_seconds: {value!r} should be")
