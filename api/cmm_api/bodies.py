"""Request bodies, read within limits."""

import json
import re
from itertools import accumulate
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from cmm.files.documents import unique_keys
from cmm.files.text import decode
from cmm.method.job.errors import InputError

MOST_BYTES = 8 * 1024 * 1024
MOST_BYTES_WITH_RUNS = 96 * 1024 * 1024  # which the most earlier runs fit in, with all their digits
MOST_NESTING = 16
STRINGS = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
NOT_BRACKETS = re.compile(r"[^][{}]+")


async def _read(request: Request, most: int = MOST_BYTES) -> bytes:
    """A job may have the `most` bytes only for its earlier runs, whose key must then have come."""
    declared, body, limit = request.headers.get("content-length", ""), bytearray(), MOST_BYTES
    if declared.isdecimal() and int(declared) > most:
        raise _too_large(most)
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit and limit < most and (request.url.path != "/v1/jobs" or b'"earlier_runs"' in body):
            limit = most
        if len(body) > limit:
            raise _too_large(limit)
    return bytes(body)


def _too_large(limit: int) -> HTTPException:
    fewer = "factors" if limit == MOST_BYTES else "earlier runs, or fewer of their outputs"
    return HTTPException(413, f"the body is larger than the limit of {limit} bytes; send fewer {fewer}")


async def _usual(request: Request) -> bytes:
    return await _read(request)


async def _with_runs(request: Request) -> bytes:
    return await _read(request, MOST_BYTES_WITH_RUNS)


Body = Annotated[bytes, Depends(_usual)]
BodyWithRuns = Annotated[bytes, Depends(_with_runs)]


def parse_json(body: bytes) -> object:
    text = decode(body, "the body")
    brackets = NOT_BRACKETS.sub("", STRINGS.sub("", text))
    if any(depth > MOST_NESTING for depth in accumulate(1 if mark in "[{" else -1 for mark in brackets)):
        raise InputError(f"the body nests deeper than the limit of {MOST_NESTING}; a job needs 4 levels")
    try:
        return json.loads(text, object_pairs_hook=unique_keys)
    except ValueError as error:
        raise InputError(f"the body is not valid JSON: {error}") from None
