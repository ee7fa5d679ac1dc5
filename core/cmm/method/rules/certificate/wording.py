"""A certificate in words."""

import math

from cmm.method.arrays import Json
from cmm.method.job import limits
from cmm.method.job.factors import varies
from cmm.method.status.phrases import count, percent


def estimate(joint: Json) -> str | None:
    """The measured share, for the output where it is largest."""
    shares = {output: share for output, share in joint["share"].items() if share is not None}
    if not shares:
        return None
    worst = max(shares, key=shares.__getitem__)
    text = percent(shares[worst]) if shares[worst] < 0.0005 else f"about {percent(min(shares[worst], 1))}"
    text += f" of the variance of {worst}" + (", the most of any output" if len(shares) > 1 else "")
    if bounds := (joint.get("interval") or {}).get(worst):
        text += f" (95% interval: {percent(bounds[0])} to {percent(min(bounds[1], 1), up=True)})"
    return text


def together(status: Json) -> str:
    """What is certified of the fixed factors, and what was measured."""
    joint, spec = status["joint"], status["spec"]
    varying = [name for name, bound in joint["bound"].items() if bound is not None]
    of = f"the variance of {varying[0]}" if len(varying) == 1 else "each output's variance"
    subject = "the fixed factor accounts" if len(joint["fixed"]) == 1 else "the fixed factors account"
    measured = estimate(joint) if joint["factors"] == len(joint["fixed"]) else None
    constants = sum(not varies(own) for own in spec["factors"])
    return (
        f"{subject} for at most {100 * spec['share']:g}% of {of}, "
        f"with {100 * (1 - spec['beta']):g}% confidence, unless that comes from a region smaller than "
        f"{percent(joint['unseen_share'], up=True)} of the input space."
        + (f" The estimate is {measured}." if measured else "")
        + (" Nothing is known beyond the ranges covered." if status["covered"] else "")
        + (f" This does not cover {count(constants, 'factor')} held constant from the start." if constants else "")
    )


def rarer(status: Json) -> str:
    """What it would take to halve the region that could have gone unseen."""
    joint = status["joint"]
    pilot = math.ceil(math.log(status["spec"]["beta"]) / math.log1p(-joint["unseen_share"] / 2))
    more = count(2 * (pilot - joint["bets"]["count"]), "more run")
    return f"A pilot of {pilot} would halve that region, for about {more}." if pilot <= limits.PILOT else ""


def method(status: Json) -> str:
    joint, spec = status["joint"], status["spec"]
    return (
        f"A sequential betting test on {count(joint['bets']['count'], 'pair')} of random runs certified, with "
        f"β = {spec['beta']:g}, that the total Sobol' index of {count(len(joint['fixed']), 'fixed factor')} "
        f"as one group is at most {spec['share']:g} for each output, apart from regions smaller than "
        f"{percent(joint['unseen_share'], up=True)} of the input space"
    )
