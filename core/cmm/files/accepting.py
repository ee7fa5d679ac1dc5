"""From a job's document to a machine that can begin. The library and the service share this."""

import secrets
from dataclasses import replace

from cmm.files.earlier_runs import KEY, read_earlier_runs
from cmm.files.jobs import as_sentence
from cmm.method.engine.accept import resolve
from cmm.method.engine.machine import Machine
from cmm.method.engine.reuse import Reused, runs_for
from cmm.method.job.earlier_runs import EarlierRuns
from cmm.method.job.errors import InputError
from cmm.method.json_values import Json
from cmm.method.sampling.placed_wording import why_outside


def accept(document: Json, reused: Reused | None) -> tuple[Machine, bool]:
    """The machine, and whether it finds the reused job's runs by their keys. Raises InputError for a bad job."""
    job = resolve(document, secrets.randbits(31))
    if table := read_earlier_runs(job):
        table = replace(table, notices=tuple(map(as_sentence, table.notices)))
    if job.earlier_runs:
        job = job.model_copy(update={KEY: EarlierRuns.parse(job.earlier_runs.summary())})
    finished, by_key = runs_for(job, table, reused)
    machine = Machine(job, finished)
    earlier = machine.study.earlier
    if table and not earlier.of_table.any():
        why = why_outside(earlier, machine.space)
        raise InputError(f"none of its rows could be a run of this job: {why}; check the ranges and their units", KEY)
    if table and not (earlier.have_outputs(job.outputs) & earlier.of_table).any():
        raise InputError("none of its rows within the ranges has the outputs; give runs that worked", KEY)
    return machine, by_key
