"""The protocol of a basis whose rows are linear in those of another, and its plainest kind."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np

from uqty.core.dependence import stored_fields
from uqty.core.dependence.basis import Basis, serials
from uqty.core.dependence.inputs import Leaf
from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import index as indices
from uqty.core.numerics import matrices, memory_limit
from uqty.core.numerics.aliases import Array, Factor, Matrix
from uqty.core.numerics.index import Index

T = TypeVar("T")
#: For each basis, a matrix with a row for each element and a column for each row of the basis.
Weights: TypeAlias = "list[tuple[Basis, Matrix]]"
#: A new basis, and the old rows that it holds in rising order, or None for all of them.
Cut: TypeAlias = "tuple[Basis, Array | None]"

#: Work is counted in multiply-adds on long arrays. An entry of a sparse matrix costs so many, and
#: so many of a dense matrix product cost one.
SPARSE_COST, DENSE_GAIN = 20, 8
#: A basis this small is stored whole, so that all values which use it share one copy.
ALWAYS_WHOLE = 16


class Memo(dict[int, T]):
    """What was worked out about a basis and a few others. It forgets all when they grow many."""

    def __setitem__(self, key: int, value: T) -> None:
        if len(self) >= 32:
            self.clear()
        super().__setitem__(key, value)


class Derived(Basis):
    """A linear operator A on a source: row i is Σⱼ Aᵢⱼ times row j of the source.

    A is real, and never changes. A kind **must** give two methods, which are enough for every
    answer, at any depth:

    - `apply(columns)`: A @ columns;
    - `apply_transposed(rows)`: rows @ A.

    It **may** give closed forms, which only save time. One that does not apply returns
    `NotImplemented`, and the general routes of `variance/routes.py` take over.

    - `norms`: (Σⱼ |Jᵢⱼ wⱼ|ᵖ)^(1/p) for its Jacobian J on the inputs. `row_std` uses it.
    - `covariance` with another basis. If it declines, the other basis is asked.
    - `entries` of J, `joined` terms, and `plus` for bases that it `is_like`.

    Everything else has a default: the `cost` of a pass, how to `pull` sparse rows, the same rows
    `onto` other inputs, a `cut` to some rows, and the `fields` that are stored.
    """

    #: Whether writing out its rows costs far more than reading them by closed forms.
    is_long = False
    #: Whether `explicit` gives a matrix.
    is_explicit = False

    def __init__(
        self, source: Basis, size: int, stored: int | None = None, step_width: float | None = None
    ) -> None:
        """`step_width` is about how many rows of the source one row uses. The default is all."""
        self.key = serials.next()
        self.source, self.sources = source, (source,)
        self.size = size
        #: About how many coefficients it took to make this basis.
        self.stored = size if stored is None else stored
        self.depth, self.held = source.depth + 1, source.held + self.stored
        self._leaf, self.is_mixed = source.leaf, source.is_mixed
        reach = source.size if step_width is None else max(step_width, 1.0)
        self.width = min(reach * source.width, self._leaf.size)

    @property
    def leaf(self) -> Leaf:
        return self._leaf

    @property
    def on_independent_inputs(self) -> bool:
        """Whether the source's rows are inputs with no correlations."""
        return self.depth == 1 and self._leaf.correlation is None

    # Required

    def apply(self, columns: Array) -> Array:
        """A @ columns, where `columns` has a row for each row of the source."""
        raise NotImplementedError

    def apply_transposed(self, rows: Array) -> Array:
        """rows @ A, where `rows` has a column for each row of this basis."""
        raise NotImplementedError

    # Closed forms

    def norms(self, weights: Array, power: int) -> Array:
        """(Σⱼ |Jᵢⱼ wⱼ|ᵖ)^(1/p) for every row i, with a weight for each input. -1 where unknown."""
        return NotImplemented  # type: ignore[no-any-return]

    def row_std(self, index: Index) -> Factor:
        """The standard uncertainty of those rows. Once all are known, it sets `std`."""
        if self._norms_of_std is None:
            return NotImplemented
        self.std = self._norms_of_std
        return indices.take(self.std, index)

    @cached_property
    def _norms_of_std(self) -> Array | None:
        if self._leaf.correlation is not None:
            return None
        found = self.norms(self._leaf.std, 2)
        return None if found is NotImplemented or (found < 0).any() else found

    def covariance(self, i: Index, other: Basis, j: Index) -> Factor | tuple[Factor, ...]:
        """The covariance of rows `i` with rows `j` of a basis on the same leaf, pair by pair.

        A tuple stands for the product of its factors, and an empty one for zero.
        """
        return NotImplemented

    def entries(self, rows: Array, inputs: Array) -> Array:
        """Jᵢⱼ pair by pair, for rows whose `norms` are known."""
        return NotImplemented  # type: ignore[no-any-return]

    def joined(self, terms: Terms, count: int) -> Iterator[tuple[Array, Terms]]:
        """Sets of the elements of a flat array, each with fewer terms in which less cancels."""
        yield np.arange(count), terms

    def is_like(self, other: Basis) -> bool:
        """Whether another basis is the same step on another operand, so that `plus` applies."""
        return False

    def plus(self, others: list[Any]) -> Derived:
        """The sum of these rows and those of bases like it, as one step on all their operands."""
        raise NotImplementedError

    # Passes

    @property
    def cost(self) -> float:
        """The work of applying it to one column."""
        return 4 * (self.size + self.source.size)

    def explicit(self) -> Matrix | None:
        """A itself, if that takes no more memory than the basis does."""
        return None

    def push(self, *columns: Array, is_rough: bool = False) -> Array:
        """`apply`, for the columns of each source. Rough results are exact beside the largest."""
        return self.apply(*columns)

    def pull(self, weights: Matrix) -> Matrix:
        """`apply_transposed` for sparse rows, or for rows that are not finite."""
        memory_limit.require(self.pull_size(weights))
        return matrices.tidy(np.array(self.apply_transposed(matrices.dense(weights))))

    def pull_size(self, weights: Matrix) -> int:
        """About how many coefficients `pull` would make."""
        return int(weights.shape[0]) * max(self.size, self.source.size)

    def lower(self, weights: Matrix) -> Weights:
        """Weights on these rows as weights on the sources' rows, by the cheaper of the two ways."""
        if self.is_full(weights):
            pulled = self.apply_transposed(matrices.dense(weights))
            return [(self.source, matrices.tidy(pulled))]
        return [(self.source, self.pull(weights))]

    def is_full(self, weights: Matrix) -> bool:
        """Whether a pass over whole rows is the cheaper way to lower those weights."""
        if matrices.is_dense(weights):
            return True
        count = weights.shape[0]
        return bool(
            count * max(self.size, self.sources[0].size) <= 2 * memory_limit.CHUNK
            and count * self.cost < SPARSE_COST * self.pull_size(weights) / 2
            and np.isfinite(weights.data).all()
        )

    # The same rows elsewhere

    def onto(self, source: Basis, rows: Array | None) -> Derived:
        """The same rows on a new source, in which old source row j is `rows[j]`, or j."""
        new = copy.copy(self)
        for name in [
            name for name in vars(new) if isinstance(getattr(type(new), name, 0), cached_property)
        ]:
            delattr(new, name)
        new.std, new.as_result = None, 0
        if rows is not None:
            source = Rows(source, matrices.selection(rows, source.size))
        Derived.__init__(new, source, self.size, self.stored, self.width)
        return new

    def moved(self, homes: list[Cut]) -> Derived:
        """`onto`, with a new home and new rows for each source."""
        return self.onto(*homes[0])

    def on_terms(self, term_for: Callable[[Term], Term]) -> Derived:
        """The same rows, where `term_for` gives another term for any term on a source."""
        size = self.source.size
        basis, coefficient, index = term_for((self.source, 1.0, indices.identity((size,))))
        rows, values = (
            np.broadcast_to(a, size)[:, None] for a in (indices.as_array(index), coefficient)
        )
        return self.onto(Rows(basis, matrices.from_rows(rows, values, basis.size)), None)

    def equals(self, other: Basis) -> bool:
        """Whether another basis is known to have the same rows."""
        return self.key == other.key

    def rows_in(self, whole: Derived) -> Array | None:
        """Where these rows lie in another basis, if this is a `cut` of it."""
        return None

    def uses(self) -> list[tuple[Basis, Index]]:
        """The rows of each source that it depends on."""
        return [(source, indices.identity((source.size,))) for source in self.sources]

    def cut(self, rows: Array) -> Cut:
        """A smaller basis on the same sources that holds those rising rows, or else this one."""
        return self, None

    def fields(self) -> tuple[str, dict[str, Any]]:
        """The kind and the fields that are stored. By default, A is written out."""
        return Rows(
            self.source, self.pull(matrices.selection(np.arange(self.size), self.size))
        ).fields()

    def __copy__(self) -> Derived:
        new = object.__new__(type(self))
        vars(new).update(vars(self))
        return new

    # What the layers above remember

    #: For a single row: how often it was read, until that has paid for a scalar on the inputs.
    as_result: Any = 0
    #: How many scalars have been read that rest on it.
    reads = 0

    @cached_property
    def tables(self) -> Memo[Matrix | float]:
        """By another's key: the covariance of all rows, or what doing without it has cost."""
        return Memo()

    @cached_property
    def on_variates(self) -> Memo[Basis]:
        """The same rows on independent variates, by their key."""
        return Memo()

    @cached_property
    def cuts(self) -> dict[int, Cut | None]:
        """Cuts that many stored elements share. That for -1 is the whole, on a cut source."""
        return {}


class Rows(Derived):
    """Rows given by a dense or sparse matrix."""

    is_explicit = True
    #: For rows that only bring derivatives into the range of floats: their factor and origins.
    rescaling: tuple[float, Array] | None = None

    def __init__(self, source: Basis, matrix: Matrix) -> None:
        stored = matrices.stored(matrix)
        super().__init__(source, matrix.shape[0], stored, stored / matrix.shape[0])
        self.matrix = matrix

    def apply(self, columns: Array) -> Array:
        return matrices.dense(matrices.product(self.matrix, matrices.tidy(columns)))

    def apply_transposed(self, rows: Array) -> Array:
        return matrices.dense(self.pull(matrices.tidy(rows)))

    @property
    def cost(self) -> float:
        return 2 * self.size + self.stored / (DENSE_GAIN if matrices.is_dense(self.matrix) else 0.5)

    def explicit(self) -> Matrix:
        return self.matrix

    def pull(self, weights: Matrix) -> Matrix:
        return matrices.product(weights, self.matrix)

    def pull_size(self, weights: Matrix) -> int:
        return matrices.product_size(weights, self.matrix)

    def lower(self, weights: Matrix) -> Weights:
        return [(self.source, self.pull(weights))]

    def onto(self, source: Basis, rows: Array | None) -> Rows:
        if rows is None:
            return Rows(source, self.matrix)
        return Rows(source, matrices.renumbered(self.matrix, rows, source.size))

    def on_terms(self, term_for: Callable[[Term], Term]) -> Derived:
        whole: Term = (self.source, 1.0, indices.identity((self.source.size,)))
        basis, coefficient, index = term_for(whole)
        if basis.depth:
            return self.onto(basis, None)
        scaled = matrices.scaled_columns(
            self.matrix, np.broadcast_to(coefficient, self.source.size)
        )
        rows = np.broadcast_to(indices.as_array(index), self.source.size)
        return Rows(basis, matrices.renumbered(scaled, rows, basis.size))

    def uses(self) -> list[tuple[Basis, Index]]:
        used = matrices.used_columns(self.matrix)
        return [(self.source, used if used.size else indices.FIRST)]

    def cut(self, rows: Array) -> Cut:
        return written_cut(self, rows)

    def fields(self) -> tuple[str, dict[str, Any]]:
        return "rows", {"source": self.source, "matrix": stored_fields.matrix(self.matrix)}


def written_cut(basis: Derived, rows: Array) -> Cut:
    """Those rows, written out on the source. A single long one is remembered."""
    is_shared = rows.size == 1 and basis.width > ALWAYS_WHOLE
    if is_shared and (known := basis.cuts.get(int(rows[0]))):
        return known
    with np.errstate(all="ignore"):
        cut = Rows(basis.source, basis.pull(matrices.selection(rows, basis.size))), rows
    if is_shared:
        basis.cuts[int(rows[0])] = cut
    return cut
