"""Reading the text of a formula into a syntax tree. Python's own compiler never sees it."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from uqty.cli.console import quote
from uqty.cli.vocabulary import FUNCTIONS, OPERATORS, SIGN_PRECEDENCE, SIGNS, SPELLINGS, Operation
from uqty.notation.superscripts import LOWER

MAX_LENGTH = 10_000
MAX_DEPTH = 100

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)|(?P<name>{_NAME})"
    rf"|(?P<raised>⁻?[{_RAISED}]+)|(?P<symbol>\*\*|\S)"
)


@dataclass(frozen=True, eq=False)
class Node:
    """A number, a name, or an operation on the nodes below it."""

    content: float | str | Operation
    span: slice  # where it stands in the formula's text
    operands: tuple["Node", ...] = ()


class _Token(NamedTuple):
    kind: str | None
    text: str
    start: int
    stop: int


def read_name(text: str) -> str:
    """A name in its one canonical spelling, so that the micro sign and Greek mu are the same."""
    if not re.fullmatch(_NAME, text.strip()):
        raise ValueError(
            f"{quote(text)} is not a name: start with a letter, then use letters, digits and _"
        )
    return unicodedata.normalize("NFKC", text.strip())


def read_formula(text: str) -> Node:
    """The root of the formula's tree. Raises ``ValueError``, saying what is wrong and where."""
    if len(text) > MAX_LENGTH:
        raise ValueError(f"the formula is too long: the limit is {MAX_LENGTH} characters")
    if not text.strip():
        raise ValueError("the formula is empty")
    return _Reader(text).whole()


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        yield _Token(match.lastgroup, SPELLINGS.get(match[0], match[0]), *match.span())
    yield _Token("end", "", len(text), len(text))


class _Reader:
    """Precedence climbing. Only nesting recurses, so a long flat sum is no deeper than a + b."""

    def __init__(self, text: str) -> None:
        self._rest = _tokens(text)
        self._next = self._last = next(self._rest)

    def whole(self) -> Node:
        root = self._expression(depth=0)
        if self._next.kind != "end":
            self._refuse("an operator")
        return root

    def _expression(self, depth: int, precedence: int = 0) -> Node:
        """Read for as long as the operators bind at least as tightly as ``precedence``."""
        if depth > MAX_DEPTH:
            raise ValueError(f"the formula is nested too deeply: the limit is {MAX_DEPTH} levels")
        start = self._next.start
        left = self._operand(depth)
        while self._next.text in OPERATORS:
            binding, operation = OPERATORS[self._next.text]
            if binding < precedence:
                break
            if self._take().text == "^":
                right = self._expression(depth + 1, binding)
            else:
                right = self._expression(depth, binding + 1)
            left = self._node(operation, start, left, right)
        return left

    def _operand(self, depth: int) -> Node:
        start = self._next.start
        if self._next.text in SIGNS:
            sign = SIGNS[self._take().text]
            return self._node(sign, start, self._expression(depth + 1, SIGN_PRECEDENCE))
        base = self._atom(depth)
        if self._next.kind != "raised":
            return base
        return self._node(OPERATORS["^"][1], start, base, self._number())

    def _atom(self, depth: int) -> Node:
        if self._next.kind == "number":
            return self._number()
        if self._next.kind == "name":
            name = self._take()
            if self._skip("("):
                return self._call(name, depth)
            return self._node(read_name(name.text), name.start)
        if not self._skip("("):
            self._refuse("a number, a name or '('")
        inner = self._expression(depth + 1)
        self._close()
        return inner

    def _number(self) -> Node:
        token = self._take()
        digits = token.text.translate(LOWER).replace("−", "-")
        value = float(digits)
        underflows = value == 0 and digits.lower().partition("e")[0].strip("-0.")
        if math.isinf(value) or underflows:
            raise ValueError(f"the number {quote(token.text)} is beyond the range of a float")
        return self._node(value, token.start)

    def _call(self, name: _Token, depth: int) -> Node:
        if name.text not in FUNCTIONS:
            similar = difflib.get_close_matches(name.text.lower(), FUNCTIONS, n=1, cutoff=0.7)
            hint = f"did you mean {similar[0]!r}?" if similar else "a product needs *, as in a*(b)"
            raise ValueError(f"unknown function {quote(name.text)}; {hint}")
        arguments = [self._expression(depth + 1)]
        while self._skip(","):
            arguments.append(self._expression(depth + 1))
        self._close()
        forms = FUNCTIONS[name.text]
        if len(arguments) not in forms:
            counts = " or ".join(map(str, forms))
            noun = "argument" if counts == "1" else "arguments"
            raise ValueError(f"{name.text} takes {counts} {noun}, not {len(arguments)}")
        return self._node(forms[len(arguments)], name.start, *arguments)

    def _node(self, content: float | str | Operation, start: int, *operands: Node) -> Node:
        """A node that reaches from ``start`` to the last token read."""
        return Node(content, slice(start, self._last.stop), operands)

    def _take(self) -> _Token:
        self._last, self._next = self._next, next(self._rest)
        return self._last

    def _skip(self, symbol: str) -> bool:
        found = self._next.text == symbol
        if found:
            self._take()
        return found

    def _close(self) -> None:
        if not self._skip(")"):
            self._refuse("an operator or ')'")

    def _refuse(self, expected: str) -> NoReturn:
        token = self._next
        if token.kind == "end":
            raise ValueError(f"the formula ends too early: expected {expected}")
        raise ValueError(
            f"unexpected {quote(token.text)} at character {token.start + 1} of the formula: "
            f"{self._advice() or f'expected {expected}'}"
        )

    def _advice(self) -> str | None:
        """What to write instead, for the mistakes that people make most."""
        token = self._next
        if token.text == "=":
            return "give the formula first, without a left side, and then NAME=VALUE"
        if token.text == "±" or (token.text == "(" and self._last.kind == "number"):
            return "a product needs *, and a number with an uncertainty needs NAME=VALUE"
        if token.kind in ("name", "number") or token.text == "(":
            return "a product needs *, and a function needs parentheses"
        return None
