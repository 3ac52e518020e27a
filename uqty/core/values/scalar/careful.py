"""The chain rule for scalars whose slopes or derivatives are zero, undefined or out of range."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from uqty.core.dependence import scalar_terms
from uqty.core.dependence.graph import Derivatives
from uqty.core.dependence.terms import Term
from uqty.core.numerics import coefficients
from uqty.core.numerics.coefficients import LOST
from uqty.core.values import extreme_slopes
from uqty.core.values.extreme_slopes import HIGH, LOW, NEGLIGIBLE, QUOTIENTS, SMALLEST

if TYPE_CHECKING:
    from uqty.core.values.scalar.real import UFloat

#: Each uncertain operand, with its slope and its place among the arguments.
Parts: TypeAlias = "Sequence[tuple[UFloat, float, int]]"


def can_wait(value: float, operand: float, slope: float) -> bool:
    """Whether a step may be recorded for later, as no product of such slopes leaves the range."""
    size = abs(slope)
    if size == 1.0:
        return True
    is_moderate = abs(operand) < 1e100 and (value == 0 or 1e-100 < abs(value) < 1e100)
    return is_moderate and (size == 0 or 1e-100 < size < 1e100)


def derivatives(
    value: float, parts: Parts, arguments: Sequence[float], name: str = ""
) -> Derivatives:
    """The derivatives of a result. `name` is the function's in the rule table, if it is known."""
    result: Derivatives = {}
    faded = set()
    for x, slope, k in parts:
        own = x._derivatives()
        if not LOW < abs(slope) < HIGH and name in QUOTIENTS:
            with coefficients.quiet():
                if extreme_slopes.needs_quotient(slope, value, arguments, name, k):
                    below, *above = QUOTIENTS[name](*map(np.float64, (value, *arguments)))
                    found = extreme_slopes.quotient([np.array([*own.values()]), *above[k]], below)
                    if not np.all((np.abs(found) > LOST) & np.isfinite(found)):
                        return _as_array(value, parts, arguments, name)
                    own, slope = dict(zip(own, found.tolist(), strict=True)), 1.0
        for key, derivative in own.items():
            product = derivative * slope if derivative else 0.0
            if not LOST < abs(product) < math.inf and derivative and abs(slope) != 1.0:
                if abs(product) <= LOST and slope:
                    change = abs(derivative * key.std * slope)
                    if not change <= max(NEGLIGIBLE * abs(value), SMALLEST):
                        return _as_array(value, parts, arguments, name)
                    if not product or abs(value) > coefficients.TINY:
                        faded.add(key)
                elif product and not _stays_undefined(derivative, slope, value):
                    return _as_array(value, parts, arguments, name)
            result[key] = result.get(key, 0.0) + product
    # An input that has faded away, as in a long recurrence, would keep every later step slow.
    for key in faded:
        if abs(result[key]) < 100 * LOST:
            del result[key]
    return result


def _stays_undefined(derivative: float, slope: float, value: float) -> bool:
    """Whether the derivative was infinite or NaN already, and this step can do nothing about it."""
    if math.isnan(value):
        return True
    return not math.isfinite(derivative) and 0 < abs(slope) < math.inf and math.isfinite(value)


def _as_array(value: float, parts: Parts, arguments: Sequence[float], name: str) -> Derivatives:
    dependence: list[Term] = []
    own = [x._terms() for x, _, _ in parts]
    with coefficients.quiet():
        for position, (_, slope, k) in enumerate(parts):
            terms = own[position]
            if math.isfinite(value) and name in extreme_slopes.PRODUCTS:
                other = own[1 - position] if len(parts) > 1 else ()
                terms = extreme_slopes.without_vanishing(terms, arguments[1 - k], other)
            dependence += extreme_slopes.scaled(terms, slope, value, arguments, name, k)
    return scalar_terms.derivatives_at(dependence, ())
