import csv
import subprocess
import sys

import pytest

import cmm
from cmm.views import exports, figures, pages
from cmm.views.terminal import plain_text
from cmm.views.words import methods
from tests.support.jobs import linear, screened, unit

NAMES = ["soil depth", "β/γ", "=1+1", "<b>", "[red]$\\x$"]


@pytest.fixture(scope="module")
def awkward():
    return cmm.screen(
        lambda x: {"-out": sum(x.values())}, {"factors": [{"name": n, "low": -1, "high": 1} for n in NAMES], "seed": 1}
    )


def test_names_stay_text_everywhere(awkward):
    rows = list(csv.DictReader("".join(exports.results_csv(awkward.to_dict())).splitlines()))
    assert [row["factor"] for row in rows] == ["soil depth", "β/γ", "'=1+1", "<b>", "[red]$\\x$"]
    assert rows[0]["output"] == "'-out"
    assert all(name in repr(awkward) for name in NAMES)
    assert list(awkward.to_dataframe()["factor"]) == NAMES
    report = pages.report(awkward.to_dict())
    assert "&lt;b&gt;" in report
    assert "<b>" not in report
    assert "http" not in report.replace("http-equiv", "").split("base64")[0]


def test_a_plot_shows_the_results_numbers():
    result = cmm.screen(linear, {"factors": unit(3), "seed": 1})
    assert [bar.get_width() for bar in result.plot("ranking").axes[0].patches] == pytest.approx([3, 2, 1])
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


def test_labels_do_not_pile_up():
    figure = figures.draw(
        screened(lambda x: sum(x.values()) + x["x1"] * x["x2"], 300, rule="fixed", rounds=4), "mu-star-sigma"
    )
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts]
    assert boxes
    assert not any(box.overlaps(other) for index, box in enumerate(boxes) for other in boxes[:index])


@pytest.mark.parametrize(
    ("job", "says", "omits"),
    [
        ({"factors": 12}, "Group screening showed 9 factors", "bootstrap"),
        ({"rule": "published"}, "misses effects more often", "Group screening"),
        ({"rule": "fixed", "rounds": 1, "design": "radial"}, "no error rate", "levels"),
        ({"rule": "linearity", "rounds": 3, "tolerance": 0.1}, "Boukouvalas", "familywise"),
        ({"max_runs": 5}, "incomplete", "Group screening"),
    ],
)
def test_the_report_and_its_methods_are_true_of_the_job(job, says, omits):
    status = screened(linear, **job)
    assert says in pages.report(status)
    assert omits not in methods(status)


def test_a_process_of_the_librarys_starts_without_pydantic():
    code = "import sys, cmm.calling.child; print('pydantic' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


def test_importing_and_help_load_nothing_heavy():
    code = "import sys, cmm, cmm_cli.main; cmm_cli.main.parser()"
    code += "; print({'numpy', 'pydantic', 'celery'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_the_failures_that_are_listed_add_up_to_those_that_were_paid_for():
    status = cmm.screen(
        lambda x: x["Paint"], {"factors": [{"name": "paint", "low": 0, "high": 1}], "seed": 1}
    ).to_dict()
    assert "but one is called 'paint'" in status["error"]
    assert "made ahead" not in plain_text(status)
    status["runs"]["failed"] += 15
    assert "15 more among the runs that were made ahead" in plain_text(status)
