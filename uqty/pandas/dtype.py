"""The dtype "ufloat"."""

from __future__ import annotations

from typing import Any

import numpy as np
from pandas.api.extensions import ExtensionDtype, register_extension_dtype

from uqty.core.values.create import uarray
from uqty.core.values.scalar.real import UFloat


@register_extension_dtype
class UFloatDtype(ExtensionDtype):
    """The type of a column of real values with uncertainties. A missing value is NaN.

    >>> import pandas as pd
    >>> pd.Series(["1.0(1)", None], dtype="ufloat").dtype
    ufloat
    """

    __module__ = "uqty.pandas"  # Pickles name it.
    name = "ufloat"
    type = UFloat
    na_value = np.nan
    _is_numeric = True

    def __repr__(self) -> str:
        return self.name

    @classmethod
    def construct_array_type(cls) -> Any:
        """The array that holds such a column."""
        from uqty.pandas.array import UFloatArray

        return UFloatArray

    def __from_arrow__(self, pairs: Any) -> Any:
        """A column of new, independent measurements, from what `__arrow_array__` gave."""
        if hasattr(pairs, "chunks"):
            pairs = pairs.combine_chunks()
        parts = dict(zip((field.name for field in pairs.type), pairs.flatten(), strict=True))
        nominal = parts["nominal_value"].to_numpy(zero_copy_only=False)
        std = parts["std_dev"].to_numpy(zero_copy_only=False)
        return self.construct_array_type()(uarray(nominal, np.where(np.isnan(nominal), 0.0, std)))

    def _get_common_dtype(self, dtypes: list[Any]) -> UFloatDtype | None:
        """Plain real numbers join uncertain ones as exact values."""
        return self if all(dtype == self or dtype.kind in "iuf" for dtype in dtypes) else None
