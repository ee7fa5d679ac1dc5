"""Whether the service can do its work now."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import Future

from cmm.service.background import in_background
from cmm.service.database import Database, is_read_only
from cmm.service.dispatch import Queue

log = logging.getLogger("cmm.api")
ANSWER_SECONDS = 5.0
READ_ONLY = "the database answers, but is read-only; jobs can be read, and wait until it takes writes"


class Readiness:
    """Its checks have threads of their own, since a database that hangs takes up all those of the routes."""

    def __init__(self, database: Database, queue: Queue) -> None:
        self._checks: dict[str, Callable[[], object]] = {
            "database": database.check_writable,
            "broker": lambda: queue.length("cmm"),
        }
        self._latest: dict[str, Future[object]] = {}

    async def parts(self) -> dict[str, str]:
        """`ok` or `down` for each, and a `detail` if the database is only read-only.

        A check that hangs is waited for again, not started again.
        """
        for name, check in self._checks.items():
            if name not in self._latest or self._latest[name].done():
                self._latest[name] = in_background(check)
        answers, deadline = dict(self._latest), time.monotonic() + ANSWER_SECONDS
        while not all(answer.done() for answer in answers.values()) and time.monotonic() < deadline:
            await asyncio.sleep(0.005)
        for name in (name for name, answer in answers.items() if not answer.done()):
            log.warning("the %s has not answered a readiness check in %g s", name, ANSWER_SECONDS)
        parts = {name: "ok" if answer.done() and not answer.exception() else "down" for name, answer in answers.items()}
        error = answers["database"].exception() if answers["database"].done() else None
        return parts | ({"detail": READ_ONLY} if error and is_read_only(error) else {})
