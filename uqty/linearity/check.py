"""Switch the check on and off, tell a user's steps from uqty's own, and word the warning.

A check is the `registry.Observer` of its thread or task, so it costs the others nothing.
"""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from types import FrameType
from typing import Any, TypeVar

import numpy as np

from uqty.core.numerics import coefficients
from uqty.core.values import registry
from uqty.core.values.registry import EVERYWHERE, FILLED, OBSERVER, Observer
from uqty.core.values.rules import RULES
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.uncertain import is_foreign
from uqty.core.warning import users_frame, warn
from uqty.linearity import lanes, steps
from uqty.linearity.curvature import Figures

_T = TypeVar("_T")
_Line = tuple[object, int]
_Run = Callable[[], object]

#: The parts of uqty that only hand a user's step on. What any other does is uqty's own work.
_HANDING_ON = tuple(
    f"uqty.{part}" for part in ("core", "linearity", "umath", "unumpy", "integrations", "pandas")
)


@contextlib.contextmanager
def check_linearity() -> Iterator[None]:
    """Warn of each step in the block whose curvature would raise its uncertainty by over 10%.

    A line gives one `UncertaintyWarning`, with both figures, and no result changes. The block
    holds for its own thread or task. The environment variable `UQTY_CHECK=1` checks a whole script.

    >>> import warnings
    >>> with warnings.catch_warnings(action="error"), uq.check_linearity():
    ...     np.cos(uq.ufloat(0.0, 0.1))
    Traceback (most recent call last):
    uqty.UncertaintyWarning: cos is not linear over its operands' uncertainty: ...
    """
    outer = OBSERVER.get()
    slot: list[Observer] = [outer[0] if outer and outer is not EVERYWHERE else _Check()]
    FILLED.append(None)
    OBSERVER.set(slot)
    try:
        yield
    finally:
        slot[:] = EVERYWHERE  # A task that began in the block may outlive it.
        OBSERVER.set(outer)
        FILLED.pop()


def check_everywhere() -> None:
    """Check every thread, for the rest of the process."""
    FILLED.append(None)
    EVERYWHERE[:] = [_Check()]


class _Check:
    """One check, with the lines that it has reported."""

    def __init__(self) -> None:
        self._reported: set[_Line] = set()

    def scalar_step(self, name: str, operands: Sequence[object], result: object) -> None:
        if not steps.is_straight(name, operands) and (line := self._due()):
            self._report(name, _tried(steps.of_scalars, name, operands, result), line)

    def ufunc(
        self, run: _Run, ufunc: np.ufunc, method: str, inputs: Sequence[Any], kwargs: Any
    ) -> object:
        name, options = ufunc.__name__, kwargs or {}
        if method not in ("__call__", "outer") or steps.is_straight(name, inputs):
            return run()
        if any(is_foreign(type(x)) for x in inputs):
            return run()
        if ufunc in lanes.ADDED:
            return self.function(run, ufunc, inputs, options)
        if name not in RULES and not hasattr(np, name):
            registry.load()
        if name not in RULES or not (line := self._due()):
            return run()
        if not options and all(isinstance(x, (UFloat, float, int)) for x in inputs):
            result = run()
            figures = _tried(steps.of_scalars, name, inputs, result)
        else:  # The result may be written over an operand.
            where = options.get("where", True)
            figures = _tried(steps.of_ufunc, name, inputs, where, method == "outer")
            result = run()
        if result is not NotImplemented:
            self._report(name, figures, line)
        return result

    def function(self, run: _Run, function: Any, args: Sequence[object], kwargs: Any) -> object:
        line = self._due() if function in lanes.ADDED else None
        finish = _tried(steps.of_function, function, args, kwargs) if line else None
        result = run()
        if line and finish:
            self._report(function.__name__, _tried(finish, result), line)
        return result

    def _due(self) -> _Line | None:
        """The user's line, if this step is the user's and the line is yet to warn."""
        # A fit or a simulation calls the user's model with probes, so the whole stack counts.
        frame: FrameType | None = sys._getframe(1)
        while frame is not None:
            if _is_own_work(frame.f_globals.get("__name__")):
                return None
            frame = frame.f_back
        frame = users_frame()[0]
        code = frame.f_code  # At the prompt, every statement is line 1 of the same file.
        line = (code if code.co_filename == "<stdin>" else code.co_filename, frame.f_lineno)
        return None if line in self._reported else line

    def _report(self, name: str, figures: Figures | None, line: _Line) -> None:
        if figures is not None and figures.matters.any():
            warn(_message(name, figures))
            self._reported.add(line)


def _tried(find: Callable[..., _T], *args: object) -> _T | None:
    """What `find` gives. Operands that it cannot read are for the step itself to refuse."""
    with coefficients.quiet(), contextlib.suppress(TypeError, ValueError, IndexError, MemoryError):
        return find(*args)
    return None


@functools.cache
def _is_own_work(module: object) -> bool:
    name = str(module)
    is_handing_on = name.startswith(_HANDING_ON) and name != "uqty.pandas.groups"
    return name.startswith("uqty.") and not is_handing_on


def _message(name: str, figures: Figures) -> str:
    first, second, matters = map(np.asarray, figures)
    with coefficients.quiet():
        factor = np.where(matters, np.maximum(first / second, second / first), 0.0)
    worst = tuple(map(int, np.unravel_index(np.argmax(factor), factor.shape)))
    place = ""
    if worst:
        place = f" in {matters.sum()} of {matters.size} elements, worst at {list(worst)}"
    return (
        f"{name} is not linear over its operands' uncertainty{place}: first order gives "
        f"± {_rounded(first[worst])}, and second order ± {_rounded(second[worst])}. "
        "Use uq.monte_carlo for this calculation."
    )


def _rounded(std: float) -> str:
    """To two digits, as uncertainties are printed."""
    return format(float(f"{std:.2g}"), "g")
