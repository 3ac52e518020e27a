"""Sort terms into families that share inputs. Different families are independent."""

from __future__ import annotations

from collections.abc import Sequence

from uqty.core.dependence.basis import below
from uqty.core.dependence.derived import Cut, Derived
from uqty.core.dependence.inputs import Block, Leaf, places, pooled
from uqty.core.dependence.terms import Term, Terms, merged
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array


def families(*sides: Terms) -> list[list[list[Term]]]:
    """For each family, the terms that each side has in it, all ending in one and the same leaf."""
    by_leaf: dict[int, tuple[Leaf, list[list[Term]]]] = {}
    for k, side in enumerate(sides):
        for term in side:
            leaf = term[0].leaf
            if leaf.key not in by_leaf:
                by_leaf[leaf.key] = (leaf, [[] for _ in sides])
            by_leaf[leaf.key][1][k].append(term)
    result = []
    for group in _overlapping([leaf for leaf, _ in by_leaf.values()]):
        if len(group) == 1:
            family = [on_own_leaf(side) for side in by_leaf[group[0].key][1]]
        else:
            pool, new_rows = pooled(group)
            family = [[] for _ in sides]
            for leaf, rows in zip(group, new_rows, strict=True):
                for side, terms in zip(family, by_leaf[leaf.key][1], strict=True):
                    side += rebased(terms, pool, rows)
        result.append([side if len(side) < 2 else _without_twins(side) for side in family])
    return result


def _overlapping(leaves: Sequence[Leaf]) -> list[list[Leaf]]:
    if len(leaves) < 2 or all(type(leaf) is Block and leaf.positions is None for leaf in leaves):
        return [[leaf] for leaf in leaves]
    single: dict[int, list[Leaf]] = {}
    mixed: list[tuple[frozenset[int], list[Leaf]]] = []
    for leaf in leaves:
        if len(leaf.origins) == 1:
            single.setdefault(next(iter(leaf.origins)), []).append(leaf)
            continue
        origins, members, apart = leaf.origins, [leaf], []
        for other in mixed:
            if leaf.origins.isdisjoint(other[0]):
                apart.append(other)
            else:
                origins, members = origins | other[0], members + other[1]
        mixed = [*apart, (origins, members)]
    for origins, members in mixed:
        for origin in [origin for origin in single if origin in origins]:
            members += single.pop(origin)
    return [*single.values(), *(members for _, members in mixed)]


def on_own_leaf(terms: Terms) -> list[Term]:
    """Terms with one `leaf`, so that all their chains really end in it."""
    if any(term[0].is_mixed for term in terms):
        return rebased(terms, terms[0][0].leaf, None)
    return terms if type(terms) is list else list(terms)


def rebased(terms: Terms, leaf: Leaf, rows: Array | None) -> list[Term]:
    """Terms that end in one leaf, moved to another in which old row j is `rows[j]`, or j."""
    if not terms or (terms[0][0].leaf.key == leaf.key and not any(t[0].is_mixed for t in terms)):
        return list(terms)
    old, bases = terms[0][0].leaf, below(term[0] for term in terms)
    homes: dict[int, Cut] = {old.key: (leaf, rows)}
    if parts := [basis.leaf for basis in bases if not basis.depth and basis.key != old.key]:
        for part, own in zip(parts, places(old, parts), strict=True):
            homes[part.key] = leaf, own if rows is None else rows[own]
    for basis in bases:
        if isinstance(basis, Derived):
            homes[basis.key] = basis.moved([homes[source.key] for source in basis.sources]), None
    return [at_home(term, homes[term[0].key]) for term in terms]


def at_home(term: Term, home: Cut) -> Term:
    """The term on a basis in which old row j is `rows[j]`, or j."""
    basis, rows = home
    return basis, term[1], term[2] if rows is None else indices.mapped(term[2], rows)


def _without_twins(terms: list[Term]) -> list[Term]:
    """Merge terms, counting a reduction that was done twice as one basis."""
    seen: list[Derived] = []
    result = []
    for basis, coefficient, index in _on_whole_bases(terms):
        if isinstance(basis, Derived):
            twin = next((other for other in seen[-8:] if other.equals(basis)), None)
            if twin is None:
                seen.append(basis)
            basis = twin or basis
        result.append((basis, coefficient, index))
    return merged(result)


def _on_whole_bases(terms: list[Term]) -> list[Term]:
    """Move terms from rows that were cut out for storage to the basis that they came from."""
    long = {b.key: b for b, _, _ in terms if isinstance(b, Derived) and b.is_long}
    if len(long) < 2:
        return terms
    whole = max(long.values(), key=lambda basis: basis.stored)
    homes = {key: b.rows_in(whole) for key, b in long.items() if 2 * b.stored <= whole.stored}
    return [
        (basis, c, index)
        if (rows := homes.get(basis.key)) is None
        else (whole, c, indices.mapped(index, rows))
        for basis, c, index in terms
    ]
