"""A worker: one Celery consumer that feeds many slots, over two database connections."""

import logging
import signal
import threading
import time
from functools import partial

from cmm.method.job.errors import InputError
from cmm.service import roster
from cmm.service.background import try_briefly
from cmm.service.database import Database
from cmm_workers import machine
from cmm_workers.broker import TASK, celery_app, on_the_wire
from cmm_workers.intake import Intake
from cmm_workers.result_writer import ResultWriter, WorkerSettings
from cmm_workers.slots import Slots

log = logging.getLogger("cmm.worker")
LAST_SECONDS = 5  # to hand runs back, when the worker is told to stop at once


class _OneLine(logging.Handler):
    """Celery reports a broker's outage with a traceback, and again at every try."""

    _last = ""

    def emit(self, record: logging.LogRecord) -> None:
        cause = f" ({record.exc_info[1]!r})" if record.exc_info else ""
        if (line := record.getMessage().strip().partition("\n")[0] + cause) != self._last:
            self._last = line
            log.log(record.levelno, "%s", line)


def _consume(intake: Intake, writer: ResultWriter, settings: WorkerSettings, broker_url: str) -> threading.Thread:
    """Celery runs in a thread, so that it forks nothing and leaves the signals alone."""
    app = celery_app(broker_url)
    for name in ("celery", "kombu"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [_OneLine(logging.WARNING)], False

    @app.task(name=TASK)
    def make(runs: list[int], model: str) -> None:
        intake.take(runs, model)
        if writer.leaving:
            threading.Event().wait()  # it takes no more messages

    consumer = app.WorkController(
        hostname=settings.name,
        concurrency=1,
        pool_cls="solo",
        queues=sorted({on_the_wire(model.queue) for model in settings.models.values()}),
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    thread = threading.Thread(target=consumer.start, daemon=True)
    thread.start()
    return thread


def work(settings: WorkerSettings, database_url: str, broker_url: str) -> int:
    """Take runs until a signal, then finish those under way. A second signal hands them back instead."""
    machine.allow_many_files()
    database, signals = Database(database_url, connections=2), list[int]()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, _: signals.append(number))
    writer = ResultWriter(database, settings)
    slots = Slots(settings, writer)
    consumer = _consume(Intake(database, settings, writer, slots), writer, settings, broker_url)
    writer.start()
    while consumer.is_alive() and not (signals or writer.outdated):
        time.sleep(0.05)
    writer.leaving = True
    log.info("worker=%s is finishing its runs; signal again to stop at once", settings.name)
    slots.hand_back_waiting()
    retire = partial(try_briefly, partial(roster.retire, database, settings.id), "take this worker off its list")
    retire()
    while not writer.wait_until_empty(0.05) and len(signals) < 2:
        pass
    writer.give_up_all()
    if writer.wait_until_empty(LAST_SECONDS):
        retire()
    else:
        log.warning("worker=%s leaves without the database; its runs are made again", settings.name)
    if writer.outdated:
        raise InputError(writer.outdated)
    return 0 if signals else 1
