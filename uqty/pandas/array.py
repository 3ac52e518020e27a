"""`UFloatArray`, the extension array that holds a column as one `UArray`."""

from __future__ import annotations

import importlib
import inspect
import numbers
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from pandas.api.indexers import check_array_indexer
from pandas.api.types import is_integer, is_list_like, pandas_dtype

from uqty.core.dispatch.mechanisms import concatenated, selected
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray
from uqty.core.values.scalar.real import UFloat
from uqty.pandas import reductions
from uqty.pandas.conversion import column, converted, is_missing, picked
from uqty.pandas.dtype import UFloatDtype
from uqty.pandas.groups import Groups, by_group
from uqty.pandas.operators import Operators

_DTYPE = UFloatDtype()
_SORTING = frozenset(
    ("sort", "partition", "argpartition", "unique", "median", "percentile", "quantile")
)
_BAD_INDEX = (
    "only integers, slices (`:`), ellipsis (`...`), numpy.newaxis (`None`) and integer or boolean "
    "arrays are valid indices"
)


def _cell(value: Any) -> Any:
    """pandas recognises a missing scalar only as a plain NaN."""
    return np.nan if is_missing(value) else value


def _scalar(value: Any) -> Any:
    if is_list_like(value):
        raise ValueError("expected a single value, not a sequence")
    return converted(value)[()]


def _would_drop(dtype: Any) -> TypeError:
    return TypeError(
        f"Converting a ufloat column to {dtype} would drop the uncertainty, and corr, cov, rolling "
        "and plot need that conversion. Use .uq.n for the nominal values and .uq.s for the "
        "uncertainties. To propagate, use numpy's functions on .uq.values."
    )


def _refuse_sorting() -> None:
    """Stop a function of numpy that is about to sort objects, which a NaN leaves out of order.

    A Series has no hook for numpy's functions, so only the stack tells which one is asking.
    """
    frame = inspect.currentframe()
    while frame is not None:
        package = str(frame.f_globals.get("__name__")).split(".")
        name = frame.f_code.co_name
        if package[0] == "numpy" and name in _SORTING:
            raise TypeError(
                f"np.{name} cannot order a ufloat column that has missing values. Pass .uq.values "
                "or .dropna(), or use pandas's median, quantile or sort_values."
            )
        if package[0] not in ("numpy", "pandas") and package[:2] != ["uqty", "pandas"]:
            return
        frame = frame.f_back


def _reduction(name: str) -> Callable[..., Any]:
    def method(self: UFloatArray, *, axis: Any = None, **options: Any) -> Any:
        # numpy passes these when its function is called on the array.
        unused = [options.pop(key, None) for key in ("dtype", "out")]
        if axis not in (None, 0, -1) or any(option is not None for option in unused):
            raise ValueError(f"{name} of a column takes no dtype, no out and only axis 0")
        return self._reduce(name, **options)

    method.__name__ = name
    method.__doc__ = f"`Series.{name}` of this array."
    return method


class UFloatArray(Operators, ExtensionArray):
    """The values of a column of dtype "ufloat", from anything that `uq.uarray` gathers.

    >>> from uqty.pandas import UFloatArray
    >>> UFloatArray([uq.ufloat(1.0, 0.1), "2.0(3)", None])
    <UFloatArray>
    [1.00 ± 0.10, 2.00 ± 0.30, nan]
    Length: 3, dtype: ufloat
    """

    __module__ = "uqty.pandas"  # Pickles name it.
    _readonly = False

    sum, prod, mean, median = map(_reduction, ("sum", "prod", "mean", "median"))
    var, std, sem, skew, kurt = map(_reduction, ("var", "std", "sem", "skew", "kurt"))
    min, max, any, all = map(_reduction, ("min", "max", "any", "all"))

    def __init__(self, values: Any) -> None:
        self._data = column(values)

    @classmethod
    def _from_sequence(cls, scalars: Any, *, dtype: Any = None, copy: bool = False) -> UFloatArray:
        # A copy of a UArray costs nothing, so there always is one.
        return cls(scalars)

    _from_sequence_of_strings = _from_sequence

    @classmethod
    def _from_factorized(cls, values: Any, original: Any) -> UFloatArray:
        return cls(values)

    @classmethod
    def _from_scalars(cls, scalars: Any, *, dtype: Any) -> UFloatArray:
        """The results of a user's function. pandas infers another dtype if this refuses them."""
        present = [x for x in scalars if not is_missing(x)]
        if present and not any(isinstance(x, UFloat) for x in present):
            raise TypeError("none of the values is uncertain")
        if not all(isinstance(x, (UFloat, numbers.Real)) for x in present):
            raise TypeError("not all of the values are real numbers")
        return cls(scalars)

    @classmethod
    def _concat_same_type(cls, to_concat: Any) -> UFloatArray:
        return cls(concatenated([part._data for part in to_concat], 0))

    def __uqty_array__(self) -> UArray:
        return self._data.copy()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._data.copy(),)

    @property
    def dtype(self) -> UFloatDtype:
        """The dtype "ufloat"."""
        return _DTYPE

    @property
    def nbytes(self) -> int:
        """The bytes that the nominal values take. The uncertainties come on top."""
        return self._data.nbytes

    def __len__(self) -> int:
        return len(self._data)

    def __iter__(self) -> Iterator[Any]:
        return map(_cell, self._data)

    def __contains__(self, item: object) -> bool:
        if isinstance(item, (UFloat, numbers.Real)):
            return bool(np.any(self.isna() if is_missing(item) else self == item))
        return False

    def _key(self, key: Any) -> Any:
        if isinstance(key, tuple):
            parts = [part for part in key if part is not Ellipsis] or [slice(None)]
            if len(parts) > 1:
                raise IndexError("too many indices for a one-dimensional array")
            (key,) = parts
        if is_integer(key) or isinstance(key, slice) or key is Ellipsis:
            return key
        if not is_list_like(key):
            raise IndexError(_BAD_INDEX)
        return check_array_indexer(self, key)

    def __getitem__(self, key: Any) -> Any:
        key = self._key(key)
        found = self._data[key]
        if not isinstance(found, UArray):
            return _cell(found)
        part = object.__new__(type(self))
        part._data = found
        part._readonly = self._readonly and not isinstance(key, np.ndarray)
        return part

    def __setitem__(self, key: Any, value: Any) -> None:
        if self._readonly:
            raise ValueError("Cannot modify read-only array")
        key = self._key(key)
        if value is self and isinstance(key, slice) and key == slice(None):
            return  # A frame of several dtypes does this after each write to a cell.
        if is_integer(key):
            self._data[key] = value if isinstance(value, UFloat) else _scalar(value)
        else:
            self._data[key] = converted(value)

    def isna(self) -> Array:
        """Where the nominal value is NaN."""
        missing: Array = np.isnan(self._data.n)
        return missing

    def copy(self) -> UFloatArray:
        """The same measurements, in an array that can be written to separately."""
        return type(self)(self._data)

    def take(self, indices: Any, *, allow_fill: bool = False, fill_value: Any = None) -> Any:
        """The elements at those positions. With `allow_fill`, -1 gives `fill_value`."""
        positions = pd.api.extensions.take(
            np.arange(len(self)), indices, allow_fill=allow_fill, fill_value=-1
        )
        fill = _scalar(fill_value) if allow_fill else np.nan
        return type(self)(picked(self._data, np.asarray(positions), fill))

    def insert(self, loc: int, item: Any) -> Any:
        """A copy with one more element."""
        return super().insert(loc, _scalar(item))  # type: ignore[misc]

    def _where(self, mask: Array, value: Any) -> UFloatArray:
        return type(self)(selected(mask, self._data, self._matched(converted(value))))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if dtype is not None and np.dtype(dtype).kind in "bU" and copy is not False:
            source = self._data.n if np.dtype(dtype) == bool else np.asarray(self)
            return source.astype(dtype)
        if dtype is not None and np.dtype(dtype).kind in "iufcmM":
            raise _would_drop(np.dtype(dtype))
        cells = self._data.__array__(dtype, copy)
        if (missing := self.isna()).any():
            _refuse_sorting()
            cells[missing] = np.nan
        return cells

    def __arrow_array__(self, type: Any = None) -> Any:
        """Pairs of a nominal value and an uncertainty. A missing value is null."""
        pa = importlib.import_module("pyarrow")
        parts = [pa.array(np.ascontiguousarray(part)) for part in (self._data.n, self._data.s)]
        names = ["nominal_value", "std_dev"]
        pairs = pa.StructArray.from_arrays(parts, names, mask=pa.array(self.isna()))
        return pairs if type is None else pairs.cast(type)

    def to_numpy(self, dtype: Any = None, copy: bool = False, *args: Any, **kwargs: Any) -> Any:
        """A new object array of `UFloat`. A numeric dtype would drop the uncertainty."""
        return super().to_numpy(dtype, True, *args, **kwargs)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        """Objects, text or truth values. A numeric dtype would drop the uncertainty."""
        dtype = pandas_dtype(dtype)
        if dtype.kind in "iufcmM":
            raise _would_drop(dtype)
        return super().astype(dtype, copy)

    def round(self, decimals: int = 0, *args: Any, **kwargs: Any) -> UFloatArray:
        """Exact values rounded. Uncertain ones raise, since the print options round those."""
        try:
            return type(self)(np.round(selected(self.isna(), np.nan, self._data), decimals))
        except TypeError:
            if not self._data.s.any():
                raise
        raise TypeError(
            "Rounding a ufloat column would drop the uncertainty. It is rounded when printed: see "
            "uq.printoptions. Use .uq.n.round() for plain numbers, and df.round({name: digits}) "
            "for a frame's other columns."
        )

    def _formatter(self, boxed: bool = False) -> Callable[[Any], str]:
        return str

    def _values_for_json(self) -> Array:
        pairs = zip(self._data.n.tolist(), self._data.s.tolist(), strict=True)
        return np.array([f"{n!r}+/-{s!r}" if n == n else None for n, s in pairs], object)

    def _values_for_argsort(self) -> Array:
        return self._data.n.copy()

    def searchsorted(self, value: Any, side: Any = "left", sorter: Any = None) -> Any:
        """Where values would go, by nominal value."""
        return np.searchsorted(self._data.n, converted(value).n, side, sorter)

    def value_counts(self, dropna: bool = True) -> pd.Series:
        """How often each measurement occurs."""
        codes, distinct = self.factorize(use_na_sentinel=dropna)
        counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
        return pd.Series(counts, pd.Index(distinct), name="count")

    def map(self, mapper: Any, na_action: Any = None) -> Any:
        """A function of each element. The dtype stays if the results are uncertain."""
        results = pd.Series(np.asarray(self), dtype=object).map(mapper, na_action).to_numpy()
        try:
            return self._from_scalars(results, dtype=_DTYPE)
        except TypeError:
            return results.copy()

    def interpolate(
        self, *, method: Any, axis: int, index: pd.Index, copy: bool, **limits: Any
    ) -> UFloatArray:
        """Gaps filled along straight lines, correlated with their neighbours."""
        filled = reductions.interpolated(self._data, method, index, **limits)
        if copy:
            return type(self)(filled)
        self[:] = filled
        return self

    def _reduce(
        self, name: str, *, skipna: bool = True, keepdims: bool = False, **options: Any
    ) -> Any:
        if name in ("argmin", "argmax"):
            result = getattr(self, name)(skipna=skipna)
        else:
            result = _cell(reductions.reduced(self._data, name, skipna, **options))
        if not keepdims:
            return result
        return type(self)([result]) if isinstance(result, (UFloat, float)) else np.array([result])

    def _accumulate(self, name: str, *, skipna: bool = True, **options: Any) -> UFloatArray:
        return type(self)(reductions.accumulated(self._data, name, skipna))

    def _quantile(self, qs: Array, interpolation: str) -> UFloatArray:
        return type(self)(reductions.quantiles(self._data, qs, interpolation))

    def _groupby_op(
        self, *, how: str, has_dropped_na: bool, ngroups: int, ids: Array, **options: Any
    ) -> Any:
        return self._boxed(by_group(self._data, how, ids, ngroups, **options))

    def _groupby_quantile(
        self, *, qs: Array, interpolation: str, ngroups: int, starts: Array, ends: Array, **_: Any
    ) -> UFloatArray:
        # pandas has sorted the rows by group, with those that have none in front.
        ids = np.repeat(np.arange(ngroups), ends - starts)
        ids = np.pad(ids, (len(self) - ids.size, 0), constant_values=-1)
        return type(self)(Groups(self._data, ids, ngroups).quantiles(qs, interpolation))
