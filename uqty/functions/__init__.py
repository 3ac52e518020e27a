"""Rules for numpy's functions, one file for each family. Importing a file registers its rules."""

from uqty.functions import (
    complex_parts,
    creation,
    fft,
    joining,
    queries,
    reductions,
    selection,
    shapes,
    writing,
)

__all__ = [
    "complex_parts",
    "creation",
    "fft",
    "joining",
    "queries",
    "reductions",
    "selection",
    "shapes",
    "writing",
]
