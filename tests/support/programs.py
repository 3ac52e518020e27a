"""Steps for random programs, and settings that send them down every path of the engine."""

import contextlib
import pickle
from collections import Counter

import numpy as np
import pytest

from uqty.core.bases import deferred
from uqty.core.bases import sums as linear
from uqty.core.dependence import expansion, matrix_form, scalar_terms
from uqty.core.dispatch import mechanisms
from uqty.core.numerics import matrices, memory_limit, parallel
from uqty.core.values.array import value
from uqty.core.values.array.operands import is_uncertain
from uqty.core.variance import closed_forms, from_terms, probing, routes, work


def _general_way(ways, first, most, cheapest=work.cheapest):
    """For `work.cheapest`: never pair the terms, which is always the first of the ways."""
    return cheapest(ways[:0:-1] or ways, most, most if ways[1:] else -1.0)


def _sample_of_costly_rows(terms, count, rows, sample=expansion.sample):
    return sample(terms, count, rows)[0], 1e7


def _spacing_at_any_cost(rows, tolerance, least, most, spacing=probing.spacing):
    return spacing(rows, tolerance, least, rows.shape[1])


_DEFERRED = {
    (matrix_form, "WRITTEN"): 0,
    (matrix_form, "MAX_DEPTH"): 1,
    (matrix_form, "is_better_written"): lambda size, bases: False,
    (matrix_form, "_worth_lowering"): lambda basis, matrix: False,
    (deferred, "MAX_APART"): 0,
    (deferred, "MAX_TERMS"): 2,
    (linear, "MAX_UNROLLED"): 1,
    (work, "TRIFLE"): 0,
    (routes, "FEW"): 1,
}
_BY_PASSES = _DEFERRED | {
    (from_terms, "_SMALL"): 0,
    (work, "cheapest"): _general_way,
    (expansion, "sample"): _sample_of_costly_rows,
}

#: Settings that make tiny arrays take the paths of large ones. All but two switch off the compiled
#: path of short arrays, which would otherwise take most of the work from the terms.
THRESHOLDS = {
    "default": {(value, "SHORT"): value.SHORT},
    "mixed": {(value, "SHORT"): 5},
    "terms": {},
    "sparse": {(matrices, "SMALL"): 0, (matrices, "_DENSE"): 0, (linear, "MAX_UNROLLED"): 1},
    "chunked": {
        (matrices, "SMALL"): 0,
        (memory_limit, "CHUNK"): 400,
        (closed_forms, "CANCELLATION"): 2.0,
    },
    "fused": {(parallel, "BLOCK"): 2, (parallel, "LARGE"): 4},
    "collapsed": {
        (deferred, "MAX_TERMS"): 1,
        (deferred, "MAX_STRIDED_TERMS"): 2,
        (matrix_form, "MAX_BASES"): 1,
        (from_terms, "MAX_PAIRED"): 1,
        (scalar_terms, "EAGER"): 1,
        (scalar_terms, "_MAX_SLOTS"): 1,
    },
    "deep": {
        (matrix_form, "_worth_lowering"): lambda basis, _: basis.depth >= matrix_form.MAX_DEPTH,
        (linear, "MAX_UNROLLED"): 1,
        (from_terms, "MAX_PAIRED"): 100,
    },
    "deferred": _DEFERRED | {(from_terms, "_FIRST_PASSES"): 0},
    "by inputs": _BY_PASSES | {(probing, "spacing"): lambda *_: None},
    "probed": _BY_PASSES | {(probing, "spacing"): _spacing_at_any_cost},
    "shared rows": _BY_PASSES
    | {(from_terms, "_is_shared"): lambda term, count: term[0].depth and term[0].size < count},
}


@contextlib.contextmanager
def thresholds_of(name):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(value, "SHORT", 0)
        for (module, constant), setting in THRESHOLDS[name].items():
            patch.setattr(module, constant, setting)
        yield


@contextlib.contextmanager
def routes_taken():
    """A count of how often each general route has been taken within this block."""
    taken = Counter()

    def count(owner, name, route_of):
        function = getattr(owner, name)

        def counted(*args, **keywords):
            result = function(*args, **keywords)
            taken[route_of(*args, **keywords)] += 1
            return result

        patch.setattr(owner, name, counted)

    def of_combs(probe, combs, phases=0, **_):
        is_alone = np.bincount(combs[combs >= 0]).max() == 1
        return "probed" if phases else "by inputs" if is_alone else "plain combs"

    with pytest.MonkeyPatch.context() as patch:
        count(deferred.Deferred, "__init__", lambda *_: "deferred")
        count(probing.Probe, "sums", of_combs)
        count(routes, "_by_rows", lambda *_: "by rows")
        count(routes.Plan, "estimate", lambda *_: "estimated")
        count(from_terms, "_beside_shared_rows", lambda *_: "shared rows")
        yield taken


def paired(a, b):
    """Two operands that broadcast: as they are if they do, else with one cut down."""
    try:
        np.broadcast_shapes(np.shape(a), np.shape(b))
    except ValueError:
        return a, np.resize(np.arange(np.size(b)), np.shape(a)), np.ravel(b)
    return a, ..., b


def binary(operation):
    def step(a, b, rng):
        a, key, b = paired(a, b)
        return operation(a, b if key is ... else b[key])

    return step


def some_axis(a, rng):
    return int(rng.integers(np.ndim(a)))


def some_axes(a, rng):
    return tuple(k for k in range(np.ndim(a)) if rng.random() < 0.6)


def basic_key(a, rng):
    choices = [slice(None), slice(None, None, -1), slice(None, None, 2), slice(-2, None), 0, -1]
    return tuple(choices[rng.integers(len(choices))] for _ in range(np.ndim(a)))


def as_array(a):
    return a if np.ndim(a) else np.reshape(a, 1)


def assign(a, b, rng):
    a = as_array(a).copy()
    for _ in range(rng.integers(1, 4)):
        key = basic_key(a, rng) if rng.random() < 0.7 else rng.integers(len(a), size=2)
        numbers = rng.integers(np.size(b), size=np.shape(a[key]))
        a[key] = np.ravel(b)[numbers] + 0.5 * a[key]
    return a


def write_through_view(a, b, rng):
    a = as_array(a).copy()
    view, other = a[::-1], a[-2:]
    view[0] = np.ravel(b)[0]
    view *= 0.9
    return np.concatenate([np.ravel(a), np.ravel(other)])[:20]


def running_sum(a, b, rng):
    a = as_array(a)
    axis = some_axis(a, rng)
    return mechanisms.accumulated(a, axis) if is_uncertain(a) else a.cumsum(axis)


def matrix_map(a, b, rng):
    matrix = rng.normal(size=(rng.integers(1, 7), np.size(a))) * (rng.random(np.size(a)) < 0.7)
    if not is_uncertain(a):
        return matrix @ np.ravel(a)
    return mechanisms.linear_map(matrix @ np.ravel(a).n, [(a, matrix)])


def from_elements(a, b, rng):
    elements = [*np.ravel(a)[:6], *np.ravel(b)[-6:]]
    return (
        np.stack([sum(elements), *elements])
        if rng.random() < 0.5
        else np.ravel(a)[0] * (np.zeros(()) + 0.1)
        + (mechanisms.as_uarray(elements) if is_uncertain(elements) else np.array(elements))
    )


STEPS = [
    binary(lambda a, b: a + b),
    binary(lambda a, b: a - b),
    binary(lambda a, b: 0.5 * a * np.sin(b)),
    binary(lambda a, b: a / (2 + np.cos(b))),
    binary(lambda a, b: np.where(np.arange(np.size(a)).reshape(np.shape(a)) % 2, a, b)),
    lambda a, b, rng: np.arctan(a),
    lambda a, b, rng: a * rng.normal(size=np.shape(a)),
    lambda a, b, rng: as_array(a)[basic_key(as_array(a), rng)],
    lambda a, b, rng: np.ravel(a)[rng.integers(np.size(a), size=(2, 3))],
    lambda a, b, rng: np.transpose(a),
    lambda a, b, rng: np.reshape(a, (-1, 1) if np.size(a) % 2 else (2, -1)),
    lambda a, b, rng: np.ravel(a)[:3, None] * np.ravel(b)[-5:],
    lambda a, b, rng: np.sum(a, some_axes(a, rng), keepdims=bool(rng.integers(2))),
    lambda a, b, rng: a - np.mean(a, some_axes(a, rng), keepdims=True),
    lambda a, b, rng: a + np.mean(b),
    lambda a, b, rng: np.concatenate([np.ravel(a)[:10], np.ravel(b)[-10:]]),
    lambda a, b, rng: pickle.loads(pickle.dumps(np.ravel(a)[: 1 + np.size(a) // 3])),
    lambda a, b, rng: pickle.loads(pickle.dumps(a)),
    assign,
    write_through_view,
    running_sum,
    matrix_map,
    from_elements,
]
