"""Real simulators in real child processes."""

import json
import sys
import venv
from types import SimpleNamespace

import psutil
import pytest

from cmm.files.models import read_models
from cmm_cli.main import main
from cmm_workers import command_runner
from cmm_workers.runner import Call, CannotRun, RunFailed, RunLost, RunUnwanted, Watch
from cmm_workers.slots import runner_for
from tests.support.servers import alive, until

PYTHON = json.dumps(sys.executable)


@pytest.fixture
def model(tmp_path):
    """Makes a model from its entry and files, and returns a function that runs it."""
    runners = []

    def make(entry, **files):
        (tmp_path / "models.toml").write_text(f"[models.m]\n{entry}\n")
        for name, text in files.items():
            (tmp_path / name.replace("_", ".")).write_text(text)
        registered = read_models(tmp_path / "models.toml")["m"]
        runners.append(runner := runner_for(registered, tmp_path / "failed"))
        return lambda seed=None, wanted=lambda: True, **x: runner.run(
            Call(x, seed, missing=registered.entry.missing), Watch(registered.entry.timeout, wanted)
        )

    yield make
    for runner in runners:
        runner.close()


def test_a_python_model_stays_warm_and_may_print_and_return_arrays(model, monkeypatch):
    monkeypatch.setenv("CMM_TOKEN", "secret")
    code = "import os, numpy\ndef f(x, seed):\n print('x' * 10**6)\n"
    code += " return {'pid': os.getpid(), 'v': numpy.array([x['a'], seed]), 'leak': 'CMM_TOKEN' in os.environ}"
    run = model('python = "m.py:f"', m_py=code)
    first = run(a=0.1, seed=7)
    assert first == run(a=0.1, seed=7) == {"pid": first["pid"], "v[0]": 0.1, "v[1]": 7, "leak": 0}


@pytest.mark.parametrize(
    ("statement", "kind", "words"),
    [
        ("raise KeyError('k')", RunFailed, "KeyError: 'k'"),
        ("print('bye'); os._exit(3)", RunFailed, "exited with status 3: bye"),
        ("os.kill(os.getpid(), 11)", RunFailed, "crashed"),
        ("return float('nan')", RunFailed, "returned nan"),
        ("return '1.5'", RunFailed, "finite number"),
        ("return", RunFailed, "returned None; have it return"),
        ("x['Bad']", RunFailed, "but one is called 'bad'"),
        ("x[0]", RunFailed, "a dict by name"),
        ("os.kill(os.getpid(), 9)", RunLost, "SIGKILL"),
        ("os._exit(137)", RunLost, "SIGKILL"),
        ("open('/dev/full', 'wb', 0).write(b'x')", CannotRun, "disk full"),
    ],
)
def test_a_bad_run_has_its_message_and_the_next_one_works(model, statement, kind, words):
    run = model('python = "m.py:f"', m_py=f"import os\ndef f(x):\n if x['bad']: {statement}\n return 1")
    with pytest.raises(kind, match=words):
        run(bad=True)
    assert run(bad=False) == {"y": 1}


def test_a_misspelt_file_is_named_with_those_that_are_there(model):
    with pytest.raises(RunFailed, match=r"cannot load n.py:f: .* has m.py; correct python in the models file\n$"):
        model('python = "n.py:f"', m_py="")()


def test_a_model_can_live_in_an_environment_without_our_packages(model, tmp_path):
    venv.create(tmp_path / "env")
    code = "import importlib.util\ndef f(x): return importlib.util.find_spec('numpy') is None"
    assert model('python = "m:f"\ninterpreter = "env/bin/python"', m_py=code)() == {"y": 1}


@pytest.mark.parametrize("ending", ["timeout", "cancel"])
def test_the_whole_process_tree_is_killed(model, tmp_path, monkeypatch, ending):
    pids = tmp_path / "pids"

    def started():
        return bool(pids.exists() and pids.read_text())

    if ending == "timeout":  # the time is up as soon as the tree stands
        monkeypatch.setattr("cmm_workers.runner.time", SimpleNamespace(monotonic=lambda: 1000.0 * started()))
    script = f"setsid sleep 600 & echo $! $$ > '{pids}'; sleep 600"
    run = model('command = ["sh", "s.sh"]\nfiles = ["s.sh"]\ntimeout = 600', s_sh=script)
    with pytest.raises(RunFailed if ending == "timeout" else RunUnwanted):
        run(wanted=lambda: ending == "timeout" or not started())
    assert [psutil.pid_exists(int(pid)) for pid in pids.read_text().split()] == [False, False]


def test_templates_take_full_precision_and_fortran_numbers_come_back(model):
    entry = """command = ["cat", "in.txt"]\ntemplates = { "in.txt" = "t.txt" }
outputs.a = { regex = 'a=(\\S+)' }
outputs.d = { file = "in.txt", regex = 'd=(\\S+)' }
outputs.e = { regex = 'e=(\\S+)' }"""
    run = model(entry, t_txt="a=0 a=${soil depth}\nd=1.5D+03 e=2.0-100 $${kept} $HOME")
    assert run(**{"soil depth": 1 / 3}) == {"a": 1 / 3, "d": 1500, "e": 2e-100}
    with pytest.raises(RunFailed, match="did you mean 'soil_depth'"):
        run(soil_depth=1)


def test_a_command_reads_and_writes_json_and_no_shell_sees_its_values(model):
    code = "import json, sys\nx = json.load(open('inputs.json'))\n"
    code += "json.dump({'same': x['c'] == sys.argv[1], 'seed': x['seed']}, open('outputs.json', 'x'))"
    run = model(f'command = [{PYTHON}, "m.py", "${{c}}"]\nfiles = ["m.py"]', m_py=code)
    assert run(c="$(echo a); b", seed=4) == run(c="'", seed=4) == {"same": 1, "seed": 4}


def test_failed_commands_keep_their_output_and_a_few_folders(model, tmp_path, monkeypatch):
    monkeypatch.setattr(command_runner, "KEPT_FOLDERS", 2)
    run = model('command = ["sh", "-c", "seq 100000; echo no mesh >&2; exit 2"]')
    for _ in range(3):
        with pytest.raises(RunFailed, match="status 2: no mesh") as failure:
            run(a=1)
    assert len(str(failure.value)) < 2500
    assert [(kept / "inputs.json").read_text() for kept in (tmp_path / "failed").iterdir()] == ['{"a": 1}'] * 2
    with pytest.raises(RunFailed, match="cannot start 'no-such-simulator'"):
        model('command = ["no-such-simulator"]')()


def test_trying_a_model_shows_its_centre_and_what_it_ignores(model, tmp_path, capsys):
    model("""command = ["echo", "${a}"]\noutputs.y = { regex = '(.+)' }""")
    (tmp_path / "job.yaml").write_text(
        "model: m\nfactors: [{name: a, low: 1, high: 100, scale: log}, {name: b, low: 0, high: 1}]"
    )
    assert main(["try", str(tmp_path / "job.yaml"), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["outputs"] == {"y": pytest.approx(10)}
    assert [text.split(". ")[0] for text in found["warnings"]] == ["No template or argument uses b"]


def test_trying_a_model_sums_up_a_series_and_ends_with_a_failure_s_reason(model, tmp_path, capsys):
    (tmp_path / "job.yaml").write_text("model: m\nfactors: [{name: a, low: 0, high: 2}]")
    model(
        'python = "m.py:f"',
        m_py="def f(x): return {'flow': [x['a'] * abs(t - 20) for t in range(120)], 'ends': [1, 2]}",
    )
    assert main(["try", str(tmp_path / "job.yaml"), "--data", str(tmp_path / "data")]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "flow 120 values: first 20, last 99, least 0, greatest 99 ends[0] 1.0 ends[1] 2.0 Time" in shown
    model("""command = ["sh", "-c", "seq 30; exit 3"]""")
    assert main(["try", str(tmp_path / "job.yaml"), "--data", str(tmp_path / "data")]) == 1
    *details, last = capsys.readouterr().out.splitlines()
    assert (last.startswith("Failed: "), "3" in last, "30" in details) == (True, True, True)


def test_a_program_that_is_killed_under_pythons_subprocess_is_no_failure(model):
    call = "import subprocess\ndef f(x): subprocess.run(['sh', '-c', 'kill -9 $$'], check=True)\n"
    for entry in ('python = "m.py:f"', f'command = [{PYTHON}, "-c", "import m; m.f(0)"]\nfiles = ["m.py"]'):
        with pytest.raises(RunLost, match="under its wrapper"):
            model(entry, m_py=call)(a=1)


@pytest.mark.parametrize(
    ("entry", "lacking"),
    [
        ('command = ["sh", "-c", "no-such-simulator"]', True),
        ('command = ["sh", "-c", "ulimit -f 1; head -c 9999 /dev/zero > big"]', True),
        ('python = "no_such_package:f"', True),
        ('command = ["false"]', False),
    ],
)
def test_what_a_machine_may_lack_is_told_from_other_failures(model, entry, lacking):
    with pytest.raises(RunFailed) as caught:
        model(entry)(a=1)
    assert caught.value.may_be_the_machine == lacking


@pytest.mark.parametrize("entry", ['command = ["false"]', 'python = "m.py:f"'])
def test_a_failure_on_a_disk_that_is_nearly_full_is_not_the_models(model, entry, monkeypatch):
    monkeypatch.setattr("cmm_workers.machine.TO_BLAME_THE_MODEL", 2**62)
    with pytest.raises(CannotRun, match="or nearly"):
        model(entry, m_py="def f(x): return 1 / 0")(a=1)


def test_an_idle_model_ends_with_its_guard_and_is_started_again(model):
    run = model('python = "m.py:f"', m_py="import os\ndef f(x): return os.getpid()")
    child = psutil.Process(int(run(a=1)["y"]))
    child.parent().kill()
    until(lambda: not alive(child))
    assert run(a=1)["y"] != child.pid


def printing(rows, keys):
    rows = rows.replace(";", "\\n")
    line = f'outputs.v = {{ column = "v", reduce = "all", {keys} }}'
    return f'command = ["printf", "t v\\n{rows}\\n"]\nmissing = [-999]\n{line}'


@pytest.mark.parametrize("rows", ["0 1;0.3 1.6;2 5", "2 5;1.5 4;1.5 4;0 1", "0 1;1.9999999 5", "0 1;1 3;2 5;3 -999"])
def test_a_series_is_interpolated_at_the_same_places_whatever_its_steps(model, rows):
    outputs = model(printing(rows, 'along = "t", at = [0, 0.5, 2]'))()
    assert outputs == pytest.approx({"v[0]": 1, "v[1]": 2, "v[2]": 5})
    assert outputs.axes == {"v": ("t", [0, 0.5, 2])}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("0 1;1.5 4", "runs from 0 to 1.5, so it has no value at 2"),
        ("0 1;3 4;1 2;4 0", "turns back, from 3 to 1"),
        ("0 1;1 -999;2 5", r"gave -999 for 'v\[1\]'"),
        ("0 1;1 nan;2 5", r"returned nan for 'v\[1\]'"),
        ("0 1;nan 3;2 5", "lacks a number"),
    ],
)
def test_a_series_that_does_not_reach_its_places_has_failed(model, rows, words):
    with pytest.raises(RunFailed, match=words):
        model(printing(rows, 'along = "t", at = [0, 0.5, 2]'))()


@pytest.mark.parametrize(
    ("keys", "words"), [("at = [1]", "at needs along"), ('along = "t", at = [1, 3, 2]', "neither rise nor fall")]
)
def test_a_bad_axis_is_refused_with_the_models_file(model, keys, words):
    with pytest.raises(ValueError, match=words):
        model(printing("0 1", keys))


def test_a_column_or_a_pandas_index_is_the_axis(model):
    assert model(printing("0 1;0.3 1.6", 'along = "t"'))().axes == {"v": ("t", [0, 0.3])}
    code = "import pandas\ndef f(x): return {'v': pandas.Series([4, 5], index=pandas.Index([1, 2.5], name='day'))}"
    outputs = model('python = "m.py:f"', m_py=code)()
    assert (outputs, outputs.axes) == ({"v[0]": 4, "v[1]": 5}, {"v": ("day", [1, 2.5])})
    code = "import pandas\ndef g(x): return pandas.Series([4, 5], index=pandas.to_timedelta([1, 2], 'min'))"
    assert model('python = "n.py:g"', n_py=code)().axes == {"y": ("time in seconds", [60, 120])}
