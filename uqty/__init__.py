"""Numbers with uncertainty: exact correlations at numpy speed.

>>> a = uq.ufloat(2.0, 0.1)
>>> print(a + a + a + a)
8.00 ± 0.40
"""

import functools as _functools
import importlib as _importlib
import os as _os
import typing as _typing

from uqty import public_paths as _public_paths
from uqty.core.dependence import inputs as _inputs
from uqty.core.dependence import pickling as _pickling
from uqty.core.dispatch import ufuncs as _ufuncs  # noqa: F401  (registers the ufuncs)
from uqty.core.numerics.memory_limit import set_memory_limit
from uqty.core.numerics.parallel import set_threads
from uqty.core.values import foreign as _foreign
from uqty.core.values import registry as _registry
from uqty.core.values import state as _state  # noqa: F401  (registers what is pickled)
from uqty.core.values.array.uarray import UArray
from uqty.core.values.covariance import (
    correlation,
    correlation_matrix,
    covariance,
    covariance_matrix,
    nominal_value,
    std_dev,
)
from uqty.core.values.create import (
    correlated_values,
    correlated_values_norm,
    parse,
    uarray,
    ufloat,
    ufloat_fromstr,
)
from uqty.core.values.printing import format as format  # not in __all__: it would hide the builtin
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat
from uqty.core.warning import UncertaintyWarning
from uqty.notation.settings import PrintOptions, get_printoptions, printoptions, set_printoptions

__version__ = "0.1.0"
__all__ = [
    "Budget",
    "BudgetRow",
    "Explanation",
    "MonteCarlo",
    "PrintOptions",
    "Table",
    "UArray",
    "UComplex",
    "UFloat",
    "UncertaintyWarning",
    "budget",
    "check_linearity",
    "convert",
    "correlated_values",
    "correlated_values_norm",
    "correlation",
    "correlation_matrix",
    "covariance",
    "covariance_matrix",
    "expanded",
    "explain",
    "get_printoptions",
    "integrate",
    "load",
    "max_error",
    "monte_carlo",
    "nominal_value",
    "parse",
    "printoptions",
    "read_table",
    "root",
    "save",
    "set_memory_limit",
    "set_printoptions",
    "set_threads",
    "std_dev",
    "std_dev_bound",
    "uarray",
    "ufloat",
    "ufloat_fromstr",
    "wrap",
    "write_table",
]

#: Loaded on first use, so that `import uqty` stays quick: submodules, and names by their module.
_LAZY_MODULES: tuple[str, ...] = (
    "constants",
    "fit",
    "measure",
    "plot",
    "stats",
    "umath",
    "unumpy",
)
_LAZY_NAMES: dict[str, str] = {
    "Budget": "uqty.analysis.budget",
    "BudgetRow": "uqty.analysis.budget",
    "Explanation": "uqty.analysis.explain",
    "MonteCarlo": "uqty.analysis.monte_carlo",
    "Table": "uqty.io.reading",
    "budget": "uqty.analysis.budget",
    "check_linearity": "uqty.linearity.check",
    "convert": "uqty.integrations.conversion",
    "expanded": "uqty.analysis.budget.coverage",
    "explain": "uqty.analysis.explain",
    "integrate": "uqty.blackbox.solvers",
    "load": "uqty.io.storage",
    "max_error": "uqty.analysis.budget.coverage",
    "monte_carlo": "uqty.analysis.monte_carlo",
    "read_table": "uqty.io.reading",
    "root": "uqty.blackbox.solvers",
    "save": "uqty.io.storage",
    "std_dev_bound": "uqty.analysis.budget.coverage",
    "wrap": "uqty.blackbox.wrap",
    "write_table": "uqty.io.writing",
}

if _typing.TYPE_CHECKING:
    from uqty import constants as constants
    from uqty import fit as fit
    from uqty import measure as measure
    from uqty import plot as plot
    from uqty import stats as stats
    from uqty import umath as umath
    from uqty import unumpy as unumpy
    from uqty.analysis.budget import Budget, BudgetRow, budget
    from uqty.analysis.budget.coverage import expanded, max_error, std_dev_bound
    from uqty.analysis.explain import Explanation, explain
    from uqty.analysis.monte_carlo import MonteCarlo, monte_carlo
    from uqty.blackbox.solvers import integrate, root
    from uqty.blackbox.wrap import wrap
    from uqty.integrations.conversion import convert
    from uqty.io.reading import Table, read_table
    from uqty.io.storage import load, save
    from uqty.io.writing import write_table
    from uqty.linearity.check import check_linearity
else:

    def __getattr__(name: str) -> object:
        if name == "_restore":  # Every pickle asks for it, which is how a Dask worker meets uqty.
            _foreign.introduce()
            return _pickling._restore
        if name in _LAZY_MODULES:
            return _importlib.import_module(f"uqty.{name}")
        if name not in _LAZY_NAMES:
            raise AttributeError(f"module 'uqty' has no attribute {name!r}")
        value = globals()[name] = getattr(_importlib.import_module(_LAZY_NAMES[name]), name)
        return value


def __dir__() -> list[str]:
    from importlib.util import find_spec

    # `help` and its like fetch every name listed, which `plot` refuses without matplotlib.
    absent = set() if find_spec("matplotlib") else {"plot"}
    return sorted({*__all__, "__version__", "format", *_LAZY_MODULES} - absent)


_registry.LOADERS.append(lambda: _importlib.import_module("uqty.functions"))
_pickling.LOADERS.extend(
    _functools.partial(_importlib.import_module, module)
    for module in ("uqty.stats", "uqty.fit", *_LAZY_NAMES.values())
)
_foreign.WRAPPING += ["peers", "astropy", "pint", "xarray", "dask"]
_foreign.MODULES |= {
    library: f"uqty.integrations.{library}"
    for library in (*_foreign.WRAPPING, "numpy", "scipy", "pandas")
}
_foreign.MODULES["columns"] = "uqty.pandas"
_foreign.INTRODUCTIONS |= dict.fromkeys(
    ("dask.array", "distributed"), lambda: _foreign.integration("dask").register()
)
# A stored block keeps its identity, but one that a lazy array's task makes anew does not.
_inputs.WATCHERS["dask.array"] = lambda: _foreign.integration("dask").check_new_inputs()
_foreign.introduce()
_public_paths.keep_former(__name__)
if _os.environ.get("UQTY_CHECK", "").strip().lower() not in ("", "0", "false", "no", "off"):
    _importlib.import_module("uqty.linearity.check").check_everywhere()
