"""Warnings that a job's distributions are not sampled as its user may think."""

import math
from collections.abc import Iterator

from cmm.method.job.factors import DEFAULT_TAILS, Factor
from cmm.method.job.spec import Job
from cmm.method.status.phrases import exact_percent, some


def about_tails(job: Job) -> Iterator[str]:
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
