"""What all figures share: their look, and their way into a page."""

import base64
import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cmm.method.json_values import Json
from cmm.views.labels import Labels

_DRAWING = threading.Lock()  # matplotlib's settings and font cache are shared by all threads
_LABELS = ContextVar[Mapping[str, str]]("labels")
WIDTH, COLUMN_WIDTH = 5.6, 3.5  # inches: on a page, and in a journal
SMALLEST_TEXT = 7.0  # points, in a journal
MOST_BARS = 20
BLUE, ORANGE, GREEN = "#0072B2", "#D55E00", "#009E73"
LINE: Json = {"color": "#555555", "linewidth": 0.8, "zorder": 1}


class Look(NamedTuple):
    label: str
    colour: str
    marker: str
    hatch: str


# Okabe and Ito's colours. Shape and hatching repeat what colour says.
LOOKS = {
    "nonlinear": Look("nonlinear or interacting", ORANGE, "^", "//"),
    "linear": Look("linear", BLUE, "o", ""),
    "influential": Look("matters", GREEN, "s", "xx"),
    "undecided": Look("undecided", "#CC79A7", "D", ".."),
    "negligible": Look("negligible", "#8A8F98", "x", "\\\\"),
}
UNTESTED = Look("", BLUE, "o", "")


class Picture(Figure):
    def _repr_png_(self) -> bytes:
        """Notebooks show a figure that pyplot does not know only if it can draw itself."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def blank(height: float = 4.0) -> tuple[Figure, Axes]:
    figure = Picture(figsize=(WIDTH, height), layout="constrained")
    axes = figure.add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=9)
    return figure, axes


def notice(text: str) -> Figure:
    """In place of a figure that has nothing to show."""
    figure, axes = blank(1.2)
    axes.set_axis_off()
    axes.text(0.5, 0.5, text, ha="center", va="center", fontsize=10)
    return figure


def legend(
    figure: Figure, handles: Sequence[Artist], title: str | None = None, columns: int = 3, size: float = 8.5
) -> None:
    if handles:
        style: Json = {"frameon": False, "fontsize": size, "title_fontsize": size, "columnspacing": 1}
        figure.legend(handles=handles, title=title, loc="outside lower center", ncols=columns, **style)


@contextmanager
def labelled(labels: Mapping[str, str]) -> Iterator[None]:
    """Figures that are drawn meanwhile show these texts, in full, in place of the names."""
    token = _LABELS.set(labels)
    try:
        yield
    finally:
        _LABELS.reset(token)


def literal(name: str, longest: int = 26) -> str:
    """A name that matplotlib will not take for a formula. A long one loses its middle, which tells least."""
    if name in (labels := _LABELS.get({})):
        name = labels[name]
    elif len(name) > longest:
        name = f"{name[: longest - 1 - longest // 3]}…{name[-(longest // 3) :]}"
    return name.replace("$", r"\$")


def name_and_unit(name: str, longest: int = 26) -> tuple[str, str]:
    """Only a label that ends as in " [m/s]" has a unit."""
    text = literal(name, longest)
    unit = re.search(r" \[[^][]*\]$", text) if name in _LABELS.get({}) else None
    return (text[: unit.start()], unit[0]) if unit else (text, "")


def with_unit(name: str, labels: Labels, longest: int = 26) -> str:
    """A label stands for the unit too. No line breaks within a unit."""
    text, unit = name_and_unit(name, longest)
    unit = unit if name in _LABELS.get({}) else literal(labels.unit(name), 16)
    return text + unit[:1] + unit[1:].replace(" ", "\N{NO-BREAK SPACE}")


def name_bars(
    axes: Axes, names: Sequence[str], labels: Labels, last: str | None = None, linked: Mapping[str, int] = {}
) -> None:
    """Name the factors' bars from the top, with their descriptions on the right.

    `last` names a bar below them. `linked` has the factors whose bar stands for so many others too.
    """
    ticks = [
        f"{literal(name, 16)} and {linked[name]} linked" if name in linked else with_unit(name, labels)
        for name in names
    ]
    ticks += [last] if last else []
    axes.set_yticks(range(len(ticks)), ticks)
    axes.set_ylim(max(len(ticks), 1) - 0.4, -0.6)
    if any(descriptions := ["" if name in linked else literal(labels.description(name), 32) for name in names]):
        right = axes.secondary_yaxis("right")
        right.set_yticks(range(len(names)), descriptions)
        right.tick_params(length=0, labelsize=7.5, labelcolor="#4d555e")
        right.spines["right"].set_visible(False)


def data_url(draw: Callable[[], Figure]) -> str:
    """The figure as an SVG image, which can hold no script and needs no other file."""
    buffer = io.BytesIO()
    # The browser draws the text, so glyphs that matplotlib's own font lacks do not matter.
    with (
        _DRAWING,
        rc_context({"svg.fonttype": "none", "svg.hashsalt": "cmm"}),
        warnings.catch_warnings(action="ignore"),
    ):
        draw().savefig(buffer, format="svg", metadata={"Date": None, "Creator": None, "Type": None}, dpi=150)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
