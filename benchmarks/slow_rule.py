"""The `cmm` command, in which every step of a job named slow first computes for 10 s.

It does so in pure Python, which never lets go of the interpreter by itself. That is the worst case for other jobs.
"""

import time

from cmm.service.driver import Driver
from cmm_cli.main import main

SECONDS = 10


def slow_step(driver: Driver, job, *arguments, step=Driver.step) -> list[int]:
    until = time.monotonic() + (SECONDS if job.name == "slow" else 0)
    while time.monotonic() < until:
        pass
    return step(driver, job, *arguments)


if __name__ == "__main__":
    Driver.step = slow_step
    raise SystemExit(main())
