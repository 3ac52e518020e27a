"""Lazy inputs keep their identity, whatever Dask does with their tasks."""

import warnings

import numpy as np
import pytest
from support.agreement import assert_same

import uqty as uq
from uqty.dask import uarray

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")


def test_a_gain_is_one_input_for_all_chunks():
    gain = uarray(da.ones(1), 0.01)
    assert (gain * da.full(1000, 50.0, chunks=10)).mean().compute().s == pytest.approx(0.5)


def test_two_calls_are_independent():
    ones = da.ones(4, chunks=2)
    np.testing.assert_allclose((uarray(ones, 0.1) - uarray(ones, 0.1)).compute().s, 0.02**0.5)


@pytest.mark.parametrize(
    "work",
    [lambda x: x[1:, ::-2], lambda x: x.T * 2, lambda x: x[:, :, None] * x[0], lambda x: x[2, 3]],
)
@pytest.mark.parametrize("chunks", [(2, 4), (4, 1), (1, 6)])
def test_identity_holds(work, chunks):
    x = uarray(da.ones((4, 6), chunks=chunks), 0.5)
    whole = x.compute()
    np.testing.assert_array_equal(uq.covariance_matrix(whole.ravel()), 0.25 * np.eye(24))
    for same in (x, x.persist(), x.rechunk((3, 2))):
        assert_same(work(same).compute(), work(whole))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("shape", [(), (6,), (4, 1), (4, 6)])
def test_uncertainties_are_broadcast(shape, lazy):
    std = np.random.default_rng(0).random(shape)
    x = uarray(da.ones((4, 6), chunks=(3, 2)), da.from_array(std, 5) if lazy else std)
    assert x.chunks == ((3, 1), (2, 2, 2))
    np.testing.assert_allclose(x.compute().s, np.broadcast_to(std, (4, 6)))


def test_scalars_unknown_sizes_and_tags():
    assert (uarray(da.ones(()), 0.1) * da.ones(4, chunks=1)).sum().compute().s == pytest.approx(0.4)
    v = da.arange(8, chunks=3)
    assert uarray(v[v > 3], 0.5).sum().compute().s == pytest.approx(1.0)
    assert uarray(v, 0.5, "volts").compute()[4].tag == "volts"
    assert uarray(v, 0.5, list("abcdefgh")).compute()[4].tag == "e"


def test_nothing_is_computed_early():
    x = uarray(da.from_delayed(dask.delayed(divmod)(1, 0), (3,), float), 0.1)
    with pytest.raises(ZeroDivisionError):
        x.compute()


def test_bad_input():
    ones = da.ones(4, chunks=2)
    with pytest.raises(ValueError, match="negative"):
        uarray(ones, -1.0)
    with pytest.raises(ValueError, match="negative"):
        uarray(ones, -ones).compute()
    with pytest.raises(ValueError, match="do not fit"):
        uarray(ones, np.ones(3))
    with pytest.raises(TypeError, match="plain numbers"):
        uarray(uarray(ones, 0.1), 0.1).compute()


def test_inputs_made_in_an_array_task_warn():
    gain = da.ones(1).map_blocks(uq.uarray, 0.01, meta=uq.uarray([]))
    for lazy in (gain, (gain * da.ones(4, chunks=2)).mean()):
        with pytest.warns(uq.UncertaintyWarning, match="uqty.dask.uarray"):
            lazy.compute()


def test_delayed_work_and_fits_do_not_warn():
    def fitted(y):
        return y * uq.fit.line(np.arange(4.0), y + np.array([0, 1, 3, 2])).slope.s

    made = dask.delayed(uq.uarray)(np.ones(4), 0.5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert made.compute().sum().s == 1.0
        assert (da.from_delayed(made, (4,), meta=uq.uarray([])) * 2).sum().compute().s == 2.0
        assert da.ones(8, chunks=4).map_blocks(fitted, dtype=float).compute().all()


GAIN = uq.ufloat(2.0, 0.1)
SERIAL = {"scheduler": "synchronous"}


@pytest.mark.parametrize("after", [np.sqrt, lambda c: c[3:] * GAIN, lambda c: c[::-2]])
@pytest.mark.parametrize(
    ("shape", "chunks", "axis"),
    [((181,), 3, 0), ((60, 2), (1, 2), 0), ((2, 120), (2, 2), 1), ((40, 4), (2, 2), 0)],
)
def test_running_sums_over_many_chunks(shape, chunks, axis, after):
    values = da.from_array(1 + np.random.default_rng(0).random(shape), chunks)
    x = GAIN * uarray(values, 0.1) / uarray(values + 1, 0.2)
    whole = x.compute(**SERIAL)
    found, expected = after(x.cumsum(axis)).compute(**SERIAL), after(whole.cumsum(axis))
    np.testing.assert_allclose(found.s, expected.s)
    np.testing.assert_allclose((found - expected).s, 0, atol=1e-10)


def test_a_long_running_sum_stays_small():
    walk = uarray(da.ones(200_000, chunks=1000), 0.5).cumsum(0).compute(**SERIAL)
    np.testing.assert_allclose(walk.s, 0.5 * np.sqrt(np.arange(1, 200_001)))
    assert walk.__sizeof__() < 5 * walk.nbytes
