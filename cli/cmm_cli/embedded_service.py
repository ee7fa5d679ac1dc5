"""Start the parts of the service in this process, and stop them all."""

import fcntl
import hashlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from cmm.files.models import Models
from cmm.method.job.errors import InputError
from cmm.service import leases, roster
from cmm.service.background import LEAVING_SECONDS, try_briefly
from cmm.service.controller import Controller
from cmm.service.database import OUTAGES
from cmm_cli.embedded_broker import embedded_broker
from cmm_cli.settings import Settings
from cmm_cli.supervised import Supervised
from cmm_workers.environment import whole_environment


class Terminated(KeyboardInterrupt):
    """SIGTERM, raised where Ctrl-C would be."""


def _terminated(*_: object) -> None:
    raise Terminated


class EmbeddedService(ExitStack):
    """Parts stop in the reverse of the order in which they were started."""

    def __init__(self, settings: Settings, models: Models) -> None:
        super().__init__()
        self.settings, self.models = settings, models
        self.worker: Supervised | None = None
        # A service that owns its folder keeps its name, and so takes its jobs and runs back at once.
        self._owns_folder = not (settings.given_database_url and settings.given_broker_url)
        place = f"{socket.gethostname()} {settings.data.resolve()} {0 if self._owns_folder else os.getpid()}"
        self._identity = hashlib.sha256(os.fsencode(place)).hexdigest()[:12]

    def __enter__(self) -> Self:
        # SIGINT too, as a shell's & would have it ignored.
        for number, handler in ((signal.SIGTERM, _terminated), (signal.SIGINT, signal.default_int_handler)):
            self.callback(signal.signal, number, signal.signal(number, handler))
        return self

    def connect(self, patience: float) -> None:
        """Open the database and the broker."""
        settings = self.settings
        if self._owns_folder:
            settings.data.mkdir(parents=True, exist_ok=True)
            self.enter_context(_sole_use(settings.data))
        self.database = settings.open_database(patience)
        self.callback(self.database.close)
        if settings.given_broker_url:
            self.broker_url = settings.given_broker_url
            return
        self.broker_url = self.enter_context(embedded_broker(settings.data, self._identity))
        settings.broker_file.write_text(self.broker_url)
        self.callback(settings.broker_file.unlink, missing_ok=True)

    def check_broker(self) -> None:
        """A service waits for its broker, but someone at a terminal wants to be told."""
        if self.settings.given_broker_url:
            from cmm_workers.broker import CeleryQueue

            try:
                CeleryQueue(self.broker_url).length("cmm")
            except ConnectionError as error:
                raise InputError(
                    f"the broker does not answer ({error}); start it, or unset this", "CMM_BROKER_URL"
                ) from None

    def start_worker(self, slots: int, models_file: Path | None, log: Path | None) -> None:
        worker = roster.Worker(self._identity, f"{socket.gethostname()}-{self._identity[:6]}")
        command = [sys.executable, "-P", "-m", "cmm_cli", "worker", "--slots", str(slots)]
        command += ["--id", worker.id, "--name", worker.name]
        command += ["--data", str(self.settings.data), *(["--models", str(models_file)] if models_file else [])]
        # It finds the database and the broker as any worker that joins does.
        env = whole_environment()

        def free_its_runs() -> None:
            leases.release_all(self.database, worker.id)
            roster.retire(self.database, worker.id)

        with suppress(*OUTAGES):
            free_its_runs()
        self.callback(try_briefly, free_its_runs, "take back the local worker's runs")
        if slots:
            self.worker = Supervised("worker", command, self.enter_context(log.open("ab")) if log else None, env)
            self.callback(self.worker.kill)
            # It counts from now, so that a job does not open by saying that it has no worker.
            roster.announce(self.database, worker, slots, self.models, self.settings.lease_seconds)

    def start_controller(self, only: str | None = None) -> None:
        from cmm_workers.broker import CeleryQueue

        queue, stop = CeleryQueue(self.broker_url), threading.Event()
        controller = Controller(self.database, queue, self.models, self.settings.lease_seconds, self._identity, only)
        thread = threading.Thread(target=controller.run, args=[stop], daemon=True)
        thread.start()
        self.callback(thread.join, LEAVING_SECONDS)
        self.callback(stop.set)

    def start_api(self, listener: socket.socket) -> None:
        import uvicorn

        from cmm_api.app import create_app
        from cmm_workers.broker import CeleryQueue

        app = create_app(self.database, CeleryQueue(self.broker_url), self.models, self.settings.token)
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False, lifespan="off"))
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()

        @self.callback
        def stop() -> None:
            server.should_exit = server.force_exit = True
            thread.join(2)


def listen(host: str, port: int) -> tuple[socket.socket, str]:
    """A listening socket, and its URL."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        raise InputError(f"cannot listen on {host} port {port}: {error.strerror}; choose another with --port") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener, f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


@contextmanager
def _sole_use(folder: Path) -> Iterator[None]:
    with (folder / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another cmm is using {folder}; give this one its own with --data, or use cmm submit"
            ) from None
        yield
