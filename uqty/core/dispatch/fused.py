"""A ufunc on large arrays in one pass: value, slopes and new coefficients, block by block.

Slopes never leave the cache, and only the arrays that the result keeps are made. This handles the
ordinary case alone. At any floating-point flag or harmful NaN it gives up, and the plain path
then gives numpy's warnings and treats zeros with care.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from uqty.core.bases import deferred
from uqty.core.dependence import terms
from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import coefficients, memory_limit, parallel
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.numerics.index import Strided
from uqty.core.values.array.value import Value


def evaluated(
    ufunc: np.ufunc,
    nominals: list[Any],
    parts: Sequence[tuple[Terms, Callable[..., Any]]],
    borrowed: Any,
) -> Value | None:
    """The result, or None if it takes the plain path."""
    shape = np.broadcast_shapes(*map(np.shape, nominals))
    is_real = all(type(x) is float or getattr(x, "dtype", None) == np.float64 for x in nominals)
    if not is_real or not all(shape) or any(0 in getattr(x, "strides", ()) for x in nominals):
        return None
    try:
        return coefficients.STRICT.copy().run(
            lambda: _Pass(ufunc, nominals, parts, borrowed, parallel.empty(shape)).run()
        )
    except ArithmeticError:
        return None


class _Pass:
    """The plan for one ufunc call: which coefficients to make, and from what."""

    def __init__(
        self,
        ufunc: np.ufunc,
        nominals: list[Any],
        parts: Sequence[tuple[Terms, Callable[..., Any]]],
        borrowed: Any,
        result: Array,
    ) -> None:
        self._ufunc, self._nominals, self._result = ufunc, nominals, result
        self._rules = [rule for _, rule in parts]
        #: A plain zero beats a NaN, which raises no flag, so here the product is checked.
        self._is_weighting = ufunc is np.multiply and len(parts) == 1
        #: For each part, the slope if it needs no arithmetic in the pass, and otherwise None.
        self._known = [self._known_slope(rule, borrowed) for rule in self._rules]
        slots: dict[Any, list[tuple[Term, int]]] = {}
        for k, (own, _) in enumerate(parts):
            for term in own:
                basis, _, index = term
                key = (basis.key, index.key if isinstance(index, Strided) else id(index))
                slots.setdefault(key, []).append((term, k))
        #: Each new coefficient array, with the old coefficients and the parts that they are from.
        self._made: list[tuple[Array, list[tuple[Factor, int]]]] = []
        self._terms: list[Term] = []
        needs_array = list(map(self._needs_array, slots.values()))
        # One array as large as the result is no more than numpy itself would make.
        memory_limit.require(result.size * (sum(needs_array) - 1))
        for slot, is_new in zip(slots.values(), needs_array, strict=True):
            if is_new:
                (basis, _, index), coefficient = slot[0][0], parallel.empty(result.shape)
                self._made.append((coefficient, [(term[1], k) for term, k in slot]))
                self._terms.append((basis, coefficient, index))
            else:
                for term, k in slot:
                    self._terms += terms.scaled([term], self._known[k])
        sources = [source for _, own in self._made for source in own]
        self._used = {k for _, k in sources}
        #: A zero coefficient beats a NaN slope, which raises no flag as an infinite one would.
        self._checked = {k for c, k in sources if type(c) is not float or not c}

    def _known_slope(self, rule: Callable[..., Any], borrowed: Any) -> Factor | None:
        """Try the rule on a corner, to see if it gives a number or one of the arrays themselves."""
        wholes = [self._result, *self._nominals]
        corners = [x[(slice(2),) * x.ndim] if np.ndim(x) else x for x in wholes]
        corners[0] = self._ufunc(*corners[1:])
        slope = rule(np, *corners)
        if np.ndim(slope) == 0:
            return float(slope)
        for whole, corner in zip(wholes, corners, strict=True):
            if slope is corner and whole is not borrowed:
                return whole
        # A slope that is smaller than the result depends on a broadcast operand alone.
        return rule(np, *wholes).copy() if slope.shape != corners[0].shape else None

    def _needs_array(self, slot: list[tuple[Term, int]]) -> bool:
        for (_, coefficient, _), k in slot:
            slope = self._known[k]
            if slope is None:
                return True
            is_free = _is_one(coefficient) or _is_one(slope)
            # The result is still blank, so it can be passed on as a coefficient but not used.
            is_full = self._result.shape in (np.shape(coefficient), np.shape(slope))
            if is_full and (len(slot) > 1 or not is_free):
                return True
        return False

    def run(self) -> Value:
        """Fill the arrays, and give the value that holds them."""
        parallel.each(self._block, self._result.shape)
        return Value(self._result, deferred.bounded(terms.merged(self._terms), self._result.shape))

    def _block(self, cut: parallel.Cut) -> None:
        operands = [cut(x) for x in self._nominals]
        value = self._ufunc(*operands, out=cut(self._result))
        slopes: dict[int, Factor] = {}
        for k in self._used:
            known = self._known[k]
            slopes[k] = self._rules[k](np, value, *operands) if known is None else cut(known)
        if any(map(_has_nan, (slopes[k] for k in self._checked))):
            raise FloatingPointError
        for whole, sources in self._made:
            out = cut(whole)
            _sum_products(out, [(cut(coefficient), slopes[k]) for coefficient, k in sources])
            if self._is_weighting and not coefficients.is_finite(out):
                raise FloatingPointError


def _is_one(factor: Factor) -> bool:
    return type(factor) is float and factor == 1.0


def _has_nan(factor: Factor) -> bool:
    return math.isnan(factor.max() if type(factor) is np.ndarray else factor)


def _sum_products(out: Array, pairs: list[tuple[Factor, Factor]]) -> None:
    """Fill `out` with the sum of the pairs' products, in as few sweeps as their ones allow."""
    total = None
    for a, b in pairs:
        combine: np.ufunc = np.add
        if _is_one(a) or _is_one(b):
            part = b if _is_one(a) else a
        elif total is not None and type(b) is float and b == -1.0:
            part, combine = a, np.subtract
        else:
            part = a * b if total is out else np.multiply(a, b, out=out)
        total = part if total is None else combine(total, part, out=out)
    if total is not out:
        out[...] = total
