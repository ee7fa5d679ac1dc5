"""Counts over all jobs, for the metrics. Those of finished runs and of their time never fall."""

from collections import Counter
from typing import NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Connection, delete, func, select, update

from cmm.service.database import Database
from cmm.service.leases import IS_OPEN
from cmm.service.tables import ACTIVE, deleted_totals, jobs, runs

# Time is summed in whole numbers, since a sum of floats depends on their order.
_OF_A_JOB: dict[str, ColumnElement[int]] = {
    "done": jobs.c.runs_done,
    "failed": jobs.c.runs_failed,
    "microseconds": (jobs.c.run_seconds * 1e6).cast(BigInteger),
}


class Totals(NamedTuple):
    jobs: dict[str, int]  # by state
    pending_runs: dict[str, int]  # by state
    finished_runs: dict[str, int]  # by state, with those of deleted jobs
    run_seconds: float


def read(database: Database) -> Totals:
    def of_all_jobs(name: str) -> ColumnElement[int]:
        stored = select(func.coalesce(func.sum(_OF_A_JOB[name]), 0)).scalar_subquery()
        return stored + select(deleted_totals.c.total).where(deleted_totals.c.name == name).scalar_subquery()

    def open_runs(state: str) -> ColumnElement[int]:
        return select(func.count()).where(IS_OPEN, runs.c.state == state).scalar_subquery()

    # One statement sees one moment. Between two, a run could move from the open ones to its job's count.
    columns = {state: of_all_jobs(state) + open_runs(state) for state in ("done", "failed")}
    columns |= {"microseconds": of_all_jobs("microseconds")} | {state: open_runs(state) for state in ACTIVE}
    with database.connect() as connection:
        found = dict(zip(columns, map(int, connection.execute(select(*columns.values())).one()), strict=True))
        by_state = connection.execute(select(jobs.c.state, func.count()).group_by(jobs.c.state)).all()
    return Totals(
        jobs={state: count for state, count in by_state},  # noqa: C416
        pending_runs={state: found[state] for state in ACTIVE},
        finished_runs={state: found[state] for state in ("done", "failed")},
        run_seconds=found["microseconds"] / 1e6,
    )


def keep_those_of(connection: Connection, job: int) -> None:
    """In the transaction that has locked the job, and is about to delete it."""
    # The runs that a worker can still change go first, so that none finishes between this count and the deletion.
    uncounted = delete(runs).where(runs.c.job == job, IS_OPEN | (runs.c.state == "withdrawn"))
    states = Counter(connection.scalars(uncounted.returning(runs.c.state)))
    for name, column in _OF_A_JOB.items():
        amount = select(column).where(jobs.c.number == job).scalar_subquery() + states[name]
        connection.execute(
            update(deleted_totals).where(deleted_totals.c.name == name).values(total=deleted_totals.c.total + amount)
        )
