"""Python models, called in a child process that stays warm between runs."""

import contextlib
import json
import pickle
import socket
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

from cmm.files.models import Model
from cmm.method.job.outputs import Outputs, Series, axis_of, explained
from cmm.method.json_values import Json
from cmm_workers import machine
from cmm_workers.child import SECONDS, SERIES
from cmm_workers.environment import model_environment
from cmm_workers.guarded import Guarded
from cmm_workers.runner import Call, CannotRun, Watch, blamed, ended, tail

HERE = Path(__file__).parent


def _decoded(mapping: Json) -> object:
    if SECONDS in mapping:
        return timedelta(seconds=mapping[SECONDS])
    if SERIES not in mapping:
        return mapping
    values, along, labels = mapping[SERIES]
    return Series(values, axis_of(along, labels))


class PythonRunner:
    def __init__(self, model: Model) -> None:
        entry, self._folder = model.entry, model.folder
        self._target = entry.python or ""
        named = entry.interpreter or sys.executable
        self._interpreter = str(model.folder / Path(named).expanduser()) if "/" in named else named
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self._child: tuple[Guarded, socket.socket] | None = None

    def _warm_child(self) -> tuple[Guarded, socket.socket]:
        if self._child and self._child[0].poll() is not None:
            self.close()
        if self._child is None:
            ours, theirs = socket.socketpair()
            with theirs:
                command = [
                    self._interpreter,
                    "-u",
                    str(HERE / "child.py"),
                    str(theirs.fileno()),
                    str(self._folder),
                    self._target,
                ]
                process = Guarded(
                    command,
                    cwd=self._folder,
                    env=model_environment(),
                    passed=theirs.fileno(),
                    stdout=self._log,
                    stderr=self._log,
                )
            self._child = process, ours
        return self._child

    def run(self, call: Call, watch: Watch) -> Outputs:
        inputs, seed = call.inputs, call.seed
        self._log.truncate(0)
        options = {} if seed is None else {"seed": seed}
        try:
            reply = json.loads(self._exchange(pickle.dumps((inputs, options), protocol=4), watch), object_hook=_decoded)
        except BaseException:
            self.close()
            raise
        if "error" in reply:
            first, _, rest = reply["error"].partition("\n")
            if machine.says_full(first):
                raise CannotRun("the model finds its disk full; free some space")
            if machine.is_full(scratch := Path(tempfile.gettempdir()), machine.TO_BLAME_THE_MODEL):
                raise machine.full_disk(scratch)
            raise blamed(first, f"{explained(first, inputs)}\n{rest}{tail(self._log)}")
        return call.outputs(reply["value"])

    def _exchange(self, request: bytes, watch: Watch) -> bytes:
        process, channel = self._warm_child()
        reply = bytearray()
        with contextlib.suppress(ConnectionError):  # the child has died; its status says why
            channel.sendall(request)
            while channel in watch.wait([channel, process.line]) and (chunk := channel.recv(1 << 20)):
                reply += chunk
                if reply.endswith(b"\n"):
                    return bytes(reply)
        watch.wait([process.line])
        raise ended(process.poll() or 0, tail(self._log))

    def close(self) -> None:
        if self._child:
            (process, channel), self._child = self._child, None
            channel.close()
            process.kill()
