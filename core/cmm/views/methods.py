"""A methods paragraph that is true of one job."""

from cmm.method.arrays import Json
from cmm.views.words import TEST_WORDS, count

DESIGNS = {
    "star": "star rounds, in which each factor steps from a common base point",
    "trajectory": "trajectories (Morris 1991)",
    "radial": "radial rounds (Campolongo et al. 2011)",
    "simplex": "randomly rotated regular simplexes (Pujol 2009)",
}
STARTS = {
    "random": "random starts",
    "lhs": "starts from a Latin hypercube",
    "sobol": "starts from a Sobol' sequence",
    "spread": "rounds chosen for their spread (Campolongo et al. 2007)",
}


def methods(status: Json) -> str:
    sentences = [_design(status), *_rule(status)]
    runs = status["runs"]
    sentences.append(f"The results rest on {count(runs['done'] + runs['failed'], 'model run')}")
    if status["reused_runs"]:
        sentences[-1] += f" and {status['reused_runs']:,} from an earlier screening"
    if runs["failed"]:
        sentences[-1] += f"; {runs['failed']:,} failed, and the effects that needed them were dropped"
    if status["state"] != "done":
        sentences.append(f"The screening is incomplete: its state is {status['state']}")
    return ". ".join(sentences) + "."


def _design(status: Json) -> str:
    spec, rows = status["spec"], len({row["factor"] for row in status["results"]})
    grouped = " (counting each group as one)" if any("group" in factor for factor in spec["factors"]) else ""
    rounds = f"{status['rounds']:,} {DESIGNS[spec['design']]}"
    text = f"Elementary effects of {count(rows, 'factor')}{grouped} were taken from {rounds}"
    if status.get("analysed"):
        return f"{text}, sampled and run elsewhere"
    if spec["design"] == "radial":
        return f"{text}, on a Sobol' sequence"
    if spec["design"] != "simplex":
        own = any({"levels", "jump", "integer", "choices"} & set(factor) for factor in spec["factors"])
        text += (
            f", on a grid of {spec['levels']} levels with a jump of {spec['jump']}"
            + own * " (except where a factor has its own)"
        )
    seeded = "; all runs of a round shared one model seed" if spec["stochastic"] else ""
    return f"{text}, with {STARTS[spec['starts']]} and seed {spec['seed']}{seeded}"


def _rule(status: Json) -> list[str]:
    spec, rows = status["spec"], status["results"]
    bootstrap = "Intervals are 95% percentile bootstrap intervals, and no error rate was controlled"
    if spec["rule"] == "fixed":
        return [bootstrap]
    if spec["rule"] == "linearity":
        return [
            f"A factor stopped as nonlinear once its effects varied more than an output variance of "
            f"{spec['tolerance']:g} explains (Boukouvalas et al. 2014)",
            bootstrap,
        ]
    units = {"sd": "standard deviations of the output", "output": "output units"}
    tests = [
        f"the {TEST_WORDS[name]} (at most {test['negligible']:g} against "
        f"at least {test['important']:g} {units[test['unit']]})"
        for name, test in spec["tests"].items()
    ]
    statistic = (
        "an empirical likelihood ratio with step-down boundaries in place of the paper's kernel density ratio"
        if spec["rule"] == "calibrated"
        else "the paper's kernel density ratio, which in simulation misses effects more often than stated"
    )
    sentences = [
        f"Following the Controlled Morris Method (Shi and Chen 2017), each factor was sampled "
        f"until sequential tests decided {' and '.join(tests)}",
        f"They used {statistic}, a pilot of {spec['pilot']}, and "
        f"familywise error rates α = {spec['alpha']:g} and β = {spec['beta']:g}",
    ]
    if pooled := len({row["factor"] for row in rows if row.get("pooled")}):
        sentences.append(f"Pooled runs cleared {count(pooled, 'factor')}")
    if helped := sum(test.get("control_variates", False) for row in rows for test in row["tests"].values()):
        sentences.append(f"Control variates were used in {count(helped, 'test')}")
    return sentences
