"""Statistics of all the groups of a column at once."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from uqty.core.dispatch.mechanisms import as_uarray, concatenated, selected
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.functions.statistics.lanes import grouped
from uqty.functions.statistics.quantiles import of_rows, places_of
from uqty.pandas.conversion import picked

RUNNING = {"cumsum": np.add, "cumprod": np.multiply, "cummin": np.minimum, "cummax": np.maximum}
_STATISTICS = ("sum", "prod", "mean", "median", "var", "std", "sem", "skew", "kurt")
#: How many times larger than the column a table of padded groups may be.
_PADDING = 4
_CHOICES = ("min", "max", "idxmin", "idxmax")


def unsupported(name: str) -> TypeError:
    """The error for an operation of pandas that has no rule."""
    return TypeError(
        f"the dtype 'ufloat' does not support operation '{name}'. Compute it from .uq.values, or "
        "use .uq.n to drop the uncertainty on purpose."
    )


def by_group(
    x: Any,
    how: str,
    ids: Array,
    count: int,
    *,
    skipna: bool = True,
    min_count: int = 0,
    **options: Any,
) -> Any:
    """The operation that pandas calls `how`, where `ids` has each row's group, or -1 for none.

    The result is a `UArray`, or an ndarray of ranks, positions or truth values.
    """
    if how == "rank":
        method = options.pop("ties_method", "average")
        keys = np.where(ids < 0, np.nan, ids)
        return pd.Series(x.n).groupby(keys).rank(method=method, **options).to_numpy()
    missing = np.isnan(x.n)
    if how in ("any", "all"):
        counted = (ids >= 0) & ~(missing & skipna)
        decisive = np.bincount(ids[counted & ((x.n != 0) == (how == "any"))], minlength=count)
        return decisive > 0 if how == "any" else decisive == 0
    groups = Groups(x, ids, count)
    with coefficients.quiet():
        if how in RUNNING:
            result = groups.running(RUNNING[how])
            if skipna or not missing.any():
                return result
            return selected(pd.Series(missing).groupby(ids).cummax().to_numpy(), np.nan, result)
        void = groups.sizes < min_count
        if how in ("first", "last"):
            ends = Groups(x, ids, count, keep_missing=not skipna)
            return picked(x, np.where(ends.sizes < min_count, -1, ends.end(how == "last")))
        if not skipna:
            void[ids[missing & (ids >= 0)]] = True
        if how in _CHOICES:
            rows = np.where(void, -1, groups.extreme(how.endswith("max")))
            return rows if how.startswith("idx") else picked(x, rows)
        if how not in _STATISTICS:
            raise unsupported(how)
        result = getattr(groups, how)(**options)
        void |= np.isnan(result.n)
        return selected(void, np.nan, result) if void.any() else result


class Groups:
    """The rows of a column that have both a group and a value."""

    def __init__(self, x: Any, ids: Array, count: int, keep_missing: bool = False) -> None:
        self.x, self.count = x, count
        self.rows = np.flatnonzero((ids >= 0) & (keep_missing | ~np.isnan(x.n)))
        self.ids, self.values = ids[self.rows], x.n[self.rows]
        self.sizes = np.bincount(self.ids, minlength=count)
        self.starts = self.sizes.cumsum() - self.sizes

    @cached_property
    def _in_order(self) -> Array:
        """The rows, group after group."""
        return self.rows[np.argsort(self.ids, kind="stable")]

    def _row_at(self, rows: Array, offsets: Any) -> Array:
        """For each group, the row at that offset in its part of `rows`, or -1 if it is empty."""
        padded: Array = np.append(rows, -1)
        return padded[np.where(self.sizes > 0, self.starts + offsets, -1).T]

    def _totals(self, values: Array) -> Array:
        """Plain sums by group, which pandas compensates for rounding."""
        keys: Any = pd.Categorical.from_codes(self.ids, pd.RangeIndex(self.count))
        totals: Array = pd.Series(values).groupby(keys, observed=False).sum().to_numpy(copy=True)
        totals[self.ids[np.isnan(values)]] = np.nan
        return totals

    def _result(self, nominal: Array, slopes: Any) -> Any:
        return as_uarray(grouped(nominal, self.x, self.rows, self.ids, slopes))

    @cached_property
    def _deviations(self) -> Array:
        deviations: Array = self.values
        for _ in range(2):  # The second pass removes the first one's rounding.
            deviations = deviations - (self._totals(deviations) / self.sizes)[self.ids]
        return deviations

    def _moment(self, power: int) -> Any:
        """The mean of a power of the deviations."""
        lower = self._deviations ** (power - 1)
        slopes = power * (lower - (self._totals(lower) / self.sizes)[self.ids])
        nominal = self._totals(lower * self._deviations) / self.sizes
        return self._result(nominal, slopes / self.sizes[self.ids])

    def _sizes_above(self, least: float) -> Array:
        return np.where(self.sizes > least, self.sizes, np.nan)

    def sum(self) -> Any:
        return self._result(self._totals(self.values), 1.0)

    def mean(self) -> Any:
        return self.sum() / self._sizes_above(0)

    def prod(self) -> Any:
        used = self.sizes > 0
        if not used.any():
            return as_uarray(np.ones(self.count))
        products = np.multiply.reduceat(self.x[self._in_order], self.starts[used])
        return picked(as_uarray(products), np.where(used, used.cumsum() - 1, -1), 1.0)

    def var(self, ddof: float = 1) -> Any:
        sizes = self._sizes_above(ddof)
        return self._moment(2) * (sizes / (sizes - ddof))

    def std(self, ddof: float = 1) -> Any:
        freedom = self._sizes_above(max(ddof, 0)) - ddof
        std = np.sqrt(self._totals(self._deviations**2) / freedom)
        # Identical values give 0/0: the uncertainty is NaN, as no derivative exists.
        slopes = self._deviations / (std * freedom)[self.ids]
        constant = (self.sizes == 1) | np.isnan(std)
        return self._result(std, np.where(constant[self.ids], 0.0, slopes))

    def sem(self, ddof: float = 1) -> Any:
        return self.std(ddof) / np.sqrt(self._sizes_above(0))

    def skew(self) -> Any:
        n = self._sizes_above(2)
        return self._moment(3) / self._moment(2) ** 1.5 * (np.sqrt(n * (n - 1)) / (n - 2))

    def kurt(self) -> Any:
        n = self._sizes_above(3)
        excess = self._moment(4) / self._moment(2) ** 2 - 3
        return ((n + 1) * excess + 6) * ((n - 1) / ((n - 2) * (n - 3)))

    def median(self) -> Any:
        return self.quantiles(np.array([0.5]), "linear")

    def quantiles(self, levels: Array, method: Any) -> Any:
        """Each group's quantiles, one group after the other."""
        results, start = [], 0
        positions = np.full((self.count, len(levels)), -1)
        places, ends = places_of(levels, method), np.isin(levels, (0, 1))
        for chosen, rows, real in self._tables():
            table = as_uarray(selected(real, self.x[rows], np.nan))
            place, ranked = places(table.n), np.sort(table.n)
            below, above = (
                np.take_along_axis(ranked, whole(place).astype(np.intp), 1)
                for whole in (np.floor, np.ceil)
            )
            share = place % 1
            with coefficients.quiet():
                nominal = np.where(share == 0, below, below * (1 - share) + above * share)
            results.append(of_rows(nominal, table, places, ends).reshape(-1))
            positions[chosen] = start + np.arange(nominal.size).reshape(nominal.shape)
            start += nominal.size
        return picked(concatenated(results or [np.zeros(0)], 0), positions.ravel())

    def _tables(self) -> Iterator[tuple[Array, Array, Array]]:
        """The groups as rows of padded tables: which groups, their rows, and what is no padding."""
        waiting = np.argsort(-self.sizes, kind="stable")[: np.count_nonzero(self.sizes)]
        while waiting.size:
            # As few tables as will do, since the uncertainties of one are the quickest to read.
            room = _PADDING * self.rows.size // self.sizes[waiting[0]]
            chosen, waiting = waiting[:room], waiting[room:]
            sizes = self.sizes[chosen, None]
            steps = np.arange(sizes.max())
            rows = self._in_order[self.starts[chosen, None] + np.minimum(steps, sizes - 1)]
            yield chosen, rows, steps < sizes

    def end(self, last: bool) -> Array:
        """The first or last row of each group, or -1."""
        return self._row_at(self._in_order, self.sizes - 1 if last else 0)

    def extreme(self, highest: bool) -> Array:
        """The first row with each group's lowest or highest nominal value, or -1."""
        values = -self.values if highest else self.values
        lowest, rows = np.full(self.count, np.inf), np.full(self.count, self.x.size)
        np.minimum.at(lowest, self.ids, values)
        reached = values == lowest[self.ids]
        np.minimum.at(rows, self.ids[reached], self.rows[reached])
        return np.where(self.sizes > 0, rows, -1)

    def running(self, ufunc: np.ufunc) -> Any:
        """For each row of the column, the ufunc's total over its group so far.

        The groups are the rows of a padded table. Differences of a single running total would
        instead let a large or infinite value in one group spoil the next.
        """
        tables, start = [], 0
        positions = np.full(self.x.size, -1)
        for _, rows, real in self._tables():
            # Exact padding, since a running total is quick only if each input enters it once.
            table = selected(real, self.x[rows], 1.0)
            tables.append(ufunc.accumulate(table, axis=1).reshape(-1))
            positions[rows[real]] = start + np.flatnonzero(real)
            start += rows.size
        return picked(concatenated(tables or [np.zeros(0)], 0), positions)
