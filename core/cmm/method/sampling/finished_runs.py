"""Runs that were made before a job, by the values of their inputs. `placed` finds what the job may do with them."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cmm.method.arrays import Floats
from cmm.method.job.factors import Value
from cmm.method.json_values import Json

Column = NDArray[Any]  # of numbers, or of objects for a factor with choices


def column_of(values: Iterable[Value]) -> Column:
    listed = list(values)
    return np.array(listed, dtype=float if all(type(value) is float for value in listed) else object)


@dataclass(frozen=True)
class FinishedRuns:
    """Columns by name. The rows of a user's table come first, and then the runs of earlier jobs."""

    inputs: dict[str, Column] = field(default_factory=dict)
    outputs: dict[str, Floats] = field(default_factory=dict)  # NaN where a run has none
    of_table: int = 0
    # The job draws its own points from this stream. Were it an earlier job's, they would repeat that job's values.
    stream: int | None = None
    notices: tuple[str, ...] = ()  # what was assumed in reading the table

    def __len__(self) -> int:
        return len(next(iter(self.inputs.values()), ()))

    @classmethod
    def of_runs(cls, runs: list[tuple[Mapping[str, Value], Mapping[str, float]]]) -> "FinishedRuns":
        """From the inputs and the outputs of each of a job's runs."""
        names = dict.fromkeys(name for _, outputs in runs for name in outputs)
        return cls(
            {name: column_of(inputs[name] for inputs, _ in runs) for name in (runs[0][0] if runs else ())},
            {name: np.array([outputs.get(name, np.nan) for _, outputs in runs]) for name in names},
        )

    def only(self, rows: slice) -> "FinishedRuns":
        inputs, outputs = (
            {name: column[rows] for name, column in part.items()} for part in (self.inputs, self.outputs)
        )
        of_table = len(range(self.of_table)[rows])
        return FinishedRuns(inputs, outputs, of_table, self.stream, self.notices if of_table else ())

    def with_outputs(self, wanted: Callable[[str], bool]) -> "FinishedRuns":
        return replace(self, outputs={name: column for name, column in self.outputs.items() if wanted(name)})

    def followed_by(self, later: "FinishedRuns") -> "FinishedRuns":
        """Both have the same factors."""
        if not (len(self) and len(later)):
            return self if len(self) else later
        inputs = {name: np.concatenate([column, later.inputs[name]]) for name, column in self.inputs.items()}
        outputs = {
            name: np.concatenate([part.outputs.get(name, np.full(len(part), np.nan)) for part in (self, later)])
            for name in self.outputs | later.outputs
        }
        return replace(self, inputs=inputs, outputs=outputs)

    def with_own_stream(self) -> "FinishedRuns":
        """It follows from the inputs, in whatever order the rows stand."""
        digest = hashlib.sha256()
        for _, column in sorted(self.inputs.items()):
            digest.update(repr(sorted(map(repr, column))).encode() if column.dtype == object else np.sort(column).data)
        return replace(self, stream=int.from_bytes(digest.digest()[:4]))

    def save(self) -> Json:
        outputs = {name: np.where(np.isnan(column), None, column).tolist() for name, column in self.outputs.items()}  # type: ignore[call-overload]
        inputs = {name: column.tolist() for name, column in self.inputs.items()}
        return {
            "inputs": inputs,
            "outputs": outputs,
            "of_table": self.of_table,
            "stream": self.stream,
            "notices": self.notices,
        }

    @classmethod
    def restore(cls, saved: Json) -> "FinishedRuns":
        return cls(
            {name: column_of(values) for name, values in saved["inputs"].items()},
            {name: np.array(values, dtype=float) for name, values in saved["outputs"].items()},
            saved["of_table"],
            saved["stream"],
            tuple(saved["notices"]),
        )
