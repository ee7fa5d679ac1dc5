"""Sobol' indices in figures, pages and tables. The numbers are those of sums of independent uniform factors."""

import csv
import gzip
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import cmm
from cmm.method.rules.registry import wording_of
from cmm.views import exports, figures, losses, pages
from cmm.views.terminal import plain_text
from tests.support.jobs import linear, screened, unit

KINDS = ("shares", "indices", "main-effects", "loss", "certificate")
AWKWARD = "=<b>$\\x$"
MIXED = [
    {"name": AWKWARD, "low": 1e-4, "high": 1, "scale": "log", "unit": "$/t"},
    {"name": "soil", "choices": ["sand", "$\\y$", 7]},
    {"name": "depth", "low": 10, "high": 20, "group": "alone"},
    *({"name": name, "low": 0, "high": 1, "group": "pair"} for name in ("g1", "g2")),
    *({"name": name, "low": 0, "high": 1} for name in "pq"),
]


def mixed_model(x):
    soil = {"sand": 0, "$\\y$": 2, 7: 1}[x["soil"]]
    return {"y": math.log10(x[AWKWARD]) + soil - 0.2 * x["depth"] + x["g1"] + x["g2"] + 2 * x["p"], "flat": 1}


@pytest.fixture(scope="module")
def plain():
    """x3, x2 and x1 have 9, 4 and 1 fourteenths of the variance, and 27 factors have none."""
    return screened(linear, 30, rule="variance")


@pytest.fixture(scope="module")
def mixed():
    return screened(mixed_model, MIXED, rule="variance", constraints=[{"sum": ["p", "q"], "to": 1}])


def drawn(status, kind, output=None):
    figure = figures.draw(status, kind, output)
    figure.draw_without_rendering()  # which fails on a formula such as $\x$
    return figure


def texts(labels):
    return [label.get_text() for label in labels]


def captions(html):
    return [
        {title: kind for kind, title in figures.TITLES.items()}[found.replace("&#39;", "'")]
        for found in re.findall("<figcaption>(.*?)<", html)
    ]


def test_indices_are_drawn_largest_first_with_their_intervals():
    status = screened(lambda x: (x["x1"] - 0.5) * (2 + 12 * (x["x2"] - 0.5)), 12, rule="variance")
    (axes,) = drawn(status, "indices").axes
    assert texts(axes.get_yticklabels())[:2] == ["x1", "x2"]
    truths = {"total_index": [1, 0.75], "first_index": [0.25, 0]}  # the variances are 1/3, and 1 of the product
    for (index, truth), (points, _, (lines,)) in zip(truths.items(), axes.containers, strict=True):
        assert points.get_xdata()[:2].tolist() == pytest.approx(truth, abs=0.04)
        assert lines.get_segments()[1][:, 0] == pytest.approx(status["results"][1]["intervals"][index])
    assert axes.figure.legends[0].get_title().get_text().startswith("top 7 of 12 factors")


def test_linked_factors_share_a_row(mixed):
    names = texts(drawn(mixed, "indices").axes[0].get_yticklabels())
    assert sorted(names) == [r"=<b>\$\x\$ [\$/t]", "alone", "p and 1 linked", "pair", "soil"]


def test_main_effects_are_drawn_in_the_factors_own_values_on_one_output_axis(mixed):
    rate, soil, depth = panels = drawn(mixed, "main-effects").axes
    assert [axes.get_xlabel() for axes in panels] == [r"=<b>\$\x\$ [\$/t]", "soil", "depth"]
    assert [axes.get_xscale() for axes in panels] == ["log", "linear", "linear"]
    assert len({axes.get_ylim() for axes in panels}) == 1
    # The output's mean is −2 + 1 − 3 + 1 + 1.
    values, means = rate.lines[0].get_data()
    assert (values[0], values[-1]) == pytest.approx((1e-4, 1))
    assert means == pytest.approx(np.log10(values), abs=0.1)
    values, means = depth.lines[0].get_data()
    assert means == pytest.approx(1 - 0.2 * np.array(values), abs=0.1)
    assert texts(soil.get_xticklabels()) == ["sand", r"\$\y\$", "7"]
    assert soil.lines[0].get_ydata() == pytest.approx([-3, -1, -2], abs=0.1)
    assert soil.lines[0].get_linestyle() == "None"
    assert "estimated" in rate.figure.get_supylabel()


def test_a_narrow_log_scale_gets_few_ticks():
    job = {"factors": [{"name": "h", "low": 1500, "high": 3000, "scale": "log"}], "rule": "variance", "seed": 1}
    (axes,) = drawn(cmm.screen(lambda x: x["h"], job).to_dict(), "main-effects").axes
    assert 2 <= sum(1500 <= tick <= 3000 for tick in axes.get_xticks()) <= 4


def test_the_loss_is_drawn_until_it_is_flat_with_the_share_and_the_certified_set(plain):
    (axes,) = drawn(plain, "loss").axes
    curve, share, certified = axes.lines
    assert list(curve.get_xdata()) == list(range(11))
    assert curve.get_ydata()[:5] == pytest.approx([1, 5 / 14, 1 / 14, 0, 0], abs=0.02)
    band = axes.collections[0].get_paths()[0].vertices
    assert sorted({height for kept, height in band if kept == 1}) == plain["sobol"]["loss"][1]["interval"]["y"]
    assert share.get_ydata()[0] == 0.05
    assert certified.get_xydata()[0] == pytest.approx([3, 0], abs=0.01)


def test_no_set_is_marked_without_a_certificate():
    status = screened(linear, 6, rule="variance", max_runs=45)
    assert status["state"] == "exhausted"
    assert "certificate" not in " ".join(texts(drawn(status, "loss").legends[0].texts))


def test_intervals_that_are_not_promised_say_so(plain):
    doubtful = plain | {"sobol": plain["sobol"] | {"promised": False}}
    for kind in ("indices", "loss"):
        titles = [figures.draw(status, kind).legends[0].get_title().get_text() for status in (plain, doubtful)]
        assert ["may not hold" in title for title in titles] == [False, True]


def test_the_default_is_shares_and_the_certificate_counts_observations(plain):
    default = cmm.Result(plain, None).plot().axes[0]
    assert [bar.get_width() for bar in default.patches] == pytest.approx([9 / 14, 4 / 14, 1 / 14, 0], abs=0.02)
    axes = drawn(plain, "certificate").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("random points tested", "evidence for fixing (log e-value)")


@pytest.mark.parametrize("kind", ["indices", "main-effects", "loss"])
def test_a_figure_without_indices_says_why(mixed, kind):
    def said(status, output=None):
        return texts(figures.draw(status, kind, output).axes[0].texts)[0]

    assert said(mixed, "flat").startswith("flat was the same in every run")
    assert "too few runs" in said(screened(linear, rule="variance", max_runs=3))
    assert "failed" in said(screened(lambda x: 1, rule="variance"))
    with pytest.raises(ValueError, match="cannot plot"):
        figures.draw(screened(linear, rule="fixed", rounds=2), kind)


def test_pages_lead_with_the_indices_and_keep_text_as_text(mixed):
    report = pages.report(mixed)
    assert captions(report) == ["indices", "main-effects", "loss", "certificate", "indices"]
    assert captions(pages.notebook_cell(mixed)) == ["indices", "indices"]
    assert "kept for y, where the total index of p, q together is estimated at" in report
    assert report.count('class="losses"') == 1  # the constant output has none
    assert "<td>=&lt;b&gt;$\\x$</td>" in report
    assert "<b>" not in report


def test_a_factors_own_part_has_its_indices_and_why_it_is_kept():
    result = cmm.screen(linear, {"factors": unit(4), "rule": "variance", "seed": 1})
    html = " ".join(pages.factor_part(result.factor("x3"), result.to_dict(), None).split())
    assert re.search(r"Total index</dt> <dd>6[345]% of the variance of y \(95%: \d+% to \d+%\)", html)
    assert "<dt>Why</dt><dd>kept for y, where its total index" in html


def test_the_table_of_losses_is_short_and_names_every_factor_that_it_adds(plain):
    rows = losses.table(wording_of(plain), "y")
    assert [row[:2] for row in rows] == [("1", "x3"), ("2", "x2"), ("3", "x1")]
    assert [float(row[2].strip("%")) for row in rows[:2]] == pytest.approx([100 * 5 / 14, 100 / 14], abs=2)
    even = screened(lambda x: sum(x.values()), 12, rule="variance")
    rows = losses.table(wording_of(even), "y")
    assert (len(rows), rows[-1][0]) == (8, "12")
    assert ", ".join(row[1] for row in rows).split(", ") == even["sobol"]["leading"]


def test_the_csv_ends_with_the_indices_under_variance_alone(plain, mixed):
    def read(status):
        return list(csv.DictReader("".join(exports.results_csv(status)).splitlines()))

    added = [f"{index}_index{end}" for index in ("total", "first") for end in ("", "_low", "_high")] + [
        "linked",
        "note",
    ]
    rows = {row["factor"]: row for row in read(mixed) if row["output"] == "y"}
    assert list(rows["p"])[-11:] == ["unseen_share", "variance_share", "unit", *added]
    assert (rows["p"]["linked"], rows["soil"]["linked"]) == ("p; q", "")
    third = cmm.Result(plain, None).to_dataframe().iloc[2]
    for index in ("total_index", "first_index"):
        assert third[f"{index}_low"] < 9 / 14 < third[f"{index}_high"]
        assert third[index] == pytest.approx(9 / 14, abs=0.02)
    assert third["note"].startswith("kept for y")
    assert not {*added} & {*read(screened(linear, rule="fixed", rounds=2))[0]}


@pytest.mark.parametrize("label", ["finished variance-outputs", "stopped in the search"])
def test_a_status_that_was_stored_without_indices_claims_none(label):
    stored = Path(__file__).parents[1] / "compatibility/format-2/sqlite.json.gz"
    own = json.loads(gzip.decompress(stored.read_bytes()))[label]
    status = own["status"]
    page = pages.job_part(status, None)
    assert captions(page) == ["shares", "certificate"]
    assert 'class="losses"' not in page
    for kind in KINDS:
        said = " ".join(texts(figures.draw(status, kind).axes[0].texts))
        assert ("without Sobol' indices" in said) == (kind in figures.OF_INDICES)
    assert "Each interval has" not in plain_text(status) + pages.notebook_cell(status)
    assert "(95%" not in pages.factor_part(own["factor"], status, None)
    assert {row["total_index_high"] for row in exports.flat_results(status)} == {None}
    with pytest.raises(ValueError, match="an earlier version stored this job"):
        cmm.Result(status, None).reduced(keep=1)
