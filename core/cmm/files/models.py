"""The models file. Reading it loads no model's code."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cmm import morris20
from cmm.files.documents import read_document
from cmm.files.jobs import with_tables_read, with_warnings
from cmm.method.job import limits
from cmm.method.job.checked import Checked, Name, Whole
from cmm.method.job.errors import InputError, nearest, shown
from cmm.method.job.factors import Factor
from cmm.method.job.spec import Job
from cmm.method.json_values import Json


def _inside(name: str) -> str:
    if not name or Path(name).is_absolute() or ".." in Path(name).parts:
        raise ValueError(f"{name!r} is not inside the run's folder; use a relative path without ..")
    return name


RunPath = Annotated[str, AfterValidator(_inside)]


class OutputPattern(Checked):
    file: RunPath = "stdout"
    regex: str | None = None
    column: Name | Annotated[int, Field(ge=1)] | None = None  # a heading, or a place from 1
    reduce: Literal["last", "first", "min", "max", "mean", "sum", "all"] = "last"
    along: Name | Annotated[int, Field(ge=1)] | None = None  # the column that is the series' axis
    at: Annotated[list[Annotated[float, Field(allow_inf_nan=False)]], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check_axis(self) -> Self:
        if self.at is not None and self.along is None:
            raise ValueError("at needs along, the column that its values are of, such as the time")
        if self.along is not None and (self.column is None or self.reduce != "all"):
            raise ValueError('along gives a series its axis; give a column with reduce = "all", or remove it')
        if len(at := self.at or []) > limits.OUTPUTS:
            raise ValueError(f"at has {len(at)} values, above the limit of {limits.OUTPUTS} outputs; give fewer")
        if len(set(at)) < len(at) or at not in (sorted(at), sorted(at, reverse=True)):
            raise ValueError(
                f"the values of at, {shown(at)}, neither rise nor fall throughout; list each once, in order"
            )
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.regex is None) == (self.column is None):
            raise ValueError("give either a regex, or the column of a table")
        if self.regex is None:
            return self
        if self.reduce != "last":
            raise ValueError("reduce applies to a column; of a regex, the last match counts")
        try:
            groups = re.compile(self.regex).groups
        except re.error as error:
            raise ValueError(f"{self.regex!r} is not a regular expression: {error}") from None
        if groups != 1:
            raise ValueError(f"{self.regex!r} has {groups} groups; put one pair of brackets round the number")
        return self


class UmBridge(Checked):
    url: str = Field(pattern=r"^https?://")
    name: str
    config: dict[str, Any] = Field(default_factory=dict)


class Entry(Checked):
    python: str | None = None
    interpreter: str | None = None
    command: Annotated[list[str], Field(min_length=1)] | None = None
    templates: dict[RunPath, str] = Field(default_factory=dict)
    files: list[str] = Field(default_factory=list)
    outputs: dict[Name, OutputPattern] = Field(default_factory=dict)
    umbridge: UmBridge | None = None
    missing: list[float] = Field(default_factory=list, max_length=100)
    timeout: Annotated[float, Field(gt=0, le=1e8)] | None = None
    attempts: Whole = Field(1, ge=1, le=100)
    patience: Annotated[float, Field(ge=0, le=1e8)] = 600
    concurrency: Annotated[Whole, Field(ge=1)] | None = None
    queue: Name | None = None
    factors: list[Factor] | None = None
    reading_warnings: list[str] = Field(default_factory=list)  # filled in when `factors` names a table
    description: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_shell_lines(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(line := data.get("command"), str):
            raise ValueError(f"command runs with no shell, so it is a list of words, such as {line.split()}")
        return data

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(kind is not None for kind in (self.python, self.command, self.umbridge)) != 1:
            raise ValueError("give exactly one of python, command and umbridge")
        if self.python is not None and not re.fullmatch(r".+:[\w.]+", self.python):
            raise ValueError(f"python {self.python!r} names no function; write file.py:function or module:function")
        if self.interpreter and not self.python:
            raise ValueError("interpreter applies to python models; remove it")
        if (self.templates or self.outputs) and not self.command:
            raise ValueError("templates and outputs apply to command models; remove them")
        return self


class _ModelsFile(Checked):
    models: dict[Name, Entry] = Field(default_factory=dict)


@dataclass(frozen=True)
class Model:
    name: str
    entry: Entry
    folder: Path

    @property
    def queue(self) -> str:
        return f"cmm.{self.entry.queue or self.name}"

    @property
    def kind(self) -> str:
        return "python" if self.entry.python else "command" if self.entry.command else "umbridge"

    def factors(self) -> list[Json] | None:
        return [factor.to_dict() for factor in self.entry.factors] if self.entry.factors else None


Models = dict[str, Model]
BUILT_IN = {
    "morris20": ("minus", "Morris's 20-factor test function, with β_ij = −15"),
    "morris20-plus": ("plus", "The same with β_ij = +15, as Shi and Chen print it"),
}


def read_models(path: Path | None) -> Models:
    """The file's models, followed by the built-in ones."""
    models = {}
    if path is not None:
        document, folder = read_document(path), path.absolute().parent
        listed = document.get("models") if isinstance(document, dict) else None
        try:
            if isinstance(listed, dict):
                entries = {n: with_tables_read(e, folder) if isinstance(e, dict) else e for n, e in listed.items()}
                document = document | {"models": entries}
            models = {name: Model(name, entry, folder) for name, entry in _ModelsFile.parse(document).models.items()}
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
    for name, (function, description) in BUILT_IN.items():
        entry = {"python": f"cmm.morris20:{function}", "factors": morris20.FACTORS, "description": description}
        models.setdefault(name, Model(name, Entry.parse(entry), Path(morris20.__file__).parent.parent))
    return models


def model_of(job: Json, models: Models) -> Model:
    name = job.get("model")
    if not isinstance(name, str):
        raise InputError(f"name a registered model; {nearest('', models)}", "model")
    if name not in models:
        raise InputError(f"unknown model {name[:80]!r}; {nearest(name, models)} (see models.toml)", "model")
    return models[name]


def with_model_factors(job: Json, model: Model) -> Json:
    """The job with the model's own factors, if it gives none."""
    if job.get("factors") is not None:
        return job
    if model.entry.factors is None:
        raise InputError(f"model {model.name!r} has no factors of its own; list them in the job", "factors")
    return with_warnings(job | {"factors": model.factors()}, model.entry.reading_warnings)


def listed_factors(job: Json, model: Model) -> list[Json]:
    """The job's factors or else the model's, checked and as they are stored. None if a reused job supplies them."""
    if job.get("reuse") is not None and job.get("factors") is None:
        return []
    listed = with_model_factors(job, model)["factors"]
    return [factor.to_dict() for factor in Job.parse({"factors": listed}).factors]
