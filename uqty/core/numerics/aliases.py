"""Type aliases used throughout the package."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = "np.ndarray[Any, np.dtype[Any]]"
Shape: TypeAlias = tuple[int, ...]
#: A number, or an ndarray that broadcasts against the array it belongs to.
Factor: TypeAlias = Any
#: A finite two-dimensional ndarray, or a `scipy.sparse.csr_array` with no stored zeros.
Matrix: TypeAlias = Any
#: A numpy operation that only moves elements about: a slice, a transpose, a gather.
Move: TypeAlias = Callable[[Any], Any]
