"""Record pins and stored jobs from the code that is installed: `python -m tests.compatibility.record WHAT`.

`statuses NAME…` is for a result that is changed on purpose. `stored N` is for a new format, and overwrites nothing.
`digests` and `surface` are recorded from a release.
"""

import gzip
import json
import shutil
import sqlite3
import sys
import tempfile
from pathlib import Path

from sqlalchemy import select

from cmm.files.models import read_models
from cmm.files.versions import Sources, version_of
from cmm.service import stored
from cmm.service.commands import find
from cmm.service.tables import jobs
from tests.compatibility import surface
from tests.compatibility.cases import HERE, JOBS, STUDY, model_of, points_of, status_of
from tests.support.cluster import run_cmm
from tests.support.servers import Postgres
from tests.support.store import Store

JOB_FILES = ("table.yaml", "own-factors.toml", "problem.json", "built-in.yaml", "constrained.yaml")
FINISHED = ("calibrated-pools", "calibrated-outputs", "calibrated-failures", "published", "fixed-simplex", "linearity")
FINISHED += ("certified-crowd", "variance-outputs", "variance-series")
# Where a job is stopped: its case, and a test of its status and its checkpoint.
STOPS = {
    "in the opening": ("calibrated", lambda status, state: status["runs"]["done"] >= 12),
    "in the preview": ("certified", lambda status, state: status["runs"]["done"] >= 30 and not state["begun"]),
    "with pools open": ("calibrated-pools", lambda status, state: state["pools"] and state["rounds"] > 10),
    "in a pool's search": ("calibrated-pool-search", lambda _, state: any(p["suspects"] for p in state["pools"])),
    "with control variates": (
        "calibrated-control-variates",
        lambda status, state: any(
            test.get("control_variates") and test["verdict"] == "undecided"
            for row in status["results"]
            for test in row["tests"].values()
        ),
    ),
    "in the joint check": ("on-the-grid", lambda status, state: state["begun"] and not status["tests"]["open"]),
    "in the certificate": ("certified", lambda status, state: bets(status) > 10),
    "in the search": ("variance", lambda status, state: status["runs"]["done"] >= 40),
    "while betting": ("variance-outputs", lambda status, state: bets(status) > 10),
    "between a round's runs": ("variance", lambda status, state: state["waiting"]),
    "in the refinement": ("variance-precision", lambda status, state: state["refinement"]["groups"]),
    "with a series": ("variance-series", lambda status, state: bets(status) > 10),
    "after an early certificate": ("certified-early", lambda status, state: state["earlier_ending"]),
    "with failures": ("calibrated-failures", lambda status, state: state["rounds"] > 10),
    "stochastic": ("calibrated-stochastic", lambda status, state: state["rounds"] > 10),
    "published": ("published", lambda status, state: state["rounds"] > 10),
    "fixed": ("fixed-star-lhs", lambda status, state: state["rounds"] > 2),
    "linearity": ("linearity", lambda status, state: state["rounds"] > 3),
}


def bets(status):
    return ((status["joint"] or {}).get("bets") or {}).get("count", 0)


def write_pin(name, document):
    """A line for each entry of the second level, so that a change reads well as a diff."""

    def entries(value):
        if isinstance(value, dict) and value:
            return "{\n" + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in value.items()) + "}"
        return "[\n " + ",\n ".join(map(json.dumps, value)) + "]" if isinstance(value, list) and value else None

    lines = [f"{json.dumps(key)}: {entries(value) or json.dumps(value)}" for key, value in document.items()]
    (HERE / "pins" / f"{name}.json").write_text("{" + ",\n".join(lines) + "}\n")


def cmm_run(file, folder, url):
    ended = run_cmm("run", STUDY / file, "--json", "--workers", 1, "--data", folder, env={"CMM_DATABASE_URL": url})
    return json.loads(ended.stdout)["id"]


def digests(folder):
    url, models = f"sqlite:///{folder}/cmm.sqlite", read_models(STUDY / "models.toml")
    ids = {file: cmm_run(file, folder, url) for file in JOB_FILES}
    with Store(url).database.connect() as connection:
        keys = {file: find(connection, job).idempotency_key for file, job in ids.items()}
    # A simplex's points come from LAPACK, whose last digits differ between machines.
    points = {name: points_of(job) for name, job in JOBS.items() if job.get("design") != "simplex"}
    versions = {name: [version_of(model), Sources(model).digest()] for name, model in models.items()}
    write_pin("digests", {"points": points, "versions": versions, "keys": keys})


def stop_at(store, job, reached):
    """A few runs at a time, so that no stage is passed over. A refinement's stages are long."""
    job_id = store.commands.submit(job | {"parallelism": 40 if "precision" in job else 3})
    while True:
        store.controller = store.new_controller()  # a new one writes a fresh summary
        store.controller.tick()
        store.work(job_id, model_of(job))
        with store.database.connect() as connection:
            number = connection.scalar(select(jobs.c.number).where(jobs.c.id == job_id))
            state = stored.read_document(connection, number, "checkpoint")
        status = store.queries.status(job_id)
        assert status["state"] in ("queued", "running"), f"{job} ended before it reached the stage"
        if state and reached(status, state | state.get("rule", {})):
            store.commands.pause(job_id)
            return job_id


def with_earlier_runs(reused):
    """Jobs whose spec alone does not say how they end."""
    wider = [factor | {"high": 1.3} for factor in JOBS["variance-outputs"]["factors"]]
    return {
        "stopped with a table": JOBS["variance-earlier-runs"] | {"max_seconds": 86_400},
        "stopped after a change": JOBS["variance-outputs"] | {"factors": wider, "reuse": reused},
    }


def fill(url, folder):
    """Store the jobs. Returns what each reads as now, and how it ends."""
    carried = cmm_run("own-factors.toml", folder, url)
    store, listed = Store(url, STUDY / "models.toml", slots=4), {}
    store.commands.note_file(carried, "own-factors.toml")  # in place of a path on the recording machine
    for name in FINISHED:
        job_id = store.commands.submit(JOBS[name])
        listed[f"finished {name}"] = store.finish(job_id, model=model_of(JOBS[name]))["id"]
    listed |= {f"stopped {stage}": stop_at(store, JOBS[name], reached) for stage, (name, reached) in STOPS.items()}
    ends = {}
    for stage, job in with_earlier_runs(listed["finished variance-outputs"]).items():
        listed[stage] = stop_at(store, job, lambda status, state: status["runs"]["done"] >= 15)
        ends[stage] = store.finish(store.commands.submit(job), model=model_of(job))
        store.commands.delete(ends[stage]["id"])
    expected = {}
    for label, job_id in (listed | {"exhausted under cmm run": carried}).items():
        status = store.queries.status(job_id)
        expected[label] = {
            "status": status,
            "runs": list(store.queries.all_runs(job_id)),
            "factor": store.queries.factor(job_id, "x2"),
            "end": ends.get(label) or status_of(status["spec"] | {"max_runs": 100_000, "parallelism": None}),
        }
    store.database.close()
    return expected


def stored_jobs(folder, number):
    target, postgres, path = HERE / f"format-{number}", Postgres(), folder / "cmm.sqlite"
    target.mkdir(exist_ok=True)

    def keep(name, data):
        with (target / f"{name}.gz").open("xb") as file:
            file.write(gzip.compress(data, mtime=0))

    try:
        for kind, url in (("sqlite", f"sqlite:///{path}"), ("postgres", postgres.new_database())):
            keep(f"{kind}.json", json.dumps(fill(url, folder)).encode())
        keep("postgres.sql", postgres.client("pg_dump", "--no-owner", url))
    finally:
        postgres.remove()
    sqlite3.connect(path).execute("VACUUM INTO ?", [str(folder / "whole")])
    keep("sqlite.db", (folder / "whole").read_bytes())


def main(what, *names):
    folder = Path(tempfile.mkdtemp())
    if what == "statuses":
        for name in names or JOBS:
            write_pin(f"statuses/{name}", status_of(JOBS[name]))
    elif what == "surface":
        write_pin("surface", {name: part() for name, part in surface.PARTS.items()})
    elif what == "digests":
        digests(folder)
    else:
        stored_jobs(folder, *names)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
