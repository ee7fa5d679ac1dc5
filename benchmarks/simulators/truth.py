"""What a set of factors truly leaves out of a simulator's variance, measured on runs that no screening has seen."""

import hashlib
import json
import sqlite3
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import Any

import numpy as np

from benchmarks.harness import CACHE, remembered
from benchmarks.simulators import AS_SERIES, load
from cmm.method.arrays import Bools, Floats
from cmm.method.engine.accept import resolve
from cmm.method.sampling.space import Space

PAIRS = 600  # for a set's share
GLANCE, CLOSER = 25, 250  # pairs for each factor's total index, and again for those that may matter
SHORTLIST = 60


@cache
def simulator(name: str) -> Callable[..., Any]:
    """The simulator, with each result kept on disk: screenings of one seed share most of their runs."""
    (CACHE / name).mkdir(parents=True, exist_ok=True)
    runs = sqlite3.connect(CACHE / name / "runs.sqlite", timeout=60, isolation_level=None)
    runs.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = OFF; CREATE TABLE IF NOT EXISTS runs (key PRIMARY KEY, found)"
    )

    def simulate(inputs: dict[str, Any], **seed: int) -> Any:
        key = hashlib.sha256(repr((inputs, seed)).encode()).digest()
        if known := runs.execute("SELECT found FROM runs WHERE key = ?", [key]).fetchone():
            return json.loads(known[0])
        found = load(name).simulate(inputs, **seed)
        runs.execute("INSERT OR IGNORE INTO runs VALUES (?, ?)", [key, json.dumps(found)])
        return found

    return simulate


def job_of(name: str, **keys: Any) -> dict[str, Any]:
    model = load(name)
    return {"factors": model.factors, "stochastic": model.stochastic, "outputs": model.outputs} | keys


class Truth:
    def __init__(self, name: str) -> None:
        self.name, self.simulator, self.space = name, load(name), Space(resolve(job_of(name), 0))
        self.factors = len(self.space.factor_names)
        self._counts = np.array([axis.count for axis in self.space.axes])
        self._base, self._other = np.random.default_rng(2024).random((2, PAIRS, len(self._counts)))

    def run(self, points: Floats, seeds: range | list[int]) -> Floats:
        """Runs × outputs at points of the unit cube, NaN where a run fails."""
        points, discrete = points.copy(), np.isfinite(self._counts)
        counts = self._counts[discrete]
        points[:, discrete] = np.minimum(np.floor(points[:, discrete] * counts), counts - 1) / (counts - 1)
        return self.outputs_of(self.simulator.simulate, points, seeds)

    def outputs_of(self, simulate: Callable[..., Any], positions: Floats, seeds: Iterable[int | None]) -> Floats:
        """The same at positions as a job has them, where a whole number or a choice lies on its level."""
        model, rows = self.simulator, []
        for point, seed in zip(positions, seeds, strict=True):
            try:
                found = simulate(self.space.inputs(point), **({"seed": seed} if model.stochastic else {}))
                named = isinstance(found, dict)
                rows.append([found[key] for key in model.outputs or found] if named else np.ravel(found).tolist())
            except Exception:
                rows.append(None)
        width = len(next(row for row in rows if row))
        return np.array([row or [np.nan] * width for row in rows], dtype=float)

    @cached_property
    def _outputs(self) -> Floats:
        return np.array(remembered(self.name, "base", lambda: self.run(self._base, range(PAIRS)).tolist()))

    @property
    def entries(self) -> int:
        return self._outputs.shape[1]

    def left_out(self, kept: Bools, pairs: int = PAIRS) -> float:
        """The total Sobol' index of all other factors, for the output where it is largest, or for a series as one."""

        def measure() -> float:
            moved = self.run(np.where(kept[self.space.factor_of], self._base, self._other)[:pairs], range(pairs))
            squares = np.nanmean(np.square(moved - self._outputs[:pairs]), axis=0)
            doubled = 2 * np.nanvar(self._outputs, axis=0, ddof=1)
            return float(squares.sum() / doubled.sum() if self.name.endswith(AS_SERIES) else (squares / doubled).max())

        return 0.0 if kept.all() else remembered(self.name, (np.flatnonzero(kept).tolist(), pairs), measure)

    def fewest(self, share: float) -> int:
        """How many factors it takes, in order of their total index, to leave out at most this share."""
        factors = np.arange(self.factors)
        totals = np.array([self.left_out(factors != factor, GLANCE) for factor in factors])
        for factor in factors if self.factors <= 100 else np.argsort(-totals)[:SHORTLIST]:
            totals[factor] = self.left_out(factors != factor, CLOSER)
        order, low, high = np.argsort(-totals), 0, self.factors
        while low < high:
            middle = (low + high) // 2
            enough = self.left_out(np.isin(factors, order[:middle])) <= share
            low, high = (low, middle) if enough else (middle + 1, high)
        return low


truth = cache(Truth)
