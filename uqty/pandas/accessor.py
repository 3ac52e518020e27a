"""The accessor `Series.uq`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.pandas.array import UFloatArray


@pd.api.extensions.register_series_accessor("uq")
class Accessor:
    """The parts of a Series of dtype "ufloat".

    >>> mass = pd.Series(["1.0(1)", "2.0(3)"], dtype="ufloat")
    >>> mass.uq.n.tolist(), mass.uq.s.tolist(), mass.uq.values
    ([1.0, 2.0], [0.1, 0.3], UArray([1.00 ± 0.10, 2.00 ± 0.30]))
    """

    def __init__(self, series: pd.Series) -> None:
        if not isinstance(series.array, UFloatArray):
            raise AttributeError(
                f'.uq needs the dtype "ufloat", not {series.dtype}: use .astype("ufloat") first'
            )
        self._series = series

    @property
    def values(self) -> UArray:
        """The same measurements as a `UArray`. Writing to it leaves the Series as it is."""
        return UArray(self._series.array)

    @property
    def n(self) -> pd.Series:
        """The nominal values, as floats."""
        return self._labelled(self.values.n)

    @property
    def s(self) -> pd.Series:
        """The standard uncertainties, as floats. That of a missing value is NaN."""
        values = self.values
        return self._labelled(np.where(np.isnan(values.n), np.nan, values.s))

    def _labelled(self, floats: Array) -> pd.Series:
        return pd.Series(floats, self._series.index, name=self._series.name, copy=True)
