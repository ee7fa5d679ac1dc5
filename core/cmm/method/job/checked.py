"""Documents that pydantic checks, with its errors put in our words."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails

from cmm.method.job import limits
from cmm.method.job.errors import InputError, Problem, nearest, shown

MOST_PROBLEMS = 20


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _printable(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", text):
        raise ValueError(f"{shown(text)} is blank or has control characters; use printable text")
    return text


def _encodable(text: str) -> str:
    if re.search(r"[\x00\ud800-\udfff]", text):
        raise ValueError(f"{shown(text)} has characters that cannot be stored; use printable text")
    return text


Prose = Annotated[str, AfterValidator(_encodable)]  # text that is only ever shown, and may have several lines
Whole = Annotated[int, BeforeValidator(_whole)]
Name = Annotated[str, Field(min_length=1, max_length=limits.NAME_LENGTH), AfterValidator(_printable)]


class Checked(BaseModel):
    """A document in which every key is known and nothing is silently converted."""

    model_config = ConfigDict(strict=True, frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key {shown(key)}; {nearest(str(key), cls.model_fields)}")
        return data

    @classmethod
    def parse(cls, data: object) -> Self:
        with in_our_words():
            return cls.model_validate(data)


class Described(Checked):
    """The text under each field is that key's one description. The schema, the help and the reference come from it."""

    model_config = ConfigDict(use_attribute_docstrings=True)


@contextmanager
def in_our_words() -> Iterator[None]:
    """Raises pydantic's errors as an InputError."""
    try:
        yield
    except ValidationError as error:
        first, *more = [_problem(details) for details in error.errors()[:MOST_PROBLEMS]]
        raise InputError(first.message, *first.location, more=more) from None


def _problem(details: ErrorDetails) -> Problem:
    location = tuple(part if isinstance(part, int) else shown(part)[1:-1] for part in details["loc"])
    if details["type"] == "value_error":
        return Problem(location, str(details["ctx"]["error"]))
    if details["type"] == "missing":
        return Problem(location, "is required; add it")
    if details["type"] in ("too_long", "too_short"):
        return Problem(location, details["msg"].replace(" after validation", ""))
    rule = "should be a mapping of keys to values" if details["type"] == "model_type" else details["msg"]
    return Problem(location, f"{shown(details['input'])} {rule.removeprefix('Input ')}")
