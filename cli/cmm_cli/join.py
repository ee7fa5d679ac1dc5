"""`cmm worker` and `cmm controller`: parts that join a running service."""

import os
import secrets
import signal
import socket
import threading
from argparse import Namespace
from concurrent.futures import wait
from functools import partial

from cmm.files.models import read_models
from cmm.service.background import LEAVING_SECONDS, in_background
from cmm.service.controller import Controller
from cmm_cli.settings import Settings, log, models_path, start_logging
from cmm_workers.broker import CeleryQueue
from cmm_workers.clerk import WorkerSettings
from cmm_workers.worker import work

PATIENCE = 600  # a cluster's workers may start well before their database


def worker(options: Namespace) -> int:
    settings, models = Settings.read(options.data), read_models(models_path(options.models))
    broker_url = settings.joined_broker_url()
    start_logging()
    settings.open_database(PATIENCE).close()
    worker_id = options.id or secrets.token_hex(6)
    name = options.name or f"{socket.gethostname()}-{os.getpid()}-{worker_id[:4]}"
    log.info("worker=%s id=%s has %s slots for %s", name, worker_id, options.slots, ", ".join(models))
    failed_runs = settings.data / "failed-runs"
    worker = WorkerSettings(worker_id, name, options.slots, models, settings.lease_seconds, failed_runs)
    return work(worker, settings.database_url, broker_url)


def controller(options: Namespace) -> int:
    settings, models = Settings.read(options.data), read_models(models_path(options.models))
    queue, stop = CeleryQueue(settings.joined_broker_url()), threading.Event()
    start_logging()
    database = settings.open_database(PATIENCE)
    signals: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    running = in_background(partial(Controller(database, queue, models, settings.lease_seconds).run, stop))
    while not (signals or running.done()):
        wait([running], 0.25)
    stop.set()
    if wait([running], LEAVING_SECONDS).done:  # a step that is cut off is void, and made again
        running.result()
    return 0
