"""Banded Jacobians, against those from moving one element at a time."""

import pickle

import numpy as np
import pytest
from scipy import interpolate, ndimage, signal

import uqty as uq
from uqty.blackbox import linear_bands

MODES = ["reflect", "mirror", "nearest", "wrap", "constant"]
BUTTERWORTH = signal.butter(1, 0.45)


def smooth(v):
    return ndimage.gaussian_filter(v, 1.0)


def spline(ratio, kind=interpolate.CubicSpline):
    """From uneven knots to unsorted points."""

    def f(v):
        rng = np.random.default_rng(0)
        knots = np.cumsum(rng.uniform(0.2, 1, len(v)))
        return kind(knots, v)(rng.uniform(knots[0], knots[-1], int(ratio * len(v))))

    return f


def midpoints(v):
    knots = np.arange(len(v))
    return interpolate.CubicSpline(knots, v)(knots[1:] - 0.5)


def one_far_pair(v):
    y = smooth(v)
    y.flat[7] += 1e-3 * v.flat[v.size // 2]
    return y


LINEAR = {
    "savgol": lambda v: signal.savgol_filter(v, 11, 3),
    "finer": spline(2),
    "coarser": spline(0.1),
    "uniform": lambda v: ndimage.uniform_filter(v, 8, mode="wrap"),
    "filtfilt": lambda v: signal.filtfilt(*BUTTERWORTH, v),
    "lfilter": lambda v: signal.lfilter(*BUTTERWORTH, v),
    "zoom": lambda v: ndimage.zoom(v, 1.5),
    "shift": lambda v: ndimage.shift(v, 40.3),
    "decimated": lambda v: smooth(v)[::-7],
    "first": lambda v: smooth(v) + 1e-3 * v[0],
    "pair": one_far_pair,
}
CURVED = {
    "median": lambda v: ndimage.median_filter(v, 5),
    "rms": lambda v: np.sqrt(smooth(v * v)),
    "clipped": lambda v: np.minimum(smooth(v), 2.0),
    "pchip": spline(1, interpolate.PchipInterpolator),
    "first": lambda v: smooth(v * v) + 1e-3 * v[0],
    "pair": lambda v: one_far_pair(v * v),
}


def measured(shape, kind="unequal"):
    rng = np.random.default_rng(5)
    x, std = rng.uniform(1, 3, shape), rng.uniform(0.01, 0.03, shape)
    if kind == "spanning":
        std = 10 ** rng.uniform(-13, -1, shape)
    elif kind == "tiny":
        std *= 1e-9
    elif kind == "one huge":
        std.flat[std.size // 3] = 1e10
    elif kind == "zero":
        std[rng.random(shape) < 0.1] = 0
        std.flat[100:150] = 0
    return x, std


def dense(f, x, step):
    moves = step * np.eye(x.size).reshape(-1, *x.shape)
    return np.array([np.ravel(f(x + move) - f(x - move)) / (2 * step) for move in moves]).T


def counted(f, *args):
    calls = []
    return uq.wrap(lambda *a: calls.append(1) or f(*a))(*args), len(calls)


def compare(f, x, std, matrix, tolerance=1e-6):
    """Check the uncertainties and the covariances with the inputs. Gives the number of calls."""
    inputs = uq.uarray(x, std)
    y, calls = counted(f, inputs)
    expected = np.linalg.norm(matrix * std.ravel(), axis=1)
    least = 1e-8 * std[std > 0].min()
    np.testing.assert_allclose(y.s.ravel(), expected, rtol=tolerance, atol=least)
    rows = [0, 7, len(matrix) // 2, len(matrix) - 1]
    miss = y.ravel()[rows] - matrix[rows] @ inputs.ravel()
    assert (miss.s <= tolerance * expected[rows] + least).all()
    return calls


@pytest.mark.parametrize(("name", "size"), [(k, 300 + n % 2) for n, k in enumerate(LINEAR)])
def test_linear_functions(name, size):
    f = LINEAR[name]
    matrix = np.transpose([f(unit) for unit in np.eye(size)])
    for kind in "unequal", "spanning", "zero":
        assert compare(f, *measured(size, kind), matrix) < 3 * size


@pytest.mark.parametrize("f", [smooth, midpoints, one_far_pair])
def test_a_huge_uncertainty_reaches_as_far_as_it_should(f):
    compare(f, *measured(401, "one huge"), dense(f, np.zeros(401), 1.0))


@pytest.mark.parametrize("name", CURVED)
@pytest.mark.parametrize("kind", ["unequal", "zero"])
def test_curved_functions(name, kind):
    x, std = measured(301, kind)
    compare(CURVED[name], x, std, dense(CURVED[name], x, 1e-6), 1e-4)


@pytest.mark.parametrize("kind", ["spanning", "tiny"])
def test_a_curved_function_of_precise_values(kind):
    x, std = measured(600, kind)
    matrix = dense(smooth, np.zeros(600), 1.0) * 2 * x
    assert compare(lambda v: smooth(v * v), x, std, matrix, 1e-3) < 2400


@pytest.mark.parametrize(
    "f",
    [
        lambda v: smooth(v) + 1e-4 * v.mean(),
        lambda v: smooth(v) / v.sum(),
        lambda v: smooth(v * v) + 1e-3 * v.mean(),
        lambda v: np.append(smooth(v), v.sum()),
    ],
)
def test_a_weak_dependence_on_everything_is_kept(f):
    x, std = measured(210)
    shared = uq.ufloat(0, 1.0)
    y = uq.wrap(f)(uq.uarray(x, std) + shared)
    matrix = dense(f, x, 1e-5)
    expected = np.hypot(np.linalg.norm(matrix * std, axis=1), matrix.sum(axis=1))
    np.testing.assert_allclose(y.s, expected, rtol=1e-6)


@pytest.mark.parametrize("f", [smooth, LINEAR["savgol"], midpoints, CURVED["rms"]])
def test_calls_do_not_grow(f):
    few, many = (counted(f, uq.uarray(*measured(size)))[1] for size in (1000, 10_000))
    assert many <= 1.2 * few < 300


@pytest.mark.parametrize("f", [smooth, CURVED["rms"]])
def test_nan_stays_within_the_band(f):
    x, std = measured(300)
    expected = np.linalg.norm(dense(f, x, 1e-6) * std, axis=1)
    x[50] = std[200] = expected[46:55] = expected[196:205] = np.nan
    np.testing.assert_allclose(uq.wrap(f)(uq.uarray(x, std)).s, expected, rtol=1e-6)


@pytest.fixture
def as_stencil(monkeypatch):
    monkeypatch.setattr(linear_bands, "_MOST_WRITTEN", 0)


LOPSIDED = np.random.default_rng(0).normal(size=(4, 3))


@pytest.mark.usefixtures("as_stencil")
@pytest.mark.parametrize("mode", MODES)
def test_images_at_every_edge(mode):
    def f(v):
        return ndimage.convolve(v, LOPSIDED, mode=mode, cval=2.0, origin=(0, 1))

    matrix = dense(f, np.zeros((20, 23)), 1.0)
    for kind in "unequal", "spanning", "zero":
        assert compare(f, *measured((20, 23), kind), matrix) < 70


@pytest.mark.parametrize("most", [0, np.inf])
@pytest.mark.parametrize(
    "f",
    [
        lambda v: signal.savgol_filter(v, 5, 2, axis=0),
        lambda v: np.array([ndimage.sobel(v, 0), ndimage.sobel(v, 1)]),
        lambda v: np.hypot(ndimage.sobel(v, 0), ndimage.sobel(v, 1)),
        one_far_pair,
    ],
)
def test_images(f, most, monkeypatch):
    monkeypatch.setattr(linear_bands, "_MOST_WRITTEN", most)
    x, std = measured((21, 20))
    compare(f, x, std, dense(f, x, 1e-5))


@pytest.mark.usefixtures("as_stencil")
def test_a_filtered_image_keeps_its_gain_and_survives_pickling():
    x, std = measured((40, 41))
    gain = uq.ufloat(1, 0.1)
    y = uq.wrap(smooth)(gain * uq.uarray(x, std))
    y, gain = pickle.loads(pickle.dumps((y, gain)))
    kernel = smooth(np.pad([[1.0]], 10))
    expected = np.sqrt(ndimage.convolve(std**2, kernel**2))
    np.testing.assert_allclose((y / gain).s[4:-4, 4:-4], expected[4:-4, 4:-4], rtol=1e-8)


def test_several_arguments_and_complex_values():
    x, std = measured(2000)
    a, b = uq.uarray(x, std), uq.uarray(x[::-1], std)
    taps = [0.2, -0.5, 0.9]

    def f(z, w):
        return np.convolve(z, taps), np.diff(w * w)

    found, calls = counted(f, a + 1j * b, b)
    for own, exact in zip(found, f(a + 1j * b, b), strict=True):
        assert max((own - exact).real.s.max(), (own - exact).imag.s.max()) < 1e-9
    assert calls < 300


def test_a_corner_warns_and_spoils_only_its_own_result():
    x, std = measured(3000)
    x[1001] = x[1000]
    with pytest.warns(uq.UncertaintyWarning, match="no reliable slope"):
        y, calls = counted(lambda v: abs(np.diff(v)), uq.uarray(x, std))
    expected = np.hypot(std[1:], std[:-1])
    expected[1000] = np.nan
    np.testing.assert_allclose(y.s, expected, rtol=1e-6)
    assert calls < 1000


def test_the_median_of_equal_values_has_no_slope():
    x = np.round(5 * measured(3000)[0])
    with pytest.warns(uq.UncertaintyWarning, match="no reliable slope"):
        y, calls = counted(CURVED["median"], uq.uarray(x, 0.3))
    windows = np.lib.stride_tricks.sliding_window_view(x, 5)
    is_tied = (windows == np.median(windows, axis=1, keepdims=True)).sum(axis=1) > 1
    np.testing.assert_allclose(y.s[2:-2], np.where(is_tied, np.nan, 0.3))
    assert calls < 1000


@pytest.mark.parametrize("f", [smooth, lambda v: smooth(v * v)])
@pytest.mark.parametrize("column", [4000, 6000])
def test_a_faint_entry_on_a_huge_uncertainty_far_away(f, column):
    x, std = measured(10_000)
    std[column] = 1e10
    inputs = uq.uarray(x, std)
    y, calls = counted(lambda v: f(v) + 1e-12 * (np.arange(v.size) == 3500) * v[column], inputs)
    assert uq.covariance(y[3500], inputs[column]) == pytest.approx(1e8)
    assert calls < 2000


def test_a_staircase_is_not_flat():
    with pytest.warns(uq.UncertaintyWarning, match="no reliable slope"):
        y = uq.wrap(lambda v: np.round(smooth(v), 3))(uq.uarray(*measured(300)))
    assert not (y.s == 0).any()


@pytest.mark.parametrize("f", [smooth, lambda v: smooth(v * v)])
def test_lost_steps_are_found(f):
    x, std = measured(200)
    expected = np.linalg.norm(dense(f, x, 1e-5) * std, axis=1)
    y = uq.wrap(lambda v: 4e14 + f(v))(uq.uarray(x, std))
    np.testing.assert_allclose(y.s, expected, rtol=0.01)


@pytest.mark.parametrize("size", [20_000, 100_000])
def test_what_no_band_holds_is_refused_early(size):
    calls = []
    with pytest.raises(MemoryError, match=r"outside uq\.wrap"):
        uq.wrap(lambda v: calls.append(1) or smooth(v) / v.sum())(uq.uarray(*measured(size)))
    assert len(calls) < 200


def test_a_short_median_of_equal_values_is_not_exact():
    readings = uq.uarray([2.0, 3.0, 3.0, 3.0, 5.0], 0.3)
    with pytest.warns(uq.UncertaintyWarning, match="no reliable slope"):
        assert np.isnan(uq.wrap(lambda v: np.median(v))(readings).s)
    assert uq.wrap(lambda v: np.prod(v - 3))(readings).s == 0
