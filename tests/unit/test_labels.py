"""Units, descriptions and the warnings from reading are shown, and change nothing else."""

import csv
import json
from argparse import Namespace

import pytest

import cmm
from cmm.method.job.spec import without_labels
from cmm.service.starting_anew import _changes
from cmm.views import exports, pages
from cmm.views.factors import as_lines, understood
from cmm_cli.local_job import LocalJob

PLAIN = [{"name": "a", "low": 0, "high": 1}, {"name": "b", "low": 0, "high": 1}, {"name": "c", "choices": ["p", "q"]}]
LABELLED = [factor | {"unit": f"m/{factor['name']}", "description": "two\nlines"} for factor in PLAIN]


def model(x):
    return x["a"]


def test_labels_change_no_result_and_runs_are_reused_across_them():
    plain = cmm.screen(model, {"factors": PLAIN, "seed": 1})
    job = {"factors": LABELLED, "seed": 1, "reading_warnings": ["Something was assumed."]}
    labelled = cmm.screen(model, job, reuse=plain)
    assert labelled["results"] == plain["results"]
    assert (labelled["runs"]["done"], labelled["reused_runs"]) == (0, plain["runs"]["done"])
    assert labelled["warnings"] == ["Something was assumed.", *plain["warnings"]]
    assert "reading_warnings" not in plain["spec"]
    assert without_labels(labelled["spec"]) == plain["spec"]


def test_a_reduced_job_keeps_the_labels_of_the_factors_that_it_holds():
    reduced = cmm.screen(model, {"factors": LABELLED, "seed": 1, "reading_warnings": ["Assumed."]}).reduced()
    assert [(factor["unit"], factor.get("high")) for factor in reduced["factors"]] == [
        ("m/a", 1),
        ("m/b", 0.5),
        ("m/c", None),
    ]
    assert "reading_warnings" not in reduced


def test_the_unit_of_a_threshold_is_no_label_and_a_bad_document_passes_through():
    for document in ({"tests": {"main": {"unit": "sd"}}, "factors": [3]}, {"factors": {"unit": 1}}, {}):
        assert without_labels(document) == document


@pytest.mark.parametrize("in_the_model", [False, True])
def test_cmm_run_finds_its_job_whatever_the_labels(tmp_path, in_the_model):
    def key(factors, **more):
        entry, job = {"command": ["true"]}, {"model": "m", **more}
        (entry if in_the_model else job)["factors"] = factors
        (tmp_path / "models.json").write_text(json.dumps({"models": {"m": entry}}))
        (tmp_path / "job.json").write_text(json.dumps(job))
        return LocalJob.read(Namespace(models=tmp_path / "models.json", job=tmp_path / "job.json")).key()

    assert key(PLAIN) == key(LABELLED, reading_warnings=["Assumed."]) != key(PLAIN[:2])
    assert _changes(PLAIN, LABELLED) == []


@pytest.mark.parametrize("text", ["x" * 2001, "a\0", "\ud800", 3], ids=["long", "null", "surrogate", "number"])
def test_a_label_that_cannot_be_stored_is_refused(text):
    with pytest.raises(ValueError, match=r"factors\[0\].unit"):
        cmm.Screening({"factors": [PLAIN[0] | {"unit": text}]})


UNIT, DESCRIPTION = "$/t$", "=[red]<b>$\\x$\x1b\nprice"
AWKWARD = [PLAIN[0] | {"unit": UNIT, "description": DESCRIPTION}, PLAIN[1]]
AS_SHOWN = "=[red]<b>$\\x$ price"


def test_labels_are_shown_as_text_in_every_table():
    result = cmm.screen(model, {"factors": AWKWARD, "seed": 1})
    status = result.to_dict()
    (line,) = [line for line in repr(result).splitlines() if line.startswith("a [$/t$]")]
    assert line.endswith(AS_SHOWN)
    for html in (result._repr_html_(), pages.factor_part(result.factor("a"), status, None)):
        assert (UNIT in html, "=[red]&lt;b&gt;" in html, "<b>" in html) == (True, True, False)
    rows = list(csv.DictReader("".join(exports.results_csv(status)).splitlines(keepends=True)))
    assert [(row["unit"], row["description"]) for row in rows] == [(UNIT, f"'{DESCRIPTION}"), ("", "")]
    heading, first, _ = as_lines(understood(AWKWARD))
    assert heading.split()[-2:] == ["Unit", "Description"]
    assert first.endswith(f"{UNIT}  {AS_SHOWN}")


@pytest.mark.parametrize(("rule", "kind"), [("calibrated", "ranking"), ("variance", "shares")])
def test_labels_are_shown_as_text_in_figures(rule, kind):
    figure = cmm.screen(model, {"factors": AWKWARD, "seed": 1, "rule": rule}).plot(kind)
    figure.draw_without_rendering()  # which fails on a formula such as $\x$
    (axes,) = figure.axes
    assert axes.get_yticklabels()[0].get_text() == r"a [\$/t\$]"
    assert axes.child_axes[0].get_yticklabels()[0].get_text() == AS_SHOWN.replace("$", r"\$")


def test_a_group_does_not_take_the_labels_of_the_member_that_it_is_named_after():
    factors = [factor | {"group": "a"} for factor in AWKWARD]
    assert UNIT not in repr(cmm.screen(model, {"factors": factors, "seed": 1}))
