"""Work that its caller waits for only so long."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

log = logging.getLogger("cmm")
T = TypeVar("T")
LEAVING_SECONDS = 3.0  # that a process which is stopping waits for its database


def in_background(action: Callable[[], T]) -> Future[T]:
    """Start it in a thread of its own. Unlike an executor's, that thread does not keep the process from ending."""
    future = Future[T]()

    def run() -> None:
        try:
            future.set_result(action())
        except BaseException as error:
            future.set_exception(error)

    future.set_running_or_notify_cancel()
    threading.Thread(target=run, daemon=True).start()
    return future


def try_briefly(action: Callable[[], object], purpose: str) -> None:
    """For tidying the database up, which the expiry of a lease makes good if it cannot be done now."""
    if not wait([in_background(action)], LEAVING_SECONDS).done:
        log.warning("no longer waiting for the database to %s, after %g s", purpose, LEAVING_SECONDS)
