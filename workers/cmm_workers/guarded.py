"""The owner's side of a guarded process tree."""

import contextlib
import os
import select
import signal
import socket
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO

GUARD = Path(__file__).with_name("guard.py")


class Guarded:
    """A command whose processes all end when it does, when it is killed, or when we die."""

    def __init__(
        self,
        command: Sequence[str],
        *,
        cwd: Path | None = None,
        env: Mapping[str, str] | None = None,
        stdout: IO[bytes] | int | None = None,
        stderr: IO[bytes] | int | None = None,
        passed: int = -1,
        scratch: Path | None = None,
    ) -> None:
        """`passed` is a descriptor that the command inherits. `scratch` is removed if we die."""
        self.line, theirs = socket.socketpair()
        self._status: int | None = None
        with theirs:
            settings = [str(theirs.fileno()), str(passed), str(scratch or "")]
            self._guard = subprocess.Popen(
                [sys.executable, "-I", "-S", str(GUARD), *settings, *command],
                cwd=cwd,
                env=env,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                pass_fds=[fd for fd in (theirs.fileno(), passed) if fd >= 0],
                start_new_session=True,
            )

    def poll(self, timeout: float | None = 0) -> int | None:
        """The exit status (minus the signal's number, if killed), or None while it runs."""
        if self._status is None and readable([self.line], timeout):
            reply = b""
            with contextlib.suppress(OSError):
                reply = self.line.recv(16)
            with contextlib.suppress(OSError):  # in case the guard itself was killed
                os.killpg(self._guard.pid, signal.SIGKILL)
            self._guard.wait()
            self.line.close()
            self._status = int(reply or -signal.SIGKILL)
        return self._status

    def terminate(self) -> None:
        with contextlib.suppress(OSError):
            self.line.send(b"t")

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            self.line.send(b"k")
        if self.poll(10) is None:
            os.killpg(self._guard.pid, signal.SIGKILL)
            self.poll(None)


def readable(sockets: Sequence[socket.socket], timeout: float | None) -> list[socket.socket]:
    poller = select.poll()  # select.select fails on high descriptors, which a worker with many slots has
    for line in sockets:
        poller.register(line, select.POLLIN)
    ready = {fd for fd, _ in poller.poll(None if timeout is None else max(timeout, 0) * 1000)}
    return [line for line in sockets if line.fileno() in ready]
