"""Rules for numpy's functions, one file for each family. Importing a file registers its rules."""

from uqty.functions import (
    calculus,
    complex_parts,
    creation,
    fft,
    joining,
    queries,
    reductions,
    selection,
    shapes,
    signals,
    special,
    writing,
)

__all__ = [
    "calculus",
    "complex_parts",
    "creation",
    "fft",
    "joining",
    "queries",
    "reductions",
    "selection",
    "shapes",
    "signals",
    "special",
    "writing",
]
