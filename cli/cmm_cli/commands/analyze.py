"""`cmm analyze`: Sobol' indices or elementary effects from runs that were made elsewhere."""

from argparse import Namespace

from cmm.files.jobs import keys_beside_factors
from cmm.method.job.errors import InputError
from cmm.offline import analyze
from cmm_cli.printing import show


def main(options: Namespace) -> int:
    if bool(options.table) == bool(options.inputs) or bool(options.inputs) != bool(options.outputs):
        raise InputError("give --inputs and --outputs, or one --table that holds both")
    if options.factor_columns and (options.column or options.sheet):
        raise InputError("--column and --sheet say how to read a factor table; give --factors, or leave them out")
    job = keys_beside_factors(options.factors) if options.factors else {}
    if job.get("constraints"):
        raise InputError("analyze cannot undo constraints; use cmm run, and give a sample to it as earlier_runs")
    # It is read within the analysis, whose status then says what was assumed.
    table = {"table": options.factors, "columns": dict(options.column or ()), "sheet": options.sheet}
    listed = options.factor_columns or table
    choices = {name: getattr(options, name) for name in ("id", "partial", "only", "by", "unit_scale")}
    choices |= {key: job.get(key) for key in ("tails", "beta", "correlations")}
    choices["share"] = job.get("share") if options.share is None else options.share
    choices["aggregate"] = job.get("aggregate") if options.aggregate is None else options.aggregate or True
    result = analyze(listed, options.table or options.inputs, options.outputs, missing=options.missing or (), **choices)
    show(result.to_dict(), as_json=options.json)
    if options.report:
        result.save_report(options.report)
    return 0
