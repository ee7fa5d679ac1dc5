"""A worker's one writer: it stores its slots' results, renews their leases, and says that the worker is alive."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from cmm.files.models import Models
from cmm.method.job.errors import InputError
from cmm.service import roster
from cmm.service.database import OUTAGES, Database, is_full, reason
from cmm.service.leases import Claim, Leases, Success

log = logging.getLogger("cmm.worker")
T = TypeVar("T")
ASK_SECONDS = 1.0  # between looks at whether the runs are still wanted
GATHER_SECONDS = 0.004  # between two writes, so that quick runs share one
CLAIM_SECONDS = 0.004  # for which a result waits, so that its slot's next claim need not wait for SQLite's one lock
TROUBLE_SECONDS = 15.0  # after which a trouble that has not come again is over


@dataclass(frozen=True)
class WorkerSettings:
    id: str
    name: str
    slots: int
    models: Models
    lease_seconds: float
    failed_runs: Path


@dataclass(eq=False)
class Held:
    claim: Claim
    wanted: bool = True  # false once the run has been finished elsewhere, withdrawn or cancelled


def patiently(action: Callable[[], T], on_trouble: Callable[[Exception], None]) -> T:
    """Wait out a database outage. Whatever the caller holds, a result above all, is kept meanwhile."""
    delay, began = 0.05, time.monotonic()
    while True:
        try:
            return action()
        except OUTAGES as error:
            if time.monotonic() >= began + 0.05:  # one dropped connection is not worth a line
                on_trouble(error)
            time.sleep(delay)
            delay = min(2 * delay, 1.0)


class ResultWriter:
    """All writes about a run go through it in order, so a renewal never takes back one that has been handed in."""

    def __init__(self, database: Database, settings: WorkerSettings) -> None:
        self._database, self._settings = database, settings
        self.leases = Leases(database, settings.id, settings.lease_seconds)
        self.outdated: str | None = None  # why this worker must leave
        self.leaving = False
        self._changed = threading.Condition()
        self._held: set[Held] = set()
        self._handed_in: list[tuple[Held, Success | Callable[[], None]]] = []
        self._troubles: dict[str, tuple[str, float]] = {}  # by model, with when each was last met
        self._said: object = None
        self._renew_at = self._ask_at = 0.0
        self._outage: str | None = None

    def start(self) -> None:
        threading.Thread(target=self._work, daemon=True).start()

    def patiently(self, action: Callable[[], T]) -> T:
        waited = False

        def complain(error: Exception) -> None:
            nonlocal waited
            waited = True
            if self._outage != (why := reason(error)):
                log.warning("worker=%s is waiting for the database: %s", self._settings.name, why)
                self._outage = why
            if is_full(error):
                with contextlib.suppress(*OUTAGES):  # a full database can often still change a row in place
                    self._announce(dict.fromkeys(self._settings.models, f"the database says: {why}"))

        found = patiently(action, complain)
        if waited and self._outage:  # another action's success says little, as it may only have read
            self._outage = None
            log.warning("worker=%s: the database is back", self._settings.name)
        return found

    def hold(self, claim: Claim) -> Held:
        with self._changed:
            self._held.add(held := Held(claim))
        return held

    def hand_in(self, held: Held, outcome: Success | Callable[[], None]) -> None:
        """The slot is free at once. The run stays leased until this is stored."""
        with self._changed:
            self._handed_in.append((held, outcome))
            self._changed.notify_all()

    def set_trouble(self, model: str, why: str | None) -> None:
        with self._changed:
            before = self._troubles.pop(model, ("", 0.0))[0]
            self._troubles |= {model: (why, time.monotonic())} if why else {}
        if why and why != before:
            log.warning("worker=%s cannot run %s, and waits: %s", self._settings.name, model, why)

    def others_may_run(self, job_id: str, model: str) -> bool:
        """If none has or may, a model that cannot start here is itself at fault."""

        def ask() -> bool:
            with self._database.connect() as connection:
                others = roster.current(roster.live(self._database, connection, but=self._settings.id))
            fit = any(model in other["models"] and model not in other["troubles"] for other in others)
            return fit or bool(self.leases.runs_taken_in(job_id))

        return self.patiently(ask)

    def give_up_all(self) -> None:
        with self._changed:
            for held in self._held:
                held.wanted = False

    def wait_until_empty(self, seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: not self._held, seconds)

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._handed_in, max(self._ask_at - time.monotonic(), 0))
                seconds = [outcome.seconds for _, outcome in self._handed_in if isinstance(outcome, Success)]
            if seconds and self._database.sqlite:
                time.sleep(min(CLAIM_SECONDS, min(seconds) / 20))  # quick runs come in bundles, with few claims
            try:
                self.patiently(self._store)
                if time.monotonic() >= self._ask_at:
                    self.patiently(self._keep)
            except InputError as error:
                self.outdated = str(error)
            except Exception:
                log.exception("worker=%s met an internal error", self._settings.name)
                time.sleep(1)
            time.sleep(GATHER_SECONDS)

    def _store(self) -> None:
        with self._changed:
            batch = self._handed_in[:]
        results = [outcome for _, outcome in batch if isinstance(outcome, Success)]
        if results and (unused := len(results) - self.leases.succeed(results)):
            message = "worker=%s discarded %s results, whose runs had finished already or are not in the database"
            log.info(message, self._settings.name, unused)
        for _, outcome in batch:
            if not isinstance(outcome, Success):
                outcome()  # each is conditional on its attempt, so it may be repeated after an outage
        with self._changed:
            del self._handed_in[: len(batch)]
            self._held.difference_update(held for held, _ in batch)
            self._changed.notify_all()

    def _announce(self, troubles: dict[str, str]) -> None:
        settings = self._settings
        worker = roster.Worker(settings.id, settings.name)
        roster.announce(self._database, worker, settings.slots, settings.models, settings.lease_seconds, troubles)
        self._said = troubles

    def _keep(self) -> None:
        settings, now = self._settings, time.monotonic()
        with self._changed:
            held = [run for run in self._held if run.wanted]
            troubles = {model: why for model, (why, at) in self._troubles.items() if now < at + TROUBLE_SECONDS}
        renew = now >= self._renew_at
        if held:
            wanted = self.leases.still_wanted([run.claim for run in held], renew=renew)
            for run in held:
                run.wanted &= run.claim in wanted
        if (renew or troubles != self._said) and not self.leaving:
            self._announce(troubles)
        self._renew_at = now + settings.lease_seconds / 3 if renew else self._renew_at
        self._ask_at = min(now + ASK_SECONDS, self._renew_at)
        if renew:
            self._database.check_revision()
