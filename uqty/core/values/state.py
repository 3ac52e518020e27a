"""The stored fields of values, inputs and bases, and how each is made from them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from uqty.core.dependence import graph
from uqty.core.dependence.basis import Basis, Key
from uqty.core.dependence.derived import Reduction, Rows, Running, Sums
from uqty.core.dependence.filters import Filtered
from uqty.core.dependence.fourier import Fourier
from uqty.core.dependence.inputs import Block, Input, Pool
from uqty.core.dependence.pickling import BUILDERS, Fields, describe
from uqty.core.dependence.terms import Terms
from uqty.core.dependence.trimming import trimmed
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Matrix
from uqty.core.numerics.index import Index, Strided
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat, from_derivatives

_REDUCTIONS: dict[type[Reduction], str] = {Sums: "sums", Running: "running", Fourier: "fourier"}


@describe.register
def _describe_ufloat(x: UFloat) -> tuple[str, Fields]:
    return "ufloat", {"nominal": float(x._n), **_describe_derivatives(x._derivatives())}


@describe.register
def _describe_ucomplex(z: UComplex) -> tuple[str, Fields]:
    return "ucomplex", {"real": z.real, "imag": z.imag}


@describe.register
def _describe_uarray(array: UArray) -> tuple[str, Fields]:
    value = array._now()
    return "uarray", {"nominal": value.nominal, "terms": describe_terms(trimmed(value.terms))}


@describe.register
def _describe_input(key: Input) -> tuple[str, Fields]:
    return "input", _describe_inputs(int(key), key, key.std)


@describe.register
def _describe_block(block: Block) -> tuple[str, Fields]:
    fields = _describe_inputs(block.origin, block, coefficients.compact(block.std)) | {
        "shape": [int(n) for n in block.shape],
        "positions": block.positions,
        "tags": None if block.tags is None else block.tags.tolist(),
        "joint": bool(block.joint),
        "correlation": block.stack if block.is_stacked else block.correlation,
    }
    if block.estimate != block.origin:
        fields["estimate"] = block.estimate
    return "block", fields


@describe.register
def _describe_pool(pool: Pool) -> tuple[str, Fields]:
    return "pool", {"identity": pool.key, "inputs": list(pool.inputs), "blocks": list(pool.blocks)}


@describe.register
def _describe_rows(rows: Rows) -> tuple[str, Fields]:
    matrix = _describe_matrix(rows.matrix)
    return "rows", {"identity": rows.key, "source": rows.source, "matrix": matrix}


@describe.register
def _describe_reduction(basis: Reduction) -> tuple[str, Fields]:
    return _REDUCTIONS[type(basis)], _describe_operand(basis)


@describe.register
def _describe_filter(basis: Filtered) -> tuple[str, Fields]:
    own = {"kernel": basis.kernel, "period": [int(n) for n in basis.period]}
    return "filter", _describe_operand(basis) | own


def _describe_operand(basis: Reduction) -> Fields:
    return {
        "identity": basis.key,
        "source": basis.source,
        "coefficient": _describe_factor(basis.coefficient),
        "index": _describe_index(basis.index),
        "shape": [int(n) for n in basis.shape],
        "axes": [int(axis) for axis in basis.axes],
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


def _index(index: Any) -> Index:
    return Strided(**index) if isinstance(index, dict) else index.astype(np.intp, copy=False)


def _ufloat(nominal: float, inputs: list[Any], rows: list[Any]) -> UFloat:
    on_rows = [(basis.row_key(row), derivative) for basis, derivative, row in rows]
    return from_derivatives(nominal, graph.from_entries([*inputs, *on_rows]))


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
    std = coefficients.stretched(std, nominal.shape)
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
    kind: Callable[..., Reduction],
    identity: int,
    source: Basis,
    coefficient: Factor,
    index: Any,
    shape: list[int],
    axes: list[int],
) -> Basis:
    return _keyed(kind(source, coefficient, _index(index), tuple(shape), tuple(axes)), identity)


def _filter(kernel: Array, period: list[int], **operand: Any) -> Basis:
    return _reduction(partial(Filtered, kernel=kernel, period=tuple(period)), **operand)


BUILDERS.update(
    ufloat=_ufloat,
    ucomplex=UComplex,
    uarray=_uarray,
    input=_input,
    block=_block,
    pool=lambda identity, inputs, blocks: _keyed(Pool(inputs, blocks), identity),
    rows=_rows,
    filter=_filter,
    **{name: partial(_reduction, kind) for kind, name in _REDUCTIONS.items()},
)
