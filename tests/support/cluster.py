"""The service as separate processes, started through the `cmm` command."""

import contextlib
import os
import sys
from pathlib import Path

import httpx
import psutil

import cmm
from tests.support import forked
from tests.support.servers import alive, free_port, listening, until

CMM = [sys.executable, "-m", "cmm_cli"]
MODELS = Path(__file__).parent / "models.toml"
CLEAN_ENV = {name: value for name, value in os.environ.items() if not name.startswith("CMM_")}


def run_cmm(*arguments, cwd=None, env=None):
    """The tutorial's and the packaging's tests start the command from nothing instead."""
    return forked.run([*map(str, arguments)], cwd, CLEAN_ENV | (env or {}), timeout=400)


class Cluster:
    def __init__(self, folder, models=MODELS, **settings):
        self.folder, self.models, self.port = folder, models, free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.env = CLEAN_ENV | {"CALLS": str(folder / "calls")}
        self.env |= {f"CMM_{name.upper()}": str(value) for name, value in settings.items()}
        self.client = cmm.Client(self.url, settings.get("token"))
        self.command = CMM
        self.parts, self._commands, self._seen = {}, {}, set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.remember()
        for process in self._seen:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        for part in self.parts.values():
            part.wait()

    def start(self, name, *arguments):
        """Start a part; with no arguments, as it was started before."""
        if arguments:
            self._commands[name] = [*self.command, *map(str, arguments), "--models", str(self.models)]
        with (self.folder / "log").open("ab") as log:
            command = self._commands[name]
            self.parts[name] = psutil.Popen(command, cwd=self.folder, env=self.env, stdout=log, stderr=log)
        return self.parts[name]

    def serve(self, *arguments):
        self.start("api", "serve", "--port", self.port, *arguments)
        until(lambda: listening(self.port) or self.parts["api"].poll() is not None, what="the API")
        assert self.parts["api"].poll() is None, self.log()
        httpx.get(f"{self.url}/healthz", timeout=90)  # it listens before it has loaded its routes
        return self

    def log(self):
        return (self.folder / "log").read_text()

    def calls(self):
        """A line for each call of the test model that returned."""
        path = self.folder / "calls"
        return path.read_text().splitlines() if path.exists() else []

    def allow(self, more):
        """Let only so many more calls of the test model return, or all of them for None."""
        if more is None:
            (self.folder / "allowed").unlink(missing_ok=True)
        else:
            (draft := self.folder / "allowed.new").write_text(str(len(self.calls()) + more))
            draft.replace(self.folder / "allowed")

    def remember(self):
        for part in self.parts.values():
            with contextlib.suppress(psutil.NoSuchProcess):
                self._seen |= {psutil.Process(part.pid), *part.children(recursive=True)} if alive(part) else set()

    def orphans(self):
        """Processes that were once the parts', and now run on without any of them above."""
        roots = [part for part in self.parts.values() if alive(part)]
        owned = {process.pid for root in roots for process in (root, *root.children(recursive=True))}
        return [process for process in self._seen if alive(process) and process.pid not in owned]

    def done(self, job):
        return self.client.status(job)["runs"]["done"]

    def finish(self, job, seconds=240):
        return self.client.wait(job, timeout=seconds).to_dict()
