"""When a screening in memory has had its `max_seconds`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from time import time

from cmm.calling.model import Call, Make
from cmm.method.job.outputs import Outcome


@dataclass
class Deadline:
    """By the wall clock, which an executor's other machines share, and which goes on while a computer sleeps."""

    seconds: float | None
    _at: float = math.inf
    _passed: bool = False  # for good, even if the clock is set back

    def begin(self) -> None:
        """Only the first call counts."""
        if self.seconds and self._at == math.inf:
            self._at = time() + self.seconds

    def passed(self) -> bool:
        self._passed = self._passed or time() >= self._at
        return self._passed

    def guarding(self, make: Make) -> Make:
        """For an executor, in whose queue a task may wait past the deadline. Such a task gives no outcomes."""
        return partial(self._unless_passed, make) if self.seconds else make

    def _unless_passed(self, make: Make, calls: Sequence[Call]) -> list[Outcome]:
        return [] if self.passed() else make(calls)
