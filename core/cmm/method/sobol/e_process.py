"""The sequential test that the fixed factors' share is below the limit: a wealth that grows by bets on pairs.

For a pair, W is half its squared difference, and Q the squared distance of its runs from the mean. If the claim is
false, share·Q − W has a mean of at most zero, so the wealth reaches 1/β with chance at most β (Ville's inequality).
That is exact for losses cut at the cap. The kept set only grows, so a claim that is false at the end always was.
"""

import math
from dataclasses import dataclass

import numpy as np

from cmm.method.arrays import Floats

FIRST_PART = 0.85  # of β; the rest is kept for fresh starts. More ends sooner where the first set was right
# The part of the wealth that a loss as large as the cap takes, at most: usually, and once rare changes have been met.
BOLD, WARY = 0.95, 0.75


@dataclass
class Certificate:
    share: float
    beta: float
    wealth: Floats  # its logarithm, for each output
    path: Floats  # after each bet, the least wealth of any output that varies
    fresh_starts: int = 0

    @classmethod
    def begin(cls, share: float, beta: float, outputs: int) -> "Certificate":
        return cls(share, beta, np.full(outputs, math.log(FIRST_PART)), np.zeros(0))

    @property
    def bets(self) -> int:
        return len(self.path)

    @property
    def goal(self) -> float:
        """Each output has its part of β."""
        return math.log(len(self.wealth) / self.beta)

    def bet(self, change: Floats, distance: Floats, cap: Floats, stake: Floats) -> None:
        """All are by output, in units of its variance. `cap` and `stake` were set before the pair was seen."""
        gain = np.maximum(self.share * distance - change, -cap) / cap
        self.wealth = self.wealth + np.log1p(stake * gain)
        self.path = np.append(self.path, self.wealth[stake > 0].min())

    def start_afresh(self) -> None:
        """Where a poor set has lost most of the wealth, add the next of the parts that were kept back."""
        n = self.fresh_starts + 1
        part = math.log((1 - FIRST_PART) / (n * (n + 1)))
        if self.wealth.min() < part:
            self.wealth, self.fresh_starts = np.logaddexp(self.wealth, part), n

    def stake(self, left_out: Floats, cap: Floats, *, wary: bool) -> Floats:
        """Near Kelly's stake, if the share is as predicted and the changes are as large as the cap suggests."""
        slack = self.share - left_out
        second_moment = slack**2 + 0.7 * self.share**2 + left_out * cap / 2
        return np.asarray(np.clip(slack * cap / second_moment, 0.1, WARY if wary else BOLD))

    def growth(self, left_out: Floats, cap: Floats, stake: Floats) -> Floats:
        """What a bet then adds to the wealth, on average."""
        rate, slack = stake / cap, self.share - left_out
        return np.asarray(rate * slack - rate**2 * (slack**2 + self.share**2 + left_out * cap / 3) / 2)
