"""A series and its axis in the service's database."""

import pandas as pd

import cmm
from tests.compatibility.cases import differences
from tests.support.jobs import unit


def shifting(x):
    """Its steps are others at the highest level of x2."""
    days = [0, 1, 2.5 + (x["x2"] > 0.9)]
    return pd.Series([x["x1"] * (1 + day) for day in days], index=pd.Index(days, name="day"))


def test_a_job_compares_axes_across_restarts_and_reuse_as_the_library_does(store):
    job = {"model": "logged", "factors": unit(2), "rule": "fixed", "rounds": 8, "seed": 1, "max_failure_rate": 1}

    def restart():
        store.controller = store.new_controller()

    status = store.finish(store.commands.submit(job), restart, model=shifting)
    local = cmm.screen(shifting, job).to_dict()
    found = {key: local[key] for key in ("axes", "failures", "results")}
    assert (differences(status, found), status["failures"]["count"] > 0) == ([], True)
    assert {tuple(run["outputs"]) for run in store.queries.all_runs(status["id"])} == {("y[0]", "y[1]", "y[2]")}
    again = store.finish(store.commands.submit(job | {"reuse": status["id"]}), model=shifting)
    assert (differences(again, found), again["runs"]["done"]) == ([], 0)
