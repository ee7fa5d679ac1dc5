"""A run's life in a worker's hands. Each change is one conditional statement, which may serve many runs.

A restore of the database rewinds the numbers of runs and jobs, so that they come to stand for others. A worker's
statement therefore names a run by its *identity* too: its job's random id and the hash of its point.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import (
    Column,
    ColumnElement,
    Connection,
    Text,
    Update,
    bindparam,
    case,
    exists,
    func,
    literal_column,
    or_,
    select,
    text,
    update,
)

from cmm.method.job.outputs import Outputs, storable
from cmm.service import stored
from cmm.service.database import Database
from cmm.service.tables import ACTIVE, jobs, new_revision, runs

# A killed worker is not the model's fault, so lost attempts have a higher cap of their own.
SPARE_LOSSES = 4
IS_OPEN = runs.c.open == True  # noqa: E712  (spelt so, to match the partial index)
UNFINISHED = runs.c.state.in_(ACTIVE)


def _of_its_job(column: Column[Any]) -> ColumnElement[str]:
    """As text, since SQLAlchemy drops the tables' names from a RETURNING clause on SQLite."""
    return literal_column(f"(SELECT jobs.{column.name} FROM jobs WHERE jobs.number = runs.job)", Text)


_IDENTITY = _of_its_job(jobs.c.id) + literal_column("':'", Text) + runs.c.key.cast(Text)


@dataclass(frozen=True)
class Claim:
    """One attempt at a run. `model_version` is its job's, or None if no worker has fixed that yet."""

    id: int
    key: int
    round: int
    part: int
    moved: bytes
    attempt: int
    job_id: str
    model_version: str | None

    @property
    def identity(self) -> str:
        return f"{self.job_id}:{self.key}"


class Proof(NamedTuple):
    """What was run: the job whose factors gave the inputs, the hash of the point, and the model's version."""

    job_id: str
    key: int
    model_version: str


class Success(NamedTuple):
    run: int
    proof: Proof
    outputs: Outputs
    seconds: float


def lose(why: str, attempts: int) -> Update:
    """Queue runs again whose attempt was lost, or fail those that have been lost too often."""
    spent = runs.c.losses + 1 >= attempts + SPARE_LOSSES
    message = f"lost {attempts + SPARE_LOSSES} times ({why}); the run may take too much memory, or kill its worker"
    changes = {"state": case((spent, "failed"), else_="queued"), "error": case((spent, message), else_=None)}
    return update(runs).where(runs.c.state == "running").values(losses=runs.c.losses + 1, **changes)


def release_all(database: Database, worker: str) -> None:
    """Queue again the runs of a worker that is known to have stopped."""
    with database.connect() as connection:
        held = IS_OPEN & (runs.c.state == "running") & (runs.c.worker == worker)
        connection.execute(update(runs).where(held).values(state="queued"))


def withdraw_all(connection: Connection, job: int) -> None:
    """A worker kills the simulator of a withdrawn run when it next renews the lease."""
    withdraw_unstarted(connection, job)
    connection.execute(update(runs).where(runs.c.job == job, IS_OPEN, UNFINISHED).values(state="withdrawn", open=False))


def withdraw_unstarted(connection: Connection, job: int, ids: list[int] | None = None) -> int:
    statement = runs.delete().where(runs.c.job == job, IS_OPEN, runs.c.state == "queued", runs.c.attempt == 0)
    return connection.execute(statement if ids is None else statement.where(runs.c.id.in_(ids))).rowcount


# One statement and one wait for the disk, however many results there are.
_STORE_ON_POSTGRES = """
UPDATE runs SET state = 'done', open = true, error = NULL, outputs = given.outputs, seconds = given.seconds
FROM json_to_recordset(%s)
  AS given(id bigint, job_id text, key bigint, model_version text, outputs text, seconds float8)
WHERE runs.id = given.id AND runs.id = ANY(%s::bigint[]) AND runs.state NOT IN ('done', 'failed')
  AND runs.key = given.key
  AND (given.job_id, given.model_version) = (SELECT id, worker_version FROM jobs WHERE number = runs.job)
"""
_STORE_ON_SQLITE = """
UPDATE runs SET state = 'done', open = 1, error = NULL, outputs = :outputs, seconds = :seconds
WHERE id = :id AND state NOT IN ('done', 'failed')
  AND key = :key
  AND (:job_id, :model_version) = (SELECT jobs.id, worker_version FROM jobs WHERE number = runs.job)
"""


class Leases:
    def __init__(self, database: Database, worker: str, seconds: float) -> None:
        self._database = database
        until, these = database.now + seconds, runs.c.id.in_(bindparam("runs", expanding=True, literal_execute=True))
        active = or_(*(jobs.c.state == state for state in ACTIVE))
        # The deadline holds also while the controller is busy or away. A run that has begun gets all its attempts.
        in_time = or_(jobs.c.deadline.is_(None), jobs.c.deadline > database.now, runs.c.attempt > 0)
        wanted = exists().where(jobs.c.number == runs.c.job, active, in_time, jobs.c.model == bindparam("model"))
        # A claim that a crash undoes is made good by the next renewal, so it need not wait for the disk.
        hasty = [] if database.sqlite else [text("set_config('synchronous_commit', 'off', true) = 'off'")]
        free = (
            select(runs.c.id).where(these, runs.c.state == "queued", wanted, *hasty).with_for_update(skip_locked=True)
        )
        claimed = [runs.c[name] for name in ("id", "key", "round", "part", "moved", "attempt")]
        self._claim = (
            update(runs)
            .where(runs.c.id.in_(free.correlate(None)))
            .values(state="running", attempt=runs.c.attempt + 1, lease_until=until, worker=worker)
            .returning(*claimed, _of_its_job(jobs.c.id), _of_its_job(jobs.c.worker_version))
        )
        held = these & UNFINISHED & _IDENTITY.in_(bindparam("identities", expanding=True))
        # An attempt whose lease ran out takes the run back: it is ahead of any other.
        self._renew = update(runs).where(held).values(state="running", lease_until=until).returning(_IDENTITY)
        self._wanted = select(_IDENTITY).where(held)

    def _change(self, statement: Update) -> bool:
        with self._database.connect() as connection:
            return connection.execute(statement).rowcount > 0

    def claim(self, ids: Sequence[int], model: str) -> list[Claim]:
        """Of those that are waiting, in the order given. A message that comes twice finds none."""
        with self._database.connect(durable=False) as connection:
            found = {row.id: Claim(*row) for row in connection.execute(self._claim, {"runs": ids, "model": model})}
        return [found[run] for run in dict.fromkeys(ids) if run in found]

    def still_wanted(self, claims: Sequence[Claim], *, renew: bool) -> set[Claim]:
        given = {"runs": [claim.id for claim in claims], "identities": [claim.identity for claim in claims]}
        with self._database.connect(durable=False) as connection:
            wanted = set(connection.scalars(self._renew if renew else self._wanted, given))
        return {claim for claim in claims if claim.identity in wanted}

    def succeed(self, results: Sequence[Success]) -> int:
        """Store each result whose proof fits its run, unless that has finished already. Returns how many did.

        They are on the disk when this returns.
        """
        rows = [
            {"id": run, **proof._asdict(), "outputs": stored.outputs_text(outputs), "seconds": seconds}
            for run, proof, outputs, seconds in results
        ]
        if self._database.sqlite:
            with self._database.transaction() as connection:
                return connection.exec_driver_sql(_STORE_ON_SQLITE, rows).rowcount
        ids = "{" + ",".join(str(result.run) for result in results) + "}"  # or the join would scan the whole table
        with self._database.connect() as connection:
            return connection.exec_driver_sql(_STORE_ON_POSTGRES, (json.dumps(rows), ids)).rowcount

    def fail(self, claim: Claim, message: str, seconds: float, attempts: int) -> None:
        state = case((runs.c.failures + 1 >= attempts, "failed"), else_="queued")
        changes = {"failures": runs.c.failures + 1, "error": storable(message), "seconds": seconds}
        self._change(self._current(update(runs), claim).values(state=state, **changes))

    def lose(self, claim: Claim, why: str, attempts: int) -> None:
        self._change(self._current(lose(why, attempts), claim))

    def release(self, claim: Claim) -> None:
        """As if it had never been claimed."""
        self._change(self._current(update(runs), claim).values(state="queued", attempt=runs.c.attempt - 1))

    @staticmethod
    def _current(statement: Update, claim: Claim) -> Update:
        same_run = (runs.c.id == claim.id) & (claim.identity == _IDENTITY)
        return statement.where(same_run, runs.c.attempt == claim.attempt, runs.c.state == "running")

    def agree_on_version(self, job_id: str, version: str) -> bool:
        """The first worker to run a job fixes its model's version."""
        agreed = func.coalesce(jobs.c.worker_version, version) == version
        return self._change(update(jobs).where(jobs.c.id == job_id, agreed).values(worker_version=version))

    def pause(self, job_id: str, why: str) -> None:
        changes = {"state": "paused", "error": why, "revision": new_revision()}
        self._change(update(jobs).where(jobs.c.id == job_id, jobs.c.state.in_(ACTIVE)).values(**changes))

    def runs_taken_in(self, job_id: str) -> int | None:
        with self._database.connect() as connection:
            done: int | None = connection.scalar(select(jobs.c.runs_done).where(jobs.c.id == job_id))
        return done
