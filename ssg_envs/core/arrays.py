"""Aliases for array types, and a helper for flat indexing. Shapes are stated where an array is used."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
Int8Array = NDArray[np.int8]
Observations = NDArray[np.float32]
StateDict = dict[str, Any]  # A checkpoint's JSON values and NumPy arrays, nested in dicts and lists.


@functools.lru_cache(maxsize=16)
def row_starts(rows: int, width: int) -> IntArray:
    """Where each row of a (rows, width) array starts in its flat form, as a read-only column."""
    starts = width * np.arange(rows)[:, None]
    starts.flags.writeable = False
    return starts
