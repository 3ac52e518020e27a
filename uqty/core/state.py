"""What is stored of each object: a kind and named fields, with no module path in them.

Fields hold numbers, text, tags, ndarrays, lists, dicts and other stored objects. A pickle is a
call of `uqty._restore(VERSION, kind, fields)`. Kinds and fields are permanent, and are listed in
docs/storage-format.md: a change needs a new version, and the old one must still be read.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from uqty.core import dispatch, factors, matrices
from uqty.core import index as indices
from uqty.core.aliases import Array, Factor, Matrix
from uqty.core.array import UArray, wrapped
from uqty.core.basis import Basis, Key
from uqty.core.complex_scalar import UComplex
from uqty.core.derived import Reduction, Rows, Running, Sums
from uqty.core.fourier import Fourier
from uqty.core.index import Index, Strided
from uqty.core.inputs import Block, Input, Pool
from uqty.core.scalar import UFloat, from_derivatives
from uqty.core.terms import Terms
from uqty.core.trimming import trimmed
from uqty.core.value import Value

VERSION = 1
Fields = dict[str, Any]

_REDUCTIONS: dict[type[Reduction], str] = {Sums: "sums", Running: "running", Fourier: "fourier"}


def reduce(item: Any) -> tuple[Any, ...]:
    """What pickle stores."""
    return call(*describe(item))


def call(kind: str, fields: Fields) -> tuple[Any, ...]:
    """The function and the arguments that rebuild an object of that kind."""
    return _restore, (VERSION, kind, fields)


def describe(item: Any) -> tuple[str, Fields]:
    """The kind and the fields of a value, an input or a basis."""
    if isinstance(item, UFloat):
        return "ufloat", {"nominal": float(item._n), **_describe_derivatives(item._derivatives())}
    if isinstance(item, UComplex):
        return "ucomplex", {"real": item.real, "imag": item.imag}
    if isinstance(item, UArray):
        value = item._now()
        return "uarray", {"nominal": value.nominal, "terms": describe_terms(trimmed(value.terms))}
    if isinstance(item, Input):
        return "input", _describe_inputs(int(item), item, item.std)
    if isinstance(item, Block):
        return "block", _describe_inputs(item.origin, item, factors.compact(item.std)) | {
            "shape": [int(n) for n in item.shape],
            "positions": item.positions,
            "tags": None if item.tags is None else item.tags.tolist(),
            "joint": bool(item.joint),
            "correlation": item.correlation,
        }
    fields: Fields = {"identity": item.key}
    if isinstance(item, Pool):
        return "pool", fields | {"inputs": list(item.inputs), "blocks": list(item.blocks)}
    if isinstance(item, Rows):
        return "rows", fields | {"source": item.source, "matrix": _describe_matrix(item.matrix)}
    return _REDUCTIONS[type(item)], fields | {
        "source": item.source,
        "coefficient": _describe_factor(item.coefficient),
        "index": _describe_index(item.index),
        "shape": [int(n) for n in item.shape],
        "axes": [int(axis) for axis in item.axes],
    }


def describe_terms(terms: Terms) -> list[list[Any]]:
    """The basis, the coefficient and the index of each term."""
    return [[basis, _describe_factor(c), _describe_index(index)] for basis, c, index in terms]


def _describe_inputs(identity: int, made: Input | Block, std: Factor) -> Fields:
    return {
        "identity": identity,
        "nominal": made.nominal,
        "std": std,
        "tag": made.tag,
        "distribution": made.distribution,
        "dof": _describe_factor(made.dof),
    }


def _describe_derivatives(derivatives: dict[Key, float]) -> Fields:
    inputs = [[key, float(c)] for key, c in derivatives.items() if key.basis is None]
    terms = [(key.basis, c, Strided(key.row)) for key, c in derivatives.items() if key.basis]
    rows = [[basis, float(c), int(indices.as_array(index))] for basis, c, index in trimmed(terms)]
    return {"inputs": inputs, "rows": rows}


def _describe_factor(factor: Factor) -> Factor:
    if type(factor) is float:
        return factor
    array = np.asarray(factor, complex if np.iscomplexobj(factor) else float)
    return array if array.ndim else array.item()


def _describe_index(index: Index) -> Any:
    if not isinstance(index, Strided):
        return index if index.ndim else _describe_index(Strided(int(index)))
    shape, strides = ([int(n) for n in part] for part in (index.shape, index.strides))
    return {"offset": int(index.offset), "shape": shape, "strides": strides}


def _describe_matrix(matrix: Matrix) -> Any:
    if matrices.is_dense(matrix):
        return matrix
    if not matrix.has_sorted_indices:
        matrix = matrix.sorted_indices()
    return {"values": matrix.data, "columns": matrix.indices, "starts": matrix.indptr}


def _restore(version: int, kind: str, fields: Fields) -> Any:
    """Rebuild a stored object. Pickles name this function, so it stays `uqty._restore`."""
    if version != VERSION:
        raise ValueError(f"this value has storage format {version}, which needs a newer uqty")
    loaders = iter(dispatch.RESULT_LOADERS)
    while kind not in BUILDERS:
        if (load := next(loaders, None)) is None:
            raise ValueError(f"this value holds a {kind!r}, which needs a newer uqty")
        load()
    return BUILDERS[kind](**fields)


_restore.__module__ = "uqty"


def _index(index: Any) -> Index:
    return Strided(**index) if isinstance(index, dict) else index.astype(np.intp, copy=False)


def _ufloat(nominal: float, inputs: list[Any], rows: list[Any]) -> UFloat:
    on_rows = {basis.row_key(row): derivative for basis, derivative, row in rows}
    return from_derivatives(nominal, dict(inputs) | on_rows)


def _uarray(nominal: Array, terms: list[Any]) -> UArray:
    return wrapped(Value(nominal, [(basis, c, _index(index)) for basis, c, index in terms]))


def _input(
    identity: int, nominal: float, std: float, tag: Any, distribution: str, dof: float
) -> Input:
    key = Input(identity)
    key.nominal, key.std, key.tag, key.distribution, key.dof = nominal, std, tag, distribution, dof
    return key


def _block(
    identity: int, nominal: Array, std: Any, shape: list[int], tags: Any, **fields: Any
) -> Block:
    each = None if tags is None else np.fromiter(tags, object, len(tags))
    std = factors.stretched(std, nominal.shape)
    return Block(nominal, std, tuple(shape), origin=identity, tags=each, **fields)


def _keyed(basis: Basis, identity: int) -> Basis:
    basis.key = identity
    return basis


def _rows(identity: int, source: Basis, matrix: Any) -> Basis:
    if isinstance(matrix, dict):
        parts = (matrix["values"], matrix["columns"], matrix["starts"])
        matrix = matrices.sparse(parts, shape=(matrix["starts"].size - 1, source.size))
    return _keyed(Rows(source, matrix), identity)


def _reduction(
    kind: type[Reduction],
    identity: int,
    source: Basis,
    coefficient: Factor,
    index: Any,
    shape: list[int],
    axes: list[int],
) -> Basis:
    return _keyed(kind(source, coefficient, _index(index), tuple(shape), tuple(axes)), identity)


#: For each kind, the function that makes the object from its fields, which it trusts. The
#: classes of results add theirs when they are defined.
BUILDERS: dict[str, Callable[..., Any]] = {
    "ufloat": _ufloat,
    "ucomplex": UComplex,
    "uarray": _uarray,
    "input": _input,
    "block": _block,
    "pool": lambda identity, inputs, blocks: _keyed(Pool(inputs, blocks), identity),
    "rows": _rows,
    **{name: partial(_reduction, kind) for kind, name in _REDUCTIONS.items()},
}
