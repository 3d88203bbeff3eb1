"""Names for array types. Shapes are given where the arrays are used."""

import numpy as np
from numpy.typing import NDArray

BoolArray = NDArray[np.bool_]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]
Observations = NDArray[np.float32]
