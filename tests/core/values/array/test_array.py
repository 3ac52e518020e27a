"""Indexing, views and assignment, each compared with what an ndarray does."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.oracle import check

import uqty as uq

GRID = np.arange(1.0, 13).reshape(3, 4)
S = np.s_
KEYS = [1, (1, -2), S[::-1, 1::2], S[..., 0], S[None, 1:], S[...], S[1:1], [2, 0, 2], GRID > 6]
KEYS += [([0, 2], [3, 1]), S[1:, [3, 0]], np.ix_([0, 1], [2, 0]), np.int64(2), True]
VIEWS = [
    lambda a: a[0],
    lambda a: a[::-1, 1:][1],
    lambda a: a.T,
    lambda a: a.reshape(2, 6),
    lambda a: a.ravel(),
    lambda a: a.flatten(),
    lambda a: a.T.reshape(-1),
    lambda a: a[[0, 1]],
    lambda a: a.copy(),
    lambda a: +a,
]


@pytest.mark.parametrize("key", KEYS, ids=str)
def test_read_and_write(key):
    def program(a, x):
        a = a.copy()
        before = a[key] * 1
        a[key] = x
        a[key] += before * a.mean()
        return before, a

    check(program, GRID, 0.5)


@pytest.mark.parametrize("view", VIEWS)
def test_writes_are_shared_exactly_where_numpy_shares_them(view):
    def program(a, x):
        a = a.copy()
        part, earlier = view(a), a * 2
        part[1] = x
        a[0, 2] = 7.0
        part *= x
        a += x
        return a, part, earlier

    check(program, GRID, 0.5)


def test_overlapping_writes():
    def program(a):
        a = a.copy()
        a[1:] = a[:-1]
        a += a[::-1]
        for k in range(1, len(a)):
            a[k] = a[k] * a[k - 1] / 4
        return a

    check(program, GRID[0])


@pytest.mark.parametrize("key", [3, (0, -5), (0, 0, 0), 0.5, [5], uq.ufloat(1, 0.1)], ids=str)
def test_bad_index(key):
    a = uq.uarray(GRID, 0.1)
    with pytest.raises(IndexError):
        a[key]
    with pytest.raises(IndexError):
        a[key] = 0


def test_refused_writes_change_nothing():
    a = uq.uarray(GRID, 0.1)
    for target in (a.n, a.s, np.broadcast_to(a, (2, 3, 4))):
        with pytest.raises(ValueError, match="read-only"):
            target[0] = 0
    with pytest.raises(ValueError, match="broadcast"):
        a[0] = [1, 2]
    assert_array_equal(a.n, GRID)


def test_elements_are_correlated_scalars():
    a = uq.uarray(GRID, 0.1)
    objects = np.asarray(a)
    assert (objects.dtype, type(objects[0, 0])) == (object, uq.UFloat)
    assert objects.tolist() == a.tolist() == [list(row) for row in a]
    assert np.all(objects == a)


@pytest.mark.parametrize(
    "use",
    [
        lambda x, w: uq.uarray(w, w),
        lambda x, w: uq.uarray(w),
        lambda x, w: x * w,
        lambda x, w: w * x[0],
        lambda x, w: x / w[::-1],
        lambda x, w: np.concatenate([x, w]),
        lambda x, w: x.__setitem__(..., w) or x,
        lambda x, w: x.__setitem__(S[1:], w[1:]) or x,
    ],
)
def test_changing_an_ndarray_later_changes_no_result(use):
    x, w = uq.uarray(GRID[0], 0.1), GRID[1].copy()
    expected, result = use(x.copy(), w.copy()), use(x.copy(), w)
    w[:] = 99
    assert_array_equal([result.n, result.s], [expected.n, expected.s])


def test_changing_an_index_later_changes_no_result():
    x, index = uq.uarray([1, 2, 3], [1, 2, 3]), np.array([2, 0])
    picked = x[index]
    index[:] = 1
    assert_array_equal(picked.s, [3, 1])


def test_appending_keeps_few_terms():
    gain, values = uq.ufloat(1, 0.1), [uq.ufloat(1, 0.1) for _ in range(420)]
    array = np.array([])
    for value in values:
        array = np.append(array, value * gain)
    assert len(array._now().terms) < 60
    assert not (array - uq.uarray(values) * gain).s.any()


def test_what_would_be_misread_is_refused():
    x = uq.uarray(np.ones((2, 2)), 0.1)
    with pytest.warns(PendingDeprecationWarning):
        matrix = np.matrix([[1, 2], [3, 4]])
    for call in lambda: matrix * x, lambda: x * matrix, lambda: x[0, 0] * matrix:
        with pytest.raises(TypeError, match="@ for the matrix product"):
            call()
    with pytest.raises(TypeError, match="would lose its mask"):
        uq.uarray([np.ma.masked_array([1.0, -999.0], [0, 1])] * 2, 0.1)
    for call in lambda: x.T.ravel("K"), lambda: x.T.flatten("A"), lambda: np.ravel(x.T, "K"):
        with pytest.raises(TypeError, match="layout in memory"):
            call()
    assert x.ravel("K").shape == x[:, ::-1].T.T.flatten("A").shape == (4,)


def test_base_is_the_owner_of_the_elements():
    x = uq.uarray(np.ones((2, 3)), 0.1)
    assert x.base is None
    assert x[0].base is x
    assert x.T[1:][0].base is x
    assert all(y.base is None for y in (x[0].copy(), x[[0]], x[0] + 1))


def test_the_parts_of_a_complex_array_are_views():
    x, y = uq.uarray([1.0, 2.0], 0.1), uq.uarray([3.0, 4.0], 0.2)
    z = x + 1j * y
    re, im = z.real, z[::-1].imag
    re -= 1
    z.imag *= 2
    assert np.all(z == x - 1 + 2j * y)
    assert np.all(im == 2 * y[::-1])
    z[0] = 5j
    assert (re[0], im[1], re[[0]][0]) == (0, 5, 0)
    assert re.base is z
    assert not np.shares_memory(re, im)
    with pytest.raises(ValueError, match="read-only"):
        x.imag += 1


class Spectrum(uq.UArray):
    def __init__(self, values, std_devs=None):
        self.unit = "counts"


@pytest.mark.parametrize("count", [3, 100])
def test_calling_a_subclass_gives_that_subclass(count):
    values = np.arange(1.0, count + 1)
    x = Spectrum(values, 0.1)
    assert type(x) is Spectrum and x.unit == "counts"
    np.testing.assert_allclose((x + x).s, 0.2)
    np.testing.assert_allclose((x * x[::-1].n).s, 0.1 * values[::-1])
    np.testing.assert_allclose(np.log(x).s, 0.1 / values)
    assert x.sum().s == pytest.approx(0.1 * np.sqrt(count))
    assert not (uq.uarray([x, Spectrum(x)]) - pickle.loads(pickle.dumps(x))).s.any()
    view = x[:2]
    x[0] = x[1]
    x *= 3
    assert type(x) is Spectrum
    assert view.sum().s == pytest.approx(0.6)
