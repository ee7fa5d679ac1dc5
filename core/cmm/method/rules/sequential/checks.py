"""What a job must keep to for sequential tests."""

from cmm.method.job.errors import InputError
from cmm.method.job.spec import Job
from cmm.method.morris.sequential_stage import SequentialStage
from cmm.method.rules.effects import checks
from cmm.method.rules.sequential import wording
from cmm.method.study import Hopeless


def check_job(job: Job) -> None:
    if job.starts != "random":
        message = f"{job.starts!r} starts are not independent, and {checks.INDEPENDENCE}; use rule fixed"
        raise InputError(message, "starts")
    checks.check_layout(job)
    checks.require_grid(job)
    if not job.tests.total:
        checks.require_signs(job)


def require_scale(stage: SequentialStage) -> None:
    """Once the initial sample is complete, some output must have thresholds."""
    if not stage.table.tested_outputs.any():
        raise Hopeless(wording.no_scale(len(stage.rounds.initial_sample())))
