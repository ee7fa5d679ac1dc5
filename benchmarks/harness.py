"""Run the product's own state machine on vectorised models, on every core."""

import argparse
import ast
import hashlib
import json
import math
import multiprocessing
import os
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import cmm
from cmm.method.arrays import Floats
from cmm.method.engine.accept import resolve
from cmm.method.engine.machine import Machine
from cmm.method.stats.threads import one_thread

DOCS = Path(__file__).parent.parent / "docs"
CACHE = Path(__file__).parent.parent / ".benchmark-cache"
METHOD = Path(cmm.__file__).parent / "method"
SOURCES = {
    "variance": ("rules/variance", "rules/certificate", "sobol", "sampling", "stats"),
    "calibrated": (
        "rules/calibrated",
        "rules/published",
        "rules/sequential",
        "rules/effects",
        "rules/certificate",
        "morris",
        "sobol",
        "sampling",
        "stats",
    ),
}
OUTPUTS = "yzw"
Model = Callable[[Floats, int | None], Floats]  # points × factors in the unit cube, and a seed


def unit_factors(count: int) -> list[dict[str, Any]]:
    return [{"name": f"x{index + 1}", "low": 0, "high": 1} for index in range(count)]


@one_thread()
def drive(model: Model, job: dict[str, Any]) -> tuple[Machine, int]:
    """The finished machine and its number of runs, counted as `cmm.screen` counts them."""
    machine, seen = Machine(resolve(job, 0)), set()
    while batch := machine.next_batch():
        points = np.array([point.box.base for point in batch.points])
        for at, point in zip(points, batch.points, strict=True):
            at[point.moved] = point.box.other[point.moved]
        seeds = [point.box.seed for point in batch.points]
        if len(set(seeds)) == 1:
            outputs = model(points, seeds[0])
        else:
            outputs = np.concatenate([model(at[None], seed) for at, seed in zip(points, seeds, strict=True)])
        seen.update(point.key for point in batch.points)
        rows = outputs.reshape(len(points), -1).tolist()
        machine.absorb(["failed" if math.isnan(row[0]) else dict(zip(OUTPUTS, row, strict=False)) for row in rows])
    return machine, len(seen)


def remembered(name: str, key: object, work: Callable[[], Any]) -> Any:
    """Slow results are kept on disk. Delete the folder after changing a simulator."""
    path = CACHE / name / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.json"
    if not path.exists():
        text = json.dumps(work())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return json.loads(path.read_text())


@cache
def version_of(rule: str) -> str:
    """A remembered screening is made again once its rule's code has changed, other than in comments and docstrings."""
    files = sorted(path for part in SOURCES[rule] for path in (METHOD / part).glob("*.py"))
    trees = [ast.parse(path.read_bytes()) for path in files if path.stem not in ("wording", "sentences")]
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return hashlib.sha256("".join(map(ast.dump, trees)).encode()).hexdigest()


def in_parallel(work: Callable[..., Any], tasks: Iterable[tuple[Any, ...]]) -> list[Any]:
    with multiprocessing.Pool(int(os.environ.get("BENCHMARK_PROCESSES", os.cpu_count() or 1))) as pool:
        return pool.starmap(work, list(tasks), chunksize=1)


def wilson(count: int, trials: int) -> tuple[float, float]:
    """A 95% interval for a share."""
    share, z2 = count / trials, 1.96**2 / trials
    half = math.sqrt(z2 * share * (1 - share) + z2**2 / 4)
    return max(0.0, (share + z2 / 2 - half) / (1 + z2)), (share + z2 / 2 + half) / (1 + z2)


def rate(count: int, trials: int) -> str:
    low, high = wilson(count, trials)
    return f"{count / trials:.3f} ({low:.2f}–{high:.2f})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str, write: bool) -> None:
    """Print a result, and with `write` put it between its markers in a page of the docs."""
    print(f"\n{name}\n\n{text}", flush=True)
    if write:
        path = DOCS / page
        block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        updated, found = block.subn(lambda match: f"{match[1]}{text}\n{match[2]}", path.read_text())
        if found != 1:
            raise SystemExit(f"{path} has no place marked <!-- {name} -->")
        path.write_text(updated)


def to_benchmarks(name: str, text: str, write: bool) -> None:
    publish("benchmarks.md", name, text, write)


Publisher = Callable[[str, Any, bool], None]


def publish_parts(description: str, prefix: str, parts: dict[str, tuple[Publisher, Callable[[], Any]]]) -> None:
    """The command of a benchmark with several parts, each with what publishes it."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--write", action="store_true")
    parser.add_argument("--only", choices=parts, action="append")
    options = parser.parse_args()
    for name in options.only or parts:
        publisher, measure = parts[name]
        publisher(f"{prefix}-{name}", measure(), options.write)
