from collections.abc import Callable
from typing import Any

METHODS: tuple[str, ...]
FUNCTION_NAMES: tuple[str, ...]

class Core: ...

def install(kind: type, *functions: Callable[..., Any]) -> list[Any]: ...
