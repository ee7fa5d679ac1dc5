"""What it loses to keep only the leading factors and fix the others, from the `sobol` part of a status."""

import math
from collections import defaultdict
from collections.abc import Iterator
from numbers import Integral

from cmm.method.job.errors import InputError, shown
from cmm.method.json_values import Json
from cmm.method.rules.certificate.wording import estimate
from cmm.method.rules.wording import Wording
from cmm.method.status.phrases import count, percent, percent_interval, some

SMALL_LOSS = 0.1  # of the job's share
FEWEST_SHOWN, MOST_TABLE_ROWS = 10, 8


def factor_count(status: Json) -> int:
    """A group counts as one."""
    return len({row["factor"] for row in status["results"]})


# For the figure and the table


def _needed(wording: Wording, output: str) -> int:
    """How many factors it takes for a small loss, and no fewer than a certificate keeps."""
    status, listed = wording.status, wording.status["sobol"]["loss"]
    small = (loss for loss in listed if loss["share"][output] <= SMALL_LOSS * wording.spec["share"])
    fixed = wording.fixed()
    return int(max(next(small, listed[-1])["kept"], factor_count(status) - len(fixed) if fixed else 0))


def until_small(wording: Wording, output: str) -> list[Json]:
    """The losses until the curve has flattened, so that a thousand idle factors do not crowd out the few others."""
    needed = _needed(wording, output)
    listed: list[Json] = wording.status["sobol"]["loss"]
    return listed[: max(sum(loss["kept"] <= 1.5 * needed for loss in listed), FEWEST_SHOWN + 1)]


def table(wording: Wording, output: str) -> list[tuple[str, str, str, str]]:
    """A few rows of the number kept, the factors that this adds to the row before, the loss and its interval."""
    sobol = wording.status.get("sobol")
    if not sobol or sobol["loss"][0]["share"][output] is None:
        return []
    needed = max(_needed(wording, output), sobol["loss"][1]["kept"])
    listed = [loss for loss in sobol["loss"][1:] if loss["kept"] <= needed]
    places = {math.ceil(len(listed) * (row + 1) / MOST_TABLE_ROWS) - 1 for row in range(MOST_TABLE_ROWS)}
    chosen = [listed[place] for place in sorted(places)]
    return [
        (
            f"{loss['kept']:,}",
            some(sobol["leading"][before : loss["kept"]]),
            percent(loss["share"][output]),
            percent_interval(loss["interval"][output]),
        )
        for before, loss in zip([0, *(loss["kept"] for loss in chosen)], chosen, strict=False)
    ]


# For a reduced job


def loss_of_keeping(status: Json, keep: object) -> Json:
    """The entry of `loss` for so many factors. Raises InputError if there is none."""
    leading, factors = status["sobol"]["leading"], factor_count(status)
    losses = {loss["kept"]: loss for loss in status["sobol"]["loss"]}
    remedy = f"give an integer from 1 to {len(leading)}"
    if not isinstance(keep, Integral) or isinstance(keep, bool):
        raise InputError(f"{shown(keep)} is not a number of factors; {remedy}", "keep")
    if (number := int(keep)) < 1:
        raise InputError(f"{number} would leave no factor to study; {remedy}", "keep")
    if number > factors:
        groups = ", counting a group as one" * any("group" in factor for factor in status["spec"]["factors"])
        raise InputError(f"{number} is more than the {count(factors, 'factor')} varied{groups}; {remedy}", "keep")
    if number > len(leading):
        raise InputError(f"{number} is more than the {len(leading)} factors whose loss is known; {remedy}", "keep")
    if number not in losses:
        below, above = max(kept for kept in losses if kept < number), min(kept for kept in losses if kept > number)
        raise InputError(
            f"{number} would split {some(leading[below:above])}, which are linked, so that they are kept or "
            f"fixed together; give {f'{below} or ' if below else ''}{above}",
            "keep",
        )
    return dict(losses[number])


def about_keeping(status: Json, keep: int) -> Iterator[str]:
    """What the reduced job loses, and each reason against fixing a factor that it fixes."""
    sobol, factors = status["sobol"], factor_count(status)
    kept = sobol["leading"][:keep]
    if keep == factors:
        yield f"Keeping {keep:,} of {count(factors, 'factor')} fixes none, so nothing is left out."
        return
    trust = (
        f"Its interval holds unless much of the variance comes from a region smaller than "
        f"{percent(sobol['unseen_share'], up=True)} of the input space."
        if sobol["promised"]
        else "So many runs failed that its interval may not hold."
    )
    yield (
        f"Keeping the leading {keep:,} of {factors:,} factors ({some(kept)}) leaves out "
        f"{estimate(loss_of_keeping(status, keep))}. That is an estimate, not a certificate. {trust}"
    )
    # Only a factor that the search has kept has a note, and it is kept for no output unless its index is the reason.
    staying = set(kept)
    lost = {row["factor"]: row for row in status["results"] if row["note"] and row["factor"] not in staying}
    if lost and status["joint"]["fixed"]:
        yield f"This fixes {some([*lost])}, which the certificate keeps, so its bound does not hold for this job."
    elif names := [name for name, row in lost.items() if row["kept_for"]]:
        yield f"This fixes {some(names)}, which the screening has kept."
    by_note = defaultdict(list)
    for name, row in lost.items():
        if not row["kept_for"]:
            by_note[row["note"]].append(name)
    for note, names in by_note.items():
        yield f"This fixes {some(names)}, {'each of ' * (len(names) > 1)}which was {note}."
