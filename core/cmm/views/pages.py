"""HTML for the live page and the report. Both are made of the same parts, with all text escaped."""

import base64
import hashlib
import json
import platform
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from cmm.method.job.errors import InputError, nearest
from cmm.method.job.spec import tails_of
from cmm.method.json_values import Json
from cmm.method.rules.registry import wording_of
from cmm.method.rules.sequential.wording import TEST_WORDS
from cmm.method.rules.wording import Wording
from cmm.method.status import phrases
from cmm.method.status.results import FactorHistory
from cmm.version import __version__
from cmm.views import factor_figures, figures, losses, words
from cmm.views.canvas import data_url
from cmm.views.factors import understood
from cmm.views.labels import Labels
from cmm.views.references import cited_in
from cmm.views.series import Outputs
from cmm.views.tables import overview_of, table_of

OUTPUTS_WITH_FIGURES, SERIES_WITH_FIGURES = 6, 20
MOST_TABLE_ROWS = 30_000
NOTEBOOK_OUTPUTS = 3
NOTEBOOK_ROWS = {"first": 15, "most": 1000}

_templates = Environment(
    loader=PackageLoader("cmm.views"), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
)
_templates.globals |= {"words": words, "phrases": phrases, "Labels": Labels}
_templates.filters["json"] = partial(json.dumps, indent=1, ensure_ascii=False)


def stylesheet() -> str:
    return _templates.get_template("style.css").render()


def _section(wording: Wording, outputs: Outputs, output: str, kinds: Sequence[str]) -> Json:
    kinds = kinds if wording.begun else ()
    pictures = [(figures.TITLES[kind], data_url(partial(figures.draw, wording.status, kind, output))) for kind in kinds]
    by_number_kept = losses.table(wording, output) if output in outputs.rows and "loss" in wording.plots else []
    return {"table": table_of(wording, outputs, output), "figures": pictures, "losses": by_number_kept}


def _chosen(output: str | None, known: list[str]) -> str:
    if output and output not in known:
        raise InputError(f"the job has no output {output[:80]!r}; {nearest(output, known)}", "output")
    return output or known[0]


def to_choose_from(status: Json) -> list[str]:
    """The outputs of a live page: each series as one, and after all those its entries."""
    outputs = Outputs(status)
    return [*outputs.names, *outputs.series_of]


def job_part(status: Json, output: str | None) -> str:
    """The body of a job's live page, for one output."""
    wording, outputs = wording_of(status), Outputs(status)
    output = _chosen(output, to_choose_from(status))
    section = _section(wording, outputs, output, figures.for_a_page(wording, outputs, output))
    return _templates.get_template("job.html").render(
        status=status, wording=wording, overview=overview_of(wording, outputs), sections=[section], live=True
    )


def factor_part(detail: FactorHistory, status: Json, output: str | None) -> str:
    """For a series whose entries are judged apart, it is about the one at the factor's peak."""
    rows: dict[str, Json] = {row["output"]: dict(row) for row in detail["outputs"]}
    output, shown_for = _chosen(output, to_choose_from(status)), None
    if output not in rows:
        series = Outputs(status).series[output]
        peak = series.peaks.get(detail["factor"])
        output = series.entries[peak.entry if peak else 0]
        shown_for = (
            f"{output}, where its effect is largest ({series.axis_name} {series.place(peak.entry)})" if peak else output
        )
    row = rows[output]
    pictures = (
        [("Elementary effects and their kernel density estimate", data_url(partial(factor_figures.density, row)))]
        if row["effects"]
        else []
    )
    for name, test in row["tests"].items():
        if test["path"] and name in TEST_WORDS and not row["pooled"]:
            pictures.append((f"Evidence on the {TEST_WORDS[name]}", data_url(partial(factor_figures.evidence, test))))
    return _templates.get_template("factor.html").render(
        row=row, shown_for=shown_for, wording=wording_of(status), figures=pictures
    )


def notebook_cell(status: Json) -> str:
    wording, outputs = wording_of(status), Outputs(status)
    names = outputs.names if wording.begun else []
    sections = [
        _section(wording, outputs, output, figures.for_a_page(wording, outputs, output)[:1])
        for output in names[:NOTEBOOK_OUTPUTS]
    ]
    return _templates.get_template("notebook.html").render(
        status=status,
        wording=wording,
        overview=overview_of(wording, outputs, NOTEBOOK_ROWS["first"]),
        sections=sections,
        left_out=len(names) - len(sections),
        **NOTEBOOK_ROWS,
    )


def _in_report(wording: Wording, outputs: Outputs, output: str, place: int) -> list[str]:
    """The kinds of figure for the output in this place. One that is about all outputs goes with the first."""
    if place >= OUTPUTS_WITH_FIGURES:
        return ["series"] if output in [*outputs.series][:SERIES_WITH_FIGURES] else []
    return [
        kind for kind in figures.for_a_page(wording, outputs, output) if not (place and kind in figures.OF_ALL_OUTPUTS)
    ]


def report(status: Json) -> str:
    wording, outputs = wording_of(status), Outputs(status)
    listed = outputs.names[: max(1, MOST_TABLE_ROWS // losses.factor_count(status))]
    sections = [
        _section(wording, outputs, output, _in_report(wording, outputs, output, place))
        for place, output in enumerate(listed)
    ]
    versions = {"controlled-morris": __version__, "Python": platform.python_version()}
    script = (Path(__file__).with_name("templates") / "tables.js").read_text(encoding="utf-8")
    return _templates.get_template("report.html").render(
        script=script,
        script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        status=status,
        wording=wording,
        sections=sections,
        overview=overview_of(wording, outputs),
        left_out=len(outputs.names) - len(listed),
        live=False,
        methods=(methods := words.methods(status)),
        references=cited_in(methods),
        factors=understood(status["spec"]["factors"], tails_of(status["spec"])),
        versions=versions | {name: version(name) for name in ("numpy", "scipy")},
    )
