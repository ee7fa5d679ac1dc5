"""The runner of UM-Bridge models, on a real server."""

import io
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from cmm.files.models import UmBridge
from cmm_workers import umbridge_runner
from cmm_workers.runner import Call, RunFailed, ServerDown, Watch
from cmm_workers.umbridge_runner import UmBridgeRunner
from tests.support.servers import free_port, until
from tests.support.um_bridge import serving

INPUTS = {"a": 1, "b": 10, "c": 100}


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")


def runner_of(port, name="forward", **config):
    return UmBridgeRunner(UmBridge(url=f"http://127.0.0.1:{port}", name=name, config=config), 600)


def test_replies_refusals_and_silence(tmp_path):
    port = free_port()
    run = runner_of(port).run
    with serving(tmp_path, port):
        assert run(Call(INPUTS, 5), Watch(None)) == {"y[0]": 321, "y[1]": 5}
        assert run(Call(INPUTS, wanted=["y[0]"]), Watch(None)) == {"y[0]": 321}
        with pytest.raises(RunFailed, match="nan"):
            run(Call(INPUTS), Watch(None))
        with pytest.raises(RunFailed, match="takes 3 inputs"):
            run(Call({"a": 1}), Watch(None))
        with pytest.raises(RunFailed, match="backward"):
            runner_of(port, "backward").run(Call({"a": 1}), Watch(None))
        runner = runner_of(port)
        assert runner.run(Call(INPUTS, 5), Watch(None))
        runner._server = runner._server.model_copy(update={"name": "backward"})  # as if another server had come
        with pytest.raises(ServerDown, match="no such model"):
            runner.run(Call(INPUTS), Watch(None))
    with pytest.raises(ServerDown, match="did not answer"):
        run(Call(INPUTS), Watch(None))


@pytest.mark.parametrize("word", ["nan", "-nan", "inf", "-nan(ind)"])
def test_what_c_prints_for_an_output_that_is_not_screened_fails_no_run(word, monkeypatch):
    monkeypatch.setattr("urllib.request.OpenerDirector.open", lambda _, request, timeout: replies[request.selector])
    replies = {
        "/InputSizes": io.BytesIO(b'{"inputSizes": [3]}'),
        "/Evaluate": io.BytesIO(b'{"output": [[2.5, %s]]}' % word.encode()),
    }
    assert runner_of(1).run(Call(INPUTS, wanted=["y[0]"]), Watch(None)) == {"y[0]": 2.5}


def test_a_run_in_the_servers_queue_does_not_time_out(tmp_path):
    port, hold, looks = free_port(), tmp_path / "hold", []
    runner = runner_of(port)
    hold.touch()
    with serving(tmp_path, port), ThreadPoolExecutor() as pool:
        first = pool.submit(runner.run, Call(INPUTS, 1), Watch(None))
        until((tmp_path / "in-flight").exists)
        queued_at = time.monotonic()
        second = pool.submit(runner.run, Call(INPUTS, 2), Watch(3, lambda: not looks.append(time.monotonic())))
        until(lambda: second.done() or (looks and looks[-1] > queued_at + 3.5))
        assert not second.done()
        hold.unlink()
        assert first.result()["y[1]"] == 1


def test_slow_sizes_are_asked_for_once_and_reported_and_their_time_is_no_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(umbridge_runner, "QUIET_SECONDS", 0)
    port, hold, said = free_port(), tmp_path / "hold-sizes", []
    runner = runner_of(port)
    hold.touch()
    with serving(tmp_path, port), ThreadPoolExecutor() as pool:
        watches = [Watch(None, held_up=said.append) for _ in range(4)]
        runs = [pool.submit(runner.run, Call(INPUTS, seed), watch) for seed, watch in enumerate(watches)]
        until(lambda: len(said) >= 12 and (tmp_path / "asked").exists())
        answered = time.monotonic()
        until(lambda: all(watch.seconds() < time.monotonic() - answered for watch in watches))
        hold.unlink()
        assert [run.result()["y[1]"] for run in runs] == [0, 1, 2, 3]
    assert set(said) == {"the UM-Bridge server has yet to say what inputs its model takes", None}
    assert (tmp_path / "asked").read_text().count("/InputSizes") == 1


def test_sizes_that_never_come_use_up_the_patience_and_are_asked_for_anew(tmp_path, monkeypatch):
    monkeypatch.setattr(umbridge_runner, "LEAST_WAIT", 0)
    port, hold = free_port(), tmp_path / "hold-sizes"
    runner = UmBridgeRunner(UmBridge(url=f"http://127.0.0.1:{port}", name="forward"), 0.3)
    hold.touch()
    with serving(tmp_path, port):
        with pytest.raises(ServerDown, match="timed out") as silence:
            runner.run(Call(INPUTS, 1), Watch(None))
        assert silence.value.waited >= 0.3
        hold.unlink()
        monkeypatch.setattr(umbridge_runner, "LEAST_WAIT", 90)
        assert runner.run(Call(INPUTS, 1), Watch(None))["y[0]"] == 321
