"""`UArray`'s methods do what ndarray's do."""

import numpy as np
import pytest
from support import oracle

import uqty as uq

POINT = [[0.9, 0.3, 1.4], [0.5, 1.7, 1.1]]
CALLS = {
    **dict.fromkeys(("prod", "cumsum", "cumprod", "min", "max", "var", "std"), (1,)),
    **dict.fromkeys(("argmin", "argmax", "argsort", "any", "all", "trace", "diagonal"), (0,)),
    "nonzero": (),
    "clip": (0.4, 1.2),
    "dot": ([1.0, 2.0, 3.0],),
    "take": ([2, 0], 1),
    "repeat": (2, 0),
    "compress": ([True, False, True], 1),
    "argpartition": (1,),
}
WRITES = {
    "sort": lambda a: a.sort(0),
    "sort a view": lambda a: a[0].sort(),
    "partition": lambda a: a.partition(1),
    "fill": lambda a: a.fill(a[0, 1]),
    "put": lambda a: a.put([0, 4], a[0, 1:]),
    "flat element": lambda a: a.T.flat.__setitem__(-2, a[0, 0]),
    "flat slice": lambda a: a.flat.__setitem__(slice(None, None, 2), a[1, :2]),
    "flat": lambda a: setattr(a, "flat", a[0, :2] * 2),
}


@pytest.mark.parametrize("name", CALLS)
def test_method(name):
    oracle.check(lambda a: getattr(a, name)(*CALLS[name]), POINT)


@pytest.mark.parametrize("name", WRITES)
def test_method_that_writes(name):
    def written(a):
        a = a.copy()
        WRITES[name](a)
        return a

    oracle.check(written, POINT)


def test_flat_reads_in_c_order():
    oracle.check(lambda a: (*a.T.flat, a.flat[-1], a.T.flat[1:4], a.flat[[5, 0]]), POINT)


def test_flat_compares_element_by_element():
    x = uq.uarray([1.0, 2.0], 0.1)
    assert (x.flat == x[0]).tolist() == [True, False]
    assert (x.flat != x.flat).tolist() == [False, False]


def test_searchsorted():
    assert uq.uarray([1.0, 2.0, 3.0], 0.1).searchsorted(2.0, "right") == 2


def test_sizes_are_those_of_the_nominal_values():
    x = uq.uarray(POINT, 0.1)
    assert (x.itemsize, x.nbytes, len(x.flat)) == (8, 48, 6)


def test_astype_never_drops_the_uncertainty():
    x = uq.uarray(POINT, 0.1)
    assert x.astype(object)[1, 2] == x[1, 2]
    for dtype in (float, complex):
        assert x.astype(dtype).dtype == dtype
        assert (x.astype(dtype) == x).all()
        assert x[0, 0].astype(dtype)[()] == x[0, 0]
    assert x.astype(float, copy=False) is x
    assert not np.shares_memory(x.astype(float), x)
    for dtype in (int, "f4"):
        with pytest.raises(TypeError, match="nominal_value"):
            x.astype(dtype)
