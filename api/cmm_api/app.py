"""The FastAPI application."""

import logging
from functools import cache, partial
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline

import cmm
from cmm.files.models import Models
from cmm.method.job.errors import InputError, shown
from cmm.service.commands import Commands, Conflict, TooManyJobs
from cmm.service.database import OUTAGES, Database, reason
from cmm.service.dispatch import Queue
from cmm.service.queries import Queries
from cmm.service.stored import NotFound
from cmm_api import exports, jobs, page, schemas, system
from cmm_api.access import NEEDS_TOKEN, Access
from cmm_api.context import Context
from cmm_api.readiness import Readiness

log = logging.getLogger("cmm.api")
REFUSALS = {NotFound: 404, Conflict: 409, TooManyJobs: 429}


def _openapi(app: FastAPI) -> dict[str, Any]:
    summary = cmm.__doc__ and cmm.__doc__.splitlines()[0]
    schema = get_openapi(title=app.title, version=app.version, summary=summary, routes=app.routes)
    schemas.complete(schema["components"]["schemas"])
    schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    for path, operations in schema["paths"].items():
        for operation in operations.values() if path.startswith(NEEDS_TOKEN) else ():
            operation["security"] = [{"token": []}, {}]
    return schema


def create_app(database: Database, queue: Queue, models: Models, token: str | None) -> FastAPI:
    # Clusters are often offline, so /docs brings its own scripts.
    app = FastAPIOffline(title="controlled-morris", version=cmm.__version__, redoc_url=None)
    app.openapi = cache(partial(_openapi, app))  # type: ignore[method-assign]
    readiness = Readiness(database, queue)
    app.state.context = Context(Commands(database, models), Queries(database), readiness, models, bool(token))
    for router in (jobs.router, exports.router, system.router, page.router):
        app.include_router(router)
    app.mount("/static", StaticFiles(directory=page.STATIC))
    app.add_middleware(Access, token=token)
    for kind in (InputError, RequestValidationError, *REFUSALS, *OUTAGES):
        app.add_exception_handler(kind, _refuse)
    return app


async def _refuse(_: Request, error: Exception) -> JSONResponse:
    if isinstance(error, InputError):
        problems = [(["body", *problem.location], problem.message) for problem in error.problems]
    elif isinstance(error, RequestValidationError):
        problems = [(list(item["loc"]), f"{shown(item.get('input'))}: {item['msg']}") for item in error.errors()]
    elif type(error) in REFUSALS:
        return JSONResponse({"detail": str(error)}, REFUSALS[type(error)])
    else:
        log.warning("the database is unavailable: %s", reason(error))
        return JSONResponse({"detail": "the database is unavailable; try again shortly"}, 503, {"Retry-After": "1"})
    # A message may quote text that is not valid Unicode.
    detail = [
        {"loc": loc, "msg": text.encode(errors="replace").decode(), "type": "value_error"} for loc, text in problems
    ]
    return JSONResponse({"detail": detail}, 422)
