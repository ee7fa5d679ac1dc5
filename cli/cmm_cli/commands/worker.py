"""`cmm worker`: make runs for a running service."""

import os
import secrets
import socket
from argparse import Namespace

from cmm.files.models import read_models
from cmm_cli.settings import JOINING_PATIENCE, Settings, log, models_path, start_logging
from cmm_workers.result_writer import WorkerSettings
from cmm_workers.worker import work


def main(options: Namespace) -> int:
    settings, models = Settings.read(options.data), read_models(models_path(options.models))
    broker_url = settings.joined_broker_url()
    start_logging()
    settings.open_database(JOINING_PATIENCE).close()
    worker_id = options.id or secrets.token_hex(6)
    name = options.name or f"{socket.gethostname()}-{os.getpid()}-{worker_id[:4]}"
    log.info("worker=%s id=%s has %s slots for %s", name, worker_id, options.slots, ", ".join(models))
    failed_runs = settings.data / "failed-runs"
    worker = WorkerSettings(worker_id, name, options.slots, models, settings.lease_seconds, failed_runs)
    return work(worker, settings.database_url, broker_url)
