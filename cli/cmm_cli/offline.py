"""Commands that need no service: `factors`, `design` and `analyze`."""

import io
import json
import secrets
import sys
from argparse import Namespace
from pathlib import Path

from cmm.files.documents import SUFFIXES, read_document
from cmm.files.factor_tables import read_factors
from cmm.files.jobs import read_job
from cmm.files.runs.writing import write_design
from cmm.files.tables.header import check_columns
from cmm.method.arrays import Json
from cmm.method.engine.accept import resolve
from cmm.method.job.errors import InputError
from cmm.offline import analyze as analyze_runs
from cmm.offline import design_runs, design_size
from cmm.views.factors import as_lines, understood
from cmm_cli.local_job import LocalJob
from cmm_cli.show import note, show


def _factors(options: Namespace, path: Path) -> list[Json]:
    return read_factors(path, check_columns(dict(options.column or ())), options.sheet)


def factors(options: Namespace) -> int:
    listed = _factors(options, options.file)
    plain = not (sys.stdout.encoding or "").lower().startswith("utf")
    print("[" + ",\n ".join(json.dumps(factor, ensure_ascii=plain) for factor in listed) + "]", flush=True)
    note("\n".join(as_lines(understood(listed))))
    return 0


def design(options: Namespace) -> int:
    seed, document = secrets.randbits(31), read_job(options.job)
    job = resolve(document, seed) if "factors" in document else LocalJob.read(options).resolved(seed)
    size = design_size(job)
    names = [factor.name for factor in job.factors] + ["seed"] * job.stochastic
    bare = options.output is not None and options.output.suffix == ".txt"
    if bare and (job.stochastic or any(factor.choices for factor in job.factors)):
        raise InputError("SALib's format has no place for seeds or choices; write a .csv file")
    table = io.StringIO()
    write_design(table, names, design_runs(job), bare=bare)
    if options.output is None:
        print(table.getvalue(), end="")
    elif options.output.is_file() and options.output.read_bytes() not in (b"", table.getvalue().encode()):
        raise InputError(
            f"{options.output} holds something else, perhaps a design that has been run; choose another name"
        )
    else:
        options.output.write_bytes(table.getvalue().encode())
    note(f"{size} runs, from seed {job.seed}. Keep their order in the outputs, or number them there.")
    return 0


def analyze(options: Namespace) -> int:
    if bool(options.table) == bool(options.inputs) or bool(options.inputs) != bool(options.outputs):
        raise InputError("give --inputs and --outputs, or one --table that holds both")
    if options.factors.suffix.lower() in SUFFIXES:
        job = read_document(options.factors)
        if isinstance(job, dict) and job.get("constraints"):
            raise InputError("analyze cannot undo constraints, which move several factors in a step; use cmm run")
    # It is read within the analysis, whose status then says what was assumed.
    listed = {"table": options.factors, "columns": dict(options.column or ()), "sheet": options.sheet}
    choices = {name: getattr(options, name) for name in ("id", "partial", "only", "by", "unit_scale")}
    result = analyze_runs(
        listed, options.table or options.inputs, options.outputs, missing=options.missing or (), **choices
    )
    show(result.to_dict(), as_json=options.json)
    if options.report:
        result.save_report(options.report)
    return 0
