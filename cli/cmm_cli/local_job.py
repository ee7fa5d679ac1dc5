"""A job file and its model, checked before anything is started."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from cmm.files.jobs import read_job
from cmm.files.models import Model, Models, model_of, read_models, with_model_factors
from cmm.method.arrays import Json
from cmm.method.engine.accept import resolve
from cmm.method.job.spec import Job, without_labels
from cmm_cli.settings import models_path

# The budget and the parallelism change no verdict, so a job carries on although they have changed.
LIMITS = ("max_runs", "parallelism")


@dataclass(frozen=True)
class LocalJob:
    document: Json
    models_file: Path | None
    models: Models
    model: Model

    @classmethod
    def read(cls, options: Namespace) -> "LocalJob":
        """`options.job` is a file, or the name of a model that has its own factors."""
        models_file = models_path(options.models, options.job)
        models = read_models(models_file)
        named = str(options.job) in models and not options.job.is_file()
        document = {"model": str(options.job)} if named else read_job(options.job)
        return cls(document, models_file, models, model_of(document, models))

    def resolved(self, fresh_seed: int = 0) -> Job:
        return resolve(with_model_factors(self.document, self.model), fresh_seed)

    def factors(self) -> list[Json]:
        """None at all if they are left to a reused job."""
        if self.document.get("reuse") is not None and self.document.get("factors") is None:
            return []
        listed = with_model_factors(self.document, self.model)["factors"]
        return [factor.to_dict() for factor in Job.parse({"factors": listed}).factors]

    def key(self) -> str:
        """What `cmm run` finds the stored job by. If this changes for the same files, users' jobs start anew."""
        from cmm.service.commands import digest, version_of  # `cmm try` need not load the database

        defining = {key: value for key, value in without_labels(self.document).items() if key not in LIMITS}
        defining |= {"factors": _without_nominals(defining["factors"])} if "factors" in defining else {}
        of_model = without_labels({"factors": self.model.factors()})["factors"]
        return "run-" + digest([defining, _without_nominals(of_model), version_of(self.model)])


def _without_nominals(factors: object) -> object:
    """A table's nominal values were once passed over, and they change no verdict."""
    if not isinstance(factors, list):
        return factors
    return [
        {key: value for key, value in own.items() if key != "nominal" or "percent" in own}
        if isinstance(own, dict)
        else own
        for own in factors
    ]
