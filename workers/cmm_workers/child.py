"""The warm process of a Python model. A script for Python 3.8 on, with the standard library only.

Usage: child.py SOCKET_FD FOLDER TARGET. Requests are pickles from our own worker; replies are lines of JSON.
"""

from __future__ import annotations

import importlib
import importlib.util
import json
import os
import pickle
import select
import socket
import sys
import traceback
from collections.abc import Callable
from datetime import timedelta
from functools import reduce
from numbers import Real
from pathlib import Path
from typing import Any

SERIES, SECONDS = "\0series", "\0seconds"  # the keys of a series with its axis, and of a length of time, in a reply


def load(folder: Path, target: str) -> Callable[..., object]:
    source, _, function = target.rpartition(":")
    sys.path.insert(0, str(folder))
    if source.endswith(".py"):
        path = folder / source
        if not path.is_file():
            others = ", ".join(sorted(file.name for file in path.parent.glob("*.py"))[:10]) or "no Python file"
            raise FileNotFoundError(f"{path.parent} has {others}; correct python in the models file")
        sys.path.insert(0, str(path.parent))
        spec = importlib.util.spec_from_file_location(path.stem, path)
        assert spec and spec.loader
        module = importlib.util.module_from_spec(spec)
        sys.modules.setdefault(path.stem, module)
        # From the source: cached bytecode can miss an edit that was made within the same second.
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    else:
        module = importlib.import_module(source)
    found: Any = reduce(getattr, function.split("."), module)
    return found  # type: ignore[no-any-return]


def plain(value: Any, depth: int = 0) -> object:
    """The value in JSON's types. Anything else becomes its repr, which the worker then refuses by name."""
    if value is None or type(value) in (float, str) or depth > 5:
        return value if depth <= 5 else "..."
    if hasattr(value, "items"):
        items = [(key, plain(item, depth + 1)) for key, item in value.items()]
        if hasattr(value, "tolist") and not all(isinstance(key, str) for key, _ in items):  # a pandas Series
            labels = [label(key) for key, _ in items]
            along = getattr(getattr(value, "index", None), "name", None)
            return {SERIES: [[item for _, item in items], None if along is None else str(along), labels]}
        return {str(key): item for key, item in items}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, (list, tuple, range)):
        return [plain(item, depth + 1) for item in value]
    try:
        return float(value) if not isinstance(value, (str, bytes)) else repr(value)
    except (TypeError, ValueError, OverflowError):
        return repr(value)[:200]


def label(key: object) -> object:
    if isinstance(key, timedelta):
        return {SECONDS: key.total_seconds()}
    return float(key) if isinstance(key, Real) else str(key)


def is_asked(channel: socket.socket, guard: int) -> bool:
    """False once the guard is gone: between runs, nobody else would end this process."""
    poller = select.poll()
    poller.register(channel, select.POLLIN)
    while not poller.poll(1000):
        if os.getppid() != guard:
            return False
    return True


def main() -> None:
    del sys.path[0]  # this folder's modules must not shadow the model's
    channel = socket.socket(fileno=int(sys.argv[1]))
    os.set_inheritable(channel.fileno(), False)
    folder, target = Path(sys.argv[2]), sys.argv[3]
    del sys.argv[1:]
    requests, simulate, guard = channel.makefile("rb"), None, os.getppid()
    while is_asked(channel, guard) and requests.peek(1):  # type: ignore[attr-defined,unused-ignore]
        inputs, options = pickle.load(requests)
        try:
            simulate = simulate or load(folder, target)
            reply = {"value": plain(simulate(inputs, **options))}
        except Exception as error:
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
            stage = "" if simulate else f"cannot load {target}: "
            reply = {"error": f"{stage}{type(error).__name__}: {error}\n{''.join(traceback.format_list(frames[-4:]))}"}
        channel.sendall(json.dumps(reply).encode() + b"\n")


if __name__ == "__main__":
    main()
