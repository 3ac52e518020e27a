"""Write the steps of a traced calculation as formulas."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from uqty.analysis.explain.steps import ATOM, POWER, PRODUCT, SIGN, SUM, Step
from uqty.blackbox.containers import subscript

Words = list[str | tuple[Step, int]]

#: The longest formula. Beyond it, operands are referred to by their step numbers.
WIDTH = 30
NO_BREAK = "\N{NO-BREAK SPACE}"
_LONGEST_LIST = 4
_INFIX = {
    "add": (" + ", SUM),
    "subtract": (" - ", SUM),
    "multiply": (" * ", PRODUCT),
    "divide": (" / ", PRODUCT),
    "floor_divide": (" // ", PRODUCT),
    "remainder": (" % ", PRODUCT),
    "matmul": (" @ ", PRODUCT),
    "power": ("**", POWER),
}
_PREFIX = {"negative": "-", "positive": "+"}


def of_call(name: str, args: Sequence[Any], kwargs: dict[str, Any]) -> tuple[Words, int]:
    """The wording and binding of a call, whose uncertain arguments are given as their steps."""
    if name in _INFIX and len(args) == 2 and not kwargs:
        symbol, binding = _INFIX[name]
        left = _of_argument(args[0], binding + (binding == POWER))
        return [*left, symbol, *_of_argument(args[1], binding + 1)], binding
    if name in _PREFIX:
        return [_PREFIX[name], *_of_argument(args[0], POWER)], SIGN
    if name == "getitem":
        return [*_of_argument(args[0], ATOM), subscript(args[1])], ATOM
    named = ([f"{key}=", *_of_argument(x)] for key, x in kwargs.items())
    return [f"{name}(", *_listed([*map(_of_argument, args), *named]), ")"], ATOM


def of_write(key: Any, new: Any) -> Words:
    """The wording of an assignment to elements."""
    return [f"set {subscript(key)} to ", *_of_argument(new)]


def _of_argument(x: Any, binding: int = 0) -> Words:
    if isinstance(x, Step):
        return [(x, binding)]
    if isinstance(x, (list, tuple)) or (isinstance(x, np.ndarray) and x.ndim):
        items = [_of_argument(item) for item in x[:_LONGEST_LIST]]
        return ["[", *_listed(items if len(x) <= _LONGEST_LIST else [items[0], ["..."]]), "]"]
    if isinstance(x, (float, np.floating)) or type(x) is int:
        text = f"{x:.6g}"
        return [f"({text})" if x < 0 and binding > SIGN else text]
    if x is None or isinstance(x, (str, numbers.Number, np.generic, np.ndarray)):
        return [repr(x) if isinstance(x, str) else str(x)]
    return [getattr(x, "__name__", type(x).__name__)]


def _listed(items: Iterable[Words]) -> Words:
    return [word for item in items for word in (", ", *item)][1:]


def formulas(steps: Sequence[Step], numbers: dict[Step, int]) -> dict[Step, str]:
    """Each step as a formula: in full while that is short, and else by way of earlier steps."""
    texts: dict[Step, str] = {}
    complete: set[Step] = set()

    def spelled(word: str | tuple[Step, int], in_full: bool) -> str:
        if isinstance(word, str):
            return word
        step, binding = word
        if step in numbers and not (in_full and step in complete):
            return f"#{numbers[step]}"
        return texts[step] if step.binding >= binding else f"({texts[step]})"

    for step in steps:
        text = "".join(spelled(word, True) for word in step.wording)
        if len(text) > WIDTH:
            text = "".join(spelled(word, False) for word in step.wording)
        elif "#" not in text and not text.startswith("set ["):
            complete.add(step)
        texts[step] = shortened(text)
    return texts


def unbroken(text: str) -> str:
    """Text that stays on one line when its paragraph is wrapped."""
    return text.replace(" ", NO_BREAK)


def shortened(text: str) -> str:
    """Text on one line, no wider than a formula may be."""
    text = " ".join(text.split())
    return text if len(text) <= WIDTH else text[: WIDTH - 3] + "..."
