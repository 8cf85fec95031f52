"""Names for the array types that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
"""A NumPy array: float64 unless its name says it holds indices or flags."""

Matrix: TypeAlias = Any
"""A two-dimensional NumPy array or SciPy sparse array."""

EPS = float(np.finfo(np.float64).eps)
