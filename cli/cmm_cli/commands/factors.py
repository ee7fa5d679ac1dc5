"""`cmm factors`: show how a factor table is read."""

import json
import sys
from argparse import Namespace

from cmm.files.factor_tables import read_factors
from cmm.files.jobs import keys_beside_factors
from cmm.files.tables.header import check_columns
from cmm.method.job.factors import DEFAULT_TAILS
from cmm.method.job.spec import Job
from cmm.views.factors import as_lines, understood
from cmm_cli.printing import note


def main(options: Namespace) -> int:
    listed = read_factors(options.file, check_columns(dict(options.column or ())), options.sheet)
    tails = Job.parse(
        {"factors": listed[:1], "tails": keys_beside_factors(options.file).get("tails", DEFAULT_TAILS)}
    ).tails
    plain = not (sys.stdout.encoding or "").lower().startswith("utf")
    print("[" + ",\n ".join(json.dumps(factor, ensure_ascii=plain) for factor in listed) + "]", flush=True)
    note("\n".join(as_lines(understood(listed, tails))))
    return 0
