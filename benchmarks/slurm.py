"""The manual's Slurm script on a one-node Slurm, with a time limit that ends in mid-job.

It needs root, and Debian's slurmctld, slurmd, slurm-client and munge.
"""

import argparse
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

import cmm
from benchmarks.harness import DOCS, publish, unit_factors
from cmm_workers.guarded import Guarded
from tests.support import models
from tests.support.cluster import MODELS, Cluster
from tests.support.servers import Postgres, Redis, free_port, until

TASKS, SLOTS = 20, 16
PAUSE = 20  # seconds a run
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.sock
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName={host} NodeAddr=127.0.0.1 CPUs={cpus}
PartitionName=all Nodes=ALL Default=YES State=UP
"""


@contextmanager
def slurm(folder: Path, env: dict[str, str]) -> Iterator[None]:
    """Its one node claims as many processors as the array asks for."""
    host, ports = socket.gethostname().partition(".")[0], (free_port(), free_port())
    (folder / "slurm.conf").write_text(CONFIGURATION.format(host=host, ports=ports, folder=folder, cpus=TASKS * SLOTS))
    (folder / "munge.key").write_bytes(os.urandom(128))
    files = {"key-file": "key", "socket": "sock", "pid-file": "pid", "seed-file": "seed"}
    munge = ["munged", "-F", "-f", *(f"--{flag}={folder}/munge.{ending}" for flag, ending in files.items())]
    with ExitStack() as started, (folder / "slurm.log").open("wb") as log:
        for command in (munge, ["slurmctld", "-D", "-i"], ["slurmd", "-D"]):
            started.callback(Guarded(command, env=env, stdout=log, stderr=log).kill)
            until((folder / "munge.sock").exists)
        until(lambda: b"idle" in subprocess.run("sinfo", env=env, capture_output=True).stdout, what="the node")
        yield


def documented_script(env: dict[str, str]) -> str:
    """Only its two URLs are changed."""
    script = re.search(r"```sh\n(#!/bin/bash\n#SBATCH.*?)```", (DOCS / "operations.md").read_text(), re.DOTALL)[1]
    return re.sub(r"redis://\S+", env["CMM_BROKER_URL"], re.sub(r"postgresql://\S+", env["CMM_DATABASE_URL"], script))


def measure(cluster: Cluster, postgres: Postgres) -> str:
    folder, client = cluster.folder, cluster.serve("--workers", 0).client
    env = {name: value for name, value in cluster.env.items() if not name.startswith("CMM_")}
    env |= {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{Path(sys.executable).parent}:{env['PATH']}"}
    (folder / "workers.sh").write_text(documented_script(cluster.env))
    factors = [*unit_factors(250), {"name": "pause", "low": PAUSE, "high": PAUSE}]
    job = {"model": "logged", "factors": factors, "stochastic": True, "rule": "fixed", "rounds": 16, "seed": 1}

    def say(*words: str) -> str:
        return subprocess.run(words, env=env, cwd=folder, check=True, capture_output=True, text=True).stdout

    with slurm(folder, env):
        submitted, done, connections = client.submit(job), [0], 0
        # The first array is warned before its limit. The second is not, and is killed in mid-run.
        for flags in (["--time=3", "--signal=B:TERM@60"], ["--time=1", "--signal=B:CONT@1"], []):
            say("sbatch", *flags, "workers.sh")
            until(lambda: cluster.done(submitted) > done[-1] + SLOTS, 300, "the array's first runs")
            connections = max(connections, postgres.connections())
            if not flags:
                status = cluster.finish(submitted, 900)
                say("scancel", "--user=root")
            until(lambda: not say("squeue", "--noheader"), 400, "the array to end")
            done.append(cluster.done(submitted))
        left = [
            process
            for process in psutil.process_iter(["cmdline"])
            if str(folder) in str(process.info["cmdline"]) and "child.py" in str(process.info["cmdline"])
        ]
    assert (status["state"], status["runs"]["failed"], left) == ("done", 0, [])
    assert done[2] < done[3], "the job was over before the time limits"
    assert status["results"] == cmm.screen(models.formula, job)["results"]
    calls, runs = Counter(cluster.calls()), list(client.runs(submitted))
    assert set(calls) == {json.dumps([run["inputs"], run["seed"]]) for run in runs}
    return (
        f"A job of {done[3]:,} runs of {PAUSE} s went through three arrays of {TASKS * SLOTS} slots, on {connections} "
        f"connections. The first was warned of its time limit and left after {done[1]:,} runs. The second was killed "
        f"at its limit, after {done[2] - done[1]:,} more. No run failed, {calls.total() - len(calls) or 'no'} finished "
        "runs were made again, and the result was the library's."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    options, broker, postgres = parser.parse_args(), Redis(), Postgres()
    try:
        with tempfile.TemporaryDirectory() as name:
            for file in ("models.toml", "models.py"):
                shutil.copy(MODELS.with_name(file), name)
            urls = {"database_url": postgres.new_database(), "broker_url": broker.url}
            with Cluster(Path(name), Path(name, "models.toml"), **urls) as cluster:
                text = measure(cluster, postgres)
    finally:
        broker.kill()
        postgres.remove()
    publish("benchmarks.md", "slurm", text, options.write)


if __name__ == "__main__":
    main()
