"""A rule that the product does not know, to show that one needs nothing but a line in the table."""

import numpy as np

from cmm.method.rules.protocol import Report, Rule
from cmm.method.sampling.points import Box
from cmm.method.sampling.streams import Stream, generator
from cmm.method.status.results import blank_row
from cmm.method.study import Batch


class Knockout(Rule):
    """Off the grid, redraw each factor that has not yet changed an output. One that never does is negligible."""

    def __init__(self, study):
        super().__init__(study)
        self.rounds, self.quiet = 0, list(range(len(self.space.factor_names)))

    @classmethod
    def defaults(cls, job):
        return {"pilot": 12}

    def plan(self):
        for round in range(self.rounds, self.job.pilot if self.quiet else 0):
            base, other = generator(self.job, Stream.ROUND, round).random((2, len(self.space.axes)))
            box = Box(round, 0, base, other, round if self.job.stochastic else None)
            yield Batch([box.point(), *(box.point(self.space.members[f]) for f in self.quiet)], self.take, 1)

    def take(self, values):
        changed = (np.abs(values[1:] - values[0]) > 0).any(axis=1)
        self.rounds, self.quiet = self.rounds + 1, [f for f, loud in zip(self.quiet, changed, strict=True) if not loud]

    @property
    def answered(self):
        return self.rounds == self.job.pilot or not self.quiet

    def report(self, state):
        quiet = "negligible" if self.answered else "undecided"
        rows = [
            blank_row(output, name) | {"n": self.rounds, "class": quiet if factor in self.quiet else "influential"}
            for output in self.study.expected_outputs()
            for factor, name in enumerate(self.space.factor_names)
        ]
        return Report(rows, self.rounds)

    def save(self):
        return {"rounds": self.rounds, "quiet": self.quiet}

    def restore(self, saved, factors):
        self.rounds, self.quiet = saved["rounds"], saved["quiet"]
