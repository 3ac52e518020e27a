"""What is stored of each object: a kind and named fields, with no module path in them.

Fields hold numbers, text, tags, ndarrays, lists, dicts and other stored objects. A pickle is a
call of `uqty._restore(VERSION, kind, fields)`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from uqty.core import factors, matrices
from uqty.core import index as indices
from uqty.core.aliases import Array, Matrix
from uqty.core.array import UArray, wrapped
from uqty.core.basis import Basis, Key
from uqty.core.complex_scalar import UComplex
from uqty.core.derived import Derived, Reduction, Rows, Running, Sums
from uqty.core.fourier import Fourier
from uqty.core.index import Index, Strided
from uqty.core.inputs import Block, Input, Leaf, Pool, part_of
from uqty.core.scalar import UFloat, from_derivatives
from uqty.core.terms import Term, Terms
from uqty.core.value import Value

VERSION = 1
Fields = dict[str, Any]

_INPUT_FIELDS = ("nominal", "std", "tag", "distribution", "dof")
_BLOCK_FIELDS = (*_INPUT_FIELDS, "shape", "tags", "joint", "correlation", "origin", "positions")
_REDUCTIONS: dict[type[Reduction], str] = {Sums: "sums", Running: "running", Fourier: "fourier"}
#: A basis this small is stored whole, so that all values which use it share one copy.
_ALWAYS_WHOLE = 16


def reduce(item: Any) -> tuple[Any, ...]:
    """What pickle stores."""
    return _restore, (VERSION, *describe(item))


def describe(item: Any) -> tuple[str, Fields]:
    """The kind and the fields of a value, an input or a basis."""
    if isinstance(item, UFloat):
        return "ufloat", {"nominal": item._n, **_describe_derivatives(item._derivatives())}
    if isinstance(item, UComplex):
        return "ucomplex", {"real": item.real, "imag": item.imag}
    if isinstance(item, UArray):
        value = item._now()
        terms = [[b, c, _describe_index(i)] for b, c, i in _trimmed(value.terms)]
        return "uarray", {"nominal": value.nominal, "terms": terms}
    if isinstance(item, Input):
        return "input", {"origin": int(item), **{k: getattr(item, k) for k in _INPUT_FIELDS}}
    if isinstance(item, Block):
        fields = {name: getattr(item, name) for name in _BLOCK_FIELDS}
        return "block", fields | {"std": factors.compact(item.std), "shape": list(item.shape)}
    if isinstance(item, Pool):
        return "pool", {"key": item.key, "inputs": list(item.inputs), "blocks": list(item.blocks)}
    fields = {"key": item.key, "source": item.source}
    if isinstance(item, Rows):
        return "rows", fields | {"matrix": _describe_matrix(item.matrix)}
    fields |= {"coefficient": item.coefficient, "index": _describe_index(item.index)}
    kind = _REDUCTIONS[type(item)]
    return kind, fields | {"shape": list(item.shape), "axes": list(item.axes)}


def _describe_derivatives(derivatives: dict[Key, float]) -> Fields:
    inputs = [[key, c] for key, c in derivatives.items() if key.basis is None]
    terms = [(key.basis, c, Strided(key.row)) for key, c in derivatives.items() if key.basis]
    rows = [[basis, c, int(indices.as_array(index))] for basis, c, index in _trimmed(terms)]
    return {"inputs": inputs, "rows": rows}


def _describe_index(index: Index) -> Any:
    if isinstance(index, Strided):
        return {"offset": index.offset, "shape": list(index.shape), "strides": list(index.strides)}
    return index


def _describe_matrix(matrix: Matrix) -> Any:
    if matrices.is_dense(matrix):
        return matrix
    parts = {"values": matrix.data, "columns": matrix.indices, "starts": matrix.indptr}
    return {"shape": [int(n) for n in matrix.shape], **parts}


def _trimmed(terms: Terms) -> list[Term]:
    """The same terms on bases cut down to the rows in use, where that is at most half of them."""
    groups: dict[int, list[Term]] = {}
    for term in terms:
        groups.setdefault(term[0].key, []).append(term)
    result: list[Term] = []
    for group in groups.values():
        basis, rows = _cut(group[0][0], [index for _, _, index in group])
        for _, coefficient, index in group:
            if rows is not None:
                index = _among(rows, index)
            result.append((basis, coefficient, index))
    return result


def _among(rows: Array, index: Index) -> Index:
    if isinstance(index, Strided) and rows[-1] - rows[0] == rows.size - 1:
        return Strided(index.offset - int(rows[0]), index.shape, index.strides)
    return indices.from_array(np.asarray(rows.searchsorted(indices.as_array(index))))


def _cut(basis: Basis, used: list[Index]) -> tuple[Basis, Array | None]:
    """A basis that holds what those indices need, and the old rows in it, or None for all."""
    covers = max(np.prod(index.shape) for index in used)
    if basis.depth == 0 and (basis.size <= _ALWAYS_WHOLE or covers == basis.size):
        return basis, None
    rows = np.unique(np.concatenate([indices.as_array(index).ravel() for index in used]))
    if isinstance(basis, Leaf):
        return (basis, None) if 2 * rows.size > basis.size else _cut_leaf(basis, rows)
    assert isinstance(basis, Derived)
    if 2 * rows.size <= basis.size:
        chosen = matrices.selection(rows, basis.size)
        if 2 * basis.pull_size(chosen) <= basis.stored:
            with factors.quiet():
                return _on_cut_source(Rows(basis.source, basis.pull(chosen))), rows
    return _on_cut_source(basis), None


def _on_cut_source(basis: Derived) -> Derived:
    """The same rows on a source that is cut down. Values that share the basis share the result."""
    if ("cut", 0) not in basis.notes:
        if isinstance(basis, Reduction):
            used = basis.index
        else:
            assert isinstance(basis, Rows)
            used = np.append(matrices.used_columns(basis.matrix), [] if basis.stored else [0])
            used = used.astype(np.intp) if used.size else np.zeros(1, np.intp)
        source, rows = _cut(basis.source, [used])
        cut = None
        if source is not basis.source:
            columns = None if rows is None else np.zeros(basis.source.size, np.intp)
            if rows is not None and columns is not None:
                columns[rows] = np.arange(rows.size)
            cut = basis.onto(source, columns)
            cut.key = basis.key
        basis.notes["cut", 0] = cut
    return basis.notes.get(("cut", 0)) or basis


def _cut_leaf(leaf: Leaf, rows: Array) -> tuple[Basis, Array]:
    kept = [rows[rows < len(leaf.inputs)]]
    inputs = [leaf.inputs[row] for row in kept[0].tolist()]
    blocks = []
    for block, span in leaf.spans():
        own = rows[slice(*rows.searchsorted([span.start, span.stop]))] - span.start
        if own.size:
            is_whole = block.correlation is not None or own.size == block.size
            blocks.append(block if is_whole else part_of([block], own))
            kept.append(np.arange(span.start, span.stop) if is_whole else own + span.start)
    part = blocks[0] if len(blocks) == 1 and not inputs else Pool(inputs, blocks)
    return part, np.concatenate(kept)


def _restore(version: int, kind: str, fields: Fields) -> Any:
    """Rebuild a stored object. Pickles name this function, so it stays `uqty._restore`."""
    if version != VERSION:
        raise ValueError(f"this value has storage format {version}, which needs a newer uqty")
    return _BUILDERS[kind](**fields)


_restore.__module__ = "uqty"


def _index(index: Any) -> Index:
    return Strided(**index) if isinstance(index, dict) else index


def _ufloat(nominal: float, inputs: list[Any], rows: list[Any]) -> UFloat:
    on_rows = {basis.row_key(row): derivative for basis, derivative, row in rows}
    return from_derivatives(nominal, dict(inputs) | on_rows)


def _uarray(nominal: Array, terms: list[Any]) -> UArray:
    return wrapped(Value(nominal, [(basis, c, _index(index)) for basis, c, index in terms]))


def _input(origin: int, **fields: Any) -> Input:
    key = Input(origin)
    for name in _INPUT_FIELDS:
        setattr(key, name, fields[name])
    return key


def _block(nominal: Array, std: Any, shape: list[int], **fields: Any) -> Block:
    return Block(nominal, factors.stretched(std, nominal.shape), tuple(shape), **fields)


def _keyed(basis: Basis, key: int) -> Basis:
    basis.key = key
    return basis


def _rows(key: int, source: Basis, matrix: Any) -> Basis:
    if isinstance(matrix, dict):
        parts = (matrix["values"], matrix["columns"], matrix["starts"])
        matrix = matrices.sparse(parts, shape=tuple(matrix["shape"]))
    return _keyed(Rows(source, matrix), key)


def _reduction(kind: type[Reduction]) -> Callable[..., Basis]:
    def build(
        key: int, source: Basis, coefficient: Any, index: Any, shape: Any, axes: Any
    ) -> Basis:
        return _keyed(kind(source, coefficient, _index(index), tuple(shape), tuple(axes)), key)

    return build


_BUILDERS: dict[str, Callable[..., Any]] = {
    "ufloat": _ufloat,
    "ucomplex": UComplex,
    "uarray": _uarray,
    "input": _input,
    "block": _block,
    "pool": lambda key, inputs, blocks: _keyed(Pool(inputs, blocks), key),
    "rows": _rows,
    **{name: _reduction(kind) for kind, name in _REDUCTIONS.items()},
}
