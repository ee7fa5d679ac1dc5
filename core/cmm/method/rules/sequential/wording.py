"""Sequential tests in words: the parts of an answer, and warnings that say what to do."""

from collections import defaultdict
from collections.abc import Iterator

from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm.method.morris import tuning
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.rules.certificate import wording as certificate
from cmm.method.rules.effects.wording import SHAPE_LABELS, EffectsWording
from cmm.method.rules.wording import Line
from cmm.method.status.document import Joint
from cmm.method.status.phrases import figure, some

TEST_WORDS = {"main": "mean effect |μ|", "interaction": "standard deviation σ", "total": "mean absolute effect μ*"}
SYMBOLS = {"main": "|μ|", "interaction": "σ", "total": "μ*"}
UNITS = {"sd": "standard deviations of the output over the grid", "output": "output units"}
NOTABLE_JOINT_INDEX = 0.1  # of all negligible factors, from which a job warns
UNMEASURED = "The joint effect of the negligible factors was not measured, so do not fix them all at once."


# The parts of a rule's `Wording`


def thresholds(status: Json, output: str) -> dict[str, tuple[float, float]]:
    """Each test's thresholds in this output's units, once they are known."""
    return {
        name: (test["negligible"], test["important"])
        for row in status["results"]
        if row["output"] == output
        for name, test in row["tests"].items()
        if test.get("important") is not None
    }


def thresholds_legend(status: Json, output: str) -> str:
    known = thresholds(status, output)
    limits = [
        f"{SYMBOLS[name]} is negligible if it is at most {figure(low)}, and important if at least {figure(high)}"
        for name, (low, high) in known.items()
    ]
    if not limits:
        return ""
    shape = (
        " Linear means that σ was found to be below its upper threshold, and nonlinear or interacting that it was "
        "found to be above its lower one, whatever the size of μ*."
    )
    return (
        f" By the job's thresholds, in the units of {output}, {'; '.join(limits)}. A value between its two thresholds "
        f"may get either verdict.{shape * ('interaction' in known)}"
    )


def findings_on_grid(words: EffectsWording, remedy: str) -> list[Line]:
    """What the verdicts say without a certificate. `remedy` tells how to get one."""
    if not words.tests_size:
        return words.sorting.lines(*SHAPE_LABELS)
    lines, joint = words.classes(), words.status["joint"]
    if joint and (share := certificate.estimate(joint)):
        where = "" if joint.get("on_grid") is False else "on the grid, "
        lines.append(("Together", f"{where}the negligible factors account for {share}"))
    if words.negligible() and words.status["state"] == "done":
        lines.append(
            ("Not certified", f"The verdicts hold only at the grid's levels, and for one factor at a time. {remedy}")
        )
    return lines


def assurance(status: Json, promise: str) -> Line:
    sentences = [promise]
    if unseen := [row["unseen_share"] for row in status["results"] if row["class"] == "negligible"]:
        sentences.append(
            f"These tests could have missed an effect confined to less than {max(unseen):.0%} of the grid."
        )
    if _has_heavy_tails(status):
        sentences.append("But see the warning on heavy tails.")
    return "Error rates", " ".join(sentences)


def methods(status: Json, statistic: str) -> list[str]:
    """`statistic` says what the tests decide by."""
    spec, sizes = status["spec"], [row["n"] for row in status["results"]] or [0]
    by_thresholds = defaultdict(list)
    for name, test in spec["tests"].items():
        limits = f"negligible (at most {test['negligible']:g}) or important (at least {test['important']:g})"
        by_thresholds[f"{limits}, in {UNITS[test['unit']]}"].append(f"the {TEST_WORDS[name]}")
    tests = "; and ".join(f"{' and '.join(names)} as {limits}" for limits, names in by_thresholds.items())
    sentences = [
        "Following the Controlled Morris Method (Shi and Chen 2017), effects were sampled for each factor "
        f"({min(sizes):,} to {max(sizes):,} of them) until sequential tests classed {tests}",
        "A value between the two thresholds could get either verdict",
    ]
    if still_open := status["tests"]["open"]:
        sentences[0] += f", or the job ended: {still_open:,} of the {status['tests']['all']:,} tests were still open"
    scales = [f"{figure(output['sd'])} for {output['name']}" for output in status["outputs"] if output["sd"]]
    if scales and any(test["unit"] == "sd" for test in spec["tests"].values()):
        sentences.append(f"The output's standard deviation over the grid was {some(scales)}")
    sentences += [
        f"The tests used {statistic}",
        f"The familywise error rates were set to α = {spec['alpha']:g} and β = {spec['beta']:g}, and a verdict of "
        f"negligible required at least {spec['pilot']} effects",
    ]
    if _has_heavy_tails(status):
        sentences.append("Some factors' effects were heavy-tailed, so the true error rates may be higher")
    return sentences


def _has_heavy_tails(status: Json) -> bool:
    return any("heavy-tailed" in warning for warning in status["warnings"])


# Warnings and errors


def about_job(job: Job) -> Iterator[str]:
    if job.tests.main and not (job.tests.interaction or job.tests.total):
        yield (
            "With the main test alone, effects of opposite sign can cancel, and a factor that matters "
            "can look negligible. Add the total or interaction test."
        )
    if job.pilot < tuning.CALIBRATED_PILOT:
        yield (
            f"With pilot: {job.pilot}, a verdict may rest on too few elementary effects to show rare large ones. "
            f"The error rates were measured with pilot: {tuning.CALIBRATED_PILOT}."
        )


def no_scale(base_points: int) -> str:
    return (
        f"the output was the same at all {base_points} random points of the grid at the start, so thresholds "
        "in sd have no scale; give the tests thresholds in output units, or check that the model reads its inputs. "
        "Rule variance also looks between the levels"
    )


def about_constants(outputs: list[str]) -> Iterator[str]:
    if outputs:
        yield (
            f"These outputs were the same at all the first random points, so they were not tested: {some(outputs)}. "
            "Thresholds in sd have no scale there; give them in output units."
        )


def about_tails(stage: SequentialStage) -> Iterator[str]:
    kurtosis = stage.observed_kurtosis()
    if kurtosis.max() > tuning.HEAVY_KURTOSIS:
        heavy = some(stage.space.names(kurtosis > tuning.HEAVY_KURTOSIS))
        seen = f"Effects are heavy-tailed for {heavy} (kurtosis up to {kurtosis.max():.0f})"
        severe = kurtosis.max() > tuning.SEVERE_KURTOSIS
        doubt = "the error rates may not hold" if severe else "rarer ones may have been missed"
        remedy = "Set a higher pilot in the job, or have the model return the output's logarithm"
        yield f"{seen}. A few large effects dominate, so {doubt}. {remedy}."


def about_joint(joint: Joint) -> Iterator[str]:
    for output, share in joint["share"].items():
        if share is not None and share > NOTABLE_JOINT_INDEX:
            yield (
                f"Each negligible factor is small, but together they account for {share:.0%} of the "
                f"variance of {output}. Do not fix them all; screen again with lower thresholds."
            )
