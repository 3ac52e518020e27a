"""Between the two forms of dependence: a scalar's dict of derivatives, and an array's terms."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, chain
from operator import attrgetter
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from uqty.core.dependence import matrix_form
from uqty.core.dependence.basis import Basis, Key
from uqty.core.dependence.graph import EAGER, Derivatives
from uqty.core.dependence.inputs import Pool
from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array, Factor, Shape
from uqty.core.numerics.index import Strided

#: If no element uses more rows of a basis than this, each row gets a term and needs no matrix.
_MAX_SLOTS = 4
#: The most bytes that one derivative takes on its way from a scalar to terms.
ENTRY_BYTES = 80
#: A basis, and the position, the row and the value of each derivative with respect to it.
_Group: TypeAlias = tuple[Basis, Array, Array, Array]


class Entries(NamedTuple):
    """The derivatives of many scalars, in columns. Each source is a basis or a scalar input."""

    #: For each source, one key that belongs to it.
    samples: list[Key]
    sources: Array
    rows: Array
    #: The number of each derivative's scalar, which never falls.
    where: Array
    values: Array

    def only(self, kept: Array) -> Entries:
        """The derivatives that a mask selects."""
        return Entries(self.samples, *(column[kept] for column in self[1:]))


def _shared_term(sample: Key, row: int, coefficient: Factor) -> Term:
    if sample.basis is None:
        return Pool((sample,)), coefficient, indices.FIRST  # type: ignore[arg-type]
    return sample.basis, coefficient, Strided(row)


def terms_of_scalar(derivatives: Derivatives) -> Terms:
    """Terms that give every element of an array this scalar's dependence."""
    if len(derivatives) <= EAGER:
        return [_shared_term(key, key.row, c) for key, c in derivatives.items() if c != 0]
    values = np.fromiter(derivatives.values(), float, len(derivatives))
    return _terms_by_basis(_entries(list(derivatives), np.zeros(values.size, np.intp), values), ())


def terms_of_scalars(elements: Sequence[Derivatives], shape: Shape) -> Terms:
    """The terms of the array that has those elements, in C order."""
    if len(elements) == 1:
        return terms_of_scalar(elements[0])
    memory_limit.require(sum(map(len, elements)), ENTRY_BYTES)
    keys = list(chain.from_iterable(elements))
    uses, most = Counter(keys), max(1, len(elements) // 2)
    # An error that most elements share keeps a term of its own, so that it cancels exactly.
    common = [key for key, count in uses.items() if count > most]
    shared = sorted(common, key=uses.__getitem__, reverse=True)[:EAGER]
    columns = [np.array([element.get(key, 0.0) for element in elements]) for key in shared]
    terms = [
        _shared_term(key, key.row, column.reshape(shape))
        for key, column in zip(shared, columns, strict=True)
    ]
    if len(shared) == len(uses):
        return terms
    values = np.fromiter(chain.from_iterable(map(dict.values, elements)), float, len(keys))
    if shared:
        values[np.fromiter(map(set(shared).__contains__, keys), bool, len(keys))] = 0
    where = np.arange(len(elements)).repeat(np.fromiter(map(len, elements), np.intp, len(elements)))
    return [*terms, *_terms_by_basis(_entries(keys, where, values), shape)]


def _entries(keys: list[Key], where: Array, values: Array) -> Entries:
    names: dict[int, int] = {}
    sources = [names.setdefault(k if k.basis is None else k.basis.key, len(names)) for k in keys]
    samples = list(dict(zip(sources, keys, strict=True)).values())
    rows = np.fromiter(map(attrgetter("row"), keys), np.intp, len(keys))
    return Entries(samples, np.array(sources, np.intp), rows, where, values)


def terms_of_entries(entries: Entries, shape: Shape) -> Terms:
    """As `terms_of_scalars`, from derivatives that are in columns already. It uses them up."""
    size, count = math.prod(shape), len(entries.samples)
    codes = matrices.cells(entries.rows, count, entries.sources)
    ranked, most = np.sort(codes), max(1, size // 2)
    common = ranked[most:][ranked[most:] == ranked[:-most]]
    terms = []
    for code, _ in Counter(common.tolist()).most_common(EAGER):
        (row, source), own, column = divmod(code, count), codes == code, np.zeros(size)
        column[entries.where[own]] = entries.values[own]
        entries.values[own] = 0
        terms.append(_shared_term(entries.samples[source], row, column.reshape(shape)))
    return [*terms, *_terms_by_basis(entries, shape)]


def _terms_by_basis(entries: Entries, shape: Shape) -> Terms:
    if not (count := np.count_nonzero(entries.values)):
        return []
    groups = _grouped(entries.only(entries.values != 0) if count < len(entries.rows) else entries)
    if len(groups) > matrix_form.MAX_BASES:
        groups = _on_few_bases(groups)
    size = math.prod(shape)
    terms: list[Term] = []
    weights = []
    for basis, where, rows, values in groups:
        slots = np.arange(where.size) - where.searchsorted(where)
        if (depth := slots.item(slots.argmax()) + 1) > _MAX_SLOTS:
            weights.append((basis, matrices.from_entries(where, rows, values, (size, basis.size))))
            continue
        factors, index = np.zeros((depth, size)), np.zeros((depth, size), np.intp)
        factors[slots, where], index[slots, where] = values, rows
        for slot in range(depth):
            coefficient = coefficients.compact(factors[slot].reshape(shape))
            terms.append((basis, coefficient, indices.from_array(index[slot].reshape(shape))))
    if weights:
        with coefficients.quiet():
            terms += matrix_form.settled(weights, shape)
    return terms


def _grouped(entries: Entries) -> list[_Group]:
    """The entries of each basis. The scalar inputs get one pool for a basis."""
    samples, sources, rows, where, values = entries
    used = np.bincount(sources).nonzero()[0]
    bases: dict[int, Any] = {source: samples[source].basis for source in used.tolist()}
    if inputs := [source for source, basis in bases.items() if basis is None]:
        pool = Pool([samples[source] for source in inputs])  # type: ignore[misc]
        if len(inputs) == len(bases):
            return [(pool, where, used.searchsorted(sources), values)]
        places = np.full(len(samples), -1)
        places[inputs] = np.arange(len(inputs))
        is_input = places[sources] >= 0
        rows = np.where(is_input, places[sources], rows)
        sources = np.where(is_input, inputs[0], sources)
        bases[inputs[0]] = pool
    if len(bases) == 1:
        return [(basis, where, rows, values) for basis in bases.values()]
    order, ends = sources.argsort(kind="stable"), [0, *accumulate(np.bincount(sources).tolist())]
    where, rows, values = where[order], rows[order], values[order]
    spans = [(b, slice(ends[k], ends[k + 1])) for k, b in bases.items() if b is not None]
    return [(basis, where[span], rows[span], values[span]) for basis, span in spans]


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
