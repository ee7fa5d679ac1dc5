"""A command in a process of its own, forked from one that has made the slow imports once."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(
    ["cmm_cli.main", "cmm_cli.commands.run", "cmm_api.app", "cmm.views.pages", "cmm.client", "scipy.stats", "uvicorn"]
)


def _command(arguments, cwd, env, folder):
    from cmm_cli.main import main

    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        os.dup2(os.open(folder / name, os.O_WRONLY | os.O_CREAT), descriptor)
    sys.exit(main(arguments))


def run(arguments, cwd, env, timeout):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        process = CONTEXT.Process(target=_command, args=(arguments, cwd or Path.cwd(), env, folder))
        process.start()
        process.join(timeout)
        if process.exitcode is None:
            process.kill()
            raise subprocess.TimeoutExpired(arguments, timeout)
        printed = [(folder / stream).read_text() for stream in ("stdout", "stderr")]
    return subprocess.CompletedProcess(arguments, process.exitcode, *printed)
