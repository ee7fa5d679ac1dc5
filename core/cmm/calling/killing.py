"""End a worker process and the programs that it started, also on a system as bare as a slim container image."""

import os
import shutil
import signal
from collections import defaultdict
from contextlib import suppress
from multiprocessing.process import BaseProcess
from pathlib import Path


def equip_loky() -> None:
    """Loky needs psutil or pgrep for this. With neither it fails in a thread of its own, and Python never exits."""
    from loky import process_executor
    from loky.backend import utils

    if os.name == "posix" and getattr(utils, "psutil", None) is None and not shutil.which("pgrep"):
        process_executor.kill_process_tree = _kill_tree


def _kill_tree(process: BaseProcess) -> None:
    children = defaultdict(list)
    for status in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):  # it has ended meanwhile
            parent = status.read_bytes().rpartition(b")")[2].split()[1]
            children[int(parent)].append(int(status.parent.name))
    tree = [process.pid] if process.pid and process.is_alive() else []
    for pid in tree:
        tree += children.pop(pid, [])
        with suppress(OSError):
            os.kill(pid, signal.SIGKILL)
    process.join()
