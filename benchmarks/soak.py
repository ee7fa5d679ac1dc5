"""Jobs under seeded random mixes of faults. Any difference from an undisturbed job stops it."""

import argparse
import itertools
import random
import tempfile
from pathlib import Path

from benchmarks.harness import publish
from tests.support.faults import FAULTS, Stack, survive

RULES = ("calibrated", "variance")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200, help="half under each rule")
    parser.add_argument("--write", action="store_true", help="update docs/benchmarks.md")
    options, met = parser.parse_args(), {rule: [] for rule in RULES}
    with tempfile.TemporaryDirectory() as folder, Stack(Path(folder)) as stack:
        for seed in itertools.count():
            if len(met[rule := min(RULES, key=lambda name: len(met[name]))]) >= options.faults / 2:
                break
            met[rule] += survive(stack, random.Random(seed).choices(list(FAULTS), k=8), seed, rule)
            print(f"job {seed}: {len(met[rule])} faults under {rule}", flush=True)
    parts = [f"{len(faults)} faults of {len(set(faults))} kinds under `{rule}`" for rule, faults in met.items()]
    text = f"{seed} jobs met {' and '.join(parts)}. All ended as if undisturbed, and no process was left."
    publish("benchmarks.md", "soak", text, options.write)


if __name__ == "__main__":
    main()
