import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import cmm
from cmm.method.sampling import distant, starts
from tests.support.jobs import column, recording, screened, unit

DESIGNS = [
    *itertools.product(["star", "trajectory"], ["random", "lhs", "sobol", "spread"]),
    ("radial", "random"),
    ("simplex", "random"),
    ("simplex", "lhs"),
]


@pytest.mark.parametrize(("design", "start"), DESIGNS)
@given(seed=st.integers(0, 2**31), count=st.integers(1, 6), levels=st.sampled_from([2, 4, 10]))
def test_every_design_recovers_slopes_inside_the_bounds(design, start, seed, count, levels):
    slopes, lows, widths = np.random.default_rng(seed).uniform([[-5], [-9], [0.5]], 9, (3, count))
    factors = [{"name": f"x{j}", "low": lows[j], "high": lows[j] + widths[j]} for j in range(count)]
    model, calls = recording(lambda x: slopes @ list(x.values()))
    job = {"design": design, "starts": start, "levels": levels} | ({"candidates": 6} if start == "spread" else {})
    status = screened(model, factors, rule="fixed", rounds=3, seed=seed, **job)
    points = np.array([list(x.values()) for x in calls])
    assert column(status, "mu") == pytest.approx(slopes * widths)
    assert column(status, "sigma") == pytest.approx([0] * count, abs=1e-9)
    assert ((lows <= points) & (points <= lows + widths)).all()
    assert len(calls) <= status["planned_runs"] == 3 * (count + 1)


@pytest.mark.parametrize("design", ["star", "trajectory"])
def test_effects_follow_their_exactly_enumerated_distribution(design):
    def f(a, b, c):
        return a * a * (1 + b) + 5 * a * c

    grid = np.arange(4) / 3
    exact = Counter(round((f(a + 2 / 3, b, c) - f(a, b, c)) * 1.5, 6) for a in grid[:2] for b in grid for c in grid)
    job = {"factors": unit(3), "rule": "fixed", "rounds": 1600, "design": design, "seed": 1}
    seen = Counter(round(d, 6) for d in cmm.screen(lambda x: f(*x.values()), job).factor("x1")["outputs"][0]["effects"])
    assert set(seen) == set(exact)
    assert stats.chisquare([seen[d] for d in exact], [50 * exact[d] for d in exact]).pvalue > 0.01


def test_a_latin_hypercube_starts_equally_often_from_every_level():
    model, calls = recording(lambda x: 0.0)
    screened(model, 12, rule="fixed", rounds=8, starts="lhs")
    assert all(set(Counter(x[name] for x in calls[:8]).values()) == {2} for name in calls[0])


def test_the_radial_design_shifts_by_four_and_skips_repeated_coordinates():
    sequence = stats.qmc.Sobol(12, scramble=False).random(128)
    base, other = starts.radial(20, 6)
    used = [int(np.flatnonzero((sequence[:, 6:] == row).all(axis=1))[0]) for row in other]
    assert (base == sequence[:20, :6]).all()
    assert (base != other).all()
    assert used[0] == 4
    assert used == sorted(set(used)) != list(range(4, 24))


def test_a_simplex_is_regular():
    assert pdist(starts.simplex(np.full(5, 0.3), 0.5, np.random.default_rng(1))) == pytest.approx([0.5] * 15)


def test_spread_finds_what_enumeration_finds():
    candidates = np.random.default_rng(2).random((12, 5, 4))
    exact = np.array([[cdist(a, b).sum() * (a is not b) for b in list(candidates)] for a in candidates])
    np.fill_diagonal(exact, 0)
    best = max(itertools.combinations(range(12), 4), key=lambda subset: np.square(exact[np.ix_(subset, subset)]).sum())
    assert distant.distances(candidates) == pytest.approx(exact, rel=1e-4)
    assert tuple(distant.most_distant(candidates, 4)) == best


def test_fixed_rounds_give_bootstrap_intervals_like_scipys_and_no_verdicts():
    job = {"factors": unit(2), "rule": "fixed", "rounds": 80, "levels": 20, "seed": 1}
    row = cmm.screen(lambda x: x["x1"] * (x["x2"] - 0.3), job).factor("x1")["outputs"][0]
    expected = stats.bootstrap([np.abs(row["effects"])], np.mean, method="percentile", rng=1).confidence_interval
    assert row["intervals"]["mu_star"] == pytest.approx(tuple(expected), abs=0.012)
    assert (row["tests"], row["outside_wedge"]) == ({}, True)
