"""Tell Dask that uncertain values can be its chunks. This loads when the two first meet."""

from __future__ import annotations

import importlib

from uqty.core import namespace
from uqty.core.array import UArray
from uqty.core.dispatch import Uncertain

__all__: list[str] = []


def register() -> None:
    """Let Dask arrays take uncertain operands, and keep a full contraction an array."""
    importlib.import_module("dask.array.chunk_types").register_chunk_type(Uncertain)
    lookups = importlib.import_module("dask.array.dispatch")
    lookups.tensordot_lookup.register(UArray, namespace.tensordot)
    lookups.einsum_lookup.register(UArray, namespace.einsum)
