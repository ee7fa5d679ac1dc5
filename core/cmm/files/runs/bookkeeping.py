"""Columns of numbers that record how the runs were made, and hold no results."""

import re

import numpy as np

from cmm.files.runs import labels, states
from cmm.files.runs.pairing import Paired
from cmm.files.runs.table import RunTable
from cmm.method.arrays import Floats
from cmm.method.job.errors import InputError

OF_A_RUN = re.compile(r"seed|round|traj|trajectory|interface|(run|exit|return|error)(code|status)|converged")
EXPORTED = "run."  # before the headings that our own export of the runs adds
WARNINGS = re.compile(r"(n|num|numberof)?warnings|warningcount")
ERRORS = re.compile(r"(n|num|numberof)?(severe|fatal)?errors|errorcount")
COUNTER = re.compile(r"(scenario|iteration|iter|step|point|counter|rep|replicate|replication)(id|no|nr|number)?")
DURATION = re.compile(r"(seconds|secs|elapsed|(elapsed|run|wall|wallclock|cpu|exec|execution)time)(s|secs?|seconds)?")


def describes_run(table: RunTable, index: int) -> bool:
    """Whether the column holds a seed, a state or a count of the simulator's messages."""
    word = table.word(index)
    if table.heading(index).startswith(EXPORTED):
        return True
    if ERRORS.fullmatch(word):  # alone, it may as well be a result
        return any(WARNINGS.fullmatch(table.word(at)) for at in range(len(table.columns)))
    return bool(OF_A_RUN.fullmatch(word) or WARNINGS.fullmatch(word)) or states.is_flag_of_state(table, index)


def is_duration(table: RunTable, index: int) -> bool:
    return bool(DURATION.fullmatch(table.word(index)))


def is_counter(paired: Paired, index: int) -> bool:
    """Whether the column's whole numbers follow from where a run stands in the design, whatever its inputs."""
    table = paired.table
    if not (table.is_file or table.headings):
        return False
    try:
        values = table.numbers(index)[np.argsort(paired.places, kind="stable")]
    except InputError:
        return False
    if not (np.isfinite(values).all() and (values == np.rint(values)).all()):
        return False
    distinct, rounds = np.unique(values), len(values) / paired.round_size
    numbers_rows = len(distinct) == len(values) == np.ptp(values) + 1
    if COUNTER.fullmatch(table.word(index)):
        return len(distinct) > 1 and (numbers_rows or _cycles(values, distinct))
    if len(values) < labels.FEWEST or rounds < 2:  # so few values can fall into a pattern by chance
        return False
    rises = rounds >= 4 and (np.diff(values) > 0).all()
    return bool(numbers_rows or rises or (len(distinct) > 2 and _cycles(values, distinct)))


def _cycles(values: Floats, distinct: Floats) -> bool:
    """Whether they count up by one at even intervals, and perhaps start again: 1, 1, 2, 2, 3, 3, 1, 1, …"""
    interval = int(np.argmax(values != values[0]))
    return bool((values == distinct[0] + np.arange(len(values)) // interval % len(distinct)).all())
