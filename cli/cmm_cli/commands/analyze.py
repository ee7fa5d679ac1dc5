"""`cmm analyze`: elementary effects from runs that were made elsewhere."""

from argparse import Namespace

from cmm.files.jobs import keys_beside_factors
from cmm.method.job.errors import InputError
from cmm.offline import analyze
from cmm_cli.printing import show


def main(options: Namespace) -> int:
    if bool(options.table) == bool(options.inputs) or bool(options.inputs) != bool(options.outputs):
        raise InputError("give --inputs and --outputs, or one --table that holds both")
    job = keys_beside_factors(options.factors)
    if job.get("constraints"):
        raise InputError("analyze cannot undo constraints, which move several factors in a step; use cmm run")
    # It is read within the analysis, whose status then says what was assumed.
    listed = {"table": options.factors, "columns": dict(options.column or ()), "sheet": options.sheet}
    choices = {name: getattr(options, name) for name in ("id", "partial", "only", "by", "unit_scale")}
    choices["tails"] = job.get("tails")
    result = analyze(listed, options.table or options.inputs, options.outputs, missing=options.missing or (), **choices)
    show(result.to_dict(), as_json=options.json)
    if options.report:
        result.save_report(options.report)
    return 0
