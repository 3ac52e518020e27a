"""The hook through which the core meets other libraries, none of which it imports or knows."""

from __future__ import annotations

import importlib
import numbers
import operator
import sys
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

#: By a library's name, the module that knows it. Those that wrap arrays have a `WRAPPER`.
MODULES: dict[str, str] = {}
#: The libraries that wrap arrays, outermost first.
WRAPPING: list[str] = []
#: By the name of a library's module, what to run once that library is in use.
INTRODUCTIONS: dict[str, Callable[[], object]] = {}


class Gate:
    """What the operands of one call have in common as they come in: the first unit that is met.

    Later operands are converted to it. `Gate("")` takes plain ratios, so 5% becomes 0.05.
    """

    unit: Any = None
    #: Whether differences are coming in, for which 1 K is 1 °C, and the power of the unit in them.
    is_spread = False
    power = 1
    #: Set where only values and uncertainties are read. It makes ours from another library's.
    stand_in: Callable[[Any, Any, Gate], Any] | None = None

    def __init__(self, unit: Any = None) -> None:
        self.unit = unit

    def spreads(self, power: int = 1) -> Gate:
        """The gate for the uncertainties, widths or variances of the values that have passed."""
        gate = Gate(self.unit)
        gate.is_spread, gate.power = True, power
        return gate

    def opened(self, x: Any) -> Any:
        """One object without its unit. Another library's uncertain value is refused."""
        wrapper = wrapper_of(type(x))
        return x if wrapper is None else wrapper.opened(x, self)


class Wrapper:
    """What the core asks about the containers of one library."""

    def wraps(self, kind: type) -> bool:
        """Whether the type is such a container."""
        raise NotImplementedError

    def opened(self, x: Any, gate: Gate) -> Any:
        """The numbers that stand for `x` everywhere, or `x` itself if it is more than those."""
        return x

    def check_operand(self, x: Any) -> None:
        """Refuse `x` if no operator can join it with an uncertain value."""

    def contents(self, x: Any) -> Any:
        """The array inside, or an error if it means nothing alone."""
        raise NotImplementedError

    def at_hand(self, x: Any) -> Any:
        """The array inside if it stands for `x` and takes no work to get, and otherwise None."""
        return None

    def check_bare(self, x: Any) -> None:
        """Refuse `x` if its numbers mean nothing alone."""

    def part(self, x: Any, read: Callable[[Any], Any], is_spread: bool) -> Any:
        """The nominal values or the uncertainties that `read` gives, wrapped. None for bare."""
        return None

    def operate(self, function: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
        """The result of an operator that the library would refuse, or `NotImplemented`."""
        return NotImplemented


@cache
def integration(library: str) -> Any:
    """The module that knows that library."""
    return importlib.import_module(MODULES[library])


def in_use(library: str) -> Any:
    """The same, or None if the program has not imported that library."""
    return integration(library) if library in sys.modules else None


def _wrappers() -> list[Wrapper]:
    return [integration(library).WRAPPER for library in WRAPPING]


def _wrapper_of(kind: type) -> Wrapper | None:
    if kind.__module__.partition(".")[0] in ("builtins", "numpy", "uqty"):
        return None
    return next((wrapper for wrapper in _wrappers() if wrapper.wraps(kind)), None)


#: What knows the type, if it is another library's container.
wrapper_of: Callable[[type], Wrapper | None] = lru_cache(256)(_wrapper_of)


def check_bare(x: Any) -> None:
    """Refuse a container whose numbers mean nothing alone, such as one with a unit."""
    if wrapper := wrapper_of(type(x)):
        wrapper.check_bare(x)


def is_masked(kind: type) -> bool:
    """Whether the type is a masked array, of numpy or of astropy."""
    return issubclass(kind, np.ndarray) and hasattr(kind, "mask")


def check_unmasked(x: Any) -> None:
    """Refuse an array of which anything is masked."""
    if is_masked(type(x)) and np.any(x.mask):
        raise TypeError("a masked array would lose its mask: use .filled(np.nan) or .compressed()")


def check_operands(*operands: Any) -> None:
    """Refuse, with the reason, what an operator would leave to a library that cannot do it."""
    for x in operands:
        if wrapper := wrapper_of(type(x)):
            wrapper.check_operand(x)


def is_real(x: Any) -> bool:
    """Whether `x` is a real number. What only passes for one, as a duration does, is refused."""
    if type(x) is np.timedelta64:
        raise not_a_number(x)
    if not isinstance(x, (numbers.Real, np.bool_)):
        return False
    if wrapper := wrapper_of(type(x)):
        wrapper.check_operand(x)
    return True


def not_a_number(time: Any) -> TypeError:
    """The error for numpy's dates and durations, whose numbers depend on their unit."""
    return TypeError(
        f"a {time.dtype} is not a number, and would lose its unit of time. Divide a duration by a "
        "unit, as in (t - t[0]) / np.timedelta64(1, 's')."
    )


def introduce() -> bool:
    """Make our types known to the libraries in use. If any was new, a declined call may work."""
    due = [name for name in list(INTRODUCTIONS) if name in sys.modules]
    for name in due:
        INTRODUCTIONS.get(name, object)()
        INTRODUCTIONS.pop(name, None)
    return bool(due)


def declined(function: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """What a scalar's operator returns for an operand that it does not know."""
    a, b = unless_matrix(a), unless_matrix(b)
    if type(b) is not np.ndarray and function is not operator.eq:
        check_operands(a, b)
    if not isinstance(b, np.ndarray):
        for wrapper in _wrappers():
            if (result := wrapper.operate(function, a, b)) is not NotImplemented:
                return result
    return function(a, b) if introduce() else NotImplemented


def unless_matrix(x: Any) -> Any:
    """`x`, which must not be an `np.matrix`: a result would not keep the meaning of its `*`."""
    if isinstance(x, np.matrix):
        raise TypeError(
            "np.matrix is not supported: use np.asarray(matrix), and @ for the matrix product"
        )
    return x
