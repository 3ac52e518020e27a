"""The print options that users name, and which of them are in force."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from numbers import Integral
from typing import Any, Literal, TypedDict, Unpack, cast, get_args

from uqty.notation.options import DEFAULT, Exponent, Form, Markup, Options
from uqty.public_paths import public

Notation = Literal["plusminus", "concise", "ascii", "latex", "siunitx", "percent", "ppm", "value"]

NOTATIONS: dict[str, tuple[Form, Markup]] = {
    "plusminus": ("plusminus", "text"),
    "concise": ("concise", "text"),
    "ascii": ("plusminus", "ascii"),
    "latex": ("plusminus", "latex"),
    "siunitx": ("concise", "siunitx"),
    "percent": ("percent", "text"),
    "ppm": ("ppm", "text"),
    "value": ("value", "text"),
}
MAX_DIGITS = 1000


@public("uqty")
class PrintOptions(TypedDict, total=False):
    """The keywords of `format`, `printoptions` and `set_printoptions`.

    >>> brief: uq.PrintOptions = {"notation": "concise", "digits": 1}
    >>> uq.format(uq.ufloat(2.357, 0.031), **brief)
    '2.36(3)'
    """

    notation: Notation
    digits: int | Literal["pdg"]
    exponent: Exponent
    decimal: Literal[".", ","]
    group: bool
    legacy: Literal["uncertainties", False] | None


_CHOICES: dict[str, tuple[object, ...]] = {
    "notation": tuple(NOTATIONS),
    "exponent": get_args(Exponent),
    "decimal": (".", ","),
    "group": (False, True),
    "legacy": ("uncertainties", None, False),
}
_shared: dict[str, Any] = {
    "notation": "plusminus",
    "digits": DEFAULT.digits,
    "exponent": DEFAULT.exponent,
    "decimal": DEFAULT.decimal,
    "group": DEFAULT.group,
    "legacy": None,
}
_lock = threading.Lock()
_local: ContextVar[Mapping[str, Any] | None] = ContextVar("uqty.printoptions", default=None)


def set_printoptions(**options: Unpack[PrintOptions]) -> None:
    """Set how values print from now on, in every thread. `uq.format` lists the options.

    Options that aren't named keep their setting. Inside a `printoptions` block, the options
    that the block names still come first.

    >>> before = uq.get_printoptions()
    >>> uq.set_printoptions(notation="concise")
    >>> print(uq.ufloat(2.357, 0.025))
    2.357(25)
    >>> uq.set_printoptions(**before)
    """
    global _shared
    with _lock:
        _shared = _shared | _checked(options)


def get_printoptions() -> PrintOptions:
    """Return a copy of the print options in force for the calling thread or task.

    >>> uq.get_printoptions()["digits"]
    2
    """
    return cast(PrintOptions, {**_shared, **(_local.get() or {})})


@contextmanager
def printoptions(**options: Unpack[PrintOptions]) -> Iterator[PrintOptions]:
    """Set print options for a `with` block, in the calling thread or task only.

    >>> with uq.printoptions(digits=1, decimal=","):
    ...     print(uq.ufloat(2.357, 0.031))
    2,36 ± 0,03
    """
    token = _local.set({**(_local.get() or {}), **_checked(options)})
    try:
        yield get_printoptions()
    finally:
        _local.reset(token)


def in_force(**options: Unpack[PrintOptions]) -> Options:
    """Return the print options in force, with `options` on top, as layout reads them."""
    return _as_options(**{**get_printoptions(), **_checked(options)})


@lru_cache(maxsize=256)
def _as_options(
    notation: str, digits: int | str, exponent: Exponent, decimal: str, group: bool, legacy: object
) -> Options:
    form, markup = NOTATIONS[notation]
    options = Options(
        form=form,
        markup=markup,
        exponent=exponent,
        decimal=decimal,
        group=group,
        legacy=bool(legacy),
    )
    if isinstance(digits, str):
        return options._replace(counting="pdg")
    return options._replace(digits=digits)


def _checked(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: _valid(name, value) for name, value in options.items()}


def _valid(name: str, value: Any) -> object:
    if name == "digits":
        return _valid_digits(value)
    if name not in _CHOICES:
        raise TypeError(f"unknown print option {name!r}; the options are {', '.join(_shared)}")
    choices = _CHOICES[name]
    if getattr(value, "ndim", 0) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return choices[choices.index(value)]


def _valid_digits(value: Any) -> int | str:
    if isinstance(value, str) and value == "pdg":
        return value
    if isinstance(value, Integral) and not isinstance(value, bool) and 0 < int(value) <= MAX_DIGITS:
        return int(value)
    raise ValueError(f"digits must be an integer from 1 to {MAX_DIGITS}, or 'pdg'; got {value!r}")
