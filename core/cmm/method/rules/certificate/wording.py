"""A certificate in words, and the warnings that go with one."""

import math
from collections.abc import Iterator

from cmm.method.arrays import Floats
from cmm.method.job import limits
from cmm.method.job.factors import varies
from cmm.method.json_values import Json
from cmm.method.rules import endings
from cmm.method.sobol.search import Search
from cmm.method.status.document import Joint
from cmm.method.status.phrases import MOST_NAMES, about, count, percent, some
from cmm.method.study import Study

# From which sizes a job warns.
NOTABLE_NOISE = 0.01  # of `share`, between repeats of one run
BLOCKING_NOISE = 0.5  # of `share`, between runs that differ a little and share a seed
DOMINANT_NOISE = 0.5  # of the variance, between seeds
HIGH_PEAK = 0.25  # of the variance of a series' entry, from which a fixed factor is named
POOR_NOMINAL = 2.5  # times the index: a random value loses twice the index, and a few runs measure that roughly


def estimate(joint: Json) -> str | None:
    """The measured share, for the output where it is largest, and any other output's higher upper bound."""
    shares = {output: share for output, share in joint["share"].items() if share is not None}
    if not shares:
        return None
    worst = max(shares, key=shares.__getitem__)
    text = f"{about(shares[worst])} of the variance of {worst}"
    highs = {output: min(bounds[1], 1) for output, bounds in (joint.get("interval") or {}).items() if bounds}
    if worst in highs:
        text += f" (95% interval: {percent(joint['interval'][worst][0])} to {percent(highs[worst], up=True)})"
    text += "; no other output's estimate is higher" * (len(shares) > 1)
    if highs and highs[widest := max(highs, key=highs.__getitem__)] > highs.get(worst, 0):
        text += f", but the interval for {widest} reaches {percent(highs[widest], up=True)}"
    return text


def together(status: Json) -> str:
    """What is certified of the fixed factors, and what was measured."""
    joint, spec = status["joint"], status["spec"]
    varying = [name for name, bound in joint["bound"].items() if bound is not None]
    of = f"the variance of {varying[0]}" if len(varying) == 1 else "each output's variance"
    subject = "the fixed factor accounts" if len(joint["fixed"]) == 1 else "the fixed factors together account"
    measured = estimate(joint) if joint["factors"] == len(joint["fixed"]) else None
    constants = sum(not varies(factor) for factor in spec["factors"])
    return (
        f"With {100 * (1 - spec['beta']):g}% confidence, {subject} for at most {100 * spec['share']:g}% of {of}."
        + (f" The estimate is {measured}." if measured else "")
        + f" An effect confined to less than {percent(joint['unseen_share'], up=True)} of the input space could have "
        "been missed."
        + _to_halve_it(status)
        + (" Nothing is known beyond the ranges used." if status["covered"] else "")
        + (f" This does not cover {count(constants, 'factor')} held constant from the start." if constants else "")
    )


def _to_halve_it(status: Json) -> str:
    """Under other rules, `pilot` lengthens the tests too."""
    joint, sobol = status["joint"], status.get("sobol")
    if status["spec"]["rule"] != "variance" or status.get("analysed") or "earlier_points" in (sobol or {}):
        return ""  # a higher pilot would divide the table's rows otherwise
    pilot = math.ceil(math.log(status["spec"]["beta"]) / math.log1p(-joint["unseen_share"] / 2))
    fewest = pilot - joint["bets"]["count"]
    more = f"{fewest:,} to {2 * fewest:,} more runs" if sobol else f"about {count(2 * fewest, 'more run')}"
    return f" To halve that region, add pilot: {pilot} to the job, which takes {more}." if pilot <= limits.PILOT else ""


def about_fixed_peaks(status: Json) -> Iterator[str]:
    fixed = set((status["joint"] or {}).get("fixed") or ())
    peaks = [
        (peak["total_index"], f"{factor} ({percent(peak['total_index'])} of {series['entries'][peak['entry']]})")
        for series in status.get("series", ())
        for factor, peak in series["peaks"].items()
        if factor in fixed and peak["total_index"] >= HIGH_PEAK
    ]
    if peaks:
        named = some([text for _, text in sorted(peaks, reverse=True)])
        yield f"These fixed factors are estimated to account for much of the variance of a single entry: {named}."


def method(status: Json) -> str:
    joint, spec = status["joint"], status["spec"]
    number = joint["bets"]["count"]
    if sobol := status.get("sobol"):
        observed = f"{number:,} of the {sobol['points']:,} points"
    else:
        observed = f"{count(number, 'pair')} of random runs"
    names = joint["fixed"]
    fixed = f"the fixed factor {names[0]}" if len(names) == 1 else f"the {len(names):,} fixed factors as one group"
    fixed += f" ({some(names)})" * (1 < len(names) <= MOST_NAMES)
    return (
        f"A sequential test (Waudby-Smith and Ramdas 2024) on {observed} showed, with "
        f"{100 * (1 - spec['beta']):g}% confidence, that the total Sobol' index (Jansen 1999) of {fixed} "
        f"is at most {spec['share']:g}"
        f"{' for each output' * (len(joint['bound']) > 1)}, unless an effect is confined to less than "
        f"{percent(joint['unseen_share'], up=True)} of the input space"
    )


def index_method(status: Json) -> str:
    points = count(status["sobol"]["points"], "point" if "earlier_points" in status["sobol"] else "random point")
    points += " at which the model worked," if status["failures"]["count"] else ""
    return (
        f"First-order and total Sobol' indices (Sobol' 2001) were estimated from {points} with a Gaussian process "
        "surrogate. Its error was measured by five-fold cross-validation, and the 95% intervals allow for all the "
        "variance that it leaves unexplained"
        + ". Where the model failed, the surrogate stood in for it" * bool(status["failures"]["count"])
        + ", and so many runs failed that the intervals may not hold" * (not status["sobol"]["promised"])
    )


def warnings(search: Search, study: Study, joint: Joint, state: str, *, too_noisy: bool) -> Iterator[str]:
    outputs = study.outputs
    if constant := [name for name, variance in zip(outputs, search.runs.variance, strict=True) if not variance]:
        yield f"These outputs were the same in every run, so the certificate does not cover them: {some(constant)}."
    yield from _about_noise(search, outputs, too_noisy=too_noisy)
    if joint["fixed"]:
        yield from _about_nominal(search, study, joint, state)


def _about_noise(search: Search, outputs: list[str], *, too_noisy: bool) -> Iterator[str]:
    def worst(shares: Floats) -> str:
        return f"about {percent(min(shares.max(), 1))} of the variance of {outputs[shares.argmax()]}"

    noise, stochastic = search.noise, search.job.stochastic
    if (repeats := noise.share("repeats")).max() > NOTABLE_NOISE * search.share:
        remedy = "Draw" if stochastic else "If it is random, set stochastic to true and draw"
        remedy += " all its random numbers from the seed that it is given"
        cause = "inputs and seed" if stochastic else "inputs"
        effect = "No certificate can be had" if too_noisy else "It counts as part of the fixed factors' share"
        yield (
            f"The model did not repeat itself: the same {cause} gave different outputs. "
            f"The noise is {worst(repeats)}. {effect}. {remedy}."
        )
    elif (nudges := noise.share("nudges")).max() > BLOCKING_NOISE * search.share:
        yield (
            f"A shared seed does not cancel this model's noise: tiny changes of the inputs made up {worst(nudges)}. "
            "Every factor that disturbs the random numbers must then be kept, and that can block any certificate. "
            "Give each source of randomness its own stream, or average more replications in a run."
        )
    if (reseeds := noise.share("reseeds")).max() > DOMINANT_NOISE:
        yield (
            f"A few repeated runs put the noise at {worst(reseeds)}. "
            "Indices are shares of the whole variance, so a fixed factor may still matter "
            "for the mean. Average more replications in a run, or lower share."
        )


def _about_nominal(search: Search, study: Study, joint: Joint, state: str) -> Iterator[str]:
    nominal = search.nominal
    if nominal.squares is None:
        if state == "done" and not search.supply.suffices:
            limit = endings.limit(study) if study.out_of_time else "budget"
            yield f"The {limit} left no room to try the fixed factors at their nominal values."
    elif nominal.failed:
        yield (
            f"With the fixed factors at their nominal values, {nominal.failed} of {len(nominal.squares)} runs failed "
            "that had worked before. Check those values."
        )
    for output, loss in (joint["held"] or {}).items():
        if loss and loss > max(search.share, min(POOR_NOMINAL * (joint["share"][output] or 0), 2 * search.share)):
            yield (
                f"Holding the fixed factors at their nominal values changes {output} more than the certificate "
                f"suggests: the mean squared change is about {percent(loss)} of its variance. Give them more typical "
                "nominal values."
            )
