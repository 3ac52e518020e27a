"""Let plain columns meet a `UFloat` or a `UArray`, for which pandas has no public hook.

Both changes touch only calls with an uncertain operand.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import pandas as pd

from uqty.core.dispatch import Uncertain

_ARITHMETIC = (
    (pd.Index, "_arith_method"),
    (pd.Series, "_arith_method"),
    (pd.DataFrame, "_arith_method"),
    (pd.DataFrame, "_flex_arith_method"),
)


def _promoted(table: Any) -> Any:
    """An Index, a Series or a DataFrame with its plain numbers as exact values."""
    if table.ndim == 1:
        return table.astype("ufloat") if table.dtype.kind in "biuf" else table
    plain = {name: "ufloat" for name, dtype in table.dtypes.items() if dtype.kind in "biuf"}
    return table.astype(plain)


def _promoting(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def arithmetic(self: Any, other: Any, *args: Any, **kwargs: Any) -> Any:
        table = _promoted(self) if isinstance(other, Uncertain) else self
        return method(table, other, *args, **kwargs)

    return arithmetic


def install() -> None:
    """Make `floats * ufloat` a column of dtype "ufloat", and `np.hypot(series, ufloat)` work."""
    for owner, name in _ARITHMETIC:
        if hasattr(owner, name):
            setattr(owner, name, _promoting(getattr(owner, name)))
    # A Series refuses a ufunc with an operand of a type that it does not know.
    series: Any = pd.Series
    series._HANDLED_TYPES = (*getattr(series, "_HANDLED_TYPES", ()), Uncertain)
