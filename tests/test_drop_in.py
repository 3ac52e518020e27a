"""The same scripts give the same numbers with either package."""

import math

import numpy as np
import pytest

import uqty as uq

SCRIPT = """
from PACKAGE import ufloat, ufloat_fromstr, unumpy, wrap, correlated_values
from PACKAGE.umath import *
x, y = correlated_values([a, b], [[0.01, 0.004], [0.004, 0.02]])
out = [f(x) + x for f in (acos, asin, asinh, atan, atanh, cos, cosh, degrees, erf, erfc, exp,
    expm1, fabs, gamma, lgamma, log, log10, log1p, radians, sin, sinh, sqrt, tan, tanh, ceil)]
out += [f(x, y) + x for f in (atan2, copysign, fmod, pow, hypot, log)]
out += [acosh(y), fsum([x, y, 1]), modf(y)[0], ldexp(x, 3)]
out += [*unumpy.erf([x, y]), *unumpy.lgamma([x, y]), *unumpy.pow([x, y], y)]
out += [wrap(lambda p, s, q: p**q * len(s))(x, "ab", q=y)]
out += [wrap(lambda p, q: p * q, [None, lambda p, q: 7.0])(x, q=y)]
out += map(ufloat_fromstr, "12.3(0.4) 169.0(7) 31. nan 1.234(nan) (1+/-0.1)e3 -3.1e10".split())
numbers = unumpy.nominal_values(out), unumpy.std_devs(out)
"""


@pytest.mark.filterwarnings("ignore:::uncertainties", "ignore::FutureWarning")
@pytest.mark.parametrize("seed", range(5))
def test_same_script(seed):
    pytest.importorskip("uncertainties")
    a, b = np.random.default_rng(seed).uniform([0.1, 1.2], [0.9, 3]).tolist()
    ours, theirs = {"a": a, "b": b}, {"a": a, "b": b}
    exec(SCRIPT.replace("PACKAGE", "uqty"), ours)
    exec(SCRIPT.replace("PACKAGE", "uncertainties"), theirs)
    np.testing.assert_allclose(ours["numbers"], theirs["numbers"], rtol=1e-5)


@pytest.mark.parametrize(
    ("f", "x", "std", "slope"),
    [
        (math.log, 1e-30, 1e-31, 1e30),
        (math.log, 1e30, 1e29, 1e-30),
        (math.exp, 0.0, 1e-20, 1.0),
        (math.sqrt, 1e-12, 0.1, 5e5),
        (math.sin, 1e6, 0.01, math.cos(1e6)),
        (lambda t: t + math.sqrt(t) ** 4, 0.0, 0.1, 1.0),
    ],
)
def test_wrap_at_any_scale(f, x, std, slope):
    x = uq.ufloat(x, std)
    assert uq.wrap(f)(x).derivatives[x] == pytest.approx(slope, rel=1e-6, abs=0)


def test_only_the_tag_can_be_set():
    x = uq.ufloat(1, 0.1)
    x.tag = "length"
    assert [k.tag for k in (2 * x).derivatives] == ["length"]
    with pytest.raises(AttributeError, match="new input"):
        x.std_dev = 2
    with pytest.raises(TypeError, match="uarray"):
        uq.unumpy.umatrix([[1]], [[1]])
