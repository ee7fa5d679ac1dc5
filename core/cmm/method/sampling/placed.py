"""Earlier runs in a job's unit cube, and what each may do there.

Any run that the job could have drawn may *train* a surrogate, which is never trusted. To *judge* one, a run must be an
independent draw from the job's distributions. So only the rows of a table judge, one for each round of rows that share
values, and only if the table passes the tests of `stats.uniformity`. They become the base points of the job's first
rounds, in an order of our own drawing, since tables are often sorted.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job.series import columns_for, numbered_columns
from cmm.method.job.spec import Job
from cmm.method.sampling.finished_runs import FinishedRuns
from cmm.method.sampling.locating import locate
from cmm.method.sampling.saltelli import NONE
from cmm.method.sampling.shared_values import SharedValues, shared_values
from cmm.method.sampling.space import Space
from cmm.method.sampling.streams import Stream, generator
from cmm.method.stats import uniformity

FEWEST_JUDGES = 12  # rounds, since fewer could be tested for nothing
GRID_LEVELS = 16  # a continuous factor with so few values, and fewer than there are rounds, is on a grid
LARGEST_ROUND = 200  # rows that only train; more are chained by a grid, and are taken one by one
WITH_ALL_STEPS = 0.8  # of the rounds, in a sample whose steps are used
EARLIER = 2**20  # from which a run's number within its round says that it is a row of the earlier runs


class Doubts(NamedTuple):
    """Why a table's rows may not judge."""

    rounds: int  # that it has, which may be too few
    on_grid: dict[int, int]  # axes, and how many values each takes
    faults: list[uniformity.Fault]  # whose columns are axes

    def among(self, sets: list[list[int]]) -> list[list[int]]:
        """Those of these sets of axes that have a fault within them."""
        return [axes for axes in sets if any({*fault.columns} <= {*axes} for fault in self.faults)]


@dataclass
class PlacedRuns:
    """The rows that the job could have drawn. Those that judge come first, so that row and round have one number."""

    positions: Floats  # rows × axes
    rounds: Ints  # by row; negative for one that shares no value with a judge
    uniforms: Floats  # judges × axes, as `Draws` would have drawn them
    of_table: Bools  # by row
    errors: Floats  # by row: how far rounding may have moved it, along any axis
    columns: dict[str, Floats] = field(default_factory=dict)  # every output that the runs have
    steps: Ints | None = None  # judges × (factors + 1): the row that resamples that factor alone, and then B; or NONE
    stream: int | None = None
    outside: dict[str, Bools] = field(default_factory=dict)  # as in `Located`, of all the rows that were given
    doubts: Doubts | None = None
    outputs: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # rows × the job's, once those are known

    @classmethod
    def none(cls, space: Space) -> "PlacedRuns":
        points = np.zeros((0, len(space.axes)))
        return cls(points, np.zeros(0, dtype=np.int64), points, np.zeros(0, dtype=bool), np.zeros(0))

    @classmethod
    def for_training(cls, positions: Floats, rounds: Ints, outputs: Floats) -> "PlacedRuns":
        """Runs of the job's own that are no random draws. Those of one of the `rounds` share most of their values."""
        of_table = np.zeros(len(rounds), dtype=bool)
        return cls(positions, -1 - rounds, positions[:0], of_table, np.zeros(len(rounds)), outputs=outputs)

    @property
    def judges(self) -> int:
        return len(self.uniforms)

    def have_outputs(self, wanted: list[str] | None) -> Bools:
        """By row: whether it has all the wanted outputs, or any if none is named."""
        known = {name: ~np.isnan(column) for name, column in self.columns.items()}
        none = np.zeros(len(self.rounds), dtype=bool)
        if not wanted:
            return np.asarray(np.any([none, *known.values()], axis=0))
        return np.asarray(np.all([known.get(name, none) for name in columns_for(wanted, [*known])], axis=0))

    def choose_outputs(self, names: list[str]) -> None:
        """A row that lacks any of them counts as failed. A table's only output is the model's only one, by any name."""
        lacking, columns = np.full(len(self.rounds), np.nan), self.columns
        if len(names) == len(columns) == 1 and self.of_table.any() and "y" in (*names, *columns):
            columns = dict(zip(names, columns.values(), strict=True))
        wanted = set(names)
        numbered = numbered_columns(names, [name for name in columns if name not in wanted])
        # The runs of an earlier job have the model's own names.
        columns = columns | {
            entry: np.where(np.isnan(columns[column]), columns.get(entry, lacking), columns[column])
            for entry, column in numbered.items()
        }
        self.outputs = np.array([columns.get(name, lacking) for name in names]).T.reshape(len(lacking), len(names))
        self.outputs[np.isnan(self.outputs).any(axis=1)] = np.nan

    def training_ids(self, rounds: int) -> Ints:
        """The (round, number) of each row that worked and only trains, as far as the first so many rounds."""
        usable = (self.rounds < rounds) & ~np.isnan(self.outputs).any(axis=1) if self.outputs.size else np.zeros(0)
        rows = self.judges + np.flatnonzero(usable[self.judges :])
        return np.column_stack([self.rounds[rows], EARLIER + rows])


def place(runs: FinishedRuns, job: Job, space: Space, most_judges: int) -> PlacedRuns:
    if not len(runs):
        return PlacedRuns.none(space)
    random = generator(job, Stream.EARLIER_RUNS)
    order, uniforms = _drawn_order(runs, random), np.empty((len(runs), len(space.axes)))
    uniforms[order] = random.random(uniforms.shape)
    located = locate(runs, job, space, uniforms)
    rows = order[~np.any([np.zeros(len(runs), dtype=bool), *located.outside.values()], axis=0)[order]]
    if not len(rows):
        return replace(PlacedRuns.none(space), stream=runs.stream, outside=located.outside)
    discrete = np.isfinite(space.counts)
    counts, drawn = space.counts[discrete], np.minimum(located.positions[rows], np.nextafter(1, 0))
    drawn[:, discrete] = (np.rint(drawn[:, discrete] * (counts - 1)) + uniforms[rows][:, discrete]) / counts
    of_table, errors = rows < runs.of_table, located.errors[rows]
    shared = shared_values(located.values[rows], space, of_table)
    candidates = random.permutation(_candidates(shared, of_table))
    doubts, resolution = None, 2 * np.median(errors[of_table], axis=0) if len(candidates) else np.zeros(0)
    if len(candidates):
        bases = shared.bases[candidates].tolist()
        # A Saltelli sample's B is a draw of its own. Only together with it is its A as even as a Sobol' sequence.
        draws = bases + [shared.saltelli[row].b for row in bases if row in shared.saltelli]
        doubts = _doubts(len(bases), drawn[draws], located.values[rows[of_table]], resolution, space)
    # A stochastic model's seed is an input that a table does not give, so its rows could not be paired.
    judging = candidates[: 0 if doubts or job.stochastic else most_judges]
    judges = shared.bases[judging]
    by_role = np.concatenate([judges, np.setdiff1d(np.arange(len(rows)), judges)])
    steps, rows = _steps(shared, judges, space), rows[by_role]
    return PlacedRuns(
        located.positions[rows],
        _round_numbers(shared, judging)[by_role],
        drawn[judges],
        of_table[by_role],
        errors.max(axis=1)[by_role],
        {name: column[rows] for name, column in runs.outputs.items()},
        None if steps is None else np.where(steps == NONE, NONE, np.argsort(by_role)[steps]),
        runs.stream,
        located.outside,
        doubts,
    )


def _drawn_order(runs: FinishedRuns, random: np.random.Generator) -> Ints:
    """A random one, which is the same in whatever order the rows were given."""
    columns = [*runs.outputs.values(), *(column for _, column in sorted(runs.inputs.items()))]
    keys = [np.array([*map(repr, column)]) if column.dtype == object else column for column in columns]
    return np.lexsort([*keys, np.arange(len(runs)) >= runs.of_table])[random.permutation(len(runs))]


def _candidates(shared: SharedValues, of_table: Bools) -> Ints:
    """The rounds that could judge. What is left over in a Saltelli sample may belong to any of its rounds."""
    candidates, is_saltelli = of_table[shared.bases], np.isin(shared.bases, [*shared.saltelli])
    mostly_saltelli = 2 * is_saltelli[shared.round_of[of_table]].sum() > of_table.sum()
    return np.flatnonzero(candidates & is_saltelli if mostly_saltelli else candidates)


def _doubts(rounds: int, uniforms: Floats, values: Floats, resolution: Floats, space: Space) -> Doubts | None:
    """`uniforms` are those of the rounds' independent draws, and `values` those of all the table's rows."""
    stated = np.array([not axis.factor.sample for axis in space.axes])
    levels = {
        axis: len(np.unique(values[:, axis])) for axis in np.flatnonzero(np.isinf(space.counts) & stated).tolist()
    }
    on_grid = {axis: count for axis, count in levels.items() if count <= min(GRID_LEVELS, rounds - 1)}
    if on_grid or rounds < FEWEST_JUDGES:
        return Doubts(rounds, on_grid, [])
    is_saltelli = len(uniforms) > rounds  # whose steps mix the columns of its draws
    faults = uniformity.of_columns(uniforms, resolution) + uniformity.of_dependence(uniforms, any_pattern=is_saltelli)
    return Doubts(rounds, {}, faults) if faults else None


def _round_numbers(shared: SharedValues, judging: Ints) -> Ints:
    """By row: the number of its judge, or else a negative one for its round."""
    numbers = -1 - np.arange(len(shared.bases))
    numbers[judging] = np.arange(len(judging))
    rounds, sizes = numbers[shared.round_of], np.bincount(shared.round_of)[shared.round_of]
    return np.where((rounds < 0) & (sizes > LARGEST_ROUND), -1 - len(numbers) - np.arange(len(rounds)), rounds)


def _steps(shared: SharedValues, judges: Ints, space: Space) -> Ints | None:
    """As `PlacedRuns` has them, if nearly all the rounds are Saltelli's."""
    rounds, none = [shared.saltelli.get(row) for row in judges.tolist()], np.full(len(space.factor_names) + 1, NONE)
    steps = np.array([[*round.steps, round.b] if round else none for round in rounds]).reshape(-1, len(none))
    return steps if len(steps) and (steps != NONE).all(axis=1).mean() >= WITH_ALL_STEPS else None
