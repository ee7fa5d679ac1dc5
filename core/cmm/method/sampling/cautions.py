"""Warnings that a job's distributions are not sampled as its user may think."""

import math
import re
from collections.abc import Iterator

from cmm.method.job.factors import DEFAULT_TAILS, Factor
from cmm.method.job.spec import Job
from cmm.method.sampling.far_ends import BULK
from cmm.method.sampling.space import Space
from cmm.method.status.phrases import MOST_NAMES, exact_percent, some


def about_distributions(job: Job, space: Space) -> Iterator[str]:
    yield from _about_far_ends(space)
    yield from _about_tails(job)


def _about_far_ends(space: Space) -> Iterator[str]:
    if not (space.on_grid and space.far_ends):
        return
    far = [(space.axes[number], levels, _ends_in_words(*bulk)) for number, (levels, bulk) in space.far_ends.items()]
    places = [
        f"{axis.factor.name} is run at {' and '.join(f'{axis.values[level]:g}' for level in levels)}, "
        f"though {BULK:.0%} of it lies from {low} to {high}"
        for axis, levels, (low, high) in far[:MOST_NAMES]
    ]
    if others := [axis.factor.name for axis, *_ in far[MOST_NAMES:]]:
        places.append(f"likewise {some(others)}")
    first, _, (low, high) = far[0]
    yield (
        f"The grid has levels far outside where a distribution lies: {'; '.join(places)}. Effects and verdicts count "
        "those levels like any other, so they may be wrong for the distribution. Screen under rule variance, which "
        f"has no grid, or put a range in place of the distribution, such as {{low: {low}, high: {high}}} "
        f"for {first.factor.name}."
    )


def _ends_in_words(low: float, high: float) -> tuple[str, str]:
    """With enough digits to keep the width to about a hundredth, and in a form that YAML reads as a number."""
    digits = 3 + math.floor(math.log10(max(abs(low), abs(high)) / (high - low)) + 0.5) if low < high else 3
    first, last = (re.sub(r"^(-?\d)e", r"\1.0e", f"{end:.{max(digits, 3)}g}") for end in (low, high))
    return first, last


def _about_tails(job: Job) -> Iterator[str]:
    if job.tails == DEFAULT_TAILS:
        return
    if cut_already := [factor.name for factor in job.factors if _was_cut_in_reading(factor)]:
        yield (
            f"The key tails does not apply to {some(cut_already)}: a normal distribution with one bound has its other "
            f"side cut at {exact_percent(DEFAULT_TAILS)} as its file is read. To move that end, give it both bounds."
        )
    elif not any(factor.unbounded for factor in job.factors):
        yield "The key tails cuts nothing, as no factor has a distribution with an unbounded side."


def _was_cut_in_reading(factor: Factor) -> bool:
    """A job has no infinite numbers, so the readers of files give such a normal the end that the default would."""
    if factor.distribution != "truncnorm" or not factor.parameters:
        return False
    from scipy.stats import truncnorm

    a, b = factor.parameters["a"], factor.parameters["b"]
    beyond = truncnorm.cdf(a, -math.inf, b), truncnorm.sf(b, a, math.inf)
    return any(math.isclose(share, DEFAULT_TAILS) for share in beyond)
