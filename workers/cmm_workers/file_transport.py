"""Kombu's filesystem transport, made safe against kills. It is the embedded broker where the system has no Redis.

A message is a file in one folder. Kombu's own channel lets a consumer see a file that is half written, and stops at
one that it cannot parse. A lost message does no harm, since the controller sends its runs again.
"""

import hashlib
import json
import logging
import os
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import filesystem, virtual

log = logging.getLogger("cmm.worker")
SHORTEST_POLL, LONGEST_POLL = 0.002, 0.25  # seconds
POLL_SHARE = 0.02  # of the time for which a consumer has found nothing, until it looks again


def _ending(queue: str) -> str:
    """Of the files of a queue, whose own name may be too long for one, or hold a slash."""
    return f"{hashlib.sha256(queue.encode()).hexdigest()[:16]}.msg"


class Channel(filesystem.Channel):
    # Messages go straight to their queues. So the exchanges' tables can stay in memory, where no kill can spoil them.
    supports_fanout = False
    get_table = virtual.Channel.get_table  # type: ignore[assignment]
    _idle_since: float | None = None

    @property
    def _folder(self) -> Path:
        return Path(self.data_folder_in)

    def _waiting(self, endings: Iterable[str]) -> list[str]:
        """The files' names, oldest first."""
        try:
            names, wanted = os.listdir(self._folder), set(endings)  # noqa: PTH208
        except FileNotFoundError:  # the service has stopped, or has yet to send anything
            return []
        return sorted(name for name in names if name.partition(".")[2] in wanted)

    def _put(self, queue: str, message: object, **_: Any) -> None:  # type: ignore[override]
        self._folder.mkdir(mode=0o700, exist_ok=True)
        draft = self._folder / f"{time.time_ns():020}_{uuid.uuid4().hex}.draft"
        try:
            draft.write_text(json.dumps(message))
            draft.replace(draft.with_suffix(f".{_ending(queue)}"))
        except OSError:
            draft.unlink(missing_ok=True)
            raise

    def _size(self, queue: str) -> int:
        return len(self._waiting([_ending(queue)]))

    def _get_many(self, queues: Iterable[str], timeout: float | None = None) -> None:
        """Deliver the oldest message of any of the queues. Kombu calls this again and again while it finds none."""
        by_ending = {_ending(queue): queue for queue in queues}
        for name in self._waiting(by_ending):
            if (message := self._take(self._folder / name)) is not None:
                self._idle_since = None
                self.connection._deliver(message, by_ending[name.partition(".")[2]])
                return
        self._idle_since = self._idle_since or time.monotonic()
        time.sleep(min(POLL_SHARE * (time.monotonic() - self._idle_since), LONGEST_POLL))
        raise Empty

    def _take(self, path: Path) -> object:
        """Of several consumers, the one that removes the file has the message."""
        with suppress(OSError):
            data = path.read_bytes()
            path.unlink()
            try:
                self.Message(message := json.loads(data), channel=self)
            except Exception as error:
                log.warning("skipped %s, which is not a message (%r)", path, error)
            else:
                return message
        return None


class Transport(filesystem.Transport):
    Channel = Channel
    polling_interval = SHORTEST_POLL
    connection_errors = (*filesystem.Transport.connection_errors, OSError)
