"""Other libraries' uncertain values, which can be read but must be converted to calculate with."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np

from uqty.core.values.foreign import Gate, Wrapper
from uqty.core.values.uncertain import Uncertain

#: What a value and its standard uncertainty are called: by uncertainties, gvar and others.
_PAIRS = (
    ("nominal_value", "std_dev"),
    ("mean", "sdev"),
    ("value", "std_dev"),
    ("value", "stderr"),
    ("value", "dvalue"),
    ("pdf_mean", "pdf_std"),
)
#: An object with one of these has an uncertainty, even if it is a number or an array.
_SPREADS = (*(spread for _, spread in _PAIRS), "stddev", "std_err", "uncertainty")
#: These tell the same of an object that is neither.
_HINTS = (*_SPREADS, "sigma", "std", "sd", "error", "err", "unc", "u", "s", "variance")


def _has(x: Any, name: str) -> bool:
    """Like `hasattr`, but blind to the labels that a Series or a table gives as attributes."""
    return hasattr(type(x), name) or name in getattr(x, "__dict__", ())


def _is(kind: type, library: str, *names: str) -> bool:
    return any(
        each.__name__ in names and each.__module__.partition(".")[0] == library
        for each in kind.__mro__
    )


def _is_known(kind: type) -> bool:
    return (
        _is(kind, "GTC", "UncertainReal", "UncertainComplex")
        or _is(kind, "lmfit", "Parameter", "Parameters")
        or _is(kind, "astropy", "NDUncertainty")
    )


def seems_uncertain(x: Any) -> bool:
    """Whether an object that is no number has anything that looks like an uncertainty."""
    return _is_known(type(x)) or any(_has(x, name) for name in _HINTS)


def is_peer(x: Any) -> bool:
    """Whether `x` is another library's value, and has an uncertainty that would be lost."""
    kind = type(x)
    if not WRAPPER.wraps(kind):
        return False
    if _is(kind, "lmfit", "Parameters"):
        return any(map(is_peer, x.values()))
    if _is(kind, "lmfit", "Parameter"):
        return bool(x.stderr)
    if _is(kind, "astropy", "NDData"):
        return x.uncertainty is not None
    return _is_known(kind) or any(_has(x, name) for name in _SPREADS)


def is_measurement(x: Any) -> bool:
    """Whether `x` is surely such a value, and no set of parameters that has a `std_dev`."""
    libraries = {each.__module__.partition(".")[0] for each in type(x).__mro__}
    is_known = bool(libraries & {"uncertainties", "gvar", "GTC", "lmfit", "astropy"})
    return (is_known or hasattr(type(x), "__float__")) and is_peer(x)


def refusal(x: Any) -> TypeError:
    """The error for calculating with such a value."""
    kind = type(x)
    library = kind.__module__.partition(".")[0]
    remedy = {
        "lmfit": "Use uq.convert(result.uvars), which keeps the correlations",
        "astropy": "uq.convert does not know it: use uq.uarray(uq.nominal_value(x), uq.std_dev(x))",
    }.get(library, "Pass all such values through one call of uq.convert, which keeps correlations")
    return TypeError(f"this {kind.__name__} of {library} has an uncertainty of its own. {remedy}.")


def _moments(x: Any) -> tuple[Any, Any]:
    """The value and its standard uncertainty, with any unit and mask."""
    kind = type(x)
    if _is(kind, "GTC", "UncertainReal"):
        return x.x, x.u
    if _is(kind, "GTC", "UncertainComplex"):
        return x.x, complex(x.u.real, x.u.imag)
    if _is(kind, "lmfit", "Parameters"):
        pairs = [_moments(each) for each in x.values()]
        return [n for n, _ in pairs], [s for _, s in pairs]
    if _is(kind, "lmfit", "Parameter"):
        unknown = math.nan if x.vary or x.expr else 0.0
        return x.value, unknown if x.stderr is None else x.stderr
    if _is(kind, "astropy", "NDUncertainty"):
        return None, _standard(x)
    if _is(kind, "astropy", "NDData"):
        return _data(x), _standard(x.uncertainty)
    for names in _PAIRS:
        if all(_has(x, name) for name in names):
            n, s = (each() if callable(each := getattr(x, name)) else each for name in names)
            if s is not None:
                return n, s
    raise unreadable(x)


def unreadable(x: Any) -> TypeError:
    """The error for an object whose value and uncertainty cannot be told."""
    return TypeError(
        f"this {type(x).__name__} seems to have an uncertainty, which neither this function nor "
        "uq.convert can read: pass its value and its standard uncertainty to uq.ufloat or uq.uarray"
    )


def _data(x: Any) -> Any:
    if x.mask is not None and np.any(x.mask):
        raise TypeError(f"this {type(x).__name__} would lose its mask: pass its parts, filled")
    return x.data if x.unit is None else np.asarray(x.data) * x.unit


def _standard(uncertainty: Any) -> Any:
    """A variance, an inverse variance or a standard deviation, as the last."""
    if uncertainty.uncertainty_type not in ("std", "var", "ivar"):
        raise unreadable(uncertainty)
    std = uncertainty.represent_as(sys.modules["astropy.nddata"].StdDevUncertainty)
    return std.array if std.unit is None else std.array * std.unit


class _Peers(Wrapper):
    def wraps(self, kind: type) -> bool:
        # An array of GTC's is read value by value, and a record's fields are what they say.
        if issubclass(kind, (Uncertain, tuple)) or _is(kind, "GTC", "uarray", "UncertainArray"):
            return False
        return issubclass(kind, float) or _is_known(kind) or any(hasattr(kind, n) for n in _SPREADS)

    def opened(self, x: Any, gate: Gate) -> Any:
        if gate.stand_in is not None and (is_peer(x) or _is_known(type(x))):
            return gate.stand_in(*_moments(x), gate)
        self.check_operand(x)
        if _is(type(x), "astropy", "NDData"):
            return gate.opened(_data(x))
        return float(x) if isinstance(x, float) else np.asarray(x)

    def check_operand(self, x: Any) -> None:
        if is_peer(x):
            raise refusal(x)


WRAPPER = _Peers()
