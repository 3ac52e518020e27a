"""Choosing, writing, making and asking: what finite differences cannot show."""

import numpy as np
import pytest

import uqty as uq


@pytest.fixture
def x():
    return uq.uarray([3.0, 1.0, 2.0], [0.3, 0.1, 0.2])


def test_a_clipped_element_takes_the_uncertainty_of_its_bound(x):
    top = uq.ufloat(2.5, 0.05)
    assert np.clip(x, 1.5, top).s.tolist() == [0.05, 0, 0.2]
    assert x.clip(max=2).s.tolist() == [0, 0.1, 0.2]
    assert np.clip([1, 9], None, top).s.tolist() == [0, 0.05]
    assert np.clip(top, 0, 9) == top
    assert np.clip(x, [top] * 3, None).s.tolist() == [0.3, 0.05, 0.05]


def test_what_is_not_chosen_leaks_no_nan():
    x = uq.uarray([np.nan, 1.0], [np.nan, 0.1])
    assert np.nan_to_num(x).s.tolist() == [0, 0.1]
    assert np.nan_to_num(x, nan=uq.ufloat(0, 2)).s.tolist() == [2, 0.1]
    assert np.select([np.isfinite(x)], [x]).s.tolist() == [0, 0.1]
    assert np.triu(x, 1).s.tolist() == [[0, 0.1], [0, 0]]
    assert np.nan_to_num(x, copy=False) is x
    assert x.n.tolist() == [0, 1]


def test_rounding_does_not_drop_an_uncertainty(x):
    for call in (lambda: np.round(x, 1), x.round, lambda: np.around(x[0])):
        with pytest.raises(TypeError, match="drop the uncertainty"):
            call()


def test_unique_refuses_different_measurements_that_read_the_same():
    with pytest.raises(ValueError, match="same nominal value"):
        np.unique(uq.uarray([1.0, 1.0], 0.1))


def test_an_uncertain_condition_leaves_plain_data_plain(x):
    assert np.compress(x - 1, np.arange(3)).tolist() == [0, 2]


@pytest.mark.parametrize(
    "write",
    [
        lambda a, v: np.copyto(a, v),
        lambda a, v: np.putmask(a, [True] * 3, v),
        lambda a, v: np.place(a, [True] * 3, v),
        lambda a, v: np.put(a, [0, 1, 2], v),
        lambda a, v: np.put_along_axis(a, np.arange(3), v, 0),
        lambda a, v: np.take(v, [0, 1, 2], out=a),
        lambda a, v: np.clip(v, 0, 9, a),
    ],
)
def test_only_an_array_that_can_hold_an_uncertainty_is_written_to(write, x):
    with pytest.raises(TypeError, match="drop the uncertainty"):
        write(np.zeros(3), x)
    objects, parent = np.zeros(3, object), np.zeros_like(x, shape=(2, 3))
    write(objects, x)
    write(parent[1], x)
    assert np.array_equal(x, objects)
    assert np.array_equal(parent, [np.zeros(3), x])


def test_like_functions_give_a_uarray_unless_the_type_rules_it_out(x):
    for make in (np.zeros_like, np.ones_like, np.empty_like):
        assert isinstance(make(x), uq.UArray)
        assert isinstance(make(x, float), uq.UArray)
        assert make(x, bool).dtype == bool
        assert make(x, dtype=int, shape=(2, 2)).shape == (2, 2)
    assert np.full_like(x, x[0]).sum().s == pytest.approx(0.9)
    for pattern, dtype in ((x, int), (np.zeros(3), None)):
        with pytest.raises(TypeError, match="drop the uncertainty"):
            np.full_like(pattern, x[0], dtype)


def test_array_equal_is_about_measurements_and_isclose_about_values(x):
    twin = uq.uarray(x.n, x.s)
    assert np.allclose(x, twin)
    assert not np.array_equal(x, twin)
    assert not np.array_equiv(x, x.n)
    assert not np.array_equal(x, "text")
    holed = np.append(x, np.nan)
    assert np.array_equal(holed, holed, equal_nan=True)
    assert not np.array_equal(holed, holed)


def test_a_query_cannot_overwrite_nominal_values(x):
    with pytest.raises(ValueError, match="read-only"):
        np.any(x[None], 0, x)


def test_a_shared_error_still_cancels_exactly(x):
    offset = uq.ufloat(0, 1e12)
    for move in (np.sort, np.flip, lambda a: np.tile(a, 2), lambda a: np.pad(a, 1, "edge")):
        np.testing.assert_allclose((move(x + offset) - offset).s, move(x).s)
