"""Accept a job: fill in its defaults and check the keys against each other."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

from cmm.method.job import limits
from cmm.method.job.constraints import check_constraints
from cmm.method.job.correlations import check_correlations
from cmm.method.job.errors import InputError
from cmm.method.job.factors import DEFAULT_TAILS, check_jump, resolve_grid
from cmm.method.job.spec import Job, Tests
from cmm.method.rules.registry import RULES, rule_of


def resolve(document: object, fresh_seed: int) -> Job:
    """The job with every default filled in. Raises InputError for a bad one."""
    if isinstance(document, Mapping) and {"names", "bounds"} <= set(document):
        raise InputError('this is a SALib problem, not a job; pass it as {"factors": problem}')
    job = Job.parse(plain(document))
    job = job.model_copy(update=_defaults(job, fresh_seed))
    checks = _check_names, _check_grids, _check_tails, _check_constraints, _check_keys, rule_of(job).check, _check_size
    for check in checks:
        check(job)
    return job


def plain(value: Any, depth: int = 0) -> Any:
    """Jobs written in Python hold tuples, numpy numbers and models; the checks want JSON's types."""
    if depth > 5:
        return value
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, Mapping):
        return {key: plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def _defaults(job: Job, fresh_seed: int) -> dict[str, Any]:
    rule = rule_of(job)
    try:
        jump = check_jump(job.levels, job.jump)
    except ValueError as error:
        raise InputError(str(error), "levels" if job.jump is None else "jump") from None
    defaults = {"jump": jump, "seed": fresh_seed, "pooling": False, "control_variates": False} | rule.defaults(job)
    given = {key for key in job.model_fields_set if getattr(job, key) not in (None, Tests())}
    return {key: value for key, value in defaults.items() if key not in given}


def _check_names(job: Job) -> None:
    groups = {factor.group for factor in job.factors}
    seen = set()
    for index, factor in enumerate(job.factors):
        if factor.name in seen:
            raise InputError(f"duplicate name {factor.name!r}; give each factor its own", "factors", index, "name")
        if factor.group is None and factor.name in groups:
            message = f"{factor.name!r} names both a factor and a group; rename one"
            raise InputError(message, "factors", index, "name")
        seen.add(factor.name)
    if not job.screened():
        raise InputError("every factor is constant; give at least one a range", "factors")
    if job.outputs and len(set(job.outputs)) < len(job.outputs):
        raise InputError("an output is named twice; list each once", "outputs")


def _check_grids(job: Job) -> None:
    total = 0
    for index, factor in enumerate(job.factors):
        try:
            total += 0 if factor.constant else resolve_grid(factor, job.levels, job.jump or 1)[0]
        except ValueError as error:
            raise InputError(f"factor {factor.name!r}: {error}", "factors", index) from None
    if total > limits.LEVELS_IN_ALL:
        message = f"the factors have {total} levels in all, above the limit of {limits.LEVELS_IN_ALL}; use fewer"
        raise InputError(message, "levels")


def has_design(job: Job) -> bool:
    """A design for elementary effects has runs at the ends of the ranges."""
    return "design" in rule_of(job).keys


def _check_tails(job: Job) -> None:
    if not job.tails and has_design(job):
        message = f"0 would leave the grid of rule {job.rule} no ends to put its levels at"
        raise InputError(f"{message}; give a share above 0, or use rule variance", "tails")
    for index, factor in enumerate(job.factors if job.tails != DEFAULT_TAILS else ()):
        if not factor.unbounded:
            continue
        low, high = factor.quantiles([0.0, 1.0], job.tails)
        if not (math.isfinite(high - low) and low < high):
            message = (
                f"with tails {job.tails:g}, {factor.name!r} runs from {low:g} to {high:g}, which is not a finite range"
            )
            raise InputError(f"{message}; set tails nearer to {DEFAULT_TAILS:g}", "factors", index)


def _check_constraints(job: Job) -> None:
    check_constraints(job.constraints or [], job.factors, job.tails)
    check_correlations(job.correlations or [], job.factors, job.constrained())


def _check_keys(job: Job) -> None:
    for key in Job.model_fields:
        rules, value = [name for name, rule in RULES.items() if key in rule.keys], getattr(job, key)
        if rules and job.rule not in rules and value is not None and value is not False:
            message = f"applies under rule {' or '.join(rules)}, not {job.rule}; remove it or change the rule"
            raise InputError(message, key)


def _check_size(job: Job) -> None:
    if problem := too_many_tests(job, len(job.outputs or "y")):
        raise InputError(problem, "outputs")


def too_many_tests(job: Job, outputs: int) -> str | None:
    tests = len(job.screened()) * outputs * max(1, len(job.tests.chosen()))
    if tests <= limits.TESTS:
        return None
    return f"{outputs} outputs make {tests} tests, above the limit of {limits.TESTS}; name fewer in outputs"
