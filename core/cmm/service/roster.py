"""Which workers are alive, and what they can run."""

import json
from collections import Counter

from sqlalchemy import Connection, delete, select

from cmm.method.arrays import Json
from cmm.service.database import Database
from cmm.service.tables import workers


def announce(database: Database, worker: str, slots: int, models: list[str], seconds: float) -> None:
    with database.connect() as connection:
        now = connection.scalar(select(database.now)) or 0.0
        row = {"id": worker, "slots": slots, "models": json.dumps(models), "live_until": now + seconds}
        database.upsert(connection, workers, [row])


def retire(database: Database, worker: str) -> None:
    with database.connect() as connection:
        connection.execute(
            delete(workers).where((workers.c.id == worker) | (workers.c.live_until < database.now - 3600))
        )


def live(database: Database, connection: Connection) -> list[Json]:
    rows = connection.execute(select(workers).where(workers.c.live_until > database.now).order_by(workers.c.id))
    return [{"id": row.id, "slots": row.slots, "models": json.loads(row.models)} for row in rows]


def slots_by_model(listed: list[Json]) -> Counter[str]:
    slots: Counter[str] = Counter()
    for worker in listed:
        slots.update(dict.fromkeys(worker["models"], worker["slots"]))
    return slots
