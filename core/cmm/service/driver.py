"""One job in the controller's hands: take in finished runs, plan more, and store both at once."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Connection, Row, bindparam, select, update

from cmm.method.engine import checkpoint, schedule
from cmm.method.engine.summary import with_forecast
from cmm.method.json_values import Json
from cmm.method.sampling.points import Point
from cmm.service import leases, stored
from cmm.service.database import Database
from cmm.service.ledger import Ledger
from cmm.service.stored import Superseded
from cmm.service.tables import ACTIVE, AT_REST, documents, factor_states, jobs, new_revision, rounds, runs
from cmm.service.windows import Window

log = logging.getLogger("cmm.controller")
Record = Row[Any]
STEP_SECONDS = 0.2  # after which a job that is catching up lets other jobs have their turn
LAST_RUNS_SECONDS = 1.0  # that a finished job waits for speculative runs that are already under way
SUMMARY_SECONDS = 0.5
SUMMARY_TIME_SHARE = 0.05


@dataclass
class Step:
    state: str
    finished: list[Record]
    new: list[Point] = field(default_factory=list)
    unwanted: list[int] = field(default_factory=list)
    room: int = 0  # for new runs within the budget, before any is withdrawn
    deadline: float | None = None  # if the job's time begins with this step


def _state_of(job: Record, open_runs: list[Record]) -> str:
    """A job is running once a worker has taken any of its runs."""
    started = job.state == "queued" and any(run.attempt or run.state not in ACTIVE for run in open_runs)
    return "running" if started else str(job.state)


def _is_late(job: Record) -> bool:
    return job.deadline is not None and job.state in ACTIVE and job.now >= job.deadline


class Driver:
    def __init__(self, database: Database, job: Record) -> None:
        self._database, self.number, self.revision = database, job.number, job.revision
        self._unchanged = (jobs.c.id == job.id) & (jobs.c.revision == bindparam("seen"))
        with database.connect() as connection:
            spec = stored.read_spec(connection, job.number)
            rows = connection.execute(select(factor_states).where(factor_states.c.job == job.number)).all()
            state = stored.read_document(connection, job.number, "checkpoint")
            finished = stored.read_finished_runs(connection, job.number)
            self._ledger = Ledger(database, connection, job.number, spec)
            # Checked before use: parts read on both sides of another controller's step need not fit.
            if connection.scalar(select(jobs.c.id).where(self._unchanged), {"seen": job.revision}) is None:
                raise Superseded
        factors = {row.position: stored.decode(row.body) for row in rows}
        self.machine = checkpoint.restore(spec, state, factors, finished)
        self._boxes: set[tuple[int, int]] = set()
        self._planned_for: object = None
        self._summary_at, self._among = 0.0, 1
        self.used = 1.0  # the part of its window that it filled
        self._ended_at: float | None = None
        self._unsaved = False

    def is_due(self, job: Record, open_runs: list[Record], window: Window) -> bool:
        """Whether a step would have anything to do."""
        return (
            any(run.state not in ACTIVE for run in open_runs)
            or (job.summary_due and time.monotonic() >= self._summary_at)
            or _state_of(job, open_runs) != job.state
            or self._planned_for != window
            or self._new_deadline(job, open_runs) is not None
            or (_is_late(job) and not (open_runs and all(run.attempt for run in open_runs)))
        )

    def _new_deadline(self, job: Record, open_runs: list[Record]) -> float | None:
        """`max_seconds` counts from when a worker has a run of the job, at first and after each resuming."""
        seconds = self.machine.job.max_seconds
        if seconds and job.deadline is None and any(run.state != "queued" for run in open_runs):
            return float(job.now + seconds)
        return None

    def step(self, job: Record, open_runs: list[Record], window: Window, among: int = 1) -> list[int]:
        """The ids of the new runs. It is one `among` the controller's jobs."""
        self._among = among
        finished = [run for run in open_runs if run.state not in ACTIVE]
        pending = {run.key: run for run in open_runs if run.state in ACTIVE}
        for run in finished:
            self._ledger.add(run.key, stored.outcome(run.outputs, run.error))
        step, advanced, self._planned_for = Step(_state_of(job, open_runs), finished), False, window
        step.deadline = self._new_deadline(job, open_runs)
        if job.state in ACTIVE:
            advanced, caught_up = self._advance(self._runs_left(job, step))
            if caught_up:
                self._plan(step, job, pending, window)
            else:
                self._planned_for = None
        return self._commit(job, step, advanced)

    def _runs_left(self, job: Record, step: Step) -> int:
        return int(self.machine.job.max_runs - job.runs_done - job.runs_failed - len(step.finished))

    def _advance(self, left: int) -> tuple[bool, bool]:
        deadline, advanced = time.monotonic() + STEP_SECONDS, False
        while schedule.advance(self.machine, self._ledger, most=1, left=left):
            advanced = True
            if time.monotonic() > deadline:
                return True, False
        return advanced, True

    def _plan(self, step: Step, job: Record, pending: dict[int, Record], window: Window) -> None:
        machine = self.machine
        if machine.job.parallelism:
            window = Window(machine.job.parallelism, min(machine.job.parallelism, window.most))
        points, lacking = schedule.wanted(machine, self._ledger, window.ahead, window.most)
        left = self._runs_left(job, step)
        out_of_time = _is_late(job) and lacking <= left  # more time is of no use to a job without runs left
        most = min(window.most, left) if lacking <= left and not out_of_time else 0
        points = list(self._ledger.as_stored(points[:most]))
        self.used = len(points) / max(window.most, 1)
        wanted = {point.key for point in points}
        step.new = [point for point in points if point.key not in pending]
        step.unwanted = [run.id for key, run in pending.items() if key not in wanted and not run.attempt]
        step.room = left - len(pending)
        under_way = len(pending) > len(step.unwanted)
        if machine.state != "running":
            self._ended_at = self._ended_at or time.monotonic()
            if not under_way or time.monotonic() > self._ended_at + LAST_RUNS_SECONDS:
                step.state = machine.state
            self._planned_for = None
        elif not points and not pending:
            step.state, machine.study.out_of_time = machine.ending(), out_of_time
        elif not out_of_time and (not points or len(step.new) > step.room):
            self._planned_for = None

    def _summary(self, job: Record, step: Step, advanced: bool) -> Json | None:
        """A fresh summary, unless making it would take too much of the controller's time."""
        began = time.monotonic()
        if step.state in ACTIVE and not ((advanced or job.summary_due) and began >= self._summary_at):
            return None
        made, reused = (
            job.runs_done + job.runs_failed + len(step.finished),
            job.runs_reused + len(self._ledger.borrowed),
        )
        summary, forecast = with_forecast(self.machine, step.state, made, reused)
        # The first summary also imports what it needs, so its time says nothing of the next one's.
        seconds = time.monotonic() - began if self._summary_at else 0.0
        self._summary_at = began + max(SUMMARY_SECONDS, seconds * self._among / SUMMARY_TIME_SHARE)
        return {**summary, **forecast}

    def _commit(self, job: Record, step: Step, advanced: bool) -> list[int]:
        # All the slow work comes first, so that the transaction holds SQLite's one write lock briefly.
        # The checkpoint lags as the summary does: a successor catches up from the stored runs.
        summary, self._unsaved = self._summary(job, step, advanced), self._unsaved or advanced
        state, rows = checkpoint.save(self.machine) if summary and self._unsaved else (None, {})
        self._unsaved &= summary is None
        written = {"checkpoint": state, "summary": summary}
        papers = [stored.document_row(self.number, kind, body) for kind, body in written.items() if body]
        factors = [{"job": self.number, "position": row, "body": stored.encode(body)} for row, body in rows.items()]
        done = sum(run.state == "done" for run in step.finished)
        changes = {
            "state": step.state,
            "revision": (revision := new_revision()),
            "summary_due": summary is None and (advanced or job.summary_due),
            "runs_done": job.runs_done + done,
            "runs_failed": job.runs_failed + len(step.finished) - done,
            "runs_reused": job.runs_reused + len(self._ledger.borrowed),
            "run_seconds": job.run_seconds + sum(run.seconds or 0 for run in step.finished),
            "deadline": step.deadline or job.deadline,
        }
        with self._database.transaction(durable=False) as connection:
            if not connection.execute(update(jobs).where(self._unchanged), changes | {"seen": self.revision}).rowcount:
                raise Superseded
            self._database.upsert(connection, documents, papers)
            self._database.upsert(connection, factor_states, factors)
            new = self._write_runs(connection, step)
        self.revision = revision
        self._ledger.trim()
        if step.state != job.state:
            log.info("job=%s state=%s", job.id, step.state)
        return new

    def _write_runs(self, connection: Connection, step: Step) -> list[int]:
        keys = [run.key for run in step.finished]
        finished = update(runs).where(runs.c.job == self.number, runs.c.state.in_(("done", "failed")))
        for start in range(0, len(keys), 5000):
            some = keys[start : start + 5000]
            if connection.execute(finished.where(runs.c.key.in_(some)).values(open=False)).rowcount < len(some):
                raise Superseded  # a restore has undone them
        if step.state in AT_REST:
            leases.withdraw_all(connection, self.number)
        for start in range(0, len(step.unwanted), 5000):
            # A worker may have claimed one meanwhile, so the room that this frees is counted, not assumed.
            step.room += leases.withdraw_unstarted(connection, self.number, step.unwanted[start : start + 5000])
        borrowed, self._ledger.borrowed = self._ledger.borrowed, []
        copies = [(point, {"state": "reused", "open": False} | stored.outcome_columns(o)) for point, o in borrowed]
        self._insert(connection, copies)
        for point, outcome in borrowed:
            self._ledger.add(point.key, outcome)
        return self._insert(connection, [(p, {"state": "queued", "open": True}) for p in step.new[: max(step.room, 0)]])

    def _insert(self, connection: Connection, planned: list[tuple[Point, Json]]) -> list[int]:
        if not planned:
            return []
        boxes = {(point.box.round, point.box.part): point.box for point, _ in planned}
        fresh = [stored.round_row(self.number, box) for at, box in boxes.items() if at not in self._boxes]
        self._database.upsert(connection, rounds, fresh)
        self._boxes.update(boxes)
        ids = stored.insert_runs(
            connection, [stored.run_row(self.number, point) | columns for point, columns in planned]
        )
        return [ids[point.key] for point, _ in planned]
