"""Rules that make, arrange, choose and write elements."""

from uqty.functions.arrays import creation, joining, objects, queries, selection, shapes, writing

__all__ = ["creation", "joining", "objects", "queries", "selection", "shapes", "writing"]
