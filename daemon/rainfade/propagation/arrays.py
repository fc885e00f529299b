"""The array types that the formulas share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def floats(values: ArrayLike) -> Floats:
    """Return numbers as a float array, without a copy where they already are one."""
    return np.asarray(values, dtype=np.float64)
