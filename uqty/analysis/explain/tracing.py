"""Follow a calculation by means of stand-ins for its uncertain values.

A stand-in holds the true value and a *shadow*, whose uncertainty is the one found by treating
operands as independent. Each operation runs twice: on the true values, and on new inputs that
have the shadows' uncertainties. So the tracer knows no derivative, and the core knows no tracer.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable
from types import FunctionType, GeneratorType
from typing import Any

import numpy as np

from uqty.analysis.explain import wording
from uqty.analysis.explain.stand_ins import (
    ArrayStandIn,
    NumberStandIn,
    StandIn,
    true_of,
    untraceable,
)
from uqty.analysis.explain.steps import ANY_INPUTS, TOLERANCE, Step, disagreement
from uqty.blackbox.containers import replaced, subscript, uncertain_in
from uqty.core.dependence.inputs import Block
from uqty.core.values.array.uarray import UArray
from uqty.core.values.create import new_inputs
from uqty.core.values.scalar.real import UFloat, new_input
from uqty.core.values.scalar.sensitivity import key_of

#: Iterables that are read into a list, since a step runs twice.
_LAZY: tuple[type[Any], ...] = (GeneratorType, map, filter, type({}.values()))


class Trace:
    """The steps of one calculation, in the order in which they were taken."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        #: Whether an array was written to. A step's operands then don't tell all that it rests on.
        self.has_writes = False
        self._names: dict[int, tuple[Any, str]] = {}
        self._met: dict[int, tuple[Any, StandIn]] = {}
        self._picked: dict[tuple[Step, str], Step] = {}
        self._numbers: dict[int, int] = {}
        self._unnamed = (f"input{k}" for k in itertools.count(1))

    def source(self, value: Any, name: str | None = None) -> StandIn:
        """The stand-in for a value that the calculation is given."""
        value = _real(true_of(value))
        tag = value.tag if name is None and isinstance(value, UFloat) else None
        name = name or (next(self._unnamed) if tag is None else str(tag))
        if isinstance(value, UFloat):
            return self._made(Step([name], given=value), value, _renewed(value, value))
        return self._made(Step([name], given=value.copy()), value.copy(), _renewed(value, value))

    def expect(self, holder: Any, name: str) -> None:
        """Note the values among an object's attributes, which may turn up as operands."""

        def note(value: Any, path: str) -> Any:
            return self._names.setdefault(id(value), (value, path))[0]

        for attribute, value in getattr(holder, "__dict__", {}).items():
            replaced(value, note, f"{name}.{attribute}")

    def stand_in(self, value: Any) -> StandIn:
        """The stand-in for an operand, which may have come from outside the arguments."""
        if isinstance(value, StandIn) and value._trace is self:
            return value
        if id(value) not in self._met:
            name = self._names.get(id(value), (None, None))[1]
            if name is None and not _is_input(_real(true_of(value))):
                raise untraceable(
                    "a value that was computed out of its sight",
                    "Pass the uncertain values behind it to the function as arguments.",
                )
            self._met[id(value)] = value, self.source(value, name)
        return self._met[id(value)][1]

    def apply(self, function: Callable[..., Any], name: str, /, *args: Any, **kwargs: Any) -> Any:
        """Call a function, and record it as a step if its result is uncertain."""
        if kwargs.get("out") is not None:
            raise untraceable(f"{name} with out=", "Assign the result to a name.")
        if name != "wrap":  # whose iterables may be endless
            args = tuple(list(x) if isinstance(x, _LAZY) else x for x in args)

        def call(change: Callable[[Any, str], Any]) -> Any:
            return function(*replaced(args, change), **replaced(kwargs, change))

        result = call(lambda x, _: true_of(x))
        results, given = uncertain_in(result), uncertain_in((args, kwargs))
        if result is None and any(isinstance(x, UArray) for x in given):
            raise untraceable(f"{name}, which works in place", "Use a form that returns a result.")
        if not results:
            return self.traced(result, name) if isinstance(result, FunctionType) else result
        operands = [self.stand_in(x) for x in given]
        if not operands:
            return replaced(result, lambda x, _: self.source(x))
        # A view of the true array needs the same view of the shadow, so that writes reach both.
        owners = {id(_owner(x._true)) for x in operands if isinstance(x._true, UArray)}
        only_moves = function is operator.getitem or all(id(_owner(x)) in owners for x in results)
        inputs = [x._shadow if only_moves else _renewed(x._true, x._shadow) for x in operands]
        supply = iter(inputs)
        with np.errstate(all="ignore"):
            shadows = iter(uncertain_in(call(lambda x, _: next(supply))))
        marked = replaced((args, kwargs), lambda x, _: self.stand_in(x)._step)
        words, binding = wording.of_call(name, *marked)

        def record(true: Any, path: str) -> StandIn:
            shadow = next(shadows)
            step = Step([*words, path], binding, tuple(x._step for x in operands))
            if function is operator.getitem and operands[0]._is_as_given():
                step = self._part(operands[0]._step, args[1], true)
            elif all(isinstance(x, UFloat) for x in (true, *inputs)):
                _link(step, shadow, inputs)
            else:
                step.may_part = not only_moves
            return self._made(step, _real(true), shadow)

        return replaced(result, record)

    def traced(self, function: Callable[..., Any], name: str) -> Callable[..., Any]:
        """A version of the function that counts as one step."""
        return lambda *args, **kwargs: self.apply(function, name, *args, **kwargs)

    def write(self, target: StandIn, key: Any, new: Any) -> None:
        """Carry out `target[key] = new`."""
        operands = tuple(self.stand_in(x)._step for x in uncertain_in(new))
        target._true[key] = replaced(new, lambda x, _: true_of(x))
        target._shadow[key] = replaced(new, lambda x, _: self.stand_in(x)._shadow)
        self.has_writes = True
        marked = replaced(new, lambda x, _: self.stand_in(x)._step)
        step = Step(wording.of_write(key, marked), operands=(target._step, *operands))
        self._made(step, target._true[key], target._shadow[key])
        target._step = step

    def conclude(self, result: StandIn) -> Step:
        """The step that stands for the result as it is now, after any writes to it."""
        if self.has_writes and isinstance(result._true, UArray):
            step = Step(["the result"], operands=(result._step,))
            return self._made(step, result._true, result._shadow)._step
        return result._step

    def _part(self, whole: Step, key: Any, true: Any) -> Step:
        """Elements picked from a source are a source too, and the same one each time."""
        name = whole.name + subscript(key)
        step = Step([name], given=true.copy() if isinstance(true, UArray) else true, parent=whole)
        return self._picked.setdefault((whole, name), step) if type(key) is int else step

    def _made(self, step: Step, true: Any, shadow: Any) -> StandIn:
        if step.shown is None:
            self.steps.append(step)
            _measure(step, true, shadow)
            if isinstance(true, UFloat) and not step.contributions:
                step.span = self._span(true)
        is_number = isinstance(true, UFloat)
        made: StandIn = UFloat.__new__(NumberStandIn) if is_number else object.__new__(ArrayStandIn)
        made._trace, made._step, made._true, made._shadow = self, step, true, shadow
        return made

    def _span(self, x: UFloat) -> tuple[float, float]:
        keys = x._derivatives()
        if not keys or any(math.isnan(key.std) for key in keys):
            return ANY_INPUTS
        numbers = [self._numbers.setdefault(key, len(self._numbers)) for key in keys]
        return min(numbers), max(numbers)


def _link(step: Step, shadow: UFloat, inputs: list[UFloat]) -> None:
    """Fill in what a step on scalars takes from its operands."""
    slopes = shadow._derivatives()
    keys = [key for x in inputs for key in x._derivatives()]
    step.contributions = tuple(abs(slopes.get(key, 0.0) * key.std) for key in keys)
    spans = sorted(operand.span for operand in step.operands)
    step.may_part = any(a[1] >= b[0] for a, b in itertools.pairwise(spans))
    step.span = spans[0][0], max(span[1] for span in spans)


def _measure(step: Step, true: Any, shadow: Any) -> None:
    if isinstance(true, UFloat):
        step.shown, step.independent = true, shadow.std_dev
        return
    step.shape = true.shape
    if true.size:
        gaps = disagreement(true.s, shadow.s)
        worst = np.argmax((gaps > TOLERANCE) & (gaps >= gaps.max() * (1 - TOLERANCE)))
        step.position = tuple(map(int, np.unravel_index(worst, true.shape)))
        # A new input, so that the record does not keep every array alive.
        step.shown = new_input(true.n[step.position], true.s[step.position])
        step.independent = float(shadow.s[step.position])


def _real(x: Any) -> Any:
    if not isinstance(x, UFloat) and not (isinstance(x, UArray) and x.dtype == float):
        raise untraceable("complex values", "Write the formula for the real and imaginary parts.")
    return x


def _owner(x: Any) -> Any:
    """The array whose elements `x` views, or `x` itself."""
    return x._root if isinstance(x, UArray) and x._root is not None else x


def _renewed(true: Any, shadow: Any) -> Any:
    """New, independent inputs with the true values and the shadow's uncertainties."""
    return (new_input if isinstance(true, UFloat) else new_inputs)(true.n, shadow.s)


def _is_input(x: Any) -> bool:
    """Whether no arithmetic on uncertain values lies behind `x`."""
    if isinstance(x, UFloat):
        return key_of(x) is not None or not x._derivatives()
    terms = x._now().terms
    return len(terms) < 2 and all(isinstance(b, Block) and np.all(c == 1) for b, c, _ in terms)
