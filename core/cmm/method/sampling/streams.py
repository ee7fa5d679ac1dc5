"""Random numbers that follow from a job's seed. Stored runs are found through them, so none may ever change."""

from enum import IntEnum

import numpy as np

from cmm.method.job.spec import Job


class Stream(IntEnum):
    ROUND = 0
    RESAMPLE = 1
    STARTS = 2
    ROTATION = 3
    BOOTSTRAP = 4
    OFF_GRID = 5
    PRIORITY = 6
    EARLIER_RUNS = 7


def generator(job: Job, stream: Stream, number: int = 0, *more: int) -> np.random.Generator:
    sequence = np.random.SeedSequence(job.seed, spawn_key=(int(stream), number, *more))
    return np.random.Generator(np.random.PCG64(sequence))
