"""The hook through which the core meets other libraries, none of which it imports or knows."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

#: By a library's name, the module that knows it. Those that wrap arrays have a `WRAPPER`.
MODULES: dict[str, str] = {}
#: The libraries that wrap arrays, outermost first.
WRAPPING: list[str] = []
#: By the name of a library's module, what to run once that library is in use.
INTRODUCTIONS: dict[str, Callable[[], object]] = {}


class Wrapper:
    """What the core asks about the containers of one library."""

    def wraps(self, kind: type) -> bool:
        """Whether the type is such a container."""
        raise NotImplementedError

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


def integration(library: str) -> Any:
    """The module that knows that library."""
    return importlib.import_module(MODULES[library])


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
