import numpy as np
import pytest
from support import artists

import uqty as uq


def shares(ax):
    labels = [label.get_text() for label in ax.get_yticklabels()]
    return dict(zip(labels, (bar.get_width() for bar in ax.patches), strict=True))


@pytest.mark.parametrize("form", [lambda y: y, uq.budget])
def test_the_largest_share_is_on_top_and_tags_stay_text(ax, form):
    y = uq.ufloat(1, 3, r"$\oops$") + uq.ufloat(2, 4, "b")
    assert uq.plot.budget(form(y), ax=ax, color="red") is ax
    artists.render(ax)
    assert list(shares(ax).items()) == [
        ("b", pytest.approx(0.64)),
        (r"$\oops$", pytest.approx(0.36)),
    ]
    assert ax.yaxis_inverted()


def test_a_correlation_may_be_negative(ax):
    a, b = uq.correlated_values([1, 2], [[1, -0.75], [-0.75, 1]], tags=["a", "b"])
    uq.plot.budget(a + b, ax=ax)
    assert shares(ax) == pytest.approx({"a": 2, "b": 2, "correlation": -3})
    assert ax.get_xlim()[0] < -3


def test_small_rows_are_summed(ax):
    uq.plot.budget(sum(uq.ufloat(0, s, str(s)) for s in range(1, 6)), top=2, ax=ax)
    assert shares(ax) == pytest.approx({"5": 25 / 55, "4": 16 / 55, "3 others": 14 / 55})


def test_a_million_inputs_make_one_bar(ax):
    uq.plot.budget(uq.uarray(np.zeros(10**6), 1, "noise").mean() + uq.ufloat(0, 0.002), ax=ax)
    assert list(shares(ax).values()) == pytest.approx([0.8, 0.2])


def test_a_share_that_is_nan_says_so(ax):
    uq.plot.budget(uq.ufloat(1, np.nan, "long " * 20) + uq.ufloat(1, 1), ax=ax)
    assert [text.get_text() for text in ax.texts] == ["undefined"] * 2
    assert max(map(len, shares(ax))) == 32


def test_bad_input(ax):
    with pytest.raises(ValueError, match="no uncertain input"):
        uq.plot.budget(3.0, ax=ax)
    with pytest.raises(TypeError, match="one value"):
        uq.plot.budget(uq.uarray([1, 2], 1), ax=ax)
    with pytest.raises(ValueError, match="top must"):
        uq.plot.budget(uq.ufloat(1, 1), top=0, ax=ax)
