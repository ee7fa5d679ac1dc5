"""Tables that are not a Morris design are analysed as samples, or refused for what they are."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.stats import qmc

import cmm
from tests.support.jobs import column, unit, warns
from tests.unit.test_run_roles import saltelli
from tests.unit.test_runs_made_elsewhere import design


def refusal(x, factors=None, **options):
    x = np.asarray(x, dtype=float)
    with pytest.raises(ValueError, match="design") as caught:
        cmm.analyze(factors or unit(x.shape[1]), x, x.sum(axis=1), **options)
    return str(caught.value)


def factorial(*levels):
    return np.array([*product(*(np.linspace(0, 1, count) for count in levels))])


def points_of(x, **options):
    status = cmm.analyze(unit(x.shape[1]), x, x.sum(axis=1), **options)
    assert status["spec"]["rule"] == "variance"
    return status["sobol"]["points"]


@pytest.mark.parametrize(("factors", "partial"), [(2, False), (3, True), (7, False)])
def test_samples_that_fill_the_space(factors, partial):
    for x in (qmc.Sobol(factors, scramble=False).random(32), qmc.LatinHypercube(factors, rng=1).random(48).round(2)):
        assert points_of(x, partial=partial) == len(x)


@pytest.mark.parametrize(("factors", "second_order"), [(2, False), (2, True), (3, True), (7, False)])
def test_a_saltelli_sample_is_not_taken_for_a_radial_design(factors, second_order):
    x = saltelli(factors, 16, calc_second_order=second_order)
    by_matrix = x.reshape(16, -1, factors).swapaxes(0, 1).reshape(-1, factors)
    assert (points_of(x), points_of(by_matrix), points_of(x[:-1], partial=True) >= 15) == (16, 16, True)


def test_a_sample_whose_ids_have_gaps_says_so():
    x = np.random.default_rng(0).random((40, 3))
    table = pd.DataFrame(x, columns=["x1", "x2", "x3"]).assign(y=x.sum(axis=1), run=range(len(x)))
    for dropped in ([8, 21], [1, 5], range(1, 40, 4)):
        result = cmm.analyze(unit(3), table=table.drop(dropped))
        assert (result["sobol"]["points"], warns(result, f"lacks {len(dropped)} of its 40")) == (
            40 - len(dropped),
            True,
        )


def test_a_random_sample_of_whole_numbers_is_no_factorial():
    x = np.random.default_rng(0).integers(3, size=(90, 3))
    result = cmm.analyze([factor | {"high": 2, "integer": True} for factor in unit(3)], x, x @ [1, 2, 0])
    assert column(result, "total_index") == pytest.approx([0.2, 0.8, 0], abs=0.01)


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
