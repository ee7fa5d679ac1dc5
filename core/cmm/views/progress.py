"""Live progress, on standard error or in a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column

from cmm.method.engine.series_wording import EACH_ENTRY
from cmm.method.json_values import Json
from cmm.method.rules.registry import wording_of
from cmm.method.status.phrases import count, duration, rough

LOG_SECONDS = 10
MOVING = ("queued", "running")


def _describe(status: Json) -> tuple[str, int, int]:
    runs, timing = status["runs"], status["timing"]
    parts = [count(runs["done"], "run"), *([f"{runs['failed']} failed"] if runs["failed"] else [])]
    if status["state"] not in MOVING:
        return ", ".join([*parts, status["state"]]), int(status["state"] == "done"), 1
    words, done, total = wording_of(status).progress()
    parts += [words] if words else []
    if timing["runs_remaining"]:
        left = timing["seconds_remaining"] or 0
        parts.append(f"roughly {rough(timing['runs_remaining'])} to go" + (f" ({duration(left)})" if left > 2 else ""))
    parts += [f"w{text[1:-1]}" for text in status["warnings"] if text.startswith("Waiting")][:1]
    return ", ".join(parts), done, total


@contextmanager
def progress_display(*, lasting: bool = False) -> Iterator[Callable[[Json], None]]:
    """A bar on a terminal or in a notebook, and a line now and then in a log. If `lasting`, its end stays."""
    console, logged_at = Console(stderr=True), time.monotonic() - LOG_SECONDS + 2
    words = TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold"))
    columns = SpinnerColumn(), BarColumn(16), TimeElapsedColumn(), words
    # Printing goes above the bar, unless it was sent elsewhere.
    bar = Progress(*columns, console=console, transient=not lasting, redirect_stdout=sys.stdout.isatty())
    task, cell, said = bar.add_task("starting", total=None), None, set[str]()
    if console.is_jupyter:  # where rich's own live display would need ipywidgets
        cell = sys.modules["IPython"].display.display(bar.make_tasks_table(bar.tasks), display_id=True)

    def show(status: Json) -> None:
        nonlocal logged_at
        for warning in {text for text in status["warnings"] if text.startswith(EACH_ENTRY)} - said:
            if status["state"] in MOVING:  # it is worth stopping the job for
                said.add(warning)
                console.print(f"Note: {warning}", highlight=False, markup=False, soft_wrap=True)
        text, done, total = _describe(status)
        bar.update(task, description=text, completed=done, total=total or None)
        due = time.monotonic() > logged_at + LOG_SECONDS or (lasting and status["state"] not in MOVING)
        if cell:
            cell.update(bar.make_tasks_table(bar.tasks))
        elif due and not console.is_terminal:
            logged_at = time.monotonic()
            console.print(text, highlight=False, markup=False, soft_wrap=True)

    with bar if console.is_terminal and not console.is_jupyter else nullcontext():
        yield show
