"""The sequential test behind a certificate: an e-process against the hypothesis that the index is at least `share`.

Each round gives one observation W, whose mean is at least the index times the variance (see `observations`), and one
estimate Q of the variance. So under the hypothesis, X = share·Q − W has a mean of at most zero. With a truncation level
c and a stake s < 1, both set before the round is seen, the e-value is multiplied by

    1 + s·max(X, −c)/c.

By Ville's inequality it ever reaches 1/β with chance at most β. Once testing has begun the kept set only grows. A
hypothesis that is true of the last set was then true of every earlier one, so one e-process serves them all. It
assumes:

- that losses beyond c add little to the mean. This is the one that matters, and `truncation` chooses c;
- that factors are independent, apart from those that are kept or fixed together;
- that the output's mean is known. Q allows for the error of its estimate, but only on average.

A failed base point or plain pair is not an observation, so the certificate is about where the model works.
"""

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.saved import saved_as
from cmm.method.sobol import tuning


@dataclass
class EProcess:
    """One e-process for each output. Arrays are by output, in units of its variance."""

    share: Annotated[float, saved_as("share")]
    beta: Annotated[float, saved_as("beta")]
    log_e_values: Annotated[Floats, saved_as("wealth")]
    path: Annotated[Floats, saved_as("path")]  # after each observation, the least log e-value of an output that varies
    restarts: Annotated[int, saved_as("fresh_starts")] = 0

    @classmethod
    def begin(cls, share: float, beta: float, outputs: int) -> "EProcess":
        return cls(share, beta, np.full(outputs, math.log(tuning.INITIAL_E_VALUE)), np.zeros(0))

    @property
    def observations(self) -> int:
        return len(self.path)

    @property
    def boundary(self) -> float:
        """The log e-value at which an output's hypothesis is rejected. Each output has an equal part of β."""
        return math.log(len(self.log_e_values) / self.beta)

    def observe(self, observed: Floats, variance: Floats, truncation: Floats, stake: Floats) -> None:
        """Take in W and Q. `truncation` and `stake` must have been set before the round was seen."""
        gain = np.maximum(self.share * variance - observed, -truncation) / truncation
        self.log_e_values = self.log_e_values + np.log1p(stake * gain)
        self.path = np.append(self.path, self.log_e_values[stake > 0].min())

    def restart_if_spent(self) -> None:
        """Where a poor kept set has lost most of the e-value, add the next part of what was kept back at the start.

        The n-th part is 1/(n(n + 1)) of that reserve, so all parts and the initial value add up to 1 at most.
        """
        n = self.restarts + 1
        log_part = math.log((1 - tuning.INITIAL_E_VALUE) / (n * (n + 1)))
        if self.log_e_values.min() < log_part:
            self.log_e_values, self.restarts = np.logaddexp(self.log_e_values, log_part), n

    def stake(self, index: Floats, truncation: Floats, *, cautious: bool) -> Floats:
        """Near the stake of fastest growth (Kelly's), which is c·E[X]/E[X²] to second order.

        It takes the index to be as given, and the differences to be as large as the truncation level suggests.
        """
        mean = self.share - index
        second_moment = mean**2 + tuning.SPREAD_OF_DISTANCE * self.share**2 + index * truncation / 2
        most = tuning.MAX_CAUTIOUS_STAKE if cautious else tuning.MAX_STAKE
        return np.asarray(np.clip(mean * truncation / second_moment, tuning.MIN_STAKE, most))

    def growth(self, index: Floats, truncation: Floats, stake: Floats) -> Floats:
        """What an observation adds to the log e-value on average, to second order."""
        rate, mean = stake / truncation, self.share - index
        second_moment = mean**2 + self.share**2 + index * truncation / 3
        return np.asarray(rate * mean - rate**2 * second_moment / 2)
