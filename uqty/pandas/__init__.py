"""Columns of uncertain values. Importing this registers the dtype "ufloat" and the accessor `.uq`.

>>> import pandas as pd, uqty.pandas
>>> mass = pd.Series(uq.uarray([1.0, 2.0], 0.1), dtype="ufloat")
>>> print(mass.sum())
3.00 ± 0.14
"""

from uqty.integrations import extras

extras.require("pandas", "pandas")

from uqty.pandas import accessor as _accessor  # noqa: E402, F401  (registers `.uq`)
from uqty.pandas import promotion as _promotion  # noqa: E402
from uqty.pandas.array import UFloatArray  # noqa: E402
from uqty.pandas.dtype import UFloatDtype  # noqa: E402

_promotion.install()

__all__ = ["UFloatArray", "UFloatDtype"]


def __dir__() -> list[str]:
    return __all__
