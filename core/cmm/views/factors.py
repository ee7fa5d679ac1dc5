"""How each factor was understood."""

from collections.abc import Iterable

from cmm.files.cells import one_line
from cmm.method.job.factors import DEFAULT_TAILS, LABELS, Factor, Value
from cmm.method.json_values import Json
from cmm.method.sampling.axis import Axis

KEYS = ("name", "kind", "range", "nominal")
LONGEST_LABEL = 80


def _text(value: Value) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def understood(factors: Iterable[Json], tails: float = DEFAULT_TAILS) -> list[dict[str, str]]:
    """A row of texts for each factor. All have a unit, or a description, if any factor has one."""
    listed = list(factors)
    labels = [key for key in LABELS if any(factor.get(key) for factor in listed)]
    return [
        dict(zip(KEYS, _cells(Factor.parse(factor), tails), strict=True))
        | {key: one_line(factor.get(key) or "", LONGEST_LABEL) for key in labels}
        for factor in listed
    ]


def _cells(factor: Factor, tails: float) -> tuple[str, str, str, str]:
    if factor.constant:
        return factor.name, "held constant", "–", _text(factor.choices[0] if factor.choices else factor.low or 0.0)
    axis = Axis(factor.model_copy(update={"levels": None, "jump": None}), 2, 1, tails)
    kind = _kind(factor) + (", tails cut" if tails and factor.unbounded else "")
    covered = " | ".join(map(_text, axis.values)) if factor.choices else " to ".join(map(_text, axis.values))
    nominal = _text(axis.nominal_value) + (" (centre)" if factor.nominal is None else "")
    return factor.name, kind + (f", in group {factor.group}" if factor.group else ""), covered, nominal


def _kind(factor: Factor) -> str:
    if factor.sample:
        return "as in a sample"
    if factor.distribution:
        parameters = ", ".join(f"{name}={_text(value)}" for name, value in (factor.parameters or {}).items())
        return f"{factor.distribution}({parameters})"
    if factor.choices:
        return "choices"
    if factor.integer:
        return "integer"
    return "log scale" if factor.scale == "log" else "uniform"


def as_lines(rows: list[dict[str, str]]) -> list[str]:
    headings = tuple("Factor" if key == "name" else key.capitalize() for key in rows[0])
    cells = [headings, *(tuple(row.values()) for row in rows)]
    widths = [min(max(map(len, column)), 44) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
