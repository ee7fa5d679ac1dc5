"""Rows of outputs with their rows of inputs, for a whole table or for each value of one column."""

import shlex
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cmm.files.runs import labels
from cmm.files.runs.inputs import Inputs, by_name, read_inputs
from cmm.files.runs.matching import Matcher
from cmm.files.runs.table import RunTable
from cmm.method.arrays import Ints
from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.factors import varies
from cmm.method.json_values import Json


@dataclass
class Paired:
    factors: list[Json]
    inputs: Inputs
    table: RunTable  # of the outputs, which may be that of the inputs
    rows: Ints  # for each of its rows, the row of inputs
    taken: set[int]  # its columns that are no outputs unless they are asked for
    of_design: set[int]  # those of them that can never be: the inputs and the id
    gaps_are_runs: bool  # whether a number that the ids skip is a run that has not been made
    counters: Sequence[int] = ()  # those of them that were taken for counters on little evidence
    assumed_first: bool = False  # whether too few rows, with nothing to tell them by, were taken as the first runs

    @cached_property
    def input_places(self) -> Ints:
        """The place in the design of each row of inputs."""
        places = self.inputs.order()
        plausible = places.max() < max(100 * len(places), 10_000)
        return places if self.gaps_are_runs and plausible else places.argsort().argsort()

    @cached_property
    def places(self) -> Ints:
        """The place in the design of each row of outputs."""
        return self.input_places[self.rows]

    @cached_property
    def round_size(self) -> int:
        return 1 + len({factor.get("group") or factor["name"] for factor in self.factors if varies(factor)})


def pair(factors: list[Json], first: RunTable, second: RunTable | None, id: str | None) -> Paired:
    """`first` has the inputs, and the outputs too if there is no `second`."""
    inputs = read_inputs(first, factors, id, alone=second is not None)
    return _of_one_table(factors, inputs) if second is None else _of_two_tables(factors, inputs, second, id)


def _of_two_tables(factors: list[Json], inputs: Inputs, outputs: RunTable, id: str | None) -> Paired:
    table = outputs.with_blank_rows(len(inputs.table)).with_numbers_as_header(len(inputs.table))
    matcher = Matcher(factors, inputs, table)
    copies = set(matcher.taken)
    rows = matcher.rows(id)
    of_design = copies if id is None else copies | {labels.named(table, id)}
    return Paired(
        factors, inputs, table, rows, matcher.taken, of_design, gaps_are_runs=False, assumed_first=matcher.assumed_first
    )


def _of_one_table(factors: list[Json], inputs: Inputs) -> Paired:
    table, of_factors = inputs.table, set(inputs.places.values())
    before = set() if table.headings else set(range(min(of_factors)))
    of_design = of_factors | before | (set() if inputs.id is None else {inputs.id})
    usual = {
        at for at in range(len(table.columns)) if labels.is_usual(table, at) and labels.numbers(table, at) is not None
    }
    # A heading such as "run" over numbers that never repeat needs no remark.
    doubtful = [at for at in sorted(usual - of_design) if labels.repeated(labels.labels(table, at))]
    if inputs.id is not None and inputs.id not in usual and table.heading(inputs.id) and table.has_numbers(inputs.id):
        doubtful.append(inputs.id)
    return Paired(
        factors,
        inputs,
        table,
        np.arange(len(table)),
        of_design | usual,
        of_design,
        gaps_are_runs=True,
        counters=doubtful,
    )


def pair_by(
    factors: list[Json], first: RunTable, second: RunTable | None, id: str | None, by: str
) -> tuple[dict[str, Paired], bool]:
    """The rows of each value of the column `by`, and whether the parts number the same runs."""
    outputs = first if second is None else second
    in_inputs = second is not None and first.place(by) is not None
    in_outputs = not in_inputs or outputs.place(by) is not None
    groups = _groups(factors, outputs if in_outputs else first, by)
    if second is not None and in_inputs != in_outputs and (in_inputs or len(first) == len(second)):
        parts, same_runs = _split(pair(factors, first, second, id), groups, of_inputs=in_inputs), False
    elif second is not None and not in_inputs:
        inputs, parts, same_runs = read_inputs(first, factors, id, alone=True), {}, True
        for value, rows in groups.items():
            with where(by, value):
                parts[value] = _of_two_tables(factors, inputs, second.part(rows), id)
    else:
        parts = _pair_apart(factors, first, second, id, by)
        ids = next(iter(parts.values())).inputs.id
        same_runs = ids is not None and labels.repeated(labels.labels(first, ids)) is not None
        for part in parts.values():
            part.gaps_are_runs &= same_runs  # otherwise the numbers that are skipped belong to the other parts
    for part in parts.values() if in_outputs else ():
        column = {labels.named(outputs, by, "to analyse by")}
        part.taken, part.of_design = part.taken | column, part.of_design | column
    return parts, same_runs


def _pair_apart(
    factors: list[Json], first: RunTable, second: RunTable | None, id: str | None, by: str
) -> dict[str, Paired]:
    """For tables that all have the column."""
    of_inputs, parts = _groups(factors, first, by), {}
    of_outputs = of_inputs if second is None else _groups(factors, second, by)
    if unmatched := sorted(of_inputs.keys() ^ of_outputs.keys()):
        raise InputError(f"{by} is {unmatched[0]!r} in only one of the two tables; give the same values in both")
    for value, rows in of_inputs.items():
        with where(by, value):
            outputs = None if second is None else second.part(of_outputs[value])
            parts[value] = pair(factors, first.part(rows), outputs, id)
    return parts


def _split(whole: Paired, groups: dict[str, Ints], *, of_inputs: bool) -> dict[str, Paired]:
    """For tables that are matched row by row, of which only one has the column."""
    parts = {}
    for value, rows in groups.items():
        input_rows = rows if of_inputs else np.unique(whole.rows[rows])
        output_rows = np.flatnonzero(np.isin(whole.rows, rows)) if of_inputs else rows
        if not len(output_rows):
            raise InputError(f"{whole.table.label} has no row for any run of {value!r}; add them, or remove those runs")
        inputs = replace(
            whole.inputs, table=whole.inputs.table.part(input_rows), values=whole.inputs.values[input_rows]
        )
        matched = np.searchsorted(input_rows, whole.rows[output_rows])
        parts[value] = replace(whole, inputs=inputs, table=whole.table.part(output_rows), rows=matched)
    return parts


def _groups(factors: list[Json], table: RunTable, by: str) -> dict[str, Ints]:
    """The rows of each value, in the order in which the values first appear."""
    column = labels.named(table, by, "to analyse by")
    if any(at == column and varies(factors[factor]) for factor, at in by_name(table, factors).items()):
        raise InputError(f"{by!r} is a factor, whose steps lead from one value to another; analyse by another column")
    rows: dict[str, list[int]] = {}
    for row, value in enumerate(labels.labels(table, column)):
        if value in ("", "nan"):
            raise InputError(f"{table.label}, row {table.rows[row]}: {by} has no value; give one in every row")
        rows.setdefault(unicodedata.normalize("NFC", value), []).append(row)
    if len(rows) > limits.OUTPUTS:
        raise InputError(
            f"{by} has {len(rows)} values, above the limit of {limits.OUTPUTS} outputs; keep fewer, and if each run "
            "has times of its own, interpolate them all at the same ones"
        )
    return {value: np.array(listed) for value, listed in rows.items()}


@contextmanager
def where(by: str | None, value: str) -> Iterator[None]:
    """A refusal of some of the rows says which they are."""
    try:
        yield
    except InputError as error:
        if by is None:
            raise
        raise InputError(f"where {by} is {value}: {error}") from None


def advice_by(table: RunTable, index: int) -> str:
    """The words that ask for each value of this column to be analysed apart."""
    heading = shlex.quote(table.heading(index) or str(index + 1))
    return f"to analyse each of its values apart, or as the axis of a series, give it as by (--by {heading})"


def refuse_long_form(factors: list[Json], inputs: RunTable, outputs: RunTable) -> None:
    """For outputs that could not be matched: do they list every run once for each value of some column?"""
    copies = set(by_name(outputs, factors).values())
    for at in range(len(outputs.columns)) if 2 * len(outputs) >= 3 * len(inputs) else ():
        counts = Counter(labels.labels(outputs, at))
        if at not in copies and not labels.is_usual(outputs, at) and max(counts.values()) == len(inputs):
            raise InputError(
                f"{outputs.label}: this is long form, with {len(outputs)} rows for {len(inputs)} runs, one for "
                f"each value of {outputs.name(at)}; {advice_by(outputs, at)}"
            ) from None
