"""Sort the errors of a flat array: those of one element, a few that are shared, and the rest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uqty.core.dependence import expansion, inputs, terms
from uqty.core.dependence.derived import Rows
from uqty.core.dependence.independence import families
from uqty.core.dependence.inputs import Leaf
from uqty.core.dependence.terms import Term, Terms
from uqty.core.numerics import coefficients, matrices, memory_limit
from uqty.core.numerics import index as indices
from uqty.core.numerics.aliases import Array
from uqty.core.values.array.uarray import UArray, wrapped
from uqty.core.values.array.value import Value
from uqty.core.values.covariance import correlation_matrix
from uqty.core.values.create import new_inputs
from uqty.core.variance import closed_forms, from_terms
from uqty.estimation.arguments import length

#: A dense covariance of more points is not formed, unless the user gave it as a matrix.
MAX_DENSE = 3000
#: The most shared errors that are worth keeping apart from a dense matrix.
MAX_SHARED = 500
#: Beyond this many, the dense matrix is quicker if they are over half as many as the elements.
_FEW_SHARED = 32
#: The most shared errors that are looked for in a covariance matrix.
_MAX_HIDDEN = 6
#: The correlation between own errors that the rounding of a printed matrix may leave.
_LEFT_OVER = 0.05
#: The bytes that sorting one derivative into own and shared errors takes.
_ENTRY_BYTES = 64


@dataclass(frozen=True)
class Components:
    """The terms of a flat array, in three kinds."""

    nominal: Array
    #: Errors that only one element has.
    own: Terms
    #: A term for each shared error. Its coefficients, times that error's size, are its *load*.
    shared: Terms
    #: Any other pattern, such as that of a filter or of a dense matrix.
    rest: Terms
    #: The shared errors that may be made of the others, as in `x / x.sum()`.
    coupled: Terms
    #: The value that was sorted, which may know its uncertainties already.
    whole: Value | None = None

    @classmethod
    def of(cls, value: Value) -> Components:
        """The components of a flat value."""
        count = value.nominal.size
        own: list[Term] = []
        shared: list[Term] = []
        rest: list[Term] = []
        coupled: list[Term] = []
        for (family,) in families(value.terms):
            constant = [term for term in family if indices.is_constant(term[2])]
            shared += constant
            if varying := [term for term in family if not indices.is_constant(term[2])]:
                coupled += constant
                parts = own_and_shared(varying, count)
                if parts is None or len(parts[1]) > max(_FEW_SHARED * bool(parts[0]), count // 2):
                    rest += varying
                else:
                    own += parts[0]
                    shared += parts[1]
        return cls(value.nominal, own, shared, rest, coupled, value)

    @property
    def has_low_rank(self) -> bool:
        """Whether there are only own errors and a few shared ones."""
        most = min(MAX_SHARED, max(_FEW_SHARED, self.nominal.size // 2))
        return not self.rest and len(self.shared) <= most

    @property
    def has_only_shared(self) -> bool:
        """Whether there are only shared errors, and fewer of them than elements."""
        is_few = not self.rest and 0 < len(self.shared) < self.nominal.size
        return is_few and not self.own_std.any()

    @cached_property
    def own_std(self) -> Array:
        """The uncertainty of each element from its own errors."""
        if self.whole and not self.shared and not self.rest:
            return self.whole.std()
        return self.std(self.own)

    @property
    def is_typed_matrix(self) -> bool:
        """Whether the pattern of `rest` comes from inputs that were declared correlated."""
        return any(term[0].leaf.correlation is not None for term in self.rest)

    def array(self, *kinds: Terms) -> UArray:
        """The values with only those terms."""
        return wrapped(Value(self.nominal, [term for kind in kinds for term in kind]))

    def std(self, kind: Terms) -> Array:
        """The uncertainty of each element from those terms."""
        return from_terms.std(kind, self.nominal.shape)

    def load(self, term: Term) -> Array:
        """How far one standard uncertainty of a shared error moves each element."""
        basis, coefficient, index = term
        load = coefficients.times(coefficient, closed_forms.row_std(basis, index))
        return coefficients.stretched(load, self.nominal.shape)

    def without_absorbed(self, slopes: Array, tolerance: float) -> UArray | None:
        """The values less the shared errors that parameters with those slopes take up whole.

        Such an error, as an offset is for a line, changes no weight. `slopes` may have further
        rows, for priors. None if there is no such error, or nothing else.
        """
        if not self.shared or self.coupled:
            return None
        span, kept = np.linalg.qr(slopes)[0], []
        for term in self.shared:
            load = np.pad(self.load(term), (0, len(slopes) - self.nominal.size))
            if length(load - span @ (load @ span)) > tolerance * length(load):
                kept.append(term)
        left = self.array(self.own, kept, self.rest)
        return left if len(kept) < len(self.shared) and left.s.all() else None

    @cached_property
    def uncovered(self) -> Components | None:
        """New inputs with the same covariance, if a typed matrix hides a few shared errors."""
        if not self.is_typed_matrix or self.nominal.size > MAX_DENSE:
            return None
        mixed = self.array(self.own, self.rest)
        if not mixed.s.all() or (found := _factored(correlation_matrix(mixed))) is None:
            return None
        own = new_inputs(self.nominal, found[0] * mixed.s)._now().terms
        loads = found[1].T * mixed.s
        ((block, _, _),) = new_inputs(np.zeros(len(loads)), 1.0)._now().terms
        shared = [(block, load, indices.Strided(k)) for k, load in enumerate(loads)]
        return Components(self.nominal, own, [*self.shared, *shared], (), ())


def own_and_shared(family: Terms, count: int) -> tuple[Terms, Terms] | None:
    """One family's terms as errors that only one element has, and a term for each other input."""
    basis, _, index = family[0]
    is_plain = len(family) == 1 and isinstance(basis, Leaf) and basis.correlation is None
    if is_plain and indices.never_repeats(index, (count,), (0,)):
        return family, []
    size = count * sum(term[0].width for term in family)
    if not memory_limit.fits(size, _ENTRY_BYTES):
        return None
    # If these few share too many, there is no need to write out all.
    head = min(4 * MAX_SHARED, count // 8)
    is_long = count > 8 * MAX_SHARED or (head > 1 and size > memory_limit.CHUNK)
    if is_long and not own_and_shared(terms.moved(family, (count,), lambda a: a[:head]), head):
        return None
    leaf, derivatives = expansion.jacobian(family, (count,))
    rows, columns, values = matrices.entries(derivatives)
    # Inputs that are correlated with each other are an element's own if no other uses any of them.
    group = inputs.groups(leaf)[columns]
    user = np.zeros(group.max(initial=0) + 1, np.intp)
    user[group] = rows
    is_shared = np.bincount(group, user[group] != rows, user.size)[group] > 0
    # An exact input is no error, but a count of zero gets one at the fitted values.
    common = np.unique(columns[is_shared & ((leaf.std > 0) | (leaf.values() == 0))[columns]])
    if common.size > MAX_SHARED or not memory_limit.fits(count * common.size):
        return None
    slopes = matrices.dense(derivatives[:, common])
    shared = [(leaf, slopes[:, k], indices.Strided(int(j))) for k, j in enumerate(common)]
    if is_shared.all():
        return [], shared
    alone = ~is_shared
    matrix = matrices.from_entries(rows[alone], columns[alone], values[alone], derivatives.shape)
    return [(Rows(leaf, matrix), 1.0, indices.identity((count,)))], shared


def _factored(matrix: Array) -> tuple[Array, Array] | None:
    """s and L, with few columns, for which a correlation matrix is diag(s²) + L Lᵀ.

    Off the diagonal the matrix is L Lᵀ alone. With the elements dealt into three sets, the blocks
    between the sets therefore give what L Lᵀ is within each.
    """
    from scipy.linalg import eigh

    size = len(matrix)
    sets = [slice(k, None, 3) for k in range(3)]
    turns = [(sets[k], sets[k - 1], sets[k - 2]) for k in range(3)] if size > 2 else []
    sides = []
    for a, b, c in turns:
        few = matrix[c, b][:100, :100]
        left, spread, right = np.linalg.svd(few, full_matrices=False)
        sides.append((matrix[a, b][:, :100] @ right.T / spread, left.T @ matrix[c, a][:100]))
    for rank in range(1, min(_MAX_HIDDEN, size // 3) + 1):
        common = matrix.copy()
        for (a, _, _), (left, right) in zip(turns, sides, strict=True):
            common[a, a] = left[:, :rank] @ right[:rank]
        own = np.sqrt(1 - common.diagonal())
        left_over = np.abs(matrix - common) / own / own[:, None] - np.eye(size)
        if (own > 0).all() and left_over.max() < _LEFT_OVER:
            sizes, directions = eigh(common, subset_by_index=(size - rank, size - 1))
            loads = directions * np.sqrt(sizes)
            if np.abs((common - loads @ loads.T) / own / own[:, None]).max() < _LEFT_OVER:
                return own, np.where(np.abs(loads) < 1e-9 * np.abs(loads).max(0), 0.0, loads)
    return None
