"""Real simulators from several fields, on which to measure screening.

Each name is a module with a `SIMULATOR`. A run depends on its inputs (and seed) alone, but some modules keep one
solver for all their runs, so share the work between processes, not threads.
"""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

NAMES = (
    "hydrogen",
    "methane",
    "amplifier",
    "queue",
    "solar",
    "metabolism",
    "signalling",
    "grid",
    "water",
    "frame",
    "river",
    "lander",
)

# A blind test: tune nothing on these, and run them only to check a method that is already settled.
SET_ASIDE = ("river", "lander")
# With noise, switches or minima of many terms, which no smooth surrogate fits.
ROUGH = ("queue", "metabolism", "signalling", "lander")
# With a series besides, which their name followed by `AS_SERIES` loads.
WITH_SERIES, AS_SERIES = ("response", "solar", "water", "signalling"), "-series"


@dataclass(frozen=True)
class Simulator:
    """`factors`, `stochastic` and `outputs` are a job's keys of those names; `package` does the simulating.

    `simulate(inputs)`, or `simulate(inputs, seed=...)` if stochastic, raises when a run fails.
    """

    title: str
    package: str
    factors: list[dict[str, Any]]
    simulate: Callable[..., float | dict[str, float]]
    stochastic: bool = False
    outputs: list[str] | None = None
    series: Callable[..., list[float]] | None = None


@cache
def load(name: str) -> Simulator:
    """Import one simulator, so that the others' packages need not be installed."""
    if name.endswith(AS_SERIES):
        single = load(name.removesuffix(AS_SERIES))
        return replace(single, simulate=single.series, outputs=None)
    if name not in (*NAMES, *WITH_SERIES):
        raise ValueError(f"no simulator {name!r}; there are {', '.join(NAMES)}")
    return importlib.import_module(f"{__name__}.{name}").SIMULATOR
