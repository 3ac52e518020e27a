"""Accept the names that the uncertainties package gives to arguments."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def also_named(**ours: str) -> Callable[[_Function], _Function]:
    """Let each keyword stand for the argument that it names."""

    def decorate(function: _Function) -> _Function:
        @functools.wraps(function)
        def translating(*args: Any, **kwargs: Any) -> Any:
            synonyms = {ours[name]: kwargs.pop(name) for name in ours if name in kwargs}
            return function(*args, **kwargs, **synonyms)

        return cast(_Function, translating)

    return decorate
