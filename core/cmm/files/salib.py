"""SALib's problem dicts, in both directions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from cmm.files.cells import Cell, Row, text_of
from cmm.files.numbers import is_number
from cmm.method.job import limits
from cmm.method.job.errors import InputError, nearest, shown
from cmm.method.json_values import Json

# How many numbers each of SALib's distributions takes.
BOUNDS = {
    "unif": [2],
    "logunif": [2],
    "norm": [2],
    "lognorm": [2],
    "triang": [2, 3],
    "truncnorm": [4],
    "weibull": [2, 3],
}


def factor_of(name: str, bounds: Sequence[float], group: str | None, family: str) -> Json:
    if family not in BOUNDS:
        raise ValueError(f"unknown distribution {family!r}; {nearest(family, BOUNDS)}")
    if len(bounds) not in BOUNDS[family]:
        raise ValueError(f"{family} takes {' or '.join(map(str, BOUNDS[family]))} bounds, not {len(bounds)}")
    first, second, *rest = [0.0, *bounds] if family == "triang" and len(bounds) == 2 else bounds
    factor: Json = {"name": name} | ({"group": group} if group and group != "NA" else {})
    if family in ("unif", "logunif"):
        return factor | {"low": first, "high": second} | ({"scale": "log"} if family == "logunif" else {})
    if family == "norm":
        parameters = {"loc": first, "scale": second}
    elif family == "lognorm":
        parameters = {"s": second, "scale": math.exp(first)}
    elif family == "triang":
        parameters = {"c": rest[0], "loc": first, "scale": second - first}
    elif family == "weibull":
        family, parameters = "weibull_min", {"c": first, "scale": second} | ({"loc": rest[0]} if rest else {})
    else:
        mean, sd = rest
        parameters = {"a": (first - mean) / sd, "b": (second - mean) / sd, "loc": mean, "scale": sd}
    return factor | {"distribution": family, "parameters": parameters}


def without_own_groups(factors: list[Json]) -> list[Json]:
    """SALib writes "no group" as a group of the factor's own name."""
    shared = {factor["group"] for factor in factors if factor.get("group", factor["name"]) != factor["name"]}
    return [{k: v for k, v in f.items() if k != "group" or v in shared} for f in factors]


def from_problem(problem: Mapping[str, Any]) -> list[Json]:
    try:
        names = list(problem["names"])
        if len(names) > limits.FACTORS:
            raise ValueError(f"it has {len(names)} factors, above the limit of {limits.FACTORS}")
        columns = [
            [default] * len(names) if problem.get(key) is None else list(problem[key])
            for key, default in (("bounds", ()), ("groups", None), ("dists", "unif"))
        ]
        if problem.get("num_vars", len(names)) != len(names) or any(len(c) != len(names) for c in columns):
            raise ValueError(f"it has {len(names)} names, so num_vars, bounds, groups and dists must match that")
        rows = zip(names, *columns, strict=True)
        return without_own_groups([factor_of(n, [*map(float, b)], g, family) for n, b, g, family in rows])
    except KeyError:
        raise InputError("give a list of factors, or a SALib problem with names and bounds", "factors") from None
    except (TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"the SALib problem cannot be read: {shown(str(error))[1:-1]}", "factors") from None


def without_comment(row: Row) -> Row:
    """A # begins a comment, unless it stands within a name or a group."""
    cells: list[Cell] = []
    for cell in row.cells:
        before, mark, _ = text_of(cell).partition("#")
        ends = mark and (not before or (cells and (before[-1].isspace() or is_number(before) or before in BOUNDS)))
        if ends or (mark and len(row.cells) < 3):
            cells.append(before.strip())
            break
        cells.append(cell)
    while cells and cells[-1] == "":
        cells.pop()
    return Row(row.number, cells)


def to_problem(factors: list[Json]) -> Json:
    """A problem for SALib. Factors that it cannot describe are listed under `unsupported`."""
    described = [(factor, _describe(factor)) for factor in factors]
    kept = [(factor, *in_salib) for factor, in_salib in described if in_salib]
    problem: Json = {
        "num_vars": len(kept),
        "names": [factor["name"] for factor, _, _ in kept],
        "bounds": [bounds for _, _, bounds in kept],
        "dists": [family for _, family, _ in kept],
    }
    if any("group" in factor for factor, _, _ in kept):
        problem["groups"] = [factor.get("group", factor["name"]) for factor, _, _ in kept]
    unsupported = [factor for factor, in_salib in described if not in_salib]
    return problem | ({"unsupported": unsupported} if unsupported else {})


def _describe(factor: Json) -> tuple[str, list[float]] | None:
    if "low" in factor:
        return "logunif" if factor.get("scale") == "log" else "unif", [factor["low"], factor["high"]]
    family, given = factor.get("distribution"), factor.get("parameters", {})
    loc, scale = given.get("loc", 0.0), given.get("scale", 1.0)
    if "choices" in factor:
        return "unif", [0.0, float(len(factor["choices"]))]
    if family == "uniform":
        return "unif", [loc, loc + scale]
    if family == "norm":
        return family, [loc, scale]
    if family == "lognorm" and loc == 0:
        return family, [math.log(scale), given["s"]]
    if family == "triang":
        # SALib takes no triangle that ends below zero, and no peak at the very end.
        return (family, [loc, loc + scale, min(given["c"], 1 - 1e-12)]) if loc + scale >= 0 else None
    if family in ("weibull_min", "expon"):
        return "weibull", [given.get("c", 1.0), scale, loc]
    if family in ("loguniform", "reciprocal") and loc == 0:
        return "logunif", [given["a"] * scale, given["b"] * scale]
    if family == "truncnorm":
        return family, [loc + given["a"] * scale, loc + given["b"] * scale, loc, scale]
    return None
