"""Failed runs: when they stop a job, and what they have in common."""

import math
import re

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints, pack, unpack
from cmm.method.json_values import Json
from cmm.method.sampling.points import Point
from cmm.method.sampling.space import Space
from cmm.method.status.document import FailureKind, FailureLevel, FailureRegion, FailureSummary

MOST_MESSAGES = 20
MESSAGE_LENGTH = 300
# A job stops once its first base points have all failed, so many that its allowed rate would hardly explain that.
STREAK_CHANCE, SHORTEST_STREAK = 0.001, 10
LONGEST_STREAK, LENIENT_RATE = 200, 0.97  # the streak, where the allowed rate is so high that none would do
FEWEST_FOR_RATE = 20  # base points, before their rate of failures can stop a job
# A level is named if failures gather there.
FEWEST_AT_LEVEL, MOST_LEVELS = 3, 10
FALSE_ALARM = 0.05  # the chance that any level is named by mistake
NUMBERS = re.compile(r"[-+]?\d[\d.]*(?:[eE][-+]?\d+)?")


def headline(message: str) -> str:
    return message.strip().partition("\n")[0][:MESSAGE_LENGTH]


class Failures:
    def __init__(self, space: Space) -> None:
        self.space = space
        self.bases = self.failed_bases = 0
        self.kinds: dict[str, FailureKind] = {}
        self._noted: set[int] = set()
        self._last_level = np.array([axis.levels - 1 for axis in space.axes])
        self._offsets = np.concatenate([[0], np.cumsum(self._last_level + 1)])
        self._tally = np.zeros((2, self._offsets[-1]), dtype=np.int32)  # runs and failures at each level

    @property
    def count(self) -> int:
        return sum(kind["count"] for kind in self.kinds.values())

    def note(self, point: Point, message: str) -> None:
        if point.key in self._noted:
            return  # a later round has asked for the same run
        self._noted.add(point.key)
        # Messages that differ only in their numbers are one kind.
        kind = NUMBERS.sub("#", headline(message))
        if kind not in self.kinds and len(self.kinds) >= MOST_MESSAGES:
            kind, message = "", "other messages"
        if kind not in self.kinds:
            inputs = self.space.inputs(point.positions())
            self.kinds[kind] = {"message": headline(message), "count": 0, "inputs": inputs}
        self.kinds[kind]["count"] += 1

    def tally_base(self, positions: Floats, failed: bool) -> None:
        self.bases += 1
        self.failed_bases += failed
        self.tally(np.arange(len(positions)), positions, np.array(failed))

    def tally(self, axes: Ints, positions: Floats, failed: Bools) -> None:
        """Count runs that put these axes at these positions: base points, or steps from a run that worked."""
        cells = self._offsets[axes] + np.rint(positions * self._last_level[axes]).astype(np.int64)
        self._tally[0, cells] += 1
        self._tally[1, cells] += failed

    def fatal(self, limit: float) -> str | None:
        """Why the job should stop, if it should. Only base points count: they are independent draws."""
        streak = LONGEST_STREAK
        if limit < LENIENT_RATE:
            streak = max(SHORTEST_STREAK, math.ceil(math.log(STREAK_CHANCE) / math.log(max(limit, 0.5))))
        if self.failed_bases == self.bases >= streak:
            return self.hopeless()
        if self.bases >= FEWEST_FOR_RATE and self.failed_bases > limit * self.bases:
            return (
                f"{self.failed_bases} of {self.bases} random points failed, above max_failure_rate {limit:g}; "
                f"mend the cause, narrow the ranges or raise that limit. Most often: {self.commonest()}"
            )
        return None

    def hopeless(self) -> str:
        return f"the model failed at all of its first {self.bases} random points: {self.commonest()}"

    def commonest(self) -> str:
        return str(max(self.kinds.values(), key=lambda kind: kind["count"])["message"])

    def levels(self) -> list[FailureLevel]:
        """The levels at which runs fail more often than chance explains, worst first."""
        if not self.kinds:
            return []
        from scipy.stats import hypergeom

        runs, failed = self._tally.astype(np.int64)
        owners = np.repeat(np.arange(len(self._last_level)), self._last_level + 1)
        all_runs, all_failed = np.add.reduceat([runs, failed], self._offsets[:-1], axis=1)[:, owners]
        cells = np.flatnonzero((failed >= FEWEST_AT_LEVEL) & (failed * all_runs > all_failed * runs))
        chance = hypergeom.sf(failed[cells] - 1, all_runs[cells], all_failed[cells], runs[cells])
        found: list[FailureLevel] = []
        significant = int((chance < FALSE_ALARM / len(runs)).sum())
        for cell in cells[np.argsort(chance, kind="stable")][: min(MOST_LEVELS, significant)]:
            axis, level = int(owners[cell]), int(cell - self._offsets[owners[cell]])
            name, value = self.space.axis_names[axis], self.space.typical_value(axis, level)
            found.append(
                FailureLevel(factor=name, level=level, value=value, failed=int(failed[cell]), runs=int(runs[cell]))
            )
        return found

    def summary(self, regions: list[FailureRegion]) -> FailureSummary:
        messages = sorted(self.kinds.values(), key=lambda kind: -kind["count"])
        copies = [kind.copy() for kind in messages]
        return {"count": self.count, "messages": copies, "levels": self.levels(), "regions": regions}

    def save(self) -> Json:
        kinds = {name: dict(kind) for name, kind in self.kinds.items()}
        return {
            "bases": [self.bases, self.failed_bases],
            "kinds": kinds,
            "tally": pack(self._tally),
            "noted": pack(np.fromiter(self._noted, np.int64)),
        }

    def restore(self, saved: Json) -> None:
        self.bases, self.failed_bases = saved["bases"]
        self.kinds, self._tally = saved["kinds"], unpack(saved["tally"])
        self._noted = set(unpack(saved["noted"]).tolist())
