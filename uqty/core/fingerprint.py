"""A digest of a value's numbers and of the inputs behind them, by which Dask names its tasks."""

from __future__ import annotations

import hashlib
from typing import Any

import numpy as np

from uqty.core.index import Strided
from uqty.core.operands import value_of
from uqty.core.scalar import UFloat
from uqty.core.scalar_methods import Scalar


def fingerprint(x: Any) -> str:
    """Text that two values share only if they are the same function of the same inputs."""
    parts: list[Any]
    if isinstance(x, UFloat):
        parts = [x.n, sorted((int(key), slope) for key, slope in x._derivatives().items())]
    elif isinstance(x, Scalar):
        parts = [fingerprint(x.real), fingerprint(x.imag)]  # type: ignore[attr-defined]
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
