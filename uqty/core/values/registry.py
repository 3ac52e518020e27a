"""How a value reaches the layers above it: the dispatch, numpy's rules, and an observer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

_Rule = TypeVar("_Rule", bound=Callable[..., Any])
_Result = TypeVar("_Result")

#: By numpy function, by generalised ufunc such as `np.matmul`, or by the name of a ufunc method.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}
#: Called before a lookup fails. This lets the package import its rules on first use.
LOADERS: list[Callable[[], object]] = []


class Dispatch:
    """The two ways into `core/dispatch/`, which sets them."""

    __slots__ = ("apply_ufunc", "call_rule")
    #: Takes the ufunc, the name of its method, the operands, and the keywords or None.
    apply_ufunc: Callable[[Any, str, tuple[Any, ...], Any], Any]
    #: Takes a numpy function, its rule, the arguments and the keywords.
    call_rule: Callable[[Any, Callable[..., Any], Any, dict[str, Any]], Any]


class Observer(Protocol):
    """Is shown each step that may be curved, and changes no result.

    A call of numpy's may write over its operands, so the observer gets it beforehand, as `run`.
    """

    def scalar_step(self, name: str, operands: Sequence[Any], result: Any) -> None:
        """See an operator or a function of scalars, by its name in `RULES`."""

    def ufunc(
        self, run: Callable[[], Any], ufunc: Any, method: str, inputs: Sequence[Any], kwargs: Any
    ) -> Any:
        """See a ufunc, and return `run()`."""

    def function(
        self, run: Callable[[], Any], function: Any, args: Sequence[Any], kwargs: Any
    ) -> Any:
        """See any other function of numpy's, and return `run()`."""


DISPATCH = Dispatch()
#: The slot of every thread and task that has set none of its own.
EVERYWHERE: list[Observer] = []
#: The slot of this thread or task: a list of one observer, or of none. It is a list so that its
#: owner can empty it for the tasks that have inherited it.
OBSERVER: ContextVar[list[Observer]] = ContextVar("uqty.observer", default=EVERYWHERE)
observers = OBSERVER.get
#: Has an item for each slot that is filled. With none, compiled code need not look for its own.
FILLED: list[None] = []


def observed(name: str, operands: Sequence[Any], result: _Result) -> _Result:
    """The result of a step on scalars, shown first to the observer if there is one."""
    for observer in observers():
        observer.scalar_step(name, operands, result)
    return result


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
