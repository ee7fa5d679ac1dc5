"""How many runs each job may have out."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Row

from cmm.files.models import Models
from cmm.method.json_values import Json
from cmm.service import roster

AHEAD_PER_SLOT = 5
QUICK_RUN_SECONDS = 0.02
QUICK_PER_SLOT = 150  # quick runs would drain a short queue between two steps
STEP_SECONDS = 0.06  # from a run's end until its successor is queued, at least


@dataclass(frozen=True)
class Window:
    ahead: int  # how far to plan speculative runs
    most: int  # runs queued or running
    spread: int | None = None  # slots to share out bundles among, where a message costs more than a run


class Demand(NamedTuple):
    used: float = 1.0  # the part of its last window that a job fills. What it leaves goes to the others
    longest_step: float = 0.0  # of late, in seconds. Its queued runs should last through such a one


def window(slots: int, sharing: float, mean_seconds: float | None, delay: float = 0.0) -> Window:
    """`sharing` is how many jobs compete for the slots, and `delay` how long this one may go without new runs."""
    share = max(slots, 1) / max(sharing, 1)
    if mean_seconds is not None and mean_seconds < QUICK_RUN_SECONDS:
        alone = sharing <= 1
        most = QUICK_PER_SLOT if alone else AHEAD_PER_SLOT
        return Window(math.ceil(AHEAD_PER_SLOT * share), math.ceil(most * share), max(slots, 1) if alone else None)
    # The queue is first in, first out. A backlog there would hold up the other jobs, and runs that are more urgent.
    spare = min((STEP_SECONDS + delay) / mean_seconds, 4) if mean_seconds else 0.1
    return Window(math.ceil(AHEAD_PER_SLOT * share), math.ceil(share * (1 + spare)))


def windows(
    active: list[Row[Any]], workers: list[Json], models: Models, demands: Mapping[str, Demand], round_seconds: float
) -> dict[str, Window]:
    """`round_seconds` is how long the controller takes to come round to a job again."""
    used, jobs, rivals = defaultdict[str, float](float), Counter(job.model for job in active), Counter[str]()
    for job in active:
        used[job.model] += demands[job.id].used
    slots = roster.slots_by_model(workers)
    for worker in roster.current(workers):
        competing = sum(used[model] for model in worker["models"])
        rivals.update(dict.fromkeys(worker["models"], worker["slots"] * competing))
    found = {}
    for job in active:
        demand, made = demands[job.id], job.runs_done + job.runs_failed
        sharing = rivals[job.model] / max(slots[job.model], 1) + 1 - demand.used
        delay = round(2 * round_seconds + demand.longest_step, 1)
        allowed = window(slots[job.model], round(sharing, 1), job.run_seconds / made if made else None, delay)
        cap = models[job.model].entry.concurrency if job.model in models else None
        if cap and (most := max(cap // jobs[job.model], 1)) < allowed.most:
            allowed = Window(min(allowed.ahead, AHEAD_PER_SLOT * most), most)
        found[job.id] = allowed
    return found
