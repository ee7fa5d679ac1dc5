"""Why the verdicts and the variance can seem to disagree, in a sentence for each case that a result has."""

from collections.abc import Iterator

from cmm.method.json_values import Json
from cmm.method.status.phrases import figure, percent, some

MATTER = ("nonlinear", "linear", "influential")
SMALL_INDEX = 0.1  # of `share`, below which a factor that matters may look as if it did not


def differences(status: Json) -> Iterator[str]:
    yield from _matter_but_are_small(status)
    yield from _larger_yet_negligible(status)


def _matter_but_are_small(status: Json) -> Iterator[str]:
    if not status.get("sobol"):
        return
    matter = dict.fromkeys(row["factor"] for row in status["results"] if row["class"] in MATTER)
    large = {row["factor"] for row in status["results"] if not _is_small(row, status["spec"]["share"])}
    fixed = set(status["joint"]["fixed"])
    why = "The tests judge the size of effects, and an index grows with the square of that size."
    if names := [name for name in matter if name in fixed]:
        yield f"These are important by the tests, yet small enough to fix: {some(names)}. {why}"
    elif names := [name for name in matter if name not in large]:
        most = max(row["intervals"]["total_index"][1] for row in status["results"] if row["factor"] in names)
        yield (
            "Kept because an effect exceeds the lower threshold, although the total index is small "
            f"(no interval of these goes beyond {percent(most, up=True)}): {some(names)}. {why} "
            "To fix as much as possible, use rule: variance."
        )


def _is_small(row: Json, share: float) -> bool:
    """A poor surrogate can give a large factor a small estimate, so the interval must agree."""
    interval = row["intervals"]["total_index"]
    return bool(interval and row["total_index"] < SMALL_INDEX * share and interval[1] < share)


def _larger_yet_negligible(status: Json) -> Iterator[str]:
    """For the first output on which a negligible factor has a larger μ* than one that matters."""
    by_output: dict[str, list[Json]] = {}
    for row in status["results"]:
        if row["mu_star"] is not None:
            by_output.setdefault(row["output"], []).append(row)
    for output, rows in by_output.items():
        weak = max((row for row in rows if row["class"] == "negligible"), key=_size, default=None)
        strong = min((row for row in rows if row["class"] in MATTER), key=_size, default=None)
        if weak and strong and figure(_size(weak)) != figure(_size(strong)) and _size(weak) > _size(strong):
            on = f" on {output}" * (len(by_output) > 1)
            yield (
                f"{weak['factor']} is negligible{on} and {strong['factor']} matters, although {strong['factor']} has "
                f"the smaller μ* ({figure(_size(strong))} against {figure(_size(weak))}). {_why(weak, strong)}"
            )
            return


def _size(row: Json) -> float:
    return float(row["mu_star"])


def _why(weak: Json, strong: Json) -> str:
    important = {name for name, test in strong["tests"].items() if test["verdict"] == "important"}
    if not important:
        return f"{strong['factor']} matters by an effect that the grid's runs missed, which its μ* leaves out."
    if important == {"interaction"}:
        return (
            f"{strong['factor']} matters because its effects differ much from place to place "
            f"(σ = {figure(strong['sigma'])})."
        )
    if weak["pooled"]:
        return f"{weak['factor']} was screened in a group, so its own μ* rests on only {weak['n']} of the runs."
    if "total" not in important:
        return "The verdicts are on the mean effect μ, in which effects of opposite signs cancel."
    return "Both lie near or between the two thresholds, where either verdict may be given."
