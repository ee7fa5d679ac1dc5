"""What a job must keep to for its elementary effects to mean something."""

from collections import Counter

from cmm.method.job import limits
from cmm.method.job.errors import InputError
from cmm.method.job.spec import ON_THE_GRID, Job

DESIGN_KEYS = ("design", "starts", "candidates")  # of a job, which every rule with elementary effects takes
INDEPENDENCE = "sequential tests need independent rounds on the grid"


def check_layout(job: Job) -> None:
    if job.candidates is not None and job.starts != "spread":
        raise InputError("applies to starts spread only; remove it", "candidates")
    if job.candidates is not None and job.candidates < (job.rounds or 0):
        raise InputError(f"{job.candidates} candidates cannot give {job.rounds} rounds; raise it", "candidates")
    if (job.candidates or job.rounds or 0) * len(job.factors) > limits.DESIGN_CELLS:
        raise InputError(f"rounds × factors exceeds the limit of {limits.DESIGN_CELLS}; use fewer", "rounds")


def require_grid(job: Job) -> None:
    if job.design not in ON_THE_GRID:
        raise InputError(f"{job.design!r} leaves the grid, and {INDEPENDENCE}; use rule fixed", "design")


def require_signs(job: Job) -> None:
    sizes = Counter(factor.group for factor in job.factors if not factor.constant)
    for index, factor in enumerate(job.factors):
        if not factor.constant and (factor.choices or (factor.group and sizes[factor.group] > 1)):
            message = (
                f"factor {factor.name!r} has choices or a group, whose effects have no sign, so only "
                "the total test applies; use rule calibrated with tests.total"
            )
            raise InputError(message, "factors", index)
