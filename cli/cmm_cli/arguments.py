"""The commands and their flags. Nothing heavy is imported here, so that --help is quick."""

import argparse
import csv
import os
import re
from pathlib import Path
from typing import Any, NoReturn

import cmm
from cmm.method.job.limits import FACTORS

USUAL_DATA = Path(".cmm")  # told from a --data of the same name by its identity


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see {self.prog} --help\n")


def _between(low: int, high: int) -> Any:
    def parse(text: str) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return parse


def _column(text: str) -> tuple[str, str]:
    meaning, equals, heading = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} has no =; write a meaning and a heading, such as low=From")
    return meaning.strip(), heading


def _names(text: str) -> list[str]:
    """A name with a comma in it is quoted, as in CSV."""
    names = [name.strip() for name in next(csv.reader([text], skipinitialspace=True), [])]
    if not (names and all(names)):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty name; list the columns' headings, such as a,b,c")
    return names


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


BY_ID_OR_FILE = "the job's id, enough of its start, or a job file that cmm run has begun"
READ_JOB_FILES = ("run", "try", "reduce", "design", "plot")
KINDS = (
    "indices, main-effects, loss, shares, certificate; for elementary effects mu-star-sigma, mu-sigma, ranking, runs; "
    "or series (default: series for a series, else indices or mu-star-sigma)"
)
OPTIONS: dict[str, dict[str, Any]] = {
    "job": {"type": Path, "help": "a job file: JSON, TOML or YAML"},
    "id": {"help": "the job's id, or enough of its start"},
    "--models": {"type": Path, "metavar": "FILE", "help": "default: models.toml in this folder"},
    "--data": {"type": Path, "metavar": "DIR", "default": USUAL_DATA, "help": "where state is kept (default: .cmm)"},
    "--json": {"action": "store_true", "help": "print the status document"},
    "--url": {"help": "the service (default: CMM_URL, or http://127.0.0.1:8000)"},
    "--column": {"type": _column, "action": "append", "metavar": "MEANING=HEADING", "help": "such as low=From"},
    "--sheet": {"metavar": "NAME", "help": "the workbook's sheet, or Dakota's variables block, to read"},
    "--wait": {"action": "store_true", "help": "follow the job until it stops"},
}


def parser() -> argparse.ArgumentParser:
    top = _Parser(prog="cmm", description="Find which inputs of a simulator matter.", allow_abbrev=False)
    top.add_argument("--version", action="version", version=cmm.__version__)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, *options: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for option in options:
            action = subparser.add_argument(option, **OPTIONS[option])
            if option == "--models" and name in READ_JOB_FILES:
                action.help = "default: models.toml beside the job or in this folder"
        return subparser

    def slots(subparser: argparse.ArgumentParser, flag: str, least: int) -> None:
        subparser.add_argument(
            flag, type=_between(least, 4096), default=_cores(), metavar="N", help="runs at a time (default: one a core)"
        )

    init = command("init", "write a small study that runs as it is")
    init.add_argument("folder", type=Path, nargs="?", default=Path(), help="default: this one")

    run = command("run", "screen a model on this machine", "job", "--models", "--data", "--json")
    slots(run, "--workers", 0)
    run.add_argument("--max-runs", type=_between(1, 10**8), metavar="N", help="a budget in place of the job's own")
    run.add_argument("--fresh", action="store_true", help="start anew, and take no stored run")
    run.add_argument("--report", type=Path, metavar="FILE", help="default: JOB-report.html in the data folder")

    trial = command("try", "run a model once, at its nominal values", "--models", "--data")
    trial.add_argument("--json", action="store_true", help="print its inputs and outputs as JSON")
    trial.add_argument("job", type=Path, help="a job file, or the name of a model that has its own factors")

    serve = command("serve", "start the API, the controller and local workers", "--models", "--data")
    slots(serve, "--workers", 0)
    serve.add_argument("--port", type=_between(0, 65535), default=8000, metavar="P", help="default: 8000")
    serve.add_argument("--host", default="127.0.0.1", help="default: 127.0.0.1; any other needs CMM_TOKEN")
    serve.add_argument("--no-controller", action="store_true", help="leave that to cmm controller")

    worker = command("worker", "make runs for a running service", "--models", "--data")
    slots(worker, "--slots", 1)
    worker.add_argument("--name", help="how the service lists it")
    worker.add_argument("--id", help=argparse.SUPPRESS)  # an embedded service gives its worker the same at each start
    command("controller", "plan runs for a running service", "--models", "--data")

    command("submit", "send a job to a service, and print its id", "job", "--url", "--wait", "--json")
    listing = command("jobs", "list jobs, newest first", "--url", "--data")
    listing.add_argument("--json", action="store_true", help="print them as a JSON list")
    status = command("status", "show a job's results so far", "--url", "--data", "--wait", "--json")
    status.add_argument("id", help=BY_ID_OR_FILE)
    command("pause", "start no more runs of a job", "id", "--url", "--data")
    resume = command("resume", "carry on a paused or exhausted job", "id", "--url", "--data")
    resume.add_argument("--max-runs", type=_between(1, 10**8), metavar="N", help="a higher budget")
    command("cancel", "stop a job and its simulators", "--url", "--data").add_argument("id", help=BY_ID_OR_FILE)
    report = command("report", "save a job's report, as HTML", "--url", "--data")
    report.add_argument("id", help=BY_ID_OR_FILE)
    report.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: ID-report.html")
    plot = command("plot", "save a figure, at the width of a journal's column", "--url", "--data", "--models")
    plot.add_argument("id", help=BY_ID_OR_FILE)
    plot.add_argument("-o", dest="file", type=Path, required=True, metavar="FILE", help="ending in .pdf, .svg or .png")
    plot.add_argument("--kind", metavar="K", help=KINDS)
    relabel = "show an output, a series' axis or a factor as TEXT, such as 'T=temperature [K]'; may be repeated"
    plot.add_argument("--label", action="append", metavar="NAME=TEXT", help=relabel)
    plot.add_argument("--descriptions", action="store_true", help="show the factors by their descriptions")
    plot.add_argument("--output", metavar="NAME", help="the model's output or series to draw (default: the first)")
    summary = "write the job for the next study, with the fixed factors as constants"
    reduce = command("reduce", summary, "--url", "--models", "--data")
    reduce.add_argument("job", type=Path, help="a job file that cmm run has finished, or a job's id")
    leading = "keep the N leading factors, and say what that loses, with its interval; it is not a certificate"
    reduce.add_argument("--keep", type=_between(1, FACTORS), metavar="N", help=leading)
    reduce.add_argument("-o", "--output", type=Path, metavar="FILE", help="YAML or JSON (default: print JSON)")

    factors = command("factors", "print a factor table as a job's list of factors", "--column", "--sheet")
    factors.add_argument("file", type=Path, help="CSV, TSV, xlsx, or a file of PEtab, PEST, Dakota or SALib")
    design = command("design", "write the runs of a fixed job, to make them elsewhere", "job", "--models")
    design.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="CSV, or SALib's format for .txt (default: print)"
    )
    summary = "give Sobol' indices from a sample that was run elsewhere, or elementary effects from a Morris design"
    analyze = command("analyze", summary, "--json", "--column", "--sheet")
    described = analyze.add_mutually_exclusive_group(required=True)
    described.add_argument("--factors", type=Path, metavar="FILE", help="a factor table or a job")
    columns = "in place of a factor table: these columns are the factors, distributed as in the sample"
    described.add_argument("--factor-columns", type=_names, metavar="A,B,…", help=columns)
    for flag, holds in (("inputs", "a row a run"), ("outputs", "a row a run"), ("table", "inputs and outputs in one")):
        analyze.add_argument(f"--{flag}", type=Path, metavar="FILE", help=holds)
    analyze.add_argument("--id", metavar="COLUMN", help="the column that numbers the runs, from 0 or 1")
    analyze.add_argument("--missing", action="append", metavar="VALUE", help="marks a failed run; may be repeated")
    analyze.add_argument("--partial", action="store_true", help="analyse the finished part of a design")
    analyze.add_argument("--only", action="append", metavar="NAME", help="an output to analyse; may be repeated")
    analyze.add_argument("--by", metavar="COLUMN", help="analyse the rows of each of its values apart, or as a series")
    analyze.add_argument("--unit-scale", action="store_true", help="the inputs are positions from 0 to 1, not values")
    analyze.add_argument("--share", type=float, metavar="S", help="of the variance that a sample's certificate allows")
    analyze.add_argument("--aggregate", nargs="*", metavar="NAME", help="judge each series, or these, as one output")
    analyze._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e30 is a value, not a flag
    analyze.add_argument("--report", type=Path, metavar="FILE", help="also save the HTML report")
    return top
