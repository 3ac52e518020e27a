"""Between the two forms of dependence: a scalar's dict of derivatives, and an array's terms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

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


def _shared_term(key: Key, coefficient: object) -> Term:
    if key.basis is None:
        return Pool((key,)), coefficient, indices.FIRST  # type: ignore[arg-type]
    return key.basis, coefficient, Strided(key.row)


def terms_of_scalar(derivatives: Derivatives) -> Terms:
    """Terms that give every element of an array this scalar's dependence."""
    if len(derivatives) <= EAGER:
        return [_shared_term(key, c) for key, c in derivatives.items() if c != 0]
    return _terms_of_entries([derivatives], (), frozenset())


def terms_of_scalars(elements: Sequence[Derivatives], shape: Shape) -> Terms:
    """The terms of the array that has those elements, in C order."""
    if len(elements) == 1:
        return terms_of_scalar(elements[0])
    uses = Counter(key for element in elements for key in element)
    # An error that most elements share keeps a term of its own, so that it cancels exactly.
    shared = [key for key, count in uses.most_common(EAGER) if count > max(1, len(elements) / 2)]
    columns = [np.reshape([element.get(key, 0.0) for element in elements], shape) for key in shared]
    terms = [_shared_term(key, column) for key, column in zip(shared, columns, strict=True)]
    return [*terms, *_terms_of_entries(elements, shape, frozenset(shared))]


def _terms_of_entries(elements: Sequence[Derivatives], shape: Shape, skip: frozenset[Key]) -> Terms:
    scalars: dict[Key, int] = {}
    found: dict[int | None, tuple[Basis | None, list[int], list[int], list[float]]] = {}
    for position, element in enumerate(elements):
        for key, derivative in element.items():
            if derivative == 0 or key in skip:
                continue
            basis = key.basis
            name = None if basis is None else basis.key
            if name not in found:
                found[name] = (basis, [], [], [])
            _, positions, rows, values = found[name]
            positions.append(position)
            rows.append(scalars.setdefault(key, len(scalars)) if basis is None else key.row)
            values.append(derivative)
    groups = [
        (basis or Pool(list(scalars)), np.array(positions), np.array(rows), np.array(values))  # type: ignore[arg-type]
        for basis, positions, rows, values in found.values()
    ]
    if len(groups) > matrix_form.MAX_BASES:
        groups = _on_few_bases(groups)
    terms: list[Term] = []
    weights = []
    for basis, where, columns, entries in groups:
        slots = np.arange(where.size) - where.searchsorted(where)
        if slots.max() < _MAX_SLOTS:
            for slot in range(slots.max() + 1):
                coefficient, index = np.zeros(shape), np.zeros(shape, np.intp)
                chosen = slots == slot
                coefficient.flat[where[chosen]] = entries[chosen]
                index.flat[where[chosen]] = columns[chosen]
                terms.append((basis, coefficients.compact(coefficient), indices.from_array(index)))
        else:
            size = (len(elements), basis.size)
            weights.append((basis, matrices.from_entries(where, columns, entries, size)))
    with coefficients.quiet():
        return [*terms, *matrix_form.settled(weights, shape)]


def _on_few_bases(
    groups: list[tuple[Basis, Array, Array, Array]],
) -> list[tuple[Basis, Array, Array, Array]]:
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
    own = position[len(position) - array.ndim :]
    return array.item(*(k if n > 1 else 0 for k, n in zip(own, array.shape, strict=True)))  # type: ignore[no-any-return]
