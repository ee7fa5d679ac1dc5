"""A job file and its model, checked before anything is started."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path

from cmm.files.jobs import read_job
from cmm.files.models import Model, Models, model_of, read_models, with_model_factors
from cmm.method.engine.accept import resolve
from cmm.method.job.spec import Job
from cmm.method.json_values import Json
from cmm_cli.settings import models_path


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

    def key(self) -> str:
        from cmm.service.carrying_on import job_key  # `cmm try` need not load the database

        return job_key(self.document, self.model)
