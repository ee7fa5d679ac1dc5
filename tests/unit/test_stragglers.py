"""The default rule's certificate does not wait for slow tests, and comes with Sobol' indices."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

import cmm
from cmm.method.engine import checkpoint, schedule
from cmm.method.engine.accept import resolve
from cmm.method.engine.machine import Machine
from cmm.method.engine.summary import summarise
from cmm.method.morris.forecast import fewest_steps_left
from cmm.method.rules.calibrated import two_views
from cmm.method.rules.calibrated.certificates import Certificates
from cmm.method.sampling.points import Inputs
from cmm.method.sobol.stage import Turn
from tests.support.jobs import column, recording, screened, unit, warns

# The effects of x2 are 1 ± 1, so its μ* is between these thresholds, and its test is very slow.
NARROW = {"total": {"negligible": 0.95, "important": 1.05}}


def straggling(x):
    return 8 * x["x1"] + 2 * x["x2"] * x["x3"] + 4 * x["x3"]


def finishing_late(x):
    """The μ* of x2 is below the thresholds, which takes a while to show."""
    return straggling(x) - 0.25 * x["x2"]


def said(result):
    return " ".join(str(result).split())


def test_an_exhausted_job_has_a_certificate_names_its_straggler_and_can_be_reduced():
    job = {"factors": unit(14), "tests": NARROW, "control_variates": False, "max_runs": 600, "seed": 1}
    result = cmm.screen(straggling, job)
    assert (result.state, column(result, "class")[1], result.kept) == ("exhausted", "undecided", ["x1", "x2", "x3"])
    assert sum(factor["low"] < factor["high"] for factor in result.reduced()["factors"]) == 3
    assert warns(result, "Still undecided: the mean absolute effect μ* of x2, after")


def test_where_nothing_is_cleared_the_search_chooses_among_open_factors():
    slopes = np.array([4, 3, 2, *[0.1] * 37])
    job = {"factors": unit(40), "pooling": False, "max_runs": 400, "seed": 1}
    result = cmm.screen(lambda x: slopes @ [*x.values()], job)
    fixed = np.isin(column(result, "factor"), result.fixed)
    assert (result.state, set(np.array(column(result, "class"))[fixed]), fixed.sum()) == (
        "exhausted",
        {"undecided"},
        37,
    )
    low, high = result["joint"]["interval"]["y"]
    assert low <= np.square(slopes[fixed]).sum() / np.square(slopes).sum() <= high <= 0.1
    assert (len(result.to_salib()["names"]), "undecided, but can be fixed" in said(result)) == (40, True)


@pytest.mark.parametrize("spare", [0, 30])
def test_a_job_that_just_fits_its_budget_is_not_disturbed(spare):
    whole = screened(straggling, 14)
    assert screened(straggling, 14, max_runs=whole["runs"]["done"] + spare)["results"] == whole["results"]


def test_tests_that_cannot_reach_their_pilot_get_a_certificate_and_those_that_might_say_why_there_is_none():
    job = {"factors": 18, "pooling": False}  # 60 base points and 18 × 20 steps are the least
    assert screened(straggling, **job, max_runs=410)["joint"]["fixed"]
    assert screened(straggling, **job, tests={"total": {}}, max_runs=300)["joint"]["fixed"]  # the tests take about 370
    waiting = screened(straggling, **job, tests={"total": {}}, max_runs=350)
    assert (waiting["state"], warns(waiting, "There is no certificate yet")) == ("exhausted", True)


def test_a_forecast_range_allows_for_an_error_in_the_whole_sample():
    job = {"factors": unit(14), "tests": NARROW, "control_variates": False, "share": None, "seed": 3}
    whole = cmm.screen(finishing_late, job)["runs"]["done"]
    short = cmm.screen(finishing_late, job | {"max_runs": whole - 24})
    low, high = short["timing"]["runs_remaining_range"]
    assert (short.state, low <= 24 <= high) == ("exhausted", True)


def test_no_steps_are_sure_to_be_needed_until_the_pools_are_formed():
    machine, fewest = Machine(resolve({"factors": unit(18), "seed": 1}, 0)), {}
    morris, inputs = machine.rule.morris, Inputs(machine.space)
    while morris.rounds.completed < 3:
        machine.absorb([{"y": straggling(inputs(point.box, point.moved))} for point in machine.next_batch().points])
        if morris.begun:
            fewest[morris.rounds.completed] = fewest_steps_left(morris)
    assert (fewest[1], fewest[3]) == (0, 3 * (20 - 3))


def test_runs_that_were_made_ahead_are_not_charged_to_the_budget_twice():
    """One run is slow, and the workers make nearly all the others meanwhile."""
    job = {"factors": unit(18), "pooling": False, "seed": 1}
    whole = cmm.screen(straggling, job)
    screening = cmm.Screening(job | {"max_runs": whole["runs"]["done"] + 20, "parallelism": 40})
    told, slow = 0, []
    while (runs := screening.ask()) or slow:
        if not runs:
            runs = [slow.pop()]
        elif 100 < told < 145 and not slow:
            slow.append(runs.pop(0))
        for run in runs:
            screening.tell(run, straggling(run.inputs))
        told += len(runs)
    assert screening._machine.rule.certificates.latest.turn == Turn(0, early=False)


def test_a_factor_with_a_wide_interval_is_not_called_small():
    def row(name, high):
        return {"factor": name, "class": "linear", "mu_star": None, "total_index": 0.001} | {
            "intervals": {"total_index": [0, high]}
        }

    status = {"sobol": {"points": 30}, "spec": {"share": 0.1}, "joint": {"fixed": []}}
    (sentence,) = two_views.differences(status | {"results": [row("wide", 0.45), row("narrow", 0.03)]})
    assert "beyond 3%): narrow." in sentence


def test_a_later_certificate_has_fresh_points_and_the_rest_of_beta_and_survives_a_restore():
    job = resolve({"factors": unit(14), "tests": NARROW, "control_variates": False, "seed": 1}, 0)
    machine, seen = Machine(job), {}
    inputs = Inputs(machine.space)

    def run(point):
        return seen.setdefault(point.key, {"y": finishing_late(inputs(point.box, point.moved))})

    def advance(until):
        while not until(machine.rule) and schedule.advance(machine, lambda points: [*map(run, points)], most=1):
            pass

    advance(lambda rule: rule.morris.begun and rule.morris.table.negligible().any())
    machine.rule.certificates.begin()
    machine._next = None
    advance(lambda rule: rule.certificates.certified)
    early = summarise(machine, "running")["joint"]
    first = machine.rule.certificates.latest.search.draws.base(0)
    advance(lambda rule: rule.certificates.latest.turn.number)
    machine.rule.morris._unsaved.update(range(14))
    state, factors = checkpoint.save(machine)
    machine = checkpoint.restore(job, json.loads(json.dumps(state)), factors)
    assert summarise(machine, "running")["joint"]["fixed"] == early["fixed"]
    advance(lambda rule: False)
    last = summarise(machine, "done")["joint"]
    assert set(last["fixed"]) - set(early["fixed"]) == {"x2"}
    assert early["bets"]["boundary"] == last["bets"]["boundary"] == pytest.approx(np.log(2 / 0.05))
    second = machine.rule.certificates.latest.search.draws.base(0)
    assert (first.key != second.key, first.box.round != second.box.round) == (True, True)


@pytest.mark.parametrize(
    ("kept", "missed", "stands"),
    [([0, 0, 1], False, "later"), ([0, 1, 1], False, "earlier"), ([0, 1, 1], True, "later")],
)
def test_a_later_certificate_of_fewer_factors_stands_only_if_it_found_what_the_grid_missed(kept, missed, stands):
    def stage(kept):
        search = SimpleNamespace(kept=np.array(kept, dtype=bool), failure_prone=np.zeros(3, dtype=bool))
        return SimpleNamespace(certified=True, search=search, missed_by_grid=lambda: np.array([missed]))

    certificates, stages = Certificates(None), {"earlier": stage([1, 0, 0]), "later": stage(kept)}
    certificates._before, certificates.latest = stages.values()
    assert certificates.certified is stages[stands]


def test_tests_that_look_far_dearer_than_all_before_get_a_certificate_whatever_the_budget():
    tests = {"total": {"negligible": 0.99, "important": 1.01}}
    screening = cmm.Screening(
        {"factors": unit(30), "tests": tests, "control_variates": False, "max_runs": 10**7, "seed": 1}
    )
    while not screening._machine.rule.certificates.certified and screening._spent() < 2000:
        for run in screening.ask():
            screening.tell(run, straggling(run.inputs))
    assert (screening.result().state, {"x1", "x3"} <= {*screening.result().kept} < {"x1", "x2", "x3", "x4"}) == (
        "running",
        True,
    )


def test_the_grids_runs_make_the_certificate_short_and_the_indices_hold():
    model, calls = recording(lambda x: x["x1"] + 2 * x["x2"] * x["x3"])
    status = screened(model, 8)
    assert sum(not np.isclose(3 * x["x1"], round(3 * x["x1"])) for x in calls) <= 70
    variance = 1 / 12 + 4 * (1 / 9 - 1 / 16)
    for row, total in zip(status["results"], [1 / 12, 1 / 9, 1 / 9, *[0] * 5], strict=True):
        low, high = row["intervals"]["total_index"]
        assert low <= total / variance <= high
        assert row["total_index"] == row["variance_share"] == pytest.approx(total / variance, abs=0.02)
        assert row["mu_star"] is not None


def test_the_result_says_why_a_small_factor_matters_and_a_larger_one_does_not():
    def model(x):
        return 30 * x["x1"] + 0.9 * x["x2"] + 4 * (x["x3"] - 0.5) * (x["x4"] - 0.5) * 0.6

    tests = {"total": {"negligible": 1.2, "important": 3}, "interaction": {"negligible": 0.1, "important": 0.4}}
    text = said(cmm.screen(model, {"factors": unit(5), "tests": tests, "seed": 1}))
    assert re.search(r"although the total index is small \(no interval of these goes beyond [\d.]+%\): x3, x4\.", text)
    assert "x2 is negligible and x" in text
    assert "matters because its effects differ much from place to place" in text
