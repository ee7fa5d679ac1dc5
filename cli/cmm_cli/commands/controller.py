"""`cmm controller`: plan runs for a running service."""

import signal
import threading
from argparse import Namespace
from concurrent.futures import wait
from functools import partial

from cmm.files.models import read_models
from cmm.service.background import LEAVING_SECONDS, in_background
from cmm.service.controller import Controller
from cmm_cli.settings import JOINING_PATIENCE, Settings, models_path, start_logging
from cmm_workers.broker import CeleryQueue


def main(options: Namespace) -> int:
    settings, models = Settings.read(options.data), read_models(models_path(options.models))
    queue, stop = CeleryQueue(settings.joined_broker_url()), threading.Event()
    start_logging()
    database = settings.open_database(JOINING_PATIENCE)
    signals: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))
    running = in_background(partial(Controller(database, queue, models, settings.lease_seconds).run, stop))
    while not (signals or running.done()):
        wait([running], 0.25)
    stop.set()
    if wait([running], LEAVING_SECONDS).done:  # a step that is cut off is void, and made again
        running.result()
    return 0
