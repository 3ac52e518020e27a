"""Rules for numpy's functions, one file for each family. Importing a file registers its rules."""

from uqty.functions import (
    binning,
    calculus,
    complex_parts,
    creation,
    fft,
    joining,
    moments,
    order,
    queries,
    reductions,
    selection,
    shapes,
    signals,
    special,
    ufunc_methods,
    writing,
)

__all__ = [
    "binning",
    "calculus",
    "complex_parts",
    "creation",
    "fft",
    "joining",
    "moments",
    "order",
    "queries",
    "reductions",
    "selection",
    "shapes",
    "signals",
    "special",
    "ufunc_methods",
    "writing",
]
