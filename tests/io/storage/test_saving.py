"""What is saved comes back as the same measurement."""

import collections
import math
import subprocess
import sys

import numpy as np
import pytest
from support import stored

import uqty as uq


@pytest.fixture
def path(tmp_path):
    return tmp_path / "values"


@pytest.fixture
def again(path):
    def through_a_file(value):
        uq.save(path, path=value)
        return uq.load(path)["path"]

    return through_a_file


def test_the_version_1_file():
    stored.check_sample(uq.load(stored.DATA / "version1.uq"))


def test_every_kind(again, path):
    sample = stored.sample()
    twin = again(sample)
    stored.check_sample(twin)
    difference = stored.flat(twin["results"]) - stored.flat(sample["results"])
    np.testing.assert_allclose(difference.s, 0, atol=1e-12)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    "value",
    [
        [math.nan, -math.inf, -0.0, 5e-324, -(10**400), complex(-0.0, math.nan), "\ud800\0", ""],
        [math.nan, -0.0] * 10,
        {(1, ("a", None)): {}, 2.5: (), "tuple": [[]], "ufloat": 0},
        [np.float64(0.1), np.int8(-3), np.True_, np.str_(""), np.datetime64("2020-01-02")],
        np.arange(6, dtype=np.uint16).reshape(2, 3).T,
        np.array(["µ", "text"]),
        np.array([[1, None], ["a", (1,)]], object),
        np.zeros((0, 3), np.complex64),
        np.array(-0.0),
    ],
)
def test_plain_values(again, value):
    assert repr(again(value)) == repr(value)


def test_the_other_byte_order(again):
    assert again(np.arange(3, dtype=">i4")).tolist() == [0, 1, 2]


def test_special_numbers_keep_their_bits(again):
    nominal = np.array([math.nan, -0.0, math.inf, 1e-300])
    std = np.array([0.1, math.nan, math.inf, 0.0])
    array, scalars = again([uq.uarray(nominal, std), list(map(uq.ufloat, nominal, std))])
    assert array.n.tobytes() == np.array([x.n for x in scalars]).tobytes() == nominal.tobytes()
    np.testing.assert_array_equal([array.s, [x.s for x in scalars]], [std, std])


@pytest.mark.parametrize("shape", [(), (0,), (2, 0), (1, 1)])
def test_odd_shapes(again, shape):
    twin = again(uq.uarray(np.ones(shape), 0.5))
    assert (type(twin), twin.shape) == (uq.UArray, shape)
    assert np.all(twin.s == 0.5)


def test_degrees_of_freedom_of_each_element(again):
    x = uq.measure.triangular(np.arange(40.0), 1.0, dof=np.arange(1, 41))
    first, second = again(x[3:5]), again(x[4:6])
    np.testing.assert_allclose(np.concatenate([first, second]).dof, [4, 5, 5, 6])
    assert first[1] == second[0]


def test_loaded_values_do_not_change_each_other(again):
    x = uq.uarray([1.0, 2.0], 0.1)
    first, second, plain = again([x, x, x.n])
    plain[:] = first[0] = 7.0
    assert second.n.tolist() == [1, 2]
    assert first.n.tolist() == [7, 2]


def test_separate_runs_meet(tmp_path):
    def run(code):
        command = [sys.executable, "-c", f"import uqty as uq; {code}"]
        subprocess.run(command, cwd=tmp_path, check=True, timeout=60)

    uq.save(tmp_path / "gain", gain=uq.ufloat(2.0, 0.3), x=uq.uarray(np.ones(100), 0.1))
    for k in (0, 1):
        own = f"v['gain'] + v['x'][{k}:{k + 2}].sum() + uq.ufloat(0, 0.5)"
        run(f"v = uq.load('gain'); uq.save('{k}', y={own})")
    results = [uq.load(tmp_path / name)["y"] for name in "01"]
    np.testing.assert_allclose(uq.covariance_matrix(results), [[0.36, 0.1], [0.1, 0.36]])


def test_what_is_shared_is_stored_once(again, path):
    x = uq.uarray(np.arange(20_000.0), 0.1)
    again([x, x, [x[:k].sum() for k in range(100, 10_000, 100)]])
    assert path.stat().st_size < 8 * x.size + 40_000
    again(x[50:60])
    assert path.stat().st_size < 2000


def test_scalars_are_compact(again, path):
    assert sum(again([uq.ufloat(k, 0.5) for k in range(2500)])).s == pytest.approx(25)
    assert path.stat().st_size < 2500 * 80


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (uq.ufloat(1, 1, tag=object()), "the tag <object"),
        (uq.uarray([1, 2], 1, tag=[1, (2, {3})]), r"the tag \{3\}"),
        ({frozenset(): 1}, "the key"),
        ({"a": [0, {1}]}, r"x\['a'\]\[1\], of type set"),
        (np.ma.array([1.0], mask=[True]), "MaskedArray"),
        (np.zeros(2, "f8,f8"), "of dtype"),
        (np.array(["a"], np.dtypes.StringDType()), "of dtype"),
        (collections.namedtuple("Pair", "a b")(1, 2), "Pair"),
    ],
)
def test_what_cannot_be_saved_leaves_the_file(path, value, message):
    path.write_text("old")
    with pytest.raises(TypeError, match=message):
        uq.save(path, x=value)
    assert path.read_text() == "old"


def test_nesting(again):
    nested = complex(math.inf, 1)
    for _ in range(64):
        nested = (nested,)
    assert again(nested) == nested
    cycle = []
    cycle.append(cycle)
    for value in ([nested], cycle):
        with pytest.raises(ValueError, match="contains itself, or is nested over 64"):
            again(value)
