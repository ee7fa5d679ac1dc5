"""`cmm.screen` in processes, through executors and on arrays."""

import math
import multiprocessing
import signal
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas
import psutil
import pytest

import cmm
from cmm.method.engine.machine import Machine
from tests.support import models
from tests.support.jobs import column, recording, unit

JOB = {"factors": unit(6), "seed": 3}
RULES = [{}, {"rule": "variance"}, {"rule": "fixed", "rounds": 5}, {"max_runs": 90}, {"stochastic": True}]


def findings(result):
    """All but the count of runs, which has any that were made ahead in vain."""
    return {key: value for key, value in result.to_dict().items() if key != "runs"}


def test_a_lambda_in_processes_gives_one_cores_result_and_leaves_none():
    scale, before = 2, set(psutil.Process().children())
    model = lambda x: scale * models.formula(x)  # noqa: E731
    assert findings(cmm.screen(model, JOB, workers=2)) == findings(cmm.screen(model, JOB))
    assert all("resource_tracker" in str(child.cmdline()) for child in set(psutil.Process().children()) - before)


@pytest.mark.parametrize("keys", RULES, ids=str)
def test_threads_and_arrays_give_one_cores_result(keys):
    alone = cmm.screen(models.formula, JOB | keys)
    with ThreadPoolExecutor(4) as executor:
        threaded = cmm.screen(models.formula, JOB | keys, executor=executor)
        assert findings(threaded) == findings(alone)
        assert threaded["runs"]["done"] <= min(1.1 * alone["runs"]["done"], keys.get("max_runs", math.inf))
        assert cmm.screen(models.formula, JOB | keys, executor=executor, vectorized=True).to_dict() == alone.to_dict()
    assert cmm.screen(models.formula, JOB | keys, vectorized=True).to_dict() == alone.to_dict()


def test_dasks_executor():
    from distributed import Client

    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    job = JOB | {"rule": "fixed", "rounds": 4}
    with Client(n_workers=1, threads_per_worker=2, **options) as client:
        found = cmm.screen(lambda x: x["x1"] * x["x2"], job, executor=client.get_executor())
        assert found["results"] == cmm.screen(lambda x: x["x1"] * x["x2"], job)["results"]
        with pytest.raises(ValueError, match="get_executor"):
            cmm.screen(models.formula, job, executor=client)


@pytest.mark.parametrize("way", ["workers", "executor"])
def test_a_run_that_crashes_its_process_fails_alone(way):
    job = {"factors": unit(3), "rule": "fixed", "rounds": 6, "levels": 10, "seed": 2}
    expected = cmm.screen(lambda x: math.nan if models.in_corner(x) else models.formula(x), job)
    assert expected["runs"]["failed"]
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        found = cmm.screen(models.crashing, job, **{way: 2 if way == "workers" else executor})
    assert (found["runs"], found["results"]) == (expected["runs"], expected["results"])
    assert "crashed its process" in found["failures"]["messages"][0]["message"]


SLIM = """
import os, subprocess, sys
sys.modules["psutil"] = None
import cmm

def leaving_a_program(x):
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    return x["a"]

job = {"factors": [{"name": "a", "low": 0, "high": 1}], "rule": "fixed", "rounds": 1}
print(cmm.screen(lambda x: os._exit(3), job, workers=2).state, cmm.screen(leaving_a_program, job, workers=2).state)
"""


def test_processes_crash_and_end_with_neither_psutil_nor_pgrep(tmp_path):
    """A program that was left running would hold the pipes open."""
    ended = subprocess.run([sys.executable, "-c", SLIM], env={"PATH": str(tmp_path)}, capture_output=True, timeout=200)
    assert (ended.returncode, ended.stdout, ended.stderr) == (0, b"failed done\n", b"")


def test_a_model_that_cannot_travel_is_refused_and_is_no_failed_run():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent to another process"):
        cmm.screen(lambda x: lock.locked(), JOB, workers=2)
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor,
        pytest.raises(Exception, match=r"pickle|local object"),
    ):
        cmm.screen(lambda x: 1, JOB, executor=executor)


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_a_bad_number_of_workers_is_named(workers):
    with pytest.raises(ValueError, match=r"workers.*whole number"):
        cmm.screen(models.formula, JOB, workers=workers)


def test_an_executor_that_goes_away_loses_no_run():
    model, calls = recording(lambda x: (len(calls) == 30 and executor.shutdown(wait=False)) or models.formula(x))
    with ThreadPoolExecutor(1) as executor, pytest.raises(RuntimeError, match="after shutdown") as failure:
        cmm.screen(model, JOB, executor=executor)
    assert failure.value.result["runs"]["done"] >= 29


@pytest.mark.parametrize(
    "shaped",
    [
        lambda a, b: (a, b),
        lambda a, b: np.column_stack([a, b]),
        lambda a, b: {"y": np.array([a, b])},
        lambda a, b: pandas.DataFrame({"y[0]": a, "y[1]": b}),
    ],
)
@pytest.mark.parametrize("keys", [{"rule": "variance"}, {"rule": "fixed", "rounds": 4, "factors": unit(1)}])
def test_two_outputs_of_arrays_are_never_taken_for_two_runs(shaped, keys):
    found = cmm.screen(lambda x: shaped(x["x1"], 5 - x["x1"] ** 2), JOB | keys, vectorized=True)
    assert found["results"] == cmm.screen(lambda x: (x["x1"], 5 - x["x1"] * x["x1"]), JOB | keys)["results"]


def test_an_error_in_an_array_fails_only_its_own_runs_and_a_wrong_shape_is_refused():
    def fussy(x):
        if np.any(models.in_corner(x)):
            raise ValueError("no")
        return models.formula(x)

    job = JOB | {"rule": "variance"}
    alone = cmm.screen(fussy, job)
    assert alone["runs"]["failed"]
    assert cmm.screen(fussy, job, vectorized=True).to_dict() == alone.to_dict()
    with pytest.raises(ValueError, match=r"vectorized.*of shape \(\)"):
        cmm.screen(lambda x: np.sum(x["x1"]), job, vectorized=True)


def test_ctrl_c_keeps_every_finished_run():
    def pressed(x):
        if len(calls) == 40:
            signal.raise_signal(signal.SIGINT)
        return models.formula(x)

    (model, calls), job = recording(pressed), {"factors": unit(6)}
    with pytest.raises(cmm.Interrupted, match="39 finished runs") as stop:
        cmm.screen(model, job)
    assert isinstance(stop.value, KeyboardInterrupt)
    assert (stop.value.result.state, stop.value.result["runs"]) == ("paused", {"done": 39, "failed": 0, "pending": 0})
    ended = cmm.screen(model, job, reuse=stop.value.result)
    whole = cmm.screen(models.formula, job | {"seed": ended["spec"]["seed"]})
    assert ended["results"] == whole["results"]
    assert len(calls) == whole["runs"]["done"] + 1


def test_ctrl_c_waits_until_the_rule_has_taken_its_batch_in(monkeypatch):
    absorb, batches = Machine.absorb, []

    def interrupted(machine, outcomes):
        if len(batches) == 5:
            signal.raise_signal(signal.SIGINT)
        absorb(machine, outcomes)
        batches.append(len(outcomes))

    monkeypatch.setattr(Machine, "absorb", interrupted)
    with pytest.raises(cmm.Interrupted) as stop:
        cmm.screen(models.formula, JOB)
    assert len(batches) > 5
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert column(cmm.screen(models.formula, JOB, reuse=stop.value.result), "class").count("negligible") == 3


def test_progress_is_silent_in_a_log_unless_asked_for(capsys):
    quiet, seen = cmm.screen(models.formula, JOB), []
    assert capsys.readouterr() == ("", "")
    assert cmm.screen(models.formula, JOB, progress=True).to_dict() == quiet.to_dict()
    assert capsys.readouterr().err.endswith(f"{quiet['runs']['done']} runs, done\n")
    cmm.screen(models.formula, JOB, progress=seen.append)
    assert (seen[0]["state"], seen[-1]["state"]) == ("running", "done")


def test_reusing_the_runs_of_another_function_brings_a_warning(recwarn):
    first = cmm.screen(lambda x: x["x1"], JOB)
    cmm.screen(lambda x: x["x1"], JOB, reuse=first)
    assert not recwarn.list
    with pytest.warns(UserWarning, match="not the function that made the runs"):
        cmm.screen(lambda x: x["x2"], JOB, reuse=first)


def test_a_model_that_wants_an_array_is_told_what_it_gets():
    assert "a dict by name" in cmm.screen(lambda x: x[0], JOB)["error"]
