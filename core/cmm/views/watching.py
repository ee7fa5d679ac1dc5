"""Progress of a screening in this process, where making a status takes time from the runs."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Protocol

from cmm.method.json_values import Json

LEAST_SECONDS = 0.25
TIME_SHARE = 0.03


class Findings(Protocol):
    def to_dict(self) -> Json: ...


def in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return bool(ipython) and hasattr(ipython.get_ipython(), "kernel")  # type: ignore[union-attr]


@contextmanager
def watching(
    result: Callable[[], Findings], progress: bool | Callable[[Json], object] | None
) -> Iterator[Callable[[], None]]:
    """A function to call often, which now and then shows the status."""
    if progress is None:
        progress = in_notebook() or bool(sys.stderr and sys.stderr.isatty())
    if not progress:
        yield lambda: None
        return
    from cmm.views.progress import progress_display

    began = due = time.monotonic()
    with nullcontext(progress) if callable(progress) else progress_display(lasting=True) as show:

        def look() -> None:
            nonlocal due
            if (now := time.monotonic()) >= due:
                status = result().to_dict()
                made, timing = status["runs"]["done"] + status["runs"]["failed"], status["timing"]
                if made and timing["runs_remaining"] is not None:
                    timing["seconds_remaining"] = timing["runs_remaining"] * (now - began) / made
                show(status)
                due = now + max(LEAST_SECONDS, (time.monotonic() - now) / TIME_SHARE)

        yield look
        due = 0
        look()
