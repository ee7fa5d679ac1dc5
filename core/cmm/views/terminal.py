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
from cmm.views import tables, words
from cmm.views.labels import Labels
from cmm.views.series import Outputs

MOST_OUTPUTS = 4
MOST_ROWS = 60
MOST_NEGLIGIBLE = 8
IN_OVERVIEW = 12, 8  # factors, and outputs
SMALL_PART = 0.1  # of its column's largest size, below which one is dimmed
SHORTEST_DESCRIPTION = 12
STYLES = {"negligible": "dim", "undecided": "yellow"}


def render(status: Json) -> RenderableType:
    """Names go in as Text, so that brackets in them are never taken for markup."""
    parts: list[RenderableType] = []
    wording, labels = wording_of(status), Labels(status)
    shown = Outputs(status)
    outputs = shown.names if wording.begun else []
    for output in outputs[:MOST_OUTPUTS]:
        results = tables.table_of(wording, shown, output)
        parts += [_Results(wording, labels, results), Text(results.legend, "dim"), Text()]
    if len(outputs) > MOST_OUTPUTS:
        parts.append(Text(f"{len(outputs) - MOST_OUTPUTS} more outputs are in the report and the JSON.\n"))
    if overview := tables.overview_of(wording, shown, *IN_OVERVIEW):
        parts += [_overview(overview), Text(overview.legend, "dim"), Text()]
    summary = Table.grid(padding=(0, 2))
    summary.add_column(style="bold", no_wrap=True)
    summary.add_column(overflow="fold")
    leaning = any(row.get("leans") for row in status["results"])
    lines = [("State", status["state"]), *([("Error", status["error"])] if status["error"] else [])]
    lines += [*(wording.answer() if outputs or leaning else ()), *words.constraints(status), *words.spending(status)]
    covered = list(status["covered"].items())[:10]
    lines += [("Range used", f"{name}{labels.unit(name)}: {interval(ends)}") for name, ends in covered]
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
    results: tables.Table

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        numbers = _table(self.wording, self.labels, self.results, room=0)
        room = options.max_width - console.measure(numbers, options=options).maximum - 3
        yield numbers if room < SHORTEST_DESCRIPTION else _table(self.wording, self.labels, self.results, room)


def _blank(title: str) -> Table:
    look: Json = {"box": box.SIMPLE_HEAD, "pad_edge": False, "collapse_padding": True, "show_edge": False}
    table = Table(title=Text(title, "bold"), title_justify="left", **look)
    table.add_column("Factor", overflow="fold")
    return table


def _overview(overview: tables.Overview) -> Table:
    table = _blank("Summary by output")
    table.min_width = len(str(table.title))
    for output in overview.outputs:
        table.add_column(Text(output), justify="right", overflow="fold")
    for factor, cells in overview.rows:
        table.add_row(Text(factor), *(Text(text, "" if part > SMALL_PART else "dim") for text, part in cells))
    return table


def _table(wording: Wording, labels: Labels, results: tables.Table, room: int) -> Table:
    rows, table = results.rows, _blank(results.heading)
    live = sum(row.kind != "negligible" for row in rows)
    shown = rows if len(rows) <= 30 else rows[: min(MOST_ROWS, live + MOST_NEGLIGIBLE)]
    table.add_column(wording.verdict_heading)
    for heading in results.columns:
        table.add_column(Text(heading), justify="right", overflow="fold")
    described = room and any(labels.description(row.factor) for row in shown)
    if described:
        table.add_column("Description", no_wrap=True, max_width=room)
    for row in shown:
        cells = [row.factor + labels.unit(row.factor), row.verdict, *row.cells]
        cells += [labels.description(row.factor, room)] if described else []
        table.add_row(*map(Text, cells), style=STYLES.get(row.kind))
    if len(shown) < len(rows):
        verdicts = {row.verdict.split(" (")[0] for row in rows[len(shown) :]}
        table.add_row(
            f"{len(rows) - len(shown)} more", *verdicts if len(verdicts) == 1 else ["see the report"], style="dim"
        )
    return table


def plain_text(status: Json) -> str:
    buffer = io.StringIO()
    Console(file=buffer, width=110, color_system=None, force_jupyter=False).print(render(status))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
