"""Between the two forms of dependence: a scalar's dict of derivatives, and an array's terms."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, chain, compress, repeat
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np

from uqty.core.dependence import matrix_form
from uqty.core.dependence.basis import Basis, Key
from uqty.core.dependence.graph import EAGER, Derivatives
from uqty.core.dependence.inputs import Pool
from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import coefficients, matrices
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Shape
from uqty.core.numerics.index import Strided

#: If no element uses more rows of a basis than this, each row gets a term and needs no matrix.
_MAX_SLOTS = 4
_BASIS, _ROW = attrgetter("basis"), attrgetter("row")
#: A basis, and the position, the row and the value of each derivative with respect to it.
_Group: TypeAlias = tuple[Basis, Array, Array, Array]


def _shared_term(key: Key, coefficient: object) -> Term:
    if key.basis is None:
        return Pool((key,)), coefficient, indices.FIRST  # type: ignore[arg-type]
    return key.basis, coefficient, Strided(key.row)


def terms_of_scalar(derivatives: Derivatives) -> Terms:
    """Terms that give every element of an array this scalar's dependence."""
    if len(derivatives) <= EAGER:
        return [_shared_term(key, c) for key, c in derivatives.items() if c != 0]
    values = np.fromiter(derivatives.values(), float, len(derivatives))
    return _terms_by_basis(list(derivatives), np.zeros(values.size, np.intp), values, ())


def terms_of_scalars(elements: Sequence[Derivatives], shape: Shape) -> Terms:
    """The terms of the array that has those elements, in C order."""
    if len(elements) == 1:
        return terms_of_scalar(elements[0])
    keys = list(chain.from_iterable(elements))
    values = np.fromiter(chain.from_iterable(map(dict.values, elements)), float, len(keys))
    where = np.arange(len(elements)).repeat(np.fromiter(map(len, elements), np.intp, len(elements)))
    return terms_of_entries(keys, where, values, shape)


def terms_of_entries(keys: list[Key], where: Array, values: Array, shape: Shape) -> Terms:
    """The terms of an array from each derivative's key, rising position and value."""
    size = math.prod(shape)
    uses, most = Counter(keys), max(1, size / 2)
    if max(uses.values(), default=0) <= most:
        return _terms_by_basis(keys, where, values, shape)
    # An error that most elements share keeps a term of its own, so that it cancels exactly.
    common = sorted((key for key in uses if uses[key] > most), key=uses.__getitem__, reverse=True)
    shared = dict(zip(common, range(EAGER), strict=False))
    slots = np.fromiter(map(shared.get, keys, repeat(len(shared))), np.intp, len(keys))
    columns = np.zeros((len(shared) + 1, size))
    columns[slots, where] = values
    terms = [_shared_term(key, columns[slot].reshape(shape)) for key, slot in shared.items()]
    rest = np.where(slots == len(shared), values, 0.0)
    return [*terms, *_terms_by_basis(keys, where, rest, shape)]


def _terms_by_basis(keys: list[Key], where: Array, values: Array, shape: Shape) -> Terms:
    if np.count_nonzero(values) < len(keys):
        kept = values != 0
        keys, where, values = list(compress(keys, kept.tolist())), where[kept], values[kept]
    groups = _grouped(keys, where, values)
    if len(groups) > matrix_form.MAX_BASES:
        groups = _on_few_bases(groups)
    size = math.prod(shape)
    terms: list[Term] = []
    weights = []
    for basis, where, rows, values in groups:
        slots = np.arange(where.size) - where.searchsorted(where)
        if (count := int(slots.max()) + 1) > _MAX_SLOTS:
            weights.append((basis, matrices.from_entries(where, rows, values, (size, basis.size))))
            continue
        factors, index = np.zeros((count, size)), np.zeros((count, size), np.intp)
        factors[slots, where], index[slots, where] = values, rows
        for slot in range(count):
            coefficient = coefficients.compact(factors[slot].reshape(shape))
            terms.append((basis, coefficient, indices.from_array(index[slot].reshape(shape))))
    if weights:
        with coefficients.quiet():
            terms += matrix_form.settled(weights, shape)
    return terms


def _grouped(keys: list[Key], where: Array, values: Array) -> list[_Group]:
    """The entries of each basis, with their rows. Scalar inputs get a pool for a basis."""
    bases = list(map(_BASIS, keys))
    rows = np.fromiter(map(_ROW, keys), np.intp, len(keys))
    labels: dict[Basis | None, Any] = dict.fromkeys(bases)
    homes: dict[int | None, tuple[int, Any]] = {}
    for basis in labels:
        name = None if basis is None else basis.key
        labels[basis] = homes.setdefault(name, (len(homes), basis))[0]
    if None in homes:
        inputs: dict[Any, int] = {}
        own = [k for k, basis in enumerate(bases) if basis is None]
        rows.put(own, [inputs.setdefault(keys[k], len(inputs)) for k in own])
        homes[None] = (labels[None], Pool(list(inputs)))
    if len(homes) < 2:
        return [(basis, where, rows, values) for _, basis in homes.values()]
    group = np.fromiter(map(labels.get, bases), np.intp, len(keys))
    order, ends = group.argsort(kind="stable"), [0, *accumulate(np.bincount(group).tolist())]
    where, rows, values = where[order], rows[order], values[order]
    return [
        (basis, where[span], rows[span], values[span])
        for (_, basis), span in zip(homes.values(), map(slice, ends, ends[1:]), strict=True)
    ]


def _on_few_bases(groups: list[_Group]) -> list[_Group]:
    homes = matrix_form.joined(group[0] for group in groups)
    moved: dict[int, tuple[Basis, list[tuple[Array, Array, Array]]]] = {}
    for basis, positions, rows, values in groups:
        home, new_rows = homes.get(basis.key, (basis, None))
        rows = rows if new_rows is None else new_rows[rows]
        moved.setdefault(home.key, (home, []))[1].append((positions, rows, values))
    result = []
    for home, parts in moved.values():
        positions, rows, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(positions, kind="stable")
        result.append((home, positions[order], rows[order], values[order]))
    return result


def derivatives_at(terms: Terms, position: Sequence[int]) -> Derivatives:
    """The dependence of the one element at that position, which has no negative entries."""
    derivatives: Derivatives = {}
    for basis, coefficient, index in terms:
        if type(coefficient) is np.ndarray:
            coefficient = _entry(coefficient, position)
        if coefficient != 0:
            row = index.at(position) if isinstance(index, Strided) else _entry(index, position)
            key = basis.row_key(row)
            derivatives[key] = derivatives.get(key, 0.0) + float(coefficient)
    return derivatives


def _entry(array: Array, position: Sequence[int]) -> int:
    if array.ndim == 1:
        return array.item(position[-1] if array.size > 1 else 0)  # type: ignore[no-any-return]
    if array.ndim == len(position) and 1 not in array.shape:
        return array.item(*position)  # type: ignore[no-any-return]
    own = position[len(position) - array.ndim :]
    return array.item(*(k if n > 1 else 0 for k, n in zip(own, array.shape, strict=True)))  # type: ignore[no-any-return]
