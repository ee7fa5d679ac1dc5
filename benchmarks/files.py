"""Time and memory to read users' files: at a usual size, at ten times that, and past the limit."""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openpyxl

from benchmarks.harness import publish, table, unit_factors

# In a process of its own, so that the peak is this file's.
READ = """
import sys, time, cmm, openpyxl
from pathlib import Path
from cmm.files.factor_tables import read_factors
from cmm.files.jobs import read_job
from cmm.files.runs import gather
path, analyze, began = Path(sys.argv[1]), cmm.analyze, time.process_time()
try:
    if path.stem == "runs":
        analyze([{"name": f"x{n + 1}", "low": 0, "high": 1} for n in range(49)], table=path)
    else:
        (read_job if path.stem == "job" else read_factors)(path)
except ValueError:
    print("refused in", end=" ")
peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
print(f"{time.process_time() - began:.2f} s, {peak / 1024:.0f} MB")
"""


def factor_table(path: Path, rows: int) -> None:
    path.write_text("name,low,high,default,unit\n" + "".join(f"x{n},0.5,{n + 2},1,m/s\n" for n in range(rows)))


def workbook(path: Path, rows: int) -> None:
    sheet = (book := openpyxl.Workbook(write_only=True)).create_sheet()
    for row in [["name", "low", "high"], *([f"x{n}", 0.5, n + 2] for n in range(rows))]:
        sheet.append(row)
    book.save(path)


def job(path: Path, factors: int) -> None:
    path.write_text("factors:\n" + "".join(f"  - {json.dumps(factor)}\n" for factor in unit_factors(factors)))


def runs(path: Path, rows: int) -> None:
    """Trajectories of 49 factors, with five outputs."""
    rng = np.random.default_rng(0)
    points = np.concatenate(
        [rng.integers(2, size=49) / 3 + np.tri(50, 49, -1) * 2 / 3 for _ in range(min(rows // 50, 1000))]
    )
    cells = np.column_stack([points, np.sin(points @ rng.random((49, 5)))])
    lines = "".join(",".join(f"{value:.6g}" for value in row) + "\n" for row in cells.tolist())
    with path.open("w") as file:
        print(*(f"x{n + 1}" for n in range(49)), *"abcde", sep=",", file=file)
        file.writelines([lines] * -(-rows // len(cells)))


# The usual size, and one past the limit.
KINDS: dict[str, tuple[str, Callable[[Path, int], None], int, int]] = {
    "A factor table of {:,} rows": ("factors.csv", factor_table, 1000, 300_000),
    "A workbook of {:,} rows": ("factors.xlsx", workbook, 1000, 21_000),
    "A YAML job of {:,} factors": ("job.yaml", job, 1000, 110_000),
    "A table of {:,} runs, analysed": ("runs.csv", runs, 5000, 550_000),
}


def measure(name: str, write: Callable[[Path, int], None], size: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, name), size)
        return subprocess.run(
            [sys.executable, "-W", "ignore", "-c", READ, path], stdout=subprocess.PIPE, text=True, check=True
        ).stdout.strip()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    options, rows = parser.parse_args(), []
    for title, (name, write, usual, too_many) in KINDS.items():
        rows.append([title.format(usual), *(measure(name, write, size) for size in (usual, 10 * usual, too_many))])
    publish(
        "benchmarks.md", "files", table(["File", "As it is", "Ten times that", "Past the limit"], rows), options.write
    )


if __name__ == "__main__":
    main()
