"""Statistics of a whole column, under pandas's rules for missing values."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from uqty.core.dispatch.mechanisms import as_uarray, selected
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.pandas.conversion import picked
from uqty.pandas.groups import RUNNING, by_group, unsupported

_BY_NUMPY = ("sum", "prod", "mean", "median", "min", "max")


def _present(x: Any) -> Any:
    missing = np.isnan(x.n)
    return x[~missing] if missing.any() else x


def reduced(x: Any, name: str, skipna: bool, min_count: int = 0, ddof: int = 1) -> Any:
    """A `UFloat` or NaN, and for `any`, `all` and `count` the plain answer."""
    if name in ("any", "all", "count"):
        plain = pd.Series(x.n)
        return plain.count() if name == "count" else getattr(plain, name)(skipna=skipna)
    if name not in _BY_NUMPY and name not in ("var", "std", "sem"):
        return by_group(x, name, np.zeros(x.size, np.intp), 1, skipna=skipna)[0]
    values = _present(x)
    least = 0 if name in ("sum", "prod") else 1 if name in _BY_NUMPY else max(ddof + 1, 1)
    if values.size < max(least, min_count, 0 if skipna else x.size):
        return np.nan
    with coefficients.quiet():
        if name in _BY_NUMPY:
            return getattr(np, name)(values)
        if name == "var":
            return np.var(values, ddof=ddof)
        return np.std(values, ddof=ddof) / (values.size**0.5 if name == "sem" else 1.0)


def quantiles(x: Any, levels: Array, method: Any) -> Any:
    """The quantiles of the values that are present."""
    values = _present(x)
    if not values.size:
        return as_uarray(np.full(len(levels), np.nan))
    with coefficients.quiet():
        return np.quantile(values, levels, method=method)


def accumulated(x: Any, name: str, skipna: bool) -> Any:
    """A running total. A missing value stays missing, and without `skipna` so do all after it."""
    if name not in RUNNING:
        raise unsupported(name)
    present = ~np.isnan(x.n)
    with coefficients.quiet():
        if present.all():
            return RUNNING[name].accumulate(x)
        if not skipna:
            present = np.logical_and.accumulate(present)
        totals = as_uarray(RUNNING[name].accumulate(x[present]))
    return picked(totals, np.where(present, present.cumsum() - 1, -1))


def interpolated(x: Any, method: Any, index: pd.Index, **limits: Any) -> Any:
    """Gaps filled along straight lines, at the rows that pandas would fill."""
    if method not in ("linear", "index", "values", "time"):
        raise unsupported(f"interpolate(method={method!r})")
    missing = np.isnan(x.n)
    gaps = missing & pd.Series(x.n, index).interpolate(method, **limits).notna().to_numpy()
    if not gaps.any():
        return x.copy()
    places = np.arange(x.size) if method == "linear" else getattr(index, "asi8", None)
    places = np.asarray(index, float) if places is None else places - places.min()
    known = np.flatnonzero(~missing)
    known = known[np.argsort(places[known], kind="stable")]
    filled = as_uarray(np.interp(places[gaps], places[known], x[known]))
    return selected(gaps, picked(filled, np.where(gaps, gaps.cumsum() - 1, -1)), x)
