"""Array types, and a JSON form of arrays that keeps every bit."""

import base64
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

_PACKED = GetPydanticSchema(
    lambda *_: core_schema.no_info_plain_validator_function(
        unpack, serialization=core_schema.plain_serializer_function_ser_schema(pack)
    )
)
Floats = Annotated[NDArray[np.float64], _PACKED]
Ints = Annotated[NDArray[np.int64], _PACKED]
Bools = Annotated[NDArray[np.bool_], _PACKED]
Json = dict[str, Any]


def pack(array: NDArray[Any]) -> Json:
    data = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": list(array.shape), "data": data}


def unpack(packed: Json) -> NDArray[Any]:
    flat = np.frombuffer(base64.b64decode(packed["data"]), dtype=packed["dtype"])
    return flat.reshape(packed["shape"]).copy()


def listed(values: Floats) -> Any:
    """Nested lists for JSON, with None where a number does not exist."""
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()


def number(value: Any) -> float | None:
    """A float for JSON: None where the number does not exist."""
    return float(value) if np.isfinite(value) else None
