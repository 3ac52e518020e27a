"""The same scripts give the same numbers with either package."""

import doctest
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


PRINTING = """
from PACKAGE import ufloat, unumpy, umath
x = ufloat(2.357, 0.045)
v = unumpy.uarray([1.0, 20.0], [0.1, 0.37])
text = [str(x), repr(x), str([x, 2 * x]), "%s" % umath.exp(9 * x), str(v), str(v[1]), str(v.sum())]
text += [format(x, spec) for spec in ("", ".1u", ".2uS", "P", "L", "10.3f", ".2e", "%")]
"""


def test_same_text_in_legacy_mode():
    pytest.importorskip("uncertainties")
    ours, theirs, before = {}, {}, uq.get_printoptions()
    uq.set_printoptions(legacy="uncertainties")
    try:
        exec(PRINTING.replace("PACKAGE", "uqty"), ours)
    finally:
        uq.set_printoptions(**before)
    exec(PRINTING.replace("PACKAGE", "uncertainties"), theirs)
    assert ours["text"] == theirs["text"]


@pytest.mark.parametrize("thing", [None, "a", ["a"], {"a": 1}, len, object()])
def test_what_is_no_number_passes_through(thing):
    assert uq.nominal_value(thing) is thing
    assert uq.std_dev(thing) == 0


def test_a_dict_does_not_lose_its_uncertainty():
    with pytest.raises(TypeError, match="dict"):
        uq.std_dev({"a": uq.ufloat(1, 0.1)})


def test_unumpy_on_plain_arrays():
    roots = uq.unumpy.sqrt(np.array([4.0, 9.0]))
    assert type(roots) is np.ndarray
    np.testing.assert_array_equal(roots, np.array([2.0, 3.0]), strict=True)
    assert uq.unumpy.std_devs(roots).tolist() == [0, 0]


def test_unumpy_modf():
    x = uq.uarray([2.5, -1.25], 0.1)
    fraction, whole = uq.unumpy.modf(x)
    assert uq.nominal_value(whole).tolist() == [2, -1]
    assert not uq.std_dev(whole).any()
    assert (fraction == x - [2, -1]).all()


@pytest.mark.parametrize("module", [uq.umath, uq.unumpy])
def test_examples_of_generated_functions(module):
    for name in module.__all__:
        text = getattr(module, name).__doc__
        if "may be uncertain" in text:
            test = doctest.DocTestParser().get_doctest(text, {"np": np, "uq": uq}, name, None, 0)
            assert tuple(doctest.DocTestRunner().run(test)) == (0, 4)


def test_the_classes_for_isinstance():
    from uqty.core import AffineScalarFunc, Variable

    x = Variable(1.0, 0.1, "x")
    things = [x, uq.uarray([1.0], 0.1)[0], 2 * x, x + 1, 1.0]
    assert [isinstance(y, Variable) for y in things] == [True, True, False, False, False]
    assert [isinstance(y, AffineScalarFunc) for y in things] == [True, True, True, True, False]


def test_unumpy_reads_quantities():
    x = uq.uarray([1.0, 2.0], 0.1) * pytest.importorskip("pint").UnitRegistry().m
    assert uq.unumpy.nominal_values(x).m_as("cm").tolist() == [100, 200]
    assert uq.unumpy.std_devs(x).m_as("cm").tolist() == [10, 10]


def test_unumpy_reads_values_of_uncertainties():
    x = pytest.importorskip("uncertainties").ufloat(2.0, 0.3)
    assert uq.unumpy.std_devs([x, 1]).tolist() == [0.3, 0]
    assert uq.unumpy.nominal_values(x) == 2


@pytest.mark.parametrize("thing", [None, {"a": 1}, object()])
def test_unumpy_refuses_what_is_no_number(thing):
    with pytest.raises(TypeError):
        uq.unumpy.std_devs(thing)


@pytest.mark.parametrize("invert", [uq.unumpy.ulinalg.inv, uq.unumpy.ulinalg.pinv])
def test_the_inverse_of_a_matrix_warns_of_its_product(invert):
    matrix = np.array([[uq.ufloat(2.0, 0.1), 1], [0, 1]]).view(np.matrix)
    with pytest.warns(uq.UncertaintyWarning, match="@"):
        inverse = invert(matrix)
    np.testing.assert_allclose((inverse @ inverse).n, [[0.25, -0.75], [0, 1]], atol=1e-15)
    assert type(uq.unumpy.nominal_values(matrix)) is np.matrix
