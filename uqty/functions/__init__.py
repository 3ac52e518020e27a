"""Rules for numpy's functions, one file for each family. Importing a file registers its rules."""

from uqty.functions import reductions, shapes

__all__ = ["reductions", "shapes"]
