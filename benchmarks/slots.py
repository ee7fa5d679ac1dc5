"""A thousand real slots on this machine, with sleeping models, on a Postgres with its default settings."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import psycopg

from benchmarks.harness import publish, table, unit_factors
from benchmarks.service import status_time
from tests.support.cluster import Cluster
from tests.support.servers import Postgres, Redis, until

JOBS, FACTORS = 10, 100
WATCHED = 120  # seconds


def _cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def measure(cluster: Cluster, postgres: Postgres, workers: int, each: int, pause: float) -> list[list[str]]:
    slots, client = workers * each, cluster.serve("--workers", 0).client
    factors = [*unit_factors(FACTORS), {"name": "pause", "low": pause, "high": pause}]
    jobs = [client.submit({"model": "slumber", "factors": factors, "pooling": False}) for _ in range(JOBS)]
    parts = [cluster.start(f"worker {number}", "worker", "--slots", each) for number in range(workers)]
    until(lambda: len(cluster.calls()) > 2 * slots, 900, "every slot to warm up")
    began, cpu = time.time(), _cpu_seconds(cluster.parts["api"])
    loaded = status_time(cluster, jobs[0], WATCHED / 60)
    ended, cpu, connections = time.time(), _cpu_seconds(cluster.parts["api"]) - cpu, postgres.connections()
    below = [process for part in parts for process in part.children(recursive=True)]
    slot, worker = (
        sum(process.memory_full_info().pss for process in processes) / 2**20 for processes in (below, parts)
    )
    assert all(client.status(job)["state"] == "running" for job in jobs), "a job ended too early to fill the slots"
    for job in jobs:
        client.pause(job)
    with psycopg.connect(cluster.env["CMM_DATABASE_URL"], autocommit=True) as connection:
        until(lambda: not connection.execute("SELECT 1 FROM runs WHERE state = 'running'").fetchone(), 900)
        (lost,) = connection.execute("SELECT sum(losses) FROM runs").fetchone()
    idle = status_time(cluster, jobs[0], 0.3)
    starts, ends = np.array([line.split() for line in cluster.calls()], dtype=float).T.clip(began, ended)
    finished = int(((began < ends) & (ends < ended)).sum())
    return [
        [f"Busy, of {slots:,} slots", f"{(ends - starts).sum() / slots / (ended - began):.1%}"],
        ["Leases lost", str(lost)],
        ["Status, idle → loaded", f"{idle:.1f} → {loaded:.1f} ms"],
        [f"Connections, with {workers} workers", str(connections)],
        ["Finished runs", f"{finished / (ended - began):.0f} a second"],
        ["API and controller", f"{cpu / (ended - began):.0%} of a core"],
        ["Memory of a slot; of a worker", f"{slot / slots:.1f} MB; {worker / workers:.0f} MB"],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=20)
    parser.add_argument("--slots", type=int, default=50, help="of each worker")
    parser.add_argument("--seconds", type=float, default=20, help="of a mean run")
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    options, broker, postgres = parser.parse_args(), Redis(), Postgres()
    urls = {"database_url": postgres.new_database(), "broker_url": broker.url}
    try:
        with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder), **urls) as cluster:
            rows = measure(cluster, postgres, options.workers, options.slots, options.seconds)
    finally:
        broker.kill()
        postgres.remove()
    publish("benchmarks.md", "slots", table(["Measure", "Result"], rows), options.write)


if __name__ == "__main__":
    main()
