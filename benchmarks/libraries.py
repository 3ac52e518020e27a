"""The libraries under test, behind one interface. Each is imported only in its own process."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Library:
    """A library's own way to do each thing that the workloads need."""

    name: str
    scalar: Callable[[float, float], Any]
    array: Callable[[Any, Any], Any]
    read_scalar: Callable[[Any], tuple[float, float]]
    read: Callable[[Any], tuple[Any, Any]]
    math: str  # the module that has its functions of scalars
    gather: Callable[[list[Any]], Any] = np.array  # its usual array, from a list of its scalars
    sin: Callable[[Any], Any] = np.sin
    exp: Callable[[Any], Any] = np.exp
    solve: Callable[[Any, Any], Any] = np.linalg.solve


def _uqty() -> Library:
    import uqty as uq

    read = attrgetter("nominal_value", "std_dev")
    return Library("uqty", uq.ufloat, uq.uarray, read, read, math="uqty.umath", gather=uq.uarray)


def _gvar() -> Library:
    import gvar

    # gvar keeps every input in a table. A new one spares each repeat the earlier ones' inputs.
    new_input = gvar.switch_gvar()
    return Library(
        "gvar",
        scalar=new_input,
        array=new_input,
        read_scalar=attrgetter("mean", "sdev"),
        read=lambda a: (gvar.mean(a), gvar.sdev(a)),
        math="gvar",
        solve=gvar.linalg.solve,
    )


def _uncertainties() -> Library:
    import uncertainties
    from uncertainties import unumpy

    return Library(
        "uncertainties",
        scalar=uncertainties.ufloat,
        array=unumpy.uarray,
        read_scalar=attrgetter("nominal_value", "std_dev"),
        read=lambda a: (unumpy.nominal_values(a), unumpy.std_devs(a)),
        math="uncertainties.umath",
        sin=unumpy.sin,
        exp=unumpy.exp,
        solve=lambda a, b: unumpy.ulinalg.inv(a) @ b,
    )


def _gtc() -> Library:
    import GTC

    read = attrgetter("x", "u")
    return Library(
        "GTC",
        scalar=GTC.ureal,
        array=np.frompyfunc(GTC.ureal, 2, 1),
        read_scalar=read,
        read=np.frompyfunc(read, 1, 2),
        math="GTC",
        sin=np.frompyfunc(GTC.sin, 1, 1),
        exp=np.frompyfunc(GTC.exp, 1, 1),
        solve=lambda a, b: np.asarray(GTC.la.solve(GTC.la.uarray(a), GTC.la.uarray(b))),
    )


# Each gives the library ready for a run, with nothing left over from the run before.
LIBRARIES = {"uqty": _uqty, "gvar": _gvar, "uncertainties": _uncertainties, "GTC": _gtc}
PEERS = tuple(LIBRARIES)[1:]
