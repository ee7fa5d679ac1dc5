"""A narrow distribution has end levels that hardly ever occur, and its job says so."""

import json
import math
import re

import numpy as np
import pytest
import yaml

import cmm
from cmm_cli.main import main
from tests.support.factor_files import read
from tests.support.jobs import column, screened, unit

((BETA,), _) = read("name,distribution,mean,sd / p,beta,0.47,0.03")


def distribution(name, **parameters):
    return {"name": "p", "distribution": name, "parameters": parameters}


def about_levels(status):
    return [warning for warning in status["warnings"] if "levels far outside" in warning]


def said(factors, **keys):
    return about_levels(cmm.Screening({"factors": factors} | keys).result())


def range_in(warning):
    return yaml.safe_load(re.search(r"\{.*\}", warning)[0])


def test_either_remedy_gives_the_right_verdict_and_ends_the_warning():
    def model(x):
        return x["x1"] + 0.2 * x["p"]  # p has (0.2 × 0.03)² × 12 = 0.04% of the variance

    wrong = screened(model, [*unit(1), BETA])
    (warning,) = about_levels(wrong)
    assert "negligible" not in column(wrong, "class")
    assert "p is run at 0 and 1, though 95% of it lies from 0.411" in warning  # 0.47 − 1.96 × 0.03
    assert "rule variance" in warning
    ranged = screened(model, [*unit(1), {"name": "p"} | range_in(warning)])
    for mended in (ranged, screened(model, [*unit(1), BETA], rule="variance")):
        assert (column(mended, "class")[1], mended["joint"]["fixed"], about_levels(mended)) == ("negligible", ["p"], [])


@pytest.mark.parametrize(("s", "scale"), [(0.1, 1), (1e-6, 300), (0.1, 1e-7 * math.exp(0.196))])
def test_only_the_far_end_is_named_with_a_range_that_a_job_can_hold(s, scale):
    (warning,) = said([distribution("lognorm", s=s, scale=scale)])
    low, high = (scale * math.exp(side * 1.96 * s) for side in (-1, 1))
    assert "p is run at 0, though" in warning
    assert range_in(warning) == pytest.approx({"low": low, "high": high}, abs=0.02 * (high - low))


@pytest.mark.parametrize(
    ("factor", "far"),
    [
        (distribution("gamma", a=25), True),
        (distribution("beta", a=1, b=200), True),
        (distribution("truncnorm", a=-10, b=1), True),
        (distribution("gamma", a=2), False),
        (distribution("beta", a=2, b=5), False),
        (distribution("lognorm", s=1), False),
        (distribution("triang", c=0), False),
        (distribution("truncnorm", a=-3, b=3), False),
        (distribution("cauchy"), False),
    ],
)
def test_a_distribution_that_reaches_its_ends_brings_no_warning(factor, far):
    assert bool(said([factor])) == far


@pytest.mark.parametrize(
    ("keys", "on_grid"),
    [
        ({"rule": "published"}, True),
        ({"rule": "linearity", "rounds": 4, "tolerance": 1}, True),
        ({"rule": "fixed", "rounds": 4}, True),
        ({"rule": "fixed", "rounds": 4, "design": "simplex"}, False),
    ],
)
def test_only_a_job_on_the_grid_warns(keys, on_grid):
    assert bool(said([BETA], **keys)) == on_grid


def test_many_factors_share_one_warning():
    (warning,) = said([BETA | {"name": f"p{number}"} for number in range(100)])
    assert "likewise p8, p9" in warning and "and 84 more" in warning


def test_runs_made_elsewhere_get_it_if_they_lie_on_the_grid(tmp_path, capsys):
    job = {"factors": [*unit(1), BETA], "rule": "fixed", "rounds": 6, "seed": 1}
    (tmp_path / "job.json").write_text(json.dumps(job))
    assert main(["design", str(tmp_path / "job.json"), "-o", str(tmp_path / "x.txt")]) == 0
    assert "p is run at 0 and 1" in capsys.readouterr().err
    inputs = np.loadtxt(tmp_path / "x.txt")
    assert about_levels(cmm.analyze(job["factors"], inputs, inputs[:, 0]))
    between = np.array([[0.11, 0.43], [0.93, 0.43], [0.93, 0.51], [0.87, 0.5], [0.87, 0.44], [0.19, 0.44]])
    assert not about_levels(cmm.analyze(job["factors"], between, between[:, 0]))


def test_off_the_grid_failures_are_placed_where_the_runs_were():
    status = screened(lambda x: math.nan if x["p"] > 0.5 else x["x1"], [*unit(1), BETA], rule="variance")
    assert status["failures"]["levels"][0]["value"] == pytest.approx(0.47 + 1.383 * 0.03, abs=1e-3)  # at 11/12
