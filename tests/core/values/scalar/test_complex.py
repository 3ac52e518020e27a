"""Complex scalars and arrays."""

import copy
import operator
import pickle

import numpy as np
import pytest
from support import oracle

import uqty as uq

UNARY = """negative positive conjugate absolute sign reciprocal square sqrt exp exp2 expm1 log log2
log10 log1p sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh""".split()  # noqa: SIM905
OPERATORS = [operator.add, operator.sub, operator.mul, operator.truediv, operator.pow]


@pytest.mark.parametrize("name", UNARY)
def test_ufuncs_in_every_quadrant(name):
    ufunc = getattr(np, name)
    oracle.check(lambda a, b: ufunc(a + 1j * b), [1.3, -1.4, -0.3, 0.6], [0.4, 0.7, -1.2, -0.5])
    oracle.check(lambda a, b: ufunc(a + 1j * b), -0.4, 0.7)


@pytest.mark.parametrize("operation", OPERATORS)
@pytest.mark.parametrize("shape", [(), (2,)])
def test_operators_with_every_kind_of_operand(operation, shape):
    def run(a, b, c):
        z = a + 1j * b
        operands = (c, z * 1j + c, 2, 0.5 - 1j, np.complex128(1 + 2j), np.array([1j, 2]))
        mixed = [operation(c, 2 - 1j), operation(2 - 1j, c)]
        return mixed + [(operation(z, w), operation(w, z)) for w in operands]

    oracle.check(run, np.full(shape, -0.8), np.full(shape, 0.6), 1.3)


def test_array_operations_keep_both_parts():
    def run(a, b):
        z = a * np.exp(1j * b)
        w = z.copy()
        w[0], w[1:3] = z[-1] * z[2], a[:2]
        w *= 1j
        joined = np.concatenate([z, a])
        return z.sum(), z - z.mean(), w, joined, np.where([1, 0] * 3, z, a), np.stack([z[0], a[1]])

    oracle.check(run, np.linspace(1, 2, 6), np.linspace(-1, 2, 6))


def test_modulus():
    z = uq.ufloat(3, 0.1) + 1j * uq.ufloat(4, 0.2)
    assert isinstance(z, uq.UComplex)
    assert (abs(z).n, abs(z).s) == pytest.approx((5, np.hypot(0.06, 0.16)))
    assert (z * z.conjugate()).imag == 0
    assert (z.n, z.s) == (uq.nominal_value(z), uq.std_dev(z)) == (3 + 4j, 0.1 + 0.2j)


def test_fft_of_four_samples():
    spectrum = np.fft.fft(uq.uarray([1.0, 2, 4, 3], 0.1))
    assert spectrum[0].s == pytest.approx(0.2)
    assert spectrum[1].s == pytest.approx(0.02**0.5 * (1 + 1j))


def test_a_long_spectrum_follows_the_white_noise_formula():
    count = 100_000
    x = uq.uarray(np.random.default_rng(0).normal(size=count), 0.1) + uq.ufloat(0, 5.0)
    np.testing.assert_allclose(np.abs(np.fft.rfft(x)).s[1:-1], 0.1 * (count / 2) ** 0.5)


def test_copies_are_the_same_measurement():
    z = np.fft.fft(uq.uarray(np.arange(40.0), 0.1))
    assert np.all(pickle.loads(pickle.dumps(z)) == z)
    assert pickle.loads(pickle.dumps(z[3])) == copy.deepcopy(z[3]) == z[3]
    assert np.all(uq.uarray(list(z)) == z)
    assert len({z[3], 1 * z[3], z[0], z[0].real, uq.UComplex(1, 2), 1 + 2j}) == 3


def test_printing():
    z = uq.ufloat(3, 0.1) - 1j * uq.ufloat(4, 0.2)
    assert str(z) == "(3.00 ± 0.10) - (4.00 ± 0.20)j"
    assert f"{z:S}" == uq.format(z, notation="concise") == "(3.00(10)) - (4.00(20))j"
    assert repr(z * np.ones(1)) == "UArray([(3.00 ± 0.10) - (4.00 ± 0.20)j])"
    assert uq.format(z, unit="V") == "((3.00 ± 0.10) - (4.00 ± 0.20)j) V"


def test_nothing_is_dropped_in_silence():
    x = uq.uarray([1.0, 2.0], 0.1)
    with pytest.raises(TypeError, match="drop the uncertainty"):
        complex(1j * x[0])
    with pytest.raises(TypeError, match="complex value cannot be written"):
        x[0] = 1j * x[0]
    with pytest.raises(TypeError, match="complex value cannot be written"):
        x *= 1j
    with pytest.raises(ValueError, match="read-only"):
        x.imag[0] = 1.0
    with pytest.raises(TypeError, match=r"z\.real"):
        uq.covariance(1j * x, x)


@pytest.mark.parametrize("function", [np.arcsin, np.arccos, np.arccosh, np.sqrt, np.log])
@pytest.mark.parametrize("at", [-1.5, -0.5, 1.5])
@pytest.mark.parametrize("side", [np.positive, np.conj])
def test_slopes_along_a_branch_cut(function, at, side):
    def along(x):
        return function(side(x + 0j))

    x = uq.ufloat(at, 0.1)
    expected, found = (along(at + 1e-6) - along(at - 1e-6)) / 2e-6, along(x)
    slopes = [uq.covariance(part, x) / 0.01 for part in (found.real, found.imag)]
    assert slopes == pytest.approx([expected.real, expected.imag], abs=1e-6)
