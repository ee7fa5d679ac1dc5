"""The type of a JSON object, and numbers as JSON can hold them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Json = dict[str, Any]


def listed(values: NDArray[np.float64]) -> Any:
    """Nested lists for JSON, with None where a number does not exist."""
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return cells.tolist()


def number(value: Any) -> float | None:
    """A float for JSON: None where the number does not exist."""
    return float(value) if np.isfinite(value) else None
