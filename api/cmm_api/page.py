"""The web page, and the parts of it that are drawn on the server."""

from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse

import cmm.views
from cmm.files.earlier_runs import as_rows
from cmm.files.runs.table import parse_table
from cmm.method.rules.registry import wording_of
from cmm_api.bodies import BodyWithRuns
from cmm_api.context import Service

STATIC = Path(__file__).with_name("static")
SHARED = Path(cmm.views.__file__).with_name("templates")  # with the report
POLICY = "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
router = APIRouter(include_in_schema=False)


@router.get("/")
def index() -> Response:
    return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": POLICY})


@router.get("/results.css")
def stylesheet() -> Response:
    return FileResponse(SHARED / "style.css")


@router.get("/tables.js")
def tables() -> Response:
    return FileResponse(SHARED / "tables.js")


@router.get("/access")
def access(service: Service) -> dict[str, bool]:
    """Lets the page ask for a token before any request has failed."""
    return {"token": service.needs_token}


@router.post("/v1/parts/earlier-runs")
def earlier_runs(body: BodyWithRuns, missing: str = "", sheet: str = "") -> Response:
    """A table of runs, sent as the body, as a job has it."""
    return JSONResponse(as_rows(parse_table(body, "the table", sheet or None), [*missing.split()]))


@router.get("/v1/jobs/{job_id}/parts/job")
def job_part(service: Service, job_id: str, output: str | None = None) -> dict[str, object]:
    from cmm.views import losses, pages  # matplotlib loads slowly, and many services never draw

    status = service.queries.status(job_id)
    outputs = pages.to_choose_from(status)
    part = {
        "title": status["name"] or status["model"],
        "state": status["state"],
        "max_runs": status["spec"]["max_runs"],
        "out_of_time": "out_of_time" in status,
    }
    part["reducible"] = 0 < len(wording_of(status).fixed() or ()) < losses.factor_count(status)
    return part | {"outputs": outputs, "html": pages.job_part(status, output if output in outputs else None)}


@router.get("/v1/jobs/{job_id}/parts/mark")
def mark(service: Service, job_id: str) -> str:
    return service.queries.mark(job_id)


@router.get("/v1/jobs/{job_id}/parts/factor")
def factor_part(service: Service, job_id: str, name: str, output: str | None = None) -> Response:
    from cmm.views import pages

    status = service.queries.status(job_id)
    return HTMLResponse(pages.factor_part(service.queries.factor(job_id, name), status, output))
