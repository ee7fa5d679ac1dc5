"""Samples that are no Morris design are refused for what they are."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from SALib.sample import sobol
from scipy.stats import qmc

import cmm
from tests.support.jobs import column, unit
from tests.unit.test_runs_made_elsewhere import design


def refusal(x, factors=None, **options):
    x = np.asarray(x, dtype=float)
    with pytest.raises(ValueError, match="design") as caught:
        cmm.analyze(factors or unit(x.shape[1]), x, x.sum(axis=1), **options)
    return str(caught.value)


def saltelli(factors, points, **options):
    problem = {"num_vars": factors, "names": [f"x{at}" for at in range(factors)], "bounds": [[0, 1]] * factors}
    return sobol.sample(problem, points, seed=1, **options)


def factorial(*levels):
    return np.array([*product(*(np.linspace(0, 1, count) for count in levels))])


@pytest.mark.parametrize("partial", [False, True])
@pytest.mark.parametrize("factors", [2, 3, 7])
def test_samples_that_fill_the_space(factors, partial):
    rng = np.random.default_rng(factors)
    for x in (
        rng.random((48, factors)),
        qmc.LatinHypercube(factors, rng=rng).random(50),
        qmc.Sobol(factors, scramble=False).random(64),
        qmc.LatinHypercube(factors, rng=rng).random(120).round(2),
    ):
        message = refusal(x, partial=partial)
        assert ("Latin hypercube" in message, "order" in message, "--partial" in message) == (True, False, False)


@pytest.mark.parametrize("scramble", [False, True])
@pytest.mark.parametrize("second_order", [False, True])
@pytest.mark.parametrize("factors", [2, 3, 7])
def test_a_saltelli_sample_is_not_taken_for_a_radial_design(factors, second_order, scramble):
    x = saltelli(factors, 16, calc_second_order=second_order, scramble=scramble)
    by_matrix = x.reshape(16, -1, factors).swapaxes(0, 1).reshape(-1, factors)
    for message in (refusal(x), refusal(x[:-1], partial=True), refusal(by_matrix)):
        assert ("Saltelli" in message, "order" in message) == (True, False)


@pytest.mark.parametrize("second_order", [False, True])
def test_a_shuffled_saltelli_sample_is_still_one(second_order):
    assert "Saltelli" in refusal(np.random.default_rng(0).permutation(saltelli(4, 8, calc_second_order=second_order)))


def test_a_sample_whose_ids_have_gaps_is_not_called_unfinished():
    for x, kind in ((saltelli(3, 16), "Saltelli"), (np.random.default_rng(0).random((40, 3)), "random")):
        table = pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(y=x.sum(axis=1), run=range(len(x)))
        with pytest.raises(ValueError, match=kind):
            cmm.analyze(unit(3), table=table.drop([8, 21]))


def test_a_saltelli_sample_without_its_second_matrix_is_a_radial_design():
    x = saltelli(3, 8, calc_second_order=False).reshape(8, 5, 3)[:, :4].reshape(-1, 3)
    result = cmm.analyze(unit(3), x, x @ [1, 2, 3])
    assert (result["spec"]["design"], column(result, "mu")) == ("radial", pytest.approx([1, 2, 3]))


@pytest.mark.parametrize("levels", [(2, 2), (2, 3), (3, 3), (2, 2, 2), (4, 4, 4), (2, 3, 4), (2,) * 7])
def test_a_full_factorial_is_not_taken_for_trajectories(levels):
    x = factorial(*levels)
    for message in (refusal(x), refusal(x, partial=True), refusal(np.repeat(x, 3, axis=0))):
        assert ("full factorial" in message, "order" in message) == (True, False)


def test_other_layouts_on_a_grid():
    assert "lacks 2 of its 27" in refusal(np.delete(factorial(3, 3, 3), [4, 20], axis=0))
    corners = factorial(*[2] * 5)
    assert "fractional factorial" in refusal(corners[corners.sum(axis=1) % 2 == 0])
    assert "sweep" in refusal(0.5 + np.vstack([np.zeros(3), np.eye(3) / 2, -np.eye(3) / 2]))
    assert "path" in refusal(np.linspace([0, 1], [1, 0.5], 11))
    assert "sweep" in refusal(np.linspace(0, 1, 10)[:, None])


@pytest.mark.parametrize("kind", ["trajectory", "star", "radial"])
def test_a_morris_design_that_is_spoilt_is_told_how(kind):
    factors = unit(5)
    x = design(factors, design=kind, rounds=7).to_numpy()
    assert "order in which they were sampled" in refusal(np.random.default_rng(0).permutation(x))
    assert "from run 19 on" in refusal(np.delete(x, 20, axis=0))
    assert "--partial" in refusal(x[:-2])
    assert "listed several times" in refusal(np.repeat(x, 2, axis=0))
    assert "rounds of 6 runs; check the factors" in refusal(x[:, :4])
    assert "no run changes x6" in refusal(np.column_stack([x, np.zeros(42)]))
    grouped = [factor | {"group": "pair"} for factor in factors[:2]] + factors[2:]
    assert "rounds of 5 runs; check the factors and their groups" in refusal(design(grouped, design=kind))
