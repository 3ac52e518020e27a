"""Random programs of all supported functions, on awkward inputs, against finite differences."""

import re
import tempfile
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import oracle
from support.programs import STEPS, THRESHOLDS, thresholds_of
from support.rows import all_rows

import uqty as uq
from uqty.core.values.array.operands import is_uncertain
from uqty.functions import tangents

ROWS = list(all_rows().values())
SHAPES = [(), (1,), (4,), (1, 3), (3, 1), (2, 3), (3, 3), (1, 2, 2), (2, 1, 2)]
REFUSALS = re.compile("no derivative|arbitrary|complex|takes real|would drop|rising order")


def saved(a, b, rng):
    a = np.ravel(a)[:: rng.choice([1, 2, -1])][:7]
    if not is_uncertain(a):
        return a
    with tempfile.TemporaryDirectory() as folder:
        uq.save(f"{folder}/a.json", a=a)
        return uq.load(f"{folder}/a.json")["a"]


AWKWARD = [
    saved,
    lambda a, b, rng: np.sum(a - np.mean(a)) + 0 * a,
    lambda a, b, rng: np.diff(np.cumsum(a), prepend=0) - np.ravel(a),
    lambda a, b, rng: np.fft.ifft(np.fft.fft(np.ravel(a))) - rng.integers(2) * np.ravel(a),
    lambda a, b, rng: a * np.exp(1j * np.mean(b)),
    lambda a, b, rng: np.real(a * np.conj(np.sum(b))) + np.imag(a),
    lambda a, b, rng: np.expand_dims(a, int(rng.integers(np.ndim(a) + 1))),
    lambda a, b, rng: np.squeeze(a),
    lambda a, b, rng: np.broadcast_to(a, (2, *np.shape(a))),
]


def fitted(value, shape, rng):
    """Elements of the value in that shape, moved as little as it takes."""
    size = int(np.prod(shape))
    value = np.imag(value) if rng.random() < 0.5 and np.iscomplexobj(value) else np.real(value)
    if np.size(value) == 1:
        return np.sum(value) * rng.normal(size=shape)
    return np.resize(value, shape) if np.size(value) < size else value.ravel()[:size].reshape(shape)


def new_step(values, rng):
    """A function of the values so far, chosen in view of their plain numbers."""
    picks = [-min(int(rng.geometric(0.5)), len(values)) for _ in range(8)]
    seed, kind, row = rng.integers(2**32), rng.random(), ROWS[rng.integers(len(ROWS))]
    steps = STEPS if kind < 0.25 else AWKWARD
    step = steps[rng.integers(len(steps))]

    def arguments(values):
        rng = np.random.default_rng(seed)
        return [fitted(values[k], p.shape, rng) for k, p in zip(picks, row.points, strict=False)]

    centres = arguments(values)

    def run(values):
        if kind < 0.45:
            return step(values[picks[0]], values[picks[1]], np.random.default_rng(seed))
        # numpy's own code for this polyval broadcasts an ndarray in another way than a UArray.
        if kind < 0.75 or row.covers is np.polynomial.polynomial.polyval:  # at the row's point
            moved = zip(arguments(values), centres, row.points, strict=True)
            result = row.call(*(x - centre + point for x, centre, point in moved))
        else:
            result = row.call(*(1.0 * values[k] for k in picks[: len(row.points)]))
        while isinstance(result, (tuple, list)):
            result = result[seed % len(result)]
        return result

    return run


def evaluate(program, values):
    values = list(values)
    for step in program:
        values.append(step(values))
    return values


def is_smooth(program, points, rng):
    """Whether the last value has one moderate slope on both sides of the point."""
    direction = [rng.normal(size=np.shape(p)) for p in points]
    found = []
    for shift in (0, 1e-7, -1e-7, 3e-4, -3e-4):
        moved = [p + shift * d for p, d in zip(points, direction, strict=True)]
        found.append(oracle.flatten([evaluate(program, moved)[-1]]))
    slopes = (np.array(found[1:]) - found[0]) / [[1e-7], [-1e-7], [3e-4], [-3e-4]]
    return (
        max(np.abs(found[0]).max(), np.abs(slopes).max()) < 100 and np.ptp(slopes, 0).max() < 0.02
    )


def new_program(points, rng):
    program, values, length = [], list(points), rng.integers(2, 8)
    while len(program) < length:
        try:
            step = new_step(values, rng)
            value = step(values)
            is_fit = value.dtype in (float, complex) and 0 < value.size <= 60 and value.ndim < 5
            if not (is_fit and is_smooth([*program, step], points, rng)):
                continue
        except Exception:  # numpy itself refuses these arguments
            continue
        program.append(step)
        values.append(value)
    return program


def new_inputs(points, rng):
    """Inputs of several kinds, and a matrix M such that their covariance is M Mᵀ."""
    total = sum(np.size(point) for point in points)
    values, mixing, start = [], np.zeros((total, total)), 0
    for point in points:
        size, kind = np.size(point), rng.integers(4)
        if kind == 0:  # declared correlated, and mostly singular
            block = rng.normal(size=(size, size)) * (np.arange(size) <= rng.integers(size))
            value = np.stack(list(uq.correlated_values(np.ravel(point), block @ block.T)))
        else:
            std = rng.uniform(0.5, 2, size) * (rng.random(size) < 0.6 if kind == 1 else 1)
            block, value = np.diag(std), uq.uarray(np.ravel(point), std)
        values.append(value.reshape(np.shape(point))[()])
        mixing[start : start + size, start : start + size] = block
        start += size
    return values, mixing


def check(seed):
    rng = np.random.default_rng(seed)
    points = [rng.uniform(0.2, 1.8, SHAPES[k])[()] for k in rng.integers(len(SHAPES), size=2)]
    program = new_program(points, rng)
    try:
        slopes = oracle.jacobian(lambda *p: evaluate(program, p), points, 2e-5)
    except ValueError:  # a shape depends on rounding errors
        return False
    if not np.abs(slopes).max() < 1e3:  # or a step function does
        return False
    inputs, mixing = new_inputs(points, rng)
    try:
        values = evaluate(program, inputs)
    except (TypeError, ValueError) as error:
        if REFUSALS.search(str(error)):
            return False
        raise
    wanted = slopes @ mixing @ (slopes @ mixing).T
    std = np.sqrt(wanted.diagonal())
    parts = [(x.real, x.imag) if np.iscomplexobj(x) else x for x in values]
    found = oracle.flatten([uq.std_dev(x) for x in oracle.leaves(parts)])
    if np.any(np.isnan(found) & (std < 1e-5)):  # a corner, such as the spread of equal values
        return False
    np.testing.assert_allclose(found, std, rtol=1e-4, atol=1e-5)
    limit = 1e-4 * np.outer(std + 0.1, std + 0.1)
    assert np.all(np.abs(uq.covariance_matrix(oracle.flatten(values)) - wanted) <= limit)

    # One more error, of unknown size, must reach everything that depends on it.
    inputs[0] = inputs[0] + uq.ufloat(0, np.nan)
    reached = np.abs(slopes[:, : np.size(points[0])].sum(axis=1)) > 1e-5
    try:
        found = uq.std_dev(oracle.flatten(evaluate(program, inputs)))
    except np.linalg.LinAlgError:  # that error might change a matrix's rank
        return True
    assert np.isnan(found[reached]).all()
    np.testing.assert_allclose(np.where(np.isnan(found), std, found), std, rtol=1e-4, atol=1e-5)
    return True


@pytest.mark.parametrize("thresholds", THRESHOLDS)
@settings(max_examples=settings().max_examples // 10)
@given(seed=st.integers(0, 2**32))
def test_random_functions(thresholds, seed):
    with thresholds_of(thresholds), tangents.at_the_point(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        check(seed)
