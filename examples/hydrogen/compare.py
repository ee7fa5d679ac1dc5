"""Screen hydrogen ignition under three rules, and show their verdicts and runs side by side."""

import json
import subprocess
import sys
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

HERE = Path(__file__).parent
JOBS = {"variance": "job-variance.toml", "calibrated": "job.toml", "published": "job-published.toml"}
SHOWN = 8


def run(job: str, *flags: str) -> str:
    command = [sys.executable, "-m", "cmm_cli", "run", str(HERE / job), *flags, *sys.argv[1:]]
    return subprocess.run(command, stdout=subprocess.PIPE, check=True, text=True).stdout


def main() -> None:
    statuses = [json.loads(run(job, "--json", "--fresh")) for job in JOBS.values()]
    table = Table("Reaction", "μ", "σ", *JOBS, box=box.SIMPLE_HEAD, title="The largest effects, under each rule")
    reactions = sorted(
        zip(*(status["results"] for status in statuses), strict=True), key=lambda rows: -rows[1]["mu_star"]
    )
    for kept, tested, published in reactions[:SHOWN]:
        verdicts = "keep" if kept["class"] == "influential" else "fix", tested["class"], published["class"]
        table.add_row(tested["factor"], f"{tested['mu']:.3f}", f"{tested['sigma']:.3f}", *verdicts)
    table.add_section()
    fixed = [(status["joint"] or {}).get("fixed") for status in statuses]
    table.add_row("Certified to be fixed together", "", "", *(str(len(names)) if names else "none" for names in fixed))
    table.add_row("Runs", "", "", *(str(status["runs"]["done"]) for status in statuses))
    answer = run(JOBS["variance"])  # it has finished, so this only shows it
    console = Console(width=None if sys.stdout.isatty() else 110, highlight=False)
    console.print(table)
    console.print("μ is the mean change in log10 of the delay as a rate goes from half to double; σ is its spread.")
    console.print("The published rule is the paper's, and does not hold its error rates. Rule variance says:\n")
    print(answer[answer.index("State") :])


if __name__ == "__main__":
    main()
