"""Converted values have the covariances that their own library gives."""

from collections import OrderedDict, namedtuple

import numpy as np
import pytest

import uqty as uq
from uqty.integrations.conversion import convert

uncertainties = pytest.importorskip("uncertainties")
gvar = pytest.importorskip("gvar")
GTC = pytest.importorskip("GTC")

COVARIANCE = np.array([[0.04, 0.01, 0.0], [0.01, 0.09, -0.02], [0.0, -0.02, 0.01]])
MAKERS = [uncertainties.ufloat, gvar.gvar, GTC.ureal]


def results(a, b, c, d):
    return [a, a * b, b / c + d, d, a - 2 * c]


def test_uncertainties():
    inputs = uncertainties.correlated_values([1, 2, 3], COVARIANCE)
    theirs = results(*inputs, uncertainties.ufloat(4, 0.5, "d"))
    ours = convert(theirs)
    expected = uncertainties.covariance_matrix(theirs)
    np.testing.assert_allclose(uq.covariance_matrix(ours), expected, atol=1e-15)
    assert [x.n for x in ours] == [x.n for x in theirs]
    assert ours[3].tag == "d"


def test_gvar():
    theirs = results(*gvar.gvar([1, 2, 3], COVARIANCE), gvar.gvar(4, 0.5))
    for part in (theirs, theirs[1:3], theirs[4:]):
        ours = convert(part)
        np.testing.assert_allclose(uq.covariance_matrix(ours), gvar.evalcov(part), atol=1e-15)


def test_gvar_buffer_dict():
    theirs = gvar.BufferDict(a=gvar.gvar(1, 0.1), b=gvar.gvar([1, 2, 3], COVARIANCE))
    ours = convert(theirs)
    assert (type(ours["a"]), type(ours["b"])) == (uq.UFloat, uq.UArray)
    np.testing.assert_allclose(uq.covariance_matrix(ours["b"]), COVARIANCE, atol=1e-15)


def test_gvar_correlated_afterwards():
    x = gvar.gvar([1.0, 2.0], [[1.0, 0.2], [0.2, 1.0]])
    y = gvar.gvar([3.0], [[1.0]], x, np.array([[0.3], [0.1]]))
    np.testing.assert_allclose(uq.covariance_matrix(convert([*x, *y])), gvar.evalcov([*x, *y]))


@pytest.mark.parametrize("r", [0.0, 0.6])
def test_gtc_ensembles(r):
    a, b, c = GTC.multiple_ureal([1, 2, 3], [0.1, 0.2, 0.3], 5, ["a", "b", "c"])
    GTC.set_correlation(r, a, b)
    theirs = results(a, b, c, GTC.ureal(4, 0.5, 3, "d"))
    ours = convert(theirs)
    expected = [[GTC.get_covariance(x, y) for x in theirs] for y in theirs]
    np.testing.assert_allclose(uq.covariance_matrix(ours), expected, atol=1e-15)
    np.testing.assert_allclose([x.dof for x in ours], [x.df for x in theirs])
    assert (ours[0].tag, ours[3].tag) == ("a", "d")


@pytest.mark.parametrize("spread", [(0.1, 0.2), (0.04, 0.01, 0.01, 0.09)])
def test_gtc_complex(spread):
    z = GTC.ucomplex(1 + 2j, spread, 7)
    square, size = convert([z * z, GTC.magnitude(z)])
    np.testing.assert_allclose(uq.covariance_matrix([square.real, square.imag]).ravel(), (z * z).v)
    assert size.dof == pytest.approx(GTC.magnitude(z).df)
    assert (abs(square) - size**2).s < 1e-8


@pytest.mark.parametrize("make", MAKERS)
def test_the_form_is_kept(make):
    x, own, plain, pair = make(2.0, 0.3), uq.ufloat(1, 0.1), np.ones(2), namedtuple("Pair", "a b")
    given = OrderedDict(p=pair(x, [2 * x, 3, "m"]), q=np.array([[x, 1.0]]), r=(own, plain, None))
    found = convert(given)
    assert [type(v) for v in (found, *found.values())] == [OrderedDict, pair, uq.UArray, tuple]
    assert (found["p"].a.n, found["p"].a.s) == (2.0, pytest.approx(0.3))
    assert found["p"].b == [2 * found["q"][0, 0], 3, "m"]
    assert all(a is b for a, b in zip(found["r"], given["r"], strict=True))
    assert given["p"].a is x


@pytest.mark.parametrize("make", MAKERS)
def test_many_independent_values(make):
    ours = convert(np.array([make(1.0, 0.5) for _ in range(10_000)]))
    assert ours.sum().s == pytest.approx(50)


def test_masks_matrices_units_and_tables():
    pint, pd = pytest.importorskip("pint"), pytest.importorskip("pandas")
    x = uncertainties.ufloat(2.0, 0.3)
    assert convert(np.ma.array([x, x], mask=[0, 1])).mask.tolist() == [False, True]
    matrix = convert(np.array([[x, x], [x, x]]).view(np.matrix))
    assert (type(matrix), (matrix @ matrix)[0, 0].n) == (np.matrix, 8)
    length = convert(pint.Quantity(x, "m"))
    assert (type(length.magnitude), str(length.units)) == (uq.UFloat, "meter")
    table = convert(pd.DataFrame({"name": ["a", "b"], "x": [x, -x]}))
    assert table["x"][0] + table["x"][1] == 0


def test_what_cannot_be_searched_is_refused():
    lmfit = pytest.importorskip("lmfit")
    with pytest.raises(TypeError, match="uvars"):
        convert(lmfit.create_params(a=1.0))
    with pytest.raises(TypeError, match="not set"):
        convert({uncertainties.ufloat(2.0, 0.3)})
