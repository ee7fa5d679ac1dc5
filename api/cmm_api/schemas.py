"""The OpenAPI descriptions of bodies that the routes read and write themselves."""

from typing import Any

from cmm.method.job.checked import Checked
from cmm.method.job.spec import Job, RunCount
from cmm.method.rules.registry import RULES

EXAMPLE = {
    "model": "morris20",
    "tests": {"main": {"negligible": 20, "important": 30}, "interaction": {"negligible": 40, "important": 60}},
    "alpha": 0.1,
    "beta": 0.1,
    "seed": 1,
}


class Resume(Checked):
    max_runs: RunCount | None = None


def json_body(name: str, example: object, *, required: bool = True) -> dict[str, Any]:
    content = {"schema": {"$ref": f"#/components/schemas/{name}"}, "example": example}
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


def complete(schemas: dict[str, Any]) -> None:
    """Add the bodies to the schemas that FastAPI found."""
    job = Job.model_json_schema(ref_template="#/components/schemas/{model}")
    job["properties"]["rule"] |= {"enum": list(RULES)}
    job["required"] = ["model"]  # a model may bring its own factors
    schemas |= job.pop("$defs") | {"Job": job, "Resume": Resume.model_json_schema()}
    schemas["Status"]["properties"]["spec"] = {"$ref": "#/components/schemas/Job"}
