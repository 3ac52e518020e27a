"""The oracle: compare any function's covariances with those that finite differences give."""

from contextlib import nullcontext
from unittest import mock

import numpy as np

import uqty as uq
from uqty.core.values.array import value
from uqty.core.values.compiled import short


def on_terms():
    """Within this block, short arrays take the path of long ones."""
    return mock.patch.object(value, "SHORT", 0)


def leaves(result):
    if isinstance(result, (tuple, list)):
        return [leaf for part in result for leaf in leaves(part)]
    return [result]


def flatten(result):
    """All numbers of a result as one real vector. A complex part gives real, then imaginary."""
    parts = []
    for leaf in leaves(result):
        if np.iscomplexobj(uq.nominal_value(leaf)):
            parts += [np.ravel(leaf.real), np.ravel(leaf.imag)]
        else:
            parts.append(np.ravel(leaf))
    return np.concatenate(parts) if parts else np.zeros(0)


def jacobian(function, points, step=1e-4):
    """The derivative of each flattened output by each flattened input, to fourth order."""
    points = [np.array(point, float) for point in points]
    columns = []
    for point in points:
        for position in np.ndindex(point.shape):
            centre, values = point[position], []
            for shift in (-2, -1, 1, 2):
                point[position] = centre + shift * step
                values.append(flatten(function(*(p.copy()[()] for p in points))).astype(float))
            point[position] = centre
            columns.append((values[0] - values[3] + 8 * (values[2] - values[1])) / (12 * step))
    outputs = flatten(function(*(p.copy()[()] for p in points))).size
    return np.array(columns).reshape(len(columns), outputs).T


def correlated_inputs(*points, seed=0):
    """Uncertain values at those points, and their covariance matrix, which is known by formula.

    Each has errors of its own, one error that all share, and a share in a sum of its own errors,
    so that both plain and derived bases are in play. A 0-d point gives a `UFloat`.
    """
    rng = np.random.default_rng(seed)
    points = [np.array(point, float) for point in points]
    total = sum(point.size for point in points)
    shared = uq.ufloat(0.0, 0.02)
    values, mixing, start = [], np.zeros((total, total + 1)), 0
    for point in points:
        std, gain, leak = (rng.uniform(0.01, 0.05, point.shape) for _ in range(3))
        own = uq.uarray(np.zeros(point.shape), std)
        with on_terms():
            values.append(point + own + 20 * gain * shared + 10 * leak * own.sum())
        span = slice(start, start + point.size)
        mixing[span, span] = (np.eye(point.size) + 10 * leak.reshape(-1, 1)) * std.ravel()
        mixing[span, -1] = 20 * gain.ravel() * 0.02
        start += point.size
    return values, mixing @ mixing.T


def independent_inputs(*points, seed=0):
    """Fresh inputs at those points, and their covariance matrix."""
    rng = np.random.default_rng(seed)
    stds = [rng.uniform(0.01, 0.05, np.shape(point)) for point in points]
    values = [uq.uarray(point, std)[()] for point, std in zip(points, stds, strict=True)]
    return values, np.diag(np.concatenate([std.ravel() for std in stds]) ** 2)


def gathered_inputs(*points, seed=0):
    """Inputs with one shared error, which the compiled core holds as scalars if they are short."""
    values, covariance = independent_inputs(*points, seed=seed)
    shared = uq.ufloat(0.0, 0.02)
    return [x + shared for x in values], covariance + 0.02**2


def check(function, *points, tolerance=1e-6, step=1e-4, exact_nominal=False):
    """Check `function` at those real points, on independent and on correlated inputs.

    Compares shapes, nominal values, uncertainties, the result's covariance matrix, and its
    covariance with the inputs. The function may give a tuple, and complex values. Short arrays
    go through it both in Python and in each form of the compiled core.
    """
    expected = function(*(np.array(point, float)[()] for point in points))
    slopes = jacobian(function, points, step)
    cases = [(independent_inputs, nullcontext), (correlated_inputs, on_terms)]
    if short.IS_USED and any(np.ndim(p) and np.size(p) <= value.SHORT for p in points):
        cases.append((gathered_inputs, nullcontext))
    for make, path in cases:
        values, covariance = make(*points)
        with on_terms():
            before = flatten(values)
        with path():
            result = function(*values)
        assert [np.shape(x) for x in leaves(result)] == [np.shape(x) for x in leaves(expected)]
        flat, plain = flatten(result), flatten(expected)
        slack = 0 if exact_nominal else 1e-11
        size = np.abs(plain).max(initial=1.0)
        np.testing.assert_allclose(uq.nominal_value(flat), plain, rtol=slack, atol=slack * size)

        both = np.vstack([slopes, np.eye(len(covariance))])
        wanted = both @ covariance @ both.T
        # Finite differences carry rounding noise in proportion to the values themselves.
        scale = np.sqrt(wanted.diagonal()) + 1e-6 * size
        limit = tolerance * np.outer(scale, scale) + 1e-12 * size * np.add.outer(scale, scale)
        found = uq.covariance_matrix(np.concatenate([flat, before]))
        assert np.all(np.abs(found - wanted) <= limit), np.abs((found - wanted) / limit).max()

        # Read from each part as it stands too, since flattening changes which path is taken.
        parts = [
            (x.real, x.imag) if np.iscomplexobj(uq.nominal_value(x)) else x for x in leaves(result)
        ]
        stds = flatten([uq.std_dev(x) for x in leaves(parts)])
        count = plain.size
        assert np.all(np.abs(stds**2 - wanted.diagonal()[:count]) <= limit.diagonal()[:count])
