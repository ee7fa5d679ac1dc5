"""Which row of outputs belongs to which row of inputs."""

import shlex
from collections import defaultdict
from contextlib import suppress

import numpy as np

from cmm.files.notices import notify
from cmm.files.runs import labels, order
from cmm.files.runs.inputs import Inputs, by_name, column_of
from cmm.files.runs.table import RunTable
from cmm.method.arrays import Bools, Floats, Ints
from cmm.method.job.errors import InputError
from cmm.method.job.factors import varies
from cmm.method.json_values import Json

ROUNDED = 5.1e-3  # the relative error of a copy with three digits


class Matcher:
    def __init__(self, factors: list[Json], inputs: Inputs, table: RunTable) -> None:
        self._factors, self._inputs, self._table, self._runs = factors, inputs, table, len(inputs.table)
        self._varied = [at for at, factor in enumerate(factors) if varies(factor)]
        self._copies: dict[int, Floats] = {}  # by factor
        self.taken: set[int] = set()  # the columns that hold no outputs
        self.assumed_first = False  # whether too few rows, with nothing to tell them by, were taken as the first runs
        self._moved: list[int] = []  # those that number the runs in another order than the rows'
        self._find_copies()

    def _alike(self, factor: int, one: Floats, other: Floats) -> Bools:
        given = self._inputs.values[:, factor]
        exact = "choices" in self._factors[factor]
        return np.asarray(np.abs(one - other) <= (0 if exact else ROUNDED * np.maximum(np.abs(one), np.ptp(given))))

    def _copy(self, factor: int, column: int) -> Floats | None:
        with suppress(InputError):
            values = column_of(self._table, column, self._factors[factor])
            known = np.unique(self._inputs.values[:, factor])
            return values if self._alike(factor, values, known[_nearest(known, values)]).all() else None
        return None

    def _find_copies(self) -> None:
        table, named = self._table, by_name(self._table, self._factors)
        copies = {factor: self._copy(factor, column) for factor, column in named.items() if factor in self._varied}
        strangers = [factor for factor, values in copies.items() if values is None]
        if len(strangers) > 1 or (strangers and len(copies) > 1):
            raise InputError(
                f"{table.label}: column {table.name(named[strangers[0]])} has values that the inputs do not; "
                "check that both are of one design, or rename the column if it is an output"
            )
        for factor in strangers:
            notify(f"{table.label}: {table.name(named.pop(factor))} is not a copy of that factor, so it is an output")
        self._copies, self.taken = (
            {f: column for f, column in copies.items() if column is not None},
            set(named.values()),
        )
        count = len(self._varied)
        # Copies under other names, or none, stand together and in order.
        for first in range(min(3, len(table.columns) - count)) if not self._copies and count > 1 else ():
            block = {factor: self._copy(factor, first + at) for at, factor in enumerate(self._varied)}
            if all(column is not None for column in block.values()) and (table.is_file or table.headings):
                self._copies = {factor: column for factor, column in block.items() if column is not None}
                self.taken = set(range(first, first + count))
                notify(f"{table.label}: columns {first + 1} to {first + count} were taken as copies of the inputs")
                break

    def rows(self, id: str | None) -> Ints:
        """For each row of outputs, its row of inputs."""
        table, whole = self._table, len(self._copies) == len(self._varied)
        if id is None and not whole and (shared := self._by_shared_labels()) is not None:
            self._take_labels()
            return shared
        column = self._id(id)
        if whole and id is None:
            in_order = np.arange(len(table))
            with suppress(InputError):
                in_order = in_order if column is None else self._by_id(column)
            return in_order if self._disagreement(in_order) is None else self._by_copies()
        if column is None:
            found = np.arange(len(table))
            self.assumed_first = len(table) < self._runs and not self._copies
            if self.assumed_first:
                notify(f"{table.label} does not number the runs, so its rows were taken as the first {len(table)}")
        else:
            found = self._checked(column) if id is None and column in self._moved else self._by_id(column)
        if len(found) > self._runs and column is None:
            raise InputError(f"there are {self._runs} input rows but {len(found)} outputs; give one for each run")
        if (row := self._disagreement(found)) is not None:
            remedy = "name the column that numbers the runs as id (--id)" if column is None else "check the ids"
            raise InputError(f"{table.label}, row {table.rows[row]}: its inputs are not those of its run; {remedy}")
        return found

    def _by_shared_labels(self) -> Ints | None:
        """By columns of text or whole numbers, under any heading, that both tables have and that tell runs apart."""
        table, inputs = self._table, self._inputs.table
        of_factors = set(self._inputs.places.values())
        theirs = {inputs.heading(at): at for at in range(len(inputs.columns)) if at not in of_factors}
        both = {
            at: theirs[heading]
            for at in range(len(table.columns))
            if (heading := table.heading(at)) in theirs and not (heading == "" or labels.is_usual(table, at))
            if at not in self.taken and (not table.has_numbers(at) or all(map(str.isdecimal, labels.labels(table, at))))
        }
        keys = [*zip(*(labels.labels(table, at) for at in both), strict=True)]
        rows = {
            key: row for row, key in enumerate(zip(*(labels.labels(inputs, at) for at in both.values()), strict=True))
        }
        if len(rows) < self._runs or not set(keys) <= rows.keys() or len(both) == len(table.columns):
            return None
        self.taken |= set(both)
        notify(f"{table.label}: rows were matched by {' and '.join(map(table.name, both))}, as in the inputs")
        return np.array([rows[key] for key in keys])

    def _checked(self, column: int) -> Ints:
        """Row labels outlast a sorting, and a scheduler's numbers need not follow the design."""
        table, as_given, numbered = self._table, np.arange(len(self._table)), labels.numbers(self._table, column)
        whole = len(table) == self._runs
        foreign = whole and numbered is not None and numbered.max() > self._runs and self._shared(column) is None
        found = numbered.argsort(kind="stable").argsort() if foreign and numbered is not None else self._by_id(column)
        if (foreign or labels.labels_rows(table, column)) and whole and (found != as_given).any():
            outputs = [at for at in range(len(table.columns)) if at not in self.taken]
            right = order.clearly_right([found, as_given], self._inputs.values, table, outputs)
            if right is None and not (foreign and labels.labels_rows(table, column)):
                raise self._unsure(column)
            if right != 0:
                notify(f"{table.label}: rows were taken as they stand, not in the order of {table.name(column)}")
                return as_given
        notify(f"{table.label}: rows were matched by column {table.name(column)}, which numbers the runs")
        return found

    def _unsure(self, column: int) -> InputError:
        table = self._table
        heading = shlex.quote(table.heading(column) or str(column + 1))
        return InputError(
            f"{table.label}: column {table.name(column)} looks as if it numbers the runs, in another order; "
            f"if so, give it as id (--id {heading}), and otherwise remove it"
        )

    def _disagreement(self, rows: Ints) -> int | None:
        if rows.max() >= self._runs:
            return int(rows.argmax())
        wrong = np.zeros(len(rows), dtype=bool)
        for factor, values in self._copies.items():
            known = np.unique(values)
            given = self._inputs.values[rows, factor]
            wrong |= ~self._alike(factor, values, given) | (known[_nearest(known, given)] != values)
        return int(wrong.argmax()) if wrong.any() else None

    def _take_labels(self) -> tuple[list[int], list[int]]:
        """The columns that label rows, and so hold no outputs: under a usual heading, and under another."""
        table = self._table
        free = [at for at in range(len(table.columns)) if at not in self.taken and len(table.columns) > 1]
        usual = [at for at in free if labels.is_usual(table, at) and self._is_label(at)]
        if len(table.columns) == 1 and labels.is_usual(table, 0) and labels.looks_like_one(table, 0, self._runs):
            usual = [0]  # and so there are no outputs
        odd = [at for at in free if at not in usual and labels.looks_like_one(table, at, self._runs)]
        odd = odd if table.is_file or table.headings else []
        self.taken |= {*usual, *odd}
        return usual, odd

    def _id(self, id: str | None) -> int | None:
        table, (usual, odd) = self._table, self._take_labels()
        if id is not None:
            self.taken.add(named := labels.named(table, id))
            return named
        of_runs = [at for at in usual if not labels.labels_rows(table, at) and labels.numbers(table, at) is not None]
        usual = [at for at in usual if not (of_runs and labels.labels_rows(table, at))]
        moved = self._moved = [at for at in (*usual, *odd) if not self._counts_up(at)]
        unsure = [at for at in moved if at in odd or labels.labels(table, at) != labels.labels(table, moved[0])]
        unsure = unsure or (moved if any(at not in moved for at in of_runs) else [])
        if unsure and len(self._copies) < len(self._varied):
            raise self._unsure(unsure[0])
        for at in odd:
            notify(f"{table.label}: column {table.name(at)} numbers the runs, so it is not screened")
        shared = [at for at in usual if self._shared(at) is not None]
        return next(iter(moved + shared + (of_runs if len(table) < self._runs else [])), None)

    def _is_label(self, column: int) -> bool:
        """An output may be called "index" or "case", but then its values are no labels."""
        texts = labels.labels(self._table, column)
        plain = labels.numbers(self._table, column) is not None or not self._table.has_numbers(column)
        return plain and 2 * len(set(texts)) > len(texts)

    def _counts_up(self, column: int) -> bool:
        """Whether it says no more than the rows' order does."""
        numbered = labels.numbers(self._table, column)
        if numbered is None:
            return self._shared(column) is None
        whole = len(numbered) == self._runs and (np.diff(numbered) > 0).all()
        return bool(whole or (numbered[0] <= 1 and (np.diff(numbered) == 1).all()))

    def _shared(self, column: int) -> int | None:
        """The inputs' column with the same labels. Two frames' own row labels need not count alike."""
        table, inputs = self._table, self._inputs
        same = inputs.table.place(table.heading(column)) if table.heading(column) else None
        for of_inputs in [at for at in (same, inputs.id) if at is not None]:
            known = labels.labels(inputs.table, of_inputs)
            alike = inputs.table.heading(of_inputs) == table.heading(column) or labels.numbers(table, column) is None
            if (alike or len(table) == self._runs) and set(labels.labels(table, column)) <= set(known):
                return None if labels.repeated(known) else of_inputs
        return None

    def _by_id(self, column: int) -> Ints:
        table, inputs, texts = self._table, self._inputs, labels.labels(self._table, column)
        if (shared := self._shared(column)) is not None:
            rows = {label: row for row, label in enumerate(labels.labels(inputs.table, shared))}
            return np.array([rows[label] for label in texts])
        numbered, where = labels.numbers(table, column), f"{table.label}: column {table.name(column)}"
        if numbered is None or numbered.max() > self._runs or (numbered.min() == 0 and numbered.max() == self._runs):
            odd = texts[0] if numbered is None else texts[numbered.argmax()]
            raise InputError(
                f"{where} has {odd!r}; it must number the {self._runs} runs from 0 or from 1, or be removed"
            )
        rows_of = np.argsort(inputs.order())
        if numbered.min() == 0 or numbered.max() == self._runs:
            return np.asarray(rows_of[numbered - (numbered.min() > 0)])
        fitting = [
            rows_of[numbered - first] for first in (1, 0) if self._disagreement(rows_of[numbered - first]) is None
        ]
        if len(fitting) == 1:
            return fitting[0]
        if numbered.min() > 1 or numbered.max() == self._runs - 1:
            raise InputError(f"{where} could count from 0 or from 1; add a row for the first or last run, with NaN")
        notify(f"{where} has no 0, so it was taken to count from 1")
        return rows_of[numbered - 1]

    def _by_copies(self) -> Ints:
        table, inputs, keys = self._table, self._inputs, []
        for factor, copy in self._copies.items():
            given = inputs.values[:, factor]
            # Whichever side was rounded has the fewer digits. Both are put on the copies' values.
            known = np.unique(copy)
            at = _nearest(known, given)
            keys.append(np.append(np.where(self._alike(factor, known[at], given), at, -1), _nearest(known, copy)))
        if (seeds := inputs.table.place("seed")) is not None and (own_seeds := table.place("seed")) is not None:
            keys.append(np.append(inputs.table.numbers(seeds), table.numbers(own_seeds)))
        points, waiting = [row.tobytes() for row in np.column_stack(keys).astype(float)], defaultdict(list)
        for row in reversed(range(self._runs)):
            waiting[points[row]].append(row)
        found = []
        for number, point in zip(table.rows, points[self._runs :], strict=True):
            if point not in waiting:
                raise InputError(
                    f"{table.label}, row {number}: no run has these inputs; check that both are of one design"
                )
            found.append(waiting[point].pop() if len(waiting[point]) > 1 else waiting[point][0])
        notify(f"{table.label}: rows were matched by their copies of the inputs, as they are in another order")
        return np.array(found)


def _nearest(known: Floats, values: Floats) -> Ints:
    """Places among the known values, which are in order."""
    return np.searchsorted((known[1:] + known[:-1]) / 2, values)
