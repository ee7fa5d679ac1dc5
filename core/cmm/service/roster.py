"""Which workers are alive, and what they can run."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection, delete, select

from cmm.files.models import Models
from cmm.method.json_values import Json
from cmm.method.status.phrases import count, some
from cmm.service.database import Database
from cmm.service.tables import workers


class Worker(NamedTuple):
    id: str  # of its process
    name: str  # which its user chose, and may have given to another too


def announce(
    database: Database,
    worker: Worker,
    slots: int,
    models: Models,
    seconds: float,
    troubles: Mapping[str, str] | None = None,
) -> None:
    """`troubles` says, for each model that it cannot run now, what it waits on."""
    queues = {name: model.queue for name, model in models.items()}
    with database.connect() as connection:
        now = connection.scalar(select(database.now)) or 0.0
        row = {**worker._asdict(), "slots": slots, "models": json.dumps(queues), "live_until": now + seconds}
        database.upsert(connection, workers, [row | {"troubles": json.dumps(troubles or {})}])


def retire(database: Database, worker_id: str) -> None:
    with database.connect() as connection:
        connection.execute(
            delete(workers).where((workers.c.id == worker_id) | (workers.c.live_until < database.now - 3600))
        )


def live(database: Database, connection: Connection, *, but: str | None = None) -> list[Json]:
    """All `but` the one with that id. Those of an earlier version are `outdated`, and get no runs.

    Each is listed under its name, to which its id is added if another has that name too.
    """
    rows = connection.execute(select(workers).where(workers.c.live_until > database.now)).all()
    bearers = Counter(row.name for row in rows)
    listed = [
        {
            "id": f"{row.name}-{row.id}" if row.name and bearers[row.name] > 1 else row.name or row.id,
            "slots": row.slots,
            "models": list(queues := json.loads(row.models)),
            "queues": queues,
            "troubles": json.loads(row.troubles or "{}"),
            "outdated": row.troubles is None,
        }
        for row in rows
        if row.id != but
    ]
    return sorted(listed, key=lambda worker: worker["id"])


def current(listed: list[Json]) -> list[Json]:
    return [worker for worker in listed if not worker["outdated"]]


def waiting_for(listed: list[Json], model: str) -> list[str]:
    """What keeps workers from running this model, in sentences."""
    having, reasons = [worker for worker in listed if model in worker["models"]], defaultdict(list)
    for worker in having:
        if model in worker["troubles"]:
            reasons[worker["troubles"][model]].append(worker["id"])
    found = [f"Waiting, on {count(len(names), 'worker')} ({some(names[:3])}): {why}." for why, names in reasons.items()]
    if outdated := [worker["id"] for worker in having if worker["outdated"]]:
        found.append(f"Workers of an earlier version get no runs: {some(outdated)}. Upgrade them.")
    if not current(having):
        remedy = "Start one with cmm worker, or if cmm run began the job, repeat that."
        found.insert(0, f"Waiting for a worker: none has the model {model!r}. {remedy}")
    return found[:5]


def not_listening(listed: list[Json], model: str) -> str | None:
    """For when its queued runs have long been left alone."""
    names = [worker["id"] for worker in current(listed) if model in worker["models"] and not worker["troubles"]]
    remedy = "Check their logs, and that their CMM_BROKER_URL is the service's."
    return f"Waiting for workers that take no runs: {some(names)}. {remedy}" if names else None


def queue_for(listed: list[Json], model: str, named: str) -> str:
    """The queue that the job was given, unless the model's workers all listen on another by now."""
    heard = [worker["queues"][model] for worker in listed if model in worker["queues"]]
    return named if named in heard or not heard else str(heard[0])


def slots_by_model(listed: list[Json]) -> Counter[str]:
    slots: Counter[str] = Counter()
    for worker in current(listed):
        slots.update(dict.fromkeys(worker["models"], worker["slots"]))
    return slots
