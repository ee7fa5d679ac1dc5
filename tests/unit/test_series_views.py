"""Under every rule a series is shown as one thing, and several outputs have an overview."""

import re

import numpy as np
import pandas as pd
import pytest

import cmm
from cmm.method.rules.registry import wording_of
from cmm.views import pages
from cmm.views.series import Outputs
from cmm.views.tables import overview_of, table_of
from tests.support.jobs import unit

pytestmark = pytest.mark.xdist_group("series views")  # which share their screenings
HOURS = np.arange(0, 60, 2.0)
EARLY, LATE = np.exp(-HOURS / 10), np.exp(-np.square(HOURS - 40) / 50)
KEYS = {
    "aggregated": {"rule": "variance", "aggregate": True},
    "variance": {"rule": "variance"},
    "calibrated": {},
    "published": {"rule": "published", "max_runs": 120},
    "fixed": {"rule": "fixed", "rounds": 4},
    "linearity": {"rule": "linearity", "rounds": 4, "tolerance": 1e-4},
}


def model(x):
    flow = 3 * x["x1"] * EARLY + x["x2"] * (1 + x["x1"]) * LATE
    return {"flow": pd.Series(flow, index=pd.Index(HOURS, name="<hour>")), "cost": x["x3"]}


@pytest.fixture(scope="module", params=KEYS)
def result(request):
    return cmm.screen(model, {"factors": unit(4), "seed": 1} | KEYS[request.param])


def test_the_terminal_the_report_and_the_page_have_one_table_for_the_series(result):
    status = result.to_dict()
    text, report, page = str(result), pages.report(status), pages.job_part(status, None)
    assert re.findall(r"^(?:Effects on|Sobol' indices for) (\S+)", text, re.MULTILINE) == ["flow", "cost"]
    assert (report.count('class="results"'), page.count('class="results"')) == (2, 1)
    for html in (report, page, pages.notebook_cell(status)):
        assert html.count("<figcaption>Each factor&#39;s effect along the series") == 1
        assert (html.count('<table class="overview">'), "<hour>" in html) == (1, False)
    assert text.count("x1 × x2") == (status["spec"]["rule"] == "variance")
    assert "flow" in pages.factor_part(result.factor("x2"), status, "flow")


def test_the_figure_has_the_factors_and_the_spread_against_the_axis(result):
    above, below = result.plot("series").axes
    assert [line.get_label() for line in above.lines] == ["x1", "x2"]
    assert (list(above.lines[0].get_xdata()), below.get_xlabel()) == (HOURS.tolist(), "<hour>")
    assert "estimated" in above.get_ylabel()
    assert HOURS[np.argmax(above.lines[1].get_ydata())] in (38, 40, 42, 44)


def test_the_sizes_of_a_linear_series_are_exact():
    job = {"factors": unit(3), "rule": "fixed", "rounds": 4, "seed": 1}
    result = cmm.screen(lambda x: {"v": 3 * x["x1"] * EARLY + x["x2"] * LATE, "w": 2 * x["x3"]}, job)
    status = result.to_dict()
    wording, outputs = wording_of(status), Outputs(status)
    rows = table_of(wording, outputs, "v").rows
    assert [row.cells for row in rows] == [
        [f"{3 * np.sqrt(np.mean(EARLY**2)):.3g}", "3", "0"],
        [f"{np.sqrt(np.mean(LATE**2)):.3g}", "1", "20"],
        ["0", "–", "–"],
    ]
    overview = overview_of(wording, outputs)
    assert overview.outputs == ["v", "w"]
    assert [text for text, _ in dict(overview.rows)["x3"]] == ["0.00", f"{2 / status['outputs'][-1]['sd']:.2f}"]
    assert result.plot("ranking", "v[3]").axes[0].get_xlabel().endswith("v[3]")
    with pytest.raises(ValueError, match=r"plot 'series', or one entry, such as 'v\[0\]'"):
        result.plot("ranking", "v")


def test_a_verdict_says_at_how_many_entries_it_holds():
    result = cmm.screen(lambda x: x["x1"] + x["x2"] * (np.arange(10) < 3), {"factors": unit(2), "seed": 1})
    table = table_of(wording_of(result.to_dict()), Outputs(result.to_dict()), "y")
    assert [row.verdict for row in table.rows] == ["matters; linear", "matters; linear, at 3 of 10 entries"]


@pytest.mark.parametrize("index", [pd.date_range("2021-01-01", periods=30), np.geomspace(1, 1e4, 30), range(30, 0, -1)])
def test_an_axis_may_be_dates_or_logarithmic_or_falling(index):
    job = {"factors": unit(2), "rule": "fixed", "rounds": 2}
    figure = cmm.screen(lambda x: pd.Series(x["x1"] * EARLY, index=index), job).plot("series")
    figure.canvas.draw()
    places = list(figure.axes[0].lines[0].get_xdata())
    assert places == sorted(index)
    assert (figure.axes[0].get_xscale() == "log") == isinstance(index, np.ndarray)


def test_a_job_without_a_series_has_no_such_plot():
    with pytest.raises(ValueError, match="no output of this job is one"):
        cmm.screen(lambda x: x["x1"], {"factors": unit(2), "rule": "fixed", "rounds": 2}).plot("series")
