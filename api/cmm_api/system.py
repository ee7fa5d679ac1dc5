"""Routes about the service itself: its models, workers, health and metrics."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from cmm.files.factor_tables import parse_factors
from cmm.files.notices import collecting
from cmm.files.tables.header import check_columns
from cmm.service.queries import Queries
from cmm.service.roster import slots_by_model
from cmm.service.tables import ACTIVE, AT_REST
from cmm.views.factors import understood
from cmm_api.bodies import Body
from cmm_api.context import Service

router = APIRouter(tags=["service"])
FILE_BODY = {
    "requestBody": {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}
}


@router.get("/v1/models")
def models(service: Service) -> Response:
    """The models that a job can name, with their own factors and the live worker slots for each."""
    slots = slots_by_model(service.queries.workers())
    items = [
        {
            "name": name,
            "kind": model.kind,
            "description": model.entry.description,
            "factors": model.factors(),
            "slots": slots[name],
        }
        for name, model in service.models.items()
    ]
    return JSONResponse({"items": items})


@router.get("/v1/workers")
def workers(service: Service) -> Response:
    """The workers that are alive."""
    return JSONResponse({"items": service.queries.workers()})


@router.post(
    "/v1/factors",
    openapi_extra=FILE_BODY,
    responses={413: {"description": "The body is too large"}, 422: {"description": "The table cannot be read"}},
)
def read_factor_table(
    body: Body, column: Annotated[list[str] | None, Query()] = None, sheet: str | None = None
) -> Response:
    """Turn a table, sent as the body, into a job's list of factors. Each `column` is like `low=From`."""
    columns = check_columns(
        {key.strip(): heading for key, _, heading in (setting.partition("=") for setting in column or ())}
    )
    with collecting() as notices:
        factors = parse_factors(body, "the table", columns, sheet or None)
    return JSONResponse({"factors": factors, "understood": understood(factors), "warnings": notices})


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """Answers while the process does."""
    return {"status": "ok"}


@router.get(
    "/readyz", responses={503: {"description": "The database or the broker is down, or the database is read-only"}}
)
async def ready(service: Service) -> Response:
    """Whether the database takes writes and the broker answers, each within five seconds."""
    parts = await service.readiness.parts()
    return JSONResponse(parts, 503 if "down" in parts.values() else 200)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(service: Service) -> Response:
    """Prometheus metrics. They come from the database, so every API process gives the same."""
    registry = CollectorRegistry(auto_describe=False)
    registry.register(_Totals(service.queries))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


class _Totals(Collector):
    def __init__(self, queries: Queries) -> None:
        self._queries = queries

    def collect(self) -> Iterator[Metric]:
        totals = self._queries.totals()
        for name, meaning, states, counts in (
            ("cmm_jobs", "Jobs by state", (*ACTIVE, "paused", *AT_REST), totals.jobs),
            ("cmm_pending_runs", "Runs that wait or are under way", ACTIVE, totals.pending_runs),
        ):
            gauge = GaugeMetricFamily(name, meaning, labels=["state"])
            for state in states:
                gauge.add_metric([state], counts.get(state, 0))
            yield gauge
        finished = CounterMetricFamily("cmm_runs", "Finished runs, also of deleted jobs", labels=["state"])
        for state, count in totals.finished_runs.items():
            finished.add_metric([state], count)
        yield finished
        yield CounterMetricFamily("cmm_run_seconds", "Time spent in simulators", totals.run_seconds)
        slots = sum(worker["slots"] for worker in self._queries.workers())
        yield GaugeMetricFamily("cmm_worker_slots", "Slots of the live workers", slots)
