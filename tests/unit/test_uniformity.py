"""Good samples pass the tests of uniformity and independence, and each kind of fault is found."""

import numpy as np
import pytest
from scipy.stats import norm, qmc

from cmm.method.stats.uniformity import Kind, of_columns, of_dependence


def faults(points):
    return [(fault.kind, fault.columns) for fault in of_columns(points) + of_dependence(points)]


def random(rows, columns, seed=0):
    return np.random.default_rng(seed).random((rows, columns))


def test_random_samples_seldom_fail():
    """At a level of 1 in 200, more than 5 of 300 has a chance of 0.4%."""
    assert sum(bool(faults(random(40 + 2 * seed, 6, seed))) for seed in range(300)) <= 5


@pytest.mark.filterwarnings("ignore:The balance properties")
@pytest.mark.parametrize(("rows", "columns"), [(64, 20), (256, 50), (300, 50), (1024, 30)])
def test_stratified_samples_pass_although_a_short_sobol_sequence_has_patterns(rows, columns):
    for sampler in (qmc.LatinHypercube(columns, rng=1), qmc.Sobol(columns, rng=1), qmc.Sobol(columns, scramble=False)):
        assert faults(sampler.random(rows)) == []


def test_a_missing_end_is_found_where_kolmogorov_and_smirnov_would_pass_it():
    points = random(200, 10) * [1, 1, 0.92, *[1] * 7]
    (fault,) = of_columns(points)
    assert (fault.kind, fault.columns, fault.low, fault.high) == (Kind.GAP, (2,), points[:, 2].max(), 1)


def test_a_hole_and_another_shape_are_found():
    points = random(400, 3)
    points[:, 0] = np.where(points[:, 0] > 0.5, 0.55 + 0.9 * (points[:, 0] - 0.5), 0.95 * points[:, 0])
    points[:, 1] -= 0.1 * np.sin(2 * np.pi * points[:, 1])
    assert [(fault.kind, fault.columns) for fault in of_columns(points)] == [(Kind.GAP, (0,)), (Kind.SHAPE, (1,))]


def correlated(x):
    return norm.cdf(0.4 * norm.ppf(x[:, 0]) + 0.84**0.5 * norm.ppf(x[:, 1]))


@pytest.mark.parametrize("stratified", [False, True])
@pytest.mark.parametrize("second", [correlated, lambda x: x[:, 0], lambda x: np.abs(2 * x[:, 0] - 1)])
def test_dependence_between_two_columns_is_found_also_in_a_latin_hypercube(second, stratified):
    points = random(300, 5)
    points[:, 1] = second(points)
    points = (points.argsort(axis=0).argsort(axis=0) + 0.5) / 300 if stratified else points
    assert [fault.columns for fault in of_dependence(points)] == [(0, 1)]


def test_a_winding_function_and_the_parts_of_a_total_are_found():
    points = random(300, 30)
    points[:, 1] = (9 * points[:, 0]) % 1
    assert [fault.columns for fault in of_dependence(points[:, :5])] == [(0, 1)]
    parts = random(300, 30)
    assert {len(fault.columns) for fault in of_dependence(parts / parts.sum(axis=1, keepdims=True))} == {1}
