"""Who may use the service."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

ALWAYS_OPEN = ("/healthz", "/readyz")
NEEDS_TOKEN = ("/v1", "/metrics")


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class Access:
    """With a token, requests must carry it. Without one, they must come from this machine and its own page."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http" and scope["path"] not in ALWAYS_OPEN:
            headers, guarded = Headers(scope=scope), scope["path"].startswith(NEEDS_TOKEN)
            refusal = _check_token(headers, self._token, guarded) if self._token else _check_origin(headers, guarded)
        await (refusal or self._app)(scope, receive, send)


def _check_token(headers: Headers, token: str, guarded: bool) -> JSONResponse | None:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    if not guarded or (scheme.lower() == "bearer" and hmac.compare_digest(given.encode("latin-1"), token.encode())):
        return None
    detail = "the token is missing or wrong; set CMM_TOKEN, or send the header Authorization: Bearer TOKEN"
    return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})


def _check_origin(headers: Headers, guarded: bool) -> JSONResponse | None:
    host = headers.get("host", "")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname)
    except ValueError:
        local = False
    # Another name for this address is DNS rebinding. Another origin is a page elsewhere, even on another port.
    foreign = headers.get("origin") not in (None, f"http://{host}")
    foreign |= guarded and headers.get("sec-fetch-site") in ("cross-site", "same-site")
    if local and not foreign:
        return None
    detail = "with no token, only programs and this service's own page may call it, as localhost; set CMM_TOKEN"
    return JSONResponse({"detail": detail}, 403)
