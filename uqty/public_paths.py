"""The module paths that users and pickles see, which stay as they are when the code moves."""

import importlib
import sys
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import ForwardRef, TypeVar

_Class = TypeVar("_Class", bound=type)

#: By public module, the modules that defined its names in a release and are gone.
_FORMER = {
    "uqty": """analysis.coverage analysis.simulation analysis.simulation.result core.array
        core.blocks core.complex_scalar core.covariance core.create core.limits core.printing
        core.scalar core.values.complex_scalar functions.solvers functions.wrap""",
    "uqty.fit": "curves linear_models maximum_likelihood poisson result",
    "uqty.plot": "_budget _ellipse _fit _histogram _series",
    "uqty.stats": "_adjustment _comparison _description _histogram _mean _outliers _planning",
}
#: Where no public module can stand in: a released module, its class, and where that is now.
_MOVED = (
    ("uqty.core.values.array", "UArray", "uqty"),
    ("uqty.core.values.scalar", "UFloat", "uqty"),
    ("uqty.core.values.flat", "Flat", "uqty.core.values.array.uarray"),
    ("uqty.core.values.sensitivity", "Sensitivities", "uqty.core.values.scalar.sensitivity"),
)


def public(module: str) -> Callable[[_Class], _Class]:
    """Name a class after the module that exports it, in its `repr` and in pickles.

    This goes above `dataclass`, which looks the annotations up in the class's module.
    """

    def rename(cls: _Class) -> _Class:
        # `typing.get_type_hints` must still look the annotations up where they were written.
        hints = vars(cls).get("__annotations__", {})
        for name, hint in hints.items():
            if isinstance(hint, str):
                hints[name] = ForwardRef(hint, module=cls.__module__, is_class=True)
        cls.__module__ = module
        return cls

    return rename


def keep_former(module: str) -> None:
    """Let the public module of that name answer for its former parts."""
    for part in _FORMER[module].split():
        sys.modules[f"{module}.{part}"] = sys.modules[module]
    if module == "uqty":
        for former, name, home in _MOVED:
            stand_in = sys.modules.setdefault(former, ModuleType(former))
            vars(stand_in)["__getattr__"] = partial(_moved, name, home)


def _moved(name: str, home: str, wanted: str) -> object:
    if wanted != name:
        raise AttributeError(wanted)
    return getattr(importlib.import_module(home), name)
