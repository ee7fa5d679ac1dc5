"""Why earlier runs cannot be used, or cannot judge, in words."""

from collections.abc import Iterator

from cmm.method.sampling.axis import Axis
from cmm.method.sampling.locating import CONSTRAINTS
from cmm.method.sampling.placed import FEWEST_JUDGES, Doubts, PlacedRuns
from cmm.method.sampling.space import Space
from cmm.method.stats.uniformity import Fault, Kind
from cmm.method.status.phrases import count, percent, some

MOST_FAULTS = 3  # of a kind, that are spelt out


def why_outside(placed: PlacedRuns, space: Space) -> str:
    """As in "a is outside its range in 12"."""
    axes, clauses = dict(zip(space.axis_names, space.axes, strict=True)), []
    for name, rows in sorted(placed.outside.items(), key=lambda item: -item[1].sum()):
        if name == CONSTRAINTS:
            what = "a constraint is broken"
        elif name not in axes:
            what = f"{name} is not the job's constant"
        else:
            what = f"{name} is {_not_its_value(axes[name])}"
        clauses.append(f"{what} in {rows.sum():,}")
    return some(clauses)


def _not_its_value(axis: Axis) -> str:
    if axis.factor.choices:
        return "none of its choices"
    if axis.factor.unbounded and axis.tails:
        return "beyond where tails cuts its distribution"
    return "no whole number of its range" if axis.factor.integer else "outside its range"


def what_is_doubted(doubts: Doubts, space: Space) -> str:
    """A clause about the rows."""
    if doubts.on_grid:
        levels = [f"{space.axis_names[axis]} takes only {count(n, 'value')}" for axis, n in doubts.on_grid.items()]
        return f"they lie on a grid, where {some(levels)}"
    if not doubts.faults:
        return f"only {doubts.rounds} of them share no values with each other, and it takes {FEWEST_JUDGES}"
    # The tests see a correlated set once its correlations are undone, and then no column is one factor's alone.
    sets = doubts.among(space.copula.sets)
    others = [fault for fault in doubts.faults if not any({*fault.columns} <= {*axes} for axes in sets)]
    names = (some([space.axis_names[axis] for axis in axes]) for axes in sets)
    return "; ".join(
        [*(f"{each} do not have the stated distributions and correlations" for each in names), *_faults(others, space)]
    )


def _faults(faults: list[Fault], space: Space) -> Iterator[str]:
    def names(kind: Kind, columns: int = 1) -> list[str]:
        chosen = (fault.columns for fault in faults if fault.kind == kind and len(fault.columns) == columns)
        return [" and ".join(space.axis_names[axis] for axis in axes) for axes in chosen]

    for fault in [fault for fault in faults if fault.kind == Kind.GAP][:MOST_FAULTS]:
        yield _gap(space.axes[fault.columns[0]], fault.low, fault.high)
    if others := names(Kind.GAP)[MOST_FAULTS:]:
        yield f"there are such gaps in {some(others)} too"
    if uneven := names(Kind.SHAPE):
        yield f"the values of {some(uneven)} are not distributed as stated"
    if pairs := names(Kind.DEPENDENCE, 2):
        more = f", as do {count(len(pairs) - MOST_FAULTS, 'more pair')}" if len(pairs) > MOST_FAULTS else ""
        first, *others = pairs[:MOST_FAULTS]
        yield f"{first} depend on each other{''.join(f', as do {pair}' for pair in others)}{more}"
    if explained := names(Kind.DEPENDENCE):
        yield f"the other factors together predict {some(explained)}"


def _gap(axis: Axis, low: float, high: float) -> str:
    factor = axis.factor
    if axis.count < float("inf"):
        middle = int((low + high) / 2 * axis.count) / (axis.count - 1)
        return f"{factor.name} is too seldom {'' if factor.choices else 'near '}{axis.value(middle)!r}"
    first, last = (f"{axis.value(end):.4g}" for end in (low, high))
    where = f"below {last}" if low == 0 else f"above {first}" if high == 1 else f"between {first} and {last}"
    whole = "distribution" if factor.distribution else "range"
    return f"{factor.name} is never {where}, which is {percent(high - low)} of its {whole}"
