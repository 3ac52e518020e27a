"""Seeded programs on scalars and short arrays, and a record of all that a user sees of them.

Its `main` answers a pickled request on standard input, so that a test can hear from the
implementation that its own process does not use.
"""

import copy
import math
import pickle
import random
import re
import sys
import warnings
from fractions import Fraction

import numpy as np

import uqty as uq
from uqty import umath
from uqty.core.values.compiled import engine

EXTREMES = [0.0, -0.0, 1.0, -1.0, 2.0, 0.5, math.inf, -math.inf, math.nan]
EXTREMES += [5e-324, 1e-310, 1e-300, -1e-170, 1e-155, 1e-20, 1e20, 1e155, -1e170, 1e300, 1.7e308]
ODD_NUMBERS = [0, 1, -1, 2, 3, -2, True, 2**53 + 1, 2**70, 10**400, Fraction(1, 3), 1j, "1", None]
ODD_NUMBERS += [np.float64(0), np.float64(1.5), np.float32(0.1), np.int64(2)]
#: On both sides of the sizes at which a scalar or an array changes its form.
WIDTHS = [2, 7, 8, 9, 15, 16, 17, 31, 33, 65, 130]
LENGTHS = [1, 2, 3, 3, 3, 4, 8, 9, 16, 17, 33, 65] * 3 + [260]


class Length(uq.UFloat):
    """A subclass as users write them, with attributes and an operator of its own."""

    def __init__(self, nominal, std, unit="m"):
        super().__init__(nominal, std)
        self.unit = unit

    def __rsub__(self, other):
        return -self + other


def written_through_a_view(a, x):
    own = a.copy()
    before, view = own * 2, own[::-1]
    view[0] = x
    own[:1] += x
    return own + before + view


def filled(a, x, c):
    """Written and read element by element, in two dimensions, over a transposed view."""
    own = np.stack([a, a])
    view = own.T
    for k, element in enumerate(a):
        view[k, 1] = element * x + own[1, k - 1]
    view[-1, 0] = c
    return own[0] + view[:, 1]


def assigned(a, key, new):
    a[key] = new
    return a[0]


def changed_while_iterated(a, x):
    total = 0
    for element in a:
        a[-1] = total = 0.5 * total + element * umath.cos(x)
    return total


def repeated(x, y):
    for _ in range(12):
        x = 0.5 * x + y
    return x


def formulas(*texts):
    names = globals() | {"dumps": pickle.dumps, "loads": pickle.loads, "copy": copy, "umath": umath}
    return {text: eval(f"lambda x, y, c, a, b: {text}", names) for text in texts}


# x and y are scalars, c is a plain number, and a and b are arrays.
SMOOTH = formulas(
    *("x + y", "x - y", "x * y", "x - x", "x * x", "x / (1 + y * y)", "-x", "+x", "x**2", "x**3"),
    *("x + c", "c + x", "x - c", "c - x", "x * c", "c * x", "x / c", "c / (2 + x * x)"),
    *("umath.sin(x)", "umath.cos(x)", "umath.atan(x)", "umath.tanh(x)", "umath.exp(-x * x)"),
    *("umath.sqrt(1 + x * x)", "umath.log(2 + x * x)", "np.sin(x)", "(1 + x * x) ** 0.3"),
    *("repeated(x, y)", "sum([x, y, x, c])", "loads(dumps(x))", "copy.copy(x)", "copy.deepcopy(x)"),
    *("a + b", "a - b", "a * b", "a - a", "a / (1 + b * b)", "-a", "a**2", "np.sin(a)"),
    *("a * x", "x - a", "a + c", "c * a", "a / c", "c - a", "a * np.arange(len(a))"),
    *("a[0]", "a[-1]", "a[::-1]", "list(a)[len(a) // 2]", "a.sum()", "a.mean()", "a - a.mean()"),
    *("a @ b", "np.tri(len(a)) @ a", "np.outer(a[:3], b[:3]).T @ b[:3] @ a[:3]", "loads(dumps(a))"),
    *("uq.uarray([x, y, *a][: len(a)])", "written_through_a_view(a, x)", "repeated(a, b)"),
    *("a * b[:1]", "a - uq.uarray([0.5], 0.1)", "(a[None] * b)[0]", "(a[:, None] + b[:1]).ravel()"),
    *("filled(a, x, c)", "np.array(list(a)) * b", "np.concatenate([a, b])[1 : len(a) + 1]"),
    *("np.tril(np.outer(a, b))[-1]", "np.diag(a)[:, 0]", "np.where(np.arange(len(a)) % 2, a, x)"),
    *(
        "(a[:, None] * b[:2]).T[0]",
        "np.dot(a, b)",
        "np.cumsum(a)",
        "np.roll(a, 1)",
        "a[[0] * len(a)]",
    ),
)
#: These change values that earlier steps made, and every view of them.
WRITES = formulas(
    *("assigned(a, 0, x)", "assigned(a, -1, c)", "assigned(a, len(a) // 2, b[0] * y)"),
    *("assigned(a, slice(None, None, 2), x)", "assigned(a, ..., b)", "assigned(a[::-1], 0, x)"),
    *("a.__iadd__(b)", "a.__imul__(c)", "changed_while_iterated(a, x)", "a[::-1]", "a[:]"),
)
FUNCTIONS = ["sqrt", "exp", "expm1", "log", "log10", "log1p", "tan", "sinh", "cosh", "tanh"]
ROUGH = SMOOTH | formulas(
    *("x / y", "c / x", "x**y", "x**c", "c**x", "x**-1", "x**0", "x**0.5", "abs(x)", "x // y"),
    *("x % y", "x % c", "x < y", "x >= c", "c < x", "x == y", "x != c", "x == c", "bool(x)"),
    *("float(x)", "pow(x, 2, 3)", "uq.ufloat(c, x.n).s", "uq.ufloat(x.n, c).s", "x.tag"),
    *("umath.asin(x)", "umath.acos(x)", "umath.atan2(x, y)", "umath.hypot(x, c)"),
    *(f"{module}.{name}(x)" for name in FUNCTIONS for module in ("umath", "np")),
    *("a / b", "c / a", "x / a", "a**c", "a**x", "abs(a)", "a[len(a)]", "a + np.ones(len(a) + 2)"),
    *("np.sqrt(a)", "np.exp(a)", "np.log(a)", "np.cos(a)"),
)


def starting_values(rng, is_rough):
    """Scalar inputs, and the values that a program starts from."""

    def pair():
        nominal, std = rng.uniform(-2, 2), rng.uniform(0.01, 0.3)
        if is_rough and rng.random() < 0.3:
            nominal = rng.choice(EXTREMES)
        if is_rough and rng.random() < 0.15:
            std = abs(rng.choice(EXTREMES))
        return nominal, std

    length = rng.choice(LENGTHS)
    inputs = [uq.ufloat(*pair()), uq.ufloat(*pair(), "tagged"), Length(*pair())]
    many = [uq.ufloat(rng.uniform(-1, 1), 0.1) for _ in range(rng.choice(WIDTHS))]
    related = uq.correlated_values([0.7, -1.2], [[0.04, 0.01], [0.01, 0.09]])
    pairs = [pair() if k < 3 else (1 + k / 64, 0.1) for k in range(length)]
    measured = uq.uarray(*zip(*pairs, strict=True))
    gathered = uq.uarray([rng.choice([*inputs, *many[:3]]) for _ in range(length)])
    values = [*inputs, sum(many), related[0], measured, gathered]
    return [*inputs, many[0], many[-1], *related, measured[0], measured[-1]], values


def seen(value, inputs):
    """What must agree exactly, and the numbers that may differ by rounding."""
    if not isinstance(value, (uq.UFloat, uq.UArray)):
        return (type(value).__name__, repr(value)), []
    if isinstance(value, uq.UArray):
        facts = ("UArray", value.shape)
        numbers = [*value.nominal_value.flat, *value.std_dev.flat]
        ends = [value[0], value[-1]]
    else:
        twin = pickle.loads(pickle.dumps(value))
        is_same = math.isfinite(value.n + value.s) and twin == value
        facts = (type(value).__name__, type(value.n).__name__, getattr(value, "unit", None))
        facts += (type(twin).__name__, is_same, not is_same or hash(twin) == hash(value))
        numbers, ends = [value.nominal_value, value.std_dev], [value]
    numbers += [end.derivatives[x] for end in ends for x in inputs]
    return facts, [float(number) for number in numbers]


def looked_at(values, inputs):
    """The last value is read first, while those below it are still unexpanded."""
    with warnings.catch_warnings(action="ignore"):
        return [seen(value, inputs) for value in reversed(values)][::-1]


def run(seed, is_rough):
    """For each value of one program: its formula, operands, warnings, facts and numbers.

    Also gives a pickle of the values and the inputs.
    """
    rng = random.Random(seed)
    with warnings.catch_warnings(action="ignore"):
        inputs, values = starting_values(rng, is_rough)
    steps = [("start", {}, [])] * len(values)
    choices = [*ROUGH.items()] if is_rough else [*SMOOTH.items(), *[*WRITES.items()] * 2]
    for text, formula in rng.choices(choices, k=14):
        places = {}
        for names, kind in (("xy", uq.UFloat), ("ab", uq.UArray)):
            usable = [k for k, value in enumerate(values) if isinstance(value, kind)]
            places |= {name: rng.choice(usable + usable[-2:]) for name in names}
        c = rng.choice(EXTREMES + ODD_NUMBERS if is_rough else [2, -3, 0.3, np.float64(1.5)])
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                value = formula(c=c, **{name: values[k] for name, k in places.items()})
            except (ArithmeticError, ValueError, TypeError, IndexError) as error:
                value = f"{type(error).__name__}: {error}"
        is_real = not isinstance(value, uq.UComplex) and not np.iscomplexobj(
            value.nominal_value if isinstance(value, uq.UArray) else 0
        )
        values.append(value if is_real else "complex")
        used = {name: k for name, k in places.items() if re.search(rf"\b{name}\b", text)}
        warned = sorted({warning.category.__name__ for warning in caught})
        steps.append((f"{text} with c = {c!r:.30}", used, warned))
    record = [(*step, *view) for step, view in zip(steps, looked_at(values, inputs), strict=True)]
    return record, pickle.dumps((values, inputs))


def answer(programs, pickles):
    return {
        "is_compiled": engine.IS_COMPILED,
        "runs": [run(*program) for program in programs],
        "opened": [looked_at(*pickle.loads(stored)) for stored in pickles],
    }


def main():
    pickle.dump(answer(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
