"""The job's key `earlier_runs`: a table of finished runs, and what a status says of it."""

import hashlib
import json
from typing import Annotated, Self

from pydantic import Field, model_validator

from cmm.method.job import limits
from cmm.method.job.checked import Described, Prose, Whole
from cmm.method.json_values import Json


class EarlierRuns(Described):
    """Finished runs. A job gives `columns` and `rows`, and its status only their `count` and `digest`."""

    columns: list[Prose] | None = None
    """The names of the factors and of the outputs, in any order. Other columns are passed over."""
    rows: list[list[float | bool | str | None]] | None = None
    """A value for each column. A run that failed has `null` for its outputs."""
    count: Annotated[Whole, Field(ge=1)] | None = None
    """How many rows there were."""
    digest: Annotated[str, Field(pattern="^[0-9a-f]{64}$")] | None = None
    """Their SHA-256 hash, which does not depend on their order."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        if given not in ({"columns", "rows"}, {"count", "digest"}):
            raise ValueError("give columns, a list of names, and rows, a list of values for each run")
        if self.columns is None or self.rows is None:
            return self
        if not self.rows:
            raise ValueError("it has no rows; give one for each finished run, or leave the key out")
        check_size(len(self.rows), len(self.columns))
        for number, row in enumerate(self.rows, 1):
            if len(row) != len(self.columns):
                raise ValueError(
                    f"row {number} has {len(row)} values for {len(self.columns)} columns; write null for a missing one"
                )
        return self

    def summary(self) -> Json:
        if self.rows is None:
            return {"count": self.count, "digest": self.digest}
        digest = hashlib.sha256(json.dumps([self.columns, sorted(map(json.dumps, self.rows))]).encode())
        return {"count": len(self.rows), "digest": digest.hexdigest()}


def check_size(rows: int, columns: int) -> None:
    if rows > limits.EARLIER_RUNS or rows * columns > limits.EARLIER_VALUES:
        raise ValueError(
            f"{rows:,} rows of {columns:,} columns are above the limit of {limits.EARLIER_RUNS:,} rows and "
            f"{limits.EARLIER_VALUES:,} values; give a random part of the rows, or fewer outputs"
        )
