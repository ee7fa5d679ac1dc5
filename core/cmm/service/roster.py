"""Which workers are alive, and what they can run."""

import json
from collections import Counter

from sqlalchemy import Connection, delete, select

from cmm.files.models import Models
from cmm.method.arrays import Json
from cmm.service.database import Database
from cmm.service.tables import workers


def announce(database: Database, worker: str, slots: int, models: Models, seconds: float) -> None:
    queues = {name: model.queue for name, model in models.items()}
    with database.connect() as connection:
        now = connection.scalar(select(database.now)) or 0.0
        row = {"id": worker, "slots": slots, "models": json.dumps(queues), "live_until": now + seconds}
        database.upsert(connection, workers, [row])


def retire(database: Database, worker: str) -> None:
    with database.connect() as connection:
        connection.execute(
            delete(workers).where((workers.c.id == worker) | (workers.c.live_until < database.now - 3600))
        )


def live(database: Database, connection: Connection) -> list[Json]:
    rows = connection.execute(select(workers).where(workers.c.live_until > database.now).order_by(workers.c.id))
    found = [(row, json.loads(row.models)) for row in rows]
    return [{"id": row.id, "slots": row.slots, "models": list(queues), "queues": queues} for row, queues in found]


def queue_for(listed: list[Json], model: str, named: str) -> str:
    """The queue that the job was given, unless the model's workers all listen on another by now."""
    heard = [worker["queues"][model] for worker in listed if model in worker["queues"]]
    return named if named in heard or not heard else str(heard[0])


def slots_by_model(listed: list[Json]) -> Counter[str]:
    slots: Counter[str] = Counter()
    for worker in listed:
        slots.update(dict.fromkeys(worker["models"], worker["slots"]))
    return slots
