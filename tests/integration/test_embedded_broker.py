"""The broker of a service that is given none."""

import json
import threading
import uuid
from pathlib import Path

import pytest

from cmm_cli.embedded_broker import embedded_broker
from cmm_workers.broker import CeleryQueue, celery_app, on_the_wire
from tests.support.jobs import program
from tests.support.servers import until

QUEUE = "cmm.a model/with ü" + "x" * 180


@pytest.fixture
def in_files(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    (data := tmp_path / "my data #1 100% ü?").mkdir()
    with embedded_broker(data, uuid.uuid4().hex) as url:
        yield url, data / "broker-messages"


def received(url, count):
    """The runs of each message that a consumer gets, until it has that many or the queue is empty."""
    app, found = celery_app(url), []

    def take(body, message):
        found.append(body["args"][0])
        message.ack()

    queue = app.amqp.queues[on_the_wire(QUEUE)]
    with app.connection_for_read() as connection, connection.Consumer(queue, callbacks=[take]):
        while len(found) < count:
            try:
                connection.drain_events(timeout=0.05)
            except TimeoutError:
                if not CeleryQueue(url).length(QUEUE):
                    break
    return found


def test_the_systems_server_is_used_where_there_is_one(tmp_path, monkeypatch):
    (tmp_path / "redis-server").symlink_to(program("redis-server"))
    monkeypatch.setenv("PATH", str(tmp_path))
    with embedded_broker(tmp_path, uuid.uuid4().hex) as url:
        assert url.startswith("redis+socket://")
        CeleryQueue(url).send(QUEUE, "m", [[1, 2], [3]])
        assert CeleryQueue(url).length(QUEUE) == 2


@pytest.mark.parametrize("script", ["#!/bin/sh\necho Redis server v=5.0.7 sha=0:0", "#!/bin/sh\nexit 127", "junk"])
def test_files_serve_where_the_systems_server_does_not_suit(script, tmp_path, monkeypatch):
    (tmp_path / "redis-server").write_text(script)
    (tmp_path / "redis-server").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    with embedded_broker(tmp_path, uuid.uuid4().hex) as url:
        assert url.startswith("filesystem://")


def test_messages_come_in_order_and_bad_files_are_skipped(in_files, caplog):
    url, folder = in_files
    queue = CeleryQueue(url)
    queue.send(QUEUE, "m", [[run] for run in range(30)])
    queue.send("another", "m", [[99]])
    assert (queue.length(QUEUE), queue.length("another"), queue.length("cmm")) == (30, 1, 0)
    files = sorted(folder.iterdir())
    for file, text in zip(files, ["", '{"body": "cut sh', "[]", '{"properties": {}}'], strict=False):
        file.write_text(text)
    assert received(url, 26) == [[run] for run in range(4, 30)]
    assert caplog.text.count("which is not a message") == 4
    assert list(folder.iterdir()) == files[-1:]


def test_a_message_is_not_seen_before_it_is_whole(in_files, monkeypatch):
    url, folder = in_files
    write, seen = Path.write_text, []

    def slowly(path, text):
        write(path, text[:10])
        seen.append(CeleryQueue(url).length(QUEUE))
        write(path, text)

    monkeypatch.setattr(Path, "write_text", slowly)
    CeleryQueue(url).send(QUEUE, "m", [[1]])
    (file,) = folder.iterdir()
    assert (seen, "body" in json.loads(file.read_text())) == ([0], True)


def test_of_several_consumers_one_gets_each_message(in_files):
    url, found = in_files[0], []
    CeleryQueue(url).send(QUEUE, "m", [[run] for run in range(200)])
    threads = [threading.Thread(target=lambda: found.extend(received(url, 200))) for _ in range(3)]
    for thread in threads:
        thread.start()
    until(lambda: not any(thread.is_alive() for thread in threads))
    assert sorted(found) == [[run] for run in range(200)]
