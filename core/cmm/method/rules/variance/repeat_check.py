"""Before a job relies on a table of earlier runs, it repeats two rows, to see that the model still gives them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated

import numpy as np

from cmm.method.arrays import Floats, Ints
from cmm.method.sampling.points import Box
from cmm.method.sampling.streams import Stream, generator
from cmm.method.saved import Saved, saved_as
from cmm.method.stats.rounding import written_errors
from cmm.method.status.phrases import some
from cmm.method.study import Batch, Hopeless, Study

CANDIDATES = 10  # rows, of which those with the least and the greatest output are repeated
SEEDS = 4  # with which each is run, if the model is stochastic
# What is allowed, in standard deviations of the output.
SOLVER_ERROR = 0.005  # for another machine's arithmetic
INPUT_ERROR = 20.0  # for each range by which rounding may have moved an input, as several do and some slopes are steep
NOISE = 8.0  # deviations between the seeds, which so few give only roughly
REMEDY = "Runs of another version of a model cannot be used: restore that version, or remove earlier_runs"


class RepeatCheck(Saved):
    passed: Annotated[bool, saved_as("repeated")]

    def __init__(self, study: Study) -> None:
        self._study, self._earlier, self.passed = study, study.earlier, False

    @cached_property
    def _rows(self) -> Ints:
        """The outputs that count are not known before the first run, so these are rows that have the most."""
        rows = np.flatnonzero(self._earlier.of_table)
        if not len(rows):
            return rows
        outputs = np.array([column[rows] for column in self._earlier.columns.values()])
        chosen = np.argsort(np.isnan(outputs).sum(axis=0), kind="stable")[:CANDIDATES]
        first = next((column for column in outputs[:, chosen] if not np.isnan(column).all()), np.zeros(1))
        return np.unique(rows[chosen[[np.nanargmin(first), np.nanargmax(first)]]])

    @property
    def runs_due(self) -> int:
        return 0 if self.passed else len(self._rows) * (SEEDS if self._study.job.stochastic else 1)

    def plan(self) -> Iterator[Batch]:
        if self.runs_due:
            job, rows = self._study.job, np.repeat(self._rows, self.runs_due // len(self._rows))
            seeds = generator(job, Stream.EARLIER_RUNS, 1).integers(2**31, size=len(rows)).tolist()
            boxes = [
                Box(number, 0, positions, positions, seeds[number] if job.stochastic else None)
                for number, positions in enumerate(self._earlier.positions[rows])
            ]
            yield Batch([box.point().again() for box in boxes], self._take)

    def _take(self, values: Floats) -> None:
        study, earlier = self._study, self._earlier
        if np.isnan(values).all():
            raise Hopeless(
                "the model failed at the rows of earlier_runs that were repeated, although the table has outputs for "
                f"them: {study.failures.commonest()}"
            )
        table = earlier.outputs[earlier.of_table]
        if np.isnan(table).all():
            raise Hopeless(self._about_missing_outputs())
        places = np.searchsorted(np.flatnonzero(earlier.of_table), self._rows)
        allowed = np.array([written_errors(column)[places] for column in table.T]).T
        allowed += np.nanstd(table, axis=0) * (SOLVER_ERROR + INPUT_ERROR * earlier.errors[self._rows, None])
        repeats = np.ma.masked_invalid(values.reshape(len(self._rows), -1, values.shape[1]))
        now = repeats.mean(axis=1).filled(np.nan)
        if study.job.stochastic:
            allowed += NOISE * np.sqrt(repeats.var(axis=1, ddof=1).mean(axis=0).filled(np.inf))
        differs = np.abs(now - table[places]) > allowed
        if study.job.stochastic:  # one row alone may have met a rare event
            differs &= differs.all(axis=0)
        if differs.any():
            row, output = np.argwhere(differs)[0].tolist()
            raise Hopeless(self._about_difference(self._rows[row], output, now[row, output]))
        self.passed = True

    def _about_missing_outputs(self) -> str:
        columns = self._earlier.columns
        lacking = [name for name in self._study.entries if name not in columns]
        return (
            f"the model returns {some(lacking)}, but earlier_runs has no such column; it has {some([*columns])}. "
            "Rename its columns, or list under outputs only those that it has. A series needs a column for each entry"
            if lacking
            else "no row of earlier_runs has all the outputs; list fewer under outputs"
        )

    def _about_difference(self, row: int, output: int, now: float) -> str:
        study = self._study
        inputs = study.space.inputs(self._earlier.positions[row])
        where = some(
            [
                f"{name} = {value:.6g}" if type(value) is float else f"{name} = {value!r}"
                for name, value in inputs.items()
            ]
        )
        mean = f" on average over {SEEDS} seeds" if study.job.stochastic else ""
        random = "" if study.job.stochastic else ". If the model is random, set stochastic to true"
        return (
            f"the model no longer gives the outputs in earlier_runs: {study.entries[output]} is "
            f"{self._earlier.outputs[row, output]:.8g} in the table, but now {now:.8g}{mean}, in the row with {where}. "
            f"{REMEDY}{random}"
        )
