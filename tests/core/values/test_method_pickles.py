"""Methods can be pickled, as `multiprocessing` and Dask do with them, and inspected."""

import inspect
import pickle

import pytest

import uqty as uq

VALUES = [uq.ufloat(1.0, 0.1), uq.ufloat(1.0, 0.1) * 1j, uq.uarray([1.0, 2.0], 0.1)]
#: Python's own, and one that scalars show on their class alone.
OTHERS = {"__class__", "__init_subclass__", "__subclasshook__", "__reduce__", "__array_function__"}


@pytest.mark.parametrize("x", VALUES, ids=lambda x: type(x).__name__)
def test_every_method_survives_a_pickle_and_has_a_signature(x):
    names = [name for name in set(dir(type(x))) - OTHERS if callable(getattr(type(x), name, None))]
    assert "__add__" in names
    for name in names:
        if name.startswith("__") or not name.startswith("_"):
            method = getattr(type(x), name)
            assert pickle.loads(pickle.dumps(method)) is method
            assert pickle.loads(pickle.dumps(getattr(x, name))).__name__ == method.__name__
            assert inspect.signature(method).parameters


def test_a_pickled_iterator_goes_on_where_it_was():
    a = uq.uarray([1.0, 2.0, 3.0], 0.1)
    elements = iter(a)
    next(elements)
    assert list(pickle.loads(pickle.dumps(elements))) == [a[1], a[2]]
