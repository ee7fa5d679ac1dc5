"""A design and its outputs as arrays, from one table or two."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cmm.files.cells import Cell
from cmm.files.runs import labels, outputs, repeats
from cmm.files.runs.pairing import Paired, pair, pair_by, refuse_long_form, where
from cmm.files.runs.table import RunTable
from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.json_values import Json
from cmm.method.status.phrases import count


@dataclass(frozen=True)
class Options:
    """As `cmm.analyze` takes them."""

    id: str | None
    missing: Sequence[Cell]
    only: Sequence[str] | None
    by: str | None


@dataclass
class Gathered:
    """In the design's order."""

    inputs: Floats  # runs × factors; NaN throughout for a run that a single table lacks
    outputs: dict[str, Floats]  # NaN where a run failed or has not been made
    made: Bools
    assumed_first: bool  # whether `made` rests on the outputs being those of the first runs
    repeats: repeats.Repeats | None
    value: str | None = None  # of the column `by`, if these are only that value's runs


def gather(
    factors: list[Json], first: RunTable, second: RunTable | None, options: Options
) -> tuple[list[Gathered], list[str]]:
    """The designs, and the names of all their outputs in order.

    `first` has the inputs, and the outputs too if there is no `second`.
    """
    if options.by is not None:
        return _gather_by(*pair_by(factors, first, second, options.id, options.by), options)
    try:
        runs = _in_order(pair(factors, first, second, options.id), options)
    except InputError:
        if second is not None:
            refuse_long_form(factors, first, second)
        raise
    return [runs], list(runs.outputs)


def _gather_by(parts: dict[str, Paired], same_runs: bool, options: Options) -> tuple[list[Gathered], list[str]]:
    designs: list[Gathered] = []
    names: dict[str, list[str]] = {}  # by column
    for value, paired in parts.items():
        with where(options.by, value):
            runs = _in_order(paired, options)
        for name in runs.outputs:
            names.setdefault(name, []).append(f"{name}[{value}]")
        renamed = {names[name][-1]: values for name, values in runs.outputs.items()}
        designs.append(replace(runs, outputs=renamed, value=value))
    listed = [name for entries in names.values() for name in entries]
    if len(listed) > limits.OUTPUTS:
        raise InputError(
            f"{options.by} has {len(parts)} values, which give {len(listed)} outputs, above the limit of "
            f"{limits.OUTPUTS}; name fewer columns as only (--only)"
        )
    if twice := labels.repeated(listed):
        raise InputError(f"two outputs would be named {twice!r}; rename a column")
    if same_runs and (joined := _joined(designs)):
        return [joined], listed
    for value, paired in parts.items():
        if len(table := paired.table) < paired.round_size:
            raise InputError(
                f"{table.label}, row {table.rows[0]}: {options.by} is {value!r} in only {count(len(table), 'row')}, "
                f"and one round has {paired.round_size}; check its spelling, or analyse by another column"
            )
    return designs, listed


def _joined(parts: list[Gathered]) -> Gathered | None:
    """One design, if the parts are outputs of the same runs, as the days of a series are."""
    size = max(len(part.made) for part in parts)
    inputs, made = np.full((size, parts[0].inputs.shape[1]), np.nan), np.zeros(size, dtype=bool)
    series: dict[str, Floats] = {}
    for part in parts:
        so_far, known = inputs[: len(part.made)], ~np.isnan(part.inputs)
        if part.assumed_first or (known & ~np.isnan(so_far) & (so_far != part.inputs)).any():
            return None
        so_far[known] = part.inputs[known]
        made[: len(part.made)] |= part.made
        padding = np.full(size - len(part.made), np.nan)
        series |= {name: np.append(values, padding) for name, values in part.outputs.items()}
    return Gathered(inputs, series, made, False, next((part.repeats for part in parts if part.repeats), None))


def _in_order(paired: Paired, options: Options) -> Gathered:
    columns = outputs.choose(paired, options.only)
    by_row = outputs.read(paired, columns, options.missing)
    size = int(paired.input_places.max()) + 1
    design, made = paired.inputs.values, np.zeros(size, dtype=bool)
    made[paired.places] = True
    if not np.array_equal(paired.input_places, np.arange(size)):  # a large design is not copied in vain
        design = np.full((size, design.shape[1]), np.nan)
        design[paired.input_places] = paired.inputs.values
    placed = {name: _placed(paired.table, name, values, paired.places, size) for name, values in by_row.items()}
    return Gathered(design, placed, made, paired.assumed_first, repeats.find(paired, columns, by_row))


def _placed(table: RunTable, name: str, values: Floats, places: Ints, size: int) -> Floats:
    """A run may be listed again after it failed, but not with another result."""
    placed, given = np.full(size, np.nan), ~np.isnan(values)
    placed[places[given]] = values[given]
    if (other := given & (placed[places] != values)).any():
        row = table.rows[int(other.argmax())]
        raise InputError(f"{table.label}, row {row}: a later row has another {name} for the same run; keep one")
    return placed
