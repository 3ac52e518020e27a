"""`UncertaintyWarning`, and how to give it at the user's line."""

from __future__ import annotations

import sys
import warnings
from types import FrameType

#: Packages whose frames lie between a user's line and uqty.
_BETWEEN = frozenset(("uqty", "numpy", "scipy", "pandas", "xarray", "pint", "functools"))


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


def warn(message: str) -> None:
    """Give an `UncertaintyWarning` that points at the user's line."""
    warnings.warn(message, UncertaintyWarning, stacklevel=users_frame()[1])
