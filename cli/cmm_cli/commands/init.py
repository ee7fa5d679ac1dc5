"""`cmm init`: a small study that runs as it is."""

import os
import shlex
from argparse import Namespace
from pathlib import Path

from cmm.method.job.errors import InputError

STARTER = Path(__file__).parent.with_name("starter")
FILES = {
    "model.py": "the model: put yours here",
    "factors.csv": "its inputs and their ranges",
    "models.toml": "how to call it",
    "job.yaml": "what to find out",
}


def main(options: Namespace) -> int:
    folder: Path = options.folder
    if taken := [name for name in FILES if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder.absolute()} already has {', '.join(taken)}, so nothing was written; name a new folder: "
            "cmm init my-study"
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name, purpose in FILES.items():
        with (folder / name).open("xb") as file:
            file.write((STARTER / name).read_bytes())
        print(f"Wrote {name:<12} {purpose}")
    there = [] if folder.samefile(".") else [f"cd {shlex.quote(str(folder))}"]
    print("\nNext:", *there, "cmm try job.yaml   # one run", "cmm run job.yaml   # the screening", sep="\n  ")
    return 0
