"""A status as a table for the terminal."""

import io

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from cmm.method.arrays import Json
from cmm.views import words

MOST_OUTPUTS = 4
MOST_ROWS = 60
MOST_NEGLIGIBLE = 8
STYLES = {"negligible": "dim", "undecided": "yellow"}


def render(status: Json) -> RenderableType:
    """Names go in as Text, so that brackets in them are never taken for markup."""
    parts: list[RenderableType] = []
    outputs = words.output_names(status) if any(row["n"] for row in status["results"]) else []
    for output in outputs[:MOST_OUTPUTS]:
        parts += [_table(status, output), Text(words.legend(status, output), "dim"), Text()]
    if len(outputs) > MOST_OUTPUTS:
        parts.append(Text(f"{len(outputs) - MOST_OUTPUTS} more outputs are in the report and the JSON.\n"))
    summary = Table.grid(padding=(0, 2))
    summary.add_column(style="bold", no_wrap=True)
    summary.add_column(overflow="fold")
    lines = [("State", status["state"]), *([("Error", status["error"])] if status["error"] else [])]
    lines += words.answer(status) if outputs else words.answer(status)[-1:]
    lines += [("Covered", f"{name}: {words.interval(ends)}") for name, ends in list(status["covered"].items())[:10]]
    lines += [("Failed", f"{kind['count']} × {kind['message']}") for kind in status["failures"]["messages"][:5]]
    for label, text in [*lines, *(("Warning", warning) for warning in status["warnings"])]:
        summary.add_row(label, Text(text, {"Warning": "yellow", "Error": "red"}.get(label, "")))
    return Group(*parts, summary)


def _table(status: Json, output: str) -> Table:
    spec, rows = status["spec"], words.ranked(status, output)
    live = sum(row["class"] != "negligible" for row in rows)
    shown = rows if len(rows) <= 30 else rows[: min(MOST_ROWS, live + MOST_NEGLIGIBLE)]
    table = Table(
        title=Text(f"Effects on {output}", "bold"),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
        show_edge=False,
    )
    table.add_column("Factor", overflow="fold")
    table.add_column("|μ| > 2σ/√N" if spec["rule"] == "fixed" else "Verdict")
    for heading in ("μ*", "95% interval", "μ", "σ", "Effects"):
        table.add_column(heading, justify="right", overflow="fold")
    for row in shown:
        verdict = words.meaning(row, spec) or words.wedge(row)
        numbers = (
            words.figure(row["mu_star"]),
            words.interval(row["intervals"]["mu_star"]),
            words.figure(row["mu"]),
            words.figure(row["sigma"]),
        )
        table.add_row(
            Text(row["factor"]),
            verdict,
            *numbers,
            str(row["n"]),
            style=STYLES.get(row["class"]) if row["tests"] else None,
        )
    if len(shown) < len(rows):
        table.add_row(
            f"{len(rows) - len(shown)} more", "can be fixed" if len(shown) >= live else "see the report", style="dim"
        )
    return table


def plain_text(status: Json) -> str:
    buffer = io.StringIO()
    Console(file=buffer, width=110, color_system=None, force_jupyter=False).print(render(status))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())
