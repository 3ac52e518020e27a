"""The ufuncs of scipy.special."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import special
from support.oracle import check

import uqty as uq
from uqty.core.values import registry
from uqty.core.values.rules import RULES

ANY, POSITIVE, UNIT = [-1.3, 0.0, 0.4, 2.1], [0.3, 1.0, 2.6, 7.0], [0.1, 0.5, 0.6, 0.85]
NONZERO = [-1.3, -0.4, 0.6, 3.0]
#: Names, their plain leading arguments, and the points of the uncertain ones.
ROWS = [
    ("erf erfc erfcx erfi dawsn ndtr log_ndtr expit log_expit exp10", (), [ANY]),
    ("j0 j1 i0 i1 i1e", (), [ANY]),
    ("erfinv erfcinv ndtri logit", (), [UNIT]),
    ("gamma gammaln psi expi i0e", (), [NONZERO]),
    ("rgamma", (), [[-3.0, -2.0, -0.5, 0.0, 2.5]]),
    ("loggamma y0 y1 k0 k1 k0e k1e exp1 entr", (), [POSITIVE]),
    ("ellipk ellipe", (), [[-3.0, 0.0, 0.4, 0.9]]),
    ("beta betaln xlogy xlog1py", (), [POSITIVE, UNIT]),
    ("gammainc gammaincc jv yv iv kv ive kve", (1.7,), [POSITIVE]),
    ("betainc betaincc", (2, 0.7), [UNIT]),
    ("jv iv", (np.array([[0], [1], [-2]]),), [ANY]),
    ("ive", (1,), [ANY]),
    ("yn kn expn kve", (np.array([[0], [1], [2]]),), [POSITIVE]),
    ("yn kn expn", (2,), [POSITIVE]),
    ("voigt_profile", (), [ANY, POSITIVE, UNIT]),
]
#: Name, plain leading arguments, a point, and the slope there from a limit or a series.
LIMITS = [
    ("erfcx", (), 1e9, -1e-18 / math.sqrt(math.pi)),
    ("dawsn", (), -1e9, -0.5e-18),
    ("log_ndtr", (), -1e9, 1e9),
    ("log_ndtr", (), 30, math.exp(-450) / math.sqrt(2 * math.pi)),
    ("expit", (), 100, math.exp(-100)),
    ("log_expit", (), 100, math.exp(-100)),
    ("psi", (), -1e9 - 0.5, math.pi**2),
    ("betaln", (1,), 1e14, -1e-14),
    ("gammainc", (1,), 0, 1),
    ("gammainc", (2,), 0, 0),
    ("gammaincc", (1,), 500, -math.exp(-500)),
    ("betainc", (1, 3), 0, 3),
    ("betainc", (3, 1), 1, 3),
    ("i0e", (), 0, -1),
    ("i0e", (), -1e14, 0.5e-21 / math.sqrt(2 * math.pi)),
    ("i1e", (), 1e14, -0.5e-21 / math.sqrt(2 * math.pi)),
    ("k0e", (), 1e14, -0.5e-21 * math.sqrt(math.pi / 2)),
    ("k1e", (), 1e14, -0.5e-21 * math.sqrt(math.pi / 2)),
    ("jv", (2.5,), 0, 0),
    ("ive", (1.5,), 0, 0),
    ("ellipk", (), 1e-14, math.pi / 8),
    ("ellipe", (), 1e-14, -math.pi / 8),
    ("xlogy", (0,), 0, 0),
    ("xlog1py", (0,), -1, 0),
]
#: Functions and points on both sides of where a series takes over.
SEAMS = [
    (special.erfcx, [49, 51]),
    (special.dawsn, [-51, 49]),
    (lambda a: special.betaln(a, 30), [990, 1010]),
    (lambda x: special.ive(30, x), [3e6, 3.2e6]),
    (lambda x: special.kve(30, x), [3e6, 3.2e6]),
    (lambda x: special.voigt_profile(x, 1, 2), [38, 40, 1e7]),
    (lambda sigma: special.voigt_profile(39, sigma, 2), [0.9, 1.1]),
    (lambda gamma: special.voigt_profile(1, 0, gamma), [0.5, 2]),
]


def test_every_rule_has_a_test():
    """Those of numpy's own ufuncs are with the core's tests."""
    registry.load()
    others = {name for name in RULES if not isinstance(getattr(np, name, None), np.ufunc)}
    assert others == {name for names, _, _ in ROWS for name in names.split()}


@pytest.mark.parametrize(
    ("name", "plain", "points"), [(name, *rest) for names, *rest in ROWS for name in names.split()]
)
def test_against_finite_differences(name, plain, points):
    def function(*uncertain):
        return getattr(special, name)(*plain, *uncertain)

    # The scaled forms have a kink in their slope at zero, which a smaller step gets past.
    options = {"step": 1e-7, "tolerance": 1e-5} if name in ("i1e", "ive") else {}
    check(function, *points, exact_nominal=True, **options)
    check(function, *(point[2] for point in points), exact_nominal=True)


@pytest.mark.parametrize(("name", "plain", "point", "slope"), LIMITS)
def test_at_zero_and_far_out(name, plain, point, slope):
    for x in (uq.ufloat(point, 1), uq.uarray([point], 1)):
        y = getattr(special, name)(*plain, x)
        assert np.all(uq.std_dev(y - slope * x) <= 1e-8 * abs(slope))


@pytest.mark.parametrize(("function", "points"), SEAMS)
def test_where_a_series_takes_over(function, points):
    x = uq.uarray(points, 1)
    step = 1e-4 * x.n
    slope = (function(x.n + step) - function(x.n - step)) / (2 * step)
    assert np.all((function(x) - slope * x).s < 1e-6 * np.abs(slope))


def test_outside_the_domain_the_uncertainty_is_nan_too():
    assert np.isnan(special.logit(uq.ufloat(2, 0.1)).s)


@pytest.mark.parametrize("name", ["jv", "kn", "gammainc"])
def test_an_argument_without_a_derivative_is_refused(name):
    for order in (uq.ufloat(2, 0.1), uq.uarray([2], 0.1)):
        with pytest.raises(TypeError, match="no known derivative by its"):
            getattr(special, name)(order, 1.5)


def test_scipy_is_not_imported_early():
    program = (
        "import sys, numpy, uqty; numpy.sum(uqty.uarray([1, 2], 0.1)).s;"
        "print('uqty.functions.special' in sys.modules, 'scipy' in sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert output.split() == ["True", "False"]


def test_complex_values_are_refused():
    with pytest.raises(TypeError, match="only real"):
        special.ive(1, uq.uarray([1.0], 0.1) * (1 + 1j))
