"""Simulators for the tests and the service's benchmark."""

import json
import math
import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path


def formula(x, seed=None):
    """Strong, interacting and quiet factors."""
    values = [value for name, value in x.items() if name != "pause"]
    return 3 * values[0] + 4 * values[1] * values[2] + 0.001 * sum(values[3:])


def record(line):
    with open(os.environ["CALLS"], "a") as calls:  # noqa: PTH123
        calls.write(f"{line}\n")


def held():
    """Whether as many calls have returned as the test allows for now."""
    calls = Path(os.environ["CALLS"])
    try:
        return int(calls.with_name("allowed").read_text()) <= (calls.read_text().count("\n") if calls.exists() else 0)
    except FileNotFoundError:
        return False


def meets(mishap):
    """Whether a test has laid this in the way of one call."""
    try:
        Path(os.environ["CALLS"]).with_name(mishap).unlink()
    except FileNotFoundError:
        return False
    return True


def logged(x, seed=None):
    """Takes `pause` seconds, and records each call that returns."""
    while held():
        Path(os.environ["CALLS"]).with_name("held").touch()
        time.sleep(0.02)
    if meets("killed"):
        os._exit(137)
    if meets("full"):
        Path("/dev/full").write_text("a result")
    time.sleep(x.get("pause", 0))
    record(json.dumps([x, seed]))
    return formula(x)


def troubled(x):
    """Fails in the way that the constant `how` names, whenever x1 is at its lowest."""
    how = x.pop("how")
    if x["x1"] == 0 or how == "always":
        if how == "hang":
            time.sleep(600)
        if how == "exit":
            print("solver gave up")
            sys.exit(3)
        if how == "nan":
            return math.nan
        raise ValueError(f"no convergence at x2={x['x2']}")
    return formula(x)


def stuck(x):
    """Starts a process that leaves its group, and never returns."""
    daemon = subprocess.Popen(["sleep", "600"], start_new_session=True)
    record(f"{os.getpid()} {daemon.pid}")
    time.sleep(600)


def deadly(x):
    """Is killed every time, as for lack of memory."""
    record("attempt")
    os.kill(os.getpid(), signal.SIGKILL)


def in_corner(x):
    return (x["x1"] > 0.8) & (x["x2"] > 0.5)


def crashing(x):
    if in_corner(x):
        os.kill(os.getpid(), signal.SIGKILL)
    return formula(x)


def noop(x, seed=None):
    return x["x1"] + 2 * x["x2"] * x["x3"]


def sleepy(x):
    """The paper's function, taking a lognormal time with mean 0.5 s."""
    from cmm.morris20 import minus

    began = time.time()
    time.sleep(random.lognormvariate(math.log(0.5) - 0.125, 0.5))
    record(f"{began} {time.time()}")
    return minus(x)


def steady(x):
    """The paper's function, taking 0.5 s."""
    from cmm.morris20 import minus

    time.sleep(0.5)
    return minus(x)


def slumber(x):
    """It takes a lognormal time with mean `pause`, and loads nothing, so that a thousand fit in memory."""
    began = time.time()
    time.sleep(x["pause"] * random.lognormvariate(-0.125, 0.5))
    record(f"{began} {time.time()}")
    return formula(x)
