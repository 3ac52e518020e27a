"""A switch for solvers, which need slopes at a point where a rule would average over the noise."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

_wanted = ContextVar("uqty.tangents", default=False)


@contextlib.contextmanager
def at_the_point() -> Iterator[None]:
    """Within this, rules give derivatives, whatever the uncertainties of their arguments."""
    token = _wanted.set(True)
    try:
        yield
    finally:
        _wanted.reset(token)


def are_wanted() -> bool:
    """Whether the caller is within `at_the_point`."""
    return _wanted.get()
