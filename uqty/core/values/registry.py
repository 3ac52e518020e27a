"""The table through which numpy's functions reach their rules for uncertain values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

_Rule = TypeVar("_Rule", bound=Callable[..., Any])

#: By numpy function, by generalised ufunc such as `np.matmul`, or by the name of a ufunc method.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}
#: Called before a lookup fails. This lets the package import its rules on first use.
LOADERS: list[Callable[[], object]] = []


def implements(*functions: Any) -> Callable[[_Rule], _Rule]:
    """Register the rule for those numpy functions.

    The rule names the arguments that it honours, as numpy names them, and all others are refused.
    `out` and `dtype` are dealt with for it unless it names them, so any argument that follows
    those in numpy's signature is keyword-only in the rule.
    """

    def register(rule: _Rule) -> _Rule:
        FUNCTIONS.update(dict.fromkeys(functions, rule))
        return rule

    return register


def load() -> None:
    """Make sure that every rule is registered."""
    for loader in LOADERS:
        loader()


def rule_for(function: Any, name: str) -> Callable[..., Any]:
    """The registered rule, or the error that says what to do without one."""
    if function not in FUNCTIONS:
        load()
    if function not in FUNCTIONS:
        raise unsupported(name)
    return FUNCTIONS[function]


def unsupported(name: str) -> TypeError:
    """The error for a function that has no rule."""
    return TypeError(
        f"{name} has no rule for uncertain values. Use uq.wrap to propagate through it "
        "numerically, or pass uq.nominal_value(x) to drop the uncertainty on purpose."
    )
