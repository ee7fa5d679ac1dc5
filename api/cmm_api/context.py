"""What the routes are handed."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from cmm.files.models import Models
from cmm.service.commands import Commands
from cmm.service.queries import Queries
from cmm_api.readiness import Readiness


@dataclass(frozen=True)
class Context:
    commands: Commands
    queries: Queries
    readiness: Readiness
    models: Models
    needs_token: bool


async def _context(request: Request) -> Context:
    context: Context = request.app.state.context
    return context


Service = Annotated[Context, Depends(_context)]
