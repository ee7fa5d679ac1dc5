"""A job and its factors as classes, which an editor can complete and explain. They work wherever a dict does."""

import inspect
import textwrap
from collections.abc import Generator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import BaseModel, Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from cmm.files.jobs import with_tables_read
from cmm.method.engine.accept import plain
from cmm.method.job import factors, limits, spec
from cmm.method.job.checked import Checked, in_our_words
from cmm.method.job.errors import InputError, shown
from cmm.method.json_values import Json
from cmm.method.rules.registry import RULES

Model = TypeVar("Model", bound=BaseModel)

if TYPE_CHECKING:
    from pydantic._internal._model_construction import ModelMetaclass as _Brief
else:

    class _Brief(type(BaseModel)):
        """`help` describes what `dir` lists of a class, which would be 500 lines on pydantic's own methods."""

        def __dir__(cls) -> list[str]:
            return []


def _with_parameters(model: type[Model]) -> type[Model]:
    """Put its fields into its docstring, from their descriptions, and without their checks into its signature."""
    lines, parameters = ["Parameters", "----------"], []
    for name, field in model.model_fields.items():
        default = {} if isinstance(field.default, BaseModel) else field.default
        default = inspect.Parameter.empty if field.is_required() else default
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
        lines.append(name if field.is_required() or default in (None, {}) else f"{name} : default {default!r}")
        lines += textwrap.wrap(field.description or "", 100, initial_indent="    ", subsequent_indent="    ")
    opening, heading, examples = inspect.cleandoc(model.__doc__ or "").partition("Examples\n")
    model.__doc__ = opening + "\n".join(lines) + "\n\n" + heading + examples
    model.__signature__ = inspect.Signature(parameters)
    return model


class _AsGiven(Checked, metaclass=_Brief):
    """It gives back only the keys that it was given, since the defaults of the others depend on the rule."""

    if not TYPE_CHECKING:  # an editor makes the signature from the fields

        def __init__(self, /, **keys: Any) -> None:
            with in_our_words():
                super().__init__(**keys)

        __init__.__pydantic_base_init__ = True  # so that a Job does not call it for each of its factors

        def __setattr__(self, name: str, value: object) -> None:
            if name.startswith("_"):  # a subclass's private attribute
                return super().__setattr__(name, value)
            kind = type(self).__name__
            remedy = f"make another with cmm.{kind}(**dict({kind.lower()}) | {{{name!r}: {shown(value)}}})"
            raise InputError(f"a {kind} cannot be changed, as it is checked when it is made; {remedy}", name)

    @model_serializer(mode="wrap")
    def _only_given(self, serialize: SerializerFunctionWrapHandler) -> Json:
        return {key: value for key, value in serialize(self).items() if key in self.model_fields_set}

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        return ((key, value) for key, value in super().__iter__() if key in self.model_fields_set)

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return [(key, value) for key, value in self if value is not None or key == "share"]


@_with_parameters
class Factor(_AsGiven, factors.Factor):
    """One uncertain input of a model.

    It has a name and exactly one form: `low` and `high`, `nominal` and `percent`, `choices`, or a `distribution`.
    A bad one raises ValueError.

    Examples
    --------
    >>> cmm.Factor(name="conductivity", low=1e-6, high=1e-3, scale="log", unit="m/s").high
    0.001
    >>> cmm.Factor(name="load", nominal=10, percent=20).low
    8.0
    >>> cmm.Factor(name="yield", distribution="norm", parameters={"loc": 355, "scale": 20}).distribution
    'norm'
    """

    @model_validator(mode="before")
    @classmethod
    def _take_what_a_dict_may_hold(cls, data: Any) -> Any:
        return plain(data)


@_with_parameters
class Job(_AsGiven, spec.Job):
    """What to screen, under which rule, and at which error rates.

    A dict with the same keys does as well. A key that is left out gets the default of the job's rule once the job
    is screened, and the result's ``spec`` shows them all. Until then `pilot` reads as the rule's default, and the
    other keys that depend on the rule as None or as empty. A bad value raises ValueError here, and keys that do not
    fit together do so then. It is a pydantic model that cannot be changed, so make another from it.

    Examples
    --------
    >>> factors = [cmm.Factor(name=name, low=1, high=2) for name in ("a", "b", "c")]
    >>> job = cmm.Job(factors=factors, rule="variance", share=0.02, seed=1)
    >>> cmm.screen(lambda x: x["a"] * x["b"] + 0.01 * x["c"], job).kept
    ['a', 'b']
    >>> cmm.Job(model="morris20", max_runs=500).model_dump()
    {'model': 'morris20', 'max_runs': 500}
    >>> cmm.Job(**dict(job) | {"seed": 2}).seed
    2
    """

    factors: list[Factor] | None = Field(  # type: ignore[assignment]
        default=None, min_length=1, max_length=limits.FACTORS, description=spec.Job.model_fields["factors"].description
    )
    if TYPE_CHECKING:  # these have no public classes, and are given as dicts
        tests: Mapping[str, Mapping[str, Any]] = Field(default={})  # type: ignore[assignment]
        earlier_runs: Any = None
        correlations: Sequence[Mapping[str, Any]] | None = None  # type: ignore[assignment]
        constraints: Sequence[Mapping[str, Any]] | None = None  # type: ignore[assignment]
    else:

        def __getattribute__(self, name: str) -> Any:
            """`pilot` has a default of its own, which some rules replace."""
            value = super().__getattribute__(name)
            if name == "pilot" and name not in self.model_fields_set and self.rule in RULES:
                return RULES[self.rule].defaults(self).get(name, value)
            return value

    @model_validator(mode="before")
    @classmethod
    def _take_what_a_dict_may_hold(cls, data: Any) -> Any:
        return plain(with_tables_read(data)) if isinstance(data, Mapping) else data
