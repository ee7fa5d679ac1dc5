"""The service's overhead, how busy it keeps workers, and how it scales."""

import argparse
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import redis
from sqlalchemy import insert, update

import cmm
from benchmarks import paper
from benchmarks.harness import publish, table, unit_factors
from cmm import morris20
from cmm.service import tables
from cmm.service.database import Database
from cmm_workers.broker import CeleryQueue
from tests.support.cluster import Cluster
from tests.support.servers import Postgres, Redis

TASKS = 2500


def bare_rate(broker: Redis) -> float:
    worker = subprocess.Popen(
        [sys.executable, "-m", "benchmarks.bare_celery", broker.url],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    queue, marks = CeleryQueue(broker.url), redis.Redis.from_url(broker.url, socket_timeout=None)
    try:
        for count in (50, TASKS):  # the first only warms it up
            began = time.perf_counter()
            queue.send("bare", "none", [[run] for run in (*range(count - 1), -1)])
            marks.blpop(["marks"], 120)
        return TASKS / (time.perf_counter() - began)
    finally:
        worker.terminate()
        worker.wait()


@contextmanager
def service(broker: Redis, postgres: Postgres | None, slots: int, model: str) -> Iterator[Cluster]:
    with tempfile.TemporaryDirectory() as folder:
        url = postgres.new_database() if postgres else f"sqlite:///{folder}/cmm.sqlite"
        with Cluster(Path(folder), database_url=url, broker_url=broker.url) as cluster:
            cluster.database = Database(url)
            warm_up = {"model": model, "factors": unit_factors(20), "rule": "fixed", "rounds": 1 + slots // 6}
            cluster.serve("--workers", slots).finish(cluster.client.submit(warm_up))
            yield cluster


def timed_job(cluster: Cluster, job: dict) -> tuple[dict, float]:
    began = time.perf_counter()
    status = cluster.finish(cluster.client.submit(job), 1200)
    return status, time.perf_counter() - began


def status_time(cluster: Cluster, job: dict, gap: float = 0) -> float:
    """The median, in milliseconds."""
    times = []
    for _ in range(60):
        time.sleep(gap)
        began = time.perf_counter()
        cluster.client.status(job)
        times.append(time.perf_counter() - began)
    return 1000 * statistics.median(times)


def stored_bytes(cluster: Cluster) -> int:
    with cluster.database.connect() as connection:
        pages, size = (connection.exec_driver_sql(f"PRAGMA {name}").scalar() for name in ("page_count", "page_size"))
    return pages * size


def overhead(broker: Redis, postgres: Postgres) -> Iterator[list]:
    """The median of three, each beside a rate of bare Celery that was taken just before it."""
    job = {"model": "noop", "factors": unit_factors(100), "pooling": False}
    for name, server in (("SQLite", None), ("Postgres", postgres)):
        rates = []
        with service(broker, server, 2, "noop") as cluster:
            for seed in range(3):
                bare, (status, seconds) = bare_rate(broker), timed_job(cluster, job | {"seed": seed})
                rates.append((status["runs"]["done"] / seconds / bare, bare))
        part, bare = sorted(rates)[1]
        found = f"{part * bare:,.0f} runs/s, {part:.0%} of bare Celery's {bare:,.0f}"
        yield [f"No-op model on {name}, 2 slots", found]


def utilisation(broker: Redis, postgres: Postgres) -> Iterator[list]:
    short = paper.JOB | {"model": "sleepy", "seed": 1}
    with service(broker, postgres, 32, "sleepy") as cluster:
        for job, repeats in ((short, 5), (short | {"pilot": 120}, 1)):
            needed, found = cmm.screen(morris20.minus, job)["runs"]["done"], []
            for _ in range(repeats):
                before = len(cluster.calls())
                status, _ = timed_job(cluster, job)
                starts, ends = np.array([line.split() for line in cluster.calls()[before:]], dtype=float).T
                # There is work from the first run's start until the last one's.
                busy = (np.minimum(ends, starts.max()) - starts).sum() / 32 / np.ptp(starts)
                found.append((busy, status["runs"]["done"] / needed - 1))
            said = "{:.0%} busy, {:.0%} more runs".format(*np.mean(found, axis=0))
            yield [f"32 slots, a job of {needed:,} runs", said]


def speed_up(broker: Redis, postgres: Postgres) -> Iterator[list]:
    """One slot takes at least the runs' own time, so that is what 32 are held against."""
    with service(broker, postgres, 32, "steady") as cluster:
        jobs = [
            {"model": "steady", "factors": unit_factors(20), "rule": "variance", "seed": seed} for seed in range(10)
        ]
        timed = [timed_job(cluster, job) for job in jobs]
    needed = [cmm.screen(morris20.minus, job)["runs"]["done"] for job in jobs]
    sooner = statistics.mean(0.5 * runs / seconds for runs, (_, seconds) in zip(needed, timed, strict=True))
    extra = sum(status["runs"]["done"] for status, _ in timed) / sum(needed) - 1
    yield ["32 slots, `rule: variance`", f"{sooner:.1f} times sooner than one, {extra:.0%} more runs"]


def scaling(broker: Redis, _: Postgres) -> Iterator[list]:
    costs = []
    for factors in (200, 2000):
        with service(broker, None, 2, "noop") as cluster:
            before = stored_bytes(cluster)
            job = {"model": "noop", "factors": unit_factors(factors), "seed": 1}
            status, seconds = timed_job(cluster, job)
            costs.append(np.array([1000 * seconds, stored_bytes(cluster) - before]) / status["runs"]["done"])
            peak = int(Path(f"/proc/{cluster.parts['api'].pid}/status").read_text().split("VmHWM:")[1].split()[0])
    for name, unit, small, large in zip(("Time", "Database"), ("ms", "bytes"), *costs, strict=True):
        yield [f"{name} a run, 200 → 2,000 factors", f"{small:.1f} → {large:.1f} {unit}"]
    yield ["Peak memory of API and controller, 2,000 factors", f"{peak / 1024:.0f} MB"]


def status_cost(broker: Redis, _: Postgres) -> Iterator[list]:
    """The larger job is the smaller one with its finished runs copied, to spare making them."""
    with service(broker, None, 2, "noop") as cluster:
        status, _ = timed_job(cluster, {"model": "noop", "factors": unit_factors(99), "rule": "fixed", "rounds": 10})
        small = status_time(cluster, status)
        with cluster.database.transaction() as connection:
            run = connection.execute(tables.runs.select().order_by(tables.runs.c.id.desc())).first()._asdict()
            del run["id"]
            connection.execute(insert(tables.runs), [run | {"key": key} for key in range(99_000)])
            connection.execute(update(tables.jobs).where(tables.jobs.c.id == status["id"]).values(runs_done=100_000))
        yield [
            "Status, 1,000 → 100,000 stored runs",
            f"{small:.1f} → {status_time(cluster, status):.1f} ms",
        ]


def main() -> None:
    parts = {part.__name__: part for part in (overhead, utilisation, speed_up, scaling, status_cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    options, broker, postgres = parser.parse_args(), Redis(), Postgres()
    try:
        rows = [row for name in options.only for row in parts[name](broker, postgres)]
    finally:
        broker.kill()
        postgres.remove()
    publish("benchmarks.md", "service", table(["Measure", "Result"], rows), options.write)


if __name__ == "__main__":
    main()
