"""Failed runs that a model marks with a mask."""

from typing import Any

import numpy as np


def unmasked(values: Any) -> Any:
    """A masked array with NaN in its gaps, since NumPy would drop the mask. Anything else is left as it is."""
    return np.ma.filled(values.astype(float), np.nan) if isinstance(values, np.ma.MaskedArray) else values
