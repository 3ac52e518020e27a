"""The slopes of the common ufuncs of `scipy.special`, for real arguments.

A formula gets that module as `s`, the function's value `f`, and the arguments as float arrays.
Where a textbook formula cancels far out in a tail, an asymptotic series takes over.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from uqty.core.numerics import coefficients
from uqty.core.numerics.coefficients import LOST, TINY
from uqty.core.values.rules import RULES, Slope

_Formula: TypeAlias = Callable[..., Any]

_ROOT_2, _ROOT_PI, _ROOT_2PI = math.sqrt(2), math.sqrt(math.pi), math.sqrt(2 * math.pi)
#: The odd double factorials, falling: the series of the Faddeeva function's slope at infinity.
_TAIL = (945.0, 105.0, 15.0, 3.0, 1.0)


def _erfcx(s: Any, f: Any, x: Any) -> Any:
    u = 0.5 / x / x
    return np.where(x > 50, -2 / _ROOT_PI * u * np.polyval(_TAIL, -u), 2 * x * f - 2 / _ROOT_PI)


def _dawsn(s: Any, f: Any, x: Any) -> Any:
    u = 0.5 / x / x
    return np.where(np.abs(x) > 50, -u * np.polyval(_TAIL, u), 1 - 2 * x * f)


def _rgamma(s: Any, f: Any, x: Any) -> Any:
    is_pole = (x <= 0) & (x == np.floor(x))
    return np.where(is_pole, np.cos(np.pi * x) * s.gamma(1 - x), -f * s.psi(x))


def _trigamma(s: Any, f: Any, x: Any) -> Any:
    series = s.zeta(2, np.where(x < 0, 1 - x, x))
    return np.where(x < 0, (np.pi / np.sin(np.pi * (x - np.rint(x)))) ** 2 - series, series)


def _betaln(s: Any, a: Any, b: Any) -> Any:
    """The slope by `a`, which is ψ(a) − ψ(a + b)."""
    total = a + b
    series = -np.log1p(b / a) - b / total / a * (0.5 + (1 / a + 1 / total) / 12)
    return np.where(np.minimum(a, total) > 1e3, series, s.psi(a) - s.psi(total))


def _gamma_density(s: Any, f: Any, a: Any, x: Any) -> Any:
    return np.where(x == np.inf, 0.0, np.exp(s.xlogy(a - 1, x) - x - s.gammaln(a)))


def _beta_density(s: Any, f: Any, a: Any, b: Any, x: Any) -> Any:
    return np.exp(s.xlogy(a - 1, x) + s.xlog1py(b - 1, -x) - s.betaln(a, b))


def _over(f: Any, x: Any) -> Any:
    """`f / x` for a Bessel function of order one, which starts as x/2."""
    return np.where(np.abs(x) < 1e-100, 0.5, f / x)


def _neighbours(bessel: _Formula, v: Any, x: Any, sign: int) -> Any:
    """Half the sum or difference of the neighbouring orders: the slope of a Bessel function."""
    return (bessel(v - 1, x) + sign * bessel(v + 1, x)) / 2


def _first_kind(bessel: _Formula, v: Any, x: Any, sign: int) -> Any:
    """The same for J and I, which start as x**v, and so vertically for orders below one."""
    return np.where((x == 0) & (v > 0) & (v < 1), np.inf, _neighbours(bessel, v, x, sign))


def _scaled(unscaled_slope: Any, f: Any, v: Any, x: Any, sign: int) -> Any:
    """The slope of a modified Bessel function times exp(sign·|x|), from the right at zero."""
    side = np.where(x < 0, -sign, sign)
    series = -f / x * (0.5 + sign * (4 * v * v - 1) / (8 * np.abs(x)))
    return np.where(np.abs(x) > 1e5 * (1 + np.abs(v)), series, unscaled_slope + side * f)


def _expn(s: Any, f: Any, n: Any, x: Any) -> Any:
    return np.where(n < 1, -f * (1 + 1 / x), -s.expn(np.maximum(np.trunc(n) - 1, 0), x))


def _voigt(s: Any, x: Any, sigma: Any, gamma: Any) -> tuple[Any, Any]:
    """Two derivatives by `x` of the analytic function whose real part is the profile."""
    position = x + 1j * gamma
    z, u = position / (_ROOT_2 * sigma), (sigma / position) ** 2
    w = s.wofz(z)
    slope = 2j / _ROOT_PI - 2 * z * w
    near = slope / (2 * _ROOT_PI * sigma**2), -(w + z * slope) / (_ROOT_2PI * sigma**3)
    far = (
        -1j / np.pi * np.polyval(_TAIL, u) / position**2,
        1j / np.pi * np.polyval(np.multiply(_TAIL, (10, 8, 6, 4, 2)), u) / position**3,
    )
    is_far = np.abs(position) > 39 * sigma  # The Gaussian core has underflowed here.
    return np.where(is_far, far[0], near[0]), np.where(is_far, far[1], near[1])


#: One formula for each argument, or the argument's name where no derivative is known.
_FORMULAS: dict[str, tuple[_Formula | str, ...]] = {
    "erfcx": (_erfcx,),
    "erfi": (lambda s, f, x: 2 / _ROOT_PI * np.exp(x * x),),
    "erfinv": (lambda s, f, x: _ROOT_PI / 2 * np.exp(f * f),),
    "erfcinv": (lambda s, f, x: -_ROOT_PI / 2 * np.exp(f * f),),
    "dawsn": (_dawsn,),
    "ndtr": (lambda s, f, x: np.exp(-x * x / 2) / _ROOT_2PI,),
    "log_ndtr": (lambda s, f, x: 2 / _ROOT_2PI / s.erfcx(-x / _ROOT_2),),
    "ndtri": (lambda s, f, x: _ROOT_2PI * np.exp(f * f / 2),),
    "expit": (lambda s, f, x: f * s.expit(-x),),
    "logit": (lambda s, f, x: 1 / (x * (1 - x)),),
    "log_expit": (lambda s, f, x: s.expit(-x),),
    "rgamma": (_rgamma,),
    "loggamma": (lambda s, f, x: s.psi(x),),
    "psi": (_trigamma,),
    "beta": (lambda s, f, a, b: f * _betaln(s, a, b), lambda s, f, a, b: f * _betaln(s, b, a)),
    "betaln": (lambda s, f, a, b: _betaln(s, a, b), lambda s, f, a, b: _betaln(s, b, a)),
    "gammainc": ("parameter a", _gamma_density),
    "gammaincc": ("parameter a", lambda *given: -_gamma_density(*given)),
    "betainc": ("parameter a", "parameter b", _beta_density),
    "betaincc": ("parameter a", "parameter b", lambda *given: -_beta_density(*given)),
    "j0": (lambda s, f, x: -s.j1(x),),
    "j1": (lambda s, f, x: s.j0(x) - _over(f, x),),
    "y0": (lambda s, f, x: -s.y1(x),),
    "y1": (lambda s, f, x: s.y0(x) - f / x,),
    "i0": (lambda s, f, x: s.i1(x),),
    "i1": (lambda s, f, x: s.i0(x) - _over(f, x),),
    "k0": (lambda s, f, x: -s.k1(x),),
    "k1": (lambda s, f, x: -s.k0(x) - f / x,),
    "i0e": (lambda s, f, x: _scaled(s.i1e(x), f, 0, x, -1),),
    "i1e": (lambda s, f, x: _scaled(s.i0e(x) - _over(f, x), f, 1, x, -1),),
    "k0e": (lambda s, f, x: _scaled(-s.k1e(x), f, 0, x, 1),),
    "k1e": (lambda s, f, x: _scaled(-s.k0e(x) - f / x, f, 1, x, 1),),
    "jv": ("order", lambda s, f, v, x: _first_kind(s.jv, v, x, -1)),
    "yv": ("order", lambda s, f, v, x: _neighbours(s.yv, v, x, -1)),
    "iv": ("order", lambda s, f, v, x: _first_kind(s.iv, v, x, 1)),
    "kv": ("order", lambda s, f, v, x: -_neighbours(s.kv, v, x, 1)),
    "ive": ("order", lambda s, f, v, x: _scaled(_first_kind(s.ive, v, x, 1), f, v, x, -1)),
    "kve": ("order", lambda s, f, v, x: _scaled(-_neighbours(s.kve, v, x, 1), f, v, x, 1)),
    "yn": ("order", lambda s, f, n, x: _neighbours(s.yn, np.trunc(n), x, -1)),
    "kn": ("order", lambda s, f, n, x: -_neighbours(s.kv, np.trunc(n), x, 1)),
    "expi": (lambda s, f, x: np.exp(x) / x,),
    "exp1": (lambda s, f, x: -np.exp(-x) / x,),
    "expn": ("order", _expn),
    # Carlson's form has no 0/0 at m = 0.
    "ellipk": (lambda s, f, m: s.elliprd(0, 1, 1 - m) / 6,),
    "ellipe": (lambda s, f, m: -s.elliprd(0, 1 - m, 1) / 6,),
    "xlogy": (lambda s, f, x, y: np.log(y), lambda s, f, x, y: np.where(x == 0, 0.0, x / y)),
    "xlog1py": (
        lambda s, f, x, y: np.log1p(y),
        lambda s, f, x, y: np.where(x == 0, 0.0, x / (1 + y)),
    ),
    "entr": (lambda s, f, x: -1 - np.log(x),),
    "exp10": (lambda s, f, x: math.log(10) * f,),
    "voigt_profile": (
        lambda s, f, x, sigma, gamma: _voigt(s, x, sigma, gamma)[0].real,
        lambda s, f, x, sigma, gamma: sigma * _voigt(s, x, sigma, gamma)[1].real,
        lambda s, f, x, sigma, gamma: -_voigt(s, x, sigma, gamma)[0].imag,
    ),
}


def _slope(name: str, k: int, formula: _Formula | str) -> Slope:
    def slope(m: Any, f: Any, *arguments: Any) -> Any:
        if isinstance(formula, str):
            raise TypeError(
                f"scipy.special.{name} has no known derivative by its {formula}, which must be a "
                "plain number. Use uq.wrap to propagate through it numerically."
            )
        if np.iscomplexobj(f):
            raise TypeError(f"scipy.special.{name} takes only real uncertain values")
        from scipy import special

        with coefficients.quiet():
            found = formula(special, *(np.asarray(x, float) for x in (f, *arguments)))
            # In a tail that falls as a power the slope is about f/x, and underflows before f does.
            x, size = np.abs(np.asarray(arguments[k], float)), np.abs(f)
            is_lost = (x < np.inf) & (size > TINY) & (np.abs(found) + size / x < LOST)
        return np.where(np.isnan(f) | is_lost, np.nan, found)

    return slope


RULES.update(
    {name: tuple(_slope(name, *one) for one in enumerate(row)) for name, row in _FORMULAS.items()}
)
