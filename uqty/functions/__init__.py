"""Rules for numpy's functions, by subject. Importing a file registers its rules."""

from uqty.functions import arrays, complex_parts, linalg, polynomials, sampled, special, statistics

__all__ = ["arrays", "complex_parts", "linalg", "polynomials", "sampled", "special", "statistics"]
