"""Switch the check on and off, tell a user's steps from uqty's own, and word the warning.

The operators and the dispatch know nothing of the check. They are wrapped while one is active.
"""

from __future__ import annotations

import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar

import numpy as np

from uqty.core.numerics import coefficients
from uqty.core.values import registry
from uqty.core.values.registry import FUNCTIONS
from uqty.core.values.rules import RULES
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat
from uqty.core.values.uncertain import is_foreign
from uqty.core.warning import users_frame, warn
from uqty.linearity import lanes, steps
from uqty.linearity.curvature import Figures

_T = TypeVar("_T")
_Line = tuple[object, int]

#: The parts of uqty that only hand a user's step on. What any other does is uqty's own work.
_HANDING_ON = tuple(
    f"uqty.{part}" for part in ("core", "linearity", "umath", "unumpy", "integrations", "pandas")
)
_OPERATORS = {"mul": "multiply", "truediv": "divide", "pow": "power"}


class _Check:
    """One check, with the lines that it has reported."""

    def __init__(self) -> None:
        self.reported: set[_Line] = set()


_current: ContextVar[_Check | None] = ContextVar("linearity_check", default=None)
_everywhere = _Check()
_active: list[_Check] = []
_wrappers = contextlib.ExitStack()
_lock = threading.Lock()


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
    outer = _current.get()
    check = outer if outer is not None and outer in _active else _Check()
    _begin(check)
    _current.set(check)
    try:
        yield
    finally:
        _current.set(outer)
        with _lock:
            _active.remove(check)
            if not _active:
                _wrappers.close()


def check_everywhere() -> None:
    """Check every thread, for the rest of the process."""
    _begin(_everywhere)


def _begin(check: _Check) -> None:
    with _lock:
        if not _active:
            _install()
        _active.append(check)


def _install() -> None:
    for kind in (UFloat, UComplex):
        for method, name in _OPERATORS.items():
            _wrap_operator(kind, f"__{method}__", name, 1)
            _wrap_operator(kind, f"__r{method}__", name, -1)
    _wrap_operator(UFloat, "__abs__", "absolute", 1)
    for key, wrapper in ((np.ufunc, _checked_ufunc), ("keywords", _checked_function)):
        _wrappers.callback(FUNCTIONS.__setitem__, key, FUNCTIONS[key])
        FUNCTIONS[key] = functools.partial(wrapper, FUNCTIONS[key])
    FUNCTIONS["step"] = _scalar_step
    _wrappers.callback(FUNCTIONS.pop, "step")


def _wrap_operator(kind: type, method: str, name: str, order: int) -> None:
    plain = getattr(kind, method)

    def checked(*operands: object) -> object:
        result = plain(*operands)
        if isinstance(result, (UFloat, UComplex)):
            _scalar_step(name, operands[:2][::order], result)
        return result

    if method in vars(kind):
        _wrappers.callback(setattr, kind, method, vars(kind)[method])
    else:
        _wrappers.callback(delattr, kind, method)
    setattr(kind, method, checked)


def _scalar_step(name: str, operands: Sequence[object], result: object) -> None:
    if name not in steps.STRAIGHT and not steps.is_scaling(name, operands) and (due := _due()):
        _report(name, _tried(steps.of_scalars, name, operands, result), *due)


def _checked_ufunc(
    plain: Callable[..., object], ufunc: np.ufunc, method: str, inputs: Sequence[Any], kwargs: Any
) -> object:
    name, options = ufunc.__name__, kwargs or {}
    run = functools.partial(plain, ufunc, method, inputs, kwargs)
    if name in steps.STRAIGHT or any(is_foreign(type(x)) for x in inputs):
        return run()
    if ufunc in lanes.ADDED:
        return _function_step(ufunc, inputs, options, run)
    if method not in ("__call__", "outer") or steps.is_scaling(name, inputs) or not (due := _due()):
        return run()
    if name not in RULES and not hasattr(np, name):
        registry.load()
    if name not in RULES:
        return run()
    if not options and all(isinstance(x, (UFloat, float, int)) for x in inputs):
        result = run()
        figures = _tried(steps.of_scalars, name, inputs, result)
    else:  # The result may be written over an operand.
        where = options.get("where", True)
        figures = _tried(steps.of_ufunc, name, inputs, where, method == "outer")
        result = run()
    if result is not NotImplemented:
        _report(name, figures, *due)
    return result


def _checked_function(
    plain: Callable[..., object], function: Any, rule: object, args: Sequence[object], kwargs: Any
) -> object:
    if function not in lanes.ADDED:
        return plain(function, rule, args, kwargs)
    return _function_step(function, args, kwargs, lambda: plain(function, rule, args, kwargs))


def _function_step(
    function: Callable[..., object],
    args: Sequence[object],
    kwargs: dict[str, object],
    run: Callable[[], object],
) -> object:
    due = _due()
    finish = _tried(steps.of_function, function, args, kwargs) if due else None
    result = run()
    if due and finish:
        _report(function.__name__, _tried(finish, result), *due)
    return result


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


def _due() -> tuple[_Check, _Line] | None:
    """The check and the user's line, if this step is the user's and the line is yet to warn."""
    check = _current.get()
    if check is None or check not in _active:
        check = _everywhere
        if check not in _active:
            return None
    # A fit or a simulation calls the user's model with probes, so the whole stack counts.
    frame: FrameType | None = sys._getframe(1)
    while frame is not None:
        if _is_own_work(frame.f_globals.get("__name__")):
            return None
        frame = frame.f_back
    frame = users_frame()[0]
    code = frame.f_code  # At the prompt, every statement is line 1 of the same file.
    line = (code if code.co_filename == "<stdin>" else code.co_filename, frame.f_lineno)
    return None if line in check.reported else (check, line)


def _report(name: str, figures: Figures | None, check: _Check, line: _Line) -> None:
    if figures is None or not figures.matters.any():
        return
    first, second, matters = map(np.asarray, figures)
    with coefficients.quiet():
        factor = np.where(matters, np.maximum(first / second, second / first), 0.0)
    worst = tuple(map(int, np.unravel_index(np.argmax(factor), factor.shape)))
    place = ""
    if worst:
        place = f" in {matters.sum()} of {matters.size} elements, worst at {list(worst)}"
    warn(
        f"{name} is not linear over its operands' uncertainty{place}: first order gives "
        f"± {_rounded(first[worst])}, and second order ± {_rounded(second[worst])}. "
        "Use uq.monte_carlo for this calculation."
    )
    check.reported.add(line)


def _rounded(std: float) -> str:
    """To two digits, as uncertainties are printed."""
    return format(float(f"{std:.2g}"), "g")
