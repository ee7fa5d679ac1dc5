"""Connections to Postgres, which give up on a server that has stopped answering."""

import logging
import os
import time
from collections.abc import Generator
from typing import Any

import psycopg
from sqlalchemy import URL, Engine, create_engine, event

log = logging.getLogger("cmm.database")
SLOW_SECONDS = 5.0  # of silence, after which the log says what is waited for
SILENT_SECONDS = 30.0  # after which the connection is given up
# Behind a pooler, the next statement may reach a server that has not prepared it.
REQUIRED: dict[str, Any] = {"prepare_threshold": None, "client_encoding": "utf8"}


class TimedConnection(psycopg.Connection[Any]):
    """A frozen server still acknowledges packets, so no timeout of TCP's or of its own would end a wait for it."""

    patience: float | None = None  # in place of SILENT_SECONDS

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._timed(gen), *arguments, **options)

    def _timed(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """Psycopg resumes an exchange when its socket is ready, and with a false value whenever it has waited a bit."""
        heard_at, logged, limit = time.monotonic(), False, self.patience or SILENT_SECONDS
        try:
            wanted = next(exchange)
            while True:
                if ready := (yield wanted):
                    heard_at = time.monotonic()
                elif time.monotonic() > heard_at + limit:
                    self.pgconn.finish()
                    raise psycopg.OperationalError(f"it has not answered for {limit:g} s")
                elif time.monotonic() > heard_at + SLOW_SECONDS and not logged:
                    log.warning("waiting for the database, which has not answered for %g s", SLOW_SECONDS)
                    logged = True
                wanted = exchange.send(ready)
        except StopIteration as end:
            if logged:
                log.warning("the database is back, and has answered")
            return end.value


def postgres_engine(url: URL, **options: Any) -> Engine:
    """Settings in the URL or in libpq's variables come before ours."""
    engine = create_engine(url.set(drivername="postgresql+psycopg"), **options)

    @event.listens_for(engine, "do_connect")
    def connect(_dialect: object, _record: object, arguments: Any, given: dict[str, Any]) -> TimedConnection:
        defaults: dict[str, Any] = {"keepalives_idle": 30, "tcp_user_timeout": 60_000}
        if "PGCONNECT_TIMEOUT" not in os.environ:
            defaults["connect_timeout"] = 5
        if "," in given.get("host", "") and "PGTARGETSESSIONATTRS" not in os.environ:
            defaults["target_session_attrs"] = "read-write"  # the others are standbys
        return TimedConnection.connect(*arguments, **defaults | given | REQUIRED)

    return engine
