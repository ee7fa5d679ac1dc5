"""How a rule's warnings name the limit that cut its job short."""

from cmm.method.study import Study


def limit(study: Study) -> str:
    """To follow "the"."""
    if study.out_of_time:
        return f"time that max_seconds allows ({study.job.max_seconds:.12g} s)"
    return f"budget of {study.job.max_runs} runs"


def remedy(study: Study) -> str:
    return "Carry on to give it as long again" if study.out_of_time else "Raise max_runs to carry on"
