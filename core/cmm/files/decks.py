"""Check, before any run, that a job's values will reach the simulator as they are meant."""

import numpy as np

from cmm.files.models import Model
from cmm.files.templates import formatted, parts, placeholders
from cmm.method.job.errors import InputError
from cmm.method.job.factors import Value
from cmm.method.job.spec import Job
from cmm.method.sampling.axis import Axis
from cmm.method.sampling.space import Space
from cmm.method.status.phrases import some

DISTORTS = 0.1  # the part of a step, or of a constant, by which rounding may change it without a warning
LARGEST_SEED = 2**31 - 1


def check_deck(model: Model, job: Job) -> list[str]:
    """Warnings. Raises InputError for a format that would spoil runs."""
    if not model.entry.command or (found := placeholders(model)) is None:
        return []
    space, rounded = Space(job), []
    nominal: dict[str, Value] = ({"seed": LARGEST_SEED} if job.stochastic else {}) | space.nominal_inputs()
    axes, used = dict(zip(space.axis_names, space.axes, strict=True)), set()
    for placeholder, where in found.items():
        name, spec = parts(placeholder, nominal)
        used.add(name)
        try:
            if spec and _distorts(axes.get(name), nominal[name], spec):
                rounded.append(name)
        except ValueError as error:
            raise InputError(f"{where} has ${{{placeholder}}}, but {error}") from None
    warnings = []
    if (model.entry.templates or used) and (
        unused := [factor.name for factor in job.factors if factor.name not in used]
    ):
        remedy = "Unless the simulator reads inputs.json, that looks like no effect; write ${name} in a template."
        warnings.append(f"No template or argument uses {some(unused)}. {remedy}")
    if rounded:
        warnings.append(f"The format of {some(rounded)} rounds values by over a tenth of a step. Give it more digits.")
    coarse = {
        name for name, spec in (parts(field, nominal) for field in found) if spec and isinstance(nominal[name], float)
    }
    if summed := [name for constraint in job.constraints or () for name in constraint.sum or () if name in coarse]:
        warnings.append(f"The deck rounds {some(summed)}, so their sum holds there only to that rounding.")
    return warnings


def _distorts(axis: Axis | None, nominal: Value, spec: str) -> bool:
    """Raises ValueError if some value does not fit, or a step is lost."""
    text = formatted(nominal, spec)
    if axis is None:
        return isinstance(nominal, float) and abs(_read(text, nominal) - nominal) > DISTORTS * abs(nominal)
    # Off the grid, a value may need more digits than any level does.
    between = [] if axis.unordered else [axis.value(at) for at in np.linspace(0.001, 0.999, 23).tolist()]
    texts = [formatted(value, spec) for value in [*axis.values, *between]]
    for start, end in zip(axis.moves.start.tolist(), axis.moves.end.tolist(), strict=True):
        if texts[start] == texts[end] or _read(texts[start], np.nan) == _read(texts[end], np.nan):
            step = f"{axis.values[start]!r} and {axis.values[end]!r}"
            raise ValueError(
                f"it writes both {step} as {texts[end].strip()}, so that step is lost; give it more digits"
            )
    if axis.unordered:
        return False
    exact = np.array(axis.values, dtype=float)
    errors = np.array([_read(text, value) for text, value in zip(texts, exact.tolist(), strict=False)]) - exact
    start, end = axis.moves
    return bool((np.abs(errors[end] - errors[start]) > DISTORTS * np.abs(exact[end] - exact[start])).any())


def _read(text: str, otherwise: float) -> float:
    try:
        return float(text)
    except ValueError:
        return otherwise
