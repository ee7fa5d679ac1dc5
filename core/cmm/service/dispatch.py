"""Wake workers for queued runs, and again if the message may have been lost."""

import logging
import time
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Protocol

from sqlalchemy import Row

log = logging.getLogger("cmm.controller")
FIRST_RESEND_SECONDS = 4.0
EMPTY_QUEUE_SECONDS = 1.0
LARGEST_BUNDLE = 25


class Queue(Protocol):
    """The broker. Each method raises ConnectionError while it is down."""

    def send(self, queue: str, model: str, messages: Sequence[Sequence[int]]) -> None: ...

    def length(self, queue: str) -> int: ...


class Sent(NamedTuple):
    attempt: int
    at: float
    wait: float


class Dispatcher:
    def __init__(self, queue: Queue) -> None:
        self._queue = queue
        self._sent: dict[str, dict[int, Sent]] = {}
        self._checked_at: dict[str, float] = {}
        self._down_until: float | None = None
        self.trouble: str | None = None

    def keep(self, jobs: Iterable[str]) -> None:
        self._sent = {job: self._sent[job] for job in jobs if job in self._sent}
        self._checked_at = {job: at for job, at in self._checked_at.items() if job in self._sent}

    def dispatch(self, job: Row[Any], queue: str, queued: dict[int, int], spread: int | None) -> None:
        """`queued` maps each waiting run to its attempts so far.

        With `spread`, new runs are bundled into about that many messages. A run that is sent again goes
        alone, so one slow run holds up its bundle only briefly.
        """
        now = time.monotonic()
        if self._down_until and now < self._down_until:
            return
        known = self._sent.get(job.id, {})
        sent = self._sent[job.id] = {r: known[r] for r, n in queued.items() if r in known and known[r].attempt == n}
        try:
            # The wait doubles, so a night without workers adds few messages. An empty queue proves a loss.
            old = [run for run, message in sent.items() if now > message.at + EMPTY_QUEUE_SECONDS]
            lost = old if old and self._found_empty(job, queue, now) else []
            late = [run for run in old if now > sent[run].at + sent[run].wait]
            due = [*sorted({*lost, *late}), *(run for run in queued if run not in sent)]
            if not due:
                if self.trouble:
                    self._queue.length(queue)
                    self._note_answer()
                return
            new = [run for run in due if run not in sent]
            size = min(max(len(new) // spread, 1), LARGEST_BUNDLE) if spread else 1
            bundles = [new[start : start + size] for start in range(0, len(new), size)]
            self._queue.send(queue, job.model, [[run] for run in due if run in sent] + bundles)
        except ConnectionError as error:
            if self._down_until is None:
                log.warning("the broker is unreachable, and runs will be sent when it is back: %s", error)
            self._down_until, self.trouble = (
                time.monotonic() + 0.5,
                f"Waiting for the broker: {str(error).rstrip('.')}.",
            )
            return
        self._note_answer()
        for run in due:
            wait = 2 * sent[run].wait if run in sent and not lost else FIRST_RESEND_SECONDS
            sent[run] = Sent(queued[run], now, wait)

    def _note_answer(self) -> None:
        if self.trouble:
            log.warning("the broker is back")
        self._down_until = self.trouble = None

    def _found_empty(self, job: Row[Any], queue: str, now: float) -> bool:
        if now < self._checked_at.get(job.id, 0) + EMPTY_QUEUE_SECONDS / 2:
            return False
        self._checked_at[job.id] = now
        return self._queue.length(queue) == 0
