"""`uq.explain`: the true uncertainty of a formula beside the one that quadrature gives."""

from __future__ import annotations

import inspect
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from uqty.analysis.explain import narration
from uqty.analysis.explain.rebinding import Rebinder
from uqty.analysis.explain.stand_ins import StandIn
from uqty.analysis.explain.steps import behind
from uqty.analysis.explain.tracing import Trace
from uqty.blackbox.containers import replaced
from uqty.core.values.create import uarray
from uqty.core.values.scalar.real import exact
from uqty.core.values.stored_results import Stored
from uqty.core.values.uncertain import Uncertain
from uqty.notation.encoding import showable
from uqty.public_paths import public


@public("uqty")
@dataclass(frozen=True, repr=False, eq=False)
class Explanation(Stored, kind="explanation"):
    """What `explain` found. It prints as a table of the steps, with the conclusion in words.

    >>> found = uq.explain(lambda a: a - a, uq.ufloat(2.0, 0.1))
    >>> found.value.std_dev, round(found.independent, 3)
    (0.0, 0.141)
    """

    #: The true result: a `UFloat`, or a `UArray` if the function returns several numbers.
    value: Any
    #: The uncertainty if every step's operands were independent: a float, or an ndarray.
    independent: Any
    _story: narration.Story

    def __repr__(self) -> str:
        return showable(self._story.text())

    def _repr_html_(self) -> str:
        return self._story.html()


def explain(f: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Explanation:
    """Work through `f(*args, **kwargs)`, and show where adding in quadrature goes wrong.

    Each operator or function call is one step. Its true uncertainty is set beside the one found
    by treating its operands, and the elements of an array, as independent. An argument starts
    with its true uncertainty, however it was computed.

    `f` is called once, on stand-ins for its uncertain arguments and for the uncertain variables
    that it names, so it changes none of them. What cannot be followed raises `TypeError`: complex
    values, `out=`, methods that work in place, and arithmetic among the attributes of objects.

    >>> print(uq.explain(lambda a, b: a + b, uq.ufloat(1.0, 0.3), uq.ufloat(2.0, 0.4)))
    step  formula  value  independent  true
          a            1          0.3   0.3
          b            2          0.4   0.4
       1  a + b        3          0.5   0.5
    <BLANKLINE>
    The two agree: the uncertainty is 0.5. No step combines errors that are
    correlated, so adding in quadrature is right here.
    """
    if not callable(f):
        raise TypeError(
            "explain needs a function and its arguments, as in explain(lambda a: a + a, a), "
            f"not a {type(f).__name__}: a finished result no longer knows its steps"
        )
    trace = Trace()
    rebinder = Rebinder(trace)

    def given(x: Any, name: str | None) -> Any:
        if isinstance(x, Uncertain):
            return trace.source(x, name)
        return rebinder.counterpart(x, name or "input")

    positional = list(map(given, args, _parameter_names(f, len(args))))
    named = {name: given(x, name) for name, x in kwargs.items()}
    result = _as_stand_in(rebinder.function(f)(*positional, **named), trace)
    last = trace.conclude(result)
    steps = trace.steps
    if not trace.has_writes:
        needed = behind(last)
        steps = [step for step in steps if step in needed]
    return Explanation(result._true, result._shadow.std_dev, narration.story(steps, last))


def _parameter_names(f: Callable[..., Any], count: int) -> list[str | None]:
    """The name of each positional argument, or None where it has none of its own."""
    try:
        parameters = [] if isinstance(f, np.ufunc) else [*inspect.signature(f).parameters.values()]
    except (TypeError, ValueError):
        parameters = []
    names = [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return [*names, *[None] * count][:count]


def _as_stand_in(result: Any, trace: Trace) -> StandIn:
    if isinstance(result, Uncertain):
        return trace.stand_in(result)
    if isinstance(result, numbers.Real):
        return trace.source(exact(float(result)), "the result")
    if not isinstance(result, (list, tuple, np.ndarray)):
        raise TypeError(
            f"the explained function must return numbers or arrays, not {type(result).__name__}"
        )
    if replaced(result, lambda x, _: None) is result:
        return trace.source(uarray(result), "the result")
    return trace.stand_in(trace.apply(uarray, "array", result))
