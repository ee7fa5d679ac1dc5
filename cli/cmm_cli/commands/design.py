"""`cmm design`: write the runs of a fixed job, to be made elsewhere."""

import io
import secrets
from argparse import Namespace

from cmm.files.jobs import read_job
from cmm.files.runs.writing import write_design
from cmm.method.engine.accept import resolve
from cmm.method.job.errors import InputError
from cmm.method.sampling.cautions import about_distributions
from cmm.method.sampling.space import Space
from cmm.offline import design_runs, design_size
from cmm_cli.local_job import LocalJob
from cmm_cli.printing import note


def main(options: Namespace) -> int:
    seed, document = secrets.randbits(31), read_job(options.job)
    job = resolve(document, seed) if "factors" in document else LocalJob.read(options).resolved(seed)
    size = design_size(job)
    names = [factor.name for factor in job.factors] + (["seed"] if job.stochastic else [])
    bare = options.output is not None and options.output.suffix == ".txt"
    if bare and (job.stochastic or any(factor.choices for factor in job.factors)):
        raise InputError("SALib's format has no place for seeds or choices; write a .csv file")
    table = io.StringIO()
    write_design(table, names, design_runs(job), bare=bare)
    if options.output is None:
        print(table.getvalue(), end="")
    elif options.output.is_file() and options.output.read_bytes() not in (b"", table.getvalue().encode()):
        raise InputError(
            f"{options.output} holds something else, perhaps a design that has been run; choose another name"
        )
    else:
        options.output.write_bytes(table.getvalue().encode())
    for warning in about_distributions(job, Space(job)):
        note(f"warning: {warning}")
    note(f"{size} runs, from seed {job.seed}. Keep their order in the outputs, or number them there.")
    return 0
