"""Views, joining and padding."""

import numpy as np
import pytest
from support import oracle

import uqty as uq

VIEWS = {
    "flip": np.flip,
    "rot90": np.rot90,
    "rollaxis": lambda a: np.rollaxis(a, 1),
    "mT": lambda a: a.mT,
    "atleast_3d": np.atleast_3d,
    "split": lambda a: np.split(a, [1], axis=1)[1],
    "vsplit": lambda a: np.vsplit(a, 2)[1],
    "meshgrid": lambda a: np.meshgrid(a[1], [1, 2], copy=False, sparse=True)[0],
    "trim_zeros": lambda a: np.trim_zeros(a[0]),
}
READ_ONLY_VIEWS = {
    "diag": np.diag,
    "diagonal": lambda a: a.diagonal(1),
    "windows": lambda a: np.lib.stride_tricks.sliding_window_view(a, 2, axis=1),
    "broadcast_arrays": lambda a: np.broadcast_arrays(a, np.ones((2, 2, 3)))[0],
}


@pytest.fixture
def x():
    return uq.uarray(np.arange(6.0).reshape(2, 3) + 1, 0.1)


@pytest.mark.parametrize("name", VIEWS)
def test_a_write_through_a_view_reaches_the_parent(name, x):
    plain = x.n.copy()
    VIEWS[name](plain)[0] = -1
    VIEWS[name](x)[0] = uq.ufloat(-1, 0.5)
    np.testing.assert_array_equal(x.n, plain)
    np.testing.assert_allclose(x.s, np.where(plain < 0, 0.5, 0.1))


@pytest.mark.parametrize("name", READ_ONLY_VIEWS)
def test_a_read_only_view_refuses_writes_and_follows_its_parent(name, x):
    view = READ_ONLY_VIEWS[name](x)
    with pytest.raises(ValueError, match="read-only"):
        view[0] = 0
    x *= 2
    np.testing.assert_allclose(view.s, 0.2)


def test_reshape_copies_when_asked(x):
    if np.lib.NumpyVersion(np.__version__) < "2.1.0":
        pytest.skip("reshape has no copy argument")
    assert not np.shares_memory(x, np.reshape(x, -1, copy=True))
    assert np.shares_memory(x, np.reshape(x, -1, copy=False))
    with pytest.raises(ValueError, match="without a copy"):
        np.reshape(x.T, -1, copy=False)


def test_plain_arguments_stay_plain(x):
    steps = np.arange(3)
    for function in (np.meshgrid, np.broadcast_arrays, np.atleast_2d):
        assert function(x[0], steps)[1].dtype == steps.dtype


@pytest.mark.parametrize(
    "options",
    [
        {"mode": "mean"},
        {"mode": "linear_ramp"},
        {"mode": "reflect", "reflect_type": "odd"},
        {"mode": "symmetric", "reflect_type": "odd"},
        {"mode": lambda *_: None},
    ],
)
def test_padding_that_computes_new_values_is_refused(options, x):
    with pytest.raises(TypeError, match="pad does not take"):
        np.pad(x, 1, **options)


def test_an_uncertain_count_is_refused(x):
    two = uq.ufloat(2, 0.1)
    for function in (np.tile, np.roll, np.delete, np.split, np.repeat, np.pad, np.rot90, np.take):
        with pytest.raises(TypeError, match="cannot be uncertain"):
            function(x, two)


def test_trim_zeros_keeps_a_zero_that_was_measured():
    trimmed = np.trim_zeros(uq.uarray([0, 0, 1, 0], [0, 0.1, 0.2, 0]))
    assert trimmed.s.tolist() == [0.1, 0.2]


def test_apply_along_axis_hands_on_every_keyword(x):
    assert (
        np.apply_along_axis(lambda v, dtype: dtype(len(v)), 1, x, dtype=str).tolist() == ["3"] * 2
    )


def test_complex_values_are_moved_whole():
    def moved(a, b):
        z = a + 1j * b
        return np.hstack([z, a]), np.pad(z, 1), np.tril(z), np.sort(z), np.linspace(z, a, 3)

    oracle.check(moved, [0.7, 0.3], [1.1, 0.5])


def test_a_complex_value_does_not_go_into_a_real_array(x):
    with pytest.raises(TypeError, match="complex"):
        np.insert(x, 0, 1j * x[0, 0])


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("order", [range(10), range(9, -1, -1), [0, 1, 2, 3, 4, 5, 6, 7, 8, 0]])
def test_large_stacked_frames_keep_their_own_inputs(axis, order):
    stds = np.random.default_rng(0).uniform(1, 2, (10, 70, 60))
    frames = [uq.uarray(np.ones(s.shape), s) for s in stds]
    for scales in np.ones(10), np.arange(1.0, 11):
        parts = [frames[k] * float(scale) for k, scale in zip(order, scales, strict=True)]
        stack = np.stack(parts, axis)
        np.testing.assert_allclose(stack.s, np.stack([part.s for part in parts], axis))
        for k in 0, 4, 9:
            assert not (np.take(stack, k, axis) - parts[k]).s.any()
        totals = np.bincount(order, scales, 10)[:, None, None]
        np.testing.assert_allclose(stack.sum(axis).s, np.sqrt(((totals * stds) ** 2).sum(0)))
