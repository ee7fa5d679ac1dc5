"""Which earlier runs may train a surrogate, and which may judge it."""

import numpy as np
import pytest
from SALib.sample import sobol
from scipy.stats import norm, qmc

from cmm.method.engine.accept import resolve
from cmm.method.sampling.draws import Draws
from cmm.method.sampling.finished_runs import FinishedRuns
from cmm.method.sampling.placed import place
from cmm.method.sampling.space import Space
from tests.support.jobs import unit


def placed(x, factors=None, of_table=None, **keys):
    """The output is the sum of the inputs."""
    job = resolve({"factors": factors or unit(x.shape[1]), "rule": "variance"} | keys, 1)
    inputs = {factor.name: column.copy() for factor, column in zip(job.factors, x.T, strict=True)}
    runs = FinishedRuns(inputs, {"y": x.sum(axis=1)}, len(x) if of_table is None else of_table).with_own_stream()
    return place(runs, job, Space(job), len(x))


def random(rows, columns=4, seed=0):
    return np.random.default_rng(seed).random((rows, columns))


def saltelli(factors, points, **options):
    problem = {"num_vars": factors, "names": [f"x{at}" for at in range(factors)], "bounds": [[0, 1]] * factors}
    return sobol.sample(problem, points, seed=1, **options)


@pytest.mark.parametrize(
    "x", [random(64), random(900).round(2), qmc.LatinHypercube(4, rng=1).random(64), qmc.Sobol(4, rng=1).random(64)]
)
def test_a_sample_of_the_distributions_judges_in_an_order_of_our_own(x):
    by_output = placed(x[np.argsort(x.sum(axis=1))])
    assert (by_output.judges, by_output.doubts) == (len(x), None)
    assert abs(np.corrcoef(np.arange(len(x)), by_output.columns["y"])[0, 1]) < 0.4
    assert np.array_equal(by_output.positions, placed(x).positions)
    assert np.array_equal(by_output.columns["y"], by_output.positions.sum(axis=1))


@pytest.mark.parametrize(
    "x",
    [
        np.random.default_rng(0).integers(4, size=(30, 4)) / 3,
        random(200) * [0.9, 1, 1, 1],
        random(200) ** [1, 2, 1, 1],
        random(200)[:, [0, 0, 1, 2]],
        random(8),
    ],
    ids=["a grid", "another range", "another distribution", "dependent columns", "too few"],
)
def test_other_tables_only_train(x):
    found = placed(x)
    assert (found.judges, len(found.positions), (found.rounds < 0).all(), bool(found.doubts)) == (0, len(x), True, True)


def test_the_runs_of_another_job_and_of_a_stochastic_model_only_train():
    assert placed(random(100), of_table=0).judges == placed(random(100), stochastic=True).judges == 0


@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize(("factors", "digits"), [(2, 17), (3, 4), (7, 17)])
def test_a_saltelli_sample_has_a_round_for_each_point_in_any_order(factors, digits, second_order):
    x = saltelli(factors, 32, calc_second_order=second_order).round(digits)
    found = placed(np.random.default_rng(0).permutation(x))
    assert np.bincount(found.rounds).tolist() == [len(x) // 32] * 32
    moved = found.positions[found.steps[:, :-1]] != found.positions[:32, None]
    assert (moved == np.eye(factors, dtype=bool)).all()
    assert (found.rounds[found.steps] == np.arange(32)[:, None]).all()


def test_a_saltelli_sample_may_have_groups_whole_numbers_and_no_scrambling():
    factors = [*({**factor, "group": "g"} for factor in unit(2)), *unit(4)[2:]]
    factors.append({"name": "n", "low": 0, "high": 2, "integer": True})
    problem = {"num_vars": 5, "names": list("abcde"), "bounds": [[0, 1]] * 4 + [[0, 3]], "groups": list("ggxyn")}
    x = sobol.sample(problem, 64, seed=1, calc_second_order=False)
    x[:, 4] //= 1
    found = placed(x, factors)
    assert (found.judges, found.steps.shape, found.steps.min() >= 0) == (64, (64, 5), True)
    assert 220 < len(placed(saltelli(5, 256, scramble=False)).steps) <= 256


@pytest.mark.parametrize("shared", [6, 3, 1])
def test_replicates_and_pairs_are_one_round_with_their_base_point(shared):
    x, others = random(40, 6), random(80, 6, seed=1)
    others[:, :shared] = np.tile(x[:, :shared], (2, 1))
    found = placed(np.vstack([x, others]))
    assert (found.judges, found.steps) == (40, None)
    assert np.array_equal(found.positions[:, 0], found.positions[found.rounds, 0])


def test_a_row_that_the_job_could_not_draw_is_left_out_and_the_others_may_judge():
    factors = [{"name": "a", "distribution": "norm"}, {"name": "b", "low": 1, "high": 100, "scale": "log"}]
    u = random(400, 3)
    x = np.column_stack([norm.ppf(u[:, 0]), 100 ** u[:, 1], u[:, 2] > 0.9])
    found = placed(x, [*factors, {"name": "c", "low": 0, "high": 0}])
    beyond = np.abs(u[:, 0] - 0.5) > 0.475
    assert {name: rows.tolist() for name, rows in found.outside.items()} == {
        "a": beyond.tolist(),
        "c": (u[:, 2] > 0.9).tolist(),
    }
    inside = u[~beyond & (u[:, 2] <= 0.9)]
    assert found.judges == len(inside)
    assert np.sort(found.positions, axis=0) == pytest.approx(np.sort((inside[:, :2] - [0.025, 0]) / [0.95, 1], axis=0))


@pytest.mark.parametrize(
    ("constraint", "judges"), [({"increasing": ["x1", "x2"]}, 200), ({"sum": ["x1", "x2"], "to": 1}, 0)]
)
def test_under_a_constraint_a_row_is_placed_where_it_gives_its_values(constraint, judges):
    space = Space(resolve({"factors": unit(3), "constraints": [constraint]}, 0))
    x = np.array([[*space.inputs(point).values()] for point in random(200, 3)] + [[0.9, 0.3, 0.5]])
    found = placed(x, constraints=[constraint])
    assert (found.judges, found.outside["the constraints"].nonzero()[0].tolist()) == (judges, [200])
    assert [sum(space.inputs(point).values()) for point in found.positions] == pytest.approx(found.columns["y"])


def test_a_job_with_earlier_runs_does_not_draw_what_its_seed_drew_before():
    job = resolve({"factors": unit(4), "rule": "variance"}, 1)
    before = Draws(job, Space(job)).base_positions(range(50))
    after = Draws(job, Space(job), placed(before, of_table=0)).base_positions(range(50))
    assert not np.isin(after, before).any()
