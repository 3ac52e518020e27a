"""Every real element-wise ufunc of numpy."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support.oracle import check

import uqty as uq

MIXED, POSITIVE, OTHER = [0.3, -0.7], [1.3, 2.6], [-1.7, 0.45]
#: Names of ufuncs, and the points at which they are checked.
ROWS = [
    ("absolute fabs positive negative conjugate sign rint floor ceil trunc spacing", [MIXED]),
    ("reciprocal square cbrt exp exp2 expm1 log1p modf frexp", [MIXED]),
    ("sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arctanh", [MIXED]),
    ("deg2rad radians rad2deg degrees", [MIXED]),
    ("sqrt log log2 log10 arccosh", [POSITIVE]),
    ("add subtract multiply divide floor_divide remainder fmod divmod", [MIXED, OTHER]),
    ("arctan2 hypot logaddexp logaddexp2 copysign nextafter heaviside", [MIXED, OTHER]),
    ("maximum minimum fmax fmin", [MIXED, OTHER]),
    ("power float_power", [POSITIVE, OTHER]),
    ("ldexp", [MIXED]),
]
POINTS = {name: points for names, points in ROWS for name in names.split()}
PREDICATES = (
    *("less", "less_equal", "greater", "greater_equal", "equal", "not_equal", "signbit"),
    *("isnan", "isinf", "isfinite", "logical_and", "logical_or", "logical_xor", "logical_not"),
)


def test_every_ufunc_has_a_row():
    ufuncs = [f for f in vars(np).values() if isinstance(f, np.ufunc) and not f.signature]
    real = {f.__name__ for f in ufuncs if any(loop[0] == "d" for loop in f.types)}
    assert real <= {*POINTS, *PREDICATES}


@pytest.mark.parametrize("name", POINTS)
def test_against_finite_differences(name):
    function = (lambda x: np.ldexp(x, 3)) if name == "ldexp" else getattr(np, name)
    first, *rest = POINTS[name]
    check(function, np.reshape(first, (2, 1)), *rest, exact_nominal=True)
    check(function, first[1], *(points[1] for points in rest), exact_nominal=True)


@pytest.mark.parametrize("name", PREDICATES)
def test_predicate(name):
    ufunc = getattr(np, name)
    plain = np.array([[0, -1, np.nan, np.inf, 2], [1, -2, 1, 0, 3]])[: ufunc.nin]
    result = ufunc(*uq.uarray(plain, 0.1))
    assert_array_equal(result, ufunc(*plain), strict=True)
    assert ufunc(*uq.uarray(plain[:, 1], 0.1)) == result[1]


def test_equal_needs_the_same_measurement():
    x = uq.uarray([1, 1], 0.1)
    assert_array_equal(x[:, None] == x, np.eye(2, dtype=bool), strict=True)


@pytest.mark.parametrize(
    "name", ["sin", "arctan", "exp", "log", "sqrt", "absolute", "floor", "hypot", "maximum"]
)
def test_object_array(name):
    ufunc = getattr(np, name)
    check(lambda *xs: ufunc(*map(np.asarray, xs)).tolist(), *[POSITIVE, OTHER][: ufunc.nin])


def test_out_and_where():
    def program(x, y):
        out = y.copy()
        assert np.sqrt(x, out=out, where=x > 0) is out
        np.multiply(out[:1], x[1], out=out[:1])
        return out

    check(program, MIXED, OTHER)


def test_keywords_are_never_ignored():
    x = uq.uarray(MIXED, 0.1)
    with pytest.raises(TypeError, match="needs out"):
        np.sin(x, where=[True, False])
    with pytest.raises(ValueError, match="shape"):
        np.sin(x, out=x[:1])
