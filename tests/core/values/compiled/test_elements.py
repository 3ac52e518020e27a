"""Elements and rows, read and written one at a time, beside the same steps on plain numbers."""

import gc
import pickle
import weakref

import numpy as np
import pytest

import uqty as uq

# Both sides of the size up to which an array may be held as scalars.
SHAPES = [(3,), (50,), (2, 3), (20, 3), (4, 1, 12), (2,) + (1,) * 8 + (3,)]
#: Linear maps of an array and a scalar, so that plain numpy gives their derivatives.
RESULTS = {
    "inputs": lambda x, g: x,
    "shared scalar": lambda x, g: x * np.arange(x.size).reshape(x.shape) + g,
    "reversed": lambda x, g: (x - 3 * g)[::-1],
    "meets itself": lambda x, g: x - x[::-1] / 2,
    "centred": lambda x, g: x - x.mean(axis=0),
    "first row": lambda x, g: x + x[:1] * np.arange(x.shape[-1]),
    "picked": lambda x, g: x[np.arange(len(x)) // 2] + x,
    "transposed": lambda x, g: (x + g).T,
    "running sum": lambda x, g: np.cumsum(x, axis=-1),
    "many terms": lambda x, g: sum(np.roll(x, k) * k for k in range(40)),
    "part": lambda x, g: (x * (1 + 2j) + g).imag,
}


class Twin:
    """Inputs, and the means to follow a linear calculation on them with plain numbers."""

    def __init__(self, shape):
        rng = np.random.default_rng(1)
        self.values, self.stds = rng.uniform(1, 2, (2, np.prod(shape) + 1))
        self.shape = shape
        self.x = uq.uarray(self.values[1:].reshape(shape), self.stds[1:].reshape(shape))
        self.g = uq.ufloat(self.values[0], self.stds[0])

    def check(self, calculation):
        """The calculation gives a list of elements. Their values and covariances must be right."""

        def plain(v):
            return np.array(calculation(v[1:].reshape(self.shape).copy(), v[0]))

        offset = plain(0 * self.values)
        components = np.transpose([plain(v) - offset for v in np.diag(self.stds)])
        found = calculation(self.x.copy(), self.g)
        assert all(type(element) is uq.UFloat for element in found)
        np.testing.assert_allclose([e.n for e in found], plain(self.values), atol=1e-12)
        np.testing.assert_allclose([e.s**2 for e in found], (components**2).sum(1), atol=1e-9)
        np.testing.assert_allclose(
            uq.covariance_matrix([*found, self.g, *self.x.flatten()])[: len(found), len(found) :],
            components * self.stds,
            atol=1e-9,
        )


def leaves(array):
    return [x for row in array for x in leaves(row)] if np.ndim(array) else [array]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", RESULTS)
def test_every_way_to_read_an_element(name, shape):
    if name == "many terms" and shape != (50,):
        shape = shape[-1:]

    def read(x, g):
        a = RESULTS[name](x, g)
        some = list(np.ndindex(a.shape))[::7]
        return [
            *leaves(a),
            *(a[tuple(np.subtract(at, a.shape))] for at in some),
            *(a[tuple(map(np.int16, at))] for at in some),
            *list(a.flat)[::7],
            *leaves(a[-1] * 2)[::7],
        ]

    Twin(shape).check(read)


@pytest.mark.parametrize("shape", SHAPES[:5])
@pytest.mark.parametrize("name", ["inputs", "shared scalar", "reversed", "transposed", "part"])
def test_writes_are_seen_by_views_and_by_the_whole(name, shape):
    def write(x, g):
        a = RESULTS[name](x, g)
        view, before, seen = a[::-1], a.copy(), []
        places = list(np.ndindex(a.shape))
        for k, at in enumerate(places[:-1]):
            a[at] = [a[places[k - 1]] - 2 * g, 2.5, view[at] + a[at], k][k % 4]
            if k == 1:
                view[:1] = before[:1]
            seen += [a[at], view[at]]
        return [*seen, *leaves(a + 0), *leaves(view), *leaves(before)]

    Twin(shape).check(write)


@pytest.mark.parametrize("shape", SHAPES[:4])
def test_a_loop_sees_what_is_written_ahead_of_it(shape):
    def add_up(x, g):
        view = x[::-1]
        for k, item in enumerate(view):
            if k + 1 < len(x):
                x[-k - 2] = x[-k - 2] + item / 2 + g
        return leaves(x * 1)

    Twin(shape).check(add_up)


def copied(x):
    return pickle.loads(pickle.dumps(x))


def written_scalars():
    """Scalars on every kind of source, on more sources than a log packs, and wide ones."""
    x, g = uq.uarray(np.arange(1.0, 41), np.linspace(1, 2, 40)), uq.ufloat(2, 0.3)
    pair = uq.correlated_values([1.0, 2.0], [[4.0, 3.0], [3.0, 9.0]])
    centred, sums = x - x.mean(), np.cumsum(x)
    for k in range(25):
        yield from (x[k] * g, centred[k], pair[k % 2] - x[k], copied(x[k : k + 2])[1], sums[k])
        yield from (x[k] - x[k], sum(x[:k], g), g * 0 + k, x[k] + uq.ufloat(k, 0.5))


@pytest.mark.parametrize("size", [225, 256, 257, 1000])
def test_written_scalars_are_the_same_when_read_back(size):
    scalars, out = list(written_scalars()), uq.uarray(np.zeros(size), 7.0)
    view = out[::-1]
    for k, x in enumerate(scalars):
        view[k] = scalars[k - 1]
        view[k] = x
    count = len(scalars)
    for found in [view[k] for k in range(count)], list(view[:40].copy()), list(out.copy()[::-1]):
        for x, expected in zip(found, scalars, strict=False):
            assert (x.n, x.s) == pytest.approx((expected.n, expected.s))
            assert (x - expected).s < 1e-12
    assert (view.s[count:] == 7).all()


@pytest.mark.parametrize("size", [60, 300])
@pytest.mark.parametrize("kind", ["scalar", "element", "copies of an element"])
def test_a_shared_error_cancels_exactly_after_elements_are_written(kind, size):
    x = uq.uarray(np.arange(float(size)), 1e-9)
    offset = uq.ufloat(0, 1e9) if kind == "scalar" else uq.uarray(np.zeros(40), 1e9)[7]
    y = x * 0
    for k in range(size):
        y[k] = x[k] + (copied(offset) if kind.startswith("copies") else offset)
    np.testing.assert_allclose((y - y.mean()).s, 1e-9 * np.sqrt(1 - 1 / size))


def test_an_array_that_was_read_and_written_is_freed_with_a_tag_that_holds_it():
    class Tag:
        pass

    tag = Tag()
    tag.array = x = uq.uarray(np.ones(300), 0.1, tag)
    x[1] = x[0] + x[2]
    alive = weakref.ref(tag)
    del tag, x
    gc.collect()
    assert alive() is None


def test_elements_of_correlated_inputs_stay_correlated():
    x = uq.uarray(uq.correlated_values([1.0, 2.0], [[4.0, 3.0], [3.0, 9.0]]))
    y = np.tile(x, 30)
    y[5] = y[0] - y[1]
    assert y.s[5] == pytest.approx(np.sqrt(4 + 9 - 2 * 3))


@pytest.mark.parametrize("shape", [(3,), (50,), (3, 20)])
@pytest.mark.parametrize("key", [50, -51, 2**70, -(2**70), np.intp(50), (0, 20), (0, 0, 0), 1.0])
def test_a_key_that_names_nothing_is_refused(shape, key):
    x = uq.uarray(np.ones(shape), 0.1)
    with pytest.raises(IndexError):
        x[key]
    with pytest.raises(IndexError):
        x[key] = 2.0
    assert (x.n == 1).all()


def test_a_refused_write_changes_nothing():
    x = uq.uarray(np.ones(50), 0.1)
    x[0] = 1.0
    rows = np.broadcast_to(x, (2, 50))
    for target, key in (rows, (0, 1)), (rows[1], 1):
        with pytest.raises(ValueError, match="read-only"):
            target[key] = 2.0
    with pytest.raises(OverflowError):
        x[1] = 10**400
    assert (x.n == 1).all()
