"""A seeded slice of the calibration suite. It fails if a boundary, the margin or an interval is weakened."""

import math
from dataclasses import replace
from itertools import accumulate

import pytest

from benchmarks import certificates
from benchmarks.calibration import too_often
from benchmarks.trials import Case, Tally, trial
from cmm.method.morris import tuning
from cmm.method.sobol import refinement, residual_pairs
from cmm.method.sobol.e_process import EProcess
from cmm.method.status.results import INDICES
from tests.support.jobs import screened

SLICE = {
    "important": (Case("exponential × 20", ("total",), "negligible"), 40),
    "negligible": (Case("uniform × 20", ("main",), "important"), 30),
    "margin": (Case("pole", ("interaction",), "important", 4, 0.05), 40),
    "regime": (Case("regime", ("total",), "important", 3, 0.05), 10),
    "pools": (Case("opposite signs", ("total",), "important", 2), 20),
}


def errs_too_often(name):
    case, screenings = SLICE[name]
    tally = Tally()
    for seed in range(screenings):
        tally += trial(case, range(seed, seed + 1))
        if too_often(case, replace(tally, screenings=screenings)):  # whatever the other screenings give
            return True
    return False


@pytest.mark.parametrize("name", SLICE)
def test_error_rates_hold(name):
    assert not errs_too_often(name)


@pytest.mark.parametrize(("side", "weakening"), [("important", 10), ("negligible", 50)])
def test_the_slice_notices_a_lower_boundary(monkeypatch, side, weakening):
    slack = f"{side.upper()}_SLACK"
    monkeypatch.setattr(tuning, slack, getattr(tuning, slack) / weakening)
    assert errs_too_often(side)


def test_the_slice_notices_a_smaller_margin(monkeypatch):
    monkeypatch.setattr(tuning, "MARGIN", tuning.MARGIN / 3)
    assert errs_too_often("margin")


# With so low a pilot, the boundary alone stands between a missed regime and its certificate.
BARE = ("regime of 10%", 60, 2)


def certifies_wrongly(name, screenings, pilot):
    found = (certificates.trial(name, seed, {"pilot": pilot}, with_indices=False) for seed in range(screenings))
    return any(wrong > 0.05 * screenings for wrong in accumulate(int(trial.left_out > 0.05) for trial in found))


@pytest.mark.parametrize("case", [BARE, ("just over: a ripple", 20, 50), ("failures", 20, 50)], ids=str)
def test_certificates_are_wrong_within_beta(case):
    assert not certifies_wrongly(*case)


def test_the_slice_notices_a_lower_boundary_for_certificates(monkeypatch):
    boundary = EProcess.boundary.fget
    monkeypatch.setattr(EProcess, "boundary", property(lambda test: boundary(test) - math.log(10)))
    assert certifies_wrongly(*BARE)


def rippled(x):
    """x₁ and the ripple in x₂ each have half of the variance, 1/12."""
    return x["x1"] + math.sin(20 * math.pi * x["x2"]) / math.sqrt(6)


def intervals_that_miss():
    missed = 0
    for seed in range(12):
        rows = screened(rippled, 20, rule="variance", seed=seed, max_runs=150)["results"][:2]
        missed += sum(not low <= 0.5 <= high for row in rows for low, high in map(row["intervals"].get, INDICES))
    return missed / 48


def test_intervals_hold_where_the_surrogate_is_poor():
    assert intervals_that_miss() <= 0.05


def test_the_slice_notices_that_the_residuals_bound_is_left_out(monkeypatch):
    whole = residual_pairs.whole
    monkeypatch.setattr(residual_pairs, "whole", lambda residuals: whole(residuals)._replace(terms=0 * residuals))
    assert intervals_that_miss() > 0.05


def test_the_slice_notices_a_fold_that_leaks(monkeypatch):
    fit_folds = refinement.fit_folds

    def judged_by_its_neighbours_surrogate(*arguments):
        folds = fit_folds(*arguments)
        return replace(folds, fits=[*folds.fits[1:], folds.fits[0]])

    monkeypatch.setattr(refinement, "fit_folds", judged_by_its_neighbours_surrogate)
    assert intervals_that_miss() > 0.05
