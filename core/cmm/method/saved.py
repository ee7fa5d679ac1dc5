"""State that is stored in a checkpoint. Each field has a key of its own, so its attribute can be renamed."""

from typing import Annotated, Any, ClassVar, get_args, get_type_hints

from pydantic import Field, TypeAdapter
from pydantic.fields import FieldInfo

from cmm.method.json_values import Json


def saved_as(key: str) -> Any:
    """Name the key under which a field is stored, as in `count: Annotated[int, saved_as("n")]`.

    It serves the attributes of a `Saved` class, and the fields of any dataclass that those hold.
    A key is part of the stored format, and must never change.
    """
    return Field(alias=key)


class Saved:
    """An object whose state is the attributes that its class annotates with `saved_as`."""

    _saved_fields: ClassVar[list[tuple[str, str, TypeAdapter[Any]]]]  # attribute, key and type

    def __init_subclass__(cls) -> None:
        cls._saved_fields = []
        for attribute, hint in get_type_hints(cls, include_extras=True).items():
            arguments = get_args(hint)
            if arguments and isinstance(arguments[-1], FieldInfo) and (key := arguments[-1].alias):
                kind: Any = Annotated[arguments[:-1]] if len(arguments) > 2 else arguments[0]
                cls._saved_fields.append((attribute, key, TypeAdapter(kind)))

    def save(self) -> Json:
        return {
            key: adapter.dump_python(getattr(self, attribute), mode="json", by_alias=True)
            for attribute, key, adapter in self._saved_fields
        }

    def restore(self, saved: Json) -> None:
        for attribute, key, adapter in self._saved_fields:
            setattr(self, attribute, adapter.validate_python(saved[key]))
