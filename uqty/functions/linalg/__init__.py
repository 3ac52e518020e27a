"""Rules for products of arrays and for `np.linalg`. Importing a file registers its rules."""

from uqty.functions.linalg import decompositions, norms, products, singular, systems

__all__ = ["decompositions", "norms", "products", "singular", "systems"]
