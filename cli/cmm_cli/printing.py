"""Print a status, and notes beside it."""

import json
import sys
import warnings

from cmm.method.json_values import Json

_shown: list[str] = []  # the warnings that were printed as the files were read


def note(text: str) -> None:
    """Standard output carries only the result."""
    print(text, file=sys.stderr, flush=True)


def print_warnings_plainly() -> None:
    """Without their path and line, which mean nothing to the user of a command."""

    def formatted(message: Warning | str, *_: object, **__: object) -> str:
        _shown.append(str(message))
        return f"warning: {message}\n"

    _shown.clear()
    warnings.formatwarning = formatted


def not_yet_shown(sentences: list[str]) -> list[str]:
    """A status repeats what was assumed in reading, which this command may have printed before the first run."""
    from cmm.files.jobs import as_sentence

    shown = set(map(as_sentence, _shown))
    return [sentence for sentence in sentences if sentence not in shown]


def show(status: Json, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(status, indent=1))
        return
    from rich.console import Console

    from cmm.views.terminal import render

    status = status | {"warnings": not_yet_shown(status["warnings"])}
    Console(width=None if sys.stdout.isatty() else 120, highlight=False, emoji=False).print(render(status))


def print_state(status: Json) -> int:
    print(f"Job {status['id']} is {status['state']}.")
    return 0


def exit_status(status: Json) -> int:
    return 0 if status["state"] == "done" else 1
