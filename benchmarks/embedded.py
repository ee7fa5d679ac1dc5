"""`cmm serve` on each embedded broker: how busy it keeps its slots, also beside a slow job, and what idling costs."""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.harness import publish, table, unit_factors
from tests.support.cluster import Cluster
from tests.support.servers import until

SLOTS, WATCHED = 4, 40  # the second in seconds
ROOT = Path(__file__).parent.parent


def busy(cluster: Cluster, seconds: float) -> str:
    """The part of the slots' time that is spent in the model, under the default rule and with runs of that mean."""
    factors = [*unit_factors(60), {"name": "pause", "low": seconds, "high": seconds}]
    before = len(cluster.calls())
    job = cluster.client.submit({"model": "slumber", "factors": factors, "pooling": False, "pilot": 100, "seed": 1})
    until(lambda: len(cluster.calls()) > before + 2 * SLOTS, what="every slot to warm up")
    began = time.time()
    time.sleep(WATCHED + 10 * seconds)
    assert cluster.client.status(job)["state"] == "running", "the job ended too early to fill the slots"
    cluster.client.cancel(job)
    starts, ends = np.array([line.split() for line in cluster.calls()], dtype=float).T.clip(began, began + WATCHED)
    return f"{(ends - starts).sum() / SLOTS / WATCHED:.0%}"


def idle(cluster: Cluster) -> str:
    """The processor time of all its processes, once it has come to rest."""
    time.sleep(20)
    processes = [cluster.parts["api"], *cluster.parts["api"].children(recursive=True)]
    before = sum(sum(process.cpu_times()[:2]) for process in processes)
    time.sleep(WATCHED)
    return f"{(sum(sum(process.cpu_times()[:2]) for process in processes) - before) / WATCHED:.1%} of a core"


def measure(path: str) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        cluster.command = [sys.executable, "-m", "benchmarks.slow_rule"]
        cluster.env |= {"PATH": path, "PYTHONPATH": str(ROOT)}
        cluster.serve("--workers", SLOTS)
        found = {"Slots busy, runs of 0.1 s": busy(cluster, 0.1), "Idle": idle(cluster)}
        slow = cluster.client.submit({"model": "noop", "name": "slow", "factors": unit_factors(20)})
        for seconds in (0.1, 1):
            found[f"Slots busy beside a job whose steps take 10 s, runs of {seconds:g} s"] = busy(cluster, seconds)
        status = cluster.client.status(slow)
        assert status["runs"]["done"] and not status["warnings"], "the slow job must go on too, with no false alarm"
        return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    options, redis, files = parser.parse_args(), measure(os.environ["PATH"]), measure(os.devnull)
    rows = [[name, redis[name], files[name]] for name in redis]
    publish("benchmarks.md", "embedded", table(["Measure", "Redis", "Files"], rows), options.write)


if __name__ == "__main__":
    main()
