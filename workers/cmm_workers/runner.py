"""What every kind of model runner shares."""

import os
import re
import signal
import socket
import time
from collections.abc import Callable, Sequence
from typing import IO, NamedTuple, Protocol

import numpy as np

from cmm.files.runs.markers import marked
from cmm.method.job.factors import Value
from cmm.method.job.outputs import Outputs, outcome_of, select
from cmm_workers.guarded import readable

ASK_SECONDS = 0.25
TAIL_BYTES = 1500
KILLS = (signal.SIGKILL, signal.SIGTERM)
# How Python's subprocess reports a program that was killed under it.
KILLED_BELOW = re.compile(r"CalledProcessError: .*(Signals\.SIG(KILL|TERM)|exit status (137|143)\b)")
# What a machine lacks: a program, a library, a package, or the right to write a large file.
LACKING = re.compile(
    r"^cannot load |^the model exited with status (12[67]|153)\b|ModuleNotFoundError|ImportError|exit status 12[67]\b"
    r"|File size limit exceeded|File too large"
)


class RunFailed(Exception):
    """The model failed. The first line of the message says how."""

    @property
    def may_be_the_machine(self) -> bool:
        """Whether another worker, which has what this one lacks, might make the run."""
        return bool(LACKING.search(str(self).partition("\n")[0]))


class NoSuchModel(RunFailed):
    """A server does not have the model that the entry names."""

    @property
    def may_be_the_machine(self) -> bool:
        return True


class RunLost(Exception):
    """The simulator was killed from outside, which says nothing about its inputs."""


class CannotRun(Exception):
    """The surroundings do not allow a run now. It costs no attempt, and the message says what to mend."""


class ServerDown(CannotRun):
    """It is waited for only as long as the model's `patience`, of which the runner has spent `waited` seconds."""

    def __init__(self, message: str, waited: float = 0.0) -> None:
        super().__init__(message)
        self.waited = waited


class RunUnwanted(Exception):
    """The run was finished elsewhere, withdrawn or cancelled."""


class Watch:
    """Waits for a simulator, keeping its time limit and asking now and then whether it is still wanted."""

    def __init__(
        self,
        timeout: float | None,
        still_wanted: Callable[[], bool] = lambda: True,
        held_up: Callable[[str | None], None] = lambda _: None,
    ) -> None:
        """`held_up` is told, again and again, what keeps the run from beginning, and then None."""
        self._timeout, self._still_wanted, self.held_up = timeout, still_wanted, held_up
        self.restart()

    def restart(self, at: float | None = None) -> None:
        """The time before this was no part of the run."""
        self._began = time.monotonic() if at is None else at
        self._deadline = self._began + (self._timeout or float("inf"))

    def seconds(self) -> float:
        return time.monotonic() - self._began

    def check(self) -> None:
        if time.monotonic() >= self._deadline:
            raise RunFailed(f"timed out after {self._timeout:g} s; raise the model's timeout if that is too short")
        if not self._still_wanted():
            raise RunUnwanted

    def wait(self, sockets: Sequence[socket.socket]) -> list[socket.socket]:
        while not (ready := readable(sockets, min(ASK_SECONDS, self._deadline - time.monotonic()))):
            self.check()
        return ready


class Call(NamedTuple):
    inputs: dict[str, Value]
    seed: int | None = None
    wanted: Sequence[str] | None = None  # the outputs that must be usable, if not all
    missing: Sequence[float] = ()  # numbers that mean a failed run

    def outputs(self, returned: object) -> Outputs:
        outcome = outcome_of(returned, self.wanted)
        if isinstance(outcome, str):
            raise RunFailed(outcome)
        for name in (
            [name for name, value in outcome.items() if marked(np.array(value), self.missing)] if self.missing else ()
        ):
            if select([name], self.wanted):
                raise RunFailed(f"the model gave {outcome[name]:g} for {name!r}, which its entry lists as missing")
            del outcome[name]
        return outcome


class Runner(Protocol):
    def run(self, call: Call, watch: Watch) -> Outputs:
        """Raises RunFailed, RunLost, CannotRun or RunUnwanted."""

    def close(self) -> None: ...


def tail(log: IO[bytes]) -> str:
    size = os.fstat(log.fileno()).st_size
    return os.pread(log.fileno(), TAIL_BYTES, max(0, size - TAIL_BYTES)).decode(errors="replace").strip()


def ended(status: int, output: str) -> Exception:
    """What it means that a simulator ended with this status."""
    # A shell gives 128 and the signal's number for a program that was killed under it.
    if (number := -status if status < 0 else status - 128) in KILLS:
        return RunLost(f"the simulator was killed by {signal.Signals(number).name}")
    how = f"exited with status {status}" if status >= 0 else f"crashed ({signal.strsignal(-status)})"
    last = output.rpartition("\n")[2].strip()
    return blamed(last, f"the model {how}" + (f": {last}" if last else "") + (f"\n{output}" if last != output else ""))


def blamed(cause: str, message: str) -> Exception:
    """The model's failure, unless the line that gives its cause says that a program was killed under it."""
    if KILLED_BELOW.search(cause):
        return RunLost("the simulator was killed under its wrapper")
    return RunFailed(message)
