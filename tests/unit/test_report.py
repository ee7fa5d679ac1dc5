"""The report stands alone."""

import html
import re

import pytest

import cmm
from cmm.views import pages
from cmm.views.references import REFERENCES
from cmm.views.words import methods
from tests.support.jobs import linear, screened


def test_it_has_the_factors_what_was_assumed_the_failures_and_the_methods(tmp_path):
    table = "name,low,high,unit,nominal\ndepth,0.5,2,m,7\nporosity,10%,40%,,\nidle,0,1,,\n"
    (tmp_path / "factors.csv").write_text(table)
    with pytest.warns(UserWarning, match="factors.csv"):
        result = cmm.screen(
            lambda x: x["depth"] * x["porosity"], {"factors": tmp_path / "factors.csv", "rule": "variance", "seed": 77}
        )
    text = " ".join(html.unescape(re.sub("<[^>]+>", " ", pages.report(result.to_dict()))).split())
    factors, _, assumed = text.partition("Factors and their ranges")[2].partition("What was assumed in reading them")
    assert re.search(r"depth .*0\.5 to 2 .* m porosity .*0\.1 to 0\.4", factors)
    assert "percentages go to the model as fractions" in assumed
    assert (
        "The factors were independent and uniform. The output was y." in text
        and "of the fixed factor idle is at most 0.05" in text
    )
    assert "None of the runs behind this result failed" in text
    assert f"controlled-morris {cmm.__version__} (rule “variance”, random seed 77)" in text
    assert REFERENCES["Sobol' 2001"] in text and REFERENCES["Morris 1991"] not in text


@pytest.mark.parametrize(
    "job",
    [
        {},
        {"rule": "variance"},
        {"rule": "published"},
        {"rule": "linearity", "rounds": 3, "tolerance": 0.1},
        {"rule": "fixed", "rounds": 2, "starts": "spread"},
        *({"rule": "fixed", "rounds": 2, "design": design} for design in ("radial", "simplex")),
    ],
)
def test_every_work_that_the_methods_cite_has_its_reference(job):
    paragraph = methods(screened(linear, 4, **job))
    years = re.findall(r"\b(?:19|20)\d\d\b", paragraph)
    assert years
    assert sorted(years) == sorted(name[-4:] for name in REFERENCES for _ in range(paragraph.count(name)))
