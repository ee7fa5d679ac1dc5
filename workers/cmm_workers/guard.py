"""Run a command, and leave none of its processes behind. A script that needs only the standard library.

Usage: guard.py SOCKET_FD PASSED_FD FOLDER COMMAND...

The owner holds the socket's other end. It writes "t" to pass on SIGTERM and "k" to kill the tree;
its death closes the socket, which also removes FOLDER. The guard answers with the exit status.
"""

import contextlib
import os
import select
import signal
import sys

SET_CHILD_SUBREAPER = 36


def adopt_orphans() -> None:
    """On Linux, even a daemon that has left the process group then stays a child of ours."""
    with contextlib.suppress(ImportError, AttributeError, OSError):
        import ctypes

        ctypes.CDLL(None).prctl(SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def children() -> list[int]:
    found = []
    with contextlib.suppress(OSError):
        for name in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208
            with contextlib.suppress(OSError, IndexError), open(f"/proc/{name}/stat", "rb") as file:  # noqa: PTH123
                if int(file.read().rpartition(b")")[2].split()[1]) == os.getpid():
                    found.append(int(name))
    return found


def kill_descendants() -> None:
    """A generation at a time: each killed child hands its own children to us."""
    with contextlib.suppress(ChildProcessError):
        while True:
            if os.waitpid(-1, os.WNOHANG)[0]:
                continue
            if not (alive := children()):
                return
            for pid in alive:
                with contextlib.suppress(OSError):
                    os.kill(pid, signal.SIGKILL)
            os.waitpid(-1, 0)


def watch(line: int, child: int, woken: int) -> tuple[int, bool]:
    """The command's exit status, and whether the owner is still there."""
    while True:
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == child:
                return os.waitstatus_to_exitcode(ended[1]), True
        if line not in select.select([line, woken], [], [])[0]:
            os.read(woken, 1024)
        elif (order := os.read(line, 1)) == b"t":
            os.kill(child, signal.SIGTERM)
        else:
            return -signal.SIGKILL, bool(order)


def main() -> None:
    line, passed, folder, command = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3], sys.argv[4:]
    os.set_inheritable(line, False)
    adopt_orphans()
    woken, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    for number in (signal.SIGCHLD, signal.SIGTERM):  # a scheduler's SIGTERM must not end the guard first
        signal.signal(number, lambda *_: None)
    status, owned = 127, True
    try:
        defaults = (signal.SIGPIPE, signal.SIGINT, signal.SIGXFSZ)
        child = os.posix_spawnp(command[0], command, os.environ, setsigdef=defaults)
        if passed >= 0:
            os.close(passed)
        status, owned = watch(line, child, woken)
    except OSError as error:
        print(f"cannot start {command[0]!r}: {error.strerror}", file=sys.stderr, flush=True)
    finally:
        kill_descendants()
        if folder and not owned:
            import shutil

            shutil.rmtree(folder, ignore_errors=True)
        with contextlib.suppress(OSError):
            os.write(line, str(status).encode())
        os.killpg(0, signal.SIGKILL)  # where there is no /proc, the group is all that can be found


if __name__ == "__main__":
    main()
