"""Names for the array types used throughout, and the indices of a ragged array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

IntArray = NDArray[np.int64]
FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
AnyArray = NDArray[Any]


def ragged_indices(lengths: IntArray) -> tuple[IntArray, IntArray]:
    """Return the row and the column of each entry of an array whose rows have these lengths, row by row."""
    rows = np.repeat(np.arange(len(lengths)), lengths)
    return rows, np.arange(len(rows)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
