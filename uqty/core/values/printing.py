"""`uq.format`: any value as text, under options given for one call."""

from typing import Any, Unpack

import numpy as np

from uqty.core.values import foreign
from uqty.core.values.covariance import nominal_value, std_dev
from uqty.notation.settings import PrintOptions, in_force
from uqty.notation.units import checked_unit, unit_suffix

__all__ = ["format"]


def format(x: Any, *, unit: str | None = None, **options: Unpack[PrintOptions]) -> str:
    """Write a value, an array or a list as text. A plain number counts as exact.

    Options that aren't given come from the print options in force.

    - `notation`: "plusminus", "concise", "ascii", "latex", "siunitx", "percent", "ppm", "value".
    - `digits`: significant digits of the uncertainty, or "pdg" for the Particle Data Group's rule.
    - `exponent`: "auto", "fixed", "scientific" or "engineering".
    - `decimal`: "." or ",".
    - `group`: set the digits in threes.
    - `legacy`: "uncertainties" writes what that package does, and ignores the options above.
    - `unit`: text to follow the value. It is escaped for LaTeX and siunitx.

    >>> x = uq.ufloat(2.357, 0.025)
    >>> uq.format(x, unit="m")
    '(2.357 ± 0.025) m'
    >>> uq.format([x, 2 * x], notation="concise", decimal=",")
    '[2,357(25); 4,714(50)]'
    """
    from uqty.notation.arrays import render_array
    from uqty.notation.scalars import as_legacy, render

    foreign.check_bare(x)
    if options:
        # Asking for a notation in this call outranks a legacy mode set elsewhere.
        options.setdefault("legacy", None)
    chosen = in_force(**options)._replace(unit=checked_unit(unit))
    n, s = np.asarray(nominal_value(x)), np.asarray(std_dev(x))
    if chosen.legacy and n.dtype.kind != "c":
        suffix = unit_suffix(chosen._replace(markup="text"))
        if n.ndim:
            return as_legacy("array_to_str", n, s) + suffix
        text = as_legacy("to_str", float(n), float(s))
        return f"({text}){suffix}" if suffix and not text.startswith("(") else text + suffix
    return render_array(n, s, chosen) if n.ndim else render(n.item(), s.item(), chosen)
