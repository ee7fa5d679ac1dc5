"""A design and its outputs as arrays, from one table or two."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cmm.files.cells import Cell
from cmm.files.notices import notify
from cmm.files.numbers import Numbers, is_number
from cmm.files.runs import labels, markers, states
from cmm.files.runs.inputs import Inputs, read_inputs
from cmm.files.runs.matching import Matcher
from cmm.files.runs.table import RunTable
from cmm.method.arrays import Bools, Floats, Ints, Json
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.status.phrases import some

BOOKKEEPING = re.compile(r"seed|round|traj|trajectory|interface|(run|exit|return|error)[ ._]?(code|status)|converged")


@dataclass
class Gathered:
    """In the design's order."""

    inputs: Floats  # runs × factors; NaN throughout for a run that a single table lacks
    outputs: dict[str, Floats]  # NaN where a run failed or has not been made
    made: Bools
    assumed_first: bool  # whether `made` rests on the outputs being those of the first runs


def gather(
    factors: list[Json], first: RunTable, second: RunTable | None, id: str | None, missing: Iterable[Cell]
) -> Gathered:
    """`first` has the inputs, and the outputs too if there is no `second`."""
    inputs = read_inputs(first, factors, id, alone=second is not None)
    if second is None:
        table, rows, taken, assumed_first = first, np.arange(len(first)), _not_outputs(inputs), False
    else:
        table = second.with_blank_rows(len(first)).with_numbers_as_header(len(first))
        matcher = Matcher(factors, inputs, table)
        rows, taken, assumed_first = matcher.rows(id), matcher.taken, matcher.assumed_first
    places, outputs = inputs.order(), _outputs(table, taken, list(missing))
    if second is not None or places.max() >= max(100 * len(places), 10_000):
        places = places.argsort().argsort()  # gaps among the ids are then no missing runs
    size = int(places.max()) + 1
    design, made = inputs.values, np.zeros(size, dtype=bool)
    made[places[rows]] = True
    if not np.array_equal(places, np.arange(size)):  # a large design is not copied in vain
        design = np.full((size, len(factors)), np.nan)
        design[places] = inputs.values
    placed = {name: _placed(table, name, values, places[rows], size) for name, values in outputs.items()}
    return Gathered(design, placed, made, assumed_first)


def _not_outputs(inputs: Inputs) -> set[int]:
    table, taken = inputs.table, set(inputs.places.values())
    before = set(range(min(taken))) if not table.headings else set()
    usual = {
        at for at in range(len(table.columns)) if labels.is_usual(table, at) and labels.numbers(table, at) is not None
    }
    return taken | before | usual | ({inputs.id} if inputs.id is not None else set())


def _outputs(table: RunTable, taken: set[int], missing: list[Cell]) -> dict[str, Floats]:
    free = [at for at in range(table.index, len(table.columns)) if at not in taken]
    kept = [
        at
        for at in free
        if table.has_numbers(at) and (len(free) == 1 or not BOOKKEEPING.fullmatch(table.heading(at).lower()))
    ]
    if ignored := [table.name(at) for at in free if at not in kept]:
        notify(f"{table.label}: not screened, as they hold no results: {some(ignored)}")
    if not 0 < len(kept) <= limits.OUTPUTS:
        raise InputError(f"{table.label} has {len(kept)} columns of outputs; give 1 to {limits.OUTPUTS}")
    names = [table.heading(at) or ("y" if len(kept) == 1 and table.flat else f"y[{n}]") for n, at in enumerate(kept)]
    if twice := labels.repeated(names):
        raise InputError(f"{table.label} has several columns headed {twice!r}; rename all but one")
    numbers = [Numbers((), None).read(own) for own in missing if is_number(own)]
    texts: dict[Cell, float] = {own: math.nan for own in missing if not is_number(own)}
    outputs, failed = {}, states.failed_rows(table, free if len(free) > 1 else [])
    for name, at in zip(names, kept, strict=True):
        values = table.numbers(at, texts, ". If it marks a failed run, give it as missing (--missing)")
        values = np.where(failed | markers.marked(values, numbers), np.nan, values)
        for value in markers.suspects(values):
            rows = some([str(table.rows[row]) for row in np.flatnonzero(values == value).tolist()])
            notify(
                f"{table.label}, row {rows}: {name} is {value:.10g}, far from all its other values, and was taken as a "
                f"result. If it marks a failed run, give it as missing (--missing {value:.10g})"
            )
        outputs[name] = np.where(np.abs(values) <= limits.MAGNITUDE, values, np.nan)
    return outputs


def _placed(table: RunTable, name: str, values: Floats, places: Ints, size: int) -> Floats:
    """A run may be listed again after it failed, but not with another result."""
    placed, given = np.full(size, np.nan), ~np.isnan(values)
    placed[places[given]] = values[given]
    if (other := given & (placed[places] != values)).any():
        row = table.rows[int(other.argmax())]
        raise InputError(f"{table.label}, row {row}: a later row has another {name} for the same run; keep one")
    return placed
