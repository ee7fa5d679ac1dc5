"""Print a status."""

import json
import sys

from cmm.method.arrays import Json


def note(text: str) -> None:
    """Standard output carries only the result."""
    print(text, file=sys.stderr, flush=True)


def show(status: Json, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(status, indent=1))
        return
    from rich.console import Console

    from cmm.views.terminal import render

    Console(width=None if sys.stdout.isatty() else 120, highlight=False, emoji=False).print(render(status))


def exit_status(status: Json) -> int:
    return 0 if status["state"] == "done" else 1
