"""Uncertain values beside text and other objects."""

import datetime

import numpy as np
import pytest

import uqty as uq

JOINS = [
    np.append,
    lambda a, b: np.insert(np.asarray(a, object), 1, b),
    lambda a, b: np.where([True, False], a, b),
    lambda a, b: np.block([np.asarray(a), b]),
    *(
        lambda a, b, f=f: f([a, b])
        for f in (np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack)
    ),
]


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize(
    "other", [["a", "b"], np.array(["a", "b"]), [None, 1], [datetime.date(2020, 1, 1), {}]]
)
def test_joining_goes_as_for_an_object_array(join, other):
    x = uq.uarray([1.0, 2.0], 0.1)
    found = join(other, x)
    assert found.dtype == object
    assert found.tolist() == join(other, np.asarray(x)).tolist()


def test_appending_to_none():
    x = uq.ufloat(1, 0.1)
    assert np.append(None, x).tolist() == [None, x]


def test_savetxt_writes_text_and_refuses_numbers_before_it_opens_the_file(tmp_path):
    x, path = uq.uarray([[1.0, 2.0]], 0.1), tmp_path / "x.txt"
    np.savetxt(path, x, fmt="%s", delimiter=",", encoding="utf-8")
    for options in {}, {"fmt": "%.2f"}, {"fmt": ["%s", "%d"]}:
        with pytest.raises(TypeError, match="drop the uncertainty"):
            np.savetxt(path, x, **options)
    assert path.read_text("utf-8") == "1.00 ± 0.10,2.00 ± 0.10\n"
