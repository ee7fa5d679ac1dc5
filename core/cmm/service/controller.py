"""The loop that moves every job on."""

import logging
import math
import sys
import threading
import time
import uuid
from collections import defaultdict

from sqlalchemy import or_, select, update

from cmm.files.models import Models
from cmm.method.json_values import Json
from cmm.service import leases, roster
from cmm.service.database import OUTAGES, Database, reason
from cmm.service.dispatch import Dispatcher, Queue
from cmm.service.driver import Record
from cmm.service.steps import Steps
from cmm.service.tables import ACTIVE, jobs, runs
from cmm.service.windows import Window, windows

log = logging.getLogger("cmm.controller")
HOLD_SECONDS = 4.0  # that other controllers leave a job alone after a sign of life
UNTAKEN_SECONDS = 20.0  # for which workers with nothing to do may leave queued runs alone
STEP_PATIENCE = 0.02  # seconds for which the loop waits for a step, before it goes on to other jobs
SWITCH_SECONDS = (
    0.0002  # that a thread waits for the interpreter while a step computes; Python's 5 ms add up to seconds
)


class Controller:
    def __init__(
        self,
        database: Database,
        queue: Queue,
        models: Models,
        lease_seconds: float,
        name: str | None = None,
        only: str | None = None,
    ) -> None:
        """`only` is the id of the one job to drive, if not all."""
        self._database, self._models, self._lease_seconds = database, models, lease_seconds
        self._name = name or uuid.uuid4().hex
        self._dispatcher = Dispatcher(queue)
        self._steps = Steps(database)
        self._workers: tuple[float, list[Json]] = (0.0, [])
        self._patient_until: float | None = None
        self._last_tick = self._rest = self._delay = 0.0
        self._only = only
        self._quiet_since = time.monotonic()  # no run has been in a worker's hands
        due = or_(*(jobs.c.state == state for state in ACTIVE), jobs.c.summary_due == True)  # noqa: E712
        self._jobs = select(jobs, database.now.label("now")).where(due).order_by(jobs.c.number)
        columns = ("id", "job", "key", "state", "attempt", "lease_until", "seconds", "outputs", "error")
        self._open_runs = select(*(runs.c[name] for name in columns)).where(leases.IS_OPEN)

    def run(self, stop: threading.Event) -> None:
        sys.setswitchinterval(SWITCH_SECONDS)
        busy_at, down = time.monotonic(), False
        while not stop.is_set():
            try:
                if self.tick(STEP_PATIENCE):
                    busy_at = time.monotonic()
                if down:
                    self._database.check_writable()  # a tick with nothing to do only reads
                    log.warning("the database is back")
                down, self._database.trouble = False, None
            except Exception as error:  # the loop must outlive whatever the database does
                if not down:
                    trace = not isinstance(error, OUTAGES)
                    log.warning("waiting for the database: %s", reason(error), exc_info=trace)
                self._patient_until, down = None, True
                self._database.trouble = f"Waiting for the database: {reason(error)}."
            stop.wait(0.3 if down else max(0.01, self._rest))
            self._database.wake.wait(min((time.monotonic() - busy_at) / 10, 0.2) - max(0.01, self._rest))
            self._database.wake.clear()

    def tick(self, patience: float | None = None) -> bool:
        """Begin a step of every job that is due one, and wait so long for each. Returns whether any has ended."""
        began, collected = time.monotonic(), self._steps.collect()
        with self._database.connect() as connection:
            listed = connection.execute(self._jobs).all()
            open_runs = defaultdict(list)
            for run in connection.execute(self._open_runs).all() if listed else ():
                open_runs[run.job].append(run)
            if listed and began > self._workers[0]:
                self._workers = began + 0.25, roster.live(self._database, connection)
        # After a start, an outage or a stall, workers get one lease to renew theirs.
        if self._patient_until is None or time.monotonic() > self._last_tick + self._lease_seconds / 2 + 0.3:
            self._patient_until = time.monotonic() + self._lease_seconds
        waiting = [run.state == "queued" for of_job in open_runs.values() for run in of_job]
        if not (waiting and all(waiting) and self._workers[1]) or self._dispatcher.trouble:
            self._quiet_since = began
        listed = [job for job in listed if self._only in (None, job.id)]
        mine = sorted(filter(self._hold, listed), key=self._steps.last_began)
        self._steps.keep({job.id for job in mine})
        self._dispatcher.keep(job.id for job in mine if job.state in ACTIVE)
        active = [job for job in listed if job.state in ACTIVE]
        demands = {job.id: self._steps.demand(job, open_runs[job.number]) for job in active}
        allowed = windows(active, self._workers[1], self._models, demands, round(self._delay, 1))
        stepped = [self._serve(job, open_runs[job.number], allowed.get(job.id, Window(0, 0)), patience) for job in mine]
        self._last_tick = time.monotonic()
        # With long runs there is no hurry, and the API in this process wants its turn.
        means = [job.run_seconds / max(job.runs_done + job.runs_failed, 1) for job in active]
        self._rest = min(2 * (self._last_tick - began), min(means, default=0) / 50)
        self._delay += (self._last_tick - began + self._rest - self._delay) / 10
        return collected or any(stepped)

    def _hold(self, job: Record) -> bool:
        """Only saves work: the job's revision is what makes a second controller safe."""
        if job.controller != self._name and job.controller_until > job.now:
            return False
        if job.controller_until < job.now + HOLD_SECONDS / 2:
            hold = {"controller": self._name, "controller_until": job.now + HOLD_SECONDS}
            with self._database.connect() as connection:
                connection.execute(update(jobs).where(jobs.c.id == job.id), hold)
        return True

    def _serve(self, job: Record, open_runs: list[Record], window: Window, patience: float | None) -> bool:
        """Its runs are sent and their leases watched also while a step of it is under way."""
        new = self._steps.take(job, open_runs, window, patience)
        if job.state in ACTIVE:
            self._expire(job, open_runs)
            queued = {run.id: run.attempt for run in open_runs if run.state == "queued"}
            queue = roster.queue_for(roster.current(self._workers[1]), job.model, job.queue)
            self._dispatcher.dispatch(job, queue, queued | dict.fromkeys(new or (), 0), window.spread)
            if job.waiting != (waiting := self._dispatcher.trouble or self._untaken(job)):
                with self._database.connect() as connection:
                    connection.execute(update(jobs).where(jobs.c.id == job.id), {"waiting": waiting})
        return new is not None

    def _untaken(self, job: Record) -> str | None:
        idle = time.monotonic() > self._quiet_since + UNTAKEN_SECONDS
        return roster.not_listening(self._workers[1], job.model) if idle else None

    def _expire(self, job: Record, open_runs: list[Record]) -> None:
        expired = [run.id for run in open_runs if run.state == "running" and run.lease_until < job.now]
        if expired and time.monotonic() > (self._patient_until or math.inf):
            attempts = self._models[job.model].entry.attempts if job.model in self._models else 1
            still = runs.c.id.in_(expired[:5000]) & (runs.c.lease_until < self._database.now)
            with self._database.connect() as connection:
                connection.execute(leases.lose("its worker stopped renewing the lease", attempts).where(still))
            for run in expired:
                log.warning("job=%s run=%s lease expired", job.id, run)
