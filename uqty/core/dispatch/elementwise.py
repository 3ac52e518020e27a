"""One ufunc on arrays: its value from numpy, and its terms from the rule table."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from uqty.core.bases import deferred
from uqty.core.dependence import terms
from uqty.core.dependence.terms import Term, Terms
from uqty.core.dispatch import fused
from uqty.core.dispatch.mechanisms import chain
from uqty.core.numerics import coefficients, memory_limit, parallel
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.values import extreme_slopes, foreign
from uqty.core.values.array.operands import value_of
from uqty.core.values.array.uarray import UArray, built, wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.uncertain import Uncertain
from uqty.core.variance import from_terms

#: The terms of each uncertain operand, with the rule for its slope.
Parts: TypeAlias = "list[tuple[Terms, Callable[..., Any]]]"

#: Ufuncs that need a look of their own, which the rest are spared.
_UNUSUAL = frozenset((np.conjugate, np.absolute, np.sign, np.power, np.float_power, np.ldexp))


def on_arrays(ufunc: np.ufunc, slopes: Any, inputs: Any) -> Any:
    """The ufunc, whose row of the rule table is `slopes`, on operands of any kind."""
    nominals: list[Any] = []
    parts: Parts = []
    borrowed = None
    size = 0
    is_ordinary = True
    for k, x in enumerate(inputs):
        if type(x) is UArray:
            value = x._now()
        elif type(x) is float or type(x) is int:
            nominals.append(float(x))
            if x and -1e-300 < x < 1e-300:  # Python's own 1/x would overflow without a flag.
                is_ordinary = False
            continue
        else:
            value = value_of(foreign.unless_matrix(x))
        nominals.append(value.nominal)
        size += value.nominal.size
        if value.terms and slopes[k] is not None:
            parts.append((value.terms, slopes[k]))
            for term in value.terms:
                if term[0].depth and extreme_slopes.is_rescaled(term[0]):
                    is_ordinary = False
        elif not isinstance(x, Uncertain):
            borrowed = value.nominal
    if ufunc in _UNUSUAL:
        if ufunc is np.ldexp:
            nominals[1] = nominals[1] if isinstance(inputs[1], Uncertain) else inputs[1]
        elif any(map(np.iscomplexobj, nominals)):
            if ufunc in _NOT_ANALYTIC:
                return _NOT_ANALYTIC[ufunc](np.asarray(ufunc(*nominals)), value_of(inputs[0]))
            nominals[0] = np.asarray(nominals[0], complex)
    if is_ordinary:
        try:
            if size > parallel.LARGE and (one := fused.evaluated(ufunc, nominals, parts, borrowed)):
                return wrapped(one)
            # numpy's own flags tell, at no cost, when something is undefined or out of range.
            result = coefficients.STRICT.copy().run(_ordinary, ufunc, nominals, parts, borrowed)
        except FloatingPointError:
            pass
        except MemoryError as error:
            memory_limit.explain(error)
        else:
            return (wrapped if result.nominal.ndim else built)(result)
    nominal = np.asarray(ufunc(*nominals))
    if not nominal.size:
        return wrapped(Value(nominal))
    with coefficients.quiet():
        dependence = _careful(ufunc.__name__, slopes, parts, nominal, nominals, borrowed)
    return (wrapped if nominal.ndim else built)(Value(nominal, dependence))


def _ordinary(ufunc: np.ufunc, nominals: list[Any], parts: Parts, borrowed: Any) -> Value:
    """The value and the plain chain rule. Anything out of range raises `FloatingPointError`."""
    nominal = ufunc(*nominals)
    if type(nominal) is not np.ndarray:
        nominal = np.asarray(nominal)
    if not nominal.size:
        return Value(nominal)
    dependence: list[Term] = []
    for own, rule in parts:
        slope = _slope(rule, nominal, nominals, borrowed)
        dependence += terms.scaled(own, slope)
    if len(parts) > 1:
        return Value(nominal, deferred.bounded(terms.merged(dependence), nominal.shape))
    # A plain factor of zero or infinity needs care, and may have raised no flag.
    if ufunc is np.multiply and parts:
        is_safe = type(slope) is float and 0.0 < abs(slope) < math.inf
        if not (is_safe or extreme_slopes.is_finite(dependence)):
            raise FloatingPointError
    return Value(nominal, dependence)


def _slope(rule: Callable[..., Any], nominal: Array, nominals: list[Any], borrowed: Any) -> Factor:
    try:
        slope = rule(np, nominal, *nominals)
    except ZeroDivisionError:
        slope = rule(np, nominal, *map(np.asarray, nominals))
    if type(slope) is not float:
        is_borrowed = slope is borrowed
        if type(slope) is not np.ndarray or slope.size == 1 or 0 in slope.strides:
            slope = coefficients.compact(np.asarray(slope))
        if is_borrowed and type(slope) is np.ndarray:
            slope = slope.copy()
    return slope


def _careful(
    name: str, slopes: Any, parts: Parts, nominal: Array, nominals: list[Any], borrowed: Any
) -> Terms:
    """The chain rule where a slope or a derivative may be undefined or out of range."""
    dependence: list[Term] = []
    for position, (own, rule) in enumerate(parts):
        slope = _slope(rule, nominal, nominals, borrowed)
        own = from_terms.without_exact(own, slope)
        k = slopes.index(rule)
        if name in extreme_slopes.PRODUCTS and (name == "multiply" or k):
            other = parts[1 - position][0] if len(parts) > 1 else ()
            if not extreme_slopes.is_finite(own):
                factor = np.where(np.isfinite(nominal), nominals[1 - k], 1.0)
                own = extreme_slopes.without_vanishing(own, factor, other)
        dependence += extreme_slopes.scaled(own, slope, nominal, nominals, name, k)
    return deferred.bounded(terms.merged(dependence), nominal.shape)


def _conjugate(nominal: Any, z: Value) -> Any:
    return built(Value(nominal, [(basis, c.conjugate(), index) for basis, c, index in z.terms]))


def _modulus(nominal: Any, z: Value) -> Any:
    with coefficients.quiet():
        slope = coefficients.compact(np.asarray(z.nominal.conj() / nominal))
        along = terms.scaled(from_terms.without_exact(z.terms, slope), slope)
    return built(Value(nominal, terms.real_part(along)))


def _direction(nominal: Any, z: Value) -> Any:
    with coefficients.quiet():
        turn = np.arctan2(wrapped(z.imag()), wrapped(z.real()))
    return chain(nominal, [(turn, 1j * nominal)])


#: On complex values these have no single slope. Each takes the result and the operand.
_NOT_ANALYTIC: dict[np.ufunc, Callable[[Any, Value], Any]] = {
    np.conjugate: _conjugate,
    np.absolute: _modulus,
    np.sign: _direction,
}
