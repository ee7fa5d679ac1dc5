"""Which columns of a table are outputs, and their values."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from cmm.files.cells import Cell
from cmm.files.notices import notify
from cmm.files.numbers import Numbers, is_number
from cmm.files.runs import bookkeeping, labels, markers, states
from cmm.files.runs.pairing import Paired
from cmm.files.runs.table import RunTable, is_gap
from cmm.method.arrays import Floats
from cmm.method.job import limits
from cmm.method.job.errors import InputError, nearest
from cmm.method.job.outputs import select
from cmm.method.status.phrases import some

COUNTERS = "they appear to be counters"
UNHEADED = re.compile(r"|Unnamed: \d+")  # the second is what pandas calls such a column


def choose(paired: Paired, only: Sequence[str] | None) -> dict[str, int]:
    """The column of each output, by its name."""
    table = paired.table
    free = [at for at in range(table.index, len(table.columns)) if at not in paired.taken]
    columns = [at for at in free if table.has_numbers(at) or table.truths(at)]
    passed_over = {"they hold no results": [at for at in free if at not in columns]}
    kinds: dict[str, Callable[[int], bool]] = {
        "they have no heading and are mostly empty": partial(_is_stray, table),
        "they say how a run was made or ended": partial(bookkeeping.describes_run, table),
        COUNTERS: partial(bookkeeping.is_counter, paired),
    }
    for reason, applies in kinds.items():
        # Whatever the only column looks like, it is the output.
        passed_over[reason] = [at for at in columns if len(free) > 1 and applies(at)]
        columns = [at for at in columns if at not in passed_over[reason]]
    passed_over[COUNTERS] += paired.counters
    lone = len(columns) == 1 and table.flat
    names = [table.heading(at) or ("y" if lone else f"y[{number}]") for number, at in enumerate(columns)]
    if only is not None:
        names, columns = _asked_for(paired, dict(zip(names, columns, strict=True)), only)
    else:
        _report(table, passed_over, columns)
    if not 0 < len(columns) <= limits.OUTPUTS:
        remedy = f"give 1 to {limits.OUTPUTS}, or name the outputs as only (--only)"
        others = [table.name(at) for listed in passed_over.values() for at in listed]
        aside = f" (passed over: {some(others)})" if others else ""
        raise InputError(f"{table.label} has {len(columns)} columns of outputs{aside}; {remedy}")
    if twice := labels.repeated(names):
        raise InputError(f"{table.label} has several columns headed {twice!r}; rename all but one")
    return dict(zip(names, columns, strict=True))


def _is_stray(table: RunTable, index: int) -> bool:
    """Whether the column holds a few jottings beside the table."""
    heading, cells = table.heading(index), table.columns[index]
    if not UNHEADED.fullmatch(heading):
        return False
    filled = sum(not is_gap(cell) if heading else cell != "" for cell in cells)
    return 2 * filled <= len(table)


def _report(table: RunTable, passed_over: dict[str, list[int]], outputs: list[int]) -> None:
    for reason, columns in passed_over.items():
        if columns:
            usable = any(table.heading(at) and (table.has_numbers(at) or table.truths(at)) for at in columns)
            remedy = ". To analyse one, name it as only (--only)" if usable else ""
            notify(f"{table.label}: not screened, as {reason}: {some([*map(table.name, columns)])}{remedy}")
    timings = [table.name(at) for at in outputs if bookkeeping.is_duration(table, at)]
    if 0 < len(timings) < len(outputs):
        notify(
            f"{table.label}: {some(timings)} may only time the runs, and was analysed as an output. "
            "To choose the outputs, name them as only (--only)"
        )


def _asked_for(paired: Paired, found: dict[str, int], only: Sequence[str]) -> tuple[list[str], list[int]]:
    """A column that is asked for is an output, even if it looks like bookkeeping."""
    table = paired.table
    chosen: dict[str, int] = {}
    for name in only:
        at = table.place(name)
        if at is None:
            entries = select(list(found), [name])
            if not entries:
                raise InputError(f"{table.label} has no output {name!r}; {nearest(name, found)}")
            chosen |= {entry: found[entry] for entry in entries}
        elif at in paired.of_design:
            raise InputError(f"{table.label}: {name!r} is an input or labels the rows; name an output as only (--only)")
        elif not (table.has_numbers(at) or table.truths(at)):
            raise InputError(f"{table.label}: {name!r} has no numbers, nor TRUE and FALSE; name another output")
        else:
            chosen[table.heading(at)] = at
    return list(chosen), list(chosen.values())


def read(paired: Paired, columns: dict[str, int], missing: Sequence[Cell]) -> dict[str, Floats]:
    """Each output's value in each row of the table, NaN where there is none."""
    table = paired.table
    free = [at for at in range(table.index, len(table.columns)) if at not in paired.taken]
    # A column such as "converged" spoils the other outputs of its row, and not itself.
    failures = states.failed_rows(table, [at for at in free if [at] != list(columns.values())])
    numbers = [Numbers((), None).read(marker) for marker in missing if is_number(marker)]
    texts: dict[Cell, float] = {marker: math.nan for marker in missing if not is_number(marker)}
    outputs = {}
    for name, at in columns.items():
        remedy = ". If it marks a failed run, give it as missing (--missing)"
        values = table.numbers(at, table.truths(at) | texts, remedy)
        failed = [marked for column, marked in failures.items() if column != at]
        values = np.where(np.any([markers.marked(values, numbers), *failed], axis=0), np.nan, values)
        for value in markers.suspects(values):
            rows = some([str(table.rows[row]) for row in np.flatnonzero(values == value).tolist()])
            notify(
                f"{table.label}, row {rows}: {name} is {value:.10g}, far from all its other values, and was taken as a "
                f"result. If it marks a failed run, give it as missing (--missing {value:.10g})"
            )
        outputs[name] = np.where(np.abs(values) <= limits.MAGNITUDE, values, np.nan)
    return outputs
