"""The stored forms of coefficients, indices, matrices and terms. See docs/storage-format.md."""

from __future__ import annotations

from typing import Any

import numpy as np

from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import matrices
from uqty.core.numerics.aliases import Factor, Matrix
from uqty.core.numerics.index import Index, Strided


def terms(dependence: Terms) -> list[list[Any]]:
    """The basis, the coefficient and the index of each term."""
    return [[basis, factor(c), index(rows)] for basis, c, rows in dependence]


def factor(values: Factor) -> Factor:
    """A number or an array, of floats or complex."""
    if type(values) is float:
        return values
    array = np.asarray(values, complex if np.iscomplexobj(values) else float)
    return array if array.ndim else array.item()


def index(rows: Index) -> Any:
    """An array, or the fields of a pattern."""
    if not isinstance(rows, Strided):
        return rows if rows.ndim else index(Strided(int(rows)))
    shape, strides = ([int(n) for n in part] for part in (rows.shape, rows.strides))
    return {"offset": int(rows.offset), "shape": shape, "strides": strides}


def matrix(entries: Matrix) -> Any:
    """An array, or compressed sparse rows."""
    if matrices.is_dense(entries):
        return entries
    if not entries.has_sorted_indices:
        entries = entries.sorted_indices()
    return {"values": entries.data, "columns": entries.indices, "starts": entries.indptr}


def read_index(stored: Any) -> Index:
    """The way back from `index`."""
    return Strided(**stored) if isinstance(stored, dict) else stored.astype(np.intp, copy=False)


def read_terms(stored: list[Any]) -> list[Term]:
    """The way back from `terms`."""
    return [(basis, coefficient, read_index(rows)) for basis, coefficient, rows in stored]
