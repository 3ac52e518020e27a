"""Dask's arrays as operands, and uncertain values as their chunks."""

from __future__ import annotations

import hashlib
import importlib
from typing import Any

import numpy as np

from uqty.core.numerics.index import Strided
from uqty.core.values import foreign
from uqty.core.values.array import UArray
from uqty.core.values.operands import value_of
from uqty.core.values.scalar import UFloat
from uqty.core.values.scalar_methods import Scalar
from uqty.core.values.uncertain import Uncertain
from uqty.integrations import namespace


class _Lazy(foreign.Wrapper):
    def wraps(self, kind: type) -> bool:
        return hasattr(kind, "__dask_graph__")

    def contents(self, x: Any) -> Any:
        return x.compute()


WRAPPER = _Lazy()


def register() -> None:
    """Let Dask arrays take uncertain operands, and keep a full contraction an array."""
    importlib.import_module("dask.array.chunk_types").register_chunk_type(Uncertain)
    lookups = importlib.import_module("dask.array.dispatch")
    lookups.tensordot_lookup.register(UArray, namespace.tensordot)
    lookups.einsum_lookup.register(UArray, namespace.einsum)


def token(x: Uncertain) -> str:
    """The digest of a value's numbers and of its inputs, by which Dask names its tasks."""
    foreign.introduce()
    return _fingerprint(x)


def _fingerprint(x: Any) -> str:
    """Text that two values share only if they are the same function of the same inputs."""
    parts: list[Any]
    if isinstance(x, UFloat):
        parts = [x.n, sorted((int(key), slope) for key, slope in x._derivatives().items())]
    elif isinstance(x, Scalar):
        parts = [_fingerprint(x.real), _fingerprint(x.imag)]  # type: ignore[attr-defined]
    else:
        value = value_of(x)
        parts = [value.nominal]
        for basis, coefficient, index in value.terms:
            parts += [basis.key, coefficient, index.key if isinstance(index, Strided) else index]
    digest = hashlib.sha256(type(x).__name__.encode())
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(f"|{part.dtype}{part.shape}".encode())
            digest.update(np.ascontiguousarray(part).data)
        else:
            digest.update(f"|{part!r}".encode())
    return digest.hexdigest()
