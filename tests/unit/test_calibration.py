"""A seeded slice of the calibration suite. It fails if a boundary or the margin is weakened."""

import math

import pytest

from benchmarks import certificates
from benchmarks.calibration import too_often
from benchmarks.trials import Case, trial
from cmm.method.morris import tuning
from cmm.method.sobol.e_process import EProcess

SLICE = {
    "important": (Case("exponential × 20", ("total",), "negligible"), 40),
    "negligible": (Case("uniform × 20", ("main",), "important"), 30),
    "margin": (Case("pole", ("interaction",), "important", 4, 0.05), 40),
    "regime": (Case("regime", ("total",), "important", 3, 0.05), 10),
    "pools": (Case("opposite signs", ("total",), "important", 2), 20),
}


def errs_too_often(name):
    case, screenings = SLICE[name]
    return too_often(case, trial(case, range(screenings)))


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
    found = certificates.trials(name, range(screenings), {"pilot": pilot})
    return sum(trial.left_out > 0.05 for trial in found) > 0.05 * screenings


@pytest.mark.parametrize("case", [BARE, ("just over: a ripple", 20, 50), ("failures", 20, 50)], ids=str)
def test_certificates_are_wrong_within_beta(case):
    assert not certifies_wrongly(*case)


def test_the_slice_notices_a_lower_boundary_for_certificates(monkeypatch):
    boundary = EProcess.boundary.fget
    monkeypatch.setattr(EProcess, "boundary", property(lambda test: boundary(test) - math.log(10)))
    assert certifies_wrongly(*BARE)
