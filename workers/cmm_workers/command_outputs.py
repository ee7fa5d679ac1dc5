"""Read what a command left in its folder."""

import json
import math
import re
import statistics
from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter
from pathlib import Path

import numpy as np

from cmm.files.limits import MIB, OUTPUT_TABLE
from cmm.files.models import OutputPattern
from cmm.files.printed.series import read_column
from cmm.files.runs.markers import marked
from cmm.files.templates import UTF16
from cmm.method.job.errors import shown
from cmm.method.job.limits import MAGNITUDE
from cmm_workers.command_series import series_along
from cmm_workers.runner import RunFailed

# Fortran writes 1.0D+03, and drops the letter from exponents of three digits: 1.0-100.
FORTRAN = re.compile(r"(?<=[\d.])(?:[dDqQ]|(?=[-+]\d{3}$))")


REDUCERS: dict[str, Callable[[list[float]], object]] = {
    "last": itemgetter(0),
    "first": itemgetter(0),
    "min": min,
    "max": max,
    "mean": statistics.fmean,
    "sum": math.fsum,
    "all": list,
}


def _read(path: Path, *, whole: bool) -> str:
    """A regex takes the last match, so the end of a long file will do for it."""
    try:
        with path.open("rb") as file:
            encoding, size = UTF16.get(file.read(2), "utf-8"), path.stat().st_size
            if whole and size > OUTPUT_TABLE.size:
                raise RunFailed(f"{path.name} is past the limit of {OUTPUT_TABLE.size // MIB} MiB; have it write less")
            file.seek(max(0, size - OUTPUT_TABLE.size))
            return file.read().decode(encoding, errors="replace").lstrip("\ufeff").replace("\r\n", "\n")
    except OSError:
        raise RunFailed(f"the command wrote no {path.name}; have it write one, or change the model's outputs") from None


def read_outputs(folder: Path, patterns: Mapping[str, OutputPattern], missing: Sequence[float] = ()) -> object:
    if not patterns:
        try:
            return json.loads(_read(folder / "outputs.json", whole=True))
        except (ValueError, RecursionError) as error:
            raise RunFailed(f"outputs.json is not valid JSON: {error}") from None
    tables = {pattern.file for pattern in patterns.values() if pattern.column}
    texts = {
        file: _read(folder / file, whole=file in tables) for file in {pattern.file for pattern in patterns.values()}
    }
    return {
        name: _reduce(pattern, texts[pattern.file], missing)
        if pattern.column
        else _find(name, pattern, texts[pattern.file])
        for name, pattern in patterns.items()
    }


def _reduce(pattern: OutputPattern, text: str, missing: Sequence[float]) -> object:
    """A gap or a marker among the values that count is passed on, to be refused with the output's name."""
    text = text.replace("\r", "\n").replace("\0", "")
    if not (values := read_column(text, pattern.column or 1, pattern.file)):
        raise RunFailed(f"{pattern.file} has no rows of numbers")
    if pattern.along is not None:
        return series_along(pattern, values, read_column(text, pattern.along, pattern.file), missing)
    values = {"last": values[-1:], "first": values[:1]}.get(pattern.reduce, values)
    array = np.array(values)
    spoilt = array[~(np.abs(array) <= MAGNITUDE) | marked(array, missing)]
    return float(spoilt[0]) if len(spoilt) else REDUCERS[pattern.reduce](values)


def _find(name: str, pattern: OutputPattern, text: str) -> float | str:
    """The last match: a solver that iterates prints its answer last."""
    matches = re.findall(pattern.regex or "", text, re.MULTILINE)
    if not matches:
        raise RunFailed(f"output {name!r}: nothing in {pattern.file} matches {shown(pattern.regex)}")
    try:
        return float(FORTRAN.sub("e", matches[-1].strip(), count=1))
    except ValueError:
        return str(matches[-1])  # refused later, with the output's name
