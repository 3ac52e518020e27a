"""A pickled slice carries its own part, and is still the same measurement."""

import io
import pickle

import numpy as np
import pytest

import uqty as uq

SLICES = {
    "plain": lambda x: x[3, 10:30],
    "gathered": lambda x: x[[5, 1, 5], [0, 9, 0]],
    "centred": lambda x: (x - x.mean(axis=0))[:, 7],
    "running": lambda x: x.cumsum()[:100],
    "running lanes": lambda x: (x * x).cumsum(axis=0)[:20, 3:5],
    "fourier": lambda x: np.fft.fft(x)[4],
    "product": lambda x: (x @ np.arange(600.0).reshape(200, 3))[2],
    "beside a group": lambda x: (x * uq.correlated_values([1, 2], [[2, 1], [1, 2]])[0])[0, :9],
}


@pytest.mark.parametrize("name", SLICES)
def test_a_slice_carries_its_own_part(name):
    x = uq.uarray(np.arange(40_000.0).reshape(200, 200), np.linspace(1, 2, 200))
    part = SLICES[name](x)
    data = pickle.dumps(part)
    twin = pickle.loads(data)
    assert len(data) < x.n.nbytes / 10
    np.testing.assert_allclose(twin.s, part.s)
    assert np.abs((twin - part).s).max() <= 1e-12 * np.abs(part.s).max()


@pytest.mark.parametrize(
    "result",
    [
        lambda x: x - x.mean(),
        lambda x: x.cumsum(),
        lambda x: x.reshape(-1, 4) - x.reshape(-1, 4).mean(axis=0),
        lambda x: np.fft.fft(x.reshape(4, -1)).real,
    ],
)
def test_a_list_of_elements_is_linear_in_size(result):
    elements = list(result(uq.uarray(np.arange(1000.0), 0.1)).ravel())
    data = pickle.dumps(elements)
    assert len(data) < 400 * len(elements)
    assert pickle.loads(data)[37].s == pytest.approx(elements[37].s)


def test_slices_of_a_correlated_group_stay_correlated():
    group = uq.correlated_values(np.zeros(40), np.eye(40) + 0.5)
    first, second = (pickle.loads(pickle.dumps(group[k])) for k in (0, 39))
    assert uq.covariance(first, second) == pytest.approx(0.5)


@pytest.mark.parametrize("result", [lambda x: x.cumsum()[:30_000], lambda x: np.fft.fft(x)[1]])
def test_a_long_lane_cancels_against_its_original_without_being_written_out(result):
    part = result(uq.uarray(np.ones((4, 30_000)), 0.1))
    twin = pickle.loads(pickle.dumps(part))
    old = uq.set_memory_limit(50 * 1024**2)
    try:
        assert np.abs((twin - part).s).max() == 0
    finally:
        uq.set_memory_limit(old)


def test_lanes_that_only_end_alike_stay_apart():
    x = uq.uarray(np.ones(400), 1.0)
    weights = np.r_[3.0, np.ones(99)]
    np.testing.assert_allclose(((weights * x[:100]).cumsum() - x.cumsum()[:100]).s, 2)


def test_a_slice_of_a_matrix_product_is_not_written_out():
    x = uq.uarray(np.ones((100, 100)), 0.1)
    data = pickle.dumps((x @ np.arange(1.0, 10_001).reshape(100, 100))[:40])
    assert len(data) < 5 * x.n.nbytes


def test_pickled_elements_cancel_against_their_array():
    x = uq.uarray(np.arange(100_000.0), 0.1)
    part = (x - x.mean())[:100]
    assert not (uq.uarray(pickle.loads(pickle.dumps(list(part)))) - part).s.any()


def pickled(x):
    return pickle.loads(pickle.dumps(x))


def saved(x):
    file = io.BytesIO()
    uq.save(file, x=x)
    file.seek(0)
    return uq.load(file)["x"]


@pytest.mark.parametrize("second", [pickled, saved])
@pytest.mark.parametrize("first", [pickled, saved])
@pytest.mark.parametrize("key", [3, slice(3, 4)])
@pytest.mark.parametrize(
    "totals", [lambda x: x.sum(1), lambda x: x.cumsum(1)[:, -1], lambda x: np.ones((9, 36)) @ x[0]]
)
def test_a_row_plus_its_stored_copy_can_be_stored_again(totals, key, first, second):
    y = totals(uq.uarray(np.ones((9, 36)), 0.5))[key]
    assert second(y + first(y)).s == pytest.approx(2 * 0.5 * 6)
