"""The job's key `tails`, in everything that cuts a distribution."""

import json
import math
from statistics import NormalDist

import numpy as np
import pytest

import cmm
from cmm.method.engine.accept import resolve
from cmm.method.rules.registry import wording_of
from cmm.method.sampling.space import Space
from cmm_cli.main import main
from tests.support.factor_files import read
from tests.support.jobs import recording, screened, unit, warns

Z = NormalDist().inv_cdf
NORMAL = {"name": "n", "distribution": "norm", "parameters": {"loc": 0, "scale": 1}}
DECAY = {"name": "e", "distribution": "expon"}
FIXED = {"rule": "fixed", "rounds": 12}


def first(x):
    return x["n"]


def result(reuse=None, **keys):
    return cmm.screen(first, {"factors": [NORMAL, DECAY], "seed": 1} | keys, reuse=reuse)


def test_levels_the_centre_and_the_covered_ranges_follow_it():
    model, calls = recording(first)
    found = cmm.screen(model, {"factors": [NORMAL, DECAY], "seed": 1, "tails": 0.2} | FIXED)
    assert sorted({x["n"] for x in calls}) == pytest.approx([Z(0.2), Z(0.4), Z(0.6), Z(0.8)])
    assert found["covered"] == {"n": pytest.approx([Z(0.2), Z(0.8)]), "e": pytest.approx([0, -math.log(0.2)])}
    assert found.nominal_inputs() == pytest.approx({"n": 0, "e": -math.log(0.6)})


def test_draws_off_the_grid_and_the_next_study_follow_it():
    model, calls = recording(first)
    found = cmm.screen(model, {"factors": [NORMAL, DECAY], "seed": 1, "rule": "variance", "tails": 0.2})
    assert Z(0.75) < max(abs(x["n"]) for x in calls) <= Z(0.8)
    assert "tails cut at 20%" in wording_of(found.to_dict()).methods()[1]
    reduced = found.reduced()
    assert (reduced["tails"], reduced["factors"][1]["low"]) == (0.2, pytest.approx(-math.log(0.6)))
    with pytest.warns(UserWarning, match=r"tails cut at 20%, but SALib samples the whole distribution of n\."):
        found.to_salib()


def test_a_job_without_it_has_the_default_and_no_such_key():
    absent, given = result(**FIXED), result(tails=0.025, **FIXED)
    assert ("tails" in absent["spec"], absent["results"]) == (False, given["results"])
    assert absent["covered"]["n"] == pytest.approx([Z(0.025), Z(0.975)])


@pytest.mark.filterwarnings("error")
def test_with_0_the_tails_are_sampled_and_the_status_is_json():
    model, calls = recording(first)
    found = cmm.screen(model, {"factors": [NORMAL, DECAY], "seed": 1, "rule": "variance", "tails": 0})
    assert max(abs(x["n"]) for x in calls) > Z(0.975)
    status = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert status["covered"]["n"] == pytest.approx([Z(1e-12), -Z(1e-12)], rel=1e-5)
    assert "cut only at a probability of 1e-12" in wording_of(status).methods()[1]
    assert found.to_salib()["names"] == ["n"]


@pytest.mark.parametrize("tails", [0, 1e-300])
@pytest.mark.parametrize("position", [0, 2.0**-53, 1 - 2.0**-53, 1])
def test_no_position_gives_an_infinite_input(position, tails):
    factors = [{"name": name, "distribution": name} for name in ("norm", "halfnorm", "cauchy", "gumbel_l", "levy")]
    space = Space(resolve({"factors": factors, "rule": "variance", "tails": tails}, 0))
    assert np.isfinite([*space.inputs(np.full(5, float(position))).values()]).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"tails": 0}, "tails: 0 would leave the grid of rule calibrated no ends"),
        ({"tails": 0} | FIXED, "give a share above 0, or use rule variance"),
        ({"tails": 0.5}, "tails: 0.5 from each side would leave nothing"),
        ({"tails": -0.1}, "tails: -0.1 should be greater than or equal to 0"),
        ({"tails": "2.5%"}, "write 0.05 for 5%"),
        (
            {"tails": 0, "rule": "variance", "constraints": [{"increasing": ["n", "e"]}]},
            "'n' is unbounded with tails 0",
        ),
        (
            {
                "tails": 0,
                "rule": "variance",
                "factors": [DECAY | {"distribution": "pareto", "parameters": {"b": 0.02}}],
            },
            "'e' runs from 1 to inf",
        ),
    ],
)
def test_a_share_that_cannot_be_cut_is_refused(keys, words):
    with pytest.raises(ValueError, match=words):
        result(**keys)


def test_a_constraint_has_the_bounds_that_it_leaves():
    factors, summed = [NORMAL, NORMAL | {"name": "m"}], [{"sum": ["n", "m"], "to": 5}]
    with pytest.raises(ValueError, match=r"between -3\.9\d+ and 3\.9"):
        screened(first, factors, constraints=summed, **FIXED)
    model, calls = recording(first)
    screened(model, factors, constraints=summed, tails=0.001, **FIXED)
    assert [x["n"] + x["m"] for x in calls] == pytest.approx([5] * len(calls))
    assert max(x["n"] for x in calls) == pytest.approx(Z(0.999))


def test_reuse_inherits_it_and_refuses_another():
    earlier = result(tails=0.1, **FIXED)
    again = result(earlier, **FIXED)
    assert (again["spec"]["tails"], again["runs"]["done"]) == (0.1, 0)
    with pytest.raises(ValueError, match=r"tails: 0\.025 differs from the reused job's 0\.1"):
        result(earlier, tails=0.025, **FIXED)
    with pytest.raises(ValueError, match=r"tails: 0\.1 differs from the reused job's 0\.025"):
        result(result(**FIXED), tails=0.1, **FIXED)
    with pytest.raises(ValueError, match="rule fixed does not allow; drop reuse"):
        result(result(tails=0, rule="variance"), **FIXED)


def test_a_job_says_where_it_cuts_nothing():
    assert warns(screened(lambda x: x["x1"], unit(1), tails=0.1, **FIXED), "tails cuts nothing")
    factors, _ = read(
        "variables / normal_uncertain 2 means 2*0 std_deviations 2*1 lower_bounds 0 -1 upper_bounds inf 1"
    )
    assert warns(screened(lambda x: x["nuv_1"], factors, tails=0.1, **FIXED), "tails does not apply to nuv_1:")
    assert not warns(screened(lambda x: x["nuv_1"], factors, **FIXED), "tails")
    assert not warns(result(tails=0.1, **FIXED), "tails")


def test_the_commands_take_it_from_the_job(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    job = {"model": "m", "factors": [NORMAL, DECAY], "seed": 1, "tails": 0.2} | FIXED
    (tmp_path / "job.json").write_text(json.dumps(job))
    (tmp_path / "models.toml").write_text('[models.m]\npython = "m.py:f"')
    (tmp_path / "m.py").write_text("def f(x): return x['e']")
    assert main(["try", "job.json", "--json", "--data", str(tmp_path / "data")]) == 0
    tried = json.loads(capsys.readouterr().out)
    assert tried["outputs"]["y"] == pytest.approx(-math.log(0.6))
    assert tried["factors"][0]["range"] == f"{Z(0.2):.6g} to {Z(0.8):.6g}"
    assert main(["factors", "job.json"]) == 0
    assert tried["factors"][0]["range"] in capsys.readouterr().err
    assert main(["design", "job.json", "-o", "x.txt"]) == 0
    np.savetxt("y.txt", np.loadtxt("x.txt")[:, 0])
    assert main(["analyze", "--factors", "job.json", "--inputs", "x.txt", "--outputs", "y.txt", "--json"]) == 0
    analysed = json.loads(capsys.readouterr().out)
    assert analysed["results"][0]["mu_star"] == pytest.approx((Z(0.6) - Z(0.2)) * 3 / 2)
    assert (analysed["spec"]["tails"], analysed["spec"]["levels"]) == (0.2, 4)
