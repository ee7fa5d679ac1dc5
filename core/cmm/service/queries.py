"""What users can read. None of it grows with a job's runs, apart from the list of runs itself."""

from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from typing import Any, cast
from zlib import crc32

from sqlalchemy import Connection, Row, Select, func, select

from cmm.method.job.errors import nearest, shown
from cmm.method.json_values import Json
from cmm.method.rules.registry import rule_of
from cmm.method.sampling.points import Inputs
from cmm.method.sampling.space import Space
from cmm.method.status.document import (
    Forecast,
    JobBrief,
    JobPage,
    ListedJob,
    RunPage,
    Status,
    StoredRun,
    Summary,
    Timing,
    uncertified,
)
from cmm.method.status.results import FactorHistory
from cmm.service import roster, stored, totals
from cmm.service.commands import find
from cmm.service.database import Database
from cmm.service.leases import IS_OPEN
from cmm.service.stored import NotFound
from cmm.service.tables import ACTIVE, factor_states, jobs, runs

VALUES_IN_A_PAGE = 500_000
UNATTENDED_SECONDS = 30.0
NO_CONTROLLER = "Waiting for a controller. Start cmm serve or cmm controller, or repeat the cmm run that began the job."


def _with_open_runs() -> Select[Any]:
    """Jobs with counts of the runs that the controller has not taken in yet, in one snapshot."""
    states = {"done": ("done",), "failed": ("failed",), "pending": ACTIVE}
    counts = [
        select(func.count())
        .where(runs.c.job == jobs.c.number, IS_OPEN, runs.c.state.in_(counted))
        .scalar_subquery()
        .label(f"open_{name}")
        for name, counted in states.items()
    ]
    return select(jobs, *counts)


def _brief(job: Row[Any]) -> JobBrief:
    done, failed = job.runs_done + job.open_done, job.runs_failed + job.open_failed
    return {
        "id": job.id,
        "name": job.name,
        "model": job.model,
        "state": job.state,
        "created_at": datetime.fromtimestamp(job.created_at, UTC).isoformat(timespec="seconds"),
        "runs": {"done": done, "failed": failed, "pending": job.open_pending},
    }


def _listed(job: Row[Any]) -> ListedJob:
    return {**_brief(job), "rule": job.rule, "file": job.file}


def _timing(job: Row[Any], summary: Json, slots: int) -> Timing:
    """It takes the forecast out of the summary. Format 1 has no range, and no forecast for an exhausted job."""
    remaining, bounds = summary.pop("runs_remaining"), summary.pop("runs_remaining_range", None)
    if job.state == "done":
        remaining, bounds = 0, [0, 0]
    elif job.state in ("failed", "cancelled") or (job.state == "exhausted" and not bounds):
        remaining = bounds = None
    made = job.runs_done + job.runs_failed
    mean = job.run_seconds / made if made else None
    seconds = 0 if remaining == 0 else remaining * mean / slots if remaining and mean and slots else None
    forecast: Forecast = {"runs_remaining": remaining, "runs_remaining_range": bounds}
    return {"mean_run_seconds": mean, **forecast, "seconds_remaining": seconds}


def _of_any_format(summary: Json) -> Json:
    """With the keys that a summary of an earlier release lacks."""
    if (joint := summary["joint"]) and "fixed" not in joint:
        summary["joint"] = uncertified(**joint)
    summary["failures"].setdefault("regions", [])
    return {"pairs": []} | summary


class Queries:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._counted = _with_open_runs()

    @cached_property
    def _timed(self) -> Select[Any]:
        return self._counted.add_columns(self._database.now.label("now"))

    def state(self, job_id: str) -> str:
        with self._database.connect() as connection:
            return str(find(connection, job_id).state)

    def spec(self, job_id: str) -> Json:
        with self._database.connect() as connection:
            return stored.require_document(connection, find(connection, job_id).number, "spec")

    def _head(self, connection: Connection, job_id: str) -> tuple[Row[Any], int, list[str]]:
        """The job, its model's slots, and what it waits on."""
        job = connection.execute(self._timed.where(jobs.c.number == find(connection, job_id).number)).first()
        if job is None:
            raise NotFound("the job has been deleted")
        workers = roster.live(self._database, connection)
        alone = job.now > max(job.controller_until, job.created_at) + UNATTENDED_SECONDS
        trouble = self._database.trouble or (NO_CONTROLLER if alone else job.waiting)
        waiting = [*filter(None, [trouble]), *roster.waiting_for(workers, job.model)]
        return job, roster.slots_by_model(workers)[job.model], waiting if job.state in ACTIVE else []

    def mark(self, job_id: str) -> str:
        """A short text that changes whenever the status does."""
        with self._database.connect() as connection:
            job, slots, waiting = self._head(connection, job_id)
        parts = (
            job.revision,
            *_brief(job)["runs"].values(),
            slots * (job.state in ACTIVE),
            crc32(repr(waiting).encode()),
        )
        return "-".join(map(str, parts))

    def status(self, job_id: str) -> Json:
        with self._database.connect() as connection:
            job, slots, waiting = self._head(connection, job_id)
            spec, summary = (stored.require_document(connection, job.number, kind) for kind in ("spec", "summary"))
            summary["warnings"] += stored.require_document(connection, job.number, "notices")["warnings"]
        summary["warnings"][:0] = waiting
        if job.state not in ("done", "exhausted"):
            summary.pop("out_of_time", None)  # it has been resumed, and its summary is not yet new
        timing = _timing(job, summary, slots)
        status: Status = {
            **_brief(job),
            "spec": spec,
            "reused_runs": job.runs_reused,
            "timing": timing,
            **cast(Summary, _of_any_format(summary)),
            "error": job.error or summary["error"],
        }
        return dict(status)

    def jobs(self, limit: int, after: int | None = None) -> JobPage:
        """Newest first."""
        query = self._counted.order_by(jobs.c.number.desc()).limit(limit + 1)
        with self._database.connect() as connection:
            rows = connection.execute(query if after is None else query.where(jobs.c.number < after)).all()
        return {"items": [*map(_listed, rows[:limit])], "next": rows[limit - 1].number if len(rows) > limit else None}

    def all_jobs(self) -> Iterator[ListedJob]:
        yield from (page := self.jobs(1000))["items"]
        while page["next"] is not None:
            yield from (page := self.jobs(1000, page["next"]))["items"]

    def runs(self, job_id: str, limit: int, after: int | None = None, state: str | None = None) -> RunPage:
        with self._database.connect() as connection:
            number = find(connection, job_id).number
            spec = stored.read_spec(connection, number)
            limit = min(limit, VALUES_IN_A_PAGE // len(spec.factors))
            query = select(runs).where(runs.c.job == number, runs.c.id > (after or 0)).order_by(runs.c.id)
            rows = connection.execute((query.where(runs.c.state == state) if state else query).limit(limit + 1)).all()
            inputs = Inputs(Space(spec))
            box_at = lru_cache(maxsize=16)(lambda round, part: stored.read_box(connection, number, round, part))
            items: list[StoredRun] = [
                {
                    "id": run.id,
                    "round": run.round,
                    "state": run.state,
                    "inputs": inputs(box := box_at(run.round, run.part), stored.moved_axes(run.moved)),
                    "seed": box.seed,
                    "outputs": None if run.outputs is None else dict(stored.outputs_in(run.outputs)),
                    "error": run.error,
                    "attempts": run.attempt,
                    "seconds": run.seconds,
                }
                for run in rows[:limit]
            ]
        return {"items": items, "next": items[-1]["id"] if len(rows) > limit else None}

    def all_runs(self, job_id: str) -> Iterator[StoredRun]:
        page: RunPage = {"items": [], "next": 0}
        while page["next"] is not None:
            page = self.runs(job_id, 2000, page["next"])
            yield from page["items"]

    def factor(self, job_id: str, name: str) -> FactorHistory:
        with self._database.connect() as connection:
            number = find(connection, job_id).number
            spec = stored.read_spec(connection, number)
            names = spec.screened()
            if name not in names:
                raise NotFound(f"the job varies no factor or group {shown(name)}; {nearest(name, names)}")
            rows = [
                row
                for row in stored.require_document(connection, number, "summary")["results"]
                if row["factor"] == name
            ]
            of_factor = (factor_states.c.job == number) & (factor_states.c.position == names.index(name))
            body = connection.scalar(select(factor_states.c.body).where(of_factor))
        return {"factor": name, "outputs": rule_of(spec).history(spec, rows, stored.decode(body) if body else None)}

    def workers(self) -> list[Json]:
        with self._database.connect() as connection:
            return roster.live(self._database, connection)

    def totals(self) -> totals.Totals:
        return totals.read(self._database)
