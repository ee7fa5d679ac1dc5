"""The margin for elementary effects that have not been seen, and the kurtosis behind it."""

import numpy as np
import pytest
from scipy import stats

from cmm.method.morris import tuning
from cmm.method.morris.measures import damped_kurtosis
from cmm.method.stats.empirical_likelihood import Sample
from tests.support.jobs import column, screened, warns


@pytest.mark.parametrize("unit", [1.0, 1e-120, 1e120])
def test_the_damped_kurtosis_takes_sigma_as_at_least_a_third_of_the_threshold(unit):
    rng = np.random.default_rng(0)
    samples = [size * rng.standard_t(4, n) for size, n in [(0.01, 30), (0.3, 80), (5, 41), (0, 9)]]
    sample = Sample.of([unit * values for values in samples])
    expected = [stats.moment(values, 4) / max(values.var(), 1) ** 2 for values in samples]
    assert damped_kurtosis(sample.kurtosis, sample.deviation, 3 * unit) == pytest.approx(expected)


def switching(x):
    """On 3% of the grid a switch is about to trip, and a step of any factor may trip it."""
    values = np.array([*x.values()])
    near_switch = values[1] > 0.9 and values[2] > 0.9 and values[3] > 0.5
    return 8 * values[0] + 0.8 * (near_switch and np.sin(1e4 * values @ np.sqrt(np.arange(2, 32))) > 0)


def screen_switching(seed):
    thresholds = {"negligible": 0.4, "important": 1}
    tests = {"total": thresholds, "interaction": thresholds}
    return screened(switching, 30, tests=tests, share=None, max_runs=2000, seed=seed)


@pytest.mark.parametrize("seed", range(2))
def test_rare_spikes_that_are_too_small_to_matter_do_not_hold_up_a_job(seed):
    status = screen_switching(seed)
    assert (status["state"], set(column(status, "class")[1:])) == ("done", {"negligible"})


def test_they_would_without_damping_and_are_warned_of_either_way(monkeypatch):
    assert warns(screen_switching(0), "heavy-tailed")
    monkeypatch.setattr(tuning, "MIN_SIGMA", 1e-9)
    assert screen_switching(0)["state"] == "exhausted"
