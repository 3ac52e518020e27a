"""The stored fields of values, inputs and bases, and how each is made from them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from uqty.core.bases.deferred import Deferred
from uqty.core.bases.filters.basis import Filtered
from uqty.core.bases.fourier.basis import Fourier
from uqty.core.bases.reduction import Reduction
from uqty.core.bases.running.basis import Running
from uqty.core.bases.sums import Sums
from uqty.core.dependence import graph, stored_fields
from uqty.core.dependence.basis import Basis, Key, below
from uqty.core.dependence.derived import Derived, Rows
from uqty.core.dependence.inputs import Block, Input, Pool
from uqty.core.dependence.pickling import BUILDERS, Fields, describe
from uqty.core.dependence.trimming import trimmed
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor
from uqty.core.numerics.index import Strided
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.scalar.complex import UComplex
from uqty.core.values.scalar.real import UFloat, from_derivatives

_SHORT_CHAIN = 16


@describe.register
def _describe_ufloat(x: UFloat) -> tuple[str, Fields]:
    return "ufloat", {"nominal": float(x._n), **_describe_derivatives(x._derivatives())}


@describe.register
def _describe_ucomplex(z: UComplex) -> tuple[str, Fields]:
    return "ucomplex", {"real": z.real, "imag": z.imag}


@describe.register
def _describe_uarray(array: UArray) -> tuple[str, Fields]:
    value = array._now()
    terms = trimmed(value.terms)
    fields = {"nominal": value.nominal, "terms": stored_fields.terms(terms)}
    return "uarray", _with_chain([term[0] for term in terms], fields)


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
def _describe_derived(basis: Derived) -> tuple[str, Fields]:
    kind, fields = basis.fields()
    return kind, {"identity": basis.key, **fields}


def _with_chain(bases: list[Basis], fields: Fields) -> Fields:
    """The fields, after all bases of a long chain from the bottom up, or pickle would recurse."""
    is_long = any(basis.depth > _SHORT_CHAIN for basis in bases)
    return {"chain": below(bases), **fields} if is_long else fields


def _describe_inputs(identity: int, made: Input | Block, std: Factor) -> Fields:
    return {
        "identity": identity,
        "nominal": made.nominal,
        "std": std,
        "tag": made.tag,
        "distribution": made.distribution,
        "dof": stored_fields.factor(made.dof),
    }


def _describe_derivatives(derivatives: dict[Key, float]) -> Fields:
    inputs = [[key, float(c)] for key, c in derivatives.items() if key.basis is None]
    terms = [(key.basis, c, Strided(key.row)) for key, c in derivatives.items() if key.basis]
    rows: list[Any] = [
        [basis, float(c), int(indices.as_array(index))] for basis, c, index in trimmed(terms)
    ]
    return _with_chain([row[0] for row in rows], {"inputs": inputs, "rows": rows})


def _ufloat(nominal: float, inputs: list[Any], rows: list[Any], chain: Any = ()) -> UFloat:
    on_rows = [(basis.row_key(row), derivative) for basis, derivative, row in rows]
    return from_derivatives(nominal, graph.from_entries([*inputs, *on_rows]))


def _uarray(nominal: Array, terms: list[Any], chain: Any = ()) -> UArray:
    return wrapped(Value(nominal, stored_fields.read_terms(terms)))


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
    return _keyed(
        kind(source, coefficient, stored_fields.read_index(index), tuple(shape), tuple(axes)),
        identity,
    )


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
    deferred=lambda identity, terms, shape: _keyed(
        Deferred(stored_fields.read_terms(terms), tuple(shape)), identity
    ),
    **{kind.KIND: partial(_reduction, kind) for kind in (Sums, Running, Fourier)},
)
