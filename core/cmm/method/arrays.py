"""Array types, and a JSON form of arrays that keeps every bit."""

import base64
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from cmm.method.json_values import Json

_PACKED = GetPydanticSchema(
    lambda *_: core_schema.no_info_plain_validator_function(
        unpack, serialization=core_schema.plain_serializer_function_ser_schema(pack)
    )
)
Floats = Annotated[NDArray[np.float64], _PACKED]
Ints = Annotated[NDArray[np.int64], _PACKED]
Bools = Annotated[NDArray[np.bool_], _PACKED]


def pack(array: NDArray[Any]) -> Json:
    data = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": list(array.shape), "data": data}


def unpack(packed: Json) -> NDArray[Any]:
    flat = np.frombuffer(base64.b64decode(packed["data"]), dtype=packed["dtype"])
    return flat.reshape(packed["shape"]).copy()
