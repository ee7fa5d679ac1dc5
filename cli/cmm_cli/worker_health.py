"""A container's health check: exits with 0 if a worker on this host has a live heartbeat."""

import socket
from pathlib import Path

from cmm.service.database import Database
from cmm.service.queries import Queries
from cmm_cli.settings import Settings

if __name__ == "__main__":
    workers = Queries(Database(Settings.read(Path(".cmm")).database_url)).workers()
    raise SystemExit(not any(worker["id"].startswith(f"{socket.gethostname()}-") for worker in workers))
