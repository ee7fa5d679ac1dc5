"""Jobs under seeded random mixes of faults. Any difference from an undisturbed job stops it."""

import argparse
import random
import tempfile
from pathlib import Path

from benchmarks.harness import publish
from tests.support.faults import FAULTS, Stack, survive


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=10)
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    options, met = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder)) as stack:
        for seed in range(options.jobs):
            met += survive(stack, random.Random(seed).choices(list(FAULTS), k=8), seed)
    text = f"{options.jobs} jobs met {len(met)} faults of {len(set(met))} kinds, and all ended as if undisturbed."
    publish("benchmarks.md", "soak", text, options.write)


if __name__ == "__main__":
    main()
