"""The state machine: order, budget, savings, and being stored."""

import json
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cmm
from benchmarks.paper import TESTS
from cmm import morris20
from cmm.method.engine import checkpoint, schedule
from cmm.method.engine.accept import resolve
from cmm.method.engine.machine import Machine
from cmm.method.engine.summary import summarise
from cmm.method.sampling.points import Inputs
from tests.support.jobs import column, linear, recording, screened, unit, warns


def tricky(x):
    """Calls for pools, their search and control variates, and fails now and then."""
    if x["x9"] == x["x10"] == x["x11"] == 0:
        return "diverged"
    return x["x1"] * (1 + 3 * (x["x2"] - 0.5)) + 4 * x["x4"] * (x["x5"] > 0.9)


TRICKY = {
    "factors": unit(16),
    "tests": {"main": {"negligible": 0.7, "important": 1.2}, "total": {"negligible": 0.7, "important": 1.2}},
}


@settings(max_examples=4)
@given(seed=st.integers(0, 1000), design=st.sampled_from(["star", "trajectory"]))
def test_pools_end_the_same_in_any_order_of_arrival(seed, design):
    job, rng = TRICKY | {"seed": seed, "design": design, "share": None}, random.Random(seed)
    screening, out = cmm.Screening(job | {"parallelism": 40}), []
    while not screening.finished:
        out += screening.ask()
        rng.shuffle(out)
        for run in [out.pop() for _ in range(min(len(out), 15))] * 2:
            screening.tell(run, tricky(run.inputs))
    assert screening.result()["results"] == cmm.screen(tricky, job)["results"]


@pytest.mark.parametrize(
    ("model", "job"),
    [
        (tricky, TRICKY),
        (morris20.minus, {"factors": unit(20), "tests": TESTS, "share": None}),
    ],
)
def test_pools_and_control_variates_are_restored_whole(model, job):
    spec, rows, steps = resolve(job, 3), {}, 0
    machine = Machine(spec)
    inputs = Inputs(machine.space)

    def lookup(points):
        from cmm.method.job.outputs import outcome_of

        return [outcome_of(model(inputs(point.box, point.moved))) for point in points]

    while schedule.advance(machine, lookup, most=1 + steps // 10):
        state, changed = json.loads(json.dumps(checkpoint.save(machine), allow_nan=False))
        rows, steps = rows | {int(row): saved for row, saved in changed.items()}, steps + 1
        machine = checkpoint.restore(spec, state, rows)
    direct = cmm.screen(model, job | {"seed": 3}).to_dict()
    assert all(direct[key] == value for key, value in summarise(machine, "done").items())


@pytest.mark.parametrize("budget", [1, 15, 60, 200])
def test_the_budget_is_never_exceeded(budget):
    model, calls = recording(morris20.minus)
    status = screened(model, 20, max_runs=budget)
    assert (status["state"], status["runs"]["done"]) == ("exhausted", len(calls))
    assert len(calls) <= budget
    assert "undecided" in column(status, "class")
    json.dumps(status, allow_nan=False)


def test_a_deterministic_point_is_run_once_but_for_one_repeat():
    model, calls = recording(linear)
    screened(model)
    assert len(calls) == len({tuple(x.values()) for x in calls}) + 1


def test_a_seed_is_shared_throughout_a_round():
    model, calls = recording(lambda x, seed: linear(x))
    screened(model, rule="fixed", rounds=5, stochastic=True)
    assert (len(calls), len({x["seed"] for x in calls})) == (20, 5)


def test_pools_clear_quiet_factors_cheaply_and_bound_them():
    def model(x):
        return linear(x) + 0.002 * x["x4"]

    pooled, single = screened(model, 150), screened(model, 150, pooling=False)
    assert column(pooled, "class") == column(single, "class") == ["linear"] * 3 + ["negligible"] * 147
    assert pooled["runs"]["done"] < single["runs"]["done"] / 5
    row = pooled["results"][3]
    assert row["pooled"]
    assert 0.002 <= row["bound"] < row["tests"]["total"]["important"]


@pytest.mark.parametrize("seed", range(4))
def test_cancelling_and_purely_interacting_members_do_not_slip_through_a_pool(seed):
    def model(x):
        return (
            x["x1"] + 9 * (x["x2"] > 0.9) * (x["x50"] - x["x51"]) + 30 * max(x["x90"] - 0.5, 0) * max(x["x91"] - 0.5, 0)
        )

    status = screened(model, 120, seed=seed, share=None, tests={"total": {"negligible": 0.3, "important": 0.9}})
    assert [row["factor"] for row in status["results"] if row["class"] != "negligible"] == [
        "x1",
        "x2",
        "x50",
        "x51",
        "x90",
        "x91",
    ]


def test_control_variates_save_runs_on_the_papers_function():
    helped, plain = (screened(morris20.minus, 20, tests=TESTS, share=None, control_variates=on) for on in (True, False))
    assert helped["runs"]["done"] < plain["runs"]["done"] / 2
    assert any(tests["main"]["control_variates"] for tests in column(helped, "tests"))


def test_heavy_tails_are_warned_of_and_a_verdict_says_what_it_may_have_missed():
    status = screened(
        lambda x: 1 / (3.02 - x["x1"] - x["x2"] - x["x3"]),
        4,
        tests={"interaction": {"negligible": 5, "important": 12}, "total": {"negligible": 5, "important": 12}},
    )
    inert = status["results"][3]
    assert warns(status, "heavy-tailed")
    assert (1 - inert["unseen_share"]) ** inert["n"] == pytest.approx(0.05)


def test_reuse_gives_the_same_result_from_fewer_runs():
    job = {"factors": unit(20), "tests": TESTS, "alpha": 0.1, "beta": 0.1}
    first = cmm.screen(morris20.minus, job | {"alpha": 0.01, "beta": 0.01, "seed": 4})
    second = cmm.screen(morris20.minus, job, reuse=first)
    assert second["results"] == cmm.screen(morris20.minus, job | {"seed": 4})["results"]
    assert second["runs"]["done"] < 0.1 * second["reused_runs"]
    with pytest.raises(ValueError, match="differ from the reused"):
        cmm.screen(morris20.minus, job | {"factors": unit(19)}, reuse=first)


def test_telling_a_run_that_was_never_asked_is_refused():
    with pytest.raises(ValueError, match="not handed out"):
        cmm.Screening({"factors": unit(2)}).tell(5, 1.0)


def test_morris20_is_equation_25():
    from itertools import combinations
    from math import prod

    x = [random.Random(j).random() for j in range(20)]
    w = [2 * (1.1 * v / (v + 0.1) - 0.5) if j + 1 in (3, 5, 7) else 2 * (v - 0.5) for j, v in enumerate(x)]
    first, second = morris20.coefficients(0.0)
    y = sum(20 * v for v in w[:10]) + sum(first[j] * w[j] for j in range(10, 20)) + 5 * prod(w[:4])
    y += sum((15 if j < 6 else second[i, j]) * w[i] * w[j] for i, j in combinations(range(20), 2))
    assert morris20.plus(dict(zip(morris20.NAMES, x, strict=True))) == pytest.approx(
        y - 10 * sum(map(prod, combinations(w[:5], 3)))
    )
