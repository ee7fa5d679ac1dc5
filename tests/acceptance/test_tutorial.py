"""The tutorial's commands run as they are written, and give what it shows."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
# Counts of runs depend on the cores, and estimates on the machine's rounding. A name such as R11 is not a number.
NUMBER = r"(?<![\w.])-?\d[\d.,]*(?<![.,])(?: m?s\b)?"


def without_numbers(text):
    return " ".join(re.sub(NUMBER, "#", text).split())


def test_the_tutorial_runs_and_shows_real_files_and_output(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = "".join(text for kind, text in BLOCKS if kind == "sh")
    env = {name: value for name, value in os.environ.items() if not name.startswith("CMM_")}
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    ended = subprocess.run(["bash", "-ec", script], cwd=tmp_path, env=env, capture_output=True, text=True, check=False)
    assert ended.returncode == 0, ended.stderr

    study, printed = tmp_path / "ignition", without_numbers(re.sub("─", "", ended.stdout))
    files = "".join((study / name).read_text() for name in ("factors.csv", "models.toml", "job-variance.toml"))
    for kind, text in BLOCKS:
        if kind == "text":
            assert [part for part in map(without_numbers, text.split("…")) if part not in printed] == []
        elif kind != "sh":
            assert text in files
    assert {path.name for path in study.glob("*.svg")} == {p.name for p in (ROOT / "docs/images/tutorial").iterdir()}
    assert "(rule “variance”, random seed 1)" in (study / "screening.html").read_text()

    # Pick-freeze sampling of the full model gives the leading reaction a total index of 80%.
    low, high = re.search(r"R11 H \+ O2 = O \+ OH +keep +\d+% +(\d+)% to (\d+)%", ended.stdout).groups()
    assert int(low) <= 80 <= int(high)
