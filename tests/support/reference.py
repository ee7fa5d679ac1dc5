"""The reference's tables of keys, from their descriptions. `python -m tests.support.reference` writes them."""

import json

from benchmarks.harness import publish, table
from cmm.method.job.factors import Factor
from cmm.method.job.spec import Job


def keys_of(model):
    def row(name, field):
        default = field.default if isinstance(field.default, str) else None
        default = json.dumps(field.default) if isinstance(field.default, int | float) else default
        return f"`{name}`", f"`{default}`" if default else "", " ".join(field.description.split()).removesuffix(".")

    return table(["Key", "Default", "Meaning"], [row(*item) for item in model.model_fields.items()])


TABLES = {"job": keys_of(Job), "factor": keys_of(Factor)}

if __name__ == "__main__":
    for name, text in TABLES.items():
        publish("reference.md", name, text, write=True)
