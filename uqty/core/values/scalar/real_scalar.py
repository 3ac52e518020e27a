"""What a real scalar holds, and how its value and uncertainty are read."""

from __future__ import annotations

import math
from collections.abc import Callable
from math import hypot
from typing import TYPE_CHECKING, Any

import numpy as np

from uqty import notation
from uqty.core.dependence import scalar_terms
from uqty.core.dependence.graph import EAGER, Derivatives
from uqty.core.dependence.terms import Terms
from uqty.core.values.compiled import engine
from uqty.core.values.scalar import shared_sums
from uqty.core.values.scalar.base import Scalar

if not TYPE_CHECKING and engine.IS_COMPILED:
    from uqty.core.values.compiled.scalars import Core
else:

    class Core:
        """What a real scalar holds."""

        #: `_d` is a `graph.Derivatives`, or else a record: here, a `graph.Node`. `_memo` is only
        #: set by `_remembered`.
        __slots__ = ("_d", "_memo", "_n")
        _n: float
        _d: Any
        _memo: dict[str, Any]


class RealScalar(Scalar, Core):
    """`UFloat` without its arithmetic."""

    __slots__ = ()

    def _become(self, other: RealScalar) -> None:
        self._n, self._d = other._n, other._d

    def _derivatives(self) -> Derivatives:
        state = self._d
        if type(state) is not dict:
            state = self._d = shared_sums.derivatives_of(state)
        return state  # type: ignore[no-any-return]

    def _depth(self) -> int:
        """That of the record, which exceeds its operands'. With no record it is 0."""
        state = self._d
        return 0 if type(state) is dict else state[0]

    def _twin(self, derivatives: Derivatives) -> RealScalar:
        """The same value, with its dependence written in another way."""
        twin = RealScalar.__new__(RealScalar)
        twin._n, twin._d = self._n, derivatives
        return twin

    def _costly_paths(self) -> shared_sums.Paths:
        """The operands just below a costly record."""
        state = self._d
        if type(state) is dict or not shared_sums.is_costly(state):
            return []
        return shared_sums.paths_below(state)

    def _remembered(self, name: str, compute: Callable[[], Any]) -> Any:
        memo = getattr(self, "_memo", None)
        if memo is None:
            memo = self._memo = {}
        if name not in memo:
            memo[name] = compute()
        return memo[name]

    def _terms(self) -> Terms:
        """The dependence as an array's terms. A large one keeps its basis, so it can cancel."""
        derivatives = self._derivatives()
        if len(derivatives) <= EAGER:
            return scalar_terms.terms_of_scalar(derivatives)
        terms: Terms = self._remembered("terms", lambda: scalar_terms.terms_of_scalar(derivatives))
        return terms

    @property
    def nominal_value(self) -> float:
        """The value itself. `n` is the short name."""
        return self._n

    @property
    def std_dev(self) -> float:
        """The standard uncertainty. `s` is the short name."""
        state = self._d
        if type(state) is not dict:
            if shared_sums.is_costly(state) and (found := shared_sums.std_of(state)) is not None:
                return found
            state = self._derivatives()
        components = []
        for key, derivative in state.items():
            components.append(derivative * key.std)
        std = hypot(*components)
        if std - std == 0.0:
            return std
        # A key that is not an independent input gives NaN, and an infinite slope needs care.
        return self._remembered("std", lambda: shared_sums.std_on_rows(self))  # type: ignore[no-any-return]

    @std_dev.setter
    def std_dev(self, value: float) -> None:
        raise AttributeError("std_dev cannot be changed. Make a new input with ufloat(x.n, std).")

    n = nominal_value
    s = std_dev

    @property
    def relative(self) -> float:
        """The uncertainty as a fraction of the value's size: 0 if exact, else inf at zero."""
        std = self.std_dev
        return std / abs(self._n) if self._n and std else std and std * math.inf

    @property
    def dof(self) -> float:
        """The effective degrees of freedom (Welch-Satterthwaite), and inf for an exact value.

        >>> (uq.measure.readings([1.0, 2.0, 4.0]) + uq.measure.readings([3.0, 4.0, 6.0])).dof
        4.0
        """
        from uqty.core.variance import degrees_of_freedom

        return float(degrees_of_freedom.effective(self._terms(), np.array(self.std_dev)))

    def std_score(self, value: float) -> float:
        """How many standard uncertainties `value` lies above the nominal value.

        >>> uq.ufloat(3.0, 0.5).std_score(4.0)
        2.0
        """
        std = self.std_dev
        if std == 0:
            raise ValueError("the standard score is undefined, because the uncertainty is zero")
        return (value - self._n) / std

    def __str__(self) -> str:
        return notation.to_str(self._n, self.std_dev)

    def __format__(self, spec: str) -> str:
        return notation.to_format(self._n, self.std_dev, spec)

    def _repr_latex_(self) -> str | None:
        return notation.to_math(self._n, self.std_dev)
