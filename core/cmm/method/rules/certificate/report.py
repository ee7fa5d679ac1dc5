"""What a search has found, for the status."""

import math
from collections.abc import Iterator

import numpy as np

from cmm.method.arrays import Floats
from cmm.method.sobol import truncation as caps
from cmm.method.sobol.indices import share_interval
from cmm.method.sobol.pick_freeze import Pair
from cmm.method.sobol.search import Search
from cmm.method.status.document import Bets, Joint
from cmm.method.status.phrases import percent, some

PATH_POINTS = 200
MOSTLY = 0.5  # of the variance, from which noise is most of it
WORSE = 2.5  # times the share: a random value loses twice the share, and a few runs measure that roughly


def by_output(search: Search, outputs: list[str], values: Floats) -> dict[str, float | None]:
    """None for a constant output, which has no shares."""
    rows = zip(outputs, values.tolist(), search.runs.variance.tolist(), strict=True)
    return {name: value if variance else None for name, value, variance in rows}


def measured(search: Search, pairs: list[Pair]) -> Floats:
    """Outputs × (estimate, low, high) of the share of what these pairs redrew."""
    runs = search.runs
    rounds = np.unique([pair.round for pair in pairs], return_inverse=True)[1]
    changes = np.zeros((rounds.max() + 1, len(runs.variance)))
    np.add.at(changes, rounds, runs.changes(pairs))
    distances = runs.change(runs.mean, np.array([runs.bases[round] for round in runs.good_rounds()]))
    unseen = np.maximum(search.share, caps.hidden(runs, search.hunts.sizes))
    return share_interval(changes / np.bincount(rounds)[:, None], distances, unseen)


def bets(search: Search) -> Bets | None:
    if not (own := search.certificate):
        return None
    shown = np.unique(np.linspace(1, own.bets, min(own.bets, PATH_POINTS)).round().astype(int))
    path = [[float(bet), float(own.path[bet - 1])] for bet in shown.tolist()]
    return {"count": own.bets, "fewest": search.least_bets(), "boundary": own.goal, "path": path}


def joint(search: Search, outputs: list[str]) -> Joint:
    others, certified = search.space.names(~search.kept), search.ended and not search.too_noisy
    pairs, loss = search.runs.under(search.kept), search.nominal.loss()
    shares = np.zeros((len(outputs), 3)) if not others else measured(search, pairs) if pairs else None
    estimates = dict.fromkeys(outputs) if shares is None else by_output(search, outputs, shares[:, 0])
    placed = search.certificate.bets if search.certificate else 0
    return {
        "factors": len(others),
        "runs": len(pairs),
        "share": estimates,
        "interval": {
            name: None if shares is None or estimates[name] is None else shares[at, 1:].tolist()
            for at, name in enumerate(outputs)
        },
        "fixed": others if certified else None,
        "bound": by_output(search, outputs, np.full(len(outputs), search.share)) if certified else None,
        "held": None if loss is None else by_output(search, outputs, loss),
        "unseen_share": -math.expm1(math.log(search.job.beta) / placed) if certified and others else None,
        "candidates": others if search.kept.any() and not search.ended else None,
        "bets": bets(search),
        "on_grid": False,
    }


def warnings(search: Search, outputs: list[str], found: Joint, state: str) -> Iterator[str]:
    if constant := [name for name, variance in zip(outputs, search.runs.variance, strict=True) if not variance]:
        yield f"The same in every run so far, so no share of their variance is certified: {some(constant)}."
    yield from _about_noise(search, outputs)
    if search.fragile.any():
        names = some(search.space.names(search.fragile))
        yield f"Not to be fixed, because failures gather at some of their values: {names}."
    if found["fixed"]:
        yield from _about_nominal(search, found, state)


def _about_noise(search: Search, outputs: list[str]) -> Iterator[str]:
    def worst(shares: Floats) -> str:
        return f"about {percent(min(shares.max(), 1))} of the variance of {outputs[shares.argmax()]}"

    noise, stochastic = search.noise, search.job.stochastic
    if (repeats := noise.share("repeats")).max() > 0.01 * search.share:
        remedy = "Draw" if stochastic else "If it is random, set stochastic to true and draw"
        remedy += " all its random numbers from the seed that it is given"
        cause = "inputs and seed" if stochastic else "inputs"
        effect = "No certificate can be had" if search.too_noisy else "That counts against the fixed factors"
        yield (
            f"The model did not repeat itself: the same {cause} gave different outputs. "
            f"The noise is {worst(repeats)}. {effect}. {remedy}."
        )
    elif (nudges := noise.share("nudges")).max() > search.share / 2:
        yield (
            f"A shared seed does not cancel this model's noise: tiny changes of the inputs made up {worst(nudges)}. "
            "Every factor that disturbs the random numbers must then be kept, and that can block any certificate. "
            "Give each source of randomness its own stream, or average more replications in a run."
        )
    if (reseeds := noise.share("reseeds")).max() > MOSTLY:
        yield (
            f"Noise is {worst(reseeds)}. Shares are of the whole variance, so a fixed factor may still matter "
            "for the mean. Average more replications in a run, or lower share."
        )


def _about_nominal(search: Search, found: Joint, state: str) -> Iterator[str]:
    nominal = search.nominal
    if nominal.squares is None:
        yield from ["The budget left no room to try the fixed factors at their nominal values."] * (state == "done")
    elif nominal.failed:
        yield (
            f"With the fixed factors at their nominal values, {nominal.failed} of {len(nominal.squares)} runs failed "
            "that had worked before. Check those values."
        )
    for output, loss in (found["held"] or {}).items():
        if loss and loss > max(search.share, min(WORSE * (found["share"][output] or 0), 2 * search.share)):
            yield (
                f"Holding the fixed factors at their nominal values loses more than random values would: {output} "
                f"changed by about {percent(loss)} of its variance in mean square. Choose more typical values."
            )
