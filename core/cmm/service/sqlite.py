"""Connections to SQLite."""

import sqlite3
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Engine, create_engine, event, exc
from sqlalchemy.pool import ConnectionPoolEntry

from cmm.method.job.errors import InputError

OLDEST = (3, 35)  # which brought RETURNING
LOCKED_SECONDS = 30  # that another process's lock is waited for


def sqlite_engine(url: URL, **options: Any) -> Engine:
    if sqlite3.sqlite_version_info < OLDEST:
        raise InputError(
            f"this Python has SQLite {'.'.join(map(str, sqlite3.sqlite_version_info))}, and the service needs "
            "3.35 or later; use a newer Python build, or set CMM_DATABASE_URL to a Postgres"
        )
    engine, path = create_engine(url, connect_args={"timeout": LOCKED_SECONDS}, **options), Path(url.database or "")

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, record: ConnectionPoolEntry) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        record.info["inode"] = _inode(path)

    @event.listens_for(engine, "checkout")
    def follow_the_path(_connection: object, record: ConnectionPoolEntry, _proxy: object) -> None:
        """A connection stays with its file when a backup is put in that file's place."""
        if _inode(path) not in (None, record.info["inode"]):
            raise exc.DisconnectionError("the database's file has been replaced")

    return engine


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None
