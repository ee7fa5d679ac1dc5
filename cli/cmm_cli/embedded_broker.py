"""The broker of a service that is given none: the system's Valkey or Redis, or else a folder of files."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from cmm.method.job.errors import InputError
from cmm_cli.supervised import Supervised

OLDEST_BROKER = 6  # which brought RESP3, the protocol that redis-py asks for
IN_MEMORY = ("--save", "", "--appendonly", "no", "--loglevel", "warning")  # the database is the truth


@contextmanager
def embedded_broker(data: Path, identity: str) -> Iterator[str]:
    """The broker's URL. It is the same after a restart, so workers that joined find it again."""
    installed = filter(None, map(shutil.which, ("valkey-server", "redis-server")))
    program = next(filter(_suits, installed), None)
    with _server(program, identity, data / "broker.log") if program else _folder(data / "broker-messages") as url:
        yield url


def _suits(program: str) -> bool:
    """Whether it starts, is new enough, and sees our /tmp, which a snap does not."""
    try:
        said = subprocess.run([program, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=10).stdout
    except (OSError, subprocess.TimeoutExpired):
        return False
    version = re.search(rb"\bv=(\d+)\.", said)
    return bool(version and int(version[1]) >= OLDEST_BROKER) and not program.startswith("/snap/")


@contextmanager
def _folder(folder: Path) -> Iterator[str]:
    shutil.rmtree(folder, ignore_errors=True)  # what a killed service left
    try:
        yield f"filesystem://{quote(os.fsencode(folder))}"
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _server(program: str, identity: str, log: Path) -> Iterator[str]:
    # A socket's path must be short, and plain enough for a URL, which the data folder's may not be.
    folder = Path("/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir(), f"cmm-{os.getuid()}-{identity}")
    folder.mkdir(mode=0o700, exist_ok=True)
    if (status := folder.lstat()).st_uid != os.getuid() or status.st_mode & 0o077:
        raise InputError(f"{folder} is open to other users; remove it")
    path = folder / "broker.sock"
    path.unlink(missing_ok=True)
    with log.open("wb") as output:
        command = [program, "--port", "0", "--unixsocket", str(path), "--dir", str(folder), *IN_MEMORY]
        broker = Supervised("broker", command, output)
        try:
            _await_socket(path, log)
            yield f"redis+socket://{path}"
        finally:
            broker.kill()
            shutil.rmtree(folder, ignore_errors=True)


def _await_socket(path: Path, log: Path) -> None:
    deadline = time.monotonic() + 20
    while time.monotonic() < deadline:
        with socket.socket(socket.AF_UNIX) as probe:
            if probe.connect_ex(str(path)) == 0:
                return
        time.sleep(0.01)
    raise InputError(f"the embedded broker did not start; see {log}, or set CMM_BROKER_URL to a Redis")
