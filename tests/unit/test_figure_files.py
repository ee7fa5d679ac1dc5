"""Figures at the width of a journal's column."""

import itertools
import re
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread
from matplotlib.text import Text

import cmm
from cmm.views import canvas, figure_files, figures

pytestmark = pytest.mark.xdist_group("figure files")  # which share their screenings
NAMES = [f"saturated conductivity of layer {number}" for number in range(6)]
FACTORS = [{"name": name, "low": 1e-5, "high": 3e-5, "unit": "m/s", "description": "From the survey"} for name in NAMES]


def model(x):
    flow = sum(value * (6 - number) for number, value in enumerate(x.values()))
    return {"peak discharge at the outlet": flow, "flow": [flow * day + x[NAMES[5]] for day in range(9)]}


@pytest.fixture(scope="module")
def statuses():
    rules = {"variance": {"aggregate": True}, "fixed": {"rounds": 4}}
    return {
        rule: cmm.screen(model, {"factors": FACTORS, "rule": rule, "seed": 1} | keys) for rule, keys in rules.items()
    }


@pytest.mark.parametrize(
    ("rule", "kind"),
    [("variance", kind) for kind in ("indices", "main-effects", "loss", "shares", "certificate", "series")]
    + [("fixed", kind) for kind in ("mu-star-sigma", "ranking")],
)
def test_long_names_fit_the_column_in_type_that_can_be_read(statuses, rule, kind, tmp_path):
    figure = figures.draw(statuses[rule].to_dict(), kind)
    figure_files.save(figure, tmp_path / "figure.svg")
    points = float(ElementTree.parse(tmp_path / "figure.svg").getroot().get("width").removesuffix("pt"))
    assert 3.2 < points / 72 < 3.6
    figure.draw_without_rendering()
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7
    names = [axes.xaxis.label for axes in figure.axes] + figure.axes[0].get_yticklabels()
    assert len({text.get_text() for text in figure.axes[0].get_yticklabels()}) == len(figure.axes[0].get_yticks())
    boxes = [text.get_window_extent() for text in names if text.get_text() and text.get_visible()]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_label_stands_for_the_name_and_the_unit_and_a_share_has_no_unit(statuses):
    with canvas.labelled({NAMES[0]: "K [mm/h]", "flow": "discharge [m³/s]"}):
        indices, series = (figures.draw(statuses["variance"].to_dict(), kind, "flow") for kind in ("indices", "series"))
    assert [text.get_text() for text in indices.axes[0].get_yticklabels()[:2]] == [
        "K [mm/h]",
        "saturated conduct… layer 1 [m/s]",
    ]
    assert indices.axes[0].get_xlabel().endswith("of discharge")
    assert series.axes[1].get_ylabel().endswith("deviation [m³/s]")


def test_the_ending_chooses_the_format(statuses, tmp_path):
    for name in ("a.PDF", "a.png"):
        figure_files.save(figures.draw(statuses["variance"].to_dict(), "loss"), tmp_path / name)
    pdf = (tmp_path / "a.PDF").read_bytes()
    assert pdf.startswith(b"%PDF") and not re.search(rb"/Subtype\s*/Type3", pdf)
    assert imread(tmp_path / "a.png").shape[1] == pytest.approx(3.5 * 600, rel=0.05)
