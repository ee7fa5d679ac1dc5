"""Jobs that were stored in format 1 go on as they began."""

from cmm.method.job.spec import Job


def first_format(job: Job) -> bool:
    """Such a job has no `share`. Its unit is from the pilot, and it certifies nothing."""
    return "share" not in job.model_fields_set
