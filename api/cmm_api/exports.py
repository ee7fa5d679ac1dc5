"""Routes that hand a result on."""

from collections.abc import Iterator

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse, JSONResponse, StreamingResponse

from cmm.method.job.errors import InputError
from cmm.service.commands import Conflict
from cmm.views import exports
from cmm.views.reduced import reduced_job
from cmm_api.context import Service

router = APIRouter(prefix="/v1/jobs/{job_id}", tags=["exports"], responses={404: {"description": "No such job"}})


class CsvResponse(StreamingResponse):
    media_type = "text/csv"


def _download(lines: Iterator[str], name: str) -> Response:
    return CsvResponse(lines, headers={"Content-Disposition": f'attachment; filename="{name}"'})


@router.get("/results.csv", response_class=CsvResponse)
def results_csv(service: Service, job_id: str) -> Response:
    """A row for every output and factor. Under the rule `variance` it has the Sobol' indices and their bounds."""
    return _download(exports.results_csv(service.queries.status(job_id)), f"{job_id}-results.csv")


@router.get("/runs.csv", response_class=CsvResponse)
def runs_csv(service: Service, job_id: str) -> Response:
    """Every run's inputs and outputs."""
    lines = exports.runs_csv(service.queries.status(job_id), service.queries.all_runs(job_id))
    return _download(lines, f"{job_id}-runs.csv")


@router.get("/problem.json")
def salib_problem(service: Service, job_id: str) -> Response:
    """The factors that are not negligible, as a SALib problem."""
    return JSONResponse(exports.remaining_problem(service.queries.status(job_id)))


@router.get("/reduced.json", responses={409: {"description": "The job has no set of factors that can be fixed"}})
def reduced(service: Service, job_id: str) -> Response:
    """The job for the next study, with the fixed factors as constants."""
    try:
        return JSONResponse(reduced_job(service.queries.status(job_id)))
    except InputError as error:
        raise Conflict(str(error)) from None


@router.get("/report.html", response_class=HTMLResponse)
def report(service: Service, job_id: str) -> Response:
    """The report, as one file that needs no other."""
    from cmm.views import pages  # matplotlib loads slowly, and many services never draw

    return HTMLResponse(pages.report(service.queries.status(job_id)))
