"""`cmm factors`: show how a factor table is read."""

import json
import sys
from argparse import Namespace

from cmm.files.factor_tables import read_factors
from cmm.files.tables.header import check_columns
from cmm.views.factors import as_lines, understood
from cmm_cli.printing import note


def main(options: Namespace) -> int:
    listed = read_factors(options.file, check_columns(dict(options.column or ())), options.sheet)
    plain = not (sys.stdout.encoding or "").lower().startswith("utf")
    print("[" + ",\n ".join(json.dumps(factor, ensure_ascii=plain) for factor in listed) + "]", flush=True)
    note("\n".join(as_lines(understood(listed))))
    return 0
