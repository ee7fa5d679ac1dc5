"""Settings from the environment and the command line."""

import itertools
import logging
import math
import os
import time
from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from cmm.method.job.errors import InputError
from cmm.tokens import checked_token
from cmm_cli.arguments import USUAL_DATA

if TYPE_CHECKING:
    from cmm.service.database import Database

log = logging.getLogger("cmm")
JOINING_PATIENCE = 600  # seconds: a cluster's workers may start well before their database


def models_path(given: Path | None, job: Path | None = None) -> Path | None:
    beside = [job.parent / "models.toml"] if job else []
    return given or next((path for path in (*beside, Path("models.toml")) if path.is_file()), None)


def other_folder(options: Namespace, job: Path) -> Path | None:
    """The data folder beside a job file, if it is not the one in use."""
    beside = job.parent / USUAL_DATA
    return (
        beside if options.data is USUAL_DATA and beside.is_dir() and beside.resolve() != USUAL_DATA.resolve() else None
    )


def _is_redis_url(url: str) -> bool:
    try:
        return urlsplit(url).scheme in ("redis", "rediss", "redis+socket") and urlsplit(url).port != 0
    except ValueError:
        return False


@dataclass(frozen=True)
class Settings:
    data: Path
    given_database_url: str | None
    given_broker_url: str | None
    token: str | None
    lease_seconds: float

    @classmethod
    def read(cls, data: Path) -> "Settings":
        given = {
            name: os.environ.get(f"CMM_{name}") or None
            for name in ("DATABASE_URL", "BROKER_URL", "TOKEN", "LEASE_SECONDS")
        }
        try:
            lease = float(given["LEASE_SECONDS"] or 30)
        except ValueError:
            lease = math.nan
        if not 0.5 <= lease <= 86400:
            raise InputError(
                f"{given['LEASE_SECONDS']!r} is not a number from 0.5 to 86400; unset it for 30", "CMM_LEASE_SECONDS"
            )
        if given["BROKER_URL"] and not _is_redis_url(given["BROKER_URL"]):
            raise InputError(
                "it is not the URL of a Redis server; write redis://HOST:6379/0, or unset it", "CMM_BROKER_URL"
            )
        return cls(data.absolute(), given["DATABASE_URL"], given["BROKER_URL"], checked_token(given["TOKEN"]), lease)

    @property
    def database_url(self) -> str:
        from sqlalchemy import URL

        return (
            self.given_database_url or URL.create("sqlite", database=str(self.data / "cmm.sqlite")).render_as_string()
        )

    @property
    def has_database(self) -> bool:
        return bool(self.given_database_url) or (self.data / "cmm.sqlite").exists()

    @property
    def broker_file(self) -> Path:
        """Where an embedded service leaves its broker's address for workers that join."""
        return self.data / "broker-url"

    def joined_broker_url(self) -> str:
        if self.given_broker_url and self.has_database:
            return self.given_broker_url
        if self.broker_file.is_file():
            return self.broker_file.read_text()
        if self.given_broker_url or self.given_database_url:
            lacking = "CMM_DATABASE_URL" if self.given_broker_url else "CMM_BROKER_URL"
            raise InputError(f"{lacking} is not set, and no service is running in {self.data}; set it to the service's")
        raise InputError(
            f"no service is running in {self.data}; start cmm serve there, name its folder with --data, "
            "or set CMM_DATABASE_URL and CMM_BROKER_URL"
        )

    def open_database(self, patience: float) -> "Database":
        """The database, created or upgraded. A server that is still starting is waited for."""
        from sqlalchemy.exc import DatabaseError

        from cmm.service.database import Database, reason

        database, deadline = Database(self.database_url), time.monotonic() + patience
        for attempt in itertools.count():
            try:
                database.upgrade()
                if attempt:
                    log.warning("the database is back")
                break
            except DatabaseError as error:
                hopeless = (
                    "locked" not in reason(error)
                    if database.sqlite
                    else any(
                        words in reason(error)
                        for words in ("authentication failed", "does not exist", "permission denied")
                    )
                )
                if hopeless or time.monotonic() > deadline:
                    raise InputError(
                        f"cannot open the database: {reason(error)}; check CMM_DATABASE_URL or --data"
                    ) from None
                if not attempt:
                    log.warning("waiting for the database: %s", reason(error))
                time.sleep(0.5)
        return database


def start_logging(file: Path | None = None) -> None:
    level = os.environ.get("CMM_LOG_LEVEL", "INFO").upper()
    if level not in logging.getLevelNamesMapping():
        raise InputError(f"{level!r} is not a level; use DEBUG, INFO, WARNING or ERROR", "CMM_LOG_LEVEL")
    logging.basicConfig(format="%(asctime)s %(levelname)s %(name)s %(message)s", level=logging.WARNING, filename=file)
    log.setLevel(level)
