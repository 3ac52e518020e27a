import functools
import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uqty as uq
from uqty import umath
from uqty.cli.formula import Formula
from uqty.umath import sin

A, B = uq.ufloat(2.0, 0.1), uq.ufloat(3.0, 0.2)
OFFSET = uq.ufloat(0.0, 0.3, "offset")
X = uq.uarray([1.0, 2.0, 4.0], 0.1)
P, Q = uq.correlated_values([1.0, 2.0], [[0.04, 0.03], [0.03, 0.04]])
ROOT2, ROOT3 = math.sqrt(2), math.sqrt(3)


def words(found):
    return " ".join(str(found).split())


def twice_the_sine(x):
    s = sin(x)
    return s + s


def written(x):
    y = x.copy()
    view = y[:2]
    view += x[:2]
    y[2] = y[0]
    return y.sum()


@dataclass(frozen=True)
class Box:
    side: object


class Scale:
    def __init__(self, gain):
        self.gain = gain

    def __call__(self, a):
        return self.gain * a + self.gain

    def squared(self, a):
        return self.gain * self.gain * a

    def sine(self, a):
        return umath.sin(a)


@pytest.mark.parametrize(
    ("f", "args", "independent"),
    [
        (lambda a: a + a + a + a, [A], 0.2),
        (lambda a: a * a, [A], 0.2 * ROOT2),
        (lambda a: a**2, [A], 0.4),
        (lambda a: 4 * a - 1, [A], 0.4),
        (lambda a: a / a, [A], 0.05 * ROOT2),
        (lambda a: -a + abs(a), [A], 0.1 * ROOT2),
        (lambda a: sum([a] * 9), [A], 0.3),
        (lambda a: np.sum([a] * 9), [A], 0.3),
        (lambda a: umath.fsum(a for _ in range(9)), [A], 0.3),
        (lambda a: np.exp(a) - uq.umath.exp(a), [A], 0.1 * math.exp(2) * ROOT2),
        (lambda a: twice_the_sine(a), [A], 0.1 * abs(math.cos(2)) * ROOT2),
        (lambda a: np.hypot(a, a), [A], 0.1),
        (lambda a: uq.wrap(lambda u, v: u + v)(a, a), [A], 0.1 * ROOT2),
        (lambda a: a + a if isinstance(a, uq.UFloat) else a, [A], 0.1 * ROOT2),
        (lambda a: a * a.n + uq.std_dev(a), [A], 0.2),
        (lambda a, b: a + a if a < b else b, [A, B], 0.1 * ROOT2),
        (lambda a, b: max(a, b) + b, [A, B], 0.2 * ROOT2),
        (lambda a, b: a - b, [A, A], 0.1 * ROOT2),
        (lambda a, n: a * n, [A, 3], 0.3),
        (lambda p, q: q - p, [P, Q], 0.2 * ROOT2),
        (lambda u: u, [A + A], 0.2),
        (lambda: A * A, [], 0.2 * ROOT2),
        (lambda a, b=B: b * b + a, [A], math.hypot(0.6, 0.6, 0.1)),
        (functools.partial(lambda b, a: b + b + a, B), [A], 0.3),
        (lambda d: d["a"] + d["a"], [{"a": A}], 0.1 * ROOT2),
        (lambda box: box.side * box.side, [Box(A)], 0.2 * ROOT2),
        (Scale(B), [A], math.hypot(0.4, 0.3, 0.2)),
        (np.add, [A, A], 0.1 * ROOT2),
        (umath.hypot, [A, A], 0.1),
        (lambda a: 5, [A], 0.0),
        (lambda x: x.sum(), [X], 0.1 * ROOT3),
        (lambda x: sum(x), [X + OFFSET], math.sqrt(0.3)),
        (lambda x: (x + OFFSET).mean(), [X], math.sqrt(0.1 / 3)),
        (lambda x: x[0] + x[0] + x[-1], [X], 0.1 * ROOT3),
        (lambda x: x @ x, [X], 0.1 * math.sqrt(42)),
        (lambda x: np.asarray(x).sum() + x[0], [X], 0.2),
        (lambda x: np.cumsum(x).sum(), [X], 0.1 * math.sqrt(6)),
        (lambda a: uq.uarray([a, a]).sum(), [A], 0.1 * ROOT2),
        (written, [X], 0.1 * math.sqrt(6)),
        (lambda x: x - x.mean(), [X], np.full(3, 0.1 * math.sqrt(4 / 3))),
        (lambda x: np.outer(x + x, [1, 2]).T[1], [X], np.full(3, 0.2 * ROOT2)),
        (lambda a: np.array([1.0, 2.0]) * a + a, [A], 0.1 * np.sqrt([2, 5])),
        (lambda a, b: (a + a, b), [A, B], [0.1 * ROOT2, 0.2]),
        (lambda x: x[:0] * 2, [X], np.zeros(0)),
    ],
)
def test_both_uncertainties(f, args, independent):
    found = uq.explain(f, *args)
    assert found.independent == pytest.approx(independent, rel=1e-6)
    assert type(found.value) is (uq.UArray if np.ndim(independent) else uq.UFloat)
    assert type(found.independent) is (np.ndarray if np.ndim(independent) else float)
    gap = found.value - f(*args)
    assert np.all(gap.n == 0)
    assert np.all(gap.s < 1e-7)
    assert max(map(len, str(found).splitlines())) < 80


@given(
    st.lists(st.tuples(st.sampled_from("+-*"), st.integers(0, 9), st.integers(0, 9)), max_size=7)
)
def test_random_programs_follow_the_textbook_rules(program):
    def run(values, operations):
        for symbol, i, j in program:
            values.append(operations[symbol](values[i % len(values)], values[j % len(values)]))
        return values[-1]

    by_hand = {
        "+": lambda a, b: (a[0] + b[0], math.hypot(a[1], b[1])),
        "-": lambda a, b: (a[0] - b[0], math.hypot(a[1], b[1])),
        "*": lambda a, b: (a[0] * b[0], math.hypot(a[1] * b[0], b[1] * a[0])),
    }
    ours = {"+": np.add, "-": lambda a, b: a - b, "*": lambda a, b: a * b}
    found = uq.explain(lambda a, b: run([a, b], ours), A, B)
    assert found.independent == pytest.approx(run([(2, 0.1), (3, 0.2)], by_hand)[1])
    assert found.value == run([A, B], ours)
    assert "They part" in words(found) or found.independent == pytest.approx(found.value.s)


def test_four_times_a_is_told_in_words_and_numbers():
    found = uq.explain(lambda a: a + a + a + a, A)
    for phrase in ("gives 2δa = 0.2", "truth is 4δa = 0.4", "reuse of a", "0.1 + 0.1 = 0.2"):
        assert phrase in words(found)
    (marked,) = (line for line in str(found).splitlines() if "<-" in line)
    assert marked.split()[:7] == ["1", "a", "+", "a", "4", "0.141", "0.2"]
    assert repr(found) == str(found)


@pytest.mark.parametrize(
    ("f", "args", "phrase"),
    [
        (lambda a, b: a * b, [A, B], "The two agree: the uncertainty is 0.5."),
        (lambda a, b: (a + b) + (a - b), [A, uq.ufloat(1, 0.1)], "The two agree"),
        (lambda a, b: (a - b) / (a + b), [A, B], "reuse of a and b"),
        (lambda a, b: a - b, [A, A], "one value under two names: a and b"),
        (lambda p, q: q - p, [P, Q], "declared correlation between p and q (r = 0.75)"),
        (lambda a, p, q: (0 * a + p) + (a + q), [A, P, Q], "declared correlation"),
        (lambda u, v: u - v, [A + OFFSET, B + OFFSET], 'both depend on "offset"'),
        (lambda x: x - x.mean(), [X], "reuse of x."),
        (lambda x: x[0] * x[1] + x[0], [X], "reuse of x[0]."),
        (lambda x: x[0] - x.mean(), [X], "reuse of x[0]."),
        (lambda x: x.mean(), [X + OFFSET], 'elements of x depend on "offset"'),
        (lambda x, c: (x + c).mean(), [X, OFFSET], "reuse of c."),
        (lambda x: x.sum(), [uq.uarray([P, Q])], "correlation among the elements of x"),
        (lambda x: np.cumsum(x).sum(), [X], "reuse of errors from x"),
        (lambda *v: v[0] + v[0], [OFFSET], "reuse of offset"),
        (lambda a: np.sqrt(a - 2) + a, [A], "cannot be compared"),
        (lambda a, b: a - (b - a) * -(a**-1), [A, B], "(b - a) * -a**(-1)"),
    ],
)
def test_wording(f, args, phrase):
    assert phrase in words(uq.explain(f, *args))


def test_closure_values_are_named_and_left_alone():
    gain = A + B

    def f(b):
        return gain * gain + b

    assert "reuse of gain" in words(uq.explain(f, B))
    assert type(f(B)) is type(gain) is uq.UFloat


def test_a_formula_with_keywords():
    found = uq.explain(Formula("f*f + k"), f=A, k=1.0)
    assert found.independent == pytest.approx(0.2 * ROOT2)
    assert "reuse of f" in words(found)


def test_steps_that_do_not_reach_the_result_are_left_out():
    assert "The two agree:" in words(uq.explain(lambda a, b: b if a + a > 0 else a, A, B))


def test_a_function_that_assigns_outside_itself_still_does():
    calls = 0

    def f(a):
        nonlocal calls
        calls += 1
        return a + a

    assert uq.explain(f, A).independent == pytest.approx(0.1 * ROOT2)
    assert calls == 1


def test_arguments_are_not_changed():
    def f(x):
        x *= 2
        return x

    assert uq.explain(f, X).value.n.tolist() == [2, 4, 8]
    assert X.n.tolist() == [1, 2, 4]


def test_thousands_of_steps_print_briefly():
    many = list(uq.uarray(np.ones(3000), 0.1))
    found = uq.explain(lambda v: sum([*v[:1500], v[0], *v[1500:]]), many)
    assert found.independent == pytest.approx(0.1 * math.sqrt(3001))
    assert "They part at step 1501. The cause is the reuse of v[0]." in words(found)
    assert len(str(found).splitlines()) < 40


def test_html_is_escaped():
    page = uq.explain(np.add, *[uq.ufloat(1, 0.1, "<b>&")] * 2)._repr_html_()
    assert "&lt;b&gt;&amp;" in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("f", "argument", "reason"),
    [
        (A + A, A, "needs a function"),
        (lambda a: "text", A, "must return numbers"),
        (lambda a: math.sin(a), A, "would drop the uncertainty"),
        (lambda a: abs(a * 1j), A, "complex values"),
        (lambda x: np.add(x, x, out=x), X, "out="),
        (lambda x: x.sort(), X, "works in place"),
        (Scale(B).squared, A, "out of its sight"),
        (lambda a: Scale(B).sine(a), A, "Use numpy's function"),
    ],
)
def test_what_cannot_be_followed_is_refused(f, argument, reason):
    with pytest.raises(TypeError, match=reason):
        uq.explain(f, argument)
