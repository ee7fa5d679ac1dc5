"""The REST client."""

import json
import logging
import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self
from urllib.parse import quote

import httpx

from cmm.files.jobs import read_job, with_tables_read
from cmm.job import Job
from cmm.method.engine.accept import plain
from cmm.method.job.errors import InputError, Problem
from cmm.method.json_values import Json
from cmm.result import Result
from cmm.tokens import checked_token

log = logging.getLogger("cmm.client")
CONNECT_SECONDS, ANSWER_SECONDS = 5, 120
QUIET_SECONDS = 5  # for which a request is retried before the log says so
LONGEST_WAIT = 600  # that the service keeps a request for a status
DEFAULT_URL = "http://127.0.0.1:8000"
PAGE = 1000
MOVING = ("queued", "running")
JobRef = str | Mapping[str, Any]  # a job's id, or a status that holds it


class ServiceError(RuntimeError):
    """The service could not be reached, or refused a request.

    Attributes
    ----------
    status_code
        The HTTP status of the refusal, or None if no service answered.

    Examples
    --------
    >>> try:
    ...     cmm.Client().status("no such job")
    ... except cmm.ServiceError as error:
    ...     print(error.status_code)
    404
    """

    def __init__(self, message: str, status_code: int | None = None) -> None:
        super().__init__(message)
        self.status_code = status_code


class Client:
    """Talks to a service that ``cmm serve`` has started.

    A bad job raises ValueError, and any other refusal `ServiceError`. Wherever a method takes a job that has been
    submitted, its id or any of its statuses will do.

    Parameters
    ----------
    url
        The service's address. By default it is CMM_URL, or else http://127.0.0.1:8000.
    token
        The service's token, if it has one. By default it is CMM_TOKEN.
    patience
        The seconds for which a request is retried while the service is away, so that a restart ends no wait.

    Examples
    --------
    >>> client = cmm.Client()
    >>> job = client.submit(cmm.Job(model="morris20", rule="fixed", rounds=2, seed=1))
    >>> client.wait(job).state
    'done'
    >>> client.status(job)["runs"]["done"], len(list(client.runs(job))), len(client.results(job)["results"])
    (42, 42, 20)
    >>> client.jobs()[0]["id"] == job["id"]
    True

    A long job can be steered:

    >>> job = client.submit({"model": "morris20", "rule": "fixed", "rounds": 1000})
    >>> client.pause(job)["state"]
    'paused'
    >>> client.cancel(client.resume(job))["state"]
    'cancelled'
    >>> client.delete(job)
    """

    def __init__(self, url: str | None = None, token: str | None = None, *, patience: float = 120) -> None:
        self._url, self._patience = (url or os.environ.get("CMM_URL") or DEFAULT_URL).rstrip("/"), patience
        try:
            host = httpx.URL(self._url).host if self._url.startswith(("http://", "https://")) else None
        except httpx.InvalidURL:
            host = None
        if not host:
            raise InputError(f"{self._url!r} is not the service's address; write it like {DEFAULT_URL}")
        token = checked_token(token or os.environ.get("CMM_TOKEN"))
        self._http = httpx.Client(
            base_url=self._url,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(ANSWER_SECONDS, connect=CONNECT_SECONDS),
            trust_env=host not in ("127.0.0.1", "localhost", "::1"),  # never through a proxy
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def submit(self, job: Job | Mapping[str, Any] | str | Path, *, idempotency_key: str | None = None) -> Json:
        """Send a job to the service. A retry never makes a second job.

        Parameters
        ----------
        job
            A `Job`, a dict with its keys, or a job file's path.
        idempotency_key
            Submitting the same job with the same key again gives the first one.

        Returns
        -------
        dict
            Its first status, with its ``id``.
        """
        job = job.model_dump() if isinstance(job, Job) else job
        document = with_tables_read(job) if isinstance(job, Mapping) else read_job(Path(job))
        headers = {"Idempotency-Key": idempotency_key or uuid.uuid4().hex, "Content-Type": "application/json"}
        return self._json("POST", "/v1/jobs", content=json.dumps(plain(document), default=str), headers=headers)

    def jobs(self) -> list[Json]:
        """Every job of the service, newest first.

        Returns
        -------
        list of dict
            Each with its ``id``, ``name``, ``model``, ``state``, ``created_at`` and counts of ``runs``.
        """
        return list(self._items("/v1/jobs", {}))

    def status(self, job: JobRef, *, wait: float = 0) -> Json:
        """How a job stands.

        Parameters
        ----------
        job
            Its id, or a status of it.
        wait
            The most seconds to wait for it to come to rest first, up to 600.

        Returns
        -------
        dict
            Its status document.
        """
        timeout = httpx.Timeout(ANSWER_SECONDS + min(wait, LONGEST_WAIT), connect=CONNECT_SECONDS)
        return self._json("GET", _path(job), params={"wait": wait}, timeout=timeout)

    def wait(
        self, job: JobRef, *, progress: bool | Callable[[Json], object] = False, timeout: float | None = None
    ) -> Result:
        """Wait until a job is at rest or paused.

        Parameters
        ----------
        job
            Its id, or a status of it.
        progress
            True for a bar, or a function to call with each status.
        timeout
            The most seconds to wait. By default there is no limit.

        Returns
        -------
        Result

        Raises
        ------
        TimeoutError
            After `timeout`. The job carries on.
        """
        if progress is True:
            from cmm.views.progress import progress_display

            with progress_display() as show:
                return self.wait(job, progress=show, timeout=timeout)
        deadline, gap = time.monotonic() + (float("inf") if timeout is None else timeout), 0.0
        while True:
            status = self.status(job, wait=max(0, min(gap, deadline - time.monotonic())))
            if progress:
                progress(status)
            if status["state"] not in MOVING:
                return self._result(status)
            if time.monotonic() >= deadline:
                raise TimeoutError(f"job {status['id']} is still {status['state']} after {timeout} s; it carries on")
            gap = 0.5 + len(status["results"]) / 1000 if progress else 5

    def results(self, job: JobRef) -> Result:
        """What a job has found so far.

        Parameters
        ----------
        job
            Its id, or a status of it.

        Returns
        -------
        Result
        """
        return self._result(self.status(job))

    def runs(self, job: JobRef, *, state: str | None = None) -> Iterator[Json]:
        """A job's runs, oldest first.

        Parameters
        ----------
        job
            Its id, or a status of it.
        state
            Only the runs in this state, such as ``done`` or ``failed``.

        Yields
        ------
        dict
            A run, with its ``inputs``, ``outputs`` and ``error``.
        """
        return self._items(f"{_path(job)}/runs", {"state": state} if state else {})

    def cancel(self, job: JobRef) -> Json:
        """Stop a job and its simulators. What it has found stays readable.

        Parameters
        ----------
        job
            Its id, or a status of it.

        Returns
        -------
        dict
            Its status after that.
        """
        return self._json("POST", f"{_path(job)}/cancel")

    def pause(self, job: JobRef) -> Json:
        """Start no more runs of a job. Those under way finish and are kept.

        Parameters
        ----------
        job
            Its id, or a status of it.

        Returns
        -------
        dict
            Its status after that.
        """
        return self._json("POST", f"{_path(job)}/pause")

    def resume(self, job: JobRef, *, max_runs: int | None = None) -> Json:
        """Carry on a paused job, or one that its budget or `max_seconds` cut short.

        Parameters
        ----------
        job
            Its id, or a status of it.
        max_runs
            A higher budget. A job that `max_seconds` ended needs none, and gets as long again.

        Returns
        -------
        dict
            Its status after that.
        """
        return self._json("POST", f"{_path(job)}/resume", json={} if max_runs is None else {"max_runs": max_runs})

    def delete(self, job: JobRef) -> None:
        """Remove a job and all its runs.

        Parameters
        ----------
        job
            Its id, or a status of it.
        """
        self._request("DELETE", _path(job))

    def _items(self, path: str, query: Json) -> Iterator[Json]:
        """Those of every page."""
        page = self._json("GET", path, params=query | {"limit": PAGE})
        yield from page["items"]
        while page["next"] is not None:
            page = self._json("GET", path, params=query | {"limit": PAGE, "after": page["next"]})
            yield from page["items"]

    def _result(self, status: Json) -> Result:
        return Result(status, lambda name: self._json("GET", f"{_path(status)}/factors/{_segment(name)}"))

    def _json(self, method: str, path: str, **options: Any) -> Json:
        response = self._request(method, path, **options)
        try:
            document: Json = response.json()
        except ValueError:
            raise ServiceError(f"{self._url} is not a controlled-morris service; check the address") from None
        return document

    def _request(self, method: str, path: str, **options: Any) -> httpx.Response:
        began, deadline, delay, logged = time.monotonic(), None, 0.1, False
        while True:
            try:
                response = self._http.request(method, path, **options)
                if response.status_code not in (502, 503, 504):
                    return _checked(response)
                why = _detail(response)
                said = f"the service at {self._url} cannot answer now: {why}"
            except httpx.TransportError as error:
                why = str(error) or type(error).__name__
                said = f"no service answers at {self._url} ({why}); start one with cmm serve, or set CMM_URL"
            deadline = deadline or time.monotonic() + self._patience
            if time.monotonic() >= deadline:
                raise ServiceError(said)
            if not logged and time.monotonic() > began + QUIET_SECONDS:
                log.warning("waiting up to %g s for the service at %s: %s", self._patience, self._url, why)
                logged = True
            time.sleep(delay)
            delay = min(2 * delay, 2)


def _segment(text: str) -> str:
    return quote(text, safe="").replace(".", "%2E")


def _path(job: JobRef) -> str:
    return f"/v1/jobs/{_segment(job if isinstance(job, str) else job['id'])}"


def _detail(response: httpx.Response) -> Any:
    try:
        return response.json()["detail"]
    except (ValueError, KeyError, TypeError):
        return f"HTTP {response.status_code}"


def _checked(response: httpx.Response) -> httpx.Response:
    if response.is_success:
        return response
    detail = _detail(response)
    if isinstance(detail, list):
        first, *more = [Problem(tuple(item["loc"][1:]), item["msg"]) for item in detail]
        raise InputError(first.message, *first.location, more=more)
    raise ServiceError(str(detail), response.status_code)
