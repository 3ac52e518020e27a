"""Uncertain arrays that are too large for one machine, as Dask arrays."""

from uqty.dask.creation import uarray

__all__ = ["uarray"]


def __dir__() -> list[str]:
    return __all__
