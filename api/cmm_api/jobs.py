"""Routes that submit, read and steer jobs."""

import asyncio
import time
from typing import Annotated, Any

from fastapi import APIRouter, Header, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse

from cmm.method.status.document import JobPage, RunPage, RunState, Status
from cmm.method.status.results import FactorHistory
from cmm.service.tables import AT_REST
from cmm_api.bodies import Body, BodyWithRuns, parse_json
from cmm_api.context import Service
from cmm_api.schemas import EXAMPLE, Resume, json_body

router = APIRouter(prefix="/v1/jobs", tags=["jobs"], responses={404: {"description": "No such job"}})
CHANGES: dict[int | str, dict[str, Any]] = {409: {"description": "The job's state does not allow it"}}
LONGEST_WAIT = 600
After = Annotated[int | None, Query(ge=0, lt=2**62, description="The `next` of the page before")]
Key = Annotated[
    str | None,
    Header(max_length=200, pattern=r"^[ -~]*$", description="Repeating a request with its key makes no second job"),
]


@router.post(
    "",
    status_code=202,
    response_model=Status,
    openapi_extra=json_body("Job", EXAMPLE),
    responses={
        409: {"description": "The key belongs to another job"},
        413: {"description": "The body is too large"},
        429: {"description": "Too many open jobs"},
    },
)
def submit(service: Service, body: BodyWithRuns, idempotency_key: Key = None) -> Response:
    """Start a screening."""
    job_id = service.commands.submit(parse_json(body), idempotency_key or None)
    return JSONResponse(service.queries.status(job_id), 202, {"Location": f"/v1/jobs/{job_id}"})


@router.get("", response_model=JobPage)
def list_jobs(service: Service, limit: Annotated[int, Query(ge=1, le=1000)] = 50, after: After = None) -> Response:
    """Jobs, newest first and without their results."""
    return JSONResponse(service.queries.jobs(limit, after))


@router.get("/{job_id}", response_model=Status, responses={304: {"description": "Unchanged since that ETag"}})
async def status(
    service: Service, request: Request, job_id: str, wait: Annotated[float, Query(ge=0, allow_inf_nan=False)] = 0
) -> Response:
    """The job's status. With `wait`, it comes once the job is at rest, or after that many seconds (at most 600)."""
    began = time.monotonic()
    while (left := began + min(wait, LONGEST_WAIT) - time.monotonic()) > 0:
        if await run_in_threadpool(service.queries.state, job_id) in AT_REST or await request.is_disconnected():
            break
        await asyncio.sleep(min(left, 0.5, 0.05 + (time.monotonic() - began) / 50))

    def answer() -> Response:
        headers = {"ETag": f'"{service.queries.mark(job_id)}"'}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        return JSONResponse(service.queries.status(job_id), headers=headers)

    return await run_in_threadpool(answer)


@router.get("/{job_id}/runs", response_model=RunPage)
def runs(
    service: Service,
    job_id: str,
    state: RunState | None = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
    after: After = None,
) -> Response:
    """Runs with their inputs, outputs and errors, oldest first."""
    return JSONResponse(service.queries.runs(job_id, limit, after, state))


@router.get("/{job_id}/factors/{name:path}", response_model=FactorHistory)
def factor(service: Service, job_id: str, name: str) -> Response:
    """For each output: the factor's effects, its online KDE, and the path of each test's evidence."""
    return JSONResponse(service.queries.factor(job_id, name))


@router.post("/{job_id}/pause", response_model=Status, responses=CHANGES)
def pause(service: Service, job_id: str) -> Response:
    """Start no more runs. Those under way finish and are kept."""
    service.commands.pause(job_id)
    return JSONResponse(service.queries.status(job_id))


@router.post(
    "/{job_id}/resume",
    response_model=Status,
    responses=CHANGES,
    openapi_extra=json_body("Resume", {"max_runs": 200_000}, required=False),
)
def resume(service: Service, job_id: str, body: Body, max_runs: Annotated[int | None, Query(ge=1)] = None) -> Response:
    """Carry on a paused job, one that `max_seconds` ended, or with a higher `max_runs` one that its budget did."""
    given = Resume.parse(parse_json(body)).max_runs if body.strip() else None
    service.commands.resume(job_id, given or max_runs)
    return JSONResponse(service.queries.status(job_id))


@router.post("/{job_id}/cancel", response_model=Status, responses=CHANGES)
def cancel(service: Service, job_id: str) -> Response:
    """Stop the job and its running simulators. What it has found stays readable."""
    service.commands.cancel(job_id)
    return JSONResponse(service.queries.status(job_id))


@router.delete("/{job_id}", status_code=204)
def delete(service: Service, job_id: str) -> None:
    """Remove the job and all its runs."""
    service.commands.delete(job_id)
