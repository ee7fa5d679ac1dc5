"""The warnings about failed runs: how many there were, where they gather, and which factors that keeps."""

from collections.abc import Iterator

from cmm.method.engine.machine import Machine
from cmm.method.job.factors import Factor
from cmm.method.sampling.axis import Axis
from cmm.method.status.document import FailureCondition, FailureLevel, FailureRegion, FailureSummary
from cmm.method.status.phrases import count, some

MOST_LEVELS = 3


def about_failures(
    failures: FailureSummary, machine: Machine, failure_prone: list[str], *, effects_lost: bool
) -> Iterator[str]:
    """`failure_prone` names the factors and groups that are kept because of failures."""
    if not failures["count"]:
        return
    dropped = "Effects that need a failed run were left out" if effects_lost else "Failed runs were left out"
    yield (
        f"{count(failures['count'], 'run')} failed. {dropped}, "
        f"so the results hold only where the model works. Most often: {failures['messages'][0]['message']}"
    )
    axes = dict(zip(machine.space.axis_names, machine.space.axes, strict=True))
    moved = dict.fromkeys(machine.job.constrained(), "constraint") | dict.fromkeys(
        machine.job.correlated(), "correlations"
    )
    for region in failures["regions"]:
        factors = [axes[condition["factor"]].factor for condition in region["conditions"]]
        named = {factor.group or factor.name for factor in factors}
        kept = [name for name in failure_prone if name in named]
        failure_prone = [name for name in failure_prone if name not in named]
        consequence = f" So {_series(kept, 'and')} {'is' if len(kept) == 1 else 'are'} not to be fixed." if kept else ""
        yield _region(region, factors, moved) + consequence
    if failure_prone:
        yield f"Not to be fixed, because failures gather at some of their values: {some(failure_prone)}."
    conditions = [condition for region in failures["regions"] for condition in region["conditions"]]
    levels = [
        level
        for level in failures["levels"]
        if not any(_reaches(condition, level, axes[level["factor"]]) for condition in conditions)
    ]
    for level in levels[:MOST_LEVELS]:
        yield _level(level, axes[level["factor"]], machine.rule.wording.at_level, moved)


def _region(region: FailureRegion, factors: list[Factor], moved: dict[str, str]) -> str:
    clauses = []
    for condition, factor in zip(region["conditions"], factors, strict=True):
        asides = [f"of the group {factor.group}"] if factor.group else []
        asides += [f"as it was before its {moved[factor.name]} moved it"] if factor.name in moved else []
        aside = f" ({', '.join(asides)})" if asides else ""
        clauses.append(f"{factor.name}{aside} is {_values(condition, integer=factor.integer)}")
    return (
        f"Failures gather where {_series(clauses, 'and')}: {region['failed']:,} of the "
        f"{count(region['runs'], 'random run')} there failed, "
        f"against {region['failed_elsewhere']:,} of the other {region['runs_elsewhere']:,}."
    )


def _values(condition: FailureCondition, *, integer: bool) -> str:
    if condition["choices"]:
        return _series([repr(choice) for choice in condition["choices"]], "or")
    above, below = condition["above"], condition["below"]
    if above is None:
        assert below is not None
        return f"at most {below - 1}" if integer else f"below {_exactly(below)}"
    if below is None:
        return f"at least {above + 1}" if integer else f"above {_exactly(above)}"
    if integer:
        return f"{above + 1}" if above + 1 == below - 1 else f"from {above + 1} to {below - 1}"
    return f"between {_exactly(above)} and {_exactly(below)}"


def _exactly(bound: float) -> str:
    """With all its digits, since the counts are true of this very number."""
    return repr(bound).removesuffix(".0")


def _series(words: list[str], conjunction: str) -> str:
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else words[0]


def _reaches(condition: FailureCondition, level: FailureLevel, axis: Axis) -> bool:
    """Whether the condition takes in values that are counted at this level, so that both would say the same."""
    if condition["factor"] != level["factor"]:
        return False
    if condition["choices"]:
        return level["value"] in condition["choices"]
    last, half = axis.levels - 1, 0.499  # of a step: the value half-way is the next level's as much as this one's
    low, high = (float(axis.value(min(max(level["level"] + side, 0), last) / last)) for side in (-half, half))
    above, below = condition["above"], condition["below"]
    return (above is None or high > above) and (below is None or low < below)


def _level(level: FailureLevel, axis: Axis, at_level: str, moved: dict[str, str]) -> str:
    value = float(f"{level['value']:.6g}") if isinstance(level["value"], float) else level["value"]
    where = f"{at_level} {level['factor']} = {value!r}"
    if level["factor"] in moved:
        where += f", as it was before its {moved[level['factor']]} moved it"
    stretch = "part" if 0 < level["level"] < axis.levels - 1 else "end"
    counts = f"{level['failed']} of {level['runs']} runs there"
    return f"Failures gather {where} ({counts}). Check that {stretch} of its range."
