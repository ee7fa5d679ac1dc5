"""What every rule must do. A new rule is tested here as soon as it is in the table."""

import json
import random

import pytest
from pydantic import TypeAdapter

import cmm
from cmm.method.engine import checkpoint, schedule
from cmm.method.engine.accept import resolve
from cmm.method.engine.machine import Machine
from cmm.method.engine.summary import summarise
from cmm.method.job.outputs import outcome_of
from cmm.method.rules.registry import RULES
from cmm.method.sampling.points import Inputs
from cmm.method.status.document import LocalStatus
from cmm.method.status.results import FactorHistory
from cmm.views import pages, words
from tests.support.jobs import column, recording, unit, warns
from tests.support.toy_rule import Knockout

WIDE = {"negligible": 0.7, "important": 1.2}
# Keys that a rule requires, or that take it through more of its states.
OWN_KEYS = {
    "calibrated": {"tests": {"main": WIDE, "total": WIDE}},
    "variance": {"precision": 0.2},
    "fixed": {"rounds": 8},
    "linearity": {"rounds": 20, "tolerance": 1e-4},
}
FOUND = ("state", "warnings", "rounds", "tests", "outputs", "joint", "sobol", "failures", "results")
UNDISTURBED = {}
pytestmark = pytest.mark.xdist_group("rule contract")


def tricky(x):
    """It has interactions, a regime and idle factors, and fails now and then."""
    if x["x9"] < 0.3 and x["x10"] < 0.3:
        return "diverged"
    y = x["x1"] * (1 + 3 * (x["x2"] - 0.5)) + 4 * x["x4"] * (x["x5"] > 0.8)
    return {"y": y, "z": x["x1"] + x["x3"]}


@pytest.fixture(params=[*RULES, "knockout"])
def job(request, monkeypatch):
    monkeypatch.setitem(RULES, "knockout", Knockout)
    return {"factors": unit(12), "rule": request.param, "seed": 3} | OWN_KEYS.get(request.param, {})


@pytest.fixture
def whole(job):
    """The result of the undisturbed job."""
    if job["rule"] not in UNDISTURBED:
        UNDISTURBED[job["rule"]] = cmm.screen(tricky, job)
    return UNDISTURBED[job["rule"]]


def found(result):
    return {key: result[key] for key in FOUND}


def typed(kind, document):
    """The document as its model reads it: without any key that the model lacks."""
    return TypeAdapter(kind).validate_json(json.dumps(document, allow_nan=False), strict=True)


@pytest.mark.parametrize("ahead", [1, 60])
def test_the_order_of_arrival_and_running_ahead_change_no_result(job, whole, ahead):
    screening, out, rng = cmm.Screening(job | {"parallelism": ahead}), [], random.Random(ahead)
    while not screening.finished:
        out += screening.ask()
        rng.shuffle(out)
        for run in [out.pop() for _ in range(min(len(out), 15))] * 2:
            screening.tell(run, tricky(run.inputs))
    assert found(screening.result()) == found(whole)


def test_it_can_be_saved_and_restored_after_any_batch(job, whole):
    spec, factors = resolve(job, 0), {}
    machine = Machine(spec)
    inputs = Inputs(machine.space)
    while schedule.advance(machine, lambda points: [outcome_of(tricky(inputs(*p[1:]))) for p in points], most=1):
        state, changed = json.loads(json.dumps(checkpoint.save(machine), allow_nan=False))
        factors |= {int(factor): saved for factor, saved in changed.items()}
        machine = checkpoint.restore(spec, state, factors)
    assert found(summarise(machine, machine.state) | {"state": machine.state}) == found(whole)


def test_failed_runs_are_counted_and_never_become_numbers(job):
    model, calls = recording(tricky)
    result = cmm.screen(model, job)
    assert result.state == "done"
    assert result["runs"]["failed"] == result["failures"]["count"] == [tricky(x) for x in calls].count("diverged") > 0
    assert warns(result, "diverged")
    assert "negligible" not in [row["class"] for row in result["results"] if row["factor"] == "x1"]


def test_a_model_that_always_fails_is_stopped_soon(job):
    result = cmm.screen(lambda x: 1 / 0, job)
    assert (result.state, set(column(result, "class"))) == ("failed", {"undecided"})
    assert "ZeroDivisionError" in result["error"]
    assert result["runs"]["failed"] <= 10 * (len(job["factors"]) + 1)


@pytest.mark.parametrize("part", [0.02, 0.3, 0.6])
def test_the_budget_holds_and_a_higher_one_carries_on_to_the_same_end(job, whole, part):
    model, calls = recording(tricky)
    budget = max(1, int(part * whole["runs"]["done"]))
    if job["rule"] == "fixed":
        with pytest.raises(ValueError, match="above max_runs"):
            cmm.screen(model, job | {"max_runs": budget})
        return
    short = cmm.screen(model, job | {"max_runs": budget})
    assert short["runs"]["done"] + short["runs"]["failed"] == len(calls) <= budget
    assert (short.state, "undecided" in column(short, "class")) == ("exhausted", True)
    assert typed(LocalStatus, short.to_dict()) == short.to_dict()
    assert "incomplete" in words.methods(short.to_dict())
    assert "exhausted" in repr(short)
    carried = cmm.screen(model, job, reuse=short)
    assert found(carried) == found(whole)
    # Only a certificate that the short budget brought forward may have made runs that the whole job does not need.
    early = job["rule"] == "calibrated" and short["joint"] and short["joint"]["bets"]
    extra = carried["runs"]["done"] + short["runs"]["done"] - whole["runs"]["done"]
    assert 0 <= extra <= (2 * early["count"] if early else 0)


def test_its_status_fits_the_schema_and_can_be_shown_and_submitted_again(whole):
    result = whole
    assert typed(LocalStatus, result.to_dict()) == result.to_dict()
    assert typed(FactorHistory, result.factor("x2")) == result.factor("x2")
    assert "x1" in repr(result)
    assert "Methods" in pages.report(result.to_dict())
    assert "<dl" in pages.factor_part(result.factor("x2"), result.to_dict(), "z")
    assert cmm.screen(tricky, result["spec"]).to_dict() == result.to_dict()
