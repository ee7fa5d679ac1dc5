"""Constraints among factors, and the checks that some point keeps them."""

import math
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator

from cmm.method.job import limits
from cmm.method.job.checked import Described, Name
from cmm.method.job.errors import InputError, nearest
from cmm.method.job.factors import Factor

Names = Annotated[list[Name], Field(min_length=2, max_length=limits.CONSTRAINED)]
EXACT = 1e-9  # relative: a total that is so close to a bound is at it


class Constraint(Described):
    """Factors that add up `to` a number, or that never decrease from one to the next."""

    sum: Names | None = None
    """The factors that add up."""
    to: float | None = None
    """What they add up to."""
    increasing: Names | None = None
    """Factors from the least to the greatest. Neighbours may be equal."""

    @property
    def names(self) -> list[str]:
        return self.sum or self.increasing or []

    @model_validator(mode="before")
    @classmethod
    def _refuse_expressions(cls, data: object) -> object:
        if isinstance(data, str):
            raise ValueError(
                "a constraint is data, not an expression; write {sum: [a, b], to: 1} or {increasing: [a, b]}"
            )
        if isinstance(data, dict) and "decreasing" in data:
            raise ValueError("there is no key 'decreasing'; list the factors from the least, under increasing")
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.sum is None) == (self.increasing is None) or (self.sum is None) != (self.to is None):
            raise ValueError("give either sum and to, or increasing")
        if len(set(self.names)) < len(self.names):
            raise ValueError(f"{self.names} names a factor twice; list each once")
        return self


class Ordered(NamedTuple):
    """A factor in an ordering: those right below it, and the highest value that leaves room for all above it."""

    name: str
    below: list[str]
    ceiling: float


def bounds_of(factor: Factor, tails: float) -> tuple[float, float]:
    low, high = factor.quantiles([0.0, 1.0], tails) if factor.distribution else (factor.low or 0.0, factor.high or 0.0)
    return low, high


def check_constraints(constraints: list[Constraint], listed: list[Factor], tails: float) -> None:
    factors, first = {factor.name: factor for factor in listed}, dict[str, Constraint]()
    for index, constraint in enumerate(constraints):
        for name in constraint.names:
            if name not in factors:
                raise InputError(f"{name!r} is not a factor; {nearest(name, factors)}", "constraints", index)
            if factors[name].choices:
                raise InputError(f"{name!r} has choices, which have no size; give it a range", "constraints", index)
            if not tails and factors[name].unbounded:
                message = f"{name!r} is unbounded with tails 0, and a constraint needs both ends of its factors"
                raise InputError(f"{message}; set tails above 0, or give it a range", "constraints", index)
            other = first.setdefault(name, constraint)
            if other is not constraint and (other.sum or constraint.sum) and not factors[name].constant:
                message = f"{name!r} is in a sum and in another constraint; keep one, and see to the other in the model"
                raise InputError(message, "constraints", index)
        members = [factors[name] for name in constraint.sum or ()]
        if members and (problem := _sum_problem(members, constraint.to or 0, tails)):
            raise InputError(problem, "constraints", index)
    ordering(constraints, factors, tails)


def _sum_problem(members: list[Factor], total: float, tails: float) -> str | None:
    least, most = (math.fsum(ends) for ends in zip(*(bounds_of(member, tails) for member in members), strict=True))
    varied, slack = [member for member in members if not member.constant], EXACT * max(abs(least), abs(most))
    names = " + ".join(member.name for member in members[:8]) + (" + …" if len(members) > 8 else "")
    if not least - slack <= total <= most + slack:
        return f"{names} lies between {least:g} and {most:g}, so no point makes it {total:g}; widen the ranges"
    if varied and (len(varied) == 1 or min(total - least, most - total) <= slack):
        return f"only one point makes {names} {total:g}; widen the ranges, or hold those factors constant"
    rest = total - math.fsum(member.low or 0 for member in members if member.constant)
    if any(member.integer for member in varied) and not (
        all(member.integer for member in varied) and rest == round(rest)
    ):
        return f"{names} has integers, so all that vary must be, and their sum must be whole; change the factors"
    return None


def ordering(constraints: list[Constraint], factors: dict[str, Factor], tails: float) -> list[Ordered]:
    """Every factor of an ordering, each after those below it."""
    below: dict[str, list[str]] = {name: [] for constraint in constraints for name in constraint.increasing or ()}
    for lower, upper in (pair for constraint in constraints for pair in pairwise(constraint.increasing or ())):
        below[upper].append(lower)
    try:
        order = list(TopologicalSorter(below).static_order())
    except CycleError as error:
        raise InputError(f"{' ≤ '.join(error.args[1])} goes in a circle; remove one ordering", "constraints") from None
    ceilings = {name: (bounds_of(factors[name], tails)[1], name) for name in order}  # with the factor that sets each
    for name in reversed(order):
        (ceiling, cause), low = ceilings[name], bounds_of(factors[name], tails)[0]
        ceilings[name] = (math.floor(ceiling) if factors[name].integer else ceiling), cause
        if ceilings[name][0] < low:
            message = f"{name} is at least {low:g} and {cause} at most {ceiling:g}, so no point keeps their order"
            raise InputError(f"{message}; widen the ranges", "constraints")
        for lower in below[name]:
            ceilings[lower] = min(ceilings[lower], ceilings[name])
    return [Ordered(name, below[name], ceilings[name][0]) for name in order]
