"""Cell signalling: the share of ERK that is active an hour after PC12 cells meet EGF and NGF.

The model is that of Brown and others (2004), as libRoadRunner ships it. Its constants were fitted, and the data pin
few of them down, so each goes from a third of its value to three times it: about one decade.
"""

import roadrunner
from roadrunner.tests.TestModelFactory import Brown2004

from . import Simulator

FOLD = 3.0
MINUTES = 60.0

RUNNER = roadrunner.RoadRunner(Brown2004().str())
RUNNER.integrator.relative_tolerance = 1e-8  # Keeps the solver's error out of the small effects.
RUNNER.integrator.absolute_tolerance = 1e-10
FITTED = {name: float(RUNNER[name]) for name in RUNNER.model.getGlobalParameterIds()}
ALL_ERK = RUNNER["ErkInactive"] + RUNNER["ErkActive"]


def _active(x: dict[str, float], times: int) -> list[float]:
    RUNNER.resetAll()
    RUNNER.model.setGlobalParameterValues([float(x[name]) for name in FITTED])
    return (RUNNER.simulate(0, MINUTES, times, ["ErkActive"])[:, 0] / ALL_ERK).tolist()


def simulate(x: dict[str, float]) -> float:
    return _active(x, 2)[-1]


def series(x: dict[str, float]) -> list[float]:
    """Every half minute."""
    return _active(x, 121)


SIMULATOR = Simulator(
    "ERK activity in growth factor signalling",
    "libroadrunner",
    [{"name": name, "low": value / FOLD, "high": value * FOLD, "scale": "log"} for name, value in FITTED.items()],
    simulate,
    series=series,
)
