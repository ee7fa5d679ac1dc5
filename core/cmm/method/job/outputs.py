"""What a model returns, as named numbers."""

import difflib
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from numbers import Real
from typing import Any, NamedTuple

from cmm.method.job import limits
from cmm.method.job.errors import nearest, shown

Outputs = dict[str, float]
Outcome = Outputs | str  # a failed run is its message
MESSAGE_LENGTH = 4000


class SeriesAxis(NamedTuple):
    """Where the entries of a series lie, such as their times."""

    along: str | None  # its name
    values: list[float | str]

    @property
    def only_counts(self) -> bool:
        """Whether it numbers the entries from 0, as those of a plain sequence are."""
        return self.values == [*range(len(self.values))]


Axes = dict[str, SeriesAxis]  # by the series' name


class Series(NamedTuple):
    """A series with its axis, as part of what a model returns."""

    values: Sequence[object]
    axis: SeriesAxis


class OutputsWithAxes(dict[str, float]):
    axes: Axes


def with_axes(outputs: Outputs, axes: Axes) -> Outputs:
    if not axes:
        return outputs
    found = OutputsWithAxes(outputs)
    found.axes = axes
    return found


def axes_of(outputs: object) -> Axes:
    return outputs.axes if isinstance(outputs, OutputsWithAxes) else {}


def outcome_of(returned: object, wanted: Sequence[str] | None = None) -> Outcome:
    """Name the outputs, or say why the run failed. Only the wanted outputs must be usable."""
    if type(returned) is float and abs(returned) <= limits.MAGNITUDE and not wanted:
        return {"y": returned}
    if returned is None:
        return "the model returned None; have it return a number, a sequence or a mapping on every path"
    outputs, unusable, axes = {}, {}, dict(axes_of(returned))
    for name, value in _flatten(returned, None, 0):
        if isinstance(value, SeriesAxis):
            axes[name] = value
            continue
        if name in outputs or name in unusable:
            return f"the model returned two outputs named {name!r}; rename one"
        number = _as_number(value)
        if abs(number) <= limits.MAGNITUDE and name.isprintable() and len(name) <= limits.NAME_LENGTH:
            outputs[name] = number
        else:
            unusable[name] = value
    for name in select(list(unusable), wanted):
        value = unusable[name]
        return f"the model returned {shown(value)} for {shown(name)}; an output must be a finite number within ±1e100"
    for name in wanted or ():
        if name not in outputs and not select(list(outputs), [name]):
            return f"the model returned no output {name!r}; {nearest(name, outputs)}"
    if len(outputs) > limits.OUTPUTS:
        outputs = {name: outputs[name] for name in select(list(outputs), wanted)}
    if len(outputs) > limits.OUTPUTS:
        return f"the model returned {len(outputs)} outputs, above the limit of {limits.OUTPUTS}; name fewer in outputs"
    if not outputs:
        return "the model returned no outputs; return a number, a sequence or a mapping"
    return with_axes(outputs, {name: axis for name, axis in axes.items() if select(list(outputs), [name])})


def select(names: list[str], wanted: Sequence[str] | None) -> list[str]:
    """The wanted names, in the order asked for. A series' name stands for all of its entries."""
    if not wanted:
        return names
    chosen = (n for want in wanted for n in names if n == want or n.startswith((f"{want}[", f"{want}.")))
    return list(dict.fromkeys(chosen))


def would_fail_again(message: str, wanted: Sequence[str] | None) -> bool:
    """Not if the run only took too long, or if its fault lay in an output that is no longer wanted."""
    at_fault = re.match(r"the model (?:returned|gave) .*?(?:for|no output) '(.+?)'[;,]", message, re.DOTALL)
    return not message.startswith("timed out") and (not at_fault or bool(select([at_fault[1]], wanted)))


def explained(error: str, names: Iterable[str]) -> str:
    """A model's error, with a hint if it looked for an input under another key than the factor's name."""
    if error == "KeyError: 0":
        return f"{error} (the model's inputs are a dict by name, not an array)"
    if key := re.fullmatch(r"KeyError: '(.{1,200})'", error):
        known = {name.casefold(): name for name in names}
        close = difflib.get_close_matches(key[1].casefold(), known, n=1, cutoff=0.75)
        if close and key[1] not in known.values():
            return f"{error} (no factor has that name, but one is called {known[close[0]]!r})"
    return error


def storable(message: str) -> str:
    """A failure's message as text that every database takes, with its start and end kept."""
    text = message.replace("\0", "").encode(errors="replace").decode().strip() or "the run failed"
    half = MESSAGE_LENGTH // 2
    return text if len(text) <= MESSAGE_LENGTH else f"{text[:half]}\n...\n{text[-half:]}"


def _flatten(value: Any, name: str | None, depth: int) -> Iterator[tuple[str, object]]:
    """The entries by their names, and before those of a series its axis, if it has one."""
    if hasattr(value, "items") and not isinstance(value, Mapping):
        value = _labelled(value)
    if isinstance(value, Series):
        yield name or "y", value.axis
        value = value.values
    if hasattr(value, "tolist"):
        value = value.tolist()
    if depth < 4 and isinstance(value, Mapping):
        for key, item in value.items():
            yield from _flatten(item, str(key) if name is None else f"{name}.{key}", depth + 1)
    elif depth < 4 and isinstance(value, list | tuple | range):
        for index, item in enumerate(value):
            yield from _flatten(item, f"{name or 'y'}[{index}]", depth + 1)
    else:
        yield name or "y", value


def _labelled(series: Any) -> object:
    """A pandas Series is a mapping if its labels are text, and otherwise a series along them."""
    items = list(series.items())
    if all(isinstance(key, str) for key, _ in items):
        return dict(items)
    values = [value for _, value in items]
    if not hasattr(series, "tolist"):  # a data frame, whose items are its columns
        return values
    along = getattr(getattr(series, "index", None), "name", None)
    return Series(values, axis_of(along, [key for key, _ in items]))


def axis_of(along: object, labels: Sequence[object]) -> SeriesAxis:
    """A label that is no finite number, such as a date, is kept as text. A length of time is in seconds."""
    if any(isinstance(label, timedelta) for label in labels):
        along = f"{along or 'time'} in seconds"
        labels = [label.total_seconds() if isinstance(label, timedelta) else label for label in labels]

    def text(label: object) -> str:
        return "".join(filter(str.isprintable, str(label).removesuffix(" 00:00:00")))[: limits.NAME_LENGTH]

    values = [
        float(label) if isinstance(label, Real) and abs(float(label)) <= limits.MAGNITUDE else text(label)
        for label in labels
    ]
    return SeriesAxis(None if along is None else text(along), values)


def _as_number(value: Any) -> float:
    if isinstance(value, str | bytes):
        return math.nan
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
