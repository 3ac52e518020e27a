"""The median of a list, which leans on numpy's private code."""

import numpy as np
import pytest

import uqty as uq
from uqty.integrations import numpy as workaround

VALUES = uq.uarray([1.0, 1.01, 1.02, 1.03, 1.04], 0.5)


@pytest.fixture(autouse=True)
def first_use():
    workaround._takes_over.cache_clear()
    yield
    workaround._takes_over.cache_clear()


def test_with_this_numpy_a_list_gets_the_median_of_its_array():
    assert np.median(VALUES.tolist()) == np.median(VALUES)


def test_a_numpy_whose_median_has_changed_is_warned_of(monkeypatch):
    median = np.lib._function_base_impl._median
    monkeypatch.setattr(median, "__code__", median.__code__.replace(co_name="_middle"))
    with pytest.warns(uq.UncertaintyWarning, match=r"np.median\(uq.uarray") as caught:
        assert np.median(VALUES.tolist()).s == 0.5
    assert caught[0].filename == __file__
    assert np.mean(VALUES.tolist()).s == pytest.approx(0.5 / np.sqrt(5))
