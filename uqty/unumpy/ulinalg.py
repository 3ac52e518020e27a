"""Matrix inverses under the names that the uncertainties package gives them."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dispatch.mechanisms import as_uarray
from uqty.core.values.array.uarray import UArray
from uqty.core.warning import warn

__all__ = ["inv", "pinv"]


def __dir__() -> list[str]:
    return __all__


def inv(m: Any) -> Any:
    """`np.linalg.inv` for any array or nested list of uncertain values.

    >>> print(uq.unumpy.ulinalg.inv([[uq.ufloat(2.0, 0.4)]]))
    [[0.50 ± 0.10]]
    """
    return np.linalg.inv(_operand(m))


def pinv(m: Any, rcond: float = 1e-15) -> Any:
    """`np.linalg.pinv` for any array or nested list of uncertain values.

    >>> print(uq.unumpy.ulinalg.pinv([[uq.ufloat(2.0, 0.4), 0.0]])[0])
    [0.50 ± 0.10]
    """
    return np.linalg.pinv(_operand(m), rcond)


def _operand(m: Any) -> UArray:
    if isinstance(m, np.matrix):
        warn(
            "the inverse of an np.matrix is a UArray, whose * and ** work element by element. "
            "Write @ for the matrix product, and pass np.asarray(matrix)."
        )
        m = np.asarray(m)
    return as_uarray(m)
