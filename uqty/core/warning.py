"""`UncertaintyWarning`, and how to give it at the user's line."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

import numpy as np

from uqty.notation.encoding import showable

#: Packages whose frames lie between a user's line and uqty.
_BETWEEN = frozenset(("uqty", "numpy", "scipy", "pandas", "xarray", "pint", "functools"))
_collected: ContextVar[list[str] | None] = ContextVar("uqty.warnings", default=None)


class UncertaintyWarning(RuntimeWarning):
    """A value or its uncertainty may be wrong. The message gives the cause and the remedy.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", uq.UncertaintyWarning)  # stop, rather than go on
    """

    __module__ = "uqty"


def users_frame() -> tuple[FrameType, int]:
    """The nearest frame of the user's code, and its `stacklevel` for the caller of this."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and str(frame.f_globals.get("__name__")).partition(".")[0] in _BETWEEN:
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(message: str, category: type[Warning] = UncertaintyWarning) -> None:
    """Give a warning that points at the user's line."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    shown = showable(showable(message), sys.stderr)
    warnings.warn(shown, category, stacklevel=users_frame()[1])


@contextmanager
def collected() -> Iterator[list[str]]:
    """Put uqty's warnings in a list, in place of giving them, in this thread or task only.

    `warnings.catch_warnings` would change the filters of the whole process.
    """
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop uqty's warnings and numpy's floating-point ones, in this thread or task only."""
    with collected(), np.errstate(all="ignore"):
        yield
