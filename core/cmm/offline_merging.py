"""One status from those of several samples of the same factors, which `by` has taken apart."""

from collections.abc import Iterator
from typing import Any

from cmm.method.json_values import Json


def merged(statuses: list[Json], names: list[str]) -> Json:
    """A factor is fixed only if every sample certifies it. `names` gives the order of the outputs."""
    place, first = {name: at for at, name in enumerate(names)}, statuses[0]

    def rows(lists: list[list[Json]], by: str = "output") -> list[Json]:
        return sorted((row for listed in lists for row in listed), key=lambda row: place[row[by]])

    joint = _joint([status["joint"] for status in statuses])
    results = rows([status["results"] for status in statuses])
    sobols = [status["sobol"] for status in statuses]
    timings = [status["timing"] for status in statuses]
    return first | {
        "spec": first["spec"] | {"beta": round(first["spec"]["beta"] * len(statuses), 12)},
        "runs": {key: sum(status["runs"][key] for status in statuses) for key in first["runs"]},
        "rounds": sum(status["rounds"] for status in statuses),
        "timing": first["timing"]
        | {
            "runs_remaining": sum(timing["runs_remaining"] for timing in timings),
            "runs_remaining_range": [*map(sum, zip(*(one["runs_remaining_range"] for one in timings), strict=True))],
        },
        "warnings": list(dict.fromkeys(warning for status in statuses for warning in status["warnings"])),
        "outputs": rows([status["outputs"] for status in statuses], "name"),
        "pairs": rows([status["pairs"] for status in statuses]),
        "failures": max((status["failures"] for status in statuses), key=lambda failures: failures["count"]),
        "joint": joint,
        "results": list(_judged(results, joint["fixed"])),
        "sobol": _sobol(sobols, results) | {"main_effects": rows([sobol["main_effects"] for sobol in sobols])},
    }


def _by_output(parts: list[Json], key: str) -> dict[str, Any]:
    return {output: value for part in parts for output, value in (part[key] or {}).items()}


def _joint(joints: list[Json]) -> Json:
    """A part of a certified set is certified. Its share has not been measured, but is at most that of the set."""
    sets = [joint["fixed"] if joint["fixed"] is not None else joint["candidates"] or [] for joint in joints]
    common = [name for name in sets[0] if all(name in others for others in sets[1:])]
    certified = all(joint["fixed"] is not None for joint in joints)
    measured = [
        joint
        if len(own) == len(common)
        else {
            "share": dict.fromkeys(joint["share"]),
            "interval": {name: bounds and [0.0, bounds[1]] for name, bounds in joint["interval"].items()},
        }
        for joint, own in zip(joints, sets, strict=True)
    ]
    weakest = max(joints, key=lambda joint: joint["unseen_share"] or 0)
    return weakest | {
        "factors": len(common),
        "share": _by_output(measured, "share"),
        "interval": _by_output(measured, "interval"),
        "fixed": common if certified else None,
        "bound": _by_output(joints, "bound") if certified else None,
        "unseen_share": weakest["unseen_share"] if certified and common else None,
        "candidates": None if certified else common or None,
    }


def _judged(rows: list[Json], fixed: list[str] | None) -> Iterator[Json]:
    kept = {row["factor"]: row for row in sorted(rows, key=lambda row: row["total_index"] or 0) if row["note"]}
    for row in rows:
        reason = {key: kept.get(row["factor"], {}).get(key) for key in ("note", "kept_for")}
        if fixed is None:
            yield row | reason | {"class": "undecided", "leans": None, "unseen_share": None}
        elif row["factor"] in fixed:
            yield row
        else:
            yield row | reason | {"class": "influential", "unseen_share": None}


def _sobol(sobols: list[Json], rows: list[Json]) -> Json:
    """A loss is known only for a set that leads in every sample."""
    largest = {row["factor"]: row["total_index"] or 0 for row in sorted(rows, key=lambda row: row["total_index"] or 0)}
    leading = sorted(sobols[0]["leading"], key=lambda name: -largest[name])
    losses = [
        {"kept": kept, "share": _by_output(parts, "share"), "interval": _by_output(parts, "interval")}
        for *parts, kept in zip(*(sobol["loss"] for sobol in sobols), range(len(leading) + 1), strict=False)
        if all({*sobol["leading"][:kept]} == {*leading[:kept]} for sobol in sobols)
    ]
    fewest = min(sobols, key=lambda sobol: sobol["points"])
    return fewest | {"promised": all(sobol["promised"] for sobol in sobols), "leading": leading, "loss": losses}
