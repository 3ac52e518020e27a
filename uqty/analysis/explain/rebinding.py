"""Bring what a function takes from outside its arguments into a trace.

The function is copied, and the copy's closure and globals hold stand-ins in place of uncertain
values, and traced versions of uqty's functions. The original and its module are not touched.
"""

from __future__ import annotations

import contextlib
import dis
import functools
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from uqty.analysis.explain.tracing import Trace
from uqty.blackbox.containers import replaced

_PACKAGE = Path(__file__).parents[2]


class Rebinder:
    """Makes the traced counterparts of objects, one for each."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._made: dict[int, tuple[Any, Any]] = {}
        self._assigns_outside = False

    def function(self, f: Callable[..., Any]) -> Any:
        """The counterpart of the function to be explained."""
        call = type(f).__call__
        copy = self.counterpart(MethodType(call, f) if isinstance(call, FunctionType) else f, "f")
        # A copy would not see, or pass on, what `global` and `nonlocal` assign.
        return f if self._assigns_outside else copy

    def counterpart(self, x: Any, name: str) -> Any:
        """What the traced function sees in place of `x`."""
        if id(x) not in self._made:
            self._made[id(x)] = x, self._new(x, name)
        return self._made[id(x)][1]

    def _new(self, x: Any, name: str) -> Any:
        if isinstance(x, FunctionType):
            home, path = x.__globals__.get("__name__", ""), x.__code__.co_filename
            if _is_ours(path):
                return self._trace.traced(x, name if x.__name__ == "<lambda>" else x.__name__)
            return x if _is_library(home, path) else self._copy(x)
        if isinstance(x, ModuleType):
            path = getattr(x, "__file__", None) or ""
            return _Module(x, self) if _is_ours(path) or not _is_library(x.__name__, path) else x
        if isinstance(x, MethodType):
            self._trace.expect(x.__self__, "self")
            return MethodType(self.counterpart(x.__func__, name), x.__self__)
        if isinstance(x, functools.partial):
            args = [self.counterpart(a, f"args[{k}]") for k, a in enumerate(x.args)]
            keywords = {key: self.counterpart(a, key) for key, a in x.keywords.items()}
            return functools.partial(self.counterpart(x.func, name), *args, **keywords)
        self._trace.expect(x, name)
        return replaced(x, self._trace.source, name)

    def _copy(self, f: FunctionType) -> FunctionType:
        code, scope = f.__code__, dict(f.__globals__)
        cells = tuple(CellType() for _ in code.co_freevars)
        copy = FunctionType(code, scope, f.__name__, None, cells)
        self._made[id(f)] = f, copy  # before its parts, since it may be one of them
        for name, cell, old in zip(code.co_freevars, cells, f.__closure__ or (), strict=True):
            with contextlib.suppress(ValueError):  # the cell is empty
                cell.cell_contents = old.cell_contents
                cell.cell_contents = self.counterpart(old.cell_contents, name)
        for action, name in _instructions(code):
            if action in ("LOAD_GLOBAL", "LOAD_NAME") and name in scope:
                scope[name] = self.counterpart(f.__globals__[name], name)
            elif action == "STORE_GLOBAL" or (action == "STORE_DEREF" and name in code.co_freevars):
                self._assigns_outside = True
        defaults = f.__defaults__ or ()
        names = code.co_varnames[code.co_argcount - len(defaults) : code.co_argcount]
        copy.__defaults__ = tuple(map(self.counterpart, defaults, names))
        copy.__kwdefaults__ = {
            k: self.counterpart(x, k) for k, x in (f.__kwdefaults__ or {}).items()
        }
        copy.__dict__ = f.__dict__
        return copy


class _Module:
    """A module that hands out the counterparts of its members."""

    def __init__(self, module: ModuleType, rebinder: Rebinder) -> None:
        self.__module, self.__rebinder = module, rebinder

    def __getattr__(self, name: str) -> Any:
        return self.__rebinder.counterpart(getattr(self.__module, name), name)


def _instructions(code: CodeType) -> Iterator[tuple[str, Any]]:
    """The instructions of a function and of those defined in it, each with its argument."""
    pending = [code]
    while pending:
        code = pending.pop()
        pending += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
        yield from ((one.opname, one.argval) for one in dis.get_instructions(code))


def _is_ours(path: str) -> bool:
    """Whether the file's functions are single steps. A formula of the command line is many."""
    return Path(path).is_relative_to(_PACKAGE) and not Path(path).is_relative_to(_PACKAGE / "cli")


def _is_library(module: str, path: str) -> bool:
    """Whether the code is someone else's, and so names none of the user's values."""
    package = module.partition(".")[0]
    if package == "__main__":
        return False
    is_installed = "site-packages" in path or "dist-packages" in path
    return is_installed or Path(path).is_relative_to(_PACKAGE) or package in sys.stdlib_module_names
