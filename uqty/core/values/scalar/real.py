"""`UFloat`, a real number with an uncertainty."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from uqty import notation
from uqty.core.dependence import graph, scalar_terms
from uqty.core.dependence.basis import serials
from uqty.core.dependence.graph import EAGER, MAX_DEPTH, Derivatives
from uqty.core.dependence.inputs import Input
from uqty.core.dependence.terms import Terms
from uqty.core.values import foreign
from uqty.core.values.compiled import engine
from uqty.core.values.extreme_slopes import HIGH, LOW
from uqty.core.values.registry import observed, observers
from uqty.core.values.rules import RULES, scalar_slope
from uqty.core.values.scalar import careful, shared_sums
from uqty.core.values.scalar.base import Scalar
from uqty.core.values.uncertain import Uncertain
from uqty.public_paths import public

if TYPE_CHECKING:
    from uqty.core.numerics.aliases import Array
    from uqty.core.values.array.uarray import UArray
    from uqty.core.values.scalar.complex import UComplex

    _Real = float | np.floating[Any] | np.integer[Any]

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


_new = Core.__new__
_REALS = frozenset((float, int, np.float64))


@public("uqty")
class UFloat(Scalar, Core):
    """A real number with an uncertainty, which knows how it depends on its inputs.

    Calling the class makes a new, independent input. A value never changes.

    >>> a = uq.UFloat(2.0, 0.1)
    >>> print(a + a + a + a, a - a, sep=", ")
    8.00 ± 0.40, 0.0 ± 0
    """

    __slots__ = ()

    def __init__(self, nominal_value: float, std_dev: float = 0.0, tag: Any = None) -> None:
        self._become(new_input(nominal_value, std_dev, tag))

    def _become(self, other: UFloat) -> None:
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

    def _twin(self, derivatives: Derivatives) -> UFloat:
        """The same value, with its dependence written in another way."""
        return from_derivatives(self._n, derivatives)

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
        std = math.hypot(*components)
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

    @property
    def real(self) -> UFloat:
        """The value itself, as for a float."""
        return self

    @property
    def imag(self) -> UFloat:
        """An exact zero, as for a float."""
        return exact(0.0)

    @property
    def tag(self) -> Any:
        """The tag of an input, and None for a result."""
        from uqty.core.values.scalar.sensitivity import tag_of

        return tag_of(self)

    @tag.setter
    def tag(self, tag: Any) -> None:
        from uqty.core.values.scalar.sensitivity import set_tag

        set_tag(self, tag)

    @property
    def derivatives(self) -> Mapping[UFloat, float]:
        """The derivative with respect to each input, and 0 for any other input.

        >>> x = uq.ufloat(3.0, 0.1)
        >>> (x * x).derivatives[x]
        6.0
        """
        from uqty.core.values.scalar.sensitivity import Sensitivities

        return self._remembered("derivatives", lambda: Sensitivities(self))  # type: ignore[no-any-return]

    def error_components(self) -> dict[UFloat, float]:
        """For each input, the size of its derivative times its uncertainty.

        >>> (2 * uq.ufloat(3.0, 0.1, "x")).error_components()
        {UFloat(3.0, 0.1, tag='x'): 0.2}
        """
        from uqty.core.values.scalar.sensitivity import error_components

        return error_components(self)

    def __repr__(self) -> str:
        from uqty.core.values.scalar.sensitivity import key_of

        return notation.to_repr(self._n, self.std_dev, self.tag, key_of(self) is not None)

    def __bool__(self) -> bool:
        return self._n != 0

    def __hash__(self) -> int:
        from uqty.core.values.scalar.sensitivity import first_input

        first = first_input(self)
        return hash(self._n) if first is None else hash((self._n, first))

    def __eq__(self, other: object) -> bool:
        if isinstance(other, UFloat):
            if self._n != other._n:
                return False
            return self._d is other._d or binary(0.0, self, 1.0, other, -1.0).std_dev == 0
        if type(other) is not np.timedelta64 and isinstance(other, numbers.Number):
            return bool(operator.eq(self._n, other)) and self.std_dev == 0
        return foreign.declined(operator.eq, self, other)  # type: ignore[no-any-return]

    def __lt__(self, other: Any) -> bool:
        return _compared(operator.lt, self, other)

    def __le__(self, other: Any) -> bool:
        return _compared(operator.le, self, other)

    def __gt__(self, other: Any) -> bool:
        return _compared(operator.gt, self, other)

    def __ge__(self, other: Any) -> bool:
        return _compared(operator.ge, self, other)

    def __pos__(self) -> UFloat:
        return self

    def __neg__(self) -> UFloat:
        return unary(-self._n, self, -1.0)

    def __abs__(self) -> UFloat:
        return observed("absolute", (self,), by_rule("absolute", abs(self._n), self))

    # The four basic operators and powers are written out: they are most of all scalar work.

    @overload
    def __add__(self, other: UFloat | _Real) -> UFloat: ...
    @overload
    def __add__(self, other: complex) -> UComplex: ...
    @overload
    def __add__(self, other: Array) -> UArray: ...
    def __add__(self, other: Any) -> Any:
        if type(other) is UFloat:
            return binary(self._n + other._n, self, 1.0, other, 1.0)
        if type(other) is float or type(other) is int:
            return _shifted(self._n + other, self)
        return _operate(operator.add, "add", self, other)

    __radd__ = __add__

    @overload
    def __sub__(self, other: UFloat | _Real) -> UFloat: ...
    @overload
    def __sub__(self, other: complex) -> UComplex: ...
    @overload
    def __sub__(self, other: Array) -> UArray: ...
    def __sub__(self, other: Any) -> Any:
        if type(other) is UFloat:
            return binary(self._n - other._n, self, 1.0, other, -1.0)
        if type(other) is float or type(other) is int:
            return _shifted(self._n - other, self)
        return _operate(operator.sub, "subtract", self, other)

    @overload
    def __rsub__(self, other: _Real) -> UFloat: ...
    @overload
    def __rsub__(self, other: complex) -> UComplex: ...
    @overload
    def __rsub__(self, other: Array) -> UArray: ...
    def __rsub__(self, other: Any) -> Any:
        if type(other) is float or type(other) is int:
            return unary(other - self._n, self, -1.0)
        return _operate(operator.sub, "subtract", other, self)

    @overload
    def __mul__(self, other: UFloat | _Real) -> UFloat: ...
    @overload
    def __mul__(self, other: complex) -> UComplex: ...
    @overload
    def __mul__(self, other: Array) -> UArray: ...
    def __mul__(self, other: Any) -> Any:
        if type(other) is not UFloat:
            if (type(other) is float or type(other) is int) and other and other - other == 0:
                return unary(self._n * other, self, float(other))
            return _operate(operator.mul, "multiply", self, other)
        a, b = self._n, other._n
        first, second = self._d, other._d
        value = a * b
        if observers() or not (
            type(first) is dict
            and type(second) is dict
            and len(first) <= EAGER
            and len(second) <= EAGER
        ):
            if LOW < abs(value) < HIGH:
                result = binary(value, self, b, other, a)
            else:
                result = by_rule("multiply", value, self, other)
            return observed("multiply", (self, other), result) if observers() else result
        # `binary` once more, since in a product the extra call is a good part of the time.
        derivatives = {}
        for key in first:
            derivatives[key] = d = first[key] * b
            if not (1e-312 < d < 1e308 or -1e308 < d < -1e-312):
                return by_rule("multiply", value, self, other)
        for key in second:
            d = second[key] * a
            if not (1e-312 < d < 1e308 or -1e308 < d < -1e-312):
                return by_rule("multiply", value, self, other)
            derivatives[key] = derivatives.get(key, 0.0) + d
        result = _new(UFloat)
        result._n, result._d = value, derivatives
        return result

    __rmul__ = __mul__

    @overload
    def __truediv__(self, other: UFloat | _Real) -> UFloat: ...
    @overload
    def __truediv__(self, other: complex) -> UComplex: ...
    @overload
    def __truediv__(self, other: Array) -> UArray: ...
    def __truediv__(self, other: Any) -> Any:
        if type(other) is UFloat:
            divisor = other._n
            value = self._n / divisor
            slope = -value / divisor
            if LOW < abs(slope) < HIGH:
                result = binary(value, self, 1.0 / divisor, other, slope)
                return observed("divide", (self, other), result) if observers() else result
        elif (type(other) is float or type(other) is int) and abs(other) > LOW:
            return unary(self._n / other, self, 1.0 / other)
        return _operate(operator.truediv, "divide", self, other)

    @overload
    def __rtruediv__(self, other: _Real) -> UFloat: ...
    @overload
    def __rtruediv__(self, other: complex) -> UComplex: ...
    @overload
    def __rtruediv__(self, other: Array) -> UArray: ...
    def __rtruediv__(self, other: Any) -> Any:
        if type(other) is float or type(other) is int:
            value = other / self._n
            slope = -value / self._n
            if LOW < abs(slope) < HIGH:
                result = unary(value, self, slope)
                return observed("divide", (other, self), result) if observers() else result
        return _operate(operator.truediv, "divide", other, self)

    @overload
    def __pow__(self, other: UFloat | _Real) -> UFloat: ...
    @overload
    def __pow__(self, other: complex) -> UComplex: ...
    @overload
    def __pow__(self, other: Array) -> UArray: ...
    def __pow__(self, other: Any) -> Any:
        if type(other) is int and other > 0:
            result = unary(self._n**other, self, other * self._n ** (other - 1))
            return observed("power", (self, other), result) if observers() else result
        return _operate(_real_power, "power", self, other)

    @overload
    def __rpow__(self, other: _Real) -> UFloat: ...
    @overload
    def __rpow__(self, other: complex) -> UComplex: ...
    @overload
    def __rpow__(self, other: Array) -> UArray: ...
    def __rpow__(self, other: Any) -> Any:
        return _operate(_real_power, "power", other, self)

    def __floordiv__(self, other: UFloat | _Real) -> UFloat:
        return _operate(operator.floordiv, "floor_divide", self, other)

    def __rfloordiv__(self, other: _Real) -> UFloat:
        return _operate(operator.floordiv, "floor_divide", other, self)

    def __mod__(self, other: UFloat | _Real) -> UFloat:
        return _operate(operator.mod, "remainder", self, other)

    def __rmod__(self, other: _Real) -> UFloat:
        return _operate(operator.mod, "remainder", other, self)

    def __divmod__(self, other: UFloat | _Real) -> tuple[UFloat, UFloat]:
        return self // other, self % other

    def __rdivmod__(self, other: _Real) -> tuple[UFloat, UFloat]:
        return other // self, other % self


def new_input(nominal: Any, std: Any, tag: Any = None) -> UFloat:
    """A scalar that is a new act of measurement."""
    if type(nominal) is not float or type(std) is not float:
        nominal, std = _plain_pair(nominal, std)
    if std < 0.0:
        raise ValueError(f"the uncertainty of {nominal!r} is negative: {std!r}")
    key = Input(serials.next())
    key.nominal, key.std = nominal, std
    if tag is not None:
        key.tag = tag
    result = _new(UFloat)
    result._n, result._d = nominal, {key: 1.0}
    return result


def _plain_pair(nominal: Any, std: Any) -> tuple[float, float]:
    if type(nominal) in _REALS and type(std) in _REALS:
        return float(nominal), float(std)
    gate = foreign.Gate()
    nominal = _plain(gate.opened(nominal), "nominal value")
    return nominal, _plain(gate.spreads().opened(std), "uncertainty")


def _plain(value: Any, name: str) -> float:
    if isinstance(value, Scalar):
        raise TypeError(f"the {name} of a new input must be a plain number, not {value!r}")
    foreign.check_bare(value)
    foreign.check_unmasked(value)
    if getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M"):
        raise foreign.not_a_number(value)
    if np.ndim(value):
        raise TypeError(f"the {name} must be one number. For an array of values, use uq.uarray.")
    if value is None or isinstance(value, (str, bytes)) or np.iscomplexobj(value):
        raise TypeError(f"the {name} must be a real number, not {value!r}")
    return float(value)


def from_derivatives(nominal: float, derivatives: Derivatives) -> UFloat:
    """The scalar with that dependence."""
    result = _new(UFloat)
    result._n, result._d = nominal, derivatives
    return result


def exact(nominal: float) -> UFloat:
    """A scalar that depends on nothing."""
    return from_derivatives(nominal, {})


def _shifted(value: float, a: UFloat) -> UFloat:
    """A result with the dependence of its operand. A wide one is recorded, to be seen as shared."""
    state = a._d
    if type(state) is dict and len(state) > shared_sums.WIDE:
        return unary(value, a, 1.0)
    result = _new(UFloat)
    result._n, result._d = value, state
    return result


def unary(value: float, a: UFloat, slope: float) -> UFloat:
    """The result of an operation on one scalar, from its value and its slope.

    A derivative that is zero, undefined or out of range goes to `careful`. The bounds are
    written as numbers, here and in `binary` and `*`, because names take longer to look up.
    """
    result = _new(UFloat)
    result._n = value
    state = a._d
    if type(state) is dict and len(state) <= EAGER:
        derivatives = {}
        for key in state:
            derivatives[key] = d = state[key] * slope
            if not (1e-312 < d < 1e308 or -1e308 < d < -1e-312):
                derivatives = careful.derivatives(value, [(a, slope, 0)], [a._n])
                break
        result._d = derivatives
    else:
        result._d = _recorded(value, a, slope, None, 0.0)
    return result


def binary(value: float, a: UFloat, slope_a: float, b: UFloat, slope_b: float) -> UFloat:
    """The result of an operation on two scalars, from its value and its slopes."""
    result = _new(UFloat)
    result._n = value
    first, second = a._d, b._d
    if type(first) is dict and type(second) is dict and len(first) <= EAGER >= len(second):
        derivatives = {}
        for key in first:
            derivatives[key] = d = first[key] * slope_a
            if not (1e-312 < d < 1e308 or -1e308 < d < -1e-312):
                return _careful_binary(value, a, slope_a, b, slope_b)
        for key in second:
            d = second[key] * slope_b
            if not (1e-312 < d < 1e308 or -1e308 < d < -1e-312):
                return _careful_binary(value, a, slope_a, b, slope_b)
            derivatives[key] = derivatives.get(key, 0.0) + d
        result._d = derivatives
    else:
        result._d = _recorded(value, a, slope_a, b, slope_b)
    return result


def _careful_binary(value: float, a: UFloat, slope_a: float, b: UFloat, slope_b: float) -> UFloat:
    parts = [(a, slope_a, 0), (b, slope_b, 1)]
    return from_derivatives(value, careful.derivatives(value, parts, [a._n, b._n]))


def _recorded(value: float, a: UFloat, slope_a: float, b: UFloat | None, slope_b: float) -> Any:
    if slope_a != 1.0 or (slope_b != 1.0 and slope_b != -1.0):
        parts = [(a, slope_a, 0)] if b is None else [(a, slope_a, 0), (b, slope_b, 1)]
        for x, slope, _ in parts:
            if not careful.can_wait(value, x._n, slope):
                return careful.derivatives(value, parts, [x._n for x, _, _ in parts])
    state = a._d
    if type(state) is dict:
        depth, size = 0, len(state)
    else:
        depth, size = state[0], state[1]
    if b is not None:
        state = b._d
        if type(state) is not dict:
            depth, size = max(depth, state[0]), max(size, state[1])
        elif len(state) > size:
            size = len(state)
    node = (depth + 1, size, a, slope_a, b, slope_b)
    if depth < MAX_DEPTH + 4 * size:
        return node
    shared_sums.paths_below(node)  # It expands the operands that an earlier sweep went through.
    shared_sums.note_sweep(node)
    return graph.expand(node)


def combined(value: float, parts: Iterable[tuple[UFloat, float]]) -> UFloat:
    """The result of an operation on any number of scalars, each given with its slope."""
    result = exact(value)
    for operand, slope in parts:
        result = binary(value, result, 1.0, operand, slope)
    return result


def of_one(name: str, value: float, x: UFloat) -> UFloat:
    """The result of the function of one scalar that has that name in the rule table."""
    slope = scalar_slope(RULES[name][0], value, x._n)  # type: ignore[arg-type]
    return unary(value, x, slope) if LOW < abs(slope) < HIGH else by_rule(name, value, x)


def by_rule(name: str, value: float, *operands: Any) -> UFloat:
    """The result of the function of that name in the rule table, whose value is already known."""
    nominals = [x._n if isinstance(x, UFloat) else x for x in operands]
    parts = []
    for k, (x, rule) in enumerate(zip(operands, RULES[name], strict=True)):
        if rule is not None and isinstance(x, UFloat):
            parts.append((x, scalar_slope(rule, value, *nominals), k))
    for x, slope, _ in parts:
        if type(x._d) is dict and len(x._d) <= EAGER:
            continue
        if name == "multiply" and len(parts) == 1 and slope == 0 == value:
            return exact(value)
        if all(careful.can_wait(value, y._n, other) for y, other, _ in parts):
            return combined(value, [part[:2] for part in parts])
    return from_derivatives(value, careful.derivatives(value, parts, nominals, name))


def _operate(function: Callable[[float, float], float], name: str, a: Any, b: Any) -> UFloat:
    if isinstance(b, Uncertain) and not isinstance(b, Scalar):
        return NotImplemented  # type: ignore[no-any-return]
    operands = []
    for x in (a, b):
        if not (type(x) in _REALS or isinstance(x, UFloat) or foreign.is_real(x)):
            from uqty.core.values.scalar.complex import operate

            return operate(operator.pow if name == "power" else function, name, a, b)  # type: ignore[return-value]
        operands.append(x if isinstance(x, UFloat) else float(x))
    nominals = [x._n if isinstance(x, UFloat) else x for x in operands]
    return observed(name, (a, b), by_rule(name, function(*nominals), *operands))


def _real_power(base: float, exponent: float) -> float:
    if -math.inf < base < 0 and math.isfinite(exponent) and not exponent.is_integer():
        raise ValueError(
            f"a negative number to a fractional power is not real: ({base})**{exponent}"
        )
    return base**exponent  # type: ignore[no-any-return]


def _compared(relation: Callable[[Any, Any], bool], a: UFloat, b: Any) -> bool:
    if isinstance(b, UFloat):
        return relation(a._n, b._n)
    if type(b) in _REALS or foreign.is_real(b):
        return bool(relation(a._n, b))
    return foreign.declined(relation, a, b)  # type: ignore[no-any-return]


if not TYPE_CHECKING and engine.IS_COMPILED:
    from uqty.core.values.compiled import scalars as compiled

    # The compiled methods and functions hand all that is unusual back to those above.
    new_input, from_derivatives, unary, binary, of_one = compiled.install(
        UFloat, new_input, from_derivatives, unary, binary, of_one
    )
