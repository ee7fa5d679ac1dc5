"""Each job's steps, in threads of their own, so that a rule that computes for long holds up nothing else."""

import logging
import time
from collections.abc import Collection
from concurrent.futures import Future, wait
from dataclasses import dataclass
from functools import partial

from sqlalchemy import update

from cmm.service import leases
from cmm.service.background import in_background
from cmm.service.database import OUTAGES, Database, reason
from cmm.service.driver import Driver, Record
from cmm.service.stored import NotFound, Superseded
from cmm.service.tables import ACTIVE, jobs, new_revision
from cmm.service.windows import Demand, Window

log = logging.getLogger("cmm.controller")
SLOW_SECONDS = 1.0  # of processor time in one step, from which on a job counts as slow
# Threads share the interpreter, so each further step slows the controller's own loop.
SLOW_AT_ONCE, OTHERS_AT_ONCE = 2, 8
RECENT_SECONDS = 20.0


@dataclass
class _Turns:
    """What is kept of one job between its steps."""

    job: Record  # as its latest step found it
    window: Window
    driver: Driver | None = None
    step: Future[list[int]] | None = None  # until its outcome has been looked at
    began: float = 0.0
    waiting: bool = False  # for room among the steps under way
    slow: bool = False
    # The time of its longest step in this span of RECENT_SECONDS, and in the one before.
    longest: float = 0.0
    longest_before: float = 0.0
    span_ends: float = 0.0
    erred: bool = False  # its latest step met an internal error

    def note_duration(self) -> None:
        """Of the step that has just ended."""
        if (now := time.monotonic()) > self.span_ends:
            self.longest, self.longest_before, self.span_ends = 0.0, self.longest, now + RECENT_SECONDS
        self.longest = max(self.longest, now - self.began)


class Steps:
    """A job has one step at a time. Only the controller's thread calls this."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._turns: dict[str, _Turns] = {}

    def collect(self) -> bool:
        """Take note of the steps that have ended, and say whether any has. The jobs must be read after this."""
        ended = [turns for turns in self._turns.values() if turns.step and turns.step.done()]
        for turns in ended:
            self._outcome(turns)
        return bool(ended)

    def keep(self, job_ids: Collection[str]) -> None:
        self._turns = {job_id: turns for job_id, turns in self._turns.items() if job_id in job_ids or turns.step}

    def demand(self, job: Record, open_runs: list[Record]) -> Demand:
        if (turns := self._turns.get(job.id)) is None:
            return Demand()
        used = turns.driver.used if turns.driver else 1.0
        if turns.waiting or (turns.step and time.monotonic() > turns.began + SLOW_SECONDS):
            used = min(
                sum(run.state in ACTIVE for run in open_runs) / max(turns.window.most, 1), 1.0
            )  # they drain away
        return Demand(used, max(turns.longest, turns.longest_before))

    def last_began(self, job: Record) -> float:
        return self._turns[job.id].began if job.id in self._turns else 0.0

    def take(self, job: Record, open_runs: list[Record], window: Window, patience: float | None) -> list[int] | None:
        """Begin a step if one is due and there is room. If it ends within `patience`, the ids of its new runs."""
        turns = self._turns.setdefault(job.id, _Turns(job, window))
        if turns.step:
            return None
        if turns.driver and turns.driver.revision != job.revision:
            turns.driver = None
        if turns.driver and not turns.driver.is_due(job, open_runs, window):
            return None
        under_way = sum(1 for other in self._turns.values() if other.step and other.slow == turns.slow)
        turns.waiting = under_way >= (SLOW_AT_ONCE if turns.slow else OTHERS_AT_ONCE)
        if turns.waiting:
            return None
        turns.job, turns.window, turns.began = job, window, time.monotonic()
        turns.step = in_background(partial(self._step, turns, open_runs, len(self._turns)))
        if wait([turns.step], patience).done:
            return self._outcome(turns)
        turns.step.add_done_callback(lambda _: self._database.wake.set())
        return None

    def _step(self, turns: _Turns, open_runs: list[Record], among: int) -> list[int]:
        began = time.thread_time()
        turns.driver = turns.driver or Driver(self._database, turns.job)
        new = turns.driver.step(turns.job, open_runs, turns.window, among)
        turns.slow |= time.thread_time() - began > SLOW_SECONDS
        turns.note_duration()
        return new

    def _outcome(self, turns: _Turns) -> list[int]:
        step, turns.step = turns.step, None
        assert step
        if (error := step.exception()) is None:
            turns.erred = False
            return step.result()
        turns.driver = None
        if isinstance(error, OUTAGES):
            raise error
        if not isinstance(error, Superseded | NotFound):
            # The job is read anew and tried once more, since it may have been read in the middle of a restore.
            if turns.erred:
                log.error("job=%s stopped by an internal error", turns.job.id, exc_info=error)
                self._fail(turns.job, f"internal error, with all runs kept: {type(error).__name__}: {reason(error)}")
            turns.erred = True
        return []

    def _fail(self, job: Record, why: str) -> None:
        state = "failed" if job.state in ACTIVE else job.state
        changes = {"state": state, "error": why, "summary_due": False, "revision": new_revision()}
        with self._database.transaction() as connection:
            unchanged = update(jobs).where(jobs.c.id == job.id, jobs.c.revision == job.revision)
            if connection.execute(unchanged, changes).rowcount:
                leases.withdraw_all(connection, job.number)
