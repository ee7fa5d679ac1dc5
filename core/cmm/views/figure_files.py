"""A figure as a file, at the width of one column of a journal."""

from pathlib import Path
from textwrap import fill

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.text import Text

from cmm.method.job.errors import InputError
from cmm.views.canvas import COLUMN_WIDTH, SMALLEST_TEXT, legend

ENDINGS = (".pdf", ".svg", ".png")
HEIGHT, TEXT = 0.8, 0.82  # of what they are on a page
DOTS_PER_INCH = 600
FILLED = 0.92  # of a label's room, since each format sets type a little differently
# Publishers ask for text that is kept as text, in TrueType fonts.
SETTINGS = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "cmm"}


def require_ending(path: Path) -> None:
    if path.suffix.lower() not in ENDINGS:
        raise InputError(f"cannot write {path.name}; name a file that ends in .pdf, .svg or .png")


def save(figure: Figure, path: Path) -> None:
    with rc_context(SETTINGS):  # type: ignore[arg-type,unused-ignore]
        _fit_to_column(figure)
        figure.savefig(path, format=path.suffix[1:].lower(), dpi=DOTS_PER_INCH, bbox_inches="tight", pad_inches=0.02)


def _fit_to_column(figure: Figure) -> None:
    """The text shrinks less than the figure does. So long labels are wrapped, and descriptions are left out."""
    figure.set_size_inches(COLUMN_WIDTH, HEIGHT * figure.get_figheight())
    for axes in figure.axes:
        for descriptions in [*axes.child_axes]:
            descriptions.remove()
        axes.tick_params(labelsize=SMALLEST_TEXT)
    for text in figure.findobj(Text):
        text.set_fontsize(max(TEXT * float(text.get_fontsize()), SMALLEST_TEXT))
    _refit_legend(figure)
    figure.draw_without_rendering()
    for axes in figure.axes:
        alone = (grid := axes.get_gridspec()) is None or grid.ncols == 1
        _wrap(axes.xaxis.label, 2 * (figure.bbox.x1 - axes.bbox.x1) + axes.bbox.width if alone else axes.bbox.width)
        _wrap(axes.yaxis.label, figure.bbox.height if len(figure.axes) == 1 else axes.bbox.height)
    for text in [*figure.texts, *(text for axes in figure.axes for text in axes.texts)]:
        _wrap(text, figure.bbox.height if text.get_rotation() else figure.bbox.width)


def _wrap(text: Text, room: float) -> None:
    """Break a text into lines until it is no longer than `room`, in pixels. No word is broken."""
    words, columns = text.get_text(), len(text.get_text())
    while columns > 1 and text.get_window_extent().size[1 if text.get_rotation() else 0] > FILLED * room:
        columns -= 1
        text.set_text(fill(words, columns, break_long_words=False, break_on_hyphens=False))


def _refit_legend(figure: Figure) -> None:
    for old in [*figure.legends]:
        handles, title = (
            [handle for axes in figure.axes for handle in axes.get_legend_handles_labels()[0]],
            old.get_title(),
        )
        old.remove()
        for columns in (3, 2, 1):
            legend(figure, handles or old.legend_handles, title.get_text() or None, columns, SMALLEST_TEXT)  # type: ignore[arg-type]
            if columns == 1 or figure.legends[-1].get_window_extent().width <= figure.bbox.width:
                break
            figure.legends[-1].remove()
