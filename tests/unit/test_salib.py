"""Agreement with SALib, and runs that were made elsewhere."""

import json
import tracemalloc

import numpy as np
import pytest
from SALib.analyze import morris as their_analysis
from SALib.sample import morris as their_design
from SALib.sample import sobol

import cmm
from cmm_cli.main import main
from tests.support.jobs import column, linear, screened, unit

PROBLEM = {"num_vars": 4, "names": ["a", "b", "c", "d"], "bounds": [[-3, 3], [0.1, 0.7], [500, 800], [1, 2]]}
UNIT = {"num_vars": 3, "names": ["x1", "x2", "x3"], "bounds": [[0, 1]] * 3}


def model(x):
    return np.sin(x[:, 0]) * x[:, 3] + x[:, 1] ** 2 * x[:, 2] / 100


def agree(status, theirs, measures=("mu", "mu_star", "sigma")):
    for name in measures:
        assert column(status, name) == pytest.approx(list(theirs[name]), abs=1e-9, rel=0)


def analysed(folder, capsys, factors):
    files = ["--factors", factors, "--inputs", folder / "x.txt", "--outputs", folder / "y.txt"]
    assert main(["analyze", *map(str, files), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize("options", [{}, {"num_levels": 8}, {"optimal_trajectories": 5}])
def test_salibs_files_give_salibs_figures(tmp_path, capsys, options):
    x = their_design.sample(dict(PROBLEM), 12, seed=1, **options)
    np.savetxt(tmp_path / "x.txt", x, fmt="%.8e")
    np.savetxt(tmp_path / "y.txt", model(x))
    (tmp_path / "p.txt").write_text(
        "".join(f"{n} {a} {b}\n" for n, (a, b) in zip(PROBLEM["names"], PROBLEM["bounds"], strict=True))
    )
    status, levels = analysed(tmp_path, capsys, tmp_path / "p.txt"), options.get("num_levels", 4)
    agree(status, their_analysis.analyze(dict(PROBLEM), x, model(x), num_levels=levels))
    assert (status["spec"]["levels"], status["spec"]["design"]) == (levels, "trajectory")


@pytest.mark.parametrize(
    "more",
    [
        {"groups": ["g", "h", "g", "i"]},
        {"dists": ["unif", "logunif", "triang", "truncnorm"], "bounds": [[0, 1], [1, 9], [2, 5, 0.3], [0, 4, 1, 2]]},
    ],
)
def test_groups_and_distributions_agree_too(more):
    x = their_design.sample(PROBLEM | more, 12, seed=2)
    agree(
        cmm.analyze(PROBLEM | more, x, model(x)).to_dict(),
        their_analysis.analyze(PROBLEM | more, x, model(x)),
        ["mu_star"],
    )


@pytest.mark.parametrize("design", ["trajectory", "star", "radial", "simplex"])
def test_a_design_that_is_run_elsewhere_gives_the_librarys_figures(tmp_path, capsys, design):
    job = {"factors": PROBLEM, "rule": "fixed", "rounds": 9, "design": design, "seed": 3}
    (tmp_path / "job.json").write_text(json.dumps(job))
    assert main(["design", str(tmp_path / "job.json"), "-o", str(tmp_path / "x.txt")]) == 0
    (tmp_path / "other.json").write_text(json.dumps(job | {"rounds": 2}))
    assert main(["design", str(tmp_path / "other.json"), "-o", str(tmp_path / "x.txt")]) == 2
    x = np.loadtxt(tmp_path / "x.txt")
    np.savetxt(tmp_path / "y.txt", model(x))
    status = analysed(tmp_path, capsys, tmp_path / "job.json")
    direct = cmm.screen(lambda x: model(np.array([list(x.values())]))[0], job).to_dict()
    agree(status, {name: column(direct, name) for name in ("mu", "mu_star", "sigma")})
    assert status["spec"]["design"] == design
    unit_x = (x - np.array(PROBLEM["bounds"])[:, 0]) / np.ptp(PROBLEM["bounds"], axis=1)
    expected = np.array(column(status, "mu")) * unit_x.std(axis=0) / model(x).std()
    for document in (status, direct):
        assert [row["mu"] for row in column(document, "standardised")] == pytest.approx(expected)
    if design == "trajectory":
        agree(status, their_analysis.analyze(dict(PROBLEM), x, model(x)))


def test_missing_outputs_are_dropped_and_counted():
    x = their_design.sample(dict(UNIT), 10, num_levels=8, seed=4)
    y = x @ [1, 2, 3]
    y[5] = np.nan
    status = cmm.analyze(UNIT, x, y).to_dict()
    assert column(status, "mu") == pytest.approx([1, 2, 3])
    assert (status["runs"]["failed"], sum(column(status, "lost"))) == (1, 2)


def test_what_is_no_design_is_refused():
    x = their_design.sample(dict(UNIT), 10, seed=5)
    with pytest.raises(ValueError, match="40 input rows but 39 outputs"):
        cmm.analyze(UNIT, x, np.zeros(39))
    with pytest.raises(ValueError, match="not a one-at-a-time design"):
        cmm.analyze(UNIT, np.random.default_rng(1).permutation(x), np.zeros(40))
    with pytest.raises(ValueError, match="outside its range"):
        cmm.analyze(UNIT, 2 * x, np.zeros(40))


def test_the_remaining_factors_are_ready_for_a_sobol_analysis():
    factors = [*unit(2), {"name": "x3", "distribution": "norm", "parameters": {"loc": 5, "scale": 0.3}}, unit(4)[3]]
    problem = cmm.screen(linear, {"factors": factors, "seed": 1}).to_salib()
    assert problem["names"] == ["x1", "x2", "x3"]
    assert sobol.sample(problem, 64, seed=1).mean(axis=0) == pytest.approx([0.5, 0.5, 5], abs=0.03)
    assert column(screened(linear, problem), "class") == ["linear"] * 3


def test_a_design_given_as_an_array_is_neither_copied_nor_changed():
    problem = {"num_vars": 300, "names": [f"x{at}" for at in range(300)], "bounds": [[0, 1]] * 300}
    x = their_design.sample(problem, 20, seed=1)
    y = x @ np.arange(300)
    x.flags.writeable = False
    cmm.analyze(problem, x, y)  # whatever it imports is not counted
    tracemalloc.start()
    try:
        result, peak = cmm.analyze(problem, x, y), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert column(result, "mu") == pytest.approx(range(300), abs=1e-6)
    assert peak < x.nbytes
