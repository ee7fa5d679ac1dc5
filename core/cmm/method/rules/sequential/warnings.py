"""The warnings of sequential tests, in words that say what to do."""

from collections.abc import Iterator

from cmm.method.job.spec import Job
from cmm.method.morris.tails import HEAVY, SEVERE, Tails
from cmm.method.sampling.space import Space
from cmm.method.status.document import Joint
from cmm.method.status.phrases import some

JOINT_LIMIT = 0.1
UNMEASURED = "The joint effect of the negligible factors was not measured, so do not fix them all at once."


def about_job(job: Job) -> Iterator[str]:
    if job.tests.main and not (job.tests.interaction or job.tests.total):
        yield (
            "With the main test alone, effects of opposite sign can cancel, and a factor that matters "
            "can look negligible. Add the total or interaction test."
        )
    if job.pilot < 20:
        yield f"A pilot of {job.pilot} says little about tails. The error rates were measured with 20."


def about_constants(outputs: list[str]) -> Iterator[str]:
    if outputs:
        yield (
            f"Constant at the opening base points, so not tested: {some(outputs)}. "
            "Thresholds in sd have no scale there; give them in output units."
        )


def about_tails(tails: Tails, space: Space) -> Iterator[str]:
    kurtosis = tails.kurtosis.max(axis=1)
    if kurtosis.max() > HEAVY:
        heavy = some(space.names(kurtosis > HEAVY))
        seen = f"Effects are heavy-tailed for {heavy} (kurtosis up to {kurtosis.max():.0f})"
        doubt = "the error rates may not hold" if kurtosis.max() > SEVERE else "a rarer region may have gone unseen"
        yield f"{seen}: small regions dominate, and {doubt}. Raise pilot, or screen the output's logarithm."


def about_joint(joint: Joint) -> Iterator[str]:
    for output, share in joint["share"].items():
        if share is not None and share > JOINT_LIMIT:
            yield (
                f"Negligible one by one is not negligible together: jointly they make up {share:.0%} of the "
                f"variance of {output}. Do not fix them all; screen again with lower thresholds."
            )
