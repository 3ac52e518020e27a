"""`uq.budget`: what each input adds to the uncertainty of a result."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, Literal

import numpy as np

from uqty.analysis.budget import layout
from uqty.analysis.budget.contributors import Contributors
from uqty.core.numerics import coefficients
from uqty.core.numerics.aliases import Array
from uqty.core.values.array import operands
from uqty.core.values.array.uarray import wrapped
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.stored_results import Stored
from uqty.notation.encoding import showable
from uqty.public_paths import public

#: With more inputs than this, `rows` holds summaries.
_MOST_ROWS = 1000
#: With more inputs than this, the printed table holds summaries.
_MOST_PRINTED = 20
#: Beside summaries, an input keeps its own row if it has this fraction of the summed squares.
_NOTABLE = 1e-3
#: The most tags that get a summary of their own.
_MOST_SUMMARIES = 10


@public("uqty")
@dataclass(frozen=True)
class BudgetRow(Stored, kind="budget_row"):
    """One line of a budget. A number that has no meaning for the row's `kind` is NaN.

    >>> t = uq.uarray([2.0, 3.0], 0.5, tag="t")
    >>> row = uq.budget(-4 * t[1]).rows[0]
    >>> row.tag, row.label, row.sensitivity, row.contribution, row.share
    ('t', 't[1]', -4.0, 2.0, 1.0)
    """

    #: The tag that the user gave, or None. The row for correlations has "correlation".
    tag: Any
    value: float
    std_dev: float
    #: The derivative of the result with respect to the input.
    sensitivity: float
    #: |sensitivity| times std_dev. It is negative for correlations that lower the variance.
    contribution: float
    #: The fraction of the result's variance.
    share: float
    #: The name in the printed table.
    label: str
    kind: Literal["input", "summary", "correlation"] = "input"
    #: The number of inputs that the row stands for.
    count: int = 1


@public("uqty")
@dataclass(frozen=True, eq=False, repr=False)
class Budget(Stored, kind="budget"):
    """The result of `uq.budget`. It prints as a table.

    >>> b = uq.budget(uq.ufloat(1.0, 3.0, "a") + uq.ufloat(2.0, 4.0, "b"))
    >>> [(row.tag, round(row.share, 2)) for row in b.rows]
    [('b', 0.64), ('a', 0.36)]
    """

    #: The result that was analysed.
    value: UFloat
    #: Largest share first. Beyond 1,000 inputs, the small ones are summarised by tag.
    rows: tuple[BudgetRow, ...]
    _printed: tuple[BudgetRow, ...] = field(repr=False)
    _inputs: Contributors = field(repr=False)

    def by_tag(self) -> dict[Any, float]:
        """The uncertainty that the inputs of each tag would give alone, largest first.

        Covariances inside a tag count, and those between tags do not. Untagged inputs come
        under None, and an unhashable tag under its repr.

        >>> x = uq.uarray([1.0, 2.0], [3.0, 4.0], "stat") + uq.ufloat(0.0, 1.0, "syst")
        >>> uq.budget(x.sum()).by_tag()
        {'stat': 5.0, 'syst': 2.0}
        """
        inputs = self._inputs
        with coefficients.quiet():
            totals = inputs.norms(inputs.components, inputs.groups, correlated=True)
        return _ordered(inputs.tags, totals, totals)

    def required(self, target: float) -> dict[Any, float]:
        """The uncertainty that each input needs, for the result to have `target` in equal shares.

        Each tag gets one share, and one uncertainty for all its inputs. An untagged value or
        array goes by its printed name. Declared correlation coefficients are kept.

        >>> y = 2 * uq.ufloat(1.0, 3.0, "a") + uq.uarray([1.0, 2.0], 1.0, "b").sum()
        >>> {tag: round(s, 3) for tag, s in uq.budget(y).required(0.2).items()}
        {'a': 0.071, 'b': 0.1}
        """
        if not isinstance(target, Real):
            raise TypeError(f"the target must be a plain number, not {type(target).__name__}")
        if not 0 < float(target) < math.inf:
            raise ValueError(f"the target must be a positive, finite uncertainty, not {target}")
        inputs = self._inputs
        names, groups = inputs.named_groups()
        with coefficients.quiet():
            slopes = inputs.norms(inputs.slopes, groups)
            # The result's uncertainty if every tag contributed 1.
            total = inputs.norms(inputs.slopes / slopes[groups], np.zeros_like(groups), True)
            needed = float(target) / total / slopes
            sizes = inputs.norms(inputs.components, groups)
        present = np.flatnonzero(slopes != 0)
        return _ordered([names[k] for k in present.tolist()], needed[present], sizes[present])

    def __repr__(self) -> str:
        return showable(layout.as_text(self.value, self._printed))

    def _repr_html_(self) -> str:
        return layout.as_html(self.value, self._printed)

    def _to_fields(self) -> dict[str, Any]:
        return {"value": self.value}

    @classmethod
    def _from_fields(cls, **fields: Any) -> Budget:
        return budget(fields["value"])


def budget(y: Any) -> Budget:
    """The uncertainty budget of one real value: what each of its inputs contributes.

    The shares sum to 1. Inputs that were declared correlated keep their own rows, and one more
    row holds what their correlations add, which may be negative. An input that is exact, or
    whose sensitivity is zero, has no row.

    >>> L, T = uq.ufloat(2.781, 0.001, "L"), uq.ufloat(3.3456, 0.0009, "T")
    >>> uq.budget(4 * np.pi**2 * L / T**2)
    input         value        sensitivity  contribution   share
    ------  -----------------  -----------  ------------  ------
    T       3.34560 ± 0.00090       -5.864        0.0053   69.1%
    L        2.7810 ± 0.0010         3.527        0.0035   30.9%
    ------  -----------------  -----------  ------------  ------
    result   9.8087 ± 0.0063                      0.0063  100.0%
    """
    y = _real_scalar(y)
    with coefficients.quiet():
        inputs = Contributors(y)
        table = _Table(inputs, y.std_dev)
        printed = table.summarised() if inputs.size > _MOST_PRINTED else table.complete()
        rows = table.complete() if _MOST_PRINTED < inputs.size <= _MOST_ROWS else printed
    return Budget(y, rows, printed, inputs)


def _real_scalar(y: Any) -> UFloat:
    if isinstance(y, UFloat):
        return y
    value = operands.value_of(y)
    if value.nominal.ndim:
        raise TypeError(
            f"a budget is for one value, not an array of shape {value.nominal.shape}. "
            "Take an element, as in y[0], or reduce it, as in y.mean()."
        )
    if value.nominal.dtype.kind == "c":
        raise TypeError(
            "a budget is for a real value, not a complex one. "
            "Take y.real, y.imag, abs(y) or np.angle(y)."
        )
    scalar: UFloat = wrapped(value)[()]
    return scalar


def _falling(sizes: Array) -> Array:
    """The order from largest to smallest. NaN comes first, since it decides the result."""
    return np.argsort(np.where(np.isnan(sizes), -np.inf, -sizes), kind="stable")


def _ordered(keys: list[Any], values: Array, sizes: Array) -> dict[Any, float]:
    order = _falling(sizes)
    return dict(zip((keys[k] for k in order.tolist()), values[order].tolist(), strict=True))


def _common(values: Array) -> float:
    return float(values[0]) if (values == values[0]).all() else math.nan


class _Table:
    """Makes the rows of a result whose uncertainty is `total`."""

    def __init__(self, inputs: Contributors, total: float) -> None:
        self._inputs = inputs
        self._sizes = np.abs(inputs.components)
        self._total = total if 0 < total < math.inf else math.nan

    def complete(self) -> tuple[BudgetRow, ...]:
        """A row for each input."""
        return self._finished([self._single(k) for k in range(self._inputs.size)])

    def summarised(self) -> tuple[BudgetRow, ...]:
        """Rows for the few inputs that stand out, and for the others one row to a tag."""
        inputs, notable = self._inputs, self._notable()
        rows = [self._single(k) for k in np.flatnonzero(notable).tolist()]
        left = ~notable
        totals = inputs.norms(np.where(left, self._sizes, 0.0), inputs.groups)
        present = np.flatnonzero(np.bincount(inputs.groups[left]))
        if present.size > _MOST_SUMMARIES:
            present = present[~(totals[present] < self._floor)]
        for group in present[_falling(totals[present])[:_MOST_SUMMARIES]].tolist():
            members = left & (inputs.groups == group)
            left &= ~members
            tag = inputs.tag(int(members.argmax()))
            name = "untagged" if tag is None else str(tag)
            partial = bool((inputs.groups[notable] == group).any())
            rows.append(self._summary(members, tag, name, "more" if partial else "inputs"))
        if left.any():
            rows.append(self._summary(left, None, "all others", "inputs"))
        return self._finished(rows)

    @cached_property
    def _floor(self) -> float:
        """The least contribution that is worth a row, where rows are scarce."""
        return math.sqrt(_NOTABLE) * self._norm(np.where(np.isfinite(self._sizes), self._sizes, 0))

    def _notable(self) -> Array:
        """Which inputs keep their own row. Equal ones are treated alike."""
        sizes = np.where(np.isnan(self._sizes), np.inf, self._sizes)
        cut = np.partition(sizes, -_MOST_PRINTED - 1)[-_MOST_PRINTED - 1]
        notable: Array = sizes > max(cut * (1 + 1e-9), self._floor)
        return notable

    def _norm(self, sizes: Array) -> float:
        return float(self._inputs.norms(sizes, np.zeros(sizes.size, np.intp))[0])

    def _share(self, contribution: float) -> float:
        ratio = contribution / self._total
        return ratio * abs(ratio)

    def _single(self, k: int) -> BudgetRow:
        inputs, size = self._inputs, self._sizes.item(k)
        value, std, slope = inputs.values.item(k), inputs.std.item(k), inputs.slopes.item(k)
        return BudgetRow(inputs.tag(k), value, std, slope, size, self._share(size), inputs.label(k))

    def _summary(self, members: Array, tag: Any, name: str, noun: str) -> BudgetRow:
        inputs, count = self._inputs, int(np.count_nonzero(members))
        if count == 1:
            return self._single(int(members.argmax()))
        value, std, slope = (
            _common(a[members]) for a in (inputs.values, inputs.std, inputs.slopes)
        )
        size, label = self._norm(self._sizes[members]), f"{name} ({count} {noun})"
        return BudgetRow(tag, value, std, slope, size, self._share(size), label, "summary", count)

    def _finished(self, rows: list[BudgetRow]) -> tuple[BudgetRow, ...]:
        if self._inputs.links:
            root, nan = self._inputs.covariance_root(), math.nan
            name: Literal["correlation"] = "correlation"
            rows.append(BudgetRow(name, nan, nan, nan, root, self._share(root), name, name, 0))
        return tuple(rows[k] for k in _falling(np.array([row.contribution for row in rows])))
