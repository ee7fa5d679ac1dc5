"""The embedded service's own processes: its broker and its local worker."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import IO

from cmm_workers.guarded import Guarded

log = logging.getLogger("cmm")


class Supervised:
    """A process that is started again if it dies, and that cannot outlive us."""

    def __init__(
        self, name: str, command: Sequence[str], output: IO[bytes] | None, env: Mapping[str, str] | None = None
    ) -> None:
        self._name, self._stopping, self._lock = name, threading.Event(), threading.Lock()
        self._start: Callable[[], Guarded] = lambda: Guarded(command, env=env, stdout=output, stderr=output)
        self._process = self._start()
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        while not self._stopping.wait(0.5):
            with self._lock:
                if not self._stopping.is_set() and (status := self._process.poll()) is not None:
                    log.warning("the %s ended with status %s; starting it again", self._name, status)
                    self._process = self._start()

    def drain(self) -> None:
        self._stopping.set()
        with self._lock:
            self._process.terminate()
            self._process.poll(None)

    def kill(self) -> None:
        self._stopping.set()
        with self._lock:
            self._process.kill()
