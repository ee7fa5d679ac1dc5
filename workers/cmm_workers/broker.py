"""The Celery app, and the controller's way of sending to it."""

import contextlib
import threading
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from celery import Celery
from kombu.exceptions import KombuError
from redis.exceptions import RedisError

from cmm_workers.environment import hide_celery_settings

TASK = "cmm.run"
IN_FILES = "filesystem://"  # and a folder's path, quoted


def on_the_wire(queue: str) -> str:
    """Workers of database revision 0001 listen on the plain name, and cannot make today's runs."""
    return f"{queue}.2"


def _checking_certificates(url: str) -> str:
    """Kombu checks none unless it is told to."""
    if not url.startswith("rediss://") or "ssl_cert_reqs" in parse_qs(query := urlsplit(url).query):
        return url
    return f"{url.removesuffix('?')}{'&' if query else '?'}ssl_cert_reqs=required"


def _transport(broker_url: str) -> dict[str, Any]:
    if broker_url.startswith(IN_FILES):
        folder = unquote(broker_url.removeprefix(IN_FILES), errors="surrogateescape")
        return {
            "broker_transport": "cmm_workers.file_transport:Transport",
            "broker_transport_options": {"data_folder_in": folder},
        }
    return {
        "broker_url": _checking_certificates(broker_url),
        "broker_transport_options": {"ack_emulation": False, "socket_connect_timeout": 3, "socket_timeout": 10},
        "worker_disable_prefetch": True,  # which only Redis needs: the other consumer fetches nothing while it is busy
    }


def celery_app(broker_url: str) -> Celery:
    hide_celery_settings()
    app = Celery("cmm", set_as_current=False, fixups=[])
    app.conf.update(
        **_transport(broker_url),
        # Late or emulated acks run long tasks twice, and crash a worker whose Redis drops while it holds
        # a message. Without them a message can be lost, which the controller makes up for.
        task_acks_late=False,
        # A busy slot must not hoard runs that an idle one could make.
        worker_prefetch_multiplier=1,
        task_ignore_result=True,
        task_protocol=1,  # the shorter message
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app


class CeleryQueue:
    """A message is the ids of some runs and their model's name. All else is in the database."""

    def __init__(self, broker_url: str) -> None:
        self._app = celery_app(broker_url)
        self._lock = threading.Lock()
        self._producer: Any = None

    @contextlib.contextmanager
    def _connected(self) -> Iterator[Any]:
        with self._lock:
            try:
                if self._producer is None:
                    connection = self._app.connection_for_write()
                    connection.ensure_connection(max_retries=0)
                    self._producer = self._app.amqp.Producer(connection)
                yield self._producer
            except (KombuError, RedisError, OSError) as error:
                self.close()
                raise ConnectionError(str(error)) from error

    def send(self, queue: str, model: str, messages: Sequence[Sequence[int]]) -> None:
        with self._connected() as producer:
            for runs in messages:
                self._app.send_task(
                    TASK, (runs, model), queue=on_the_wire(queue), producer=producer, retry=False, ignore_result=True
                )

    def length(self, queue: str) -> int:
        with self._connected() as producer:
            return int(producer.channel._size(on_the_wire(queue)))

    def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer is not None:
            with contextlib.suppress(KombuError, RedisError, OSError):
                producer.connection.release()
