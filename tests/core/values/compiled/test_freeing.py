"""Long chains and cycles are freed without recursion, and loops neither grow nor leak."""

import contextlib
import gc
import pickle
import subprocess
import sys
import tracemalloc
import weakref

import numpy as np
import pytest

import uqty as uq
from uqty import umath

ON_A_SMALL_STACK = """
import gc, sys, threading, weakref
from concurrent.futures import ThreadPoolExecutor
import uqty as uq

class Tag: pass
class Subclass(uq.UFloat): pass
N = 30_000

def lists(x):
    for _ in range(N): x = [x]
    return x
def long_sum(x):
    for _ in range(N): x = x + uq.ufloat(1.0, 0.1)
    return x
def wide_recurrence(x):
    x = x + sum(uq.ufloat(1.0, 0.1) for _ in range(N // 4))
    x.s
    for k in range(N): x = -x if k % 2 else 1.0 - x
    return x
def shared_operands(x):
    x = x + sum(uq.ufloat(1.0, 0.1) for _ in range(N // 4))
    x.s
    for _ in range(N // 2): x = (x + x) * 0.5
    return x
def tags(x):
    for _ in range(N): x = uq.ufloat(1.0, 0.1, x) * 2
    return x
def subclass_attributes(x):
    for _ in range(N):
        x, before = Subclass(1.0, 0.1), x
        x.before = before
    return x
def short_arrays(x):
    a = uq.uarray([x, x, x])
    for _ in range(N // 100): a = 0.999 * a + uq.ufloat(1.0, 0.1)
    return a
def views(x):
    a = uq.uarray([x, x, x])
    for _ in range(N // 3): a = a[::-1]
    return a

def check(chain):
    for is_cycle in (False, True):
        tag = Tag()
        last = chain(uq.ufloat(1.0, 0.1, tag))
        alive = weakref.ref(tag)
        if is_cycle:
            tag.last = last
        del tag
        gc.collect()
        assert alive() is not None
        del last
        gc.collect()
        assert alive() is None, "the chain was not freed"
    if chain is not lists:
        assert uq.uarray([chain(uq.ufloat(1.0, 0.1))][:1]).s.min() > 0

threading.stack_size(256 * 1024)
with ThreadPoolExecutor(1) as pool:
    pool.submit(check, globals()[sys.argv[1]]).result()
"""


def on_a_small_stack(chain):
    """In a process of its own, which an overflow of the stack would end."""
    command = [sys.executable, "-X", "faulthandler", "-c", ON_A_SMALL_STACK, chain]
    return subprocess.run(command, capture_output=True, text=True, timeout=120)


@pytest.mark.parametrize(
    "chain",
    [
        "long_sum",
        "wide_recurrence",
        "shared_operands",
        "tags",
        "subclass_attributes",
        "short_arrays",
        "views",
    ],
)
def test_a_long_chain_is_read_and_freed_on_a_small_stack(chain):
    run = on_a_small_stack(chain)
    if run.returncode and on_a_small_stack("lists").returncode < 0:
        pytest.skip("this Python cannot free its own nested lists on so small a stack")
    assert run.returncode == 0, run.stderr


class Tag:
    pass


class Subclass(uq.UFloat):
    pass


def wide(x):
    return x + sum(uq.ufloat(1.0, 0.1) for _ in range(40))


def after_reading(y):
    assert y.std_dev > 0
    assert len(y.derivatives) > 0
    return y


def written(x):
    a = uq.uarray([1.0, 2.0, 3.0], 0.1) * 2
    a[1:][0] = x
    return a


HOLDERS = {
    "input": lambda x: x,
    "result": lambda x: umath.sin(x) * x + uq.ufloat(2.0, 0.1),
    "result, read": lambda x: after_reading(x * x),
    "wide": lambda x: wide(x) * 2,
    "wide, read": lambda x: after_reading(wide(x) * 2),
    "subclass": lambda x: Subclass(1.0, 0.1, x),
    "complex": lambda x: x * 1j,
    "short array": lambda x: np.sin(uq.uarray([x, 2 * x, x * x])) * x,
    "array of inputs": lambda x: uq.uarray([1.0, 2.0], 0.1) * x,
    "element": lambda x: (uq.uarray([1.0, 2.0], 0.1) * x)[0],
    "element of a tagged array": lambda x: uq.uarray(np.ones(100), 0.1, x.tag)[7] * 2,
    "view": lambda x: uq.uarray([x, 2 * x])[::-1],
    "iterator": lambda x: iter(uq.uarray([x, 2 * x])),
    "matrix": lambda x: (np.eye(2) * x) @ (np.ones((2, 2)) * x),
    "written": written,
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_cycle_through_a_tag_is_freed(holder):
    tag = Tag()
    tag.holder = HOLDERS[holder](uq.ufloat(1.0, 0.1, tag))
    alive = weakref.ref(tag)
    del tag
    gc.collect()
    assert alive() is None


def test_a_cycle_made_by_renaming_is_freed():
    x = uq.ufloat(1.0, 0.1)
    results, tag = [x * x, wide(x), uq.uarray([x, x]) * 2], Tag()
    gc.collect()  # which may stop watching containers that it takes to be free of cycles
    x.tag, tag.results = tag, results
    alive = weakref.ref(tag)
    del x, results, tag
    gc.collect()
    assert alive() is None


@contextlib.contextmanager
def traced():
    tracemalloc.start()
    try:
        yield
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("start", "steps"),
    [
        (lambda x: x, 3000),
        (wide, 3000),
        (lambda x: uq.uarray([x, 2 * x, x * x]), 300),
        (lambda x: uq.uarray([1.0, 2.0, 3.0], 0.1) * wide(x), 700),
    ],
    ids=["scalar", "wide scalar", "short array", "wide short array"],
)
def test_memory_stays_flat_in_a_recurrence(start, steps):
    rate = uq.ufloat(0.999, 0.001)
    y, peaks = start(uq.ufloat(1.0, 0.1)), []
    with traced():
        for count in (steps, 4 * steps):
            for _ in range(count):
                y = rate * y + 0.01
            peaks.append(tracemalloc.get_traced_memory()[1])
    assert peaks[1] < 1.5 * peaks[0] + 50_000


def fails(error, function, *arguments):
    with pytest.raises(error):
        function(*arguments)


STEPS = {
    "inputs": lambda x, w, a, c: (uq.ufloat(c, c, x), Subclass(c, c, w), uq.UFloat(1, 2)),
    "operators": lambda x, w, a, c: (-x * x / (c + x) - abs(x) ** c + c / x - c**x + x**2).s,
    "functions": lambda x, w, a, c: (umath.exp(x) + np.sqrt(x) + umath.atan2(x, c)).s,
    "wide": lambda x, w, a, c: (umath.sin(w * x) / w - c * w).s,
    "extremes": lambda x, w, a, c: (x * 0.0, x * 1e-320, x * np.inf, w * 0, (x - x) * x),
    "reading": lambda x, w, a, c: (hash(x * c), x == w, x < c, (w * x).derivatives[x], x.tag),
    "pickles": lambda x, w, a, c: pickle.loads(pickle.dumps((x * c, a * c))),
    "arrays": lambda x, w, a, c: (np.sin(a * x + c) / a - a**2).s,
    "products": lambda x, w, a, c: ((np.eye(3) * x) @ a @ a + a.sum()).s,
    "elements": lambda x, w, a, c: (uq.uarray([a[0], x, w]), list(a), a[1:], written(x)),
    "long array": lambda x, w, a, c: ((uq.uarray(np.ones(100), c) * x)[7] + w).s,
    "division by zero": lambda x, w, a, c: fails(ZeroDivisionError, lambda: x / (x - x)),
    "domain": lambda x, w, a, c: fails(ValueError, umath.log, -x),
    "negative uncertainty": lambda x, w, a, c: fails(ValueError, uq.ufloat, c, -c, x),
    "operand": lambda x, w, a, c: fails(TypeError, lambda: w * None),
    "shapes": lambda x, w, a, c: fails(ValueError, lambda: a + a[1:]),
    "index": lambda x, w, a, c: fails(IndexError, lambda: a[3]),
}


@pytest.fixture(autouse=True, scope="module")
def quick_collections():
    """Keep the collector from going through all that other tests have left alive."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.mark.parametrize("step", STEPS)
def test_no_reference_leaks(step):
    tag = Tag()
    x = uq.ufloat(1.5, 0.1, tag)
    operands = (x, wide(x), uq.uarray([1.0, 2.0, 3.0], 0.1) * x, float("1.25"))
    watched = (*operands, tag, uq.UFloat, uq.UArray, Subclass)

    def after(count):
        for _ in range(count):
            STEPS[step](*operands)
        gc.collect()
        # The interpreter's cache of attributes holds on to the names that pickles look up.
        (getattr(sys, "_clear_internal_caches", None) or sys._clear_type_cache)()
        return [sys.getrefcount(item) for item in watched], tracemalloc.get_traced_memory()[0]

    after(5)
    with traced():
        (counts, size), (later_counts, later_size) = after(30), after(100)
    assert later_counts == counts
    assert later_size - size < 100 * 20  # less than the smallest object for each step

    alive = weakref.ref(tag)
    x = operands = watched = tag = None
    gc.collect()
    assert alive() is None
