"""Pickle an object as a kind and named fields, with no module path in them.

Fields hold numbers, text, tags, ndarrays, lists, dicts and other stored objects. A pickle is a
call of `uqty._restore(VERSION, kind, fields)`. Kinds and fields are permanent, and are listed in
docs/storage-format.md: a change needs a new version, and the old one must still be read.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import singledispatch
from typing import Any

VERSION = 3
Fields = dict[str, Any]

#: For each kind, the function that makes the object from its fields, which it trusts.
BUILDERS: dict[str, Callable[..., Any]] = {}
#: Each defines more of the classes that a pickle can hold, and is called when one is missing.
LOADERS: list[Callable[[], object]] = []


@singledispatch
def describe(item: object) -> tuple[str, Fields]:
    """The kind and the fields of an object whose class has been registered here."""
    raise TypeError(f"a {type(item).__name__} cannot be stored")


def reduce(item: object) -> tuple[Any, ...]:
    """What pickle stores. A class takes this as its `__reduce__`."""
    return call(*describe(item))


def call(kind: str, fields: Fields) -> tuple[Any, ...]:
    """The function and the arguments that rebuild an object of that kind."""
    return _restore, (VERSION, kind, fields)


def _restore(version: int, kind: str, fields: Fields) -> Any:
    """Rebuild a stored object. Pickles name this function, so it stays `uqty._restore`."""
    if not 1 <= version <= VERSION:
        raise ValueError(f"this value has storage format {version}, which needs a newer uqty")
    loaders = iter(LOADERS)
    while kind not in BUILDERS:
        if (load := next(loaders, None)) is None:
            raise ValueError(f"this value holds a {kind!r}, which needs a newer uqty")
        load()
    return BUILDERS[kind](**fields)


_restore.__module__ = "uqty"
