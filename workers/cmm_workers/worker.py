"""A Celery worker with one task, and the heartbeat that tells the controller of its slots."""

import contextlib
import os
import threading
from functools import cache

from celery import signals

from cmm.service import roster
from cmm.service.database import OUTAGES, Database
from cmm_workers.broker import TASK, celery_app
from cmm_workers.slot import Slot, WorkerSettings


class Heartbeat:
    def __init__(self, settings: WorkerSettings, slots: int) -> None:
        self._settings, self._slots = settings, slots
        self._database = Database(settings.database_url, pooled=False)
        self._stopping = threading.Event()
        # A connection that is open across a fork corrupts SQLite's idea of its locks.
        self._connected = threading.Lock()
        release = self._connected.release
        os.register_at_fork(before=self._connected.acquire, after_in_parent=release, after_in_child=release)

    def start(self, **_: object) -> None:
        threading.Thread(target=self._beat, daemon=True).start()

    def _beat(self) -> None:
        settings = self._settings
        while not self._stopping.is_set():
            with self._connected, contextlib.suppress(*OUTAGES):
                roster.announce(self._database, settings.name, self._slots, settings.models, settings.lease_seconds)
            self._stopping.wait(settings.lease_seconds / 3)
        self.retire()

    def stop(self, **_: object) -> None:
        self._stopping.set()

    def retire(self) -> None:
        with self._connected, contextlib.suppress(*OUTAGES):
            roster.retire(self._database, self._settings.name)


def work(settings: WorkerSettings, broker_url: str, slots: int) -> int:
    """Take runs until SIGTERM, then finish those under way. Returns the exit status."""
    app, heartbeat = celery_app(broker_url), Heartbeat(settings, slots)
    own_slot = cache(lambda: Slot(settings))  # made in each pool child, after the fork

    @app.task(name=TASK)
    def make(runs: list[int], model: str) -> None:
        for run in runs:
            own_slot().execute(run, model)

    signals.setup_logging.connect(lambda **_: None, weak=False)  # keeps Celery from replacing our handlers
    signals.worker_ready.connect(heartbeat.start, weak=False)
    signals.worker_shutting_down.connect(heartbeat.stop, weak=False)
    worker = app.Worker(
        hostname=settings.name,
        concurrency=slots,
        pool_cls="prefork",
        optimization="fair",
        queues=sorted({model.queue for model in settings.models.values()}),
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
        quiet=True,
    )
    try:
        worker.start()
    finally:
        heartbeat.stop()
        heartbeat.retire()
    return int(worker.exitcode or 0)
