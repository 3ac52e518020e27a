"""One ufunc on arrays: its value from numpy, and its terms from the rule table."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from uqty.core.dependence import matrix_form, terms
from uqty.core.dependence.terms import Term, Terms
from uqty.core.dispatch import fused
from uqty.core.dispatch.mechanisms import chain
from uqty.core.numerics import coefficients, parallel
from uqty.core.numerics.aliases import Array
from uqty.core.values import extreme_slopes, foreign
from uqty.core.values.array import UArray, built, wrapped
from uqty.core.values.operands import value_of
from uqty.core.values.uncertain import Uncertain
from uqty.core.values.value import Value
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
    for k, x in enumerate(inputs):
        if type(x) is UArray:
            value = x._now()
        elif type(x) is float or type(x) is int:
            nominals.append(float(x))
            continue
        else:
            value = value_of(foreign.unless_matrix(x))
        nominals.append(value.nominal)
        size += value.nominal.size
        if value.terms and slopes[k] is not None:
            parts.append((value.terms, slopes[k]))
        elif not isinstance(x, Uncertain):
            borrowed = value.nominal
    if ufunc in _UNUSUAL:
        if ufunc is np.ldexp:
            nominals[1] = nominals[1] if isinstance(inputs[1], Uncertain) else inputs[1]
        elif any(map(np.iscomplexobj, nominals)):
            if ufunc in _NOT_ANALYTIC:
                return _NOT_ANALYTIC[ufunc](np.asarray(ufunc(*nominals)), value_of(inputs[0]))
            nominals[0] = np.asarray(nominals[0], complex)
    if size > parallel.LARGE and (result := fused.evaluated(ufunc, nominals, parts, borrowed)):
        return wrapped(result)
    nominal = ufunc(*nominals)
    if type(nominal) is not np.ndarray:
        nominal = np.asarray(nominal)
    if not nominal.size:
        return wrapped(Value(nominal))
    try:
        # numpy's own flags tell, at no cost, when a slope is undefined or out of range.
        dependence = coefficients.STRICT.copy().run(
            _dependence, parts, nominal, nominals, borrowed, None
        )
    except FloatingPointError:
        with coefficients.quiet():
            dependence = _dependence(parts, nominal, nominals, borrowed, (ufunc.__name__, slopes))
    return (wrapped if nominal.ndim else built)(Value(nominal, dependence))


def _dependence(
    parts: Parts, nominal: Array, nominals: list[Any], borrowed: Any, careful: Any
) -> Terms:
    """The chain rule. `careful` holds the ufunc's name and slopes if one may be out of range."""
    dependence: list[Term] = []
    for own, rule in parts:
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
        law = None
        if careful:
            own, law = (
                from_terms.without_exact(own, slope),
                extreme_slopes.POWER_LAWS.get(careful[0]),
            )
        if law and rule is careful[1][law[0]]:
            dependence += extreme_slopes.scaled(own, slope, careful[0], nominal, *nominals)
        else:
            dependence += terms.scaled(own, slope)
    return (
        matrix_form.bounded(terms.merged(dependence), nominal.shape)
        if len(parts) > 1
        else dependence
    )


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
