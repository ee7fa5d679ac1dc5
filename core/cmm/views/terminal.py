"""A status as a table for the terminal."""

import io
from dataclasses import dataclass

from rich import box
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from cmm.method.json_values import Json
from cmm.method.rules.registry import wording_of
from cmm.method.rules.wording import Wording
from cmm.method.status.phrases import interval
from cmm.views import words
from cmm.views.labels import Labels

MOST_OUTPUTS = 4
MOST_ROWS = 60
MOST_NEGLIGIBLE = 8
SHORTEST_DESCRIPTION = 12
STYLES = {"negligible": "dim", "undecided": "yellow"}


def render(status: Json) -> RenderableType:
    """Names go in as Text, so that brackets in them are never taken for markup."""
    parts: list[RenderableType] = []
    wording, labels = wording_of(status), Labels(status)
    outputs = words.output_names(status) if wording.begun else []
    for output in outputs[:MOST_OUTPUTS]:
        parts += [_Results(wording, labels, output), Text(wording.legend(output), "dim"), Text()]
    if len(outputs) > MOST_OUTPUTS:
        parts.append(Text(f"{len(outputs) - MOST_OUTPUTS} more outputs are in the report and the JSON.\n"))
    summary = Table.grid(padding=(0, 2))
    summary.add_column(style="bold", no_wrap=True)
    summary.add_column(overflow="fold")
    leaning = any(row.get("leans") for row in status["results"])
    lines = [("State", status["state"]), *([("Error", status["error"])] if status["error"] else [])]
    lines += [*(wording.answer() if outputs or leaning else ()), *words.constraints(status), *words.spending(status)]
    covered = list(status["covered"].items())[:10]
    lines += [("Covered", f"{name}{labels.unit(name)}: {interval(ends)}") for name, ends in covered]
    lines += [("Failed", text) for text in _failures(status)]
    for label, text in [*lines, *(("Warning", warning) for warning in status["warnings"])]:
        summary.add_row(label, Text(text, {"Warning": "yellow", "Error": "red"}.get(label, "")))
    return Group(*parts, summary)


def _failures(status: Json) -> list[str]:
    lines = [f"{kind['count']} × {kind['message']}" for kind in status["failures"]["messages"][:5]]
    unused = status["runs"]["failed"] - status["failures"]["count"]
    if lines and unused > 0 and status["state"] in ("done", "exhausted", "failed"):
        lines.append(f"{unused} more among the runs that were made ahead and not used")
    return lines


@dataclass
class _Results:
    """One output's table. Descriptions get only the room that the numbers leave."""

    wording: Wording
    labels: Labels
    output: str

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        numbers = _table(self.wording, self.labels, self.output, room=0)
        room = options.max_width - console.measure(numbers, options=options).maximum - 3
        yield numbers if room < SHORTEST_DESCRIPTION else _table(self.wording, self.labels, self.output, room)


def _table(wording: Wording, labels: Labels, output: str, room: int) -> Table:
    rows = wording.ranked(output)
    live = sum(row["class"] != "negligible" for row in rows)
    shown = rows if len(rows) <= 30 else rows[: min(MOST_ROWS, live + MOST_NEGLIGIBLE)]
    table = Table(
        title=Text(wording.heading(output), "bold"),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
        show_edge=False,
    )
    table.add_column("Factor", overflow="fold")
    table.add_column(wording.verdict_heading)
    for heading in wording.columns:
        table.add_column(heading, justify="right", overflow="fold")
    described = room and any(labels.description(row["factor"]) for row in shown)
    if described:
        table.add_column("Description", no_wrap=True, max_width=room)
    for row in shown:
        style = STYLES.get(row["class"]) if wording.judged(row) else None
        cells = [row["factor"] + labels.unit(row["factor"]), wording.verdict(row), *wording.cells(row)]
        cells += [labels.description(row["factor"], room)] if described else []
        table.add_row(*map(Text, cells), style=style)
    if len(shown) < len(rows):
        verdicts = {wording.verdict(row).split(" (")[0] for row in rows[len(shown) :]}
        table.add_row(
            f"{len(rows) - len(shown)} more", *verdicts if len(verdicts) == 1 else ["see the report"], style="dim"
        )
    return table


def plain_text(status: Json) -> str:
    buffer = io.StringIO()
    Console(file=buffer, width=110, color_system=None, force_jupyter=False).print(render(status))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
