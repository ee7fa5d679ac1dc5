"""The report stands alone."""

import html
import re

import pytest

import cmm
from cmm.method.rules.certificate.wording import estimate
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


def test_the_methods_own_up_to_groups_failures_and_open_tests():
    factors = [{"name": "a", "low": 0, "high": 1}, {"name": "n", "low": 1, "high": 4, "integer": True}]
    factors += [{"name": name, "low": 0, "high": 1, "group": "pair"} for name in "bc"]
    job = {"factors": factors, "rule": "variance", "seed": 1}
    paragraph = methods(cmm.screen(lambda x: x["a"] + x["n"] if x["a"] > 0.2 else float("nan"), job).to_dict())
    assert "of 3 factors. Of the model's 4 inputs, 3 were uniform" in paragraph
    assert "counted as one factor: pair (2 inputs)" in paragraph
    assert "the surrogate stood in for it, and so many runs failed that the intervals may not hold" in paragraph
    assert re.search(r"or the job ended: \d of the 8 tests were still open", methods(screened(linear, 4, max_runs=70)))


def test_an_estimate_names_another_output_whose_interval_reaches_higher():
    loss = {"share": {"a": 0.27, "b": 0.17}, "interval": {"a": [0.13, 0.62], "b": [0, 1]}}
    assert estimate(loss).endswith("no other output's estimate is higher, but the interval for b reaches 100%")
    assert estimate(loss | {"interval": {"a": [0.13, 0.62], "b": [0, 0.3]}}).endswith("estimate is higher")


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
